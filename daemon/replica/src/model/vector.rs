//! A version vector, sorted by writer id so that its bytes are the same on every device.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// For each writer id, the number of its operations. No count is zero or negative.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "BTreeMap<u64, i32>")]
pub struct Vector(BTreeMap<u64, i32>);

impl Vector {
    /// Whether it has no operation.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// How many operations of `writer` it has.
    pub fn get(&self, writer: u64) -> i32 {
        self.0.get(&writer).copied().unwrap_or(0)
    }

    /// Each writer with its count, in the order of the ids.
    pub fn iter(&self) -> impl Iterator<Item = (u64, i32)> + '_ {
        self.0.iter().map(|(&writer, &count)| (writer, count))
    }

    /// Whether every operation in `other` is in `self`.
    pub fn covers(&self, other: &Self) -> bool {
        other.iter().all(|(writer, count)| self.get(writer) >= count)
    }

    /// Adds the operations of `other`.
    pub fn merge(&mut self, other: &Self) {
        for (writer, count) in other.iter() {
            let own = self.0.entry(writer).or_default();
            *own = count.max(*own);
        }
    }

    /// The operations that `earlier` lacks, as writer id, first counter and end counter.
    pub fn since<'a>(&'a self, earlier: &'a Self) -> impl Iterator<Item = (u64, i32, i32)> + 'a {
        self.iter().map(|(writer, end)| (writer, earlier.get(writer), end)).filter(|span| span.1 < span.2)
    }

    pub(crate) fn write_to(&self, out: &mut Vec<u8>) {
        out.extend((self.0.len() as u32).to_be_bytes());
        for (writer, count) in self.iter() {
            out.extend(writer.to_be_bytes());
            out.extend(count.to_be_bytes());
        }
    }
}

impl FromIterator<(u64, i32)> for Vector {
    fn from_iter<I: IntoIterator<Item = (u64, i32)>>(counts: I) -> Self {
        Self(counts.into_iter().filter(|&(_, count)| count > 0).collect())
    }
}

impl From<BTreeMap<u64, i32>> for Vector {
    fn from(counts: BTreeMap<u64, i32>) -> Self {
        counts.into_iter().collect()
    }
}
