//! What a watch tells of documents.

use parrotlet_replica::{Change, DocName, Version};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Event {
    Document(DocEvent),
    /// The subscriber fell behind, and these events were dropped. Read again what you show; the
    /// events that follow are from the present on.
    Lagged {
        missed: u64,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DocEvent {
    pub doc: DocName,
    pub kind: EventKind,
    /// The document's version after the event. [`Document::at`](crate::Document::at) reads that state.
    pub version: Version,
    /// It was made on this device.
    pub local: bool,
    pub changes: Vec<Change>,
    /// If asked for: the Loro update, or a snapshot where the whole document is to be read again.
    #[serde(with = "serde_bytes")]
    pub update: Option<Vec<u8>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventKind {
    /// The document was there when the watch began.
    Present,
    /// It was created or changed.
    Edited,
    Deleted,
    /// It was deleted, and is back with all its content.
    Restored,
    Purged,
}
