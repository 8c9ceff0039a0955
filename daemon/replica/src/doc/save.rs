//! Saving a whole list, and saving on a version that is no longer the present one.

use std::collections::BTreeSet;

use loro::{Container, ContainerTrait, LoroMap};

use super::{Doc, editor::Editor, list::List, node, read::Walk, settle::Finding};
use crate::{
    merge::{self, ListEdit, Node, Overlap, Side, ValueMerge},
    model::{ConflictKind, Heads, Operation, Path, Result, Spot, Value},
};

/// The paths of `operations` that no other one is at, above or below.
pub(super) fn paths_alone(operations: &[Operation]) -> BTreeSet<&Path> {
    let spelt = |path: &Path| path.0.iter().map(ToString::to_string).collect::<Vec<_>>();
    let mut paths: Vec<_> =
        operations.iter().map(|operation| (spelt(operation.path()), operation.path())).collect();
    paths.sort();
    let mut alone = BTreeSet::new();
    let mut rest = &paths[..];
    while let Some((outermost, path)) = rest.first() {
        let family = rest.iter().take_while(|(other, _)| other.starts_with(outermost)).count();
        if family == 1 {
            alone.insert(*path);
        }
        rest = &rest[family..];
    }
    alone
}

impl Editor<'_> {
    /// Merges what was saved with what has arrived since the view, as a settlement would.
    ///
    /// Returns `false`, having done nothing, if the view has no such container, or the save is to go by its positions.
    pub(super) fn assign_merged(&mut self, container: &Container, value: &Value) -> Result<bool> {
        let Some(old) = self.view.old_node(container.id())? else { return Ok(false) };
        let present = node::read(&self.doc.loro, container)?;
        let mut merge = ValueMerge::new(Side::Right, Vec::new());
        let merged = merge
            .merge(Some(&old), &present, &value.into())
            .map_or_else(|| value.clone(), |merged| merged.to_value());
        // Both versions of a line would bring back what was deleted in it. Typing says where the save's changes belong.
        if matches!(container, Container::Text(_))
            && !merge.overlaps.is_empty()
            && old.as_str() != Some("")
            && self.view.has_only_typing_since(&self.doc.loro, &self.doc.vector)
        {
            return Ok(false);
        }
        self.overlaps.extend(merge.overlaps);

        self.merges_with_present = false;
        let view = std::mem::take(&mut self.view);
        let assigned = self.assign(container, &merged);
        self.view = view;
        assigned.map(|()| true)
    }

    /// For a save of one entry on an old view: whether it is what the view has, and so changes nothing.
    /// If it replaces what has arrived since, that is noted as an overlap.
    pub(super) fn is_as_in_view(&mut self, map: &LoroMap, key: &str, value: &Value) -> Result<bool> {
        let Some(Container::Map(old)) = self.view.old(map.id()).filter(|_| self.merges_with_present) else {
            return Ok(false);
        };
        let was = self.view.old_value(old.get(key), self.path)?;
        let now = map.get(key).map(|entry| Walk::new(&self.doc.loro, self.path).item(&entry)).transpose()?;
        let is_plain = !matches!(value, Value::Map(_) | Value::List(_))
            && map.get(key).is_none_or(|entry| entry.is_value());
        if is_plain && now.is_some() && now != was && ![&now, &was].contains(&&Some(value.clone())) {
            self.overlaps.push(Overlap {
                kind: ConflictKind::Value,
                holder: Some(map.id().to_string()),
                spot: Spot::Key(key.into()),
                left: now,
                right: Some(value.clone()),
                stands: Side::Right,
            });
        }
        Ok(was.as_ref() == Some(value))
    }

    /// The list's items in the view. Each that is still there is as it is now.
    fn items_in_view(&mut self, list: &List) -> Result<Vec<Value>> {
        let mut items = Vec::new();
        for index in 0..self.view.len(&list.id(), list.len()) {
            items.push(match self.view.item(&self.doc.loro, list, index).and_then(|index| list.get(index)) {
                Some(item) => Walk::new(&self.doc.loro, self.path).item(&item)?,
                None => self.view.gone_item(list, index, self.path)?,
            });
        }
        Ok(items)
    }

    /// Changes only the items that differ, and within an item only the parts that do.
    pub(super) fn assign_list(&mut self, list: &List, new: &[Value]) -> Result<()> {
        let old = self.items_in_view(list)?;
        if old == new {
            return Ok(());
        }
        let nodes = |items: &[Value]| items.iter().map(Node::from).collect::<Vec<_>>();
        let mut sources = merge::align(&nodes(&old), &nodes(new));
        for edit in merge::list_edits(old.len(), &mut sources, matches!(list, List::Movable(_))) {
            match edit {
                ListEdit::Delete { index, count } => {
                    for range in self.view.remove(&list.id(), index..index + count) {
                        list.delete(range.start, range.len())?;
                    }
                }
                ListEdit::Move { from, to } => self.move_item(list, from as u64, to as u64)?,
                ListEdit::Insert { index } => {
                    let position = self.view.insert(&list.id(), index, 1);
                    self.insert_item(list, position, &new[index])?;
                }
            }
        }
        for (index, (source, item)) in sources.into_iter().zip(new).enumerate() {
            if source.is_some_and(|source| old[source] != *item) {
                self.set_item(list, index, item)?;
            }
        }
        Ok(())
    }
}

impl Doc {
    /// `present` are the heads that `writer` has just saved on.
    pub(super) fn record_overlaps_of_save(
        &mut self,
        overlaps: Vec<Overlap>,
        present: &Heads,
        writer: u64,
    ) -> Result<()> {
        if overlaps.is_empty() {
            return Ok(());
        }
        let saved = self.heads().into_iter().find(|head| head.0 == writer && !present.contains(head));
        let arrived = present.iter().copied().max_by_key(|head| head.0 != writer);
        let finding = |overlap| Finding { overlap, authors: [arrived, saved], occasion: present.clone() };
        self.record_overlaps(overlaps.into_iter().map(finding).collect())
    }
}
