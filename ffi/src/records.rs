//! The results of operations.

use std::{collections::HashMap, time::SystemTime};

use parrotlet::{Existence, Role};

use crate::{
    convert::{Out, records},
    value::{AnyPath, AnyValue},
};

#[uniffi::remote(Enum)]
pub enum Role {
    /// Receives everything and passes on no edits.
    Reader,
    /// Also edits.
    Writer,
    /// Also invites, changes roles and revokes.
    Admin,
}

/// Whether a name stands for a document.
#[uniffi::remote(Enum)]
pub enum Existence {
    Absent,
    Live,
    Deleted,
}

/// A value with the version that it is of, to use as an edit's base.
#[derive(uniffi::Record)]
pub struct Reading {
    pub value: AnyValue,
    pub version: String,
}

impl Out<Reading> for (parrotlet::Value, parrotlet::Version) {
    fn out(self) -> Reading {
        Reading { value: self.0.out(), version: self.1.out() }
    }
}

/// How a background sync went for one space.
#[derive(uniffi::Record)]
pub struct SyncOutcome {
    pub space: String,
    /// The ids of the members that it synced with.
    pub reached: Vec<String>,
    /// Why it did not sync.
    pub failure: Option<String>,
    /// The relays that it synced with.
    #[uniffi(default = [])]
    pub relays: Vec<String>,
}

impl Out<SyncOutcome> for parrotlet::SyncOutcome {
    fn out(self) -> SyncOutcome {
        let failure = self.reached.as_ref().err().map(ToString::to_string);
        SyncOutcome {
            space: self.space.out(),
            reached: self.reached.unwrap_or_default().out(),
            failure,
            relays: self.relays,
        }
    }
}

