//! Opening the network, discovery by the host, and waiting for a sync.

use std::{collections::BTreeMap, net::SocketAddr};

use parrotlet_replica::{DeviceId, SpaceName};
use serde::{Deserialize, Serialize};

use super::{Kind, request};
use crate::types::{Advertisement, NetworkSettings, PeerAddress, SyncOptions};

/// Opens the network, and gives the addresses at which peers reach this device.
#[derive(Serialize, Deserialize)]
pub(crate) struct Listen {
    pub network: NetworkSettings,
}
request!(Listen, "listen", Kind::Wait, Vec<SocketAddr>);

/// Keeps the network open and its peers dialled. It is never answered, so each new owner gets it again.
#[derive(Serialize, Deserialize)]
pub(crate) struct StayOnline {
    pub network: NetworkSettings,
}
request!(StayOnline, "stay_online", Kind::Watch, ());

/// Has the socket and discovery rebuilt.
#[derive(Serialize, Deserialize)]
pub(crate) struct NetworkChanged {}
request!(NetworkChanged, "network_changed", Kind::Wait, ());

/// What the host should advertise, once that differs from `unless`.
#[derive(Serialize, Deserialize)]
pub(crate) struct NextAdvertisement {
    pub unless: Option<Advertisement>,
    pub network: NetworkSettings,
}
request!(NextAdvertisement, "advertisement", Kind::Watch, Advertisement);

/// Reports a service that the host has found, or with no addresses that it has gone.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReportPeer {
    pub name: String,
    pub txt: BTreeMap<String, String>,
    pub addresses: Vec<PeerAddress>,
}
request!(ReportPeer, "report_peer", Kind::Wait, ());

/// Waits until the space is in sync, and gives the members that were reached.
#[derive(Serialize, Deserialize)]
pub(crate) struct WaitSynced {
    pub space: SpaceName,
    pub options: SyncOptions,
    pub network: NetworkSettings,
}
request!(WaitSynced, "sync", Kind::Wait, Vec<DeviceId>);
