//! What a node tells of itself, its spaces and their peers.

use std::net::SocketAddr;

use parrotlet_replica::{DeviceId, DeviceName, DocName, Role, SpaceId, SpaceName, SpaceStats};
use serde::{Deserialize, Serialize};

use super::{mirror::MirrorStatus, relay::RelayStatus};

pub(crate) const SILENT: &str =
    "it stopped answering; check that it is awake, and on a network that this device is on";
pub(crate) const AHEAD: &str = "it holds edits that this device lacks, and as a reader cannot pass them on; \
    make it a writer, or let the device that wrote them connect";
pub(crate) const CLONED: &str = "its data folder is cloned: two copies of it are running, with one key. No edit is lost. \
    Let both sync, then stop one, give it an empty data folder, and pair it as a device of its own";

/// How a device stands, from [`Node::status`](crate::Node::status).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Status {
    /// This device.
    pub device: Device,
    /// Where peers can reach this device. Empty while the network is closed.
    pub listen: Vec<SocketAddr>,
    /// Open QUIC connections. Once dialling has settled, there is one for each connected device.
    pub connections: u64,
    /// A daemon owns the data folder.
    pub daemon: bool,
    /// The spaces that could be read, by name, without those that were left.
    pub spaces: Vec<SpaceStatus>,
    /// Why some of the folder's spaces cannot be opened.
    pub unreadable: Vec<String>,
    /// The names under which the spaces that this device has left are kept.
    pub left: Vec<SpaceName>,
    /// What is wrong with this device, and what to do.
    pub problems: Vec<String>,
}

/// Who a data folder is to others.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Device {
    /// The public half of its key. It never changes.
    pub id: DeviceId,
    /// What it calls itself when it founds or joins a space. Names need not be unique.
    pub name: DeviceName,
}

/// How one space stands on this device.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SpaceStatus {
    /// What this device calls it.
    pub name: SpaceName,
    /// The same on all its members, whatever they call it.
    pub id: SpaceId,
    /// This device's role, or `None` if it is no longer a member.
    pub role: Option<Role>,
    /// Why it is not.
    pub removed: Option<String>,
    /// Its counts, and its checksum.
    pub stats: SpaceStats,
    /// The other members.
    pub peers: Vec<PeerStatus>,
    /// What is wrong with it on this device, whoever is connected, and what to do.
    #[serde(default)]
    pub problems: Vec<String>,
    /// The folders on this device that are kept in step with it.
    #[serde(default)]
    pub mirrors: Vec<MirrorStatus>,
    /// The buckets and folders through which it syncs.
    #[serde(default)]
    pub relays: Vec<RelayStatus>,
}

/// How another member stands, as far as this device knows.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PeerStatus {
    /// The public half of its key.
    pub id: DeviceId,
    /// Its name in this space.
    pub name: DeviceName,
    /// What it may do in this space.
    pub role: Role,
    /// It has a connection to this device, and answers on it.
    pub connected: bool,
    /// It is connected, its checksum equals this device's, and neither misses an asset that it should hold.
    pub in_sync: bool,
    /// How many documents have changed here since it last confirmed that it held all, counted up to 10,000.
    pub behind: u64,
    /// It is a reader, and holds edits that this device lacks.
    pub ahead: bool,
    /// The address by which it is connected, or last was.
    pub address: Option<SocketAddr>,
    /// When its last connection ended, in milliseconds since 1970. `None` if it is connected, or never was.
    pub last_seen: Option<u64>,
    /// What keeps it from syncing. Empty if nothing is known to.
    pub problems: Vec<Problem>,
}

/// Why something does not sync with a peer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Problem {
    /// `None` if it is about the connection.
    pub doc: Option<DocName>,
    /// What is wrong, for people.
    pub reason: String,
}

/// How a space's sync stands.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SyncState {
    /// The operations that were written here, and are not yet on another writer's or admin's disk.
    pub pending: u64,
    /// The operations that were set aside, and wait to be [retried](crate::Space::retry) or
    /// [discarded](crate::Space::discard).
    pub failed: u64,
    /// How many [conflicts](crate::Space::conflicts) are open.
    #[serde(default)]
    pub conflicts: u64,
    /// The other members, connected or not.
    pub peers: Vec<PeerStatus>,
    /// In documents, while this device is receiving some that it never had.
    pub progress: Option<Progress>,
}

/// How far some work has come: in documents for a sync or a query, in files for an import or export, and in bytes for an
/// asset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    /// How much is finished. It is at most `total`.
    pub done: u64,
    /// How much there is in all.
    pub total: u64,
}
