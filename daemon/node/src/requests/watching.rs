//! What a subscriber asks for, and is told.

use parrotlet_replica::{DocName, TextUnit};
use serde::{Deserialize, Serialize};

use crate::types::Event;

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
