//! Changing a text in ways that Loro can apply and merge quickly.
//!
//! Loro keeps a stretch of text that came in one operation in one piece. Cutting into a piece takes a
//! pass over it, and merging takes time quadratic in the length of an operation.

use std::ops::Range;

use loro::LoroText;
use serde::Serialize;

use crate::{merge, model::Result};

/// The most characters that one operation inserts or deletes.
const PIECE: usize = 4096;
/// Bounds a save's replacements times the length of the text. Beyond it, near replacements become one.
const CUTTING_BUDGET: usize = 500_000_000;
const LEAST_REPLACEMENTS: usize = 64;

/// Replaces `delete` characters at `position`, which counts the text as the splices before have left it.
#[derive(Debug, Serialize)]
pub(super) struct Splice {
    pub position: usize,
    pub delete: usize,
    pub text: String,
}

/// The splices that turn `old` into `new`, from the start of the text to its end.
pub(super) fn splices(old: &str, new: &str) -> Vec<Splice> {
    let steps = merge::replacements(old, new);
    let most = (CUTTING_BUDGET / old.len().max(1)).max(LEAST_REPLACEMENTS);
    let mut gaps: Vec<(usize, usize)> =
        (1..steps.len()).map(|at| (steps[at].range.start - steps[at - 1].range.end, at)).collect();
    gaps.sort_unstable();
    let mut joins_previous = vec![false; steps.len()];
    for &(_, at) in gaps.iter().take(steps.len().saturating_sub(most)) {
        joins_previous[at] = true;
    }

    let mut splices: Vec<Splice> = Vec::new();
    let mut unread = old.chars();
    let mut old_passed = 0;
    let mut new_passed = 0;
    for (step, joins) in steps.iter().zip(joins_previous) {
        let gap = step.range.start - old_passed;
        let kept: String = unread.by_ref().take(gap).collect();
        unread.by_ref().take(step.range.len()).for_each(drop);
        match splices.last_mut().filter(|_| joins) {
            Some(previous) => {
                previous.delete += gap + step.range.len();
                previous.text.extend([&kept, step.text]);
            }
            None => splices.push(Splice {
                position: new_passed + gap,
                delete: step.range.len(),
                text: step.text.into(),
            }),
        }
        old_passed = step.range.end;
        new_passed += gap + step.text.chars().count();
    }
    splices
}

/// A long range goes from its middle outwards, so that Loro does not join the operations again.
pub(super) fn delete(text: &LoroText, range: Range<usize>) -> Result<()> {
    if range.len() <= PIECE {
        return if range.is_empty() { Ok(()) } else { Ok(text.delete(range.start, range.len())?) };
    }
    let middle = range.start + (range.len() - PIECE) / 2;
    text.delete(middle, PIECE)?;
    delete(text, range.start..middle)?;
    delete(text, range.start..range.start + (range.end - middle - PIECE))
}

/// A long text goes in from its end, so that Loro does not join the operations again.
pub(super) fn insert(text: &LoroText, position: usize, mut new: &str) -> Result<()> {
    while !new.is_empty() {
        let (rest, piece) = new.split_at(new.floor_char_boundary(new.len().saturating_sub(PIECE)));
        text.insert(position, piece)?;
        new = rest;
    }
    Ok(())
}

impl Splice {
    pub fn apply(&self, text: &LoroText) -> Result<()> {
        delete(text, self.position..self.position + self.delete)?;
        insert(text, self.position, &self.text)
    }
}
