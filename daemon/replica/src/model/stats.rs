//! The figures that are reported of a document and of a space.

use serde::{Deserialize, Serialize};

use super::{ids::Hash, state::Existence, version::Version};

/// How one document is stored on this device.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DocStats {
    /// Whether it is live or deleted.
    pub existence: Existence,
    /// Its present version.
    pub version: Version,
    /// The updates that this device has stored, whether or not they were compacted since.
    pub updates: u64,
    /// Those that are not compacted.
    pub tail: u64,
    /// The size of the stored snapshot and updates.
    pub bytes: u64,
    /// When it last changed on this device, in milliseconds since 1970.
    pub changed_at: u64,
    /// The Loro writer ids in its history.
    pub writers: u64,
    /// Imported updates that wait for an earlier one.
    pub waiting: u64,
}

/// What one space holds on this device.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SpaceStats {
    /// The live documents.
    pub documents: u64,
    /// The deleted documents, which can be restored.
    pub deleted: u64,
    /// The assets, whether or not their contents are here.
    pub assets: u64,
    /// Contents of assets that should be on this device, and are not yet.
    pub missing: u64,
    /// The stored updates of all documents, compacted or not.
    pub updates: u64,
    /// The size of all documents' snapshots and updates.
    pub bytes: u64,
    /// When a document last changed on this device, in milliseconds since 1970.
    pub changed_at: Option<u64>,
    /// The operations that no other writer is known to hold.
    pub pending: u64,
    /// The operations that were set aside.
    pub failed: u64,
    /// The places where changes overlapped, and that nobody has dismissed or edited since.
    #[serde(default)]
    pub conflicts: u64,
    /// Equal on two devices exactly when they hold the same documents and members.
    pub checksum: Hash,
    /// The documents in memory.
    pub cached: u64,
    /// How often a document was loaded since the space was opened.
    pub loads: u64,
}
