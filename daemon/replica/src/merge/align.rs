//! Which item of a list became which, given only the list before and after.

use std::collections::{HashMap, VecDeque};

use super::{
    diff::{Hunk, hunks, unchanged},
    node::Node,
    text::pair_alike,
};

/// An item that both moved and changed is recognised if it is this much like its old self.
const MOVED_LIKENESS: f32 = 0.7;
/// Looking for those compares each with each, so it is done only up to this many pairs.
const MOVED_COMPARISONS: usize = 10_000;

#[derive(PartialEq, Eq, Hash)]
enum Token {
    /// The old item at this index, or the new one that it is known to be.
    Known(usize),
    Unknown(String),
}

struct Aligner<'a> {
    old: &'a [Node],
    new: &'a [Node],
    /// For each new item, the old one that it is.
    sources: Vec<Option<usize>>,
    /// Which old items are somebody's source.
    taken: Vec<bool>,
}

/// For each of the `new` items, the index of the `old` one that it is, if it is one.
///
/// The surest sign decides: the same container, the same `id`, the same value, and last a like value.
pub(crate) fn align(old: &[Node], new: &[Node]) -> Vec<Option<usize>> {
    let mut aligner = Aligner { old, new, sources: vec![None; new.len()], taken: vec![false; old.len()] };
    aligner.match_by(|item| Some((item.origin.clone()?, item.id())));
    aligner.match_by(Node::id);
    let changed = aligner.match_in_place();
    aligner.match_by(|item| Some(item.json()));
    for hunk in changed {
        aligner.match_alike(hunk);
    }
    aligner.match_moved_and_changed();
    aligner.sources
}

impl Aligner<'_> {
    fn join(&mut self, old: usize, new: usize) {
        self.sources[new] = Some(old);
        self.taken[old] = true;
    }

    /// The items in `hunk` that have no match and no `id`, old and new.
    fn nameless_in(&self, hunk: Hunk) -> (Vec<usize>, Vec<usize>) {
        let old = hunk.before.filter(|at| !self.taken[*at] && self.old[*at].id().is_none());
        let new = hunk.after.filter(|at| self.sources[*at].is_none() && self.new[*at].id().is_none());
        (old.collect(), new.collect())
    }

    /// Matches the remaining items that have equal keys, wherever they are.
    fn match_by<K: Eq + std::hash::Hash>(&mut self, key: impl Fn(&Node) -> Option<K>) {
        let mut waiting = HashMap::<K, VecDeque<usize>>::new();
        for (at, item) in self.old.iter().enumerate().filter(|(at, _)| !self.taken[*at]) {
            if let Some(key) = key(item) {
                waiting.entry(key).or_default().push_back(at);
            }
        }
        for at in 0..self.new.len() {
            if self.sources[at].is_none()
                && let Some(source) = key(&self.new[at]).and_then(|key| waiting.get_mut(&key)?.pop_front())
            {
                self.join(source, at);
            }
        }
    }

    /// Matches the equal items that kept their order, and returns the stretches between them.
    fn match_in_place(&mut self) -> Vec<Hunk> {
        let token = |item: &Node, known: Option<usize>| {
            known.map_or_else(|| Token::Unknown(item.json()), Token::Known)
        };
        let old: Vec<_> =
            (0..self.old.len()).map(|at| token(&self.old[at], self.taken[at].then_some(at))).collect();
        let new: Vec<_> =
            self.new.iter().zip(&self.sources).map(|(item, source)| token(item, *source)).collect();
        let changed = hunks(&old, &new);
        for (source, at) in unchanged(&changed, old.len()) {
            self.join(source, at);
        }
        changed
    }

    fn match_alike(&mut self, hunk: Hunk) {
        let (old, new) = self.nameless_in(hunk);
        for (a, b) in pair_alike(old.len(), new.len(), |a, b| self.old[old[a]].likeness(&self.new[new[b]])) {
            self.join(old[a], new[b]);
        }
    }

    fn match_moved_and_changed(&mut self) {
        let (old, new) = self.nameless_in(Hunk { before: 0..self.old.len(), after: 0..self.new.len() });
        if old.len().saturating_mul(new.len()) > MOVED_COMPARISONS {
            return;
        }
        for at in new.into_iter().filter(|at| self.new[*at].entries().is_some()).collect::<Vec<_>>() {
            let free = old.iter().filter(|source| !self.taken[**source]);
            let scored = free.map(|&source| (source, self.old[source].likeness(&self.new[at])));
            if let Some((source, likeness)) = scored.max_by(|a, b| a.1.total_cmp(&b.1))
                && likeness >= MOVED_LIKENESS
            {
                self.join(source, at);
            }
        }
    }
}
