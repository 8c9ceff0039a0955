//! The keys of `sync_meta`.

use std::str::FromStr;

use super::Storage;
use crate::model::{DeviceId, Error, Result};

/// The space's id.
pub const GRAPH_UUID: &str = "graph-uuid";
/// The number of commits that changed documents or members.
pub const LOCAL_TX: &str = "local-tx";
pub const CHECKSUM: &str = "checksum";
/// What this device calls the space.
pub const NAME: &str = "name";
/// Whether this device is out of the space, and no member has confirmed that it holds this device's log.
pub const FAREWELL: &str = "farewell";
/// The name that its file moves to when this device leaves it.
pub const LEFT_AS: &str = "left-as";
/// The version of the search index, and the commit and the document's id up to which it is complete.
pub const INDEXED: &str = "indexed";
/// The random id that the folder of its assets' contents is named by.
pub const ASSET_DIR: &str = "shelf";
/// The exclusive or of the keys of all facts.
pub const FACTS: &str = "facts";
/// Whether the stored settlements may hold conflicts that the table `conflicts` lacks.
pub const CONFLICTS_UNREAD: &str = "conflicts-unread";
/// The last reading of the hybrid clock.
pub const CLOCK: &str = "clock";
/// The greatest rank of a rename so far.
pub const RENAME_CLOCK: &str = "rename-clock";
/// Whether erased content may still be in the journal, or in the pages that the journal replaces.
pub const ERASING: &str = "erasing";
/// The writer id at the last clean close, and the token left with the witness then.
pub const WRITER: &str = "writer";
pub const WRITER_TOKEN: &str = "writer-token";

pub fn read<T: FromStr>(storage: &dyn Storage, key: &str) -> Result<Option<T>> {
    let parse = |text: String| text.parse().map_err(|_| Error::damaged_store(format!("{key} in sync_meta")));
    storage.meta(key)?.map(parse).transpose()
}

/// The key of the last commit that a member has confirmed. It is here since each commit writes this table anyway.
pub fn held_key(device: DeviceId) -> String {
    format!("held-{device}")
}

pub fn held(storage: &dyn Storage, device: DeviceId) -> Result<u64> {
    Ok(read(storage, &held_key(device))?.unwrap_or(0))
}

/// The key of the least clock of a stamp that `author` has signed.
pub fn signing_key(author: DeviceId) -> String {
    format!("signing-{author}")
}

/// Grows whenever what was known of the relays is forgotten.
pub const RELAY_EPOCH: &str = "relay-epoch";
