//! What a replica needs of a database. All SQL is behind this trait.

mod asset_dir;
mod asset_files;
mod assets;
mod conflicts;
mod connection;
mod facts;
mod files;
mod history;
pub(crate) mod meta;
mod query;
mod queue;
mod relays;
mod rows;
mod salvage;
mod search;
mod sqlite;
mod statements;
mod undo;
mod upkeep;

use std::{ops::Range, sync::Arc, time::Duration};

pub(crate) use self::asset_dir::sweep_orphans;
pub use self::{
    asset_dir::AssetDir,
    asset_files::{Content, Download, StagedAsset, Staging, free_bytes},
    assets::{AssetOp, AssetStorage, Need},
    conflicts::{ConflictRow, ConflictStorage},
    connection::{FORMAT, Sqlite},
    facts::FactStorage,
    files::FileStorage,
    history::{HistoryStorage, StampKey, StampQuery},
    query::{QueryStorage, scope_of},
    queue::QueueStorage,
    relays::RelayStorage,
    rows::{Blob, BlobFormat, DocRow, OpRow, Span, Totals, WaitingRow},
    salvage::{Salvaged, salvage},
    search::SearchStorage,
    undo::{Inverse, Mark, Step, StepRow, UndoStorage},
    upkeep::{Filed, UpkeepStorage},
};
use crate::{
    members::{InvitationRecord, MembershipEntry},
    model::{DocName, Existence, Hash, Leaf, Result, Stamp, Vector},
};

/// Opens one more connection to a space's database.
pub type Connect = Arc<dyn Fn() -> Result<Box<dyn Storage>> + Send + Sync>;

/// One connection. Between a `begin_*` and its end, reads see one state and the connection's own writes.
pub trait Storage:
    UpkeepStorage
    + AssetStorage
    + QueueStorage
    + UndoStorage
    + HistoryStorage
    + SearchStorage
    + FactStorage
    + ConflictStorage
    + FileStorage
    + QueryStorage
    + RelayStorage
    + Send
{
    /// Waits for no writer.
    fn begin_read(&self) -> Result<()>;
    fn begin_write(&self) -> Result<()>;
    /// Returns once the writes would survive a power cut.
    fn commit(&self) -> Result<()>;
    fn rollback(&self);
    /// Gives free pages back to the file system, and empties the journal. Not within a transaction.
    ///
    /// Returns false if a reader has kept the journal from being emptied for all of `patience`.
    fn shrink(&self, patience: Duration) -> Result<bool>;
    fn is_journal_empty(&self) -> bool;

    /// Closes the file, and opens it again when it is next used. Not within a transaction.
    fn park(&mut self);

    fn meta(&self, key: &str) -> Result<Option<String>>;
    fn set_meta(&self, key: &str, value: &str) -> Result<()>;
    fn totals(&self) -> Result<Totals>;

    fn document(&self, name: &DocName) -> Result<Option<DocRow>>;
    /// Gives a new row its id. Returns its key and its leaf in the hash tree.
    fn put_document(&self, row: &mut DocRow) -> Result<(u64, Option<Leaf>)>;
    fn last_id(&self) -> Result<u64>;
    /// The documents in the hash tree with an id in `ids`, by id.
    fn names_by_id(&self, ids: Range<u64>, limit: usize) -> Result<Vec<(u64, DocName)>>;
    /// Names in `names` with this existence, in order.
    fn names(&self, names: Range<&[u8]>, existence: Existence, limit: usize) -> Result<Vec<DocName>>;
    /// Names whose last change came in a commit after `tx`, in the order of those commits.
    fn changed_since(&self, tx: u64) -> Result<Vec<DocName>>;
    /// How many those are, up to `limit`.
    fn count_changed(&self, tx: u64, limit: usize) -> Result<u64>;
    /// The documents in the hash tree with a key in `keys`, by key.
    fn leaves(&self, keys: Range<u64>) -> Result<Vec<(u64, DocName, Leaf)>>;
    fn tree_rows(&self) -> Result<Vec<(u32, Vec<u8>)>>;
    fn put_tree_row(&self, row: u32, digests: &[u8]) -> Result<()>;

    /// A document's blobs with a sequence number over `after`, in order.
    fn blobs(&self, doc: i64, after: u32) -> Result<Vec<Blob>>;
    fn put_blob(&self, doc: i64, seq: u32, format: BlobFormat, bytes: &[u8]) -> Result<()>;
    /// Deletes the blobs up to and including `seq`, and returns their size in bytes.
    fn delete_blobs(&self, doc: i64, seq: u32) -> Result<u64>;
    /// The stamps on operations of `writer` from `counter` on.
    fn stamps(&self, doc: i64, writer: u64, counter: i32) -> Result<Vec<Stamp>>;
    /// The stamp on one operation.
    fn stamp_at(&self, doc: i64, writer: u64, counter: i32) -> Result<Option<Stamp>>;
    /// Of two stamps on one range, the one with the least clock and device is kept, or else its author's signed one.
    fn put_stamp(&self, doc: i64, stamp: &Stamp) -> Result<()>;
    fn search_text(&self, doc: i64) -> Result<Option<String>>;
    fn set_search_text(&self, doc: i64, text: &str) -> Result<()>;
    /// Deletes a document's blobs, stamps and search text, overwriting the bytes.
    fn erase(&self, doc: i64) -> Result<()>;

    /// Does nothing if this blob waits already.
    fn put_waiting(
        &self,
        doc: &DocName,
        update: &[u8],
        spans: [&Vector; 2],
        search_text: Option<&str>,
    ) -> Result<()>;
    fn any_waiting(&self) -> Result<bool>;
    fn waiting(&self, doc: &DocName) -> Result<Vec<WaitingRow>>;
    /// The update and its search text.
    fn read_waiting(&self, id: u64) -> Result<(Vec<u8>, Option<String>)>;
    fn drop_waiting(&self, id: u64) -> Result<()>;

    fn strikes(&self) -> Result<Vec<(Hash, u32)>>;
    /// Zero forgets the blob.
    fn set_strikes(&self, blob: Hash, strikes: u32) -> Result<()>;

    /// Parents come first.
    fn entries(&self) -> Result<Vec<MembershipEntry>>;
    fn push_entry(&self, entry: &MembershipEntry) -> Result<()>;
    /// Deletes the membership log and the invitations.
    fn clear_membership(&self) -> Result<()>;
    fn invitations(&self) -> Result<Vec<InvitationRecord>>;
    fn put_invitation(&self, invitation: &InvitationRecord) -> Result<()>;
    fn drop_invitation(&self, selector: &str) -> Result<()>;
}
