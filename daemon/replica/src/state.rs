//! All that peers compare about a document: which operations it holds, and whether it is deleted.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::{DocName, Hash, Leaf, Vector};

/// Whether a name stands for a document.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Presence {
    /// Never written, or purged.
    Absent,
    Live,
    Deleted,
}

/// A CRDT: merging states in any order, any number of times, gives the same state.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct DocState {
    /// What each purge saw, oldest first. Their number is the generation of the name, and all the
    /// other fields are about that generation alone.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub purges: Vec<Vector>,
    /// The document was written to, if only by a transaction that changed nothing.
    pub created: bool,
    pub vector: Vector,
    /// The deletions that stand, by id, each with the operations that it saw.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub deletions: BTreeMap<u64, Vector>,
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub cancelled: BTreeSet<u64>,
    /// The clock and hash of the host's search text. The greatest pair stands.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub search: Option<(u64, Hash)>,
}

impl DocState {
    pub fn generation(&self) -> u32 {
        self.purges.len() as u32
    }

    pub fn presence(&self) -> Presence {
        if !self.created {
            return Presence::Absent;
        }
        let mut seen = Vector::default();
        self.deletions.values().for_each(|vector| seen.merge(vector));
        if !self.deletions.is_empty() && seen.covers(&self.vector) {
            Presence::Deleted
        } else {
            Presence::Live
        }
    }

    pub(crate) fn cancel_deletions(&mut self) {
        self.cancelled.extend(std::mem::take(&mut self.deletions).into_keys());
    }

    /// The state that a purge leaves.
    pub(crate) fn purged(&self) -> Self {
        let mut purges = self.purges.clone();
        purges.push(self.vector.clone());
        Self { purges, ..Self::default() }
    }

    pub(crate) fn merged(&self, other: &Self) -> Self {
        let (newer, older) =
            if other.generation() > self.generation() { (other, self) } else { (self, other) };
        let mut merged = newer.clone();
        for (own, seen) in merged.purges.iter_mut().zip(&older.purges) {
            own.merge(seen);
        }
        if newer.generation() == older.generation() {
            merged.created |= older.created;
            merged.vector.merge(&older.vector);
            merged.search = merged.search.max(older.search);
            merged.cancelled.extend(&older.cancelled);
            for (id, seen) in &older.deletions {
                merged.deletions.entry(*id).or_default().merge(seen);
            }
            merged.deletions.retain(|id, _| !merged.cancelled.contains(id));
        }
        merged
    }

    /// What the hash tree holds for a document in this state.
    pub fn leaf(&self, name: &DocName) -> Leaf {
        let mut bytes = self.generation().to_be_bytes().to_vec();
        self.purges.iter().for_each(|seen| seen.write_to(&mut bytes));
        bytes.push(self.created.into());
        self.vector.write_to(&mut bytes);
        bytes.extend((self.deletions.len() as u32).to_be_bytes());
        for (id, seen) in &self.deletions {
            bytes.extend(id.to_be_bytes());
            seen.write_to(&mut bytes);
        }
        bytes.extend((self.cancelled.len() as u32).to_be_bytes());
        self.cancelled.iter().for_each(|id| bytes.extend(id.to_be_bytes()));
        if let Some((clock, hash)) = self.search {
            bytes.extend(clock.to_be_bytes());
            bytes.extend(hash.0);
        }
        Leaf(Hash::of("parrotlet leaf", &[b"document", name.as_str().as_bytes(), &bytes]).head())
    }
}
