//! The tree that peers walk to find which documents differ.
//!
//! A name hashes to a 60-bit key, whose hex digits lead from the root to its leaf. A node holds
//! the sum of the leaves below it, so a change updates it without reading any sibling.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
};

use serde::{Deserialize, Serialize};

use super::{
    error::{Error, Result},
    ids::{Hash, Leaf},
    names::DocName,
};

/// How many children a node has.
pub const FAN_OUT: usize = 16;
const KEY_DIGITS: u8 = 15;
/// Nodes down to this depth are kept. Deeper ones are summed from the documents when asked for.
const KEPT_DEPTH: u8 = 3;
const DIGEST_BYTES: usize = 24;

pub(crate) fn key_of(name: &DocName) -> u64 {
    u64::from_be_bytes(Hash::of("parrotlet key", &[b"document", name.as_str().as_bytes()]).head()) >> 4
}

/// A node's place: the first `depth` hex digits of every key below it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "(u8, u64)", into = "(u8, u64)")]
pub struct Prefix {
    depth: u8,
    digits: u64,
}

impl Prefix {
    /// The node above all others.
    pub const ROOT: Self = Self { depth: 0, digits: 0 };

    /// The nodes one level down, in order, or `None` where the key has no more digits.
    pub fn children(self) -> Option<[Self; FAN_OUT]> {
        let child = |digit| Self { depth: self.depth + 1, digits: self.digits << 4 | digit as u64 };
        (self.depth < KEY_DIGITS).then(|| std::array::from_fn(child))
    }

    /// The keys below this node.
    pub fn keys(self) -> Range<u64> {
        self.range_at(KEY_DIGITS)
    }

    fn range_at(self, depth: u8) -> Range<u64> {
        let shift = 4 * (depth - self.depth);
        self.digits << shift..(self.digits + 1) << shift
    }
}

impl TryFrom<(u8, u64)> for Prefix {
    type Error = &'static str;

    fn try_from((depth, digits): (u8, u64)) -> Result<Self, Self::Error> {
        let fits = depth <= KEY_DIGITS && digits >> (4 * depth) == 0;
        fits.then_some(Self { depth, digits }).ok_or("no such node in the hash tree")
    }
}

impl From<Prefix> for (u8, u64) {
    fn from(prefix: Prefix) -> Self {
        (prefix.depth, prefix.digits)
    }
}

/// A node's content: the sum of its leaves modulo 2^128, and their number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Digest(pub Leaf, pub u64);

impl Digest {
    /// How many leaves are below the node.
    pub fn count(self) -> u64 {
        self.1
    }

    fn sum(self) -> u128 {
        u128::from_be_bytes(self.0.0)
    }

    /// This sum, with the leaf `old` taken out and `new` put in.
    pub fn replacing(self, old: Option<Leaf>, new: Option<Leaf>) -> Self {
        let of = |leaf: Option<Leaf>| leaf.map_or(Self::default(), |leaf| Self(leaf, 1));
        self.minus(of(old)).plus(of(new))
    }

    fn minus(self, other: Self) -> Self {
        Self(Leaf(self.sum().wrapping_sub(other.sum()).to_be_bytes()), self.1.wrapping_sub(other.1))
    }

    fn plus(self, other: Self) -> Self {
        Self(Leaf(self.sum().wrapping_add(other.sum()).to_be_bytes()), self.1.wrapping_add(other.1))
    }

    fn total(digests: impl IntoIterator<Item = Self>) -> Self {
        digests.into_iter().fold(Self::default(), Self::plus)
    }

    /// The node at `prefix`, given at least its leaves, each behind its key and name.
    pub(crate) fn below(prefix: Prefix, leaves: &[(u64, DocName, Leaf)]) -> Self {
        let own = leaves.iter().filter(|(key, ..)| prefix.keys().contains(key));
        Self::total(own.map(|(_, _, leaf)| Self(*leaf, 1)))
    }

    /// The checksum of a space with this root and these membership heads.
    pub fn checksum(self, members: Hash) -> Hash {
        Hash::of("parrotlet checksum", &[&self.0.0, &self.1.to_be_bytes(), &members.0])
    }
}

/// The kept nodes. They are stored in rows, one for each set of siblings at the deepest kept level.
pub(crate) struct HashTree {
    root: Digest,
    /// Only the rows that were ever written, so that a small space takes little memory.
    rows: BTreeMap<usize, Box<[Digest; FAN_OUT]>>,
    changed_rows: BTreeSet<usize>,
}

impl HashTree {
    pub fn from_rows(stored: Vec<(u32, Vec<u8>)>) -> Result<Self> {
        let mut rows = BTreeMap::<_, Box<[_; FAN_OUT]>>::new();
        for (row, bytes) in stored {
            if row as usize >= FAN_OUT.pow(u32::from(KEPT_DEPTH) - 1) || bytes.len() != FAN_OUT * DIGEST_BYTES
            {
                return Err(Error::damaged_store(format!("row {row} of the hash tree")));
            }
            let digest = |index| {
                let bytes = &bytes[index * DIGEST_BYTES..];
                let count = u64::from_be_bytes(std::array::from_fn(|at| bytes[16 + at]));
                Digest(Leaf(std::array::from_fn(|at| bytes[at])), count)
            };
            rows.insert(row as usize, Box::new(std::array::from_fn(digest)));
        }
        let root = Digest::total(rows.values().flat_map(|row| **row));
        Ok(Self { root, rows, changed_rows: BTreeSet::new() })
    }

    pub fn has_same_nodes(&self, other: &Self) -> bool {
        let filled = |tree: &Self| -> Vec<_> {
            tree.rows
                .iter()
                .map(|(index, row)| (*index, **row))
                .filter(|(_, row)| *row != [Digest::default(); FAN_OUT])
                .collect()
        };
        filled(self) == filled(other)
    }

    pub fn root(&self) -> Digest {
        self.root
    }

    /// The node at `prefix`, if it is a kept one.
    pub fn kept(&self, prefix: Prefix) -> Option<Digest> {
        let range = (prefix.depth <= KEPT_DEPTH).then(|| prefix.range_at(KEPT_DEPTH))?;
        let bucket = |index: u64| Some(self.rows.get(&(index as usize / FAN_OUT))?[index as usize % FAN_OUT]);
        Some(Digest::total(range.filter_map(bucket)))
    }

    pub fn replace(&mut self, key: u64, old: Option<Leaf>, new: Option<Leaf>) {
        let digest = |leaf: Option<Leaf>| leaf.map_or(Digest::default(), |leaf| Digest(leaf, 1));
        let difference = digest(new).minus(digest(old));
        let index = (key >> (4 * (KEY_DIGITS - KEPT_DEPTH))) as usize;
        let bucket = &mut self.rows.entry(index / FAN_OUT).or_default()[index % FAN_OUT];
        *bucket = bucket.plus(difference);
        self.root = self.root.plus(difference);
        self.changed_rows.insert(index / FAN_OUT);
    }

    pub fn take_changed_rows(&mut self) -> Vec<(u32, Vec<u8>)> {
        let encode = |row: usize| {
            let siblings = &self.rows[&row];
            (row as u32, siblings.iter().flat_map(|d| d.0.0.into_iter().chain(d.1.to_be_bytes())).collect())
        };
        std::mem::take(&mut self.changed_rows).into_iter().map(encode).collect()
    }
}
