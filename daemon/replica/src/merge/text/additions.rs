//! Uniting the lines that two sides added at one place.
//!
//! What both added stands once. But two different blocks may have lines in common by chance, such as a blank
//! line, a `}` or a `"done": false`, and sharing those would shuffle the blocks into each other.

use std::{collections::HashMap, ops::Range};

use super::{
    Sides,
    lines::Line,
    outline::{Outline, is_closer},
};
use crate::merge::diff::{Hunk, hunks, unchanged};

/// A line's index among left's lines, right's, or both.
pub(super) type Source = Sides<Option<usize>>;

/// The order in which the lines stand. Where they differ, left's come first.
pub(super) fn unite(left: &[Line], right: &[Line]) -> Vec<Source> {
    let mut united = Vec::new();
    let mut left_next = 0;
    let mut right_next = 0;
    if left.is_empty() || right.is_empty() {
        push_apart(0..left.len(), 0..right.len(), &mut united);
        return united;
    }
    let outlines = Sides { left: Outline::of(left), right: Outline::of(right) };
    for (left_at, right_at) in shared_lines(left, right, &outlines) {
        unite_between(left, left_next..left_at, right, right_next..right_at, &mut united);
        united.push(Sides { left: Some(left_at), right: Some(right_at) });
        left_next = left_at + 1;
        right_next = right_at + 1;
    }
    unite_between(left, left_next..left.len(), right, right_next..right.len(), &mut united);
    drop_reordered_copies(left, right, &outlines, &mut united);
    united
}

/// A base for two texts that were begun apart: the lines that they share, in left's order.
pub(super) fn common_base<'a>(left: &[Line<'a>], right: &[Line]) -> Vec<Line<'a>> {
    let mut is_shared = vec![false; left.len()];
    let equal: Vec<_> = unchanged(&hunks(left, right), left.len()).collect();
    for run in equal.chunk_by(|a, b| (a.0 + 1, a.1 + 1) == *b) {
        let is_at_an_edge = run.contains(&(0, 0)) || run.contains(&(left.len() - 1, right.len() - 1));
        if is_at_an_edge || run.iter().any(|&(at, _)| left[at].has_substance()) {
            for &(at, _) in run {
                is_shared[at] = true;
            }
        }
    }
    let in_left = only_places(left);
    let in_right = only_places(right);
    let is_once_in_each =
        |line| matches!((in_left.get(line), in_right.get(line)), (Some(Some(_)), Some(Some(_))));
    left.iter()
        .zip(is_shared)
        .filter(|(line, is_shared)| *is_shared || (line.has_substance() && is_once_in_each(*line)))
        .map(|(line, _)| *line)
        .collect()
}

/// The index of each line, or `None` for one that stands more than once.
pub(super) fn only_places<'a, 'b>(lines: &'b [Line<'a>]) -> HashMap<&'b Line<'a>, Option<usize>> {
    let mut places = HashMap::with_capacity(lines.len());
    for (at, line) in lines.iter().enumerate() {
        places.entry(line).and_modify(|place| *place = None).or_insert(Some(at));
    }
    places
}

/// The equal lines that are the same addition: they say something, and belong to lines that are shared too.
fn shared_lines(left: &[Line], right: &[Line], outlines: &Sides<Outline>) -> Vec<(usize, usize)> {
    let changed = hunks(left, right);
    let equal: Vec<_> = unchanged(&changed, left.len()).collect();
    if is_one_within_the_other(&changed) {
        return equal;
    }
    let mut twins = vec![None; left.len()];
    let mut shared = Vec::new();
    for run in equal.chunk_by(|a, b| (a.0 + 1, a.1 + 1) == *b) {
        let run_end = run[0].0 + run.len();
        let mut equal_block_end = match outlines.left.outer_closer {
            Some(closer) if run[0] == (0, 0) && closer < run_end => closer,
            _ => 0,
        };
        for &(left_at, right_at) in run {
            let line = &left[left_at];
            let has_parent = outlines.left.parents[left_at].is_some();
            let has_same_parent = have_same_parent(outlines, &twins, left_at, right_at);
            let block = left_at..outlines.left.ends[left_at];
            if has_same_parent
                && left_at >= equal_block_end
                && block.end <= run_end
                && block.len() == outlines.right.ends[right_at] - right_at
                && left[block.clone()].iter().any(Line::has_substance)
            {
                equal_block_end = block.end;
            }
            if left_at < equal_block_end
                || (has_same_parent && (line.has_substance() || (has_parent && is_closer(line))))
            {
                twins[left_at] = Some(right_at);
                shared.push((left_at, right_at));
            }
        }
    }
    shared
}

