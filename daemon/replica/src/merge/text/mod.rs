//! Aligning a save with the text that it replaces, and the three-way merge of texts.
//!
//! Everything here is a pure function of its arguments, and is bounded by work, never by a clock: devices
//! that merge the same texts must get the same bytes.

mod additions;
mod align;
mod document;
mod fates;
mod guard;
mod line_merge;
mod lines;
mod outline;
mod pairing;
mod render;
mod repair;
mod soundness;
#[cfg(test)]
mod tests;
mod twins;
mod word_merge;
mod words;

use std::ops::Range;

pub(crate) use align::{line_hunks, replacements};
pub(crate) use document::{merge_text, merge_text_yielding};
pub(crate) use guard::restore_lost;
pub(crate) use pairing::{likeness, pair_alike};
pub(crate) use twins::drop_parted_twins;
pub(crate) use word_merge::merge_line;

use crate::merge::Side;

/// The result of a merge, with its conflicts in order of position.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct MergedText {
    pub text: String,
    pub conflicts: Vec<TextConflict>,
}

/// A place where the two sides' changes overlapped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct TextConflict {
    /// Left's line or lines, without the last line end, or `None` if it has none there.
    pub left: Option<String>,
    /// The same for right.
    pub right: Option<String>,
    /// The bytes of the merged text that stand there, without the last line end. Empty if a removal stands.
    pub shown: Range<usize>,
}

/// One value for each side.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Sides<T> {
    left: T,
    right: T,
}

impl<T> Sides<T> {
    fn from_fn(mut value: impl FnMut(Side) -> T) -> Self {
        Self { left: value(Side::Left), right: value(Side::Right) }
    }
}

impl<T> std::ops::Index<Side> for Sides<T> {
    type Output = T;

    fn index(&self, side: Side) -> &T {
        match side {
            Side::Left => &self.left,
            Side::Right => &self.right,
        }
    }
}

impl<T> std::ops::IndexMut<Side> for Sides<T> {
    fn index_mut(&mut self, side: Side) -> &mut T {
        match side {
            Side::Left => &mut self.left,
            Side::Right => &mut self.right,
        }
    }
}

const SIDES: [Side; 2] = [Side::Left, Side::Right];

/// The value that keeps both sides' changes, or `None` if they changed it differently.
fn three_way<T: PartialEq>(base: T, left: T, right: T) -> Option<T> {
    if left == base {
        Some(right)
    } else if right == base || right == left {
        Some(left)
    } else {
        None
    }
}
