//! What a node tells of itself, its spaces and their peers.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use crate::{DeviceId, DeviceName, DocName, Role, SpaceId, SpaceName, SpaceStats};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Status {
    pub device: Device,
    /// Where peers can reach this device. Empty while the network is closed.
    pub listen: Vec<SocketAddr>,
    /// Open QUIC connections. Once dialling has settled, there is one for each connected device.
    pub connections: u64,
    /// A daemon owns the data folder.
    pub daemon: bool,
    pub spaces: Vec<SpaceStatus>,
    /// Why some of the folder's spaces cannot be opened.
    pub unreadable: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Device {
    pub id: DeviceId,
    pub name: DeviceName,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SpaceStatus {
    pub name: SpaceName,
    pub id: SpaceId,
    /// This device's role.
    pub role: Option<Role>,
    pub stats: SpaceStats,
    /// The other members.
    pub peers: Vec<PeerStatus>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PeerStatus {
    pub id: DeviceId,
    pub name: DeviceName,
    pub role: Role,
    pub connected: bool,
    /// It is connected, and its checksum equals this device's.
    pub in_sync: bool,
    /// The address by which it is connected.
    pub address: Option<SocketAddr>,
    pub problems: Vec<Problem>,
}

/// Why something does not sync with a peer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Problem {
    /// `None` if it is about the connection.
    pub doc: Option<DocName>,
    pub reason: String,
}

/// How a space's sync stands.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SyncState {
    pub pending: u64,
    pub failed: u64,
    pub peers: Vec<PeerStatus>,
    /// In documents, while this device is receiving some that it never had.
    pub progress: Option<Progress>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    pub done: u64,
    pub total: u64,
}
