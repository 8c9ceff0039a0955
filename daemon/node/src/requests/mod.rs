//! What can be asked of a folder's owner, as data alone. The handlers are in `owner`.
//!
//! A node that owns its folder hands these to the owner directly. An attached one sends them over the
//! local socket, and again to the next owner if that one leaves, so each must be harmless to repeat.
//! A request's name and its fields' names are that socket's protocol, which other releases speak too.

mod assets;
mod conflicts;
mod documents;
mod files;
mod history;
mod invitations;
mod members;
mod network;
mod presence;
mod queries;
mod queue;
mod relays;
mod search;
mod status;
mod upkeep;
mod watching;

use serde::{Serialize, de::DeserializeOwned};

pub(crate) use self::{
    assets::*, conflicts::*, documents::*, files::*, history::*, invitations::*, members::*, network::*,
    presence::*, queries::*, queue::*, relays::*, search::*, status::*, upkeep::*, watching::*,
};

/// How a node treats a request while it is read-only, suspended or closing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// Cancelled when its caller loses interest.
    Read,
    /// Refused on a read-only node, and finished before the node closes.
    Write,
    /// A write that waits on others, and so is cancelled when its caller loses interest.
    SlowWrite,
    /// Like a read, but it may take any time.
    Wait,
    /// A wait for news, which outlasts a suspension.
    Watch,
}

pub(crate) trait Request: Serialize + DeserializeOwned + Send + Sync + 'static {
    /// What the owner answers.
    type Output: Serialize + DeserializeOwned + Send + 'static;
    /// Its name on the local socket.
    const NAME: &str;
    const KIND: Kind;
}

/// Implements [`Request`] for a struct, given its name on the socket, its kind and its output.
macro_rules! request {
    ($request:ty, $name:literal, $kind:expr, $output:ty) => {
        impl $crate::requests::Request for $request {
            type Output = $output;
            const NAME: &str = $name;
            const KIND: Kind = $kind;
        }
    };
}
use request;
