//! The records of pairing.

use std::time::Duration;

use parrotlet_replica::{Member, Role, SpaceName};
use serde::{Deserialize, Serialize};

use super::{address::PeerAddress, code::Code};

/// An open invitation. Its code works once.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let open = |name: &str| {
/// #     parrotlet::Options::new(folder.path().join(name)).listen(([127, 0, 0, 1], 0).into()).mdns(false).open()
/// # };
/// # let laptop = open("laptop")?;
/// # let phone = open("phone")?;
/// use std::time::Duration;
///
/// use parrotlet::{JoinOptions, Role};
///
/// let home = laptop.space("home")?;
/// home.doc("wifi")?.set_text("Ask Sam").wait()?;
/// let invitation = home.invite(Role::Writer, Duration::from_secs(600)).wait()?;
///
/// // Where mDNS is on, the code alone will do.
/// let joined = phone.join(&invitation.link, JoinOptions::default()).wait()?;
/// let home = phone.space(&joined.space)?;
/// home.wait_synced(Duration::from_secs(30)).wait()?;
/// assert_eq!(home.doc("wifi")?.text().wait()?, "Ask Sam");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Invitation {
    /// The inviter's name for the space.
    pub space: SpaceName,
    /// What a person types on the other device. Whoever has it can join, so show it to nobody else. For an
    /// invitation through a relay it lets nobody in, and only names that invitation on this device.
    pub code: Code,
    /// The code with this device's addresses. It also works where multicast is blocked.
    pub link: String,
    /// The role that the joining device gets.
    pub role: Role,
    /// Milliseconds since 1970.
    pub expires_at: u64,
}

/// How [`Node::join`](crate::Node::join) finds the inviter, and where it puts the space.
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
    /// Where this device has the folder that a link through a relay names, if that is another path.
    pub relay_folder: Option<String>,
}

impl Default for JoinOptions {
    fn default() -> Self {
        Self {
            peers: Vec::new(),
            name: None,
            merge: false,
            timeout: Duration::from_secs(30),
            relay_folder: None,
        }
    }
}

impl JoinOptions {
    /// Adds an address at which to look for the inviter.
    pub fn peer(mut self, address: impl Into<PeerAddress>) -> Self {
        self.peers.push(address.into());
        self
    }

    /// Gives the space this name on this device, as when the inviter's name for it is taken here.
    pub fn name(self, name: SpaceName) -> Self {
        Self { name: Some(name), ..self }
    }

    /// Chooses whether a local space of that name is brought along. Otherwise one with data in it gives
    /// [`Error::SpaceExists`](crate::Error::SpaceExists).
    pub fn merge(self, merge: bool) -> Self {
        Self { merge, ..self }
    }

    /// Says where this device has the shared folder that the link names.
    pub fn relay_folder(self, folder: impl Into<String>) -> Self {
        Self { relay_folder: Some(folder.into()), ..self }
    }

    /// Sets how long to search before failing with [`Error::NobodyFound`](crate::Error::NobodyFound).
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }
}

/// A space that this device has become a member of.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Joined {
    /// The space's name on this device.
    pub space: SpaceName,
    /// This device's role in it.
    pub role: Role,
    /// The member that let this device in.
    pub inviter: Member,
    /// It has asked through a relay, and is no member until the inviter has synced, and then this device has.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub waiting: bool,
}
