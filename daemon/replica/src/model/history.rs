//! The records of the log and of the undo stack.

use serde::{Deserialize, Serialize};

use super::{
    edit::TxId,
    ids::DeviceId,
    names::{DeviceName, DocName},
    version::Version,
};

/// One transaction that changed a document's content.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LogEntry {
    pub doc: DocName,
    /// The document as its author had it after this.
    pub version: Version,
    /// Milliseconds since 1970, by the author's clock.
    pub time: u64,
    pub device: DeviceId,
    pub device_name: Option<DeviceName>,
    pub label: Option<String>,
    /// Its place in the log, for [`LogOptions::after`].
    pub place: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
#[must_use]
pub struct LogOptions {
    /// The earliest time, in milliseconds since 1970.
    pub since: u64,
    /// A name, an id or the start of an id.
    pub device: Option<String>,
    /// The `place` of the last entry of the page before.
    pub after: Option<String>,
    /// 100 by default. A shorter page is the last.
    pub limit: u32,
}

impl Default for LogOptions {
    fn default() -> Self {
        Self { since: 0, device: None, after: None, limit: 100 }
    }
}

impl LogOptions {
    pub fn since(self, since: u64) -> Self {
        Self { since, ..self }
    }

    pub fn device(self, device: impl Into<String>) -> Self {
        Self { device: Some(device.into()), ..self }
    }

    pub fn after(self, after: Option<String>) -> Self {
        Self { after, ..self }
    }

    pub fn limit(self, limit: u32) -> Self {
        Self { limit, ..self }
    }
}

/// A step that can be undone or redone, by its last transaction.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct UndoStep {
    pub tx_id: TxId,
    pub label: Option<String>,
}

/// Each list has the next one first.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct UndoStack {
    pub undo: Vec<UndoStep>,
    pub redo: Vec<UndoStep>,
}
