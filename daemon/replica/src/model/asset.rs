//! Assets: files that are stored and sent by their hash.
//!
//! What a name stands for is a row among the documents, under a key that no document can have, and so
//! syncs as they do. The content is in a file, and travels by itself.

use serde::{Deserialize, Serialize};

use super::{
    error::Result,
    ids::Hash,
    names::{AssetName, DocName},
};

/// A noncharacter, which Unicode keeps for a program's own use.
pub(crate) const MARK: char = '\u{10ffff}';

/// What an asset's name stands for. Of two, the greater stands.
///
/// A removal keeps the clock of what it removed, so a replacement that it had not seen wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct AssetState {
    /// The reading of the name's own hybrid clock at the write that gave it this content.
    pub clock: u64,
    /// The content's BLAKE3 hash.
    pub hash: Hash,
    /// The content's length in bytes.
    pub size: u64,
    /// The name stands for nothing any more.
    pub removed: bool,
}

/// What is known of an asset, whether or not its content is on this device.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AssetInfo {
    /// Its name within the space.
    pub name: AssetName,
    /// Its content's BLAKE3 hash.
    pub hash: Hash,
    /// The content's length in bytes.
    pub size: u64,
    /// When it was added or last replaced, in milliseconds since 1970 by its author's clock. It is never
    /// later than when this device heard of it.
    pub added_at: u64,
    /// Its content is on this device.
    pub here: bool,
    /// A writer or an admin that fetches everything has said that it holds the content.
    pub elsewhere: bool,
}

impl AssetName {
    pub(crate) fn key(&self) -> Result<DocName> {
        format!("{MARK}{self}").parse()
    }
}

impl DocName {
    /// The asset that this is the key of, if it is no document's name.
    #[doc(hidden)]
    pub fn asset(&self) -> Option<AssetName> {
        self.as_str().strip_prefix(MARK)?.parse().ok()
    }
}
