//! Aligning a save with the text that it replaces: by lines, then by words, then by graphemes.

use std::{collections::HashSet, ops::Range};

use unicode_segmentation::GraphemeCursor;

use super::{
    lines::{Line, line_starts, split_lines},
    pairing::pair_lines,
    words::Words,
};
use crate::merge::diff::{Hunk, hunks, unchanged};

/// Each replacement costs an operation or two on every device. Past this many, whole lines are replaced, and
/// then blocks of them.
const MAX_REPLACEMENTS: usize = 20_000;
/// The bytes of changed lines, old and new together, that one save compares by words.
const REFINED_BYTES: usize = 2 << 20;
/// Of two lines longer than this together, the equal ends are set aside before the rest is cut into words.
const LONG_LINE_BYTES: usize = 64 << 10;

/// Replaces `range` of the old text, in Unicode scalars, by `text`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Replacement<'a> {
    pub range: Range<usize>,
    pub text: &'a str,
}

/// The edit from `old` to `new`, in order of position and not overlapping.
pub(crate) fn replacements<'a>(old: &str, new: &'a str) -> Vec<Replacement<'a>> {
    let mut bytes_counted = 0;
    let mut scalars = 0;
    let mut scalars_before = |byte: usize| {
        scalars += old[bytes_counted..byte].chars().count();
        bytes_counted = byte;
        scalars
    };
    let in_scalars = |edit: Hunk| Replacement {
        range: scalars_before(edit.before.start)..scalars_before(edit.before.end),
        text: &new[edit.after],
    };
    edits(old, new).into_iter().map(in_scalars).collect()
}

/// The lines that differ, if only in their ends, as ranges of bytes.
pub(crate) fn line_hunks(old: &str, new: &str) -> Vec<Hunk> {
    let (old, new) = without_equal_outer_lines(old, new);
    hunks(&old.with_ends(), &new.with_ends())
        .into_iter()
        .map(|hunk| Hunk { before: old.bytes(hunk.before), after: new.bytes(hunk.after) })
        .collect()
}

/// The same as `replacements`, in bytes.
fn edits(old: &str, new: &str) -> Vec<Hunk> {
    if old == new {
        return Vec::new();
    }
    if old.is_empty() || new.is_empty() {
        return vec![Hunk { before: 0..old.len(), after: 0..new.len() }];
    }
    let (old, new) = without_equal_outer_lines(old, new);
    let changed = hunks(&old.lines, &new.lines);
    let aligner = Aligner { moved: moved_lines(&old, &new, &changed), old, new, changed };
    let fine = aligner.align(REFINED_BYTES);
    if fine.len() <= MAX_REPLACEMENTS { fine } else { join_nearest(aligner.align(0)) }
}

/// Some neighbouring lines of a text.
struct Excerpt<'a> {
    text: &'a str,
    lines: Vec<Line<'a>>,
    starts: Vec<usize>,
}

impl<'a> Excerpt<'a> {
    fn new(text: &'a str, bytes: Range<usize>) -> Self {
        let lines = split_lines(&text[bytes.clone()]);
        Self { text, starts: line_starts(&lines, bytes.start), lines }
    }

    fn bytes(&self, lines: Range<usize>) -> Range<usize> {
        self.starts[lines.start]..self.starts[lines.end]
    }

    fn text_bytes(&self, line: usize) -> Range<usize> {
        self.starts[line]..self.starts[line] + self.lines[line].text.len()
    }

    fn end_bytes(&self, line: usize) -> Range<usize> {
        self.text_bytes(line).end..self.starts[line + 1]
    }

    fn with_ends(&self) -> Vec<&'a str> {
        self.starts.windows(2).map(|line| &self.text[line[0]..line[1]]).collect()
    }
}

/// Only whole lines are set aside: `- [ ] eggs` must not lend its box to a `- [ ] milk` added above it.
fn without_equal_outer_lines<'a>(old: &'a str, new: &'a str) -> (Excerpt<'a>, Excerpt<'a>) {
    let is_newline = |byte: &u8| *byte == b'\n';
    let equal_head = &old.as_bytes()[..equal_head(old, new)];
    let head = equal_head.iter().rposition(is_newline).map_or(0, |newline| newline + 1);
    let equal_tail = &old.as_bytes()[old.len() - equal_tail(&old[head..], &new[head..])..];
    let tail = equal_tail.iter().position(is_newline).map_or(0, |newline| equal_tail.len() - newline - 1);
    (Excerpt::new(old, head..old.len() - tail), Excerpt::new(new, head..new.len() - tail))
}

