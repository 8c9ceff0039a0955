//! Seeing and changing who is in a space. A `device` is a member's name, its id, or the start of its id.

use parrotlet_replica::{DeviceName, Member, Role, SpaceName};
use serde::{Deserialize, Serialize};

use super::{Kind, request};
use crate::types::NetworkSettings;

/// The members, this device among them.
#[derive(Serialize, Deserialize)]
pub(crate) struct Devices {
    pub space: SpaceName,
}
request!(Devices, "devices", Kind::Read, Vec<Member>);

/// Changes a member's role.
#[derive(Serialize, Deserialize)]
pub(crate) struct SetRole {
    pub space: SpaceName,
    pub device: String,
    pub role: Role,
}
request!(SetRole, "set_role", Kind::Write, Member);

/// Puts a member out.
#[derive(Serialize, Deserialize)]
pub(crate) struct Revoke {
    pub space: SpaceName,
    pub device: String,
}
request!(Revoke, "revoke", Kind::Write, Member);

/// Names a member in one space.
#[derive(Serialize, Deserialize)]
pub(crate) struct RenameDevice {
    pub space: SpaceName,
    pub device: String,
    pub name: DeviceName,
}
request!(RenameDevice, "rename_device", Kind::Write, Member);

/// Names this device, in all its spaces.
#[derive(Serialize, Deserialize)]
pub(crate) struct Rename {
    pub name: DeviceName,
}
request!(Rename, "rename", Kind::Write, ());

/// Takes this device out of a space. Gives the name under which it is kept, and whether a member has heard.
#[derive(Serialize, Deserialize)]
pub(crate) struct Leave {
    pub space: SpaceName,
    pub network: NetworkSettings,
}
request!(Leave, "leave", Kind::SlowWrite, (SpaceName, bool));
