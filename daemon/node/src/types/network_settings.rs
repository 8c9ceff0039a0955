//! The settings that the network is opened with.

use std::{net::SocketAddr, time::Duration};

use serde::{Deserialize, Serialize};

use super::address::PeerAddress;

/// How to open the network. It travels with each request that needs the network.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct NetworkSettings {
    pub listen: Option<SocketAddr>,
    pub mdns: bool,
    pub interfaces: Vec<String>,
    pub peers: Vec<PeerAddress>,
    pub redial: Duration,
}
