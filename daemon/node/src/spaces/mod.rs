//! The open spaces of a data folder: the registry, each space's actor, and all who wait on one.

mod actor;
mod compaction;
mod open_space;
mod presence;
mod registry;
mod search;
mod subscriptions;

pub(crate) use self::{
    actor::SpaceActor,
    open_space::OpenSpace,
    registry::{SpaceEnv, SpaceRegistry},
};
