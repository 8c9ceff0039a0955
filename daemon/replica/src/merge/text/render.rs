//! Merged lines, and writing them out with the right line ends.

use std::{borrow::Cow, collections::HashSet, ops::Range};

use super::{MergedText, Sides, TextConflict, additions::Source, lines::Line, three_way};
use crate::merge::Side;

#[derive(Default)]
pub(super) struct Draft<'a> {
    pub lines: Vec<DraftLine<'a>>,
    pub conflicts: Vec<DraftConflict>,
}

#[derive(Clone)]
pub(super) struct DraftLine<'a> {
    pub text: Cow<'a, str>,
    /// Empty if the line has only ever been the last.
    pub end: &'a str,
    /// The sides' lines that this was made from.
    pub source: Source,
}

pub(super) struct DraftConflict {
    pub versions: Sides<Option<String>>,
    pub lines: Range<usize>,
}

impl<'a> DraftLine<'a> {
    pub fn copy_of(line: &Line<'a>) -> Self {
        Self { text: Cow::Borrowed(line.text), end: line.end, source: Source::default() }
    }

    pub fn as_line(&self) -> Line<'_> {
        Line { text: &self.text, end: self.end }
    }
}

impl<'a> Draft<'a> {
    pub fn copy_of(lines: &[Line<'a>]) -> Self {
        Self { lines: lines.iter().map(DraftLine::copy_of).collect(), conflicts: Vec::new() }
    }

    pub fn record_conflict(&mut self, versions: Sides<Option<String>>, lines: Range<usize>) {
        self.conflicts.push(DraftConflict { versions, lines });
    }

    pub fn append(&mut self, other: Self) {
        let above = self.lines.len();
        for DraftConflict { versions, lines } in other.conflicts {
            self.record_conflict(versions, above + lines.start..above + lines.end);
        }
        self.lines.extend(other.lines);
    }

    /// `indexes` ascend, and are in no conflict.
    pub fn remove_lines(&mut self, indexes: &[usize]) {
        for conflict in &mut self.conflicts {
            let above = indexes.partition_point(|at| *at < conflict.lines.start);
            conflict.lines = conflict.lines.start - above..conflict.lines.end - above;
        }
        let lines = std::mem::take(&mut self.lines).into_iter().enumerate();
        self.lines =
            lines.filter(|(at, _)| indexes.binary_search(at).is_err()).map(|(_, line)| line).collect();
    }

    /// Writes the lines after `prefix`.
    pub fn render(self, prefix: &str, ends: &LineEnds) -> MergedText {
        let mut text = prefix.to_owned();
        let mut spans = Vec::with_capacity(self.lines.len());
        let mut end = ends.usual;
        for (at, line) in self.lines.iter().enumerate() {
            spans.push(text.len()..text.len() + line.text.len());
            text.push_str(&line.text);
            if !line.end.is_empty() {
                end = line.end;
            }
            if at + 1 < self.lines.len() || ends.after_last_line {
                text.push_str(ends.converted.unwrap_or(end));
            }
        }
        let in_bytes = |DraftConflict { versions, lines }| {
            let start = spans.get(lines.start).map_or(text.len(), |span| span.start);
            let end = if lines.is_empty() { start } else { spans[lines.end - 1].end };
            TextConflict { left: versions.left, right: versions.right, shown: start..end }
        };
        let mut conflicts: Vec<_> = self.conflicts.into_iter().map(in_bytes).collect();
        conflicts.sort_by_key(|conflict| (conflict.shown.start, conflict.shown.end));
        MergedText { text, conflicts }
    }
}

/// What the merge does about line ends as a whole.
pub(super) struct LineEnds<'a> {
    /// The end that every line takes, because a side converted the text to it.
    converted: Option<&'a str>,
    /// For a first line that has none.
    usual: &'a str,
    after_last_line: bool,
}

impl<'a> LineEnds<'a> {
    pub fn merge(base: &[Line<'a>], sides: Sides<&[Line<'a>]>, later: Side) -> Self {
        let by_rank = [sides[later], sides[later.other()]];
        let converted = if ends(base).next().is_some() {
            by_rank
                .into_iter()
                .find_map(|lines| only_end(lines).filter(|end| is_conversion(base, lines, end)))
        } else {
            only_end(by_rank[0]).filter(|_| only_end(by_rank[1]).is_some())
        };
        let usual = by_rank.into_iter().chain([base]).find_map(|lines| ends(lines).next()).unwrap_or("\n");

        let is_ended = |lines: &[Line]| lines.last().map(|line| !line.end.is_empty());
        let ended = Sides::from_fn(|side| is_ended(sides[side]).or(is_ended(base)));
        let after_last_line = three_way(is_ended(base), ended.left, ended.right).flatten().unwrap_or(true);
        Self { converted, usual, after_last_line }
    }
}

fn ends<'a>(lines: &[Line<'a>]) -> impl Iterator<Item = &'a str> {
    lines.iter().map(|line| line.end).filter(|end| !end.is_empty())
}

fn only_end<'a>(lines: &[Line<'a>]) -> Option<&'a str> {
    ends(lines).next().filter(|first| ends(lines).all(|end| end == *first))
}

/// Removing the odd lines of a mixed text leaves one kind of end too, but converts nothing.
fn is_conversion(base: &[Line], side: &[Line], end: &str) -> bool {
    let odd: HashSet<_> = base.iter().filter(|line| !line.end.is_empty() && line.end != end).collect();
    ends(base).all(|old| old != end) || (!odd.is_empty() && side.iter().any(|line| odd.contains(line)))
}
