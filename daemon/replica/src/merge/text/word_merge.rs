//! The three-way merge of one line, by words.

use std::{collections::HashSet, ops::Range};

use super::{SIDES, Sides, three_way, words::Words};
use crate::merge::{
    Side,
    diff::{Hunk, hunks},
};

/// A longer line is not merged by words.
const MAX_LINE_BYTES: usize = 1 << 20;

/// Both sides' changes to a line, or `None` if they overlap.
pub(crate) fn merge_line(base: &str, left: &str, right: &str) -> Option<String> {
    merge_words(base, Sides { left, right }, None)
}

/// Where changes overlap, the words of `winner` stand. Gives `None` if there is no winner, or if the result
/// would hold a word that nobody wrote.
pub(super) fn merge_words(base: &str, sides: Sides<&str>, winner: Option<Side>) -> Option<String> {
    if let Some(line) = three_way(base, sides.left, sides.right) {
        return Some(line.to_owned());
    }
    if base.len().max(sides.left.len()).max(sides.right.len()) > MAX_LINE_BYTES {
        return None;
    }
    let merge =
        WordMerge { base: Words::of(base), sides: Sides::from_fn(|side| Words::of(sides[side])), winner };
    let mut chosen = Vec::new();
    for stretch in merge.stretches() {
        merge.choose(stretch, &mut chosen)?;
    }
    chosen.retain(|(stretch, side)| !stretch.sides[*side].is_empty());
    let line = merge.write(&chosen)?;
    merge.invents_no_word(&line).then_some(line)
}

/// Words that correspond in the three versions.
struct Stretch {
    base: Range<usize>,
    sides: Sides<Range<usize>>,
}

impl Stretch {
    fn word_by_word(&self) -> impl Iterator<Item = Stretch> {
        let word = |words: &Range<usize>, offset: usize| words.start + offset..words.start + offset + 1;
        (0..self.base.len()).map(move |offset| Stretch {
            base: word(&self.base, offset),
            sides: Sides::from_fn(|side| word(&self.sides[side], offset)),
        })
    }
}

struct WordMerge<'a> {
    base: Words<'a>,
    sides: Sides<Words<'a>>,
    winner: Option<Side>,
}

impl<'a> WordMerge<'a> {
    /// Cuts the line so that changes which get in each other's way share a stretch.
    fn stretches(&self) -> Vec<Stretch> {
        let changes_of =
            |side| hunks(&self.base.list, &self.sides[side].list).into_iter().map(move |hunk| (side, hunk));
        let mut changes: Vec<(Side, Hunk)> = SIDES.into_iter().flat_map(changes_of).collect();
        changes.sort_by_key(|(_, hunk)| (hunk.before.start, hunk.before.end));

        let mut stretches = Vec::new();
        // Each side's latest change, from which its later words are counted.
        let mut latest: Sides<Option<&Hunk>> = Sides::default();
        let place = |latest: Option<&Hunk>, at: usize| {
            latest.map_or(at, |hunk| hunk.after.end + at - hunk.before.end)
        };
        let mut cut = |latest: Sides<Option<&Hunk>>, end: usize| {
            let previous: Option<&Stretch> = stretches.last();
            let stretch = Stretch {
                base: previous.map_or(0, |previous| previous.base.end)..end,
                sides: Sides::from_fn(|side| {
                    previous.map_or(0, |previous| previous.sides[side].end)..place(latest[side], end)
                }),
            };
            stretches.push(stretch);
        };
        let mut end = 0;
        for (side, hunk) in &changes {
            if !latest[side.other()].is_some_and(|earlier| self.collide(side.other(), earlier, hunk)) {
                cut(latest, end);
                cut(latest, hunk.before.start);
            }
            latest[*side] = Some(hunk);
            end = end.max(hunk.before.end);
        }
        cut(latest, end);
        cut(latest, self.base.len());
        stretches
    }

    /// Whether a change by `side` is in the way of the other side's change that starts no earlier.
    fn collide(&self, side: Side, first: &Hunk, second: &Hunk) -> bool {
        if first.before.end != second.before.start {
            return first.before.end > second.before.start;
        }
        let first_side = &self.sides[side];
        let second_side = &self.sides[side.other()];
        let gaps = [
            self.base.inner_gap(first.before.end),
            first_side.inner_gap(first.after.end),
            second_side.inner_gap(second.after.start),
        ];
        // A word that both wrote here is one change, which their diffs placed differently.
        let first_words: HashSet<_> = first_side.list[first.after.clone()].iter().collect();
        (first.before.is_empty() && second.before.is_empty())
            || gaps.contains(&Some(""))
            || second_side.list[second.after.clone()].iter().any(|word| first_words.contains(word))
    }

