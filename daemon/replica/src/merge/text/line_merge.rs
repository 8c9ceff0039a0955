//! The three-way merge of lines, which knows nothing of formats.

use std::{borrow::Cow, ops::Range};

use super::{
    SIDES, Sides,
    additions::{Source, unite},
    fates::{Fate, Fates, Region, trace},
    lines::{Line, join_lines, split_lines},
    render::{Draft, DraftLine},
    three_way,
    word_merge::merge_words,
    words::Words,
};
use crate::merge::Side;

/// The bytes of lines that one merge compares by words. Past it, a line that both changed is a conflict.
const WORD_MERGE_BYTES: usize = 16 << 20;
/// How far above an added line its heading is looked for.
const MAX_SECTION_LINES: usize = 200;

#[derive(Clone, Copy)]
pub(super) struct Policy {
    /// Its choice stands where only one can, such as the place of a line that both moved.
    pub later: Side,
    /// Whether overlapping changes show only the later side's version, or both.
    pub only_later_stands: bool,
}

pub(super) fn merge_lines<'a>(base: &[Line<'a>], sides: Sides<&[Line<'a>]>, policy: Policy) -> Draft<'a> {
    let (fates, regions) = trace(base, sides);
    let mut merge = LineMerge {
        base,
        sides,
        movers: movers(&fates, policy.later),
        carried: vec![false; base.len() + 1],
        fates,
        policy,
        budget: WORD_MERGE_BYTES,
        pending: Sides::default(),
        draft: Draft::default(),
    };
    merge.carried = (0..=base.len()).map(|gap| merge.is_carried(gap)).collect();

    let mut regions = regions.iter().filter(|region| !region.base.is_empty()).peekable();
    let mut at = 0;
    while at < base.len() {
        if let Some(region) = regions.next_if(|region| region.base.start == at)
            && merge.merge_rewrapped(region)
        {
            at = region.base.end;
            continue;
        }
        merge.queue_additions(at);
        // Additions wait while the lines between them vanish, so that they are united with each other.
        if merge.movers[at].is_none() && merge.leaves_a_trace(at) {
            merge.write_additions();
            merge.write_base_line(at);
        } else if merge.sets_off_rescued_line(at) {
            merge.write_additions();
            merge.write_added_line(merge.source_of(at));
        }
        at += 1;
    }
    merge.queue_additions(base.len());
    merge.write_additions();
    merge.draft
}

/// For each line of the base, the side at whose new place it stands, if it moves. Where both sides reordered
/// the same lines, the later one's order stands for all of them, since a mixture would be nobody's.
fn movers(fates: &Sides<Fates>, later: Side) -> Vec<Option<Side>> {
    let has_moved = |side: Side, at: usize| matches!(fates[side].of_base[at], Fate::Moved(_));
    let lines = 0..fates.left.of_base.len();
    let mut movers: Vec<_> =
        lines.map(|at| [later, later.other()].into_iter().find(|&side| has_moved(side, at))).collect();
    let mut start = 0;
    for run in movers.chunk_by_mut(|a, b| a.is_some() == b.is_some()) {
        if (start..start + run.len()).any(|at| has_moved(Side::Left, at) && has_moved(Side::Right, at)) {
            for (mover, at) in run.iter_mut().zip(start..) {
                *mover = has_moved(later, at).then_some(later);
            }
        }
        start += run.len();
    }
    movers
}

struct LineMerge<'a, 'b> {
    base: &'b [Line<'a>],
    sides: Sides<&'b [Line<'a>]>,
    fates: Sides<Fates>,
    movers: Vec<Option<Side>>,
    /// For the gap before each line of the base, whether its additions go along with the moved line above.
    carried: Vec<bool>,
    policy: Policy,
    budget: usize,
    /// Added lines that are not yet written.
    pending: Sides<Vec<usize>>,
    draft: Draft<'a>,
}

