//! Which characters, items, nodes and containers are restored copies of which.
//!
//! Loro gives what is restored a new id. An earlier step names the old one, and must find the copy.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// A writer, and a counter of its operations or, for an item of a movable list, a Lamport time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(from = "(bool, u64, u32)", into = "(bool, u64, u32)")]
pub(super) struct Id {
    is_element: bool,
    writer: u64,
    number: u32,
}

impl From<(bool, u64, u32)> for Id {
    fn from((is_element, writer, number): (bool, u64, u32)) -> Self {
        Self { is_element, writer, number }
    }
}

impl From<Id> for (bool, u64, u32) {
    fn from(id: Id) -> Self {
        (id.is_element, id.writer, id.number)
    }
}

impl Id {
    pub fn operation(id: loro::ID) -> Self {
        (false, id.peer, id.counter as u32).into()
    }

    pub fn element((writer, lamport): (u64, u32)) -> Self {
        (true, writer, lamport).into()
    }

    pub fn loro(self) -> loro::ID {
        loro::ID::new(self.writer, self.number as i32)
    }

    pub fn plus(self, count: u32) -> Self {
        Self { number: self.number.wrapping_add(count), ..self }
    }
}

/// The first of a run of copies, the first of their sources, and how many there are.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Alias(Id, Id, u32);

#[derive(Default)]
pub(crate) struct Aliases {
    runs: BTreeMap<Id, (Id, u32)>,
    /// Those that were noted since it was made.
    pub added: Vec<Alias>,
}

impl FromIterator<Alias> for Aliases {
    fn from_iter<I: IntoIterator<Item = Alias>>(known: I) -> Self {
        let runs = known.into_iter().map(|Alias(copy, source, count)| (copy, (source, count))).collect();
        Self { runs, added: Vec::new() }
    }
}

impl Aliases {
    /// The id that all copies of one thing share.
    pub(super) fn original(&self, mut id: Id) -> Id {
        for _ in 0..self.runs.len() {
            match self.runs.range(..=id).next_back() {
                Some((first, &(source, count))) if id < first.plus(count) => {
                    id = source.plus(id.number - first.number)
                }
                _ => break,
            }
        }
        id
    }

    pub(super) fn note(&mut self, copy: Id, source: Id) {
        // A container in a plain list is noted as an item too.
        if self.original(copy) != copy {
            return;
        }
        match self.added.last_mut() {
            Some(Alias(first, from, count)) if (first.plus(*count), from.plus(*count)) == (copy, source) => {
                *count += 1
            }

            _ => self.added.push(Alias(copy, source, 1)),
        }
        self.runs.extend(self.added.last().map(|&Alias(first, from, count)| (first, (from, count))));
    }
}
