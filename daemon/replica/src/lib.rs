//! One space on one device: documents, operation queue and members.
//!
//! [`Replica`] writes and [`Reader`] reads. Both are synchronous, open no socket, and are handed
//! their clock and randomness as an [`Environment`], so that a run can be replayed from a seed.
//!
//! The modules whose types the crate `parrotlet` re-exports are under the lint `missing_docs`.

#[warn(missing_docs)]
mod doc;
mod members;
mod merge;
#[warn(missing_docs)]
mod model;
mod reader;
pub mod storage;
mod writer;

pub use self::{
    doc::{Cursor, FieldCopy, FieldState, Location, TextRun},
    members::{Decision, DeviceKey, InvitationRecord, Member, Members, MembershipEntry, Role, Roster},
    model::{
        Action, AssetInfo, AssetName, AssetState, Change, ChangeKind, Changes, Conflict, ConflictKind,
        Credentials, DeviceId, DeviceName, Digest, DocName, DocState, DocStats, Environment, Error,
        Existence, Expand, FAN_OUT, Fact, FileNote, FileRecord, FileStat, FolderId, Hash, Leaf, ListStep,
        LogEntry, LogOptions, Operation, PIECE, Path, PieceHashes, Prefix, Query, QueryIndex, QueryPlan,
        QueuedOp, Receipt, Record, Relay, RelayAddress, RelayId, Result, Rows, Scope, Segment, Signature,
        SpaceId, SpaceName, SpaceStats, Stamp, Swap, TextForm, TextStep, TextUnit, Tripped, TxId, UndoStack,
        UndoStep, Value, Vector, Version, Witness, Write, cbor, limits,
    },
    reader::{
        CacheLimits, FileName, FileText, Folded, Hit, LONG_TAIL, Match, Part, Reached, Reader, SearchOptions,
        Source, Unindexed, Unqueried,
    },
    storage::{AssetDir, Content, Download, StagedAsset, Staging},
    writer::{
        Accepted, Clocks, Commit, Committed, Confirmation, Delta, FileChange, FileContent, FileOutcome,
        Identity, IfUnknown, Observed, Origin, Rebuilt, Replica,
    },
};
