//! Comparing and merging texts and lists, as pure functions.

mod align;
mod diff;
mod list_edits;
mod node;
mod text;
mod unknown_fields;
mod value;

pub(crate) use self::{
    align::align,
    diff::hunks,
    list_edits::{ListEdit, list_edits},
    node::{Content, Node},
    text::{
        MergedText, drop_parted_twins, line_hunks, merge_text, merge_text_yielding, replacements,
        restore_lost,
    },
    unknown_fields::keep_unknown_fields,
    value::{Overlap, ValueMerge, text_overlaps},
};

/// One of the two versions that are merged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Left,
    Right,
}

impl Side {
    pub fn other(self) -> Self {
        match self {
            Self::Left => Self::Right,
            Self::Right => Self::Left,
        }
    }

    pub fn pick<T>(self, left: T, right: T) -> T {
        match self {
            Self::Left => left,
            Self::Right => right,
        }
    }
}
