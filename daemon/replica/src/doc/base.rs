//! The editor's view of a document, when other edits have arrived since it looked.
//!
//! Its positions are translated to the present and applied there. Editing a fork instead would
//! need a new writer id for each such transaction.

use std::{
    collections::{HashMap, HashSet},
    ops::Range,
};

use loro::{
    Container, ContainerID, ContainerTrait, Frontiers, LoroDoc, LoroMap, LoroText, TextDelta,
    ValueOrContainer,
    event::{Diff, ListDiffItem},
};

use super::{
    alignment::{Alignment, Side},
    from_loro,
    list::{self, List},
    message::Making,
    node,
    past::{self, changes_between},
    read::Walk,
};
use crate::{
    merge::{self, Node},
    model::{Path, Result, Value, Vector},
};

/// By default the view is the present, and positions stand as they are.
#[derive(Default)]
pub(super) struct View {
    old: Option<LoroDoc>,
    /// The texts and lists that have changed since.
    alignments: HashMap<ContainerID, Alignment>,
    written: HashSet<(ContainerID, String)>,
}

fn length(container: Option<Container>) -> usize {
    match container {
        Some(Container::Text(text)) => text.len_unicode(),
        Some(other) => List::of(&other).map_or(0, |list| list.len()),
        None => 0,
    }
}

fn text_of(loro: &LoroDoc, id: &ContainerID) -> String {
    if let Some(Container::Text(text)) = loro.get_container(id.clone()) {
        text.to_string()
    } else {
        String::new()
    }
}

fn align(diff: &Diff) -> Option<Alignment> {
    let mut alignment = Alignment::default();
    match diff {
        Diff::Text(steps) => steps.iter().for_each(|step| match step {
            TextDelta::Retain { retain, .. } => alignment.keep(*retain),
            TextDelta::Insert { insert, .. } => alignment.new_items(insert.chars().count()),
            TextDelta::Delete { delete } => alignment.gone(*delete),
        }),
        Diff::List(steps) => steps.iter().for_each(|step| match step {
            ListDiffItem::Retain { retain } => alignment.keep(*retain),
            ListDiffItem::Insert { insert, .. } => alignment.new_items(insert.len()),
            ListDiffItem::Delete { delete } => alignment.gone(*delete),
        }),
        _ => return None,
    }
    Some(alignment)
}

/// Aligns by content, where Loro reports a container as new although the base version has it.
fn align_by_content(old: &LoroDoc, now: &LoroDoc, id: &ContainerID) -> Alignment {
    let parts = |loro: &LoroDoc| match loro.get_container(id.clone()) {
        Some(Container::List(list)) => list.get_value().into_list().unwrap_or_default().to_vec(),
        Some(Container::MovableList(list)) => list.get_value().into_list().unwrap_or_default().to_vec(),
        _ => text_of(loro, id).chars().map(|letter| i64::from(u32::from(letter)).into()).collect(),
    };
    let before = parts(old);
    let mut alignment = Alignment::default();
    for hunk in merge::hunks(&before, &parts(now)) {
        alignment.keep(hunk.before.start - alignment.view_len());
        alignment.gone(hunk.before.len());
        alignment.new_items(hunk.after.len());
    }
    alignment.keep(before.len() - alignment.view_len());
    alignment
}

impl View {
    pub fn at(now: &LoroDoc, base: &Frontiers) -> Result<Self> {
        let present = now.oplog_frontiers();
        if *base == present {
            return Ok(Self::default());
        }
        let old = past::copy_at(now, base)?;
        let mut alignments = HashMap::new();
        for (id, diff) in now.diff(base, &present)?.iter() {
            let Some(mut alignment) = align(diff) else { continue };
            alignment.keep(length(now.get_container(id.clone())).saturating_sub(alignment.now_len()));
            if alignment.view_len() != length(old.get_container(id.clone())) {
                alignment = align_by_content(&old, now, id);
            }
            alignments.insert(id.clone(), alignment);
        }
        Ok(Self { old: Some(old), alignments, written: HashSet::new() })
    }

    /// Whether all that has arrived since the base version was typed. `now` has the operations of `vector`.
    pub fn has_only_typing_since(&self, now: &LoroDoc, vector: &Vector) -> bool {
        let Some(old) = &self.old else { return true };
        let changes = changes_between(now, &from_loro(&old.oplog_vv()), vector);
        changes.iter().all(|(change, _)| Making::of(change.message.as_deref()) == Making::Typed)
    }

    pub fn is_old(&self) -> bool {
        self.old.is_some()
    }

    /// The container as it was in the base version, if that is not the present.
    pub fn old(&self, id: ContainerID) -> Option<Container> {
        self.old.as_ref()?.get_container(id)
    }

    pub fn old_node(&self, id: ContainerID) -> Result<Option<Node>> {
        let (Some(old), Some(container)) = (&self.old, self.old(id)) else { return Ok(None) };
        node::read(old, &container).map(Some)
    }

    /// The value of something that was taken from the base version.
    pub fn old_value(&self, item: Option<ValueOrContainer>, path: &Path) -> Result<Option<Value>> {
        self.old.as_ref().zip(item).map(|(old, item)| Walk::new(old, path).item(&item)).transpose()
    }

