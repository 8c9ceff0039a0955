//! The writer id of a new document's first text.
//!
//! Every device that writes one text under one name makes the very same operations, so they merge into one.

use loro::{IdSpan, JsonOpContent, JsonTextOp, LoroDoc};

use super::observe::path_of;
use crate::model::{DocName, Hash, Path, cbor};

/// A name that a document has or had, with the generation of that name.
pub(crate) type Birthplace = (DocName, u32);

/// A writer id that follows from `parts` alone.
pub(crate) fn derive_writer(purpose: &str, parts: &[&[u8]]) -> u64 {
    // Loro reserves the greatest id.
    u64::from_be_bytes(Hash::of(purpose, parts).head()).min(u64::MAX - 1)
}

pub(crate) fn first_text_writer((name, generation): &Birthplace, path: &Path, text: &str) -> Option<u64> {
    let parts =
        [name.as_str().as_bytes(), &generation.to_be_bytes(), &cbor::encode(path).ok()?, text.as_bytes()];
    Some(derive_writer("parrotlet first text", &parts))
}

/// Whether the `count` operations of `writer` are the first text of a document that had one of these names.
pub(super) fn is_first_text(loro: &LoroDoc, writer: u64, count: i32, names: &[Birthplace]) -> bool {
    let mut container = None;
    let mut written = String::new();
    for change in loro.export_json_in_id_span(IdSpan::new(writer, 0, count)) {
        for operation in change.ops {
            if let JsonOpContent::Text(JsonTextOp::Insert { text, .. }) = operation.content {
                written.push_str(&text);
                container = Some(operation.container);
            }
        }
    }
    let Some(path) = container.and_then(|text| loro.get_path_to_container(&text)) else { return false };
    names.iter().any(|name| first_text_writer(name, &path_of(&path), &written) == Some(writer))
}

/// An id for operations that no later ones of this device continue. Loro reserves the greatest.
pub(crate) fn random_writer(env: &dyn crate::model::Environment) -> u64 {
    u64::from_be_bytes(env.random()) >> 1
}
