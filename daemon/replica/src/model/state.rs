//! All that peers compare about a document: which operations it holds, and whether it is deleted.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{
    asset::AssetState,
    environment::Environment,
    ids::{DeviceId, Hash, Leaf},
    names::DocName,
    vector::Vector,
};

/// Whether a name stands for a document.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Existence {
    /// Never written, or purged.
    Absent,
    /// It can be read and edited.
    Live,
    /// It is hidden, and can be restored.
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
    /// The devices that created it, each by its `creator` mark. Two that write the same first text make
    /// the same operations, so only this tells that one of them has not seen the other's write.
    pub creators: BTreeSet<u64>,
    /// The operations that it holds.
    pub vector: Vector,
    /// The deletions that stand, by id, each with the `extent` that it saw. An id is a wall time above some random bits.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub deletions: BTreeMap<u64, Vector>,
    /// The deletions that were cancelled, each with the earliest wall time at which it was.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub cancelled: BTreeMap<u64, u64>,
    /// The clock and hash of the host's search text. The greatest pair stands.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub search: Option<(u64, Hash)>,
    /// Under an asset's key this is all that there is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub asset: Option<AssetState>,
}

const RANDOM_BITS: u32 = 20;

pub(crate) fn creator(device: DeviceId) -> u64 {
    u64::from_be_bytes(Hash(device.0).head())
}

impl DocState {
    /// How often the name was purged.
    pub fn generation(&self) -> u32 {
        self.purges.len() as u32
    }

    pub(crate) fn exists(&self) -> bool {
        !self.creators.is_empty()
    }

    /// All that has been written: the operations, and each creator as a writer of one.
    pub(crate) fn extent(&self) -> Vector {
        self.creators.iter().map(|creator| (*creator, 1)).chain(self.vector.iter()).collect()
    }

    /// A document is deleted only while its deletions have seen all that was written.
    pub fn existence(&self) -> Existence {
        if !self.exists() {
            return Existence::Absent;
        }
        if !self.deletions.is_empty() && self.seen_by_deletions().covers(&self.extent()) {
            Existence::Deleted
        } else {
            Existence::Live
        }
    }

    pub(crate) fn deletion_id(wall: u64, random: u64) -> u64 {
        wall << RANDOM_BITS | random >> (64 - RANDOM_BITS)
    }

    /// Returns the deletion's id.
    pub(crate) fn delete(&mut self, seen: Vector, env: &dyn Environment) -> u64 {
        let mut id = Self::deletion_id(env.wall_ms(), u64::from_be_bytes(env.random()));
        while self.cancelled.contains_key(&id) {
            id = id.wrapping_add(1);
        }
        self.deletions.insert(id, seen);
        id
    }

    /// All that the standing deletions have seen between them.
    pub(crate) fn seen_by_deletions(&self) -> Vector {
        let mut seen = Vector::default();
        self.deletions.values().for_each(|vector| seen.merge(vector));
        seen
    }

    /// Makes the deletion `id` cover all that has been written.
    pub(crate) fn extend_deletion(&mut self, id: u64) {
        let extent = self.extent();
        self.deletions.entry(id).or_default().merge(&extent);
    }

    pub(crate) fn cancel_deletions(&mut self, wall: u64) {
        self.cancelled.extend(std::mem::take(&mut self.deletions).into_keys().map(|id| (id, wall)));
    }

    /// Whether it was deleted at a wall time, when it had the operations in `vector`.
    pub(crate) fn was_deleted(&self, time: u64, vector: &Vector) -> bool {
        let mut standing = self.deletions.iter().filter(|(id, _)| *id >> RANDOM_BITS <= time);
        standing.any(|(_, seen)| seen.covers(vector))
            || self.cancelled.iter().any(|(id, until)| (id >> RANDOM_BITS..*until).contains(&time))
    }

    /// The state that a purge leaves.
    pub(crate) fn purged(&self) -> Self {
        let mut purges = self.purges.clone();
        purges.push(self.extent());
        Self { purges, ..Self::default() }
    }

    /// Whether merging `other` into it would change nothing.
    pub fn holds(&self, other: &Self) -> bool {
        self.merged(other) == *self
    }

    pub(crate) fn merged(&self, other: &Self) -> Self {
        let (newer, older) =
            if other.generation() > self.generation() { (other, self) } else { (self, other) };
        let mut merged = newer.clone();
        for (own, seen) in merged.purges.iter_mut().zip(&older.purges) {
            own.merge(seen);
        }
        if newer.generation() == older.generation() {
            merged.creators.extend(&older.creators);
            merged.vector.merge(&older.vector);
            merged.search = merged.search.max(older.search);
            merged.asset = merged.asset.max(older.asset);
            for (id, &wall) in &older.cancelled {
                merged.cancelled.entry(*id).and_modify(|known| *known = wall.min(*known)).or_insert(wall);
            }
            for (id, seen) in &older.deletions {
                merged.deletions.entry(*id).or_default().merge(seen);
            }
            merged.deletions.retain(|id, _| !merged.cancelled.contains_key(id));
        }
        merged
    }

    /// What the hash tree holds for a document in this state.
    pub fn leaf(&self, name: &DocName) -> Leaf {
        let mut bytes = self.generation().to_be_bytes().to_vec();
        self.purges.iter().for_each(|seen| seen.write_to(&mut bytes));
        bytes.extend((self.creators.len() as u32).to_be_bytes());
        bytes.extend(self.creators.iter().flat_map(|mark| mark.to_be_bytes()));
        self.vector.write_to(&mut bytes);
        bytes.extend((self.deletions.len() as u32).to_be_bytes());
        for (id, seen) in &self.deletions {
            bytes.extend(id.to_be_bytes());
            seen.write_to(&mut bytes);
        }
        bytes.extend((self.cancelled.len() as u32).to_be_bytes());
        bytes.extend(
            self.cancelled.iter().flat_map(|(id, wall)| [id, wall]).flat_map(|number| number.to_be_bytes()),
        );
        if let Some((clock, hash)) = self.search {
            bytes.extend(clock.to_be_bytes());
            bytes.extend(hash.0);
        }
        if let Some(AssetState { clock, hash, size, removed }) = self.asset {
            bytes
                .extend([&clock.to_be_bytes()[..], &hash.0, &size.to_be_bytes(), &[removed.into()]].concat());
        }
        Leaf(Hash::of("parrotlet leaf", &[b"document", name.as_str().as_bytes(), &bytes]).head())
    }
}
