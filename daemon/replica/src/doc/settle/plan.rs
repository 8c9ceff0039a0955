//! A settlement's edits, as data. They are planned before they are made, since its writer id is their hash.

use std::collections::{BTreeMap, HashSet};

use loro::{Container, LoroDoc};
use serde::Serialize;

use crate::{
    doc::{
        Doc,
        editor::touch,
        list::List,
        node::{self, container_named},
        text_edit::{self, Splice},
    },
    merge::{self, Content, ListEdit, Node},
    model::{Error, Result},
};

/// A key that no map has. Deleting it is an operation that changes nothing.
pub(in crate::doc) const UNUSED_KEY: &str = "\u{10ffff}";

#[derive(Serialize)]
enum Edit {
    Splice(Splice),
    Increment(f64),
    SetEntry(String, Node),
    DeleteEntry(String),
    DeleteItems { index: usize, count: usize },
    MoveItem { from: usize, to: usize },
    InsertItem(usize, Node),
    SetItem(usize, Node),
}

/// Whether the item at this index of this list, as Loro merged it, was typed.
type IsTyped<'a> = &'a dyn Fn(&str, usize) -> bool;

/// Edits in order, each with the id of its container.
#[derive(Default, Serialize)]
pub(super) struct Plan(Vec<(String, Edit)>);

impl Plan {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Plans the edits that make the container `raw` hold `right`. Returns whether it can be made to.
    ///
    /// Loro merges moves well, so items are moved only if `may_move`, and only in a list that needs other edits.
    pub fn correct(&mut self, raw: &Node, right: &Node, may_move: bool, is_typed: IsTyped) -> bool {
        let Some(id) = &raw.origin else { return raw.reads_as(right) };
        match (&raw.content, &right.content) {
            _ if raw.reads_as(right) => {}
            (Content::Map(old), Content::Map(new)) => self.correct_map(id, old, new, may_move, is_typed),
            (Content::List(old), Content::List(new)) => self.correct_list(id, old, new, may_move, is_typed),
            // A text, a counter or a tree within a list merges by its own rules.
            (Content::Text(_), Content::Text(_))
            | (Content::Counter(_), Content::Counter(_))
            | (Content::Tree(_), Content::Tree(_))
                if raw.is_same_container(right) => {}
            (Content::Text(old), _) if let Some(new) = right.as_str() => {
                self.0.extend(
                    text_edit::splices(old, new).into_iter().map(|splice| (id.clone(), Edit::Splice(splice))),
                );
            }
            (Content::Counter(old), Content::Counter(new)) => self.push(id, Edit::Increment(new - old)),
            _ => return false,
        }
        true
    }

    fn push(&mut self, container: &str, edit: Edit) {
        self.0.push((container.into(), edit));
    }

    fn correct_map(
        &mut self,
        id: &str,
        old: &BTreeMap<String, Node>,
        new: &BTreeMap<String, Node>,
        may_move: bool,
        is_typed: IsTyped,
    ) {
        for key in old.keys().filter(|key| !new.contains_key(*key)) {
            self.push(id, Edit::DeleteEntry(key.clone()));
        }
        for (key, entry) in new {
            if !old.get(key).is_some_and(|old| self.correct(old, entry, may_move, is_typed)) {
                self.push(id, Edit::SetEntry(key.clone(), entry.clone()));
            }
        }
    }

    fn correct_list(&mut self, id: &str, old: &[Node], new: &[Node], may_move: bool, is_typed: IsTyped) {
        let matched = merge::align(old, new);
        let is_permutation = old.len() == new.len() && matched.iter().all(Option::is_some);
        let mut wanted: Vec<Wanted> = matched.into_iter().zip(new).collect();
        if is_permutation || !may_move {
            wanted = in_old_order(wanted);
        }
        let wanted = with_typed_items(wanted, old, |index| is_typed(id, index));

        let mut sources: Vec<_> = wanted.iter().map(|(source, _)| *source).collect();
        for edit in merge::list_edits(old.len(), &mut sources, id.ends_with("MovableList")) {
            let edit = match edit {
                ListEdit::Delete { index, count } => Edit::DeleteItems { index, count },
                ListEdit::Move { from, to } => Edit::MoveItem { from, to },
                ListEdit::Insert { index } => Edit::InsertItem(index, wanted[index].1.clone()),
            };
            self.push(id, edit);
        }
        for (index, (source, (_, item))) in sources.into_iter().zip(wanted).enumerate() {
            if source.is_some_and(|source| !self.correct(&old[source], item, may_move, is_typed)) {
                self.push(id, Edit::SetItem(index, item.clone()));
            }
        }
    }

