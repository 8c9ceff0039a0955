//! The handles that hosts use. They are the same whether the node owns its folder or is attached.

mod asset;
mod document;
mod history;
mod invitation;
mod members;
mod node;
mod phone;
mod presence;
mod space;
mod transaction;
mod upkeep;
mod watch;

pub use self::{
    asset::{Asset, AssetReader, AssetWriter},
    document::Document,
    history::Difference,
    invitation::{Invitation, JoinOptions, Joined},
    members::Left,
    node::Node,
    phone::SyncOutcome,
    presence::{Presence, PresenceWatch},
    space::{ListOptions, Space, SyncOptions},
    transaction::Transaction,
    upkeep::{Diagnosis, Finding},
    watch::{DocEvent, Event, EventKind, SyncWatch, Watch, WatchOptions},
};
