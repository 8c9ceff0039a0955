//! Opening an invitation, waiting on one, and using one.

use std::time::Duration;

use parrotlet_replica::{Member, Role, SpaceName};
use serde::{Deserialize, Serialize};

use super::{Kind, request};
use crate::types::{Code, Invitation, JoinOptions, Joined, NetworkSettings};

/// Opens an invitation. The caller makes the code, so a repeat opens the same one.
#[derive(Serialize, Deserialize)]
pub(crate) struct Invite {
    pub space: SpaceName,
    pub code: Code,
    pub role: Role,
    pub lifetime: Duration,
    pub network: NetworkSettings,
}
request!(Invite, "invite", Kind::SlowWrite, Invitation);

/// Waits for the device that uses the code.
#[derive(Serialize, Deserialize)]
pub(crate) struct AwaitJoin {
    pub space: SpaceName,
    pub code: Code,
    pub network: NetworkSettings,
}
request!(AwaitJoin, "await_join", Kind::Wait, Member);

/// Closes an invitation.
#[derive(Serialize, Deserialize)]
pub(crate) struct CancelInvitation {
    pub space: SpaceName,
    pub code: Code,
}
request!(CancelInvitation, "cancel_invitation", Kind::Write, ());

/// Joins a space by its code. Also gives whether this device had used the code before.
#[derive(Serialize, Deserialize)]
pub(crate) struct Join {
    pub code: Code,
    pub options: JoinOptions,
    pub network: NetworkSettings,
}
request!(Join, "join", Kind::SlowWrite, (Joined, bool));
