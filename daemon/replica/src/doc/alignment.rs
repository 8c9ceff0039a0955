//! How the positions of a text or list in an editor's old view map to its positions now.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Side {
    /// In the view and in the present.
    Both,
    /// Deleted or moved since; it was at this position in the base version.
    Gone(usize),
    /// Inserted since, and not in the view.
    New,
}

/// Runs of items, in order. The transaction's own edits keep it up to date.
#[derive(Default)]
pub(super) struct Alignment {
    runs: Vec<(Side, usize)>,
}

impl Alignment {
    pub fn keep(&mut self, count: usize) {
        self.runs.push((Side::Both, count));
    }

    pub fn gone(&mut self, count: usize) {
        self.runs.push((Side::Gone(self.view_len()), count));
    }

    pub fn new_items(&mut self, count: usize) {
        self.runs.push((Side::New, count));
    }

    pub fn runs(&self) -> &[(Side, usize)] {
        &self.runs
    }

    pub fn view_len(&self) -> usize {
        self.runs.iter().filter(|run| run.0 != Side::New).map(|run| run.1).sum()
    }

    pub fn now_len(&self) -> usize {
        now_len(&self.runs)
    }

    /// Cuts the runs so that `count` items that `counts` lie before some run, and returns the first such run.
    fn cut(&mut self, mut count: usize, counts: fn(Side) -> bool) -> usize {
        for (index, &(side, length)) in self.runs.iter().enumerate() {
            if count == 0 {
                return index;
            }
            if counts(side) && count < length {
                let rest = if let Side::Gone(start) = side { Side::Gone(start + count) } else { side };
                self.runs.splice(index..=index, [(side, count), (rest, length - count)]);
                return index + 1;
            }
            count -= if counts(side) { length } else { 0 };
        }
        self.runs.len()
    }

    fn cut_view(&mut self, range: Range<usize>) -> Range<usize> {
        self.cut(range.start, |side| side != Side::New)..self.cut(range.end, |side| side != Side::New)
    }

    /// Inserts right after the view's item before `position`, and returns where that is now.
    pub fn insert(&mut self, position: usize, count: usize) -> usize {
        let index = self.cut_view(position..position).start;
        self.runs.insert(index, (Side::Both, count));
        now_len(&self.runs[..index])
    }

    /// Inserts an item that is in the view alone, and was at no position in the base version.
    pub fn insert_gone(&mut self, position: usize) {
        let index = self.cut_view(position..position).start;
        self.runs.insert(index, (Side::Gone(usize::MAX), 1));
    }

    /// Where the view's items in `range` are now, in order.
    pub fn surviving(&mut self, range: Range<usize>) -> Vec<Range<usize>> {
        let runs = self.cut_view(range);
        let mut position = now_len(&self.runs[..runs.start]);
        let mut ranges = Vec::new();
        for &(side, length) in &self.runs[runs] {
            if side == Side::Both && length > 0 {
                ranges.push(position..position + length);
            }
            position += now_len(&[(side, length)]);
        }
        ranges
    }

    /// The position in the base version of the view's item at `index`, if it is gone from its place.
    pub fn gone_from(&mut self, index: usize) -> Option<usize> {
        let runs = self.cut_view(index..index + 1);
        self.runs[runs].iter().find_map(|run| if let Side::Gone(start) = run.0 { Some(start) } else { None })
    }

    /// Removes the view's items in `range`, sparing what was inserted among them since.
    pub fn remove(&mut self, range: Range<usize>) {
        let runs = self.cut_view(range);
        let spared: Vec<_> =
            self.runs[runs.clone()].iter().copied().filter(|run| run.0 == Side::New).collect();
        self.runs.splice(runs, spared);
    }

    /// Removes the item at `index` of the present, which the view has elsewhere or not at all.
    pub fn remove_new(&mut self, index: usize) {
        let present = |side| !matches!(side, Side::Gone(_));
        let runs = self.cut(index, present)..self.cut(index + 1, present);
        let spared: Vec<_> = self.runs[runs.clone()].iter().copied().filter(|run| !present(run.0)).collect();
        self.runs.splice(runs, spared);
    }
}

fn now_len(runs: &[(Side, usize)]) -> usize {
    runs.iter().filter(|run| !matches!(run.0, Side::Gone(_))).map(|run| run.1).sum()
}
