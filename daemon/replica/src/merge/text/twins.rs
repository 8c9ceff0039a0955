//! A line that both sides added at one place, and that has ended at two: one side moved its neighbour, or a
//! third's lines came in between.
//!
//! The merge of lines sees two additions at two places. A person sees one.

use std::collections::{HashMap, HashSet};

use super::{
    MergedText, SIDES, Sides,
    additions::only_places,
    lines::{Line, line_starts, split_lines},
    render::Draft,
};

/// Finding out where a line was added is slow, so a merge asks about no more than this many.
const MOST_PARTED_TWINS: usize = 16;

/// Leaves one copy of each such line. Both it and that neighbour must stand once on each side.
pub(super) fn drop_second_copies(draft: &mut Draft, base: &[Line], sides: Sides<&[Line]>) {
    let in_conflict: HashSet<usize> = draft.conflicts.iter().flat_map(|found| found.lines.clone()).collect();
    let mut from_left = HashMap::new();
    let mut from_right = Vec::new();
    for (at, line) in draft.lines.iter().enumerate().filter(|(at, _)| !in_conflict.contains(at)) {
        match line.source {
            Sides { left: Some(left), right: None } => _ = from_left.insert(sides.left[left], (at, left)),
            Sides { left: None, right: Some(right) } => from_right.push((at, right)),
            _ => {}
        }
    }
    from_right.retain(|&(_, right)| from_left.contains_key(&sides.right[right]));
    if from_right.is_empty() {
        return;
    }

    let old: HashSet<_> = base.iter().collect();
    let places = Sides { left: only_places(sides.left), right: only_places(sides.right) };
    let is_distinct = |line: &Line| {
        line.has_substance()
            && [&places.left, &places.right].iter().all(|of| matches!(of.get(line), Some(Some(_))))
    };
    let mut copies = Vec::new();
    for (right_at, right) in from_right {
        let line = &sides.right[right];
        let (left_at, left) = from_left[line];
        if old.contains(line) || !is_distinct(line) {
            continue;
        }
        for step in [-1, 1] {
            let beside = |at: usize| at.checked_add_signed(step);
            let Some(neighbour) = beside(left).and_then(|at| sides.left.get(at)) else { continue };
            if is_distinct(neighbour) && beside(right).and_then(|at| sides.right.get(at)) == Some(neighbour) {
                let shown = beside(right_at).and_then(|at| draft.lines.get(at));
                let is_in_place = shown.is_some_and(|shown| shown.text == neighbour.text);
                copies.push(if is_in_place { left_at } else { right_at });
                break;
            }
        }
    }
    copies.sort_unstable();
    draft.remove_lines(&copies);
}

/// Leaves one copy of each line that both sides added at one place before they met a third's lines there, which
/// one side then put above it and the other below.
///
/// `as_added` gives the two texts in which a line's authors added it, unless both had seen all of `base`.
pub(crate) fn drop_parted_twins(
    mut merged: MergedText,
    [base, left, right]: [&str; 3],
    mut as_added: impl FnMut(&str) -> Option<[String; 2]>,
) -> MergedText {
    let lines = split_lines(&merged.text);
    let doubled = lines_standing_twice(&lines);
    if doubled.is_empty() {
        return merged;
    }
    let old: HashSet<_> = split_lines(base).into_iter().collect();
    let sides = Sides { left: split_lines(left), right: split_lines(right) };
    let places = Sides::from_fn(|side| only_places(&sides[side]));
    let starts = line_starts(&lines, 0);
    let is_in_conflict = |at: usize| merged.conflicts.iter().any(|found| found.shown.contains(&starts[at]));
    let is_new_on_both_sides = |line: &Line| {
        !old.contains(line) && SIDES.iter().all(|&side| matches!(places[side].get(line), Some(Some(_))))
    };
    let mut copies = Vec::new();
    let twins = doubled.into_iter().filter(|&[first, second]| {
        is_new_on_both_sides(&lines[first]) && !is_in_conflict(first) && !is_in_conflict(second)
    });
    for [first, second] in twins.take(MOST_PARTED_TWINS) {
        let line = &lines[first];
        if as_added(line.text).is_some_and(|texts| has_one_place(line, &texts)) {
            // A last line with no end goes with the end before it.
            let end_before = if lines[second].end.is_empty() { lines[second - 1].end.len() } else { 0 };
            copies.push(starts[second] - end_before..starts[second + 1]);
        }
    }
    let mut removed_from = merged.text.len();
    for bytes in copies.into_iter().rev() {
        let bytes = bytes.start..bytes.end.min(removed_from);
        for conflict in merged.conflicts.iter_mut().filter(|conflict| conflict.shown.start >= bytes.end) {
            conflict.shown = conflict.shown.start - bytes.len()..conflict.shown.end - bytes.len();
        }
        removed_from = bytes.start;
        merged.text.replace_range(bytes, "");
    }
    merged
}

/// The two indexes of each line that says something and stands exactly twice, in the order of the second.
fn lines_standing_twice(lines: &[Line]) -> Vec<[usize; 2]> {
    let mut places = HashMap::<&Line, (usize, [usize; 2])>::with_capacity(lines.len());
    for (at, line) in lines.iter().enumerate() {
        let (count, [_, last]) = places.entry(line).or_insert((0, [at, at]));
        *count += 1;
        *last = at;
    }
    let twice = places.into_iter().filter(|(line, (count, _))| *count == 2 && line.has_substance());
    let mut doubled: Vec<_> = twice.map(|(_, (_, indexes))| indexes).collect();
    doubled.sort_unstable_by_key(|[_, second]| *second);
    doubled
}

/// Whether `line` has the same neighbour in both texts, and that neighbour marks one place.
fn has_one_place(line: &Line, [left, right]: &[String; 2]) -> bool {
    let texts = Sides { left: split_lines(left), right: split_lines(right) };
    let places = Sides::from_fn(|side| only_places(&texts[side]));
    let place_of = |line: &Line| Sides::from_fn(|side| places[side].get(line).copied().flatten());
    let Sides { left: Some(left_at), right: Some(right_at) } = place_of(line) else { return false };
    let has_same_neighbour = |step: isize| {
        let beside =
            Sides { left: left_at.checked_add_signed(step), right: right_at.checked_add_signed(step) };
        let neighbour = beside.left.and_then(|at| texts.left.get(at));
        neighbour.is_some_and(|neighbour| neighbour.has_substance() && place_of(neighbour) == beside)
    };
    texts.left == texts.right || has_same_neighbour(-1) || has_same_neighbour(1)
}
