//! Everything that can go wrong, in a form that crosses the local socket unchanged.

use serde::{Deserialize, Serialize};

/// The result of any call of Parrotlet's.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What happened, to what, and where there is a remedy, what to do.
///
/// `operation` is the place of the failing operation in its transaction, counted from 0. It is
/// `None` when a read failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Error {
    /// An argument is not well formed.
    #[error("invalid {what}: {detail}")]
    Invalid {
        /// What it is about.
        what: String,
        /// The cause, for people.
        detail: String,
    },
    /// Something is over one of the [limits](crate::limits).
    #[error("{what} is too large: {size} bytes, and the limit is {limit}")]
    TooLarge {
        /// What it is about.
        what: String,
        /// Its size in bytes.
        size: u64,
        /// The most that is allowed.
        limit: u64,
    },
    /// A query or an index has a mistake, or asks for what it may not.
    #[error("bad query{}: {detail}", .position.map(|at| format!(" at character {}", at + 1)).unwrap_or_default())]
    BadQuery {
        /// The cause, for people. It is mostly in SQLite's words.
        detail: String,
        /// How many Unicode scalar values come before the mistake, if SQLite says.
        position: Option<u32>,
    },
    /// A query was stopped at its limit of time or of size.
    #[error("the query was stopped: {detail}")]
    QueryLimit {
        /// Which limit, and what to do.
        detail: String,
    },
    /// A relay could not be used.
    #[error("relay {relay}: {detail}")]
    Relay {
        /// Its address.
        relay: String,
        /// The cause and what to do, for people.
        detail: String,
    },
    /// A value or a path has too many levels.
    #[error("{}{path:?} is nested too deep: the limit is {limit} levels", at(.operation))]
    TooDeep {
        /// The place of the failing operation in its transaction, or `None` for a read.
        operation: Option<u32>,
        /// The place in the document.
        path: String,
        /// The most that is allowed.
        limit: u32,
    },
    /// A path holds another type than the operation needs.
    #[error("{}{path:?} is {found}, where {expected} is needed", at(.operation))]
    WrongType {
        /// The place of the failing operation in its transaction, or `None` for a read.
        operation: Option<u32>,
        /// The place in the document.
        path: String,
        /// The type that is needed.
        expected: String,
        /// The type that is there.
        found: String,
    },
    /// A position is beyond the end of a text or a list.
    #[error("{}position {index} is out of range in {path:?}, whose length is {length}", at(.operation))]
    OutOfRange {
        /// The place of the failing operation in its transaction, or `None` for a read.
        operation: Option<u32>,
        /// The place in the document.
        path: String,
        /// The position.
        index: u64,
        /// The length of the text or list.
        length: u64,
    },
    /// Nothing is at a path.
    #[error("{}there is nothing at {path:?}", at(.operation))]
    NoSuchPath {
        /// The place of the failing operation in its transaction, or `None` for a read.
        operation: Option<u32>,
        /// The place in the document.
        path: String,
    },
    /// An operation cannot apply, for another reason than its path's type.
    #[error("{}cannot edit {path:?}: {detail}", at(.operation))]
    BadOperation {
        /// The place of the failing operation in its transaction, or `None` for a read.
        operation: Option<u32>,
        /// The place in the document.
        path: String,
        /// The cause, for people.
        detail: String,
    },

    /// The document was never written, or was purged.
    #[error("there is no document {doc:?}")]
    NoSuchDocument {
        /// The document's name.
        doc: String,
    },
    /// The document is deleted, and can be restored.
    #[error("document {doc:?} is deleted; restore it to get it back")]
    Deleted {
        /// The document's name.
        doc: String,
    },
    /// The version is another document's, or has not arrived.
    #[error("document {doc:?} has no such version on this device: {detail}")]
    UnknownVersion {
        /// The document's name.
        doc: String,
        /// The cause, for people.
        detail: String,
    },
    /// The name for a new document is taken.
    #[error("there is a document {doc:?} already; choose another name, or purge it")]
    DocumentExists {
        /// The document's name.
        doc: String,
    },
    /// This device has no such step to take back.
    #[error(
        "there is nothing to undo in {doc:?}: the edit was not made on this device, is undone already, or is too old"
    )]
    NothingToUndo {
        /// The document's name.
        doc: String,
    },
    /// No undo can be taken back.
    #[error("there is nothing to redo in {doc:?}")]
    NothingToRedo {
        /// The document's name.
        doc: String,
    },
    /// A later edit changed what the transaction to undo had changed.
    #[error("cannot undo transaction {tx_id:?} alone: a later edit of {doc:?} touched the same place")]
    UndoConflict {
        /// The document's name.
        doc: String,
        /// The transaction's id.
        tx_id: String,
    },
    /// The asset was never added, or was removed.
    #[error("there is no asset {asset:?}")]
    NoSuchAsset {
        /// The asset's name.
        asset: String,
    },
    /// The asset's content has not come to this device.
    #[error(
        "the content of asset {asset:?} is not on this device yet; fetch it, or sync with a device that has it"
    )]
    NotHere {
        /// The asset's name.
        asset: String,
    },
    /// The asset's content does not match its hash.
    #[error(
        "the content of asset {asset:?} is damaged here; it is set aside, and will be fetched again from a device that has it"
    )]
    DamagedAsset {
        /// The asset's name.
        asset: String,
    },
    /// Evicting the content could lose it.
    #[error("no other device is known to hold asset {asset:?}, so this copy stays; sync with one first")]
    OnlyCopy {
        /// The asset's name.
        asset: String,
    },
    /// A Loro blob has no bytes.
    #[error("the Loro blob is empty")]
    EmptyBlob,
    /// Loro cannot read a blob.
    #[error("the Loro blob is damaged: {detail}")]
    DamagedBlob {
        /// The cause, for people.
        detail: String,
    },
    /// Loro cannot read a version vector.
    #[error("the Loro version vector is damaged: {detail}")]
    DamagedVector {
        /// The cause, for people.
        detail: String,
    },
    /// A blob is a shallow snapshot, which is never accepted.
    #[error(
        "a shallow snapshot lacks the history that edits made elsewhere build on, and would strand them; \
         export a full snapshot or updates"
    )]
    ShallowSnapshot,
    /// A blob ended an earlier run, and is not given to Loro again.
    #[error(
        "this blob ended the process when it was last imported, and is quarantined; retry the queue to lift that"
    )]
    Quarantined,
    /// One document cannot be loaded or edited. The others are not affected.
    #[error("Loro failed on this document: {detail}")]
    DamagedDocument {
        /// The cause, for people.
        detail: String,
    },

    /// The node was opened read-only.
    #[error("this handle was opened read-only")]
    ReadOnly,
    /// This device is a reader in the space.
    #[error("space {space:?} is read-only on this device; ask an admin for the writer role")]
    NotWriter {
        /// The space's name.
        space: String,
    },
    /// The call needs an admin.
    #[error("only an admin of space {space:?} can do this, and this device is not one")]
    NotAdmin {
        /// The space's name.
        space: String,
    },
    /// This device was revoked, or has left.
    #[error(
        "this device is no longer a member of space {space:?}: {detail}. Its documents can still be read and exported; a new invitation lets it back in"
    )]
    NotMember {
        /// The space's name.
        space: String,
        /// The cause, for people.
        detail: String,
    },
    /// No member has this name or id.
    #[error("space {space:?} has no member {device:?}; `parrotlet devices` lists them")]
    NoSuchMember {
        /// The space's name.
        space: String,
        /// The name or id that was given.
        device: String,
    },
    /// The space would have no admin left.
    #[error(
        "that would leave space {space:?} with no admin; make another device an admin first. A space with no other member cannot be left"
    )]
    LastAdmin {
        /// The space's name.
        space: String,
    },
    /// The space has had no write and no invitation on this device.
    #[error("there is no space {space:?} on this device; a space begins with its first write or invitation")]
    NoSuchSpace {
        /// The space's name.
        space: String,
    },
    /// Joining would replace a local space that holds data.
    #[error(
        "this device already has a space {space:?} with data in it; join under another name (--as NAME), \
         or bring its documents along (--merge)"
    )]
    SpaceExists {
        /// The space's name.
        space: String,
    },
    /// A local space cannot be brought along into the one that is joined.
    #[error("cannot merge space {space:?}: {detail}; join under another name (--as NAME)")]
    CannotMerge {
        /// The space's name.
        space: String,
        /// The cause, for people.
        detail: String,
    },

    /// The inviter has no invitation with this code.
    #[error("the code is wrong; check it against the inviting device")]
    WrongCode,
    /// Another device has joined with this code.
    #[error("the code has been used already; ask for a new one")]
    CodeUsed,
    /// The invitation's time is over.
    #[error("the code has expired; a new invitation is needed")]
    CodeExpired,
    /// The invitation was cancelled, by its maker or by wrong guesses.
    #[error("the code was cancelled, or guessed wrong too often; ask for a new one")]
    CodeCancelled,
    /// No device answered in time.
    #[error(
        "found no {sought}. Likely causes:\n{detail}\
         \x20 - the devices are on different networks (guest Wi-Fi, a VPN)\n\
         \x20 - a firewall blocks Parrotlet's UDP port\n\
         \x20 - the network blocks multicast, which discovery needs\n\
         Give the other device's address as a peer, on the command line with --peer HOST:PORT; its status shows its addresses"
    )]
    NobodyFound {
        /// Who was looked for.
        sought: String,
        /// The cause, for people.
        detail: String,
    },
    /// A member was reached, but not all was exchanged in time.
    #[error("space {space:?} is not in sync: {detail}")]
    NotSynced {
        /// The space's name.
        space: String,
        /// The cause, for people.
        detail: String,
    },
    /// A socket or a connection failed.
    #[error("network: {detail}")]
    Network {
        /// The cause, for people.
        detail: String,
    },
    /// Another process or device sent something that is not allowed.
    #[error("the other side broke the protocol: {detail}")]
    BrokenProtocol {
        /// The cause, for people.
        detail: String,
    },

    /// A later release wrote the file. It is left untouched.
    #[error(
        "{path:?} was written by a newer Parrotlet (format {found}; this one reads up to {supported}); upgrade"
    )]
    NewerFormat {
        /// The file.
        path: String,
        /// The file's format.
        found: u32,
        /// The newest format that this release reads.
        supported: u32,
    },
    /// A write found no room. Nothing of it was stored.
    #[error("the disk is full; free some space and try again")]
    DiskFull,
    /// A space's file is damaged.
    #[error(
        "stored data is damaged, and was left as it is: {detail}; `parrotlet doctor --repair` salvages it"
    )]
    DamagedStore {
        /// The cause, for people.
        detail: String,
    },
    /// SQLite failed, for another reason than damage or a full disk.
    #[error("storage: {detail}")]
    Storage {
        /// The cause, for people.
        detail: String,
    },
    /// A file or folder cannot be read or written.
    #[error("{path:?}: {detail}")]
    File {
        /// The file or folder.
        path: String,
        /// The cause, for people.
        detail: String,
    },
    /// `config.toml` has a mistake.
    #[error("{path:?}, line {line}: {detail}")]
    Config {
        /// The settings file.
        path: String,
        /// The line of the mistake, counted from 1.
        line: u32,
        /// The cause, for people.
        detail: String,
    },
    /// Another daemon owns the data folder.
    #[error("a daemon (process {pid}) already owns {dir:?}; use that one, or stop it first")]
    AlreadyRunning {
        /// The data folder.
        dir: String,
        /// That daemon's process id, or 0 if it is unknown.
        pid: u32,
    },
    /// The process that owns the folder is of an older release.
    #[error("the process that owns this data folder does not know {what}; restart it with this version")]
    Unsupported {
        /// What it is about.
        what: String,
    },
    /// The node is suspended.
    #[error("the node is suspended; resume it first")]
    Suspended,
    /// The node belongs to this process's parent.
    #[error("this node was opened before the process forked, and works only in the parent; open a new one")]
    Forked,
    /// The caller cancelled the call.
    #[error("the call was cancelled")]
    Cancelled,
    /// The node is closed.
    #[error("the node is closed")]
    Closed,
    /// A fault in Parrotlet itself.
    #[error("internal error: {detail}")]
    Internal {
        /// The cause, for people.
        detail: String,
    },
}