fn equal_head(old: &str, new: &str) -> usize {
    old.bytes().zip(new.bytes()).take_while(|(a, b)| a == b).count()
}

fn equal_tail(old: &str, new: &str) -> usize {
    old.bytes().rev().zip(new.bytes().rev()).take_while(|(a, b)| a == b).count()
}

/// The lines that were removed at one place and added at another. They are not edits of their neighbours.
fn moved_lines<'a>(old: &Excerpt<'a>, new: &Excerpt<'a>, changed: &[Hunk]) -> HashSet<Line<'a>> {
    let removed: HashSet<&Line> = changed.iter().flat_map(|hunk| &old.lines[hunk.before.clone()]).collect();
    let added = changed.iter().flat_map(|hunk| &new.lines[hunk.after.clone()]);
    added.filter(|line| removed.contains(line) && line.has_substance()).copied().collect()
}

struct Aligner<'a> {
    old: Excerpt<'a>,
    new: Excerpt<'a>,
    /// In lines.
    changed: Vec<Hunk>,
    moved: HashSet<Line<'a>>,
}

impl Aligner<'_> {
    /// Compares up to `budget` bytes of changed lines by words, and replaces the others whole.
    fn align(&self, mut budget: usize) -> Vec<Hunk> {
        let mut edits = Vec::new();
        for (old, new) in unchanged(&self.changed, self.old.lines.len()) {
            self.align_line_ends(old, new, &mut edits);
        }
        for lines in &self.changed {
            let whole = self.in_bytes(lines.clone());
            let size = whole.before.len() + whole.after.len();
            let is_one_line = lines.before.len() == 1 && lines.after.len() == 1;
            if budget > 0 && edits.len() <= MAX_REPLACEMENTS && (size <= budget || is_one_line) {
                budget = budget.saturating_sub(size);
                edits.extend(self.align_block(lines));
            } else {
                edits.push(whole);
            }
        }
        edits.retain(|edit| !edit.before.is_empty() || !edit.after.is_empty());
        edits.sort_by_key(|edit| (edit.before.start, edit.after.start));
        join_where(edits, |_, gap| gap == 0)
    }

    fn in_bytes(&self, lines: Hunk) -> Hunk {
        Hunk { before: self.old.bytes(lines.before), after: self.new.bytes(lines.after) }
    }

    /// Line by line, unless the words have flowed from one line to another.
    fn align_block(&self, lines: &Hunk) -> Vec<Hunk> {
        let old_edited: Vec<_> =
            lines.before.clone().filter(|&at| !self.moved.contains(&self.old.lines[at])).collect();
        let new_edited: Vec<_> =
            lines.after.clone().filter(|&at| !self.moved.contains(&self.new.lines[at])).collect();
        let may_have_flowed = old_edited.len() == lines.before.len()
            && new_edited.len() == lines.after.len()
            && old_edited.len().min(new_edited.len()) > 0
            && old_edited.len().max(new_edited.len()) > 1;
        let pairs =
            pair_lines(&self.old.lines, old_edited.into_iter(), &self.new.lines, new_edited.into_iter());
        let by_lines = self.align_pairs(lines, pairs);
        if may_have_flowed {
            let by_words = self.align_words(self.in_bytes(lines.clone()));
            if by_words.words_kept > by_lines.words_kept
                && 3 * by_words.words_kept >= 2 * by_words.words_to_keep
            {
                return by_words.edits;
            }
        }
        by_lines.edits
    }

    fn align_pairs(&self, lines: &Hunk, pairs: Vec<(usize, usize)>) -> Alignment {
        let mut all = Alignment::default();
        let mut rest = lines.clone();
        for (old, new) in pairs {
            all.edits
                .push(self.in_bytes(Hunk { before: rest.before.start..old, after: rest.after.start..new }));
            let mut texts = Hunk { before: self.old.text_bytes(old), after: self.new.text_bytes(new) };
            if texts.before.len() + texts.after.len() > LONG_LINE_BYTES {
                texts = self.without_equal_graphemes(texts);
            }
            if texts.before.len() + texts.after.len() > REFINED_BYTES {
                all.edits.push(texts);
            } else {
                let line = self.align_words(texts);
                all.edits.extend(line.edits);
                all.words_kept += line.words_kept;
            }
            self.align_line_ends(old, new, &mut all.edits);
            rest.before.start = old + 1;
            rest.after.start = new + 1;
        }
        all.edits.push(self.in_bytes(rest));
        all
    }

    fn align_line_ends(&self, old: usize, new: usize, edits: &mut Vec<Hunk>) {
        if self.old.lines[old].end != self.new.lines[new].end {
            edits.push(Hunk { before: self.old.end_bytes(old), after: self.new.end_bytes(new) });
        }
    }

    fn align_words(&self, bytes: Hunk) -> Alignment {
        let old = Words::of(&self.old.text[bytes.before.clone()]);
        let new = Words::of(&self.new.text[bytes.after.clone()]);
        let mut edits = Vec::new();
        let mut replace = |before: Range<usize>, after: Range<usize>| {
            let edit = Hunk {
                before: bytes.before.start + before.start..bytes.before.start + before.end,
                after: bytes.after.start + after.start..bytes.after.start + after.end,
            };
            if self.old.text[edit.before.clone()] != self.new.text[edit.after.clone()] {
                edits.push(self.without_equal_graphemes(edit));
            }
        };
        let changed = hunks(&old.list, &new.list);
        let mut old_next = 0;
        let mut new_next = 0;
        for (old_kept, new_kept) in unchanged(&changed, old.len()).chain([(old.len(), new.len())]) {
            // As many words as before: each replaces its own, and the gaps between them stay.
            while old_next < old_kept && old_kept - old_next == new_kept - new_next {
                replace(old.gap_span(old_next), new.gap_span(new_next));
                replace(old.span(old_next), new.span(new_next));
                old_next += 1;
                new_next += 1;
            }
            replace(
                old.gap_span(old_next).start..old.gap_span(old_kept).end,
                new.gap_span(new_next).start..new.gap_span(new_kept).end,
            );
            old_next = old_kept + 1;
            new_next = new_kept + 1;
        }
        let has_letters = |word: &&&str| word.contains(char::is_alphanumeric);
        let count = |words: &Words| words.list.iter().filter(has_letters).count();
        Alignment {
            edits,
            words_kept: unchanged(&changed, old.len())
                .map(|(at, _)| &old.list[at])
                .filter(has_letters)
                .count(),
            words_to_keep: count(&old).min(count(&new)),
        }
    }

    fn without_equal_graphemes(&self, edit: Hunk) -> Hunk {
        let old = &self.old.text[edit.before.clone()];
        let new = &self.new.text[edit.after.clone()];
        let mut head = old.floor_char_boundary(equal_head(old, new));
        if !is_grapheme_boundary(old, head) || !is_grapheme_boundary(new, head) {
            // A boundary depends on what is before it and on one scalar after, so an earlier one is in both.
            head =
                GraphemeCursor::new(head, old.len(), true).prev_boundary(old, 0).ok().flatten().unwrap_or(0);
        }
        let old = &old[head..];
        let new = &new[head..];
        let mut tail = old.len() - old.ceil_char_boundary(old.len() - equal_tail(old, new));
        let splits_none =
            |tail| is_grapheme_boundary(old, old.len() - tail) && is_grapheme_boundary(new, new.len() - tail);
        if !splits_none(tail) {
            let next =
                GraphemeCursor::new(old.len() - tail, old.len(), true).next_boundary(old, 0).ok().flatten();
            // A row of flags that has shifted by half a flag has no boundary in common at all.
            tail = next.map(|next| old.len() - next).filter(|&tail| splits_none(tail)).unwrap_or(0);
        }
        Hunk {
            before: edit.before.start + head..edit.before.end - tail,
            after: edit.after.start + head..edit.after.end - tail,
        }
    }
}

