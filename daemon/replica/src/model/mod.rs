//! The plain data that every other folder shares. It knows neither Loro nor SQL.

mod act;
mod asset;
mod asset_history;
pub mod cbor;
mod change;
pub(crate) mod clock;
mod conflict;
mod edit;
mod environment;
mod error;
mod fact;
mod file_record;
mod hash_tree;
mod history;
mod ids;
mod json;
pub mod limits;
mod names;
mod path;
mod piece_hashes;
mod query;
mod queue;
mod relay;
mod stamp;
mod state;
mod stats;
mod value;
mod vector;
mod version;
pub(crate) mod words;

pub(crate) use self::{
    act::{Act, SignedAct},
    asset_history::AssetHistory,
    conflict::{Author, ConflictSide, Spot, conflict_key},
    edit::too_deep,
    fact::{AssetRename, AssetWrite, Edition, FACT_BUCKETS, FACT_KEY_BITS, Rename, Statement},
    file_record::FILE_TEXT,
    hash_tree::{HashTree, key_of},
    piece_hashes::{node, root},
    state::creator,
    version::Heads,
};
pub use self::{
    asset::{AssetInfo, AssetState},
    change::{Change, ChangeKind, Changes, ListStep, TextStep},
    conflict::{Conflict, ConflictKind, ConflictRecord},
    edit::{Action, Expand, Operation, Receipt, Record, TextUnit, TxId, Write},
    environment::{Environment, Tripped, Witness},
    error::{Error, Result},
    fact::Fact,
    file_record::{FileNote, FileRecord, FileStat, FolderId, Swap, TextForm},
    hash_tree::{Digest, FAN_OUT, Prefix},
    history::{LogEntry, LogOptions, Signature, UndoStack, UndoStep},
    ids::{DeviceId, Hash, Leaf, SpaceId},
    names::{AssetName, DeviceName, DocName, SpaceName},
    path::{Path, Segment},
    piece_hashes::{PIECE, PieceHashes},
    query::{Query, QueryIndex, QueryPlan, Rows, Scope},
    queue::QueuedOp,
    relay::{Credentials, Relay, RelayAddress, RelayChoice, RelayId},
    stamp::Stamp,
    state::{DocState, Existence},
    stats::{DocStats, SpaceStats},
    value::Value,
    vector::Vector,
    version::Version,
};