fn at(operation: &Option<u32>) -> String {
    operation.map(|index| format!("operation {index}: ")).unwrap_or_default()
}

impl Error {
    #[doc(hidden)]
    pub fn invalid(what: &str, detail: impl ToString) -> Self {
        Self::Invalid { what: what.into(), detail: detail.to_string() }
    }

    #[doc(hidden)]
    pub fn protocol(detail: impl ToString) -> Self {
        Self::BrokenProtocol { detail: detail.to_string() }
    }

    #[doc(hidden)]
    pub fn network(detail: impl ToString) -> Self {
        Self::Network { detail: detail.to_string() }
    }

    #[doc(hidden)]
    pub fn internal(detail: impl ToString) -> Self {
        Self::Internal { detail: detail.to_string() }
    }

    #[doc(hidden)]
    pub fn file(path: &std::path::Path, error: std::io::Error) -> Self {
        match error.kind() {
            std::io::ErrorKind::StorageFull => Self::DiskFull,
            _ => Self::File { path: path.display().to_string(), detail: error.to_string() },
        }
    }

    /// The variant's name in snake case, for programs that read JSON.
    pub fn kind(&self) -> String {
        match serde_json::to_value(self) {
            Ok(serde_json::Value::String(name)) => name,
            Ok(serde_json::Value::Object(map)) => map.keys().next().cloned().unwrap_or_default(),
            _ => String::new(),
        }
    }

    pub(crate) fn damaged_store(detail: impl ToString) -> Self {
        Self::DamagedStore { detail: detail.to_string() }
    }

    pub(crate) fn damaged_blob(detail: impl ToString) -> Self {
        Self::DamagedBlob { detail: detail.to_string() }
    }

    pub(crate) fn loro(detail: impl ToString) -> Self {
        Self::DamagedDocument { detail: detail.to_string() }
    }

    /// Whether the store failed as a whole, as opposed to one request or one document.
    #[doc(hidden)]
    pub fn is_storage(&self) -> bool {
        matches!(self, Self::DiskFull | Self::Storage { .. } | Self::DamagedStore { .. })
    }

    pub(crate) fn in_operation(mut self, index: usize) -> Self {
        if let Self::TooDeep { operation, .. }
        | Self::WrongType { operation, .. }
        | Self::OutOfRange { operation, .. }
        | Self::NoSuchPath { operation, .. }
        | Self::BadOperation { operation, .. } = &mut self
        {
            *operation = Some(index as u32);
        }
        self
    }
}
