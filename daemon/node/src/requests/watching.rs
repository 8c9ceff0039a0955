//! Subscriptions to documents and to a space's sync state.

use std::sync::Mutex;

use parrotlet_replica::{DocName, SpaceName, TextUnit};
use serde::{Deserialize, Serialize};

use super::{Kind, request};
use crate::types::{Event, SyncState};

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Filter {
    pub prefix: String,
    /// The prefix is a whole name.
    pub exact: bool,
    pub updates: bool,
    pub backlog: u32,
    pub unit: TextUnit,
}

impl Filter {
    pub fn matches(&self, name: &DocName) -> bool {
        if self.exact { name.as_str() == self.prefix } else { name.as_str().starts_with(&self.prefix) }
    }
}

/// How far the documents of the present state have been told.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Listing {
    After(Option<DocName>),
    Done,
}

/// All that a subscriber has been told. With it, the next owner goes on where the last one stopped.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Position {
    pub tx: Option<u64>,
    pub listing: Listing,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Page {
    pub events: Vec<Event>,
    pub position: Position,
}

/// A subscription lasts for as long as this request, which is never answered.
#[derive(Serialize, Deserialize)]
pub(crate) struct Subscribe {
    pub space: SpaceName,
    pub id: u64,
    pub filter: Filter,
    pub position: Mutex<Position>,
}
request!(Subscribe, "subscribe", Kind::Watch, ());

/// The events that wait for the subscription `id`. With `wait` the page is never empty.
#[derive(Serialize, Deserialize)]
pub(crate) struct NextEvents {
    pub space: SpaceName,
    pub id: u64,
    pub wait: bool,
}
request!(NextEvents, "next_events", Kind::Watch, Page);

/// How a space's sync stands now.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReadSyncState {
    pub space: SpaceName,
}
request!(ReadSyncState, "sync_state", Kind::Read, SyncState);

/// The sync state, once it differs from `unless`.
#[derive(Serialize, Deserialize)]
pub(crate) struct NextSyncState {
    pub space: SpaceName,
    pub unless: Option<SyncState>,
}
request!(NextSyncState, "next_sync_state", Kind::Watch, SyncState);
