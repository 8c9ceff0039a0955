//! Deciding which new lines, or items, are edits of which old ones.

use std::cmp::Ordering;

use super::lines::Line;

/// Less alike than this, two lines pair only by their position.
const LEAST_LIKENESS: f32 = 0.4;
/// Up to this many pairs, every one is tried. Past it, each old line is tried with the new ones near it.
const MAX_COMPARISONS: usize = 65_536;
/// However long the input is, an old line is tried with at least this many, and more if lines were added or
/// removed, up to `WIDE_BAND`.
const NARROW_BAND: usize = 5;
const WIDE_BAND: usize = 64;
/// A long line is known by this many bytes from each end.
const SAMPLED_BYTES: usize = 400;

/// How alike two texts are, from 0 to 1, by the pairs of neighbouring letters and digits that they share.
/// Punctuation does not count, since all the items of a task list or rows of a table have the same.
pub(crate) fn likeness(a: &str, b: &str) -> f32 {
    Bigrams::of(a).likeness(&Bigrams::of(b))
}

/// Pairs old indexes with new ones, in order, for the greatest total likeness. Where equally many of each are
/// left between two pairs, those pair in order however unlike they are; so one for one always pairs.
pub(crate) fn pair_alike(
    old_len: usize,
    new_len: usize,
    likeness: impl Fn(usize, usize) -> f32,
) -> Vec<(usize, usize)> {
    let mut pairs = Vec::new();
    let mut old_next = 0;
    let mut new_next = 0;
    for (old, new) in best_chain(old_len, new_len, likeness).into_iter().chain([(old_len, new_len)]) {
        if old - old_next == new - new_next {
            pairs.extend((old_next..old).zip(new_next..new));
        }
        if old < old_len {
            pairs.push((old, new));
        }
        old_next = old + 1;
        new_next = new + 1;
    }
    pairs
}

/// Pairs some lines of `old` with some of `new`, both given by their indexes. A blank line is nobody's edit.
pub(super) fn pair_lines(
    old: &[Line],
    old_indexes: impl Iterator<Item = usize>,
    new: &[Line],
    new_indexes: impl Iterator<Item = usize>,
) -> Vec<(usize, usize)> {
    let old_indexes: Vec<usize> = old_indexes.filter(|&index| !old[index].is_blank()).collect();
    let new_indexes: Vec<usize> = new_indexes.filter(|&index| !new[index].is_blank()).collect();
    if old_indexes.is_empty() || new_indexes.is_empty() {
        return Vec::new();
    }
    let old_bigrams: Vec<_> = old_indexes.iter().map(|&index| Bigrams::of(old[index].text)).collect();
    let new_bigrams: Vec<_> = new_indexes.iter().map(|&index| Bigrams::of(new[index].text)).collect();
    pair_alike(old_indexes.len(), new_indexes.len(), |a, b| old_bigrams[a].likeness(&new_bigrams[b]))
        .into_iter()
        .map(|(a, b)| (old_indexes[a], new_indexes[b]))
        .collect()
}

/// A chain of pairs, known by its last link.
#[derive(Clone, Copy, Default)]
struct Chain {
    total: f64,
    last: Option<usize>,
}

struct Link {
    pair: (usize, usize),
    previous: Option<usize>,
}

fn best_chain(old_len: usize, new_len: usize, likeness: impl Fn(usize, usize) -> f32) -> Vec<(usize, usize)> {
    if old_len == 0 || new_len == 0 {
        return Vec::new();
    }
    let least_band = (NARROW_BAND + 2 * old_len.abs_diff(new_len)).min(WIDE_BAND);
    let band = (MAX_COMPARISONS / old_len).max(least_band).min(new_len);
    let mut links = Vec::new();
    let mut chains = BestChains(vec![Chain::default(); new_len + 1]);
    for old in 0..old_len {
        let middle = (old as u64 * new_len as u64 / old_len as u64) as usize;
        let start = middle.saturating_sub(band / 2).min(new_len - band);
        // Backwards, so that no chain takes two pairs of one old line.
        for new in (start..start + band).rev() {
            let alike = likeness(old, new);
            if alike >= LEAST_LIKENESS {
                let before = chains.ending_before(new);
                let chain = Chain { total: before.total + f64::from(alike), last: Some(links.len()) };
                if chain.total > chains.ending_before(new + 1).total {
                    links.push(Link { pair: (old, new), previous: before.last });
                    chains.offer(new, chain);
                }
            }
        }
    }
    let backwards = std::iter::successors(chains.ending_before(new_len).last, |&link| links[link].previous);
    let mut pairs: Vec<_> = backwards.map(|link| links[link].pair).collect();
    pairs.reverse();
    pairs
}

