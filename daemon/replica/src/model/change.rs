//! What a transaction or a peer's update changed in a document, for subscribers.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{edit::TextUnit, path::Path, value::Value};

/// One commit's changes to a document, in each unit that somebody watches it in.
#[derive(Default)]
pub struct Changes {
    pub(crate) scalar: Vec<Change>,
    pub(crate) utf16: Vec<Change>,
}

impl Changes {
    pub fn counted_in(&self, unit: TextUnit) -> &[Change] {
        match unit {
            TextUnit::Scalar => &self.scalar,
            TextUnit::Utf16 => &self.utf16,
        }
    }
}

/// A change at one path. Applying an event's changes in order turns the old value into the new.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Change {
    pub path: Path,
    pub kind: ChangeKind,
}

impl Change {
    pub fn new(path: Path, kind: ChangeKind) -> Self {
        Self { path, kind }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ChangeKind {
    /// The path holds this value now: a map's entry or a counter.
    Set(Value),
    /// The map has this key no more, or the tree this node and those below it.
    Delete,
    /// The tree's node was created at this place, or moved to it.
    Node {
        parent: Option<String>,
        index: u64,
    },
    Items(Vec<ListStep>),
    Text(Vec<TextStep>),
    /// Anything may have changed at the path; read it again.
    Reload,
}

/// One step along a list, from its start. A move is a `Delete` and an `Insert`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ListStep {
    Retain(u64),
    Insert(Vec<Value>),
    Delete(u64),
}

/// One step along a text, from its start.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TextStep {
    /// Keeps `count` characters and changes these marks on them. Null removes a mark.
    Retain {
        count: u64,
        marks: BTreeMap<String, Value>,
    },
    Insert {
        text: String,
        marks: BTreeMap<String, Value>,
    },
    Delete {
        count: u64,
    },
}