/// `twins` has right's index for each of left's lines that is shared so far.
fn have_same_parent(
    outlines: &Sides<Outline>,
    twins: &[Option<usize>],
    left_at: usize,
    right_at: usize,
) -> bool {
    // A diff may start a new object at its first field, and end it with the next object's `{`.
    let is_in_open_block = |outline: &Outline, at| outline.outer_closer.is_some_and(|closer| at < closer);
    match (outlines.left.parents[left_at], outlines.right.parents[right_at]) {
        (Some(left_parent), Some(right_parent)) => twins[left_parent] == Some(right_parent),
        (None, None) => {
            !(is_in_open_block(&outlines.left, left_at) && is_in_open_block(&outlines.right, right_at))
        }
        _ => false,
    }
}

fn is_one_within_the_other(changed: &[Hunk]) -> bool {
    changed.iter().all(|hunk| hunk.before.is_empty()) || changed.iter().all(|hunk| hunk.after.is_empty())
}

/// Unites what lies between two shared lines.
fn unite_between(
    left: &[Line],
    mut left_part: Range<usize>,
    right: &[Line],
    mut right_part: Range<usize>,
    united: &mut Vec<Source>,
) {
    let left_lines = &left[left_part.clone()];
    let right_lines = &right[right_part.clone()];
    if left_lines.is_empty() || right_lines.is_empty() {
        return push_apart(left_part, right_part, united);
    }
    let changed = hunks(left_lines, right_lines);
    if is_one_within_the_other(&changed) {
        let left_start = left_part.start;
        let right_start = right_part.start;
        for (left_offset, right_offset) in unchanged(&changed, left_lines.len()) {
            let left_at = left_start + left_offset;
            let right_at = right_start + right_offset;
            push_apart(left_part.start..left_at, right_part.start..right_at, united);
            united.push(Sides { left: Some(left_at), right: Some(right_at) });
            left_part.start = left_at + 1;
            right_part.start = right_at + 1;
        }
    } else if [left_lines, right_lines]
        .iter()
        .all(|lines| lines[0].is_blank() && lines[lines.len() - 1].is_blank())
    {
        // Each block brought a blank line for both of its sides, and one is enough between them.
        right_part.start += 1;
    }
    push_apart(left_part, right_part, united);
}

fn push_apart(left: Range<usize>, right: Range<usize>, united: &mut Vec<Source>) {
    united.extend(left.map(|at| Sides { left: Some(at), right: None }));
    united.extend(right.map(|at| Sides { left: None, right: Some(at) }));
}

/// Two sides that add the same items in different orders have still added each only once.
fn drop_reordered_copies(left: &[Line], right: &[Line], outlines: &Sides<Outline>, united: &mut Vec<Source>) {
    let in_left = only_places(left);
    let in_right = only_places(right);
    let mut twins = vec![None; left.len()];
    for source in united.iter() {
        if let Some(left_at) = source.left {
            twins[left_at] = source.right;
        }
    }
    let mut is_copy = vec![false; right.len()];
    for (left_at, line) in left.iter().enumerate() {
        let (Some(Some(_)), Some(&Some(right_at))) = (in_left.get(line), in_right.get(line)) else {
            continue;
        };
        let has_same_parent = have_same_parent(outlines, &twins, left_at, right_at);
        let is_leaf =
            outlines.left.ends[left_at] == left_at + 1 && outlines.right.ends[right_at] == right_at + 1;
        if twins[left_at].is_none() && has_same_parent && is_leaf && line.has_substance() {
            twins[left_at] = Some(right_at);
            is_copy[right_at] = true;
        }
    }
    united.retain_mut(|source| match source.left {
        Some(left_at) => {
            source.right = twins[left_at];
            true
        }
        None => source.right.is_some_and(|right_at| !is_copy[right_at]),
    });
}
