//! The open spaces of a data folder: the registry, each space's actor, and all who wait on one.

mod actor;
mod compaction;
mod content;
mod jobs;
mod open_space;
mod peer_link;
mod presence;
mod query_rows;
mod registry;
mod subscriptions;
mod sync_state;

pub(crate) use self::{
    actor::{Listener, SpaceActor},
    content::CheckedContent,
    peer_link::{Fetched, PeerLink},
    registry::{SpaceEnv, SpaceRegistry},
    sync_state::peer_statuses,
};
