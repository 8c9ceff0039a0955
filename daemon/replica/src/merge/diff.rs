//! Where two sequences differ, in bounded time.
//!
//! The comparing is `imara_diff`'s. Its time can be quadratic, so this file gives it short pieces of a long
//! input, and stops when a budget is spent.

use std::{hash::Hash, ops::Range};

use imara_diff::{Algorithm, Diff, InternedInput, Token};

/// The most tokens of each sequence that are compared at once.
const WINDOW: usize = 2048;
/// The most tokens by which a long input is cut into pieces.
const MAX_LANDMARKS: usize = 30_000;
/// The pairs of tokens that one call may compare, counting the worst case of each piece.
const BUDGET: usize = 128 * WINDOW * WINDOW;

/// The tokens `before` of the old sequence became the tokens `after` of the new one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Hunk {
    pub before: Range<usize>,
    pub after: Range<usize>,
}

/// The hunks come in order, with at least one equal token between any two. Past the budget they are coarser
/// than they need be.
pub(crate) fn hunks<T: Hash + Eq>(old: &[T], new: &[T]) -> Vec<Hunk> {
    let rest = without_equal_ends(old, new, Hunk { before: 0..old.len(), after: 0..new.len() });
    if rest.before.is_empty() && rest.after.is_empty() {
        return Vec::new();
    }
    if old.len().max(new.len()) <= WINDOW {
        return myers(old, new);
    }
    let mut comparison = Comparison { old, new, budget: BUDGET, found: Vec::new() };
    let mut old_start = rest.before.start;
    let mut new_start = rest.after.start;
    for (old_offset, new_offset) in landmarks(&old[rest.before.clone()], &new[rest.after.clone()]) {
        let old_end = rest.before.start + old_offset;
        let new_end = rest.after.start + new_offset;
        comparison.compare(Hunk { before: old_start..old_end, after: new_start..new_end });
        old_start = old_end + 1;
        new_start = new_end + 1;
    }
    comparison.compare(Hunk { before: old_start..rest.before.end, after: new_start..rest.after.end });
    comparison.found
}

/// The old and the new index of each token that `hunks` leave as it is.
pub(crate) fn unchanged(hunks: &[Hunk], old_len: usize) -> impl Iterator<Item = (usize, usize)> {
    let starts = [(0, 0)].into_iter().chain(hunks.iter().map(|hunk| (hunk.before.end, hunk.after.end)));
    let ends = hunks.iter().map(|hunk| hunk.before.start).chain([old_len]);
    starts.zip(ends).flat_map(|((old_start, new_start), old_end)| (old_start..old_end).zip(new_start..))
}

struct Comparison<'a, T> {
    old: &'a [T],
    new: &'a [T],
    budget: usize,
    found: Vec<Hunk>,
}

impl<T: Hash + Eq> Comparison<'_, T> {
    /// Compares one piece, a window at a time.
    fn compare(&mut self, mut rest: Hunk) {
        loop {
            rest = without_equal_ends(self.old, self.new, rest);
            let old = &self.old[rest.before.start..rest.before.end.min(rest.before.start + WINDOW)];
            let new = &self.new[rest.after.start..rest.after.end.min(rest.after.start + WINDOW)];
            let cost = old.len().max(new.len()).pow(2);
            if old.is_empty() || new.is_empty() || cost > self.budget {
                return self.push(rest);
            }
            self.budget -= cost;
            let is_whole = old.len() == rest.before.len() && new.len() == rest.after.len();
            let old_start = rest.before.start;
            let new_start = rest.after.start;
            for hunk in myers(old, new) {
                // What differs near the end of a window may only have been cut off, so it is compared again.
                if !is_whole && hunk.before.start.max(hunk.after.start) > WINDOW / 2 {
                    break;
                }
                rest.before.start = old_start + hunk.before.end;
                rest.after.start = new_start + hunk.after.end;
                self.push(Hunk {
                    before: old_start + hunk.before.start..rest.before.start,
                    after: new_start + hunk.after.start..rest.after.start,
                });
            }
        }
    }

    fn push(&mut self, hunk: Hunk) {
        match self.found.last_mut() {
            _ if hunk.before.is_empty() && hunk.after.is_empty() => {}
            Some(last) if last.before.end == hunk.before.start => {
                last.before.end = hunk.before.end;
                last.after.end = hunk.after.end;
            }
            _ => self.found.push(hunk),
        }
    }
}

