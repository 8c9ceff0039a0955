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
    pub(crate) fn extend(&mut self, later: Self) {
        self.scalar.extend(later.scalar);
        self.utf16.extend(later.utf16);
    }

    /// The changes, with text positions in `unit`.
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
    /// Where it happened.
    pub path: Path,
    /// What happened there.
    pub kind: ChangeKind,
}

impl Change {
    /// A change of this kind at `path`.
    pub fn new(path: Path, kind: ChangeKind) -> Self {
        Self { path, kind }
    }
}

/// What a [`Change`] did at its path.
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
        /// The id of the node above it, or `None` at the top.
        parent: Option<String>,
        /// Its place among its siblings.
        index: u64,
    },
    /// The list was edited in these steps.
    Items(Vec<ListStep>),
    /// The text was edited in these steps.
    Text(Vec<TextStep>),
    /// Anything may have changed at the path; read it again.
    Reload,
}

/// One step along a list, from its start. A move is a `Delete` and an `Insert`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ListStep {
    /// Passes over this many items.
    Retain(u64),
    /// Inserts these items.
    Insert(Vec<Value>),
    /// Removes this many items.
    Delete(u64),
}

/// One step along a text, from its start.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TextStep {
    /// Keeps `count` characters and changes these marks on them. Null removes a mark.
    Retain {
        /// How many, in the node's text unit.
        count: u64,
        /// The marks, each value by its key.
        marks: BTreeMap<String, Value>,
    },
    /// Inserts characters.
    Insert {
        /// The new characters.
        text: String,
        /// The marks, each value by its key.
        marks: BTreeMap<String, Value>,
    },
    /// Removes characters.
    Delete {
        /// How many, in the node's text unit.
        count: u64,
    },
}
