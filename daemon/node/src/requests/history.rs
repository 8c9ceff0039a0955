//! The log, past versions and the undo stack.

use parrotlet_replica::{DocName, LogEntry, LogOptions, SpaceName, UndoStack, Version};
use serde::{Deserialize, Serialize};

use super::{Kind, documents::Target, request};

/// One page of the log of a document, or with no `doc` of the space.
#[derive(Serialize, Deserialize)]
pub(crate) struct Log {
    pub space: SpaceName,
    pub doc: Option<DocName>,
    pub options: LogOptions,
}
request!(Log, "log", Kind::Read, Vec<LogEntry>);

/// The last entry of each device in the log.
#[derive(Serialize, Deserialize)]
pub(crate) struct Latest {
    pub space: SpaceName,
}
request!(Latest, "latest", Kind::Read, Vec<LogEntry>);

/// The version at `time`, in milliseconds since 1970.
#[derive(Serialize, Deserialize)]
pub(crate) struct VersionAt {
    pub of: Target,
    pub time: u64,
}
request!(VersionAt, "version_at", Kind::Read, Version);

/// Up to `limit` steps to undo, and as many to redo.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReadUndoStack {
    pub of: Target,
    pub limit: u32,
}
request!(ReadUndoStack, "undo_stack", Kind::Read, UndoStack);
