//! The keys of `sync_meta`.

use std::str::FromStr;

use crate::{Error, Result, storage::Storage};

/// The space's id.
pub const GRAPH_UUID: &str = "graph-uuid";
/// The number of commits that changed documents or members.
pub const LOCAL_TX: &str = "local-tx";
pub const CHECKSUM: &str = "checksum";
/// What this device calls the space.
pub const NAME: &str = "name";
/// The last reading of the hybrid clock.
pub const CLOCK: &str = "clock";
/// The writer id at the last clean close, and the token left with the witness then.
pub const WRITER: &str = "writer";
pub const WRITER_TOKEN: &str = "writer-token";

pub fn read<T: FromStr>(storage: &dyn Storage, key: &str) -> Result<Option<T>> {
    let parse = |text: String| text.parse().map_err(|_| Error::damaged_store(format!("{key} in sync_meta")));
    storage.meta(key)?.map(parse).transpose()
}