    /// The item that the view has at `index`, and that has been deleted since.
    pub fn gone_item(&mut self, list: &List, index: usize, path: &Path) -> Result<Value> {
        let was_at = self.alignments.get_mut(&list.id()).and_then(|alignment| alignment.gone_from(index));
        let old = self.old(list.id()).as_ref().and_then(List::of);
        Ok(self.old_value(old.zip(was_at).and_then(|(old, index)| old.get(index)), path)?.unwrap_or_default())
    }

    /// Notes that the transaction has written `key`, so that the view has it as it is now.
    pub fn write_key(&mut self, map: &LoroMap, key: &str) {
        if self.is_old() {
            self.written.insert((map.id(), key.into()));
        }
    }

    /// What the base version has at `key`, or `None` if the view has that key as it is now.
    fn old_entry(&self, map: &LoroMap, key: &str) -> Option<Option<ValueOrContainer>> {
        let old = || self.old(map.id())?.into_map().ok()?.get(key);
        (self.is_old() && !self.written.contains(&(map.id(), key.into()))).then(old)
    }

    /// Whether the editor knows of `key`, as opposed to its having been added since.
    pub fn sees_key(&self, map: &LoroMap, key: &str) -> bool {
        !matches!(self.old_entry(map, key), Some(None))
    }

    /// Whether the view has a container at `key` that has been deleted or replaced since.
    pub fn has_lost_child(&self, map: &LoroMap, key: &str) -> bool {
        let id = |item: Option<ValueOrContainer>| Some(item?.as_container()?.id());
        self.old_entry(map, key).and_then(id).is_some_and(|old| Some(old) != id(map.get(key)))
    }

    /// From here on the view has this text or list as it is now.
    pub fn forget(&mut self, id: &ContainerID) {
        self.alignments.remove(id);
    }

    pub fn len(&self, id: &ContainerID, now: usize) -> usize {
        self.alignments.get(id).map_or(now, Alignment::view_len)
    }

    pub fn text(&self, text: &LoroText) -> String {
        let (Some(alignment), Some(old)) = (self.alignments.get(&text.id()), &self.old) else {
            return text.to_string();
        };
        let (now, old): (_, Vec<char>) = (text.to_string(), text_of(old, &text.id()).chars().collect());
        let mut now = now.chars();
        let mut view = String::new();
        for &(side, count) in alignment.runs() {
            match side {
                Side::Both => view.extend(now.by_ref().take(count)),
                Side::Gone(start) => view.extend(old.iter().skip(start).take(count)),
                Side::New => now.by_ref().take(count).for_each(drop),
            }
        }
        view
    }

    /// Notes an insertion, and returns where it goes in the present.
    pub fn insert(&mut self, id: &ContainerID, position: usize, count: usize) -> usize {
        self.alignments.get_mut(id).map_or(position, |alignment| alignment.insert(position, count))
    }

    /// Notes an item added after all others, seen or not.
    pub fn append(&mut self, id: &ContainerID) {
        self.alignments.get_mut(id).into_iter().for_each(|alignment| alignment.keep(1));
    }

    /// Notes an item that the view has at `position` and the present has nowhere.
    pub fn insert_gone(&mut self, id: &ContainerID, position: usize) {
        self.alignments.get_mut(id).into_iter().for_each(|alignment| alignment.insert_gone(position));
    }

    /// Where the items of `range` are in the present, in order.
    pub fn surviving(&mut self, id: &ContainerID, range: Range<usize>) -> Vec<Range<usize>> {
        match self.alignments.get_mut(id) {
            Some(alignment) => alignment.surviving(range),
            None => Some(range).filter(|range| !range.is_empty()).into_iter().collect(),
        }
    }

    /// Notes a deletion, and returns what to delete in the present, last first.
    pub fn remove(&mut self, id: &ContainerID, range: Range<usize>) -> Vec<Range<usize>> {
        let ranges = self.surviving(id, range.clone());
        if let Some(alignment) = self.alignments.get_mut(id) {
            alignment.remove(range);
        }
        ranges.into_iter().rev().collect()
    }

    /// Where a list's item is in the present, wherever it was moved. `None` if it was deleted.
    pub fn item(&mut self, now: &LoroDoc, list: &List, index: usize) -> Option<usize> {
        let Some(alignment) = self.alignments.get_mut(&list.id()) else { return Some(index) };
        let Some(was) = alignment.gone_from(index) else {
            return alignment.surviving(index..index + 1).first().map(|range| range.start);
        };
        let (List::Movable(list), Some(Container::MovableList(old))) = (list, self.old(list.id())) else {
            return None;
        };
        list::index_of(now, list, list::element_at(self.old.as_ref()?, &old, was)?)
    }

    /// Notes that a list's item leaves its place, and returns the place as `item` does.
    pub fn take_item(&mut self, now: &LoroDoc, list: &List, index: usize) -> Option<usize> {
        let present = self.item(now, list, index);
        if let Some(alignment) = self.alignments.get_mut(&list.id()) {
            let moved = alignment.gone_from(index).and(present);
            alignment.remove(index..index + 1);
            moved.into_iter().for_each(|index| alignment.remove_new(index));
        }
        present
    }
}
