//! The smallest edit from one text to another.

use std::{hash::Hash, ops::Range};

use similar::{Algorithm, DiffTag, capture_diff_slices};

/// Up to this many bytes the edit is minimal, which takes time quadratic in what differs. Longer
/// texts are compared by lines first.
const EXACT_BYTES: usize = 8 << 10;
/// Changed lines longer than this, together, are replaced whole.
const REFINED_BYTES: usize = 256 << 10;

/// Replaces `range` of the old text, in Unicode scalars, by `text`.
#[derive(Debug, PartialEq)]
pub(crate) struct Replacement<'a> {
    pub range: Range<usize>,
    pub text: &'a str,
}

struct Hunk {
    before: Range<usize>,
    after: Range<usize>,
}

/// In order of position, not overlapping.
pub(crate) fn replacements<'a>(old: &str, new: &'a str) -> Vec<Replacement<'a>> {
    let mut found = Vec::new();
    compare(old, new, 0, true, &mut found);
    found
}

fn compare<'a>(old: &str, new: &'a str, offset: usize, by_lines: bool, found: &mut Vec<Replacement<'a>>) {
    let mut head = old.bytes().zip(new.bytes()).take_while(|(a, b)| a == b).count();
    while !old.is_char_boundary(head) {
        head -= 1;
    }
    let offset = offset + old[..head].chars().count();
    let old = &old[head..];
    let new = &new[head..];
    let mut tail = old.bytes().rev().zip(new.bytes().rev()).take_while(|(a, b)| a == b).count();
    while !old.is_char_boundary(old.len() - tail) {
        tail -= 1;
    }
    let old = &old[..old.len() - tail];
    let new = &new[..new.len() - tail];

    let size = old.len() + new.len();
    if old.is_empty() || new.is_empty() || (size > REFINED_BYTES && !by_lines) {
        if size > 0 {
            found.push(Replacement { range: offset..offset + old.chars().count(), text: new });
        }
    } else if size > EXACT_BYTES && by_lines {
        let old_starts = starts(lines(old).map(str::len));
        let new_starts = starts(lines(new).map(str::len));
        let mut counted = 0;
        let mut offset = offset;
        for hunk in hunks(Algorithm::Myers, lines(old), lines(new)) {
            let before = span(&old_starts, hunk.before);
            offset += old[counted..before.start].chars().count();
            counted = before.start;
            compare(&old[before], &new[span(&new_starts, hunk.after)], offset, false, found);
        }
    } else {
        let algorithm = if size > EXACT_BYTES { Algorithm::Myers } else { Algorithm::RawMyers };
        let new_starts = starts(new.chars().map(char::len_utf8));
        found.extend(hunks(algorithm, old.chars(), new.chars()).into_iter().map(|hunk| Replacement {
            range: offset + hunk.before.start..offset + hunk.before.end,
            text: &new[span(&new_starts, hunk.after)],
        }));
    }
}

fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.split_inclusive('\n')
}

/// The byte at which each token starts, and then the end of the last.
fn starts(lengths: impl Iterator<Item = usize>) -> Vec<usize> {
    let ends = lengths.scan(0, |end, length| {
        *end += length;
        Some(*end)
    });
    [0].into_iter().chain(ends).collect()
}

fn span(starts: &[usize], tokens: Range<usize>) -> Range<usize> {
    starts[tokens.start]..starts[tokens.end]
}

/// The ranges of tokens that differ, in the old text and in the new.
fn hunks<T: Hash + Eq>(
    algorithm: Algorithm,
    old: impl Iterator<Item = T>,
    new: impl Iterator<Item = T>,
) -> Vec<Hunk> {
    let mut hunks = Vec::new();
    let mut ends = (0, 0);
    for step in capture_diff_slices(algorithm, &old.collect::<Vec<_>>(), &new.collect::<Vec<_>>()) {
        let starts = ends;
        ends = (starts.0 + step.old_range().len(), starts.1 + step.new_range().len());
        if step.tag() != DiffTag::Equal {
            hunks.push(Hunk { before: starts.0..ends.0, after: starts.1..ends.1 });
        }
    }
    hunks
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    fn apply(old: &str, new: &str) -> (String, usize) {
        let (mut text, mut cost): (Vec<char>, _) = (old.chars().collect(), 0);
        for step in replacements(old, new).into_iter().rev() {
            cost += step.range.len() + step.text.chars().count();
            text.splice(step.range, step.text.chars());
        }
        (text.into_iter().collect(), cost)
    }

    fn least_cost(old: &str, new: &str) -> usize {
        let mut row: Vec<usize> = (0..=new.chars().count()).collect();
        for (i, a) in old.chars().enumerate() {
            let mut next = vec![i + 1];
            for (j, b) in new.chars().enumerate() {
                next.push(if a == b { row[j] } else { 1 + row[j + 1].min(next[j]) });
            }
            row = next;
        }
        row[row.len() - 1]
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn gives_the_new_text_at_the_least_cost(old in "[abéè😀😁\n]{0,24}", new in "[abéè😀😁\n]{0,24}") {
            prop_assert_eq!(apply(&old, &new), (new.clone(), least_cost(&old, &new)));
        }
    }

    #[test]
    fn far_apart_changes_in_a_long_text_stay_small() {
        let old: String = (0..20_000).map(|line| format!("línea {line}\n")).collect();
        let new = old.replace("línea 7\n", "línea 7!\n").replace("línea 19990\n", "lnea 19990\n");
        assert_eq!(apply(&old, &new), (new, 2));
    }
}
