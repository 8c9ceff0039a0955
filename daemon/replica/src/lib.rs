//! One space on one device: documents, operation queue and members.
//!
//! [`Replica`] writes and [`Reader`] reads. Both are synchronous, open no socket, and are handed
//! their clock and randomness as an [`Environment`], so that a run can be replayed from a seed.

mod asset;
mod cache;
pub mod cbor;
mod change;
mod clock;
mod doc;
mod edit;
mod environment;
mod error;
mod examine;
mod hash_tree;
mod history;
mod ids;
mod invitation;
mod json;
mod key;
pub mod limits;
mod members;
mod names;
mod path;
mod queue;
mod reader;
mod replica;
mod search;
mod stamp;
mod state;
pub mod storage;
mod value;
mod vector;
mod version;

pub use asset::{Arrival, AssetInfo, AssetState, Content, Download, Outline, PIECE, Shelf, Staging};
pub use cache::CacheLimits;
pub use change::{Change, ChangeKind, Changes, ListStep, TextStep};
pub use doc::{Cursor, Location, TextRun};
pub use edit::{Action, Expand, Operation, Receipt, TextUnit, TxId, Write};
pub use environment::{Environment, Tripped, Witness};
pub use error::{Error, Result};
pub use examine::Part;
pub use hash_tree::{Digest, FAN_OUT, Prefix};
pub use history::{LogEntry, LogOptions, UndoStack, UndoStep};
pub use ids::{DeviceId, Hash, Leaf, SpaceId};
pub use invitation::InvitationRecord;
pub use key::DeviceKey;
pub use members::{Decision, Entry, Member, Members, Role};
pub use names::{AssetName, DeviceName, DocName, SpaceName};
pub use path::{Path, Segment};
pub use queue::QueuedOp;
pub use reader::{DocStats, Folded, LONG_TAIL, Reader, Roster, SpaceStats};
pub use replica::{Accepted, Commit, Committed, Confirmation, Delta, Identity, Observed, Origin, Replica};
pub use search::{Hit, Match, SearchOptions, Unindexed};
pub use stamp::Stamp;
pub use state::{DocState, Existence};
pub use value::Value;
pub use vector::Vector;
pub use version::Version;
