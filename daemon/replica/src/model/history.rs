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
    /// The document that it changed.
    pub doc: DocName,
    /// The document as its author had it after this.
    pub version: Version,
    /// Milliseconds since 1970, by the author's clock.
    pub time: u64,
    /// Its author.
    pub device: DeviceId,
    /// The author's name, if the members' log has one.
    pub device_name: Option<DeviceName>,
    /// The label that its author gave it.
    pub label: Option<String>,
    /// Its place in the log, for [`LogOptions::after`].
    pub place: String,
    /// Whether its author has signed it as it stands here.
    #[serde(default)]
    pub signature: Signature,
}

/// What checking an entry's signature has shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Signature {
    /// The device that it names made these operations, at this time and with this label.
    Valid,
    /// It was made by release 0.1, or came through a device that runs it. Its author is as a peer said.
    #[default]
    Missing,
    /// Its author, time, label or content was changed on the way.
    Invalid,
}

impl std::fmt::Display for Signature {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

/// Which page of the log to read.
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
    /// Leaves out what is older than this time, in milliseconds since 1970.
    pub fn since(self, since: u64) -> Self {
        Self { since, ..self }
    }

    /// Keeps one author's entries: that of a name, an id or the start of an id.
    pub fn device(self, device: impl Into<String>) -> Self {
        Self { device: Some(device.into()), ..self }
    }

    /// Goes on after the entry with this `place`.
    pub fn after(self, after: Option<String>) -> Self {
        Self { after, ..self }
    }

    /// Gives at most this many entries.
    pub fn limit(self, limit: u32) -> Self {
        Self { limit, ..self }
    }
}

/// A step that can be undone or redone, by its last transaction.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct UndoStep {
    /// The id to give to `undo_transaction`.
    pub tx_id: TxId,
    /// The label that its author gave it.
    pub label: Option<String>,
}

/// Each list has the next one first.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct UndoStack {
    /// The steps that `undo` would take back.
    pub undo: Vec<UndoStep>,
    /// The undos that `redo` would take back.
    pub redo: Vec<UndoStep>,
}
