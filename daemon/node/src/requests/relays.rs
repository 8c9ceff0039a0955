//! Relays, and pairing through one.

use std::time::Duration;

use parrotlet_replica::{Hash, Role, SpaceName};
use serde::{Deserialize, Serialize};

use super::{Kind, request};
use crate::types::{
    Code, Invitation, JoinOptions, Joined, NetworkSettings, Reached, RelayOptions, RelayStatus, SyncOptions,
};

/// Adds a relay, or gives it new credentials.
#[derive(Serialize, Deserialize)]
pub(crate) struct AddRelay {
    pub space: SpaceName,
    pub url: String,
    pub options: RelayOptions,
}
request!(AddRelay, "add_relay", Kind::SlowWrite, RelayStatus);

/// Removes the relay that has this URL, or that is shown so.
#[derive(Serialize, Deserialize)]
pub(crate) struct RemoveRelay {
    pub space: SpaceName,
    pub which: String,
}
request!(RemoveRelay, "remove_relay", Kind::SlowWrite, ());

#[derive(Serialize, Deserialize)]
pub(crate) struct Relays {
    pub space: SpaceName,
}
request!(Relays, "relays", Kind::Read, Vec<RelayStatus>);

/// Like `sync`, and also tells which relays were reached.
#[derive(Serialize, Deserialize)]
pub(crate) struct SyncSpace {
    pub space: SpaceName,
    pub options: SyncOptions,
    pub network: NetworkSettings,
}
request!(SyncSpace, "sync_space", Kind::Wait, Reached);

/// Opens an invitation through a relay. The caller makes the code and the secret, so a repeat opens the same one.
#[derive(Serialize, Deserialize)]
pub(crate) struct InviteByRelay {
    pub space: SpaceName,
    pub code: Code,
    pub secret: Hash,
    pub role: Role,
    pub lifetime: Duration,
}
request!(InviteByRelay, "invite_by_relay", Kind::SlowWrite, Invitation);

/// Asks to join by such an invitation's link.
#[derive(Serialize, Deserialize)]
pub(crate) struct JoinByRelay {
    pub link: String,
    pub options: JoinOptions,
}
request!(JoinByRelay, "join_by_relay", Kind::SlowWrite, Joined);

/// The spaces that this device has asked to join, and is no member of yet.
#[derive(Serialize, Deserialize)]
pub(crate) struct Joining {}
request!(Joining, "joining", Kind::Read, Vec<SpaceName>);
