//! The open spaces of a data folder: the registry, each space's actor, and all who wait on one.

mod catalog;
mod compaction;
mod engine;
mod mailbox;
mod presence;
mod search;
mod subscriptions;

pub(crate) use self::{
    catalog::{Catalog, Context},
    engine::Engine,
    mailbox::Mailbox,
};