/// One way to edit some lines. Only words with letters or digits are counted.
#[derive(Default)]
struct Alignment {
    edits: Vec<Hunk>,
    words_kept: usize,
    /// The words of the shorter version.
    words_to_keep: usize,
}

fn is_grapheme_boundary(text: &str, at: usize) -> bool {
    GraphemeCursor::new(at, text.len(), true).is_boundary(text, 0).unwrap_or(false)
}

/// Joins the edits with the least text between them, until few enough are left.
fn join_nearest(edits: Vec<Hunk>) -> Vec<Hunk> {
    let Some(excess) = edits.len().checked_sub(MAX_REPLACEMENTS + 1) else { return edits };
    let mut gaps: Vec<_> =
        (1..edits.len()).map(|at| (edits[at].before.start - edits[at - 1].before.end, at)).collect();
    let widest_joined = *gaps.select_nth_unstable(excess).1;
    join_where(edits, |at, gap| (gap, at) <= widest_joined)
}

/// Joins an edit to the one before it if `should_join`, given its index and the bytes between the two.
fn join_where(edits: Vec<Hunk>, should_join: impl Fn(usize, usize) -> bool) -> Vec<Hunk> {
    let mut joined: Vec<Hunk> = Vec::new();
    for (at, edit) in edits.into_iter().enumerate() {
        match joined.last_mut() {
            Some(last) if should_join(at, edit.before.start - last.before.end) => {
                last.before.end = edit.before.end;
                last.after.end = edit.after.end;
            }
            _ => joined.push(edit),
        }
    }
    joined
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};
    use unicode_segmentation::UnicodeSegmentation;

    use super::*;

    /// The old text, with each replacement as `{old>new}`.
    fn marked(old: &str, new: &str) -> String {
        let mut text: Vec<char> = old.chars().collect();
        for step in replacements(old, new).into_iter().rev() {
            let removed: String = text[step.range.clone()].iter().collect();
            text.splice(step.range, format!("{{{removed}>{}}}", step.text).chars());
        }
        text.into_iter().collect()
    }

    fn apply(old: &str, new: &str) -> String {
        let old: Vec<char> = old.chars().collect();
        let mut text = String::new();
        let mut copied = 0;
        for step in replacements(&old.iter().collect::<String>(), new) {
            text.extend(&old[copied..step.range.start]);
            text.push_str(step.text);
            copied = step.range.end;
        }
        text.extend(&old[copied..]);
        text
    }

    #[test]
    fn an_edit_stays_on_its_line() {
        assert_eq!(marked("- [ ] figs\n", "- [ ] rice\n- [ ] figs\n"), "{>- [ ] rice\n}- [ ] figs\n");
        assert_eq!(marked("- [ ] figs\n", "- [ ] rice\n- [x] figs\n"), "{>- [ ] rice\n}- [{ >x}] figs\n");
    }

    #[test]
    fn a_word_keeps_its_equal_ends_in_whole_graphemes() {
        assert_eq!(marked("we walked home", "we walks home!"), "we walk{ed>s} home{>!}");
        assert_eq!(marked("to 🇫🇷", "to 🇫🇮"), "to {🇫🇷>🇫🇮}");
        assert_eq!(marked("cafe", "cafe\u{301}"), "caf{e>e\u{301}}");
    }

    #[test]
    fn converting_line_ends_touches_nothing_else() {
        assert_eq!(marked("a\nb\nc", "a\r\nb\r\nc\r\n"), "a{\n>\r\n}b{\n>\r\n}c{>\r\n}");
    }

    #[test]
    fn words_are_kept_when_they_flow_to_another_line() {
        assert_eq!(
            marked("red green\nblue grey\n", "red green blue\ngrey\n"),
            "red green{\n> }blue{ >\n}grey\n"
        );
        assert_eq!(marked("red green\nblue\n", "red green blue\n"), "red green{\n> }blue\n");
        assert_eq!(marked("red green blue\n", "red\ngreen blue\n"), "red{ >\n}green blue\n");
    }

    #[test]
    fn a_first_text_is_one_replacement() {
        assert_eq!(replacements("", "a\nb\n"), [Replacement { range: 0..0, text: "a\nb\n" }]);
    }

    #[test]
    fn one_edit_in_a_very_long_line_stays_small() {
        let half = "más ".repeat(20_000);
        let new = format!("{half}b {half}");
        assert_eq!(
            replacements(&format!("{half}a {half}"), &new),
            [Replacement { range: 80_000..80_001, text: "b" }]
        );
    }

    #[test]
    fn too_many_replacements_are_joined() {
        let old = "a\n".repeat(MAX_REPLACEMENTS + 50);
        let new = old.replace('\n', "\r\n");
        assert_eq!(replacements(&old, &new).len(), MAX_REPLACEMENTS);
        assert_eq!(apply(&old, &new), new);
    }

    #[test]
    fn line_hunks_are_whole_lines_in_bytes() {
        assert_eq!(line_hunks("é\nab\nz", "é\nac\nd\nz"), [Hunk { before: 3..6, after: 3..8 }]);
    }

    const UNTIDY: &str = "[ab  \n\n\r\u{301}\u{200d}\u{600}🇫🇷👩京กำ]{0,24}";

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Default::default()
        })]

        #[test]
        fn gives_the_new_text_and_splits_no_grapheme(head in UNTIDY, old in UNTIDY, new in UNTIDY, tail in UNTIDY) {
            let old = format!("{head}{old}{tail}");
            let new = format!("{head}{new}{tail}");
            prop_assert_eq!(&apply(&old, &new), &new);
            let is_boundary = |text: &str, at| at == text.len() || text.grapheme_indices(true).any(|g| g.0 == at);
            for Hunk { before, after } in edits(&old, &new) {
                prop_assert!(is_boundary(&old, before.start) && is_boundary(&old, before.end));
                prop_assert!(is_boundary(&new, after.start) && is_boundary(&new, after.end));
            }
        }
    }
}
