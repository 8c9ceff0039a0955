//! Undoing in a list.

use std::collections::HashMap;

use loro::{Container, LoroDoc, ValueOrContainer};

use super::{Three, Undoer, aliases::Id};
use crate::{
    doc::{
        list::{List, element_at},
        read::Walk,
    },
    merge::Node,
    model::{Error, Path, Result},
};

fn id_at(loro: &LoroDoc, list: &List, index: usize) -> Result<Id> {
    let id = match list {
        List::Plain(_) => list.placed_by(index).map(Id::operation),
        List::Movable(list) => element_at(loro, list, index).map(Id::element),
    };
    id.ok_or_else(|| Error::loro("a list's item has no id"))
}

fn ids(loro: &LoroDoc, list: Option<&List>) -> Result<Vec<Id>> {
    list.iter().flat_map(|list| (0..list.len()).map(|index| id_at(loro, list, index))).collect()
}

pub(super) fn positions(ids: &[Id]) -> HashMap<Id, usize> {
    ids.iter().copied().zip(0..).collect()
}

fn node_of(loro: &LoroDoc, item: &ValueOrContainer) -> Result<Node> {
    Ok(Node::from(&Walk::new(loro, &Path::default()).item(item)?))
}

impl Undoer<'_> {
    /// Whether an item with an `id` has changed since the step left it. It then stays whole, as a changed line does.
    fn is_changed_record(
        &self,
        left: &Option<ValueOrContainer>,
        now: &Option<ValueOrContainer>,
    ) -> Result<bool> {
        let (Some(left), Some(now)) = (left, now) else { return Ok(false) };
        let left = node_of(&self.after, left)?;
        Ok(left.id().is_some() && !left.reads_as(&node_of(&self.now, now)?))
    }

    /// Of the old items that are `missing`, leaves out those that are among what `others` have put in since.
    fn skip_brought_back(
        &self,
        missing: &mut [bool],
        old: Option<&List>,
        others: impl Iterator<Item = ValueOrContainer>,
    ) -> Result<()> {
        let identity = |loro: &LoroDoc, item: &ValueOrContainer| -> Result<String> {
            let node = node_of(loro, item)?;
            Ok(node.id().map_or_else(|| node.json(), |id| format!("id {id}")))
        };
        let mut brought = others.map(|item| identity(&self.now, &item)).collect::<Result<Vec<_>>>()?;
        for (index, is_missing) in missing.iter_mut().enumerate().filter(|(_, is_missing)| **is_missing) {
            let Some(item) = old.and_then(|old| old.get(index)) else { continue };
            let wanted = identity(&self.before, &item)?;
            if let Some(at) = brought.iter().position(|other| *other == wanted) {
                brought.swap_remove(at);
                *is_missing = false;
            }
        }
        Ok(())
    }

    pub(super) fn list(&mut self, Three { before, after, now }: Three<List>) -> Result<()> {
        self.now.commit();
        let sources = ids(&self.before, before.as_ref())?;
        let old = self.originals(&sources);
        let new = self.originals(&ids(&self.after, after.as_ref())?);
        let mut order = self.originals(&ids(&self.now, Some(&now))?);
        let in_old = positions(&old);
        let in_new = positions(&new);
        let in_now = positions(&order);
        let item = |list: &Option<List>, index| list.as_ref()?.get(index);
        let placed_by = |list: &Option<List>, index| list.as_ref()?.placed_by(index);

        // Which of the old items are to be put in their place: those that the step deleted or moved.
        let mut misplaced: Vec<_> =
            old.iter().map(|id| !in_new.contains_key(id) && !in_now.contains_key(id)).collect();
        if self.saved.contains(&now.id()) {
            let others = (0..order.len())
                .filter(|at| !in_old.contains_key(&order[*at]) && !in_new.contains_key(&order[*at]));
            self.skip_brought_back(&mut misplaced, before.as_ref(), others.filter_map(|at| now.get(at)))?;
        }
        let mut unwanted = Vec::new();
        for (index, id) in new.iter().enumerate() {
            let left = item(&after, index);
            let was = in_old.get(id).copied();
            let Some(&at) = in_now.get(id) else {
                self.touched |= was.is_none_or(|was| placed_by(&before, was) != placed_by(&after, index));
                self.place(&was.and_then(|was| item(&before, was)), &left, &None, None)?;
                continue;
            };
            let Some(was) = was else {
                if self.saved.contains(&now.id()) && self.is_changed_record(&left, &now.get(at))? {
                    self.touched = true;
                } else {
                    unwanted.extend(self.vacate(&left, &now.get(at))?.then_some(at));
                }
                continue;
            };
            let [editor, mover] = now.last_writers(at);
            if placed_by(&before, was) != placed_by(&after, index) && matches!(now, List::Movable(_)) {
                misplaced[was] = self.is_own(mover);
                self.touched |= now.placed_by(at) != placed_by(&after, index);
            }
            let source = item(&before, was);
            if self.place(&source, &left, &now.get(at), editor)? {
                match source {
                    Some(ValueOrContainer::Value(value)) => now.set(at, value)?,
                    Some(ValueOrContainer::Container(source)) => {
                        self.refill(&source, now.set_container(at, Container::new(source.get_type()))?)?;
                    }
                    None => {}
                }
            }
        }
        unwanted.sort_unstable();
        for run in unwanted.chunk_by(|a, b| a + 1 == *b).rev() {
            now.delete(run[0], run.len())?;
            order.drain(run[0]..run[0] + run.len());
        }

        // Each goes after the nearest item that was before it, or with none before the nearest that was after it.
        let find = |order: &[Id], id: &Id| order.iter().position(|known| known == id);
        let staying = |index: &usize| !misplaced[*index] && in_now.contains_key(&old[*index]);
        let mut previous = None;
        let mut known_place = None;
        let mut restored = HashMap::new();
        for (index, id) in old.iter().enumerate() {
            if staying(&index) {
                previous = Some(id);
                known_place = None;
            } else if misplaced[index] {
                let mut to = known_place.unwrap_or_else(|| match previous {
                    Some(previous) => find(&order, previous).map_or(0, |at| at + 1),
                    None => (index..old.len())
                        .find(staying)
                        .and_then(|next| find(&order, &old[next]))
                        .unwrap_or(0),
                });
                match (in_now.get(id).and_then(|_| find(&order, id)), &now, item(&before, index)) {
                    (Some(from), List::Movable(list), _) => {
                        to -= usize::from(from < to);
                        list.mov(from, to)?;
                        order.remove(from);
                    }
                    (_, _, Some(ValueOrContainer::Value(value))) => now.insert(to, value)?,
                    (_, _, Some(ValueOrContainer::Container(source))) => {
                        self.refill(&source, now.insert_container(to, Container::new(source.get_type()))?)?;
                    }
                    (_, _, None) => continue,
                }
                restored.extend((!in_now.contains_key(id)).then_some((*id, sources[index])));
                order.insert(to, *id);
                known_place = Some(to + 1);
            }
        }
        self.now.commit();
        for (at, source) in order.iter().enumerate().filter_map(|(at, id)| Some((at, restored.get(id)?))) {
            self.aliases.note(id_at(&self.now, &now, at)?, *source);
        }
        Ok(())
    }
}