records! {
    /// The result of a write that is on disk.
    Receipt {
        version: String,
        changed: bool,
        /// Some of an imported blob waits for an earlier update.
        waiting: bool,
        /// The ids of the tree nodes that it created, in order.
        nodes: Vec<String>,
    }
    /// A stretch of text with one set of marks.
    TextRun {
        text: String,
        marks: HashMap<String, AnyValue>,
    }
    /// Where a cursor is now.
    Location {
        path: AnyPath,
        position: i64,
        /// Its character or item was deleted, and `position` is where that would be.
        deleted: bool,
    }
    DocStats {
        existence: Existence,
        version: String,
        updates: i64,
        /// The updates that are not compacted.
        tail: i64,
        bytes: i64,
        changed_at: SystemTime,
        /// The Loro writer ids in its history.
        writers: i64,
        /// Imported updates that wait for an earlier one.
        waiting: i64,
    }
    SpaceStats {
        documents: i64,
        deleted: i64,
        assets: i64,
        /// Contents of assets that should be on this device, and are not yet.
        missing: i64,
        updates: i64,
        bytes: i64,
        changed_at: Option<SystemTime>,
        pending: i64,
        failed: i64,
        /// Equal on two devices exactly when they hold the same documents and members.
        checksum: String,
        /// The documents in memory.
        cached: i64,
        /// How often a document was loaded since the space was opened.
        loads: i64,
        /// How many conflicts are open.
        #[uniffi(default = 0)]
        conflicts: i64,
    }
    /// A transaction that no other writer has acknowledged yet, or one that failed.
    QueuedOp {
        id: i64,
        kind: String,
        doc: String,
        tx_id: String,
        created_at: SystemTime,
        label: Option<String>,
        pending: bool,
        failed: bool,
        reason: Option<String>,
    }

    Status {
        device: Device,
        /// Where peers can reach this device. Empty while the network is closed.
        listen: Vec<String>,
        connections: i64,
        /// A daemon owns the data folder.
        daemon: bool,
        spaces: Vec<SpaceStatus>,
        /// Why some of the folder's spaces cannot be opened.
        unreadable: Vec<String>,
        /// The names under which the spaces that this device has left are kept.
        left: Vec<String>,
        /// What is wrong with this device, and what to do.
        problems: Vec<String>,
    }
    Device {
        id: String,
        name: String,
    }
    SpaceStatus {
        name: String,
        id: String,
        role: Option<Role>,
        /// Why this device is no longer a member.
        removed: Option<String>,
        stats: SpaceStats,
        peers: Vec<PeerStatus>,
        /// What is wrong with it on this device, and what to do.
        #[uniffi(default = [])]
        problems: Vec<String>,
        #[uniffi(default = [])]
        mirrors: Vec<MirrorStatus>,
        #[uniffi(default = [])]
        relays: Vec<crate::relay::RelayStatus>,
    }
    PeerStatus {
        id: String,
        name: String,
        role: Role,
        connected: bool,
        /// It is connected, and its checksum equals this device's.
        in_sync: bool,
        /// The documents that have changed here since it last confirmed that it held all, up to 10,000.
        behind: i64,
        /// It is a reader, and holds edits that this device lacks.
        ahead: bool,
        /// The address by which it is connected, or last was.
        address: Option<String>,
        last_seen: Option<SystemTime>,
        problems: Vec<Problem>,
    }
    /// Why a document, or with no `doc` the connection, does not sync.
    Problem {
        doc: Option<String>,
        reason: String,
    }
    SyncState {
        pending: i64,
        failed: i64,
        peers: Vec<PeerStatus>,
        /// While this device is receiving documents that it never had.
        progress: Option<SyncProgress>,
        /// How many conflicts are open.
        #[uniffi(default = 0)]
        conflicts: i64,
    }
    SyncProgress = Progress {
        done: i64,
        total: i64,
    }

    /// An open invitation. Its code works once.
    Invitation {
        space: String,
        code: String,
        /// The code with this device's addresses. It also works where multicast is blocked.
        link: String,
        role: Role,
        expires_at: SystemTime,
    }
    Joined {
        /// The space's name on this device.
        space: String,
        role: Role,
        inviter: Member,
        /// It has asked through a relay, and is no member until the inviter has synced, and then this device has.
        #[uniffi(default = false)]
        waiting: bool,
    }
    /// What `doctor` found. With no findings there is no damage.
    Diagnosis {
        findings: Vec<Finding>,
        repairs: Vec<String>,
        network: Vec<String>,
        /// What a repair could not bring back, and no other device is known to hold.
        #[uniffi(default = [])]
        lost: Vec<Finding>,
        /// What a repair left for peers to send again.
        #[uniffi(default = [])]
        awaited: Vec<Finding>,
        /// What is no damage, but keeps this device from working or syncing.
        #[uniffi(default = [])]
        problems: Vec<String>,
    }

    Finding {
        space: Option<String>,
        /// Such as `database`, `document` or `asset`.
        part: String,
        detail: String,
    }

    /// A space that this device has left.
    Left {
        /// Its documents and unsent edits can still be read under this name.
        kept_as: String,
        /// A member has heard of it.
        heard: bool,
    }

    Member {
        id: String,
        name: String,
        role: Role,
    }
    /// A DNS-SD service to register. Browsing must start again whenever `name` changes.
    Advertisement {
        service: String,
        name: String,
        port: i32,
        txt: HashMap<String, String>,
    }

    ImportReport {
        imported: i64,
        assets: i64,
        unchanged: i64,
        skipped: Skipped,
        failed: Vec<FileProblem>,
    }
    Skipped {

        hidden_folders: i64,
        litter: i64,
        symlinks: i64,
        special: i64,
    }
    ExportReport {
        exported: i64,
        assets: i64,
        without_text: i64,
        renamed: Vec<Renamed>,
        failed: Vec<FileProblem>,
        /// The files that were left as they are, since they have changes that were not imported.
        #[uniffi(default = [])]
        kept: Vec<FileProblem>,
        /// The files of which nothing was known, and that were replaced. Each reason says where a copy is.
        #[uniffi(default = [])]
        replaced: Vec<FileProblem>,
    }
    /// How a folder that is kept in step with a space stands.
    MirrorStatus {
        folder: String,
        /// What the names of its documents and assets start with.
        prefix: String,
        files: i64,
        /// Why nothing travels to or from it at present, and what to do.
        paused: Option<String>,
        /// The first 100 of the files and folders that stay out on purpose.
        skipped: Vec<FileProblem>,
        problems: Vec<String>,
    }
    /// A document whose name could not be its file's.
    Renamed {
        doc: String,
        file: String,
        reason: String,
    }
    FileProblem {
        name: String,
        reason: String,
    }
}
