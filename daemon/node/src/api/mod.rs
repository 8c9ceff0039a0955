//! The handles that hosts use. They are the same whether the node owns its folder or is attached.

mod asset;
mod document;
mod files;
mod history;
mod members;
mod node;
mod options;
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
    members::Left,
    node::Node,
    options::Options,
    phone::SyncOutcome,
    presence::PresenceWatch,
    space::{ListOptions, Space},
    transaction::Transaction,
    watch::{SyncWatch, Watch, WatchOptions},
};
