//! Merging two sound texts so that the result is sound too.
//!
//! If the ordinary merge is not, this starts from the later side's text and takes as many of the other side's
//! changes as leave it sound. Each change that it refuses becomes a conflict.

use std::{collections::HashSet, ops::Range};

use super::{
    Sides,
    line_merge::{Policy, merge_lines},
    lines::{Line, join_lines},
    outline::Outline,
    render::{Draft, DraftLine},
    soundness::Format,
};
use crate::merge::{
    Side,
    diff::{hunks, unchanged},
};

/// The bytes that one repair may parse. The changes that are untried by then are refused.
const PARSED_BYTES: usize = 48 << 20;
/// What a trial costs besides the bytes that it parses.
const TRIAL_BYTES: usize = 4 << 10;
/// How far from a refused change the later side's rival to it is looked for, in lines.
const RIVAL_DISTANCE: usize = 200;

/// Both sides must be sound.
pub(super) fn merge_soundly<'a>(
    base: &[Line<'a>],
    sides: Sides<&[Line<'a>]>,
    policy: Policy,
    format: Format,
) -> Draft<'a> {
    let is_sound = |draft: &Draft| format.is_sound(&plain_text(draft.lines.iter()));
    let mut draft = merge_lines(base, sides, policy);
    if is_sound(&draft) {
        return draft;
    }
    if !policy.only_later_stands && !draft.conflicts.is_empty() {
        draft = merge_lines(base, sides, Policy { only_later_stands: true, ..policy });
        if is_sound(&draft) {
            return draft;
        }
    }
    let rows = rows(&draft, sides[policy.later], policy.later);
    let mut repair = Repair {
        is_taken: vec![false; rows.len()],
        moves: moves(&rows, policy.later),
        rows,
        format,
        budget: PARSED_BYTES,
    };
    let refused = repair.take_what_is_sound();
    repair.finish(draft, &refused, base, sides, policy.later)
}

fn plain_text<'a>(lines: impl Iterator<Item = &'a DraftLine<'a>>) -> String {
    lines.flat_map(|line| [&*line.text, "\n"]).collect()
}

/// A line of the later side, of the unsound merge, or of both.
struct Row<'a> {
    later: Option<DraftLine<'a>>,
    merged: Option<DraftLine<'a>>,
    /// The later side changed this line, and the other removed it. It goes with the removals around it, or an
    /// object would be left with this field alone.
    is_rescued: bool,
}

impl Row<'_> {
    fn is_change(&self) -> bool {
        self.is_rescued
            || self.later.as_ref().map(|line| &line.text) != self.merged.as_ref().map(|line| &line.text)
    }
}

/// Lines up the merge with the later side by where each line came from. Equal text would mislead, since one
/// `}` is like another.
fn rows<'a>(draft: &Draft<'a>, lines: &[Line<'a>], later: Side) -> Vec<Row<'a>> {
    let own: Vec<_> = (0..lines.len()).map(Some).collect();
    let sources: Vec<_> = draft.lines.iter().map(|line| line.source[later]).collect();
    let removals = draft.conflicts.iter().filter(|conflict| conflict.versions[later.other()].is_none());
    let rescued: HashSet<usize> = removals.flat_map(|conflict| conflict.lines.clone()).collect();
    let own_line = |at: usize| DraftLine::copy_of(&lines[at]);
    let mut rows = Vec::new();
    let mut later_next = 0;
    let mut merged_next = 0;
    for (later_at, merged_at) in
        unchanged(&hunks(&own, &sources), own.len()).chain([(own.len(), sources.len())])
    {
        let removed = later_next..later_at;
        rows.extend(removed.map(|at| Row { later: Some(own_line(at)), merged: None, is_rescued: false }));
        let added = draft.lines[merged_next..merged_at].iter();
        rows.extend(added.map(|line| Row { later: None, merged: Some(line.clone()), is_rescued: false }));
        if let Some(merged) = draft.lines.get(merged_at) {
            rows.push(Row {
                later: Some(own_line(later_at)),
                merged: Some(merged.clone()),
                is_rescued: rescued.contains(&merged_at),
            });
        }
        later_next = later_at + 1;
        merged_next = merged_at + 1;
    }
    rows
}

/// For each of the later side's lines that the merge has at another place, its old row and its new one.
fn moves(rows: &[Row], later: Side) -> Vec<(usize, usize)> {
    let own_rows: Vec<_> = (0..rows.len()).filter(|&row| rows[row].later.is_some()).collect();
    let added = rows.iter().enumerate().filter(|(_, row)| row.later.is_none());
    added.filter_map(|(to, row)| Some((own_rows[row.merged.as_ref()?.source[later]?], to))).collect()
}

struct Repair<'a> {
    rows: Vec<Row<'a>>,
    moves: Vec<(usize, usize)>,
    /// Whether each row shows the merge's line, or the later side's.
    is_taken: Vec<bool>,
    format: Format,
    budget: usize,
}

impl<'a> Repair<'a> {
    /// Returns the changes that it refused, as ranges of rows.
    fn take_what_is_sound(&mut self) -> Vec<Range<usize>> {
        let mut changes = Vec::new();
        let mut start = 0;
        for run in self.rows.chunk_by(|a, b| a.is_change() == b.is_change()) {
            if run[0].is_change() {
                changes.push(start..start + run.len());
            } else {
                self.is_taken[start..start + run.len()].fill(true);
            }
            start += run.len();
        }
        let refused = self.take(&changes);
        // One change may make room for another that came before it, so each gets a second trial.
        let refused = self.take(&refused);
        let parts: Vec<_> = refused.into_iter().flat_map(|change| self.parts(change)).collect();
        let mut refused = self.take(&parts);
        refused.dedup_by(|next, previous| {
            let is_one_change = previous.end == next.start && self.format == Format::Json;
            if is_one_change {
                previous.end = next.end;
            }
            is_one_change
        });
        refused
    }

