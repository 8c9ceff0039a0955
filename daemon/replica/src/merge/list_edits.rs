//! The deletions, moves and insertions that give a list's items their new places.

use super::diff::hunks;

/// Finding a move's positions takes a pass over the list. Beyond this many steps, items are inserted anew.
const MOVE_BUDGET: usize = 200_000_000;

/// Each edit's positions count the list as the edits before it have left it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ListEdit {
    Delete {
        index: usize,
        count: usize,
    },
    Move {
        from: usize,
        to: usize,
    },
    /// The new item with this index goes to that same position.
    Insert {
        index: usize,
    },
}

/// The old items that are kept, but not in their order.
fn displaced(sources: &[Option<usize>]) -> Vec<usize> {
    let new_order: Vec<usize> = sources.iter().flatten().copied().collect();
    if new_order.is_sorted() {
        return Vec::new();
    }
    let mut old_order = new_order.clone();
    old_order.sort_unstable();
    hunks(&old_order, &new_order).into_iter().flat_map(|hunk| old_order[hunk.before].to_vec()).collect()
}

/// `sources` is what [`align`](super::align) gives. An item that cannot be moved loses its source there.
pub(crate) fn list_edits(old_len: usize, sources: &mut [Option<usize>], can_move: bool) -> Vec<ListEdit> {
    let displaced = displaced(sources);
    let is_displaced = |source: &usize| displaced.binary_search(source).is_ok();
    if !can_move || displaced.len().saturating_mul(old_len) > MOVE_BUDGET {
        for source in sources.iter_mut() {
            source.take_if(|source| is_displaced(source));
        }
    }
    let mut order: Vec<usize> = sources.iter().flatten().copied().collect();
    order.sort_unstable();

    let mut edits = Vec::new();
    let mut end = old_len;
    for start in order.iter().rev().map(|kept| kept + 1).chain([0]) {
        if start < end {
            edits.push(ListEdit::Delete { index: start, count: end - start });
        }
        end = start.saturating_sub(1);
    }

    let mut previous = None;
    for &source in sources.iter().flatten() {
        if is_displaced(&source)
            && let Some(from) = order.iter().position(|item| *item == source)
        {
            order.remove(from);
            let to = previous
                .and_then(|previous| order.iter().position(|item| *item == previous))
                .map_or(0, |at| at + 1);
            order.insert(to, source);
            edits.extend((from != to).then_some(ListEdit::Move { from, to }));
        }
        previous = Some(source);
    }
    edits.extend(
        (0..sources.len()).filter(|at| sources[*at].is_none()).map(|index| ListEdit::Insert { index }),
    );
    edits
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;
    use crate::{
        merge::{Node, align},
        model::Value,
    };

    fn nodes(items: &[i64]) -> Vec<Node> {
        items.iter().map(|item| Node::from(&Value::Int(*item))).collect()
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn puts_each_kept_item_in_its_new_place(
            old in prop::collection::vec(0i64..6, 0..12), new in prop::collection::vec(0i64..6, 0..12), can_move: bool
        ) {
            let mut sources = align(&nodes(&old), &nodes(&new));
            let mut list: Vec<_> = (0..old.len()).map(Some).collect();
            for edit in list_edits(old.len(), &mut sources, can_move) {
                match edit {
                    ListEdit::Delete { index, count } => drop(list.drain(index..index + count)),
                    ListEdit::Insert { index } => list.insert(index, None),
                    ListEdit::Move { from, to } => {
                        prop_assert!(can_move);
                        let item = list.remove(from);
                        list.insert(to, item);
                    }
                }
            }
            prop_assert_eq!(list, sources);
        }
    }

    #[test]
    fn an_item_taken_to_the_end_is_one_move() {
        let mut sources = align(&nodes(&[1, 2, 3, 4]), &nodes(&[2, 3, 4, 1]));
        assert_eq!(list_edits(4, &mut sources, true), [ListEdit::Move { from: 0, to: 3 }]);
    }
}
