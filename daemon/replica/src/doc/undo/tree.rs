//! Undoing in a tree.

use std::collections::HashMap;

use loro::{Container, LoroError, LoroTree, LoroTreeError, TreeID, TreeParentId, ValueOrContainer};

use super::{Three, Undoer, aliases::Id, map::Item};
use crate::model::Result;

/// The live nodes, each after its parent and its earlier siblings, with that parent.
fn nodes(tree: Option<&LoroTree>) -> Vec<(TreeID, Option<TreeID>)> {
    let Some(tree) = tree else { return Vec::new() };
    let below = |parent| tree.children(parent).into_iter().flatten().map(move |child| (child, parent));
    let (mut found, mut next): (Vec<_>, _) = (below(None).collect(), 0);
    while let Some(&(node, _)) = found.get(next) {
        found.extend(below(Some(node)));
        next += 1;
    }
    found
}

fn data(tree: Option<&LoroTree>, node: TreeID) -> Item {
    Some(ValueOrContainer::Container(Container::Map(tree?.get_meta(node).ok()?)))
}

impl Undoer<'_> {
    fn node(&self, node: TreeID) -> Id {
        self.aliases.original(Id::operation(node.id()))
    }

    pub(super) fn tree(&mut self, Three { before, after, now }: Three<LoroTree>) -> Result<()> {
        let before = before.as_ref();
        let after = after.as_ref();
        let old = nodes(before);
        let new = nodes(after);
        let by_id = |nodes: &[(TreeID, Option<TreeID>)]| -> HashMap<_, _> {
            nodes.iter().map(|&(node, _)| (self.node(node), node)).collect()
        };
        let in_old = by_id(&old);
        let in_new = by_id(&new);
        let mut in_now = by_id(&nodes(Some(&now)));
        let last_move = |tree: Option<&LoroTree>, node| tree?.get_last_move_id(&node);

        for siblings in old.chunk_by(|a, b| a.1 == b.1) {
            // Under a parent that someone else has deleted, a node would vanish; it goes to the top instead.
            let parent = siblings[0].1.and_then(|parent| in_now.get(&self.node(parent)).copied());
            let mut previous = None;
            for &(source, _) in siblings {
                let id = self.node(source);
                let place = |moving: Option<TreeID>| {
                    let others =
                        now.children(parent).into_iter().flatten().filter(|node| Some(*node) != moving);
                    previous
                        .and_then(|previous| others.into_iter().position(|node| node == previous))
                        .map_or(0, |at| at + 1)
                };
                match (in_new.get(&id), in_now.get(&id)) {
                    (None, None) => {
                        let copy = now.create_at(parent, place(None))?;
                        in_now.insert(id, copy);
                        if let Some(ValueOrContainer::Container(source)) = data(before, source) {
                            self.refill(&source, Container::Map(now.get_meta(copy)?))?;
                        }
                    }
                    (Some(&left), None) => {
                        self.note_lost(&data(after, left));
                        self.touched |= last_move(before, source) != last_move(after, left);
                    }
                    (Some(&left), Some(&node)) => {
                        self.place(&data(before, source), &data(after, left), &data(Some(&now), node), None)?;
                        let moved = last_move(after, left);
                        let latest = last_move(Some(&now), node);
                        self.touched |= last_move(before, source) != moved && latest != moved;
                        if last_move(before, source) != moved && self.is_own(latest.map(|id| id.peer)) {
                            match now.mov_to(node, parent, place(Some(node))) {
                                Err(LoroError::TreeError(LoroTreeError::CyclicMoveError)) => {
                                    self.touched = true
                                }
                                moved => moved?,
                            }
                        }
                    }
                    (None, Some(_)) => {}
                }
                let is_here = |node: &TreeID| now.parent(*node) == Some(TreeParentId::from(parent));
                previous = in_now.get(&id).copied().filter(is_here).or(previous);
            }
        }

        for &(left, _) in new.iter().rev() {
            match in_now.get(&self.node(left)) {
                _ if in_old.contains_key(&self.node(left)) => {}
                Some(&node)
                    if self.vacate(&data(after, left), &data(Some(&now), node))?
                        && now.children_num(node).unwrap_or(0) == 0 =>
                {
                    now.delete(node)?;
                }
                _ => self.touched = true,
            }
        }
        Ok(())
    }
}
