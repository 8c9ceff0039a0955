//! The guard against losing what nobody removed.
//!
//! A base that was itself merged can hold a word more often than either side does. Each side then seems to
//! have removed one copy, and the merge removes them all.

use std::collections::HashSet;

use super::{
    MergedText,
    lines::{Line, line_starts, split_lines},
    words::Words,
};
use crate::merge::diff::{hunks, unchanged};

/// Puts back left's line for each word that both sides hold and `merged` lacks, unless `was_removed` says
/// that someone removed the word. It is asked about no other word, and about none twice.
pub(crate) fn restore_lost(
    mut merged: MergedText,
    left: &str,
    right: &str,
    was_removed: impl FnMut(&str) -> bool,
) -> MergedText {
    let left_lines = split_lines(left);
    let lines = split_lines(&merged.text);
    let lost = lost_lines(&left_lines, &lines, right, was_removed);
    if lost.is_empty() {
        return merged;
    }
    let starts = line_starts(&lines, 0);
    let present: Vec<_> = unchanged(&hunks(&left_lines, &lines), left_lines.len()).collect();
    let usual_end =
        lines.iter().chain(&left_lines).map(|line| line.end).find(|end| !end.is_empty()).unwrap_or("\n");
    let lacks_last_end = lines.last().is_some_and(|line| line.end.is_empty());

    let mut text = String::new();
    let mut copied = 0;
    // For each line put back, its byte in the old text, and how much longer the text is from there on.
    let mut growth = Vec::new();
    for at in lost {
        let above = present[..present.partition_point(|&(left_at, _)| left_at < at)].last();
        let mut place = above.map_or(0, |&(_, line)| starts[line + 1]).max(copied);
        // The versions that a conflict shows stay together.
        let begun = merged.conflicts.partition_point(|conflict| conflict.shown.start < place);
        if let Some(conflict) = merged.conflicts[..begun].last() {
            let next_line = starts.partition_point(|&start| start < conflict.shown.end);
            place = place.max(starts.get(next_line).copied().unwrap_or(place));
        }
        text.push_str(&merged.text[copied..place]);
        copied = place;
        if lacks_last_end && place == merged.text.len() {
            text.extend([usual_end, left_lines[at].text]);
        } else {
            text.extend([left_lines[at].text, usual_end]);
        }
        growth.push((place, text.len() - copied));
    }
    text.push_str(&merged.text[copied..]);

    for conflict in &mut merged.conflicts {
        let above = &growth[..growth.partition_point(|&(place, _)| place <= conflict.shown.start)];
        let shift = above.last().map_or(0, |&(_, longer)| longer);
        conflict.shown = conflict.shown.start + shift..conflict.shown.end + shift;
    }
    MergedText { text, conflicts: merged.conflicts }
}

/// The indexes of left's lines to put back.
fn lost_lines(
    left: &[Line],
    merged: &[Line],
    right: &str,
    mut was_removed: impl FnMut(&str) -> bool,
) -> Vec<usize> {
    // Most lines are in the merge as they are, and need not be cut into words.
    let merged_lines: HashSet<_> = merged.iter().collect();
    let missing: Vec<_> = (0..left.len()).filter(|&at| !merged_lines.contains(&left[at])).collect();
    let right = split_lines(right);
    let right_missing = right.iter().filter(|line| !merged_lines.contains(line));
    let in_right: HashSet<_> = right_missing.flat_map(words).collect();
    let mut suspects: HashSet<_> =
        missing.iter().flat_map(|&at| words(&left[at])).filter(|word| in_right.contains(word)).collect();
    for line in merged {
        if suspects.is_empty() {
            return Vec::new();
        }
        for word in words(line) {
            suspects.remove(word);
        }
    }
    let mut lost = Vec::new();
    for at in missing {
        let words = words(&left[at]);
        if words.iter().any(|word| suspects.remove(word) && !was_removed(word)) {
            lost.push(at);
            for word in words {
                suspects.remove(word);
            }
        }
    }
    lost
}

fn words<'a>(line: &Line<'a>) -> Vec<&'a str> {
    Words::of(line.text.trim_start_matches('\u{feff}')).list
}

#[cfg(test)]
mod tests {
    use super::{super::TextConflict, *};

    fn clean(text: &str) -> MergedText {
        MergedText { text: text.to_owned(), conflicts: Vec::new() }
    }

    #[test]
    fn a_lost_line_returns_below_the_line_that_it_followed() {
        assert_eq!(restore_lost(clean("a\nx\nc\n"), "a\nb\nc\n", "b\n", |_| false).text, "a\nb\nx\nc\n");
        assert_eq!(restore_lost(clean("c"), "a\nc\nd", "a d", |_| false).text, "a\nc\nd");
        assert_eq!(restore_lost(clean(""), "a\r\n", "a", |_| false).text, "a\r\n");
    }

    #[test]
    fn it_asks_only_about_lost_words_and_leaves_out_the_removed() {
        let mut asked = Vec::new();
        let restored = restore_lost(clean("kept\n"), "kept gone mine\ngone\n", "gone kept\n", |word| {
            asked.push(word.to_owned());
            true
        });
        assert_eq!(restored, clean("kept\n"));
        assert_eq!(asked, ["gone"]);
    }

    #[test]
    fn a_conflict_stays_whole_and_keeps_its_text() {
        let conflict = TextConflict { left: Some("x 1".into()), right: Some("x 2".into()), shown: 0..7 };
        let merged = MergedText { text: "x 1\nx 2\n".into(), conflicts: vec![conflict] };
        let restored = restore_lost(merged, "a\nx 1\nb\n", "a b\nx 2\n", |_| false);
        assert_eq!(restored.text, "a\nx 1\nx 2\nb\n");
        assert_eq!(&restored.text[restored.conflicts[0].shown.clone()], "x 1\nx 2");
    }
}