fn without_equal_ends<T: Eq>(old: &[T], new: &[T], mut hunk: Hunk) -> Hunk {
    let pairs = |hunk: &Hunk| (old[hunk.before.clone()].iter(), new[hunk.after.clone()].iter());
    let (before, after) = pairs(&hunk);
    let head = before.zip(after).take_while(|(a, b)| a == b).count();
    hunk.before.start += head;
    hunk.after.start += head;
    let (before, after) = pairs(&hunk);
    let tail = before.rev().zip(after.rev()).take_while(|(a, b)| a == b).count();
    hunk.before.end -= tail;
    hunk.after.end -= tail;
    hunk
}

/// The old and the new index of tokens that stand once in each sequence, and in the same order.
fn landmarks<T: Hash + Eq>(old: &[T], new: &[T]) -> Vec<(usize, usize)> {
    if old.is_empty() || new.is_empty() {
        return Vec::new();
    }
    let input = intern(old, new);
    let mut counts = vec![[0u8; 2]; input.interner.num_tokens() as usize];
    for (sequence, tokens) in [&input.before, &input.after].into_iter().enumerate() {
        for token in tokens {
            let count = &mut counts[token.0 as usize][sequence];
            *count = count.saturating_add(1);
        }
    }
    let unique: Vec<usize> = (0..counts.len()).filter(|&token| counts[token] == [1, 1]).collect();
    let mut is_chosen = vec![false; counts.len()];
    for &token in unique.iter().step_by(unique.len().div_ceil(MAX_LANDMARKS).max(1)) {
        is_chosen[token] = true;
    }
    let chosen = |tokens: &[Token]| -> (Vec<usize>, Vec<Token>) {
        tokens.iter().copied().enumerate().filter(|(_, token)| is_chosen[token.0 as usize]).unzip()
    };
    let (old_places, old_tokens) = chosen(&input.before);
    let (new_places, new_tokens) = chosen(&input.after);
    unchanged(&myers(&old_tokens, &new_tokens), old_tokens.len())
        .map(|(old_index, new_index)| (old_places[old_index], new_places[new_index]))
        .collect()
}

fn myers<T: Hash + Eq>(old: &[T], new: &[T]) -> Vec<Hunk> {
    let input = intern(old, new);
    let mut diff = Diff::compute(Algorithm::Myers, &input);
    // This slides each hunk to one agreed place, so that a change made on two sides is found at the same one.
    diff.postprocess_no_heuristic(&input);
    let widen = |range: Range<u32>| range.start as usize..range.end as usize;
    diff.hunks().map(|hunk| Hunk { before: widen(hunk.before), after: widen(hunk.after) }).collect()
}

fn intern<'a, T: Hash + Eq>(old: &'a [T], new: &'a [T]) -> InternedInput<&'a T> {
    let mut input = InternedInput {
        before: Vec::new(),
        after: Vec::new(),
        interner: imara_diff::Interner::new(old.len()),
    };
    input.update_before(old.iter());
    input.update_after(new.iter());
    input
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    /// Checks that the hunks give `new`, and returns how many tokens they remove and add.
    fn cost(old: &[usize], new: &[usize]) -> usize {
        let found = hunks(old, new);
        assert!(found.windows(2).all(|pair| pair[0].before.end < pair[1].before.start));
        assert!(unchanged(&found, old.len()).all(|(a, b)| old[a] == new[b]));
        let mut edited = old.to_vec();
        for hunk in found.iter().rev() {
            edited.splice(hunk.before.clone(), new[hunk.after.clone()].iter().copied());
        }
        assert_eq!(edited, new);
        found.iter().map(|hunk| hunk.before.len() + hunk.after.len()).sum()
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Default::default()
        })]

        #[test]
        fn the_hunks_give_the_new_sequence(
            old in prop::collection::vec(0..4usize, 0..30),
            new in prop::collection::vec(0..4usize, 0..30),
        ) {
            cost(&old, &new);
        }
    }

    #[test]
    fn far_apart_changes_stay_small_with_or_without_unique_tokens() {
        for kinds in [7, usize::MAX] {
            let old: Vec<_> = (0..10_000).map(|at| at % kinds).collect();
            let mut new = old.clone();
            new.remove(9_000);
            new.insert(5_000, 20_000);
            new.remove(3);
            assert!(cost(&old, &new) < 20);
        }
    }

    #[test]
    fn a_long_shuffle_gives_the_new_sequence() {
        let old: Vec<_> = (0..5_003).collect();
        let new: Vec<_> = old.iter().map(|at| at * 1_237 % 5_003).collect();
        cost(&old, &new);
    }

    #[test]
    fn past_the_budget_the_rest_is_one_hunk() {
        let mut comparison =
            Comparison { old: &[0, 1, 2, 3, 4], new: &[0, 9, 2, 8, 4], budget: 0, found: Vec::new() };
        comparison.compare(Hunk { before: 0..5, after: 0..5 });
        assert_eq!(comparison.found, [Hunk { before: 1..4, after: 1..4 }]);
    }
}
