//! The operations on trees.

use loro::{
    Container, ContainerTrait, ContainerType, LoroError, LoroTree, LoroTreeError, TreeID, TreeParentId,
};

use super::{
    editor::Editor,
    read::{live_node, no_such_path},
};
use crate::model::{Result, Segment, Value, limits, too_deep};

/// The number of nodes from `node` up to the top, itself included.
fn depth(tree: &LoroTree, node: Option<TreeID>) -> usize {
    let above = |node: &TreeID| {
        if let Some(TreeParentId::Node(above)) = tree.parent(*node) { Some(above) } else { None }
    };
    std::iter::successors(node, above).count()
}

/// The number of nodes on the longest way down from `node`, itself included.
fn height(tree: &LoroTree, node: TreeID) -> usize {
    let below = |level: &Vec<TreeID>| {
        let next: Vec<_> = level.iter().flat_map(|node| tree.children(*node)).flatten().collect();
        (!next.is_empty()).then_some(next)
    };
    std::iter::successors(Some(vec![node]), below).count()
}

impl Editor<'_> {
    /// The node that `name` stands for, or `None` if it was deleted since the base version.
    pub(super) fn node(&self, tree: &LoroTree, path: &[Segment], name: &str) -> Result<Option<TreeID>> {
        let created =
            name.strip_prefix("new:").and_then(|index| self.nodes.get(index.parse::<usize>().ok()?));
        let id = created.map_or_else(|| name.to_owned(), TreeID::to_string);
        let was_there = || matches!(self.view.old(tree.id()), Some(Container::Tree(old)) if live_node(&old, &id).is_some());
        match live_node(tree, &id) {
            None if !was_there() => Err(no_such_path(&[path, &[name.into()]].concat())),
            node => Ok(node),
        }
    }

    /// The tree at the operation's path, and the parent that `parent` names in it.
    fn tree_and_parent(&mut self, parent: &Option<String>) -> Result<Option<(LoroTree, Option<TreeID>)>> {
        let Some(Container::Tree(tree)) = self.container(&self.path.0, Some(ContainerType::Tree))? else {
            return Ok(None);
        };
        // Under a parent that was deleted meanwhile the node would vanish; it goes to the top instead.
        let parent = parent.as_ref().map_or(Ok(None), |name| self.node(&tree, &self.path.0, name))?;
        Ok(Some((tree, parent)))
    }

    fn check_depth(&self, nodes: usize) -> Result<()> {
        if self.path.0.len() + nodes > limits::NESTING { Err(too_deep(self.path)) } else { Ok(()) }
    }

    /// The place among the present children of `parent`, `moving` aside, that `index` means in the view.
    fn sibling_index(
        &self,
        tree: &LoroTree,
        parent: Option<TreeID>,
        moving: Option<TreeID>,
        index: Option<u64>,
    ) -> Result<usize> {
        let stays = moving.is_some_and(|node| tree.parent(node) == Some(parent.into()));
        let count = tree.children_num(parent).unwrap_or(0) - usize::from(stays);
        let Some(index) = index else { return Ok(count) };
        let Some(Container::Tree(old)) = self.view.old(tree.id()) else {
            return Ok(self.within(index, 0, count)?.start);
        };
        let siblings = |tree: &LoroTree| {
            let children = tree.children(parent).unwrap_or_default();
            children.into_iter().filter(|child| Some(*child) != moving).collect::<Vec<_>>()
        };
        let now = siblings(tree);
        let mut seen = siblings(&old);
        for (at, node) in now.iter().enumerate().filter(|(_, node)| self.nodes.contains(node)) {
            let after =
                now[..at].iter().rev().find_map(|before| seen.iter().position(|known| known == before));
            seen.insert(after.map_or(0, |place| place + 1), *node);
        }
        let before = &seen[..(index as usize).min(seen.len())];
        Ok(before
            .iter()
            .rev()
            .find_map(|node| now.iter().position(|known| known == node))
            .map_or(0, |at| at + 1))
    }

    pub(super) fn create_node(
        &mut self,
        parent: &Option<String>,
        index: Option<u64>,
        data: &Value,
    ) -> Result<()> {
        let Some((tree, parent)) = self.tree_and_parent(parent)? else {
            return Err(self.refuse("the tree was deleted after the base version"));
        };
        self.check_depth(depth(&tree, parent) + 1)?;
        let node = tree.create_at(parent, self.sibling_index(&tree, parent, None, index)?)?;
        self.nodes.push(node);
        if *data == Value::Null { Ok(()) } else { self.set_node_data(&tree, node, data) }
    }

    pub(super) fn set_node_data(&mut self, tree: &LoroTree, node: TreeID, data: &Value) -> Result<()> {
        match data {
            Value::Map(_) => self.assign(&Container::Map(tree.get_meta(node)?), data),
            other => Err(self.refuse(&format!("a node's data is a map, not {}", other.kind()))),
        }
    }

    pub(super) fn move_node(
        &mut self,
        node: &str,
        parent: &Option<String>,
        index: Option<u64>,
    ) -> Result<()> {
        let Some((tree, parent)) = self.tree_and_parent(parent)? else { return Ok(()) };
        let Some(node) = self.node(&tree, &self.path.0, node)? else { return Ok(()) };
        let sinks = depth(&tree, parent) >= depth(&tree, Some(node));
        match tree.mov_to(node, parent, self.sibling_index(&tree, parent, Some(node), index)?) {
            Err(LoroError::TreeError(LoroTreeError::CyclicMoveError)) => {
                Err(self.refuse("a node cannot move under itself"))
            }
            Ok(()) if sinks => self.check_depth(depth(&tree, parent) + height(&tree, node)),
            moved => Ok(moved?),
        }
    }
}