    /// Says whose words stand in a stretch.
    fn choose(&self, stretch: Stretch, chosen: &mut Vec<(Stretch, Side)>) -> Option<()> {
        let base = &self.base.list[stretch.base.clone()];
        let words = Sides::from_fn(|side| &self.sides[side].list[stretch.sides[side].clone()]);
        if base.len() > 1 && base.len() == words.left.len() && base.len() == words.right.len() {
            // Without spaces, several of these may be one word to a reader, so they stand or fall together.
            let is_spaced = stretch.base.clone().skip(1).all(|at| !self.base.gap(at).is_empty());
            let is_unchanged = base == words.left && base == words.right;
            if is_spaced || is_unchanged {
                return stretch.word_by_word().try_for_each(|word| self.choose(word, chosen));
            }
        }
        let side = match three_way(base, words.left, words.right) {
            None => self.winner?,
            Some(merged) if merged != words.left => Side::Right,
            Some(merged) if merged != words.right || merged.is_empty() => Side::Left,
            // The same words, perhaps spaced differently. Swapping the sides must not change the result.
            Some(_) => {
                SIDES.into_iter().max_by_key(|&side| self.sides[side].phrase(stretch.sides[side].clone()))?
            }
        };
        chosen.push((stretch, side));
        Some(())
    }

    fn write(&self, chosen: &[(Stretch, Side)]) -> Option<String> {
        // Each side removed the words that the other kept.
        if chosen.is_empty() && SIDES.iter().all(|&side| self.sides[side].len() > 0) {
            return None;
        }
        let mut line =
            self.merge_gap(Some(self.base.gap(0)), Sides::from_fn(|side| self.sides[side].gap(0))).to_owned();
        for (at, (stretch, side)) in chosen.iter().enumerate() {
            if at > 0 {
                line.push_str(self.gap_between(&chosen[at - 1], &chosen[at])?);
            }
            line.push_str(self.sides[*side].phrase(stretch.sides[*side].clone()));
        }
        if !chosen.is_empty() {
            let last_gap = |words: &Words<'a>| words.gap(words.len());
            line.push_str(
                self.merge_gap(
                    Some(last_gap(&self.base)),
                    Sides::from_fn(|side| last_gap(&self.sides[side])),
                ),
            );
        }
        Some(line)
    }

    fn gap_between(&self, first: &(Stretch, Side), second: &(Stretch, Side)) -> Option<&'a str> {
        let (first, first_side) = first;
        let (second, second_side) = second;
        // A version has a say in the gap if it has both stretches, side by side.
        let gap_in = |words: &Words<'a>, first: &Range<usize>, second: &Range<usize>| {
            (!first.is_empty() && !second.is_empty() && first.end == second.start)
                .then(|| words.gap(second.start))
        };
        let gaps = Sides::from_fn(|side| gap_in(&self.sides[side], &first.sides[side], &second.sides[side]));
        if let (Some(left), Some(right)) = (gaps.left, gaps.right) {
            return Some(
                self.merge_gap(gap_in(&self.base, &first.base, &second.base), Sides { left, right }),
            );
        }
        gaps.left.or(gaps.right).or_else(|| {
            let before_second = self.sides[*second_side].inner_gap(second.sides[*second_side].start);
            let after_first = self.sides[*first_side].inner_gap(first.sides[*first_side].end);
            before_second.max(after_first).or(Some(" "))
        })
    }

    /// White space is not worth a conflict: where both changed it, the wider stands.
    fn merge_gap(&self, base: Option<&'a str>, gaps: Sides<&'a str>) -> &'a str {
        let wider = std::cmp::max_by_key(gaps.left, gaps.right, |gap| (gap.len(), *gap));
        base.and_then(|base| three_way(base, gaps.left, gaps.right))
            .unwrap_or(self.winner.map_or(wider, |winner| gaps[winner]))
    }

    fn invents_no_word(&self, line: &str) -> bool {
        let versions = [&self.base, &self.sides.left, &self.sides.right];
        let written: HashSet<_> = versions.into_iter().flat_map(|words| &words.list).collect();
        Words::of(line).list.iter().all(|word| written.contains(word))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn check(base: &str, left: &str, right: &str, expected: Option<&str>) {
        assert_eq!(merge_line(base, left, right).as_deref(), expected);
        assert_eq!(merge_line(base, right, left).as_deref(), expected);
    }

    #[test]
    fn changes_to_different_words_both_apply() {
        check("a red big van", "a big van", "a red small van", Some("a small van"));
        check("- [ ] call Jo", "- [x] call Jo", "- [ ] call Jo today", Some("- [x] call Jo today"));
        check("teh cat", "the cat", "the dog", Some("the dog"));
    }

    #[test]
    fn white_space_merges_apart_from_the_words() {
        check("- tea", "    - tea", "* tea", Some("    * tea"));
        check("| a | 1 | x |", "| a   | 2 | x |", "| a | 1 | y |", Some("| a   | 2 | y |"));
    }

    #[test]
    fn changes_that_meet_do_not_merge() {
        check("buy tea", "buy green tea", "buy black tea", None);
        check("a,1,x", "a,2,x", "a,1,y", None);
        check("one two", "one", "two", None);
        check("hi 👩", "hi 👩🏽", "hi 👩\u{200d}🚀", None);
    }

    #[test]
    fn scripts_without_spaces_merge_unless_the_changes_touch() {
        check("明天去北京。", "后天去北京。", "明天去上海。", Some("后天去上海。"));
        check("去北京", "去南京", "去北海", None);
    }
}
