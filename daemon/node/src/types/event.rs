//! What a watch tells of documents.

use parrotlet_replica::{Change, Conflict, DocName, Version};
use serde::{Deserialize, Serialize};

/// What a [`Watch`](crate::Watch) gives.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Event {
    /// Something happened to one document.
    Document(DocEvent),
    /// The subscriber fell behind, and these events were dropped. Read again what you show; the
    /// events that follow are from the present on.
    Lagged {
        /// How many events were dropped. It is at least 1.
        missed: u64,
    },
}

/// What one commit did to one document.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DocEvent {
    /// The document's name.
    pub doc: DocName,
    /// Whether it was edited, deleted, restored or purged, or is only being listed.
    pub kind: EventKind,
    /// The document's version after the event. [`Document::at`](crate::Document::at) reads that state.
    pub version: Version,
    /// It was made on this device.
    pub local: bool,
    /// Where the content changed, and how. Positions in texts count the node's
    /// [`text_unit`](crate::Options::text_unit).
    pub changes: Vec<Change>,
    /// If asked for: the Loro update, or a snapshot where the whole document is to be read again.
    #[serde(with = "serde_bytes")]
    pub update: Option<Vec<u8>>,
    /// The conflicts that this change brought.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conflicts: Vec<Conflict>,
}

/// What happened to a document.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventKind {
    /// The document was there when the watch began.
    Present,
    /// It was created or changed.
    Edited,
    /// It is hidden from lists and reads, and can be restored.
    Deleted,
    /// It was deleted, and is back with all its content.
    Restored,
    /// Its content and history are erased for good.
    Purged,
}