    pub fn apply(&self, loro: &LoroDoc) -> Result<()> {
        let misfit = || Error::loro("a settlement does not fit its container");
        for (id, edit) in &self.0 {
            let container = container_named(loro, id).ok_or_else(misfit)?;
            match (edit, &container, List::of(&container)) {
                (Edit::Splice(splice), Container::Text(text), _) => splice.apply(text)?,
                (Edit::Increment(by), Container::Counter(counter), _) => counter.increment(*by)?,
                (Edit::SetEntry(key, entry), Container::Map(map), _) => node::set_entry(map, key, entry)?,
                (Edit::DeleteEntry(key), Container::Map(map), _) => map.delete(key)?,
                (Edit::MoveItem { from, to }, Container::MovableList(list), _) => list.mov(*from, *to)?,
                (Edit::DeleteItems { index, count }, _, Some(list)) => list.delete(*index, *count)?,
                (Edit::InsertItem(index, item), _, Some(list)) => node::insert_item(&list, *index, item)?,
                (Edit::SetItem(index, item), _, Some(list)) => node::set_item(&list, *index, item)?,
                _ => return Err(misfit()),
            }
        }
        Ok(())
    }
}

/// An item of the right list, with the index of the item of Loro's list that it is.
type Wanted<'a> = (Option<usize>, &'a Node);

/// Sorts the items as Loro has them. A new one stays behind the item that it follows.
fn in_old_order(wanted: Vec<Wanted>) -> Vec<Wanted> {
    let mut anchor = None;
    let mut keyed = Vec::new();
    for item in wanted {
        anchor = item.0.or(anchor);
        keyed.push((anchor, item));
    }
    keyed.sort_by_key(|(anchor, _)| *anchor);
    keyed.into_iter().map(|(_, item)| item).collect()
}

/// Puts back the items that were typed, each after the nearest item that was before it.
///
/// A saved item with no `id` that equals a typed one stays too: only two saves are known to be one change.
fn with_typed_items<'a>(
    mut wanted: Vec<Wanted<'a>>,
    old: &'a [Node],
    is_typed: impl Fn(usize) -> bool,
) -> Vec<Wanted<'a>> {
    let kept: HashSet<usize> = wanted.iter().filter_map(|(source, _)| *source).collect();
    if kept.len() == old.len() {
        return wanted;
    }
    let typed: HashSet<usize> = (0..old.len()).filter(|index| is_typed(*index)).collect();
    let typed_values: HashSet<String> =
        typed.iter().filter(|index| old[**index].id().is_none()).map(|index| old[*index].json()).collect();
    let spared = |index: &usize| typed.contains(index) || typed_values.contains(&old[*index].json());
    for index in (0..old.len()).filter(|index| !kept.contains(index)).filter(spared) {
        let after = wanted.iter().rposition(|(source, _)| source.is_some_and(|source| source < index));
        wanted.insert(after.map_or(0, |at| at + 1), (Some(index), &old[index]));
    }
    wanted
}

/// Makes an operation that leaves the value as it is. Loro keeps no commit message without one.
pub(super) fn change_nothing(doc: &Doc) -> Result<()> {
    let root = doc.roots.ids().into_iter().find_map(|id| doc.loro.get_container(id));
    match root.ok_or_else(|| Error::loro("it has a conflict, and no root"))? {
        Container::Map(map) if map.get(UNUSED_KEY).is_none() => Ok(map.delete(UNUSED_KEY)?),
        other => touch(&other),
    }
}
