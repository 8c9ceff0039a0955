//! A row of the operation queue, as a user sees it.

use serde::{Deserialize, Serialize};

use super::{edit::TxId, names::DocName};

/// A transaction that no other writer has acknowledged yet, or one that failed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct QueuedOp {
    /// Grows with each transaction on this device.
    pub id: u64,
    pub kind: String,
    pub doc: DocName,
    pub tx_id: TxId,
    /// Milliseconds since 1970. Later transactions never have an earlier time.
    pub created_at: u64,
    pub label: Option<String>,
    pub pending: bool,
    pub failed: bool,
    /// Why it failed.
    pub reason: Option<String>,
}