    /// Tries the changes all at once, and failing that by halves. Returns those that it refused.
    fn take(&mut self, changes: &[Range<usize>]) -> Vec<Range<usize>> {
        if changes.is_empty() || self.budget == 0 {
            return changes.to_vec();
        }
        self.set_taken(changes, true);
        let text = plain_text((0..self.rows.len()).filter_map(|row| self.shown(row)));
        self.budget = self.budget.saturating_sub(text.len() + self.rows.len() + TRIAL_BYTES);
        let loses_a_line = self.moves.iter().any(|&(from, to)| self.is_taken[from] && !self.is_taken[to]);
        if !loses_a_line && self.format.is_sound(&text) {
            return Vec::new();
        }
        self.set_taken(changes, false);
        if changes.len() == 1 {
            return changes.to_vec();
        }
        let (first, second) = changes.split_at(changes.len() / 2);
        [self.take(first), self.take(second)].concat()
    }

    fn set_taken(&mut self, changes: &[Range<usize>], is_taken: bool) {
        for change in changes {
            self.is_taken[change.clone()].fill(is_taken);
        }
    }

    fn shown(&self, row: usize) -> Option<&DraftLine<'a>> {
        if self.is_taken[row] { self.rows[row].merged.as_ref() } else { self.rows[row].later.as_ref() }
    }

    /// Cuts a change into its entries, each with the lines nested in it.
    fn parts(&self, change: Range<usize>) -> Vec<Range<usize>> {
        let rows = self.rows[change.clone()].iter();
        let lines: Vec<_> = rows
            .filter_map(|row| row.merged.as_ref().or(row.later.as_ref()))
            .map(DraftLine::as_line)
            .collect();
        let outline = Outline::of(&lines);
        let mut parts = Vec::new();
        let mut at = 0;
        while at < lines.len() {
            // The change runs from one object into the next. Cut up, it might give one the other's fields.
            if !lines[at].is_blank() && lines[at].indent() != lines[0].indent() {
                return vec![change];
            }
            parts.push(change.start + at..change.start + outline.ends[at]);
            at = outline.ends[at];
        }
        parts
    }

    fn finish(
        self,
        unsound: Draft,
        refused: &[Range<usize>],
        base: &[Line],
        sides: Sides<&[Line]>,
        later: Side,
    ) -> Draft<'a> {
        let mut draft = Draft::default();
        // The line of the result at which each row stands, and then their number.
        let mut places = Vec::new();
        for row in 0..self.rows.len() {
            places.push(draft.lines.len());
            draft.lines.extend(self.shown(row).cloned());
        }
        places.push(draft.lines.len());

        let merged_rows: Vec<_> =
            (0..self.rows.len()).filter(|&row| self.rows[row].merged.is_some()).collect();
        for conflict in unsound.conflicts {
            let row = merged_rows.get(conflict.lines.start).copied().unwrap_or(self.rows.len());
            // A refused row is in a conflict below.
            if conflict.lines.is_empty() || self.is_taken[row] {
                draft.record_conflict(conflict.versions, places[row]..places[row] + conflict.lines.len());
            }
        }

        let in_base: HashSet<&str> = base.iter().map(|line| line.text).collect();
        for change in refused {
            let lost: Vec<Line> = self.rows[change.clone()]
                .iter()
                .filter(|row| !row.is_rescued)
                .filter_map(|row| row.merged.as_ref())
                .map(|line| line.source[later.other()].map_or(line.as_line(), |at| sides[later.other()][at]))
                .collect();
            let mut shown = places[change.start]..places[change.end];
            if shown.is_empty()
                && let Some(first) = lost.first()
            {
                shown = rival(&draft.lines, shown.start, first, &in_base).unwrap_or(shown);
            }
            let standing: Vec<_> = draft.lines[shown.clone()].iter().map(DraftLine::as_line).collect();
            if standing != lost {
                let versions =
                    Sides::from_fn(|side| join_lines(if side == later { &standing } else { &lost }));
                draft.record_conflict(versions, shown);
            }
        }
        draft
    }
}

/// The lines that kept a refused addition out: a new entry with the same key, or else those that the later
/// side added at the same place.
fn rival(lines: &[DraftLine], place: usize, refused: &Line, in_base: &HashSet<&str>) -> Option<Range<usize>> {
    let key = |text| str::split_once(text, [':', '=']).map(|(key, _)| key.trim_end());
    let near = place.saturating_sub(RIVAL_DISTANCE)..lines.len().min(place + RIVAL_DISTANCE);
    let same_key = near
        .clone()
        .filter(|&at| key(refused.text).is_some_and(|refused| key(&lines[at].text) == Some(refused)))
        .filter(|&at| !in_base.contains(&*lines[at].text))
        .min_by_key(|at| at.abs_diff(place));
    if let Some(start) = same_key {
        let below: Vec<_> = lines[start..near.end].iter().map(DraftLine::as_line).collect();
        return Some(start..start + Outline::of(&below).ends[0]);
    }
    let is_added = |at: &usize| lines[*at].source.left.is_some() != lines[*at].source.right.is_some();
    let above = (near.start..place).rev().take_while(is_added).count();
    let below = (place..near.end).take_while(is_added).count();
    (above + below > 0).then_some(place - above..place + below)
}
