//! What each side did to each line of the base, and which lines it added.

use std::{collections::HashSet, ops::Range};

use super::{SIDES, Sides, additions::only_places, lines::Line, pairing::pair_lines};
use crate::merge::{
    Side,
    diff::{Hunk, hunks, unchanged},
};

/// What became of a line of the base. The index is among the side's lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fate {
    /// It is where it was, edited or not.
    Stayed(usize),
    Moved(usize),
    Removed,
}

impl Fate {
    pub fn line(self) -> Option<usize> {
        match self {
            Self::Stayed(at) | Self::Moved(at) => Some(at),
            Self::Removed => None,
        }
    }
}

/// One side's account of the base.
pub(super) struct Fates {
    pub of_base: Vec<Fate>,
    /// For each of the side's lines that was moved, its index in the base.
    pub moved_from: Vec<Option<usize>>,
    /// The side's lines that were added or moved before each line of the base, and then after the last.
    pub added: Vec<Range<usize>>,
}

/// Lines where both sides' hunks overlap or touch.
pub(super) struct Region {
    pub base: Range<usize>,
    pub hunks: Sides<Vec<Hunk>>,
}

impl Region {
    /// The lines that a side has in place of the base's.
    pub fn lines_of(&self, side: Side) -> Range<usize> {
        let (Some(first), Some(last)) = (self.hunks[side].first(), self.hunks[side].last()) else {
            return 0..0;
        };
        first.after.start - (first.before.start - self.base.start)
            ..last.after.end + (self.base.end - last.before.end)
    }
}

pub(super) fn trace(base: &[Line], sides: Sides<&[Line]>) -> (Sides<Fates>, Vec<Region>) {
    let mut changed = Sides::from_fn(|side| hunks(base, sides[side]));
    bridge_blank_lines(base, sides, &mut changed);
    let mut fates = Sides::from_fn(|side| Fates::new(base.len(), sides[side].len(), &changed[side]));
    find_moves(base, sides, &changed, &mut fates);
    let regions = contested_regions(&changed);
    // Elsewhere an edit comes out the same as a removal and an addition, so nothing needs pairing.
    for region in &regions {
        pair_edits(base, sides, region, &mut fates);
    }
    for side in SIDES {
        fates[side].place_additions(&changed[side]);
    }
    (fates, regions)
}

impl Fates {
    fn new(base_len: usize, side_len: usize, changed: &[Hunk]) -> Self {
        let mut of_base = vec![Fate::Removed; base_len];
        for (base_at, side_at) in unchanged(changed, base_len) {
            of_base[base_at] = Fate::Stayed(side_at);
        }
        Self { of_base, moved_from: vec![None; side_len], added: vec![0..0; base_len + 1] }
    }

    fn record_move(&mut self, from: usize, to: usize) {
        self.of_base[from] = Fate::Moved(to);
        self.moved_from[to] = Some(from);
    }

    fn place_additions(&mut self, changed: &[Hunk]) {
        for hunk in changed {
            let mut next = hunk.after.start;
            for base_at in hunk.before.clone() {
                if let Fate::Stayed(side_at) = self.of_base[base_at] {
                    self.added[base_at] = next..side_at;
                    next = side_at + 1;
                }
            }
            self.added[hunk.before.end] = next..hunk.after.end;
        }
    }
}

/// One blank line is like another, so two diffs may put the same new paragraph on different sides of one.
/// Both hunks then take in the blank line, which makes them meet, and the paragraph stand once.
fn bridge_blank_lines(base: &[Line], sides: Sides<&[Line]>, changed: &mut Sides<Vec<Hunk>>) {
    let mut order: Vec<_> =
        SIDES.into_iter().flat_map(|side| (0..changed[side].len()).map(move |at| (side, at))).collect();
    order.sort_by_key(|&(side, at)| changed[side][at].before.start);
    let mut reached = 0;
    for pair in order.windows(2) {
        let (side, first_at) = pair[0];
        let (other, second_at) = pair[1];
        let first = &changed[side][first_at];
        let second = &changed[other][second_at];
        reached = first.before.end.max(reached);
        if side == other || reached > first.before.end || reached >= second.before.start {
            continue;
        }
        let between = &base[reached..second.before.start];
        if !between.iter().all(Line::is_blank) {
            continue;
        }
        let written: HashSet<_> = sides[side][first.after.clone()].iter().collect();
        if sides[other][second.after.clone()]
            .iter()
            .any(|line| written.contains(line) && line.has_substance())
        {
            changed[side][first_at].before.end += between.len();
            changed[side][first_at].after.end += between.len();
            changed[other][second_at].before.start -= between.len();
            changed[other][second_at].after.start -= between.len();
        }
    }
    for side in SIDES {
        changed[side].dedup_by(|next, previous| {
            let touches = previous.before.end == next.before.start;
            if touches {
                previous.before.end = next.before.end;
                previous.after.end = next.after.end;
            }
            touches
        });
    }
}

