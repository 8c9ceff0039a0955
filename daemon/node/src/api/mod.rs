//! The handles that hosts use. They are the same whether the node owns its folder or is attached.

mod asset;
mod batch;
mod difference;
mod document;
mod files;
mod idling;
mod node;
mod options;
mod presence;
mod queries;
mod running;
mod space;
mod transaction;
mod watch;

pub use self::{
    asset::{Asset, AssetReader, AssetWriter},
    batch::Batch,
    difference::Difference,
    document::Document,
    node::{Node, SyncOutcome},
    options::Options,
    presence::PresenceWatch,
    queries::QueryWatch,
    space::{Left, ListOptions, Space},
    transaction::Transaction,
    watch::{SyncWatch, Watch, WatchOptions},
};
