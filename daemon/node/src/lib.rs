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

mod api;
mod call;
mod config;
mod files;
mod folder;
mod local;
mod net;
mod operations;
mod options;
mod owner;
mod router;
mod status;
mod stream;
mod system;
mod witness;

pub use parrotlet_replica::{
    AssetInfo, AssetName, Change, ChangeKind, Cursor, DeviceId, DeviceName, DocName, DocStats, Error,
    Existence, Expand, Hash, Hit, ListStep, Location, LogEntry, LogOptions, Match, Member, Operation, Part,
    Path, QueuedOp, Receipt, Result, Role, SearchOptions, Segment, SpaceId, SpaceName, SpaceStats, TextRun,
    TextStep, TextUnit, TxId, UndoStack, UndoStep, Value, Version, limits,
};

pub use self::{
    api::{
        Asset, AssetReader, AssetWriter, Diagnosis, Difference, DocEvent, Document, Event, EventKind,
        Finding, Invitation, JoinOptions, Joined, Left, ListOptions, Node, Presence, PresenceWatch, Space,
        SyncOptions, SyncOutcome, SyncWatch, Transaction, Watch, WatchOptions,
    },
    call::Call,
    files::{ExportReport, FileProblem, ImportReport, Renamed, Skipped, TextEncoding, decode_text},
    net::{Advertisement, Code, DEFAULT_PORT, PeerAddress},
    options::Options,
    status::{Device, PeerStatus, Problem, Progress, SpaceStatus, Status, SyncState},
};

/// Opens the data folder `dir` with the default [`Options`].
pub fn open(dir: impl Into<std::path::PathBuf>) -> Result<Node> {
    Options::new(dir).open()
}
