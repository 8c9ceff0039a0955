//! Seeing and changing who is in a space.
//!
//! A `device` is a member's name, its id, or the start of its id.

use parrotlet_replica::{Member, Role, SpaceName};
use serde::{Deserialize, Serialize};

use super::{node::Node, space::Space};
use crate::{requests, types::Call};

/// A space that this device has left.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Left {
    /// Its documents and unsent edits can still be read under this name.
    pub kept_as: SpaceName,
    /// A member has heard of it. If none has, one is told when it is next met.
    pub heard: bool,
}

impl Node {
    /// Names this device, in all its spaces and in those that it joins later.
    pub fn rename(&self, name: &str) -> Call<()> {
        Call::attempt(|| Ok(self.call(requests::Rename { name: name.parse()? })))
    }
}

impl Space {
    /// The members, this device among them.
    pub fn devices(&self) -> Call<Vec<Member>> {
        self.node.call(requests::Devices { space: self.name().clone() })
    }

    /// For an admin. `device` is a name, an id or the start of an id.
    pub fn set_role(&self, device: &str, role: Role) -> Call<Member> {
        self.node.call(requests::SetRole { space: self.name().clone(), device: device.into(), role })
    }

    /// For an admin: puts a device out. Each member cuts it off as soon as that member has heard.
    pub fn revoke(&self, device: &str) -> Call<Member> {
        self.node.call(requests::Revoke { space: self.name().clone(), device: device.into() })
    }

    /// Names a member in this space. Only an admin can name another.
    pub fn rename_device(&self, device: &str, name: &str) -> Call<Member> {
        Call::attempt(|| {
            let (space, device, name) = (self.name().clone(), device.into(), name.parse()?);
            Ok(self.node.call(requests::RenameDevice { space, device, name }))
        })
    }

    /// Takes this device out of the space, and frees the name. It spends a few seconds at most on
    /// handing over unsent edits and on saying goodbye.
    pub fn leave(&self) -> Call<Left> {
        let leave = requests::Leave { space: self.name().clone(), network: self.node.network() };
        self.node.call(leave).map(|(kept_as, heard)| Left { kept_as, heard })
    }
}
