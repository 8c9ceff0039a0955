//! How to wait for a sync.

use std::time::Duration;

use parrotlet_replica::DeviceId;
use serde::{Deserialize, Serialize};

use super::address::PeerAddress;

/// For how long, and for whom, [`Space::wait_synced`](crate::Space::wait_synced) waits. A `Duration` converts
/// into it.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
#[must_use]
pub struct SyncOptions {
    /// 30 s by default.
    pub timeout: Duration,
    /// Addresses to dial besides those that are known.
    pub peers: Vec<PeerAddress>,
    /// Waits for this member, and no other.
    pub device: Option<DeviceId>,
}

impl Default for SyncOptions {
    fn default() -> Self {
        Duration::from_secs(30).into()
    }
}

impl From<Duration> for SyncOptions {
    fn from(timeout: Duration) -> Self {
        Self { timeout, peers: Vec::new(), device: None }
    }
}

impl SyncOptions {
    /// Adds an address to dial for as long as the wait lasts.
    pub fn peer(mut self, address: impl Into<PeerAddress>) -> Self {
        self.peers.push(address.into());
        self
    }

    /// Waits for this member alone, and does not count any other.
    pub fn device(self, device: DeviceId) -> Self {
        Self { device: Some(device), ..self }
    }
}
