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
mod relays;
mod running;
mod space;
mod text_field;
mod transaction;
mod value_watch;
mod watch;

pub use self::{
    asset::{Asset, AssetReader, AssetWriter},
    batch::Batch,
    difference::Difference,
    document::Document,
    node::{Node, SyncOutcome},
    options::Options,
    presence::PresenceWatch,
    queries::{Preparation, QueryWatch},
    space::{Left, ListOptions, Space},
    text_field::TextField,
    transaction::Transaction,
    value_watch::ValueWatch,
    watch::{SyncWatch, Watch, WatchOptions},
};
