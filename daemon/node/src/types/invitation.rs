//! The records of pairing.

use std::time::Duration;

use parrotlet_replica::{Member, Role, SpaceName};
use serde::{Deserialize, Serialize};

use super::{address::PeerAddress, code::Code};

/// An open invitation. Its code works once.
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Invitation {
    pub space: SpaceName,
    pub code: Code,
    /// The code with this device's addresses. It also works where multicast is blocked.
    pub link: String,
    pub role: Role,
    /// Milliseconds since 1970.
    pub expires_at: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
#[must_use]
pub struct JoinOptions {
    /// Where the inviter is, if it cannot be discovered.
    pub peers: Vec<PeerAddress>,
    /// What to call the space here, instead of the inviter's name for it.
    pub name: Option<SpaceName>,
    /// Brings along the documents of the local space of that name, which must have no other member.
    pub merge: bool,
    /// How long to search for the inviter: 30 s by default.
    pub timeout: Duration,
}

impl Default for JoinOptions {
    fn default() -> Self {
        Self { peers: Vec::new(), name: None, merge: false, timeout: Duration::from_secs(30) }
    }
}

impl JoinOptions {
    pub fn peer(mut self, address: impl Into<PeerAddress>) -> Self {
        self.peers.push(address.into());
        self
    }

    pub fn name(self, name: SpaceName) -> Self {
        Self { name: Some(name), ..self }
    }

    pub fn merge(self, merge: bool) -> Self {
        Self { merge, ..self }
    }

    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Joined {
    /// The space's name on this device.
    pub space: SpaceName,
    pub role: Role,
    pub inviter: Member,
}