/// The best chain by the new index at which it ends, as a Fenwick tree.
struct BestChains(Vec<Chain>);

impl BestChains {
    fn ending_before(&self, mut end: usize) -> Chain {
        let mut best = Chain::default();
        while end > 0 {
            if self.0[end].total >= best.total {
                best = self.0[end];
            }
            end &= end - 1;
        }
        best
    }

    fn offer(&mut self, new: usize, chain: Chain) {
        let mut node = new + 1;
        while let Some(held) = self.0.get_mut(node) {
            if chain.total > held.total {
                *held = chain;
            }
            node += 1 << node.trailing_zeros();
        }
    }
}

/// Sorted, each packed into a number. The edges of a word count, so that one letter has bigrams too.
struct Bigrams(Vec<u64>);

impl Bigrams {
    fn of(text: &str) -> Self {
        let head = text.floor_char_boundary(SAMPLED_BYTES);
        let tail = text.ceil_char_boundary(text.len().saturating_sub(SAMPLED_BYTES)).max(head);
        let sample = text[..head].chars().chain(text[tail..].chars());
        let has_letters = sample.clone().any(char::is_alphanumeric);
        let mut bigrams = Vec::with_capacity(head + 1);
        let mut previous = ' ';
        for c in sample.chain([' ']) {
            let counts = if has_letters { c.is_alphanumeric() } else { !c.is_whitespace() };
            let c = if counts { c.to_lowercase().next().unwrap_or(c) } else { ' ' };
            if c != ' ' || previous != ' ' {
                bigrams.push(u64::from(previous) << 32 | u64::from(c));
            }
            previous = c;
        }
        bigrams.sort_unstable();
        Self(bigrams)
    }

    fn likeness(&self, other: &Self) -> f32 {
        let total = self.0.len() + other.0.len();
        if total == 0 {
            return 1.0;
        }
        let mut shared = 0;
        let mut mine = 0;
        let mut theirs = 0;
        while mine < self.0.len() && theirs < other.0.len() {
            let order = self.0[mine].cmp(&other.0[theirs]);
            shared += usize::from(order == Ordering::Equal);
            mine += usize::from(order != Ordering::Greater);
            theirs += usize::from(order != Ordering::Less);
        }
        (2 * shared) as f32 / total as f32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pairs(old: &[&str], new: &[&str]) -> Vec<(usize, usize)> {
        pair_alike(old.len(), new.len(), |a, b| likeness(old[a], new[b]))
    }

    #[test]
    fn letters_count_and_punctuation_does_not() {
        assert_eq!(likeness("- [ ] figs", "- [ ] rum"), 0.0);
        assert_eq!(likeness("Figs!", "figs"), 1.0);
        assert_eq!(pairs(&["- [ ] figs"], &["- [ ] rum", "- [x] figs"]), [(0, 1)]);
    }

    #[test]
    fn unlike_lines_pair_only_where_equally_many_are_left() {
        assert_eq!(pairs(&["cat"], &["dog"]), [(0, 0)]);
        assert_eq!(pairs(&["cat"], &["dog", "hen"]), []);
        assert_eq!(pairs(&["cat", "horse"], &["dog", "horses", "hen"]), [(0, 0), (1, 1)]);
    }

    #[test]
    fn a_long_input_pairs_across_a_shift() {
        let found = pair_alike(2_000, 2_010, |old, new| f32::from(old + 10 == new));
        assert_eq!(found, (0..2_000).zip(10..).collect::<Vec<_>>());
    }
}
