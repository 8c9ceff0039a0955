//! The bounds on what a space accepts.

use super::error::{Error, Result};

/// Bytes of UTF-8 in a document's name.
pub const DOC_NAME: usize = 1024;
/// Bytes of UTF-8 in a space's name, a device's name, a transaction's id or its label.
pub const SHORT_TEXT: usize = 255;
/// Bytes in one transaction or one imported blob.
pub const TRANSACTION: usize = 64 << 20;
/// Levels of maps, lists and tree nodes in a document.
pub const NESTING: usize = 128;
/// Levels in a value that is read. A tree node takes two, and concurrent moves can stack nodes
/// deeper than any one device would.
pub const READ_NESTING: usize = 3 * NESTING;

/// Bytes of UTF-8 in an asset's name.
pub const ASSET_NAME: usize = DOC_NAME - 4;
/// Bytes in one presence value, and how many values a device may publish in one space.
pub const PRESENCE: usize = 16 << 10;
/// Presence values that a device may show in one space.
pub const PRESENCE_VALUES: usize = 256;
/// Bytes in a search query.
pub const QUERY: usize = 4096;
/// Bytes in the SQL of a query or of an index.
pub const SQL: usize = 100_000;
/// Bytes in a query's result.
pub const QUERY_RESULT: usize = 64 << 20;
/// Counting the documents that a peer is behind by stops here.
pub const BEHIND: usize = 10_000;

/// Fails with [`Error::TooLarge`] if `size` bytes of `what` are over `limit`.
#[doc(hidden)]
pub fn check(what: &str, size: usize, limit: usize) -> Result<()> {
    if size > limit {
        return Err(Error::TooLarge { what: what.into(), size: size as u64, limit: limit as u64 });
    }
    Ok(())
}
