//! Everything that can go wrong, in a form that crosses the local socket unchanged.

use serde::{Deserialize, Serialize};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What happened, to what, and where there is a remedy, what to do.
///
/// `operation` is the place of the failing operation in its transaction, counted from 0. It is
/// `None` when a read failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Error {
    #[error("invalid {what}: {detail}")]
    Invalid { what: String, detail: String },
    #[error("{what} is too large: {size} bytes, and the limit is {limit}")]
    TooLarge { what: String, size: u64, limit: u64 },
    #[error("{}{path:?} is nested too deep: the limit is {limit} levels", at(.operation))]
    TooDeep { operation: Option<u32>, path: String, limit: u32 },
    #[error("{}{path:?} is {found}, where {expected} is needed", at(.operation))]
    WrongType { operation: Option<u32>, path: String, expected: String, found: String },
    #[error("{}position {index} is out of range in {path:?}, whose length is {length}", at(.operation))]
    OutOfRange { operation: Option<u32>, path: String, index: u64, length: u64 },
    #[error("{}there is nothing at {path:?}", at(.operation))]
    NoSuchPath { operation: Option<u32>, path: String },
    #[error("{}cannot edit {path:?}: {detail}", at(.operation))]
    BadOperation { operation: Option<u32>, path: String, detail: String },

    #[error("there is no document {doc:?}")]
    NoSuchDocument { doc: String },
    #[error("document {doc:?} is deleted; restore it to get it back")]
    Deleted { doc: String },
    #[error("document {doc:?} has no such version on this device: {detail}")]
    UnknownVersion { doc: String, detail: String },
    #[error("there is a document {doc:?} already; choose another name, or purge it")]
    DocumentExists { doc: String },
    #[error(
        "there is nothing to undo in {doc:?}: the edit was not made on this device, is undone already, or is too old"
    )]
    NothingToUndo { doc: String },
    #[error("there is nothing to redo in {doc:?}")]
    NothingToRedo { doc: String },
    #[error("cannot undo transaction {tx_id:?} alone: a later edit of {doc:?} touched the same place")]
    UndoConflict { doc: String, tx_id: String },
    #[error("there is no asset {asset:?}")]
    NoSuchAsset { asset: String },
    #[error(
        "the content of asset {asset:?} is not on this device yet; fetch it, or sync with a device that has it"
    )]
    NotHere { asset: String },
    #[error(
        "the content of asset {asset:?} is damaged here; it is set aside, and will be fetched again from a device that has it"
    )]
    DamagedAsset { asset: String },
    #[error("no other device is known to hold asset {asset:?}, so this copy stays; sync with one first")]
    OnlyCopy { asset: String },
    #[error("the Loro blob is empty")]
    EmptyBlob,
    #[error("the Loro blob is damaged: {detail}")]
    DamagedBlob { detail: String },
    #[error("the Loro version vector is damaged: {detail}")]
    DamagedVector { detail: String },
    #[error(
        "a shallow snapshot lacks the history that edits made elsewhere build on, and would strand them; \
         export a full snapshot or updates"
    )]
    ShallowSnapshot,
    #[error(
        "this blob ended the process when it was last imported, and is quarantined; retry the queue to lift that"
    )]
    Quarantined,
    #[error("Loro failed on this document: {detail}")]
    DamagedDocument { detail: String },

    #[error("this handle was opened read-only")]
    ReadOnly,
    #[error("space {space:?} is read-only on this device; ask an admin for the writer role")]
    NotWriter { space: String },
    #[error("only an admin of space {space:?} can do this, and this device is not one")]
    NotAdmin { space: String },
    #[error(
        "this device is no longer a member of space {space:?}: {detail}. Its documents can still be read and exported; a new invitation lets it back in"
    )]
    NotMember { space: String, detail: String },
    #[error("space {space:?} has no member {device:?}; `parrotlet devices` lists them")]
    NoSuchMember { space: String, device: String },
    #[error(
        "that would leave space {space:?} with no admin; make another device an admin first. A space with no other member cannot be left"
    )]
    LastAdmin { space: String },
    #[error("there is no space {space:?} on this device; a space begins with its first write or invitation")]
    NoSuchSpace { space: String },
    #[error(
        "this device already has a space {space:?} with data in it; join under another name (--as NAME), \
         or bring its documents along (--merge)"
    )]
    SpaceExists { space: String },
    #[error("cannot merge space {space:?}: {detail}; join under another name (--as NAME)")]
    CannotMerge { space: String, detail: String },

    #[error("the code is wrong; check it against the inviting device")]
    WrongCode,
    #[error("the code has been used already; ask for a new one")]
    CodeUsed,
    #[error("the code has expired; a new invitation is needed")]
    CodeExpired,
    #[error("the code was cancelled, or guessed wrong too often; ask for a new one")]
    CodeCancelled,
    #[error(
        "found no {sought}. Likely causes:\n{detail}\
         \x20 - the devices are on different networks (guest Wi-Fi, a VPN)\n\
         \x20 - a firewall blocks Parrotlet's UDP port\n\
         \x20 - the network blocks multicast, which discovery needs\n\
         Name the other device with --peer HOST:PORT; `parrotlet status` there shows its addresses"
    )]
    NobodyFound { sought: String, detail: String },
    #[error("space {space:?} is not in sync: {detail}")]
    NotSynced { space: String, detail: String },
    #[error("network: {detail}")]
    Network { detail: String },
    #[error("the other side broke the protocol: {detail}")]
    BrokenProtocol { detail: String },

    #[error(
        "{path:?} was written by a newer Parrotlet (format {found}; this one reads up to {supported}); upgrade"
    )]
    NewerFormat { path: String, found: u32, supported: u32 },
    #[error("the disk is full; free some space and try again")]
    DiskFull,
    #[error(
        "stored data is damaged, and was left as it is: {detail}; `parrotlet doctor --repair` salvages it"
    )]
    DamagedStore { detail: String },
    #[error("storage: {detail}")]
    Storage { detail: String },
    #[error("{path:?}: {detail}")]
    File { path: String, detail: String },
    #[error("{path:?}, line {line}: {detail}")]
    Config { path: String, line: u32, detail: String },
    #[error("a daemon (process {pid}) already owns {dir:?}; use that one, or stop it first")]
    AlreadyRunning { dir: String, pid: u32 },
    #[error("the process that owns this data folder does not know {what}; restart it with this version")]
    Unsupported { what: String },
    #[error("the node is suspended; resume it first")]
    Suspended,
    #[error("this node was opened before the process forked, and works only in the parent; open a new one")]
    Forked,
    #[error("the call was cancelled")]
    Cancelled,
    #[error("the node is closed")]
    Closed,
    #[error("internal error: {detail}")]
    Internal { detail: String },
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
