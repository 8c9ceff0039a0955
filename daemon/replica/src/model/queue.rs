//! A row of the operation queue, as a user sees it.

use serde::{Deserialize, Serialize};

use super::{edit::TxId, names::DocName};

/// A transaction that no other writer has acknowledged yet, or one that failed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct QueuedOp {
    /// Grows with each transaction on this device.
    pub id: u64,
    /// `tx` for a document's transaction, or `asset`.
    pub kind: String,
    /// The document or the asset.
    pub doc: DocName,
    /// The transaction's id.
    pub tx_id: TxId,
    /// Milliseconds since 1970, by this device's clock. For their order, go by `id`.
    pub created_at: u64,
    /// The label that it was given.
    pub label: Option<String>,
    /// No other writer is known to hold it.
    pub pending: bool,
    /// It can no longer be accepted, and was set aside.
    pub failed: bool,
    /// Why it failed.
    pub reason: Option<String>,
}
