//! The records that pass through the `Storage` trait.

use crate::{
    doc::Roots,
    model::{DocName, DocState, Heads, Leaf, Receipt, TxId, Vector, Version},
};

/// A writer id, a first counter and an end counter.
pub type Span = (u64, i32, i32);

/// All that is known of a document without loading it.
#[derive(Clone, Debug)]
pub struct DocRow {
    /// 0 until it is stored.
    pub id: i64,
    pub name: DocName,
    pub state: DocState,
    pub heads: Heads,
    pub roots: Roots,
    /// How often this device has erased its content.
    pub epoch: u32,
    /// The sequence number of its last blob.
    pub seq: u32,
    /// The blobs up to this number were folded into one, or erased.
    pub folded: u32,
    /// The updates stored in this epoch, folded or not.
    pub updates: u64,
    /// The size of its blobs.
    pub bytes: u64,
    pub changed_at: u64,
    pub changed_tx: u64,
}

impl DocRow {
    pub(crate) fn new(name: DocName) -> Self {
        Self {
            id: 0,
            name,
            state: DocState::default(),
            heads: Heads::new(),
            roots: Roots::default(),
            epoch: 0,
            seq: 0,
            folded: 0,
            updates: 0,
            bytes: 0,
            changed_at: 0,
            changed_tx: 0,
        }
    }

    pub fn version(&self) -> Version {
        Version::new(&self.name, self.state.generation(), self.heads.clone())
    }

    /// `None` for a row that says no more than its absence would.
    pub fn leaf(&self) -> Option<Leaf> {
        (self.state != DocState::default()).then(|| self.state.leaf(&self.name))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlobFormat {
    Update = 1,
    Snapshot = 2,
}

pub struct Blob {
    pub format: BlobFormat,
    pub bytes: Vec<u8>,
}

/// A transaction, for `client_ops`.
pub struct OpRow<'a> {
    pub doc: &'a DocName,
    pub generation: u32,
    pub tx_id: &'a TxId,
    /// A reading of the hybrid clock.
    pub created_at: u64,
    pub wall: u64,
    pub local_tx: u64,
    pub label: Option<&'a str>,
    pub receipt: &'a Receipt,
    /// The Loro operations that it made.
    pub forward: &'a [Span],
    /// `None` if it cannot be undone.
    pub step: Option<&'a super::undo::Step>,
    /// It came as a host's blob.
    pub inferred: bool,
}

pub struct WaitingRow {
    pub id: u64,
    pub starts: Vector,
    pub ends: Vector,
}

/// Sums over all documents.
#[derive(Default)]
pub struct Totals {
    pub live: u64,
    pub deleted: u64,
    pub assets: u64,
    pub updates: u64,
    pub bytes: u64,
    pub changed_at: Option<u64>,
}