impl<'a> LineMerge<'a, '_> {
    /// Whether one side added lines here, inside a block that the other moved or at the end of its section.
    fn is_carried(&self, gap: usize) -> bool {
        let Some(mover) = gap.checked_sub(1).and_then(|above| self.movers[above]) else { return false };
        let adder = &self.fates[mover.other()];
        let added = adder.added[gap].clone();
        if added.is_empty()
            || !self.fates[mover].added[gap].is_empty()
            || added.clone().any(|at| adder.moved_from[at].is_some())
        {
            return false;
        }
        let follows_line_above = |at: usize| match self.fates[mover].of_base.get(at - 1..=at) {
            Some(&[Fate::Moved(above), Fate::Moved(below)]) => above + 1 == below,
            _ => false,
        };
        if follows_line_above(gap) {
            return true;
        }
        let first = self.sides[mover.other()][added.start];
        let block = (0..gap)
            .rev()
            .take(MAX_SECTION_LINES)
            .take_while(|&at| at + 1 == gap || follows_line_above(at + 1));
        let mut block = block.map(|at| self.base[at]).filter(|line| !line.is_blank());
        first.heading_level().is_none()
            && !first.is_blank()
            && block.any(|line| line.heading_level().is_some() || line.indent() < first.indent())
    }

    fn queue_additions(&mut self, gap: usize) {
        if !self.carried[gap] {
            for side in SIDES {
                self.pending[side].extend(self.fates[side].added[gap].clone());
            }
        }
    }

    fn write_additions(&mut self) {
        if self.pending.left.is_empty() && self.pending.right.is_empty() {
            return;
        }
        let pending = std::mem::take(&mut self.pending);
        let lines =
            Sides::from_fn(|side| pending[side].iter().map(|&at| self.sides[side][at]).collect::<Vec<_>>());
        for united in unite(&lines.left, &lines.right) {
            let source = Sides::from_fn(|side| united[side].map(|at| pending[side][at]));
            let origins = Sides::from_fn(|side| source[side].and_then(|at| self.fates[side].moved_from[at]));
            let mut is_written = false;
            for side in SIDES {
                if let Some(origin) = origins[side].filter(|&origin| self.movers[origin] == Some(side)) {
                    is_written |= self.write_moved_line(origin, side);
                }
            }
            let is_new = SIDES.iter().any(|&side| source[side].is_some() && origins[side].is_none());
            if is_new && !is_written {
                self.write_added_line(source);
            }
        }
    }

    /// Returns whether the line survived the other side's changes.
    fn write_moved_line(&mut self, origin: usize, mover: Side) -> bool {
        let survives = self.leaves_a_trace(origin);
        if survives {
            self.write_base_line(origin);
        }
        if self.carried[origin + 1] {
            for at in self.fates[mover.other()].added[origin + 1].clone() {
                self.write_added_line(Sides::from_fn(|side| (side != mover).then_some(at)));
            }
        }
        survives
    }

    fn write_added_line(&mut self, source: Source) {
        let later = self.policy.later;
        if let Some(line) = self.line(later, source).or(self.line(later.other(), source)) {
            self.draft.lines.push(DraftLine { text: Cow::Borrowed(line.text), end: line.end, source });
        }
    }

    fn line(&self, side: Side, source: Source) -> Option<Line<'a>> {
        source[side].map(|at| self.sides[side][at])
    }

    fn source_of(&self, base_at: usize) -> Source {
        Sides::from_fn(|side| self.fates[side].of_base[base_at].line())
    }

    /// Whether a line of the base stands in the result, or in a conflict.
    fn leaves_a_trace(&self, base_at: usize) -> bool {
        let source = self.source_of(base_at);
        match (self.line(Side::Left, source), self.line(Side::Right, source)) {
            (Some(_), Some(_)) => true,
            (Some(line), None) | (None, Some(line)) => line != self.base[base_at],
            (None, None) => false,
        }
    }

    /// Whether this is a blank line that went with a removed paragraph, which stands after all because the
    /// other side changed it. Without the blank line it would run into its neighbour.
    fn sets_off_rescued_line(&self, base_at: usize) -> bool {
        let is_removed_by = |side: Side, at: usize| {
            self.fates[side].of_base.get(at) == Some(&Fate::Removed)
                && matches!(self.fates[side.other()].of_base[at], Fate::Stayed(_))
        };
        let Some(remover) = SIDES.into_iter().find(|&side| is_removed_by(side, base_at)) else {
            return false;
        };
        let is_rescued = |at: usize| is_removed_by(remover, at) && self.leaves_a_trace(at);
        self.base[base_at].is_blank()
            && !(self.policy.only_later_stands && remover == self.policy.later)
            && self.draft.lines.last().is_some_and(|line| !line.as_line().is_blank())
            && (is_rescued(base_at + 1) || base_at.checked_sub(1).is_some_and(is_rescued))
    }

    fn write_base_line(&mut self, base_at: usize) {
        let base = self.base[base_at];
        let source = self.source_of(base_at);
        let lines = Sides::from_fn(|side| self.line(side, source));
        let Policy { later, only_later_stands } = self.policy;
        let start = self.draft.lines.len();
        if let (Some(left), Some(right)) = (lines.left, lines.right) {
            let texts = Sides { left: left.text, right: right.text };
            let end = merge_ends(base.end, Sides { left: left.end, right: right.end }, later);
            if let Some(text) = self.merge_texts(base.text, texts, None) {
                return self.draft.lines.push(DraftLine { text, end, source });
            }
            if only_later_stands {
                let text =
                    self.merge_texts(base.text, texts, Some(later)).unwrap_or(Cow::Borrowed(texts[later]));
                self.draft.lines.push(DraftLine { text, end, source });
            }
        }
        if self.draft.lines.len() == start {
            for shown in SIDES.into_iter().filter(|&side| side == later || !only_later_stands) {
                self.write_added_line(Sides::from_fn(|side| source[side].filter(|_| side == shown)));
            }
        }
        let versions = Sides::from_fn(|side| lines[side].map(|line| line.text.to_owned()));
        self.draft.record_conflict(versions, start..self.draft.lines.len());
    }

    fn merge_texts(
        &mut self,
        base: &'a str,
        texts: Sides<&'a str>,
        winner: Option<Side>,
    ) -> Option<Cow<'a, str>> {
        if let Some(text) = three_way(base, texts.left, texts.right) {
            return Some(Cow::Borrowed(text));
        }
        self.budget = self.budget.checked_sub(base.len() + texts.left.len() + texts.right.len())?;
        merge_words(base, texts, winner).map(Cow::Owned)
    }

    /// Where one side only wrapped a paragraph anew and the other edited its lines, merges the paragraph as
    /// one line. Returns whether it did.
    fn merge_rewrapped(&mut self, region: &Region) -> bool {
        let base = &self.base[region.base.clone()];
        let ranges: Sides<Range<usize>> = Sides::from_fn(|side| region.lines_of(side));
        let lines = Sides::from_fn(|side| &self.sides[side][ranges[side].clone()]);
        let moves_nothing = SIDES.iter().all(|&side| {
            self.fates[side].moved_from[ranges[side].clone()].iter().all(Option::is_none)
                && !self.fates[side].of_base[region.base.clone()]
                    .iter()
                    .any(|fate| matches!(fate, Fate::Moved(_)))
        });
        let only_edits =
            |side: Side| region.hunks[side].iter().all(|hunk| hunk.before.len() == hunk.after.len());
        let is_rewrapped = |side| only_edits(Side::other(side)) && is_rewrapped(base, lines[side]);
        if !moves_nothing || !SIDES.into_iter().any(is_rewrapped) {
            return false;
        }
        let joined = |lines: &[Line<'a>]| {
            let plain: Vec<_> = lines.iter().map(|line| Line { text: line.text, end: "\n" }).collect();
            join_lines(&plain).unwrap_or_default()
        };
        let texts = Sides::from_fn(|side| joined(lines[side]));
        let Some(merged) = merge_words(&joined(base), Sides::from_fn(|side| texts[side].as_str()), None)
        else {
            return false;
        };
        self.write_additions();
        for line in split_lines(&(merged + "\n")) {
            let text = Cow::Owned(line.text.to_owned());
            self.draft.lines.push(DraftLine { text, end: base[0].end, source: Source::default() });
        }
        for side in SIDES {
            self.fates[side].added[region.base.end] = 0..0;
        }
        true
    }
}

/// Whether `new` has the words of `old`, with line breaks at other places.
fn is_rewrapped(old: &[Line], new: &[Line]) -> bool {
    fn words<'a>(lines: &[Line<'a>]) -> Vec<Vec<&'a str>> {
        lines.iter().filter(|line| !line.is_blank()).map(|line| Words::of(line.text).list).collect()
    }
    fn printed(lines: &[Line]) -> impl Iterator<Item = char> {
        lines.iter().flat_map(|line| line.text.chars()).filter(|c| !c.is_whitespace())
    }
    // This is the cheap test, and nearly every region fails it within a few characters.
    if !printed(old).eq(printed(new)) {
        return false;
    }
    let old = words(old);
    let new = words(new);
    old != new && old.concat() == new.concat()
}

/// The last line's lack of an end is not a change of its kind.
fn merge_ends<'a>(base: &'a str, ends: Sides<&'a str>, later: Side) -> &'a str {
    let ends = Sides::from_fn(|side| if ends[side].is_empty() { base } else { ends[side] });
    three_way(base, ends.left, ends.right).unwrap_or(ends[later])
}
