//! What a device knows of who is in one space.

use super::{Members, invitation::InvitationRecord};
use crate::model::{Relay, SpaceName};

/// Who is in a space, who is invited, and through which relays they meet.
#[derive(Clone)]
pub struct Roster {
    pub name: SpaceName,
    pub members: Members,
    pub invitations: Vec<InvitationRecord>,
    /// This device is out, and the members may have yet to hear what it last signed.
    pub farewell: bool,
    /// The name under which it is kept once this device has left it.
    pub left_as: Option<SpaceName>,
    pub relays: Vec<Relay>,
}

impl Roster {
    /// Whether this is a space that this device has left, under the name that it is kept by.
    pub fn is_left(&self) -> bool {
        self.left_as.as_ref() == Some(&self.name)
    }
}
