//! Undo, history, branches and search.

use std::collections::BTreeSet;

use parrotlet_replica::{
    Action, Hit, LogEntry, LogOptions, Path, Receipt, SearchOptions, TxId, UndoStack, Value, Version,
};
use serde::Serialize;

use super::{document::Document, space::Space};
use crate::{requests, types::Call};

/// A place that holds different values in two versions. Maps are compared key by key, and all else whole.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Difference {
    pub path: Path,
    /// `None` if there was nothing.
    pub before: Option<Value>,
    pub after: Option<Value>,
}

fn compare(path: Path, before: Option<Value>, after: Option<Value>, found: &mut Vec<Difference>) {
    match (before, after) {
        (Some(Value::Map(mut before)), Some(Value::Map(mut after))) => {
            for key in before.keys().chain(after.keys()).cloned().collect::<BTreeSet<_>>() {
                compare(path.join(key.as_str()), before.remove(&key), after.remove(&key), found);
            }
        }
        (before, after) => found.extend((before != after).then_some(Difference { path, before, after })),
    }
}

impl Document {
    /// Takes back this device's last step, as a new edit. What others wrote since stays.
    pub fn undo(&self) -> Call<Receipt> {
        self.write(Action::Undo { tx_id: None }, None, None)
    }

    /// Takes back one of this device's transactions, unless a later edit touched the same place.
    pub fn undo_transaction(&self, tx_id: TxId) -> Call<Receipt> {
        self.write(Action::Undo { tx_id: Some(tx_id) }, None, None)
    }

    pub fn redo(&self) -> Call<Receipt> {
        self.write(Action::Redo, None, None)
    }

    /// Up to `limit` of the steps that can be undone, and of those that can be redone.
    pub fn undo_stack(&self, limit: u32) -> Call<UndoStack> {
        self.space.node.call(requests::ReadUndoStack { of: self.target(), limit })
    }

    /// Like [`Space::log`], for this document.
    pub fn log(&self, options: LogOptions) -> Call<Vec<LogEntry>> {
        let (space, doc) = (self.space.name().clone(), Some(self.name().clone()));
        self.space.node.call(requests::Log { space, doc, options })
    }

    /// The version at a time in milliseconds since 1970, to give to [`at`](Self::at).
    pub fn version_at(&self, time: u64) -> Call<Version> {
        self.space.node.call(requests::VersionAt { of: self.target(), time })
    }

    /// What differs from the version `from` to this handle's, which is the present unless it is [`at`](Self::at) another.
    pub fn diff(&self, from: Version) -> Call<Vec<Difference>> {
        let (before, after) = (self.at(from).value(""), self.value(""));
        Call::new(async {
            let mut found = Vec::new();
            compare(Path::default(), Some(before.await?), Some(after.await?), &mut found);
            Ok(found)
        })
    }

    /// Makes the content what it was at `version`, as a new edit. This takes back everybody's edits since.
    pub fn revert(&self, version: Version) -> Call<Receipt> {
        self.write(Action::Revert { version }, None, None)
    }

    /// Creates the document `name` with this one's history, up to this handle's version.
    pub fn fork(&self, name: &str) -> Call<Receipt> {
        let action = Action::Fork { from: self.name().clone(), at: self.at.clone() };
        Call::attempt(|| Ok(self.space.doc(name)?.write(action, None, None)))
    }

    /// Brings in the edits of the document `from`, which shares history with this one and stays as it is.
    pub fn merge(&self, from: &str) -> Call<Receipt> {
        Call::attempt(|| Ok(self.write(Action::Merge { from: from.parse()? }, None, None)))
    }
}

impl Space {
    /// One page of the transactions that changed content, newest first. It is the same on devices that are in sync.
    pub fn log(&self, options: LogOptions) -> Call<Vec<LogEntry>> {
        self.node.call(requests::Log { space: self.name().clone(), doc: None, options })
    }

    /// The last entry of each device in the log.
    pub fn latest(&self) -> Call<Vec<LogEntry>> {
        self.node.call(requests::Latest { space: self.name().clone() })
    }

    /// The documents that hold all the words of `query`, the best first. `"two words"` is a phrase and `wor*` a prefix.
    pub fn search(&self, query: &str, options: SearchOptions) -> Call<Vec<Hit>> {
        let (space, unit) = (self.name().clone(), self.node.text_unit());
        self.node.call(requests::Search { space, query: query.into(), options, unit })
    }

    /// Drops the search index, which frees its space. The next search makes it again.
    pub fn clear_index(&self) -> Call<()> {
        self.node.call(requests::ClearIndex { space: self.name().clone() })
    }
}
