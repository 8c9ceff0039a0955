//! Writing and reading one document.

use parrotlet_replica::{
    Cursor, DocName, DocStats, Location, Path, Receipt, SpaceName, TextRun, TextUnit, Value, Version, Write,
};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{Kind, request};

/// A document, now or at a version.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Target {
    pub space: SpaceName,
    pub doc: DocName,
    pub at: Option<Version>,
}

/// Applies a transaction, an import, an undo or any other action on a document. Its id makes a repeat
/// harmless.
#[derive(Serialize, Deserialize)]
pub(crate) struct WriteDoc {
    pub space: SpaceName,
    pub write: Write,
}
request!(WriteDoc, "write", Kind::Write, Receipt);

/// Applies edits of several documents, all or none.
#[derive(Serialize, Deserialize)]
pub(crate) struct WriteBatch {
    pub space: SpaceName,
    pub writes: Vec<Write>,
}
request!(WriteBatch, "write_batch", Kind::Write, Vec<Receipt>);

/// The value at a path, with the version that it is of.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReadValue {
    pub of: Target,
    pub path: Path,
}
request!(ReadValue, "value", Kind::Read, (Value, Version));

/// The text at a path, with the version that it is of.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReadText {
    pub of: Target,
    pub path: Path,
}
request!(ReadText, "text", Kind::Read, (String, Version));

/// A text with its marks, and the version that it is of.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReadDelta {
    pub of: Target,
    pub path: Path,
}
request!(ReadDelta, "delta", Kind::Read, (Vec<TextRun>, Version));

/// A cursor on a position in a text or list.
#[derive(Serialize, Deserialize)]
pub(crate) struct MakeCursor {
    pub of: Target,
    pub path: Path,
    pub position: u64,
    pub unit: TextUnit,
}
request!(MakeCursor, "cursor", Kind::Read, Cursor);

/// Where a cursor is now.
#[derive(Serialize, Deserialize)]
pub(crate) struct Locate {
    pub of: Target,
    pub cursor: Cursor,
    pub unit: TextUnit,
}
request!(Locate, "locate", Kind::Read, Option<Location>);

/// A Loro snapshot, or the updates that the encoded version vector `since` lacks.
#[derive(Serialize, Deserialize)]
pub(crate) struct ExportLoro {
    pub of: Target,
    pub since: Option<ByteBuf>,
}
request!(ExportLoro, "export_loro", Kind::Read, ByteBuf);

/// The document's version vector, as Loro encodes it.
#[derive(Serialize, Deserialize)]
pub(crate) struct LoroVector {
    pub of: Target,
}
request!(LoroVector, "loro_vector", Kind::Read, ByteBuf);

/// The document's present version.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReadVersion {
    pub of: Target,
}
request!(ReadVersion, "version", Kind::Read, Version);

/// The search text that a host last gave with an import.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReadSearchText {
    pub of: Target,
}
request!(ReadSearchText, "search_text", Kind::Read, Option<String>);

/// The figures of a document.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReadDocStats {
    pub of: Target,
}
request!(ReadDocStats, "doc_stats", Kind::Read, DocStats);
