//! Local-first sync: Loro documents in SQLite, kept in step between devices on a LAN, with no server.
//!
//! ```
//! # fn main() -> parrotlet::Result<()> {
//! # let folder = tempfile::tempdir().unwrap();
//! let node = parrotlet::Options::new(folder.path()).online(false).open()?;
//! let list = node.space("default")?.doc("lists/groceries")?;
//! list.edit(|tx| {
//!     tx.set("meta/title", "Groceries");
//!     tx.append("items", [("name", "milk".into()), ("done", false.into())]);
//! })
//! .wait()?;
//! assert_eq!(list.value("items/0/name").wait()?, "milk".into());
//! # Ok(()) }
//! ```
//!
//! Operations return a [`Call`], which is under way already: `.await` it on any executor, or block
//! on it with [`Call::wait`].

#![warn(missing_docs)]

mod api;
mod files;
mod folder;
mod ipc;
mod net;
mod owner;
mod platform;
mod relay;
mod requests;
mod spaces;
mod typed;
mod types;

pub use parrotlet_replica::{
    AssetInfo, AssetName, Change, ChangeKind, Conflict, ConflictKind, Cursor, DeviceId, DeviceName, DocName,
    DocStats, Error, Existence, Expand, FieldState, Hash, Hit, ListStep, Location, LogEntry, LogOptions,
    Match, Member, Operation, Part, Path, Query, QueryIndex, QueryPlan, QueuedOp, Receipt, Record, Result,
    Role, Rows, SearchOptions, Segment, Signature, SpaceId, SpaceName, SpaceStats, TextRun, TextStep,
    TextUnit, TxId, UndoStack, UndoStep, Value, Version, limits,
};

#[doc(hidden)]
pub use self::platform::Family;
pub use self::{
    api::{
        Asset, AssetReader, AssetWriter, Batch, Difference, Document, Left, ListOptions, Node, Options,
        Preparation, PresenceWatch, QueryWatch, Space, SyncOutcome, SyncWatch, TextField, Transaction,
        ValueWatch, Watch, WatchOptions,
    },
    files::{ExportReport, ImportReport, Renamed, Skipped},
    typed::{from_value, to_value},
    types::{
        Advertisement, Call, Code, DEFAULT_PORT, Device, Diagnosis, DocEvent, Event, EventKind, FileProblem,
        Finding, Heard, Invitation, JoinOptions, Joined, MirrorOptions, MirrorStatus, PeerAddress,
        PeerStatus, Presence, Problem, Progress, Reached, RelayOptions, RelayStatus, SpaceStatus, Status,
        SyncOptions, SyncState, TextEncoding, decode_text, listen_address,
    },
};

/// Opens the data folder `dir` with the default [`Options`].
pub fn open(dir: impl Into<std::path::PathBuf>) -> Result<Node> {
    Options::new(dir).open()
}