/// A line has moved if it was removed and added, and stands once in each version. Equal neighbours, such as
/// the blank lines of a section, have moved with it.
fn find_moves(base: &[Line], sides: Sides<&[Line]>, changed: &Sides<Vec<Hunk>>, fates: &mut Sides<Fates>) {
    let mut places = None;
    for side in SIDES {
        let lines = sides[side];
        let fates = &mut fates[side];
        let removed: HashSet<_> = changed[side].iter().flat_map(|hunk| &base[hunk.before.clone()]).collect();
        let added = || changed[side].iter().flat_map(|hunk| hunk.after.clone());
        let mut is_added = vec![false; lines.len()];
        added().for_each(|at| is_added[at] = true);

        let mut moves = Vec::new();
        for to in added().filter(|&at| removed.contains(&lines[at]) && lines[at].has_substance()) {
            let (in_base, in_sides) = places
                .get_or_insert_with(|| (only_places(base), Sides::from_fn(|side| only_places(sides[side]))));
            let is_repeated = SIDES.iter().any(|&side| in_sides[side].get(&lines[to]) == Some(&None));
            if let Some(&Some(from)) = in_base.get(&lines[to]).filter(|_| !is_repeated) {
                fates.record_move(from, to);
                moves.push((from, to));
            }
        }
        for step in [1, -1] {
            for &(mut from, mut to) in &moves {
                loop {
                    from = from.wrapping_add_signed(step);
                    to = to.wrapping_add_signed(step);
                    let are_free = fates.of_base.get(from) == Some(&Fate::Removed)
                        && is_added.get(to) == Some(&true)
                        && fates.moved_from[to].is_none();
                    if !are_free || base[from] != lines[to] {
                        break;
                    }
                    fates.record_move(from, to);
                }
            }
        }
    }
}

fn contested_regions(changed: &Sides<Vec<Hunk>>) -> Vec<Region> {
    let of_side = |side| changed[side].iter().map(move |hunk| (side, hunk));
    let mut all: Vec<_> = SIDES.into_iter().flat_map(of_side).collect();
    all.sort_by_key(|(_, hunk)| hunk.before.start);
    let mut regions: Vec<Region> = Vec::new();
    for (side, hunk) in all {
        let mut region = regions
            .pop_if(|region| hunk.before.start <= region.base.end)
            .unwrap_or_else(|| Region { base: hunk.before.clone(), hunks: Sides::default() });
        region.base.end = region.base.end.max(hunk.before.end);
        region.hunks[side].push(hunk.clone());
        regions.push(region);
    }
    regions.retain(|region| SIDES.iter().all(|&side| !region.hunks[side].is_empty()));
    regions
}

fn pair_edits(base: &[Line], sides: Sides<&[Line]>, region: &Region, fates: &mut Sides<Fates>) {
    for side in SIDES {
        let lines = sides[side];
        let fates = &mut fates[side];
        // A line that both wrote is an addition for both, even where one side's diff makes it look like an
        // edit. Only then does it stand once.
        let other_hunks = region.hunks[side.other()].iter();
        let written_by_other: HashSet<_> =
            other_hunks.flat_map(|hunk| &sides[side.other()][hunk.after.clone()]).collect();
        for hunk in &region.hunks[side] {
            let old = hunk.before.clone().filter(|&at| fates.of_base[at] == Fate::Removed);
            let new = hunk.after.clone().filter(|&at| fates.moved_from[at].is_none());
            for (base_at, side_at) in pair_lines(base, old, lines, new) {
                if !written_by_other.contains(&lines[side_at]) {
                    fates.of_base[base_at] = Fate::Stayed(side_at);
                }
            }
        }
    }
}
