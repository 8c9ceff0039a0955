//! The handles that hosts use. They are the same whether the node owns its folder or is attached.

mod document;
mod history;
mod invitation;
mod members;
mod node;
mod phone;
mod space;
mod transaction;
mod watch;

pub use self::{
    document::Document,
    history::Difference,
    invitation::{Invitation, JoinOptions, Joined},
    members::Left,
    node::Node,
    phone::SyncOutcome,
    space::{ListOptions, Space, SyncOptions},
    transaction::Transaction,
    watch::{DocEvent, Event, EventKind, SyncWatch, Watch, WatchOptions},
};
