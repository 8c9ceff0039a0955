//! Comparing and merging texts and lists, as pure functions.

pub(crate) mod text_diff;
