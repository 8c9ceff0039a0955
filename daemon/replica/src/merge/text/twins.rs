//! A line that both sides added next to the same line, which one of them has moved.
//!
//! The merge of lines sees two additions at two places. A person sees one.

use std::collections::{HashMap, HashSet};

use super::{Sides, additions::only_places, lines::Line, render::Draft};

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
