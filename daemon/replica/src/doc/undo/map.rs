//! Undoing in a map, and in any place that holds one value.

use std::collections::BTreeSet;

use loro::{Container, ContainerID, ContainerTrait, ID, LoroMap, ValueOrContainer};

use super::{Three, Undoer, aliases::Id};
use crate::{
    doc::{assign::ensure_mergeable, read::Walk, roots::is_empty},
    model::{Path, Result},
};

pub(super) type Item = Option<ValueOrContainer>;

fn creation(container: &Container) -> Option<Id> {
    match container.id() {
        ContainerID::Normal { peer, counter, .. } => Some(Id::operation(ID::new(peer, counter))),
        ContainerID::Root { .. } => None,
    }
}

fn container_in(item: &Item) -> Option<Container> {
    item.as_ref()?.as_container().cloned()
}

impl Undoer<'_> {
    /// For two items in one place. A mergeable child is known by its place and its type.
    fn is_same(&self, one: &Item, other: &Item) -> bool {
        let identity = |container: &Container| {
            (container.get_type(), creation(container).map(|id| self.aliases.original(id)))
        };
        match (one, other) {
            (Some(ValueOrContainer::Value(one)), Some(ValueOrContainer::Value(other))) => one == other,
            (Some(ValueOrContainer::Container(one)), Some(ValueOrContainer::Container(other))) => {
                identity(one) == identity(other)
            }
            _ => one.is_none() && other.is_none(),
        }
    }

    /// For what the step put in a place. Returns whether it can go, since it holds nothing of anyone else's.
    pub(super) fn vacate(&mut self, after: &Item, now: &Item) -> Result<bool> {
        let mut free = self.is_same(after, now);
        if let (true, Some(after), Some(now)) = (free, container_in(after), container_in(now)) {
            let path = Path::default();
            let as_left = Walk::new(&self.after, &path).container(&after)?
                == Walk::new(&self.now, &path).container(&now)?;
            // Taking a mergeable child out of its place only hides its content.
            if !as_left || now.id().is_mergeable() {
                self.container(Three { before: None, after: Some(after), now: now.clone() })?;
            }
            free = as_left || is_empty(&now);
        }
        self.touched |= !free;
        Ok(free)
    }

    /// Undoes what is within the place, and returns whether the place itself is to be set back.
    pub(super) fn place(
        &mut self,
        before: &Item,
        after: &Item,
        now: &Item,
        editor: Option<u64>,
    ) -> Result<bool> {
        if !self.is_same(before, after) {
            let free = self.vacate(after, now)? && self.is_own(editor);
            self.touched |= !free;
            return Ok(free);
        }
        match container_in(now).filter(|_| self.is_same(after, now)) {
            Some(now) => {
                self.container(Three { before: container_in(before), after: container_in(after), now })?
            }
            None => self.note_lost(after),
        }
        Ok(false)
    }

    /// For an item that has gone since the step.
    pub(super) fn note_lost(&mut self, after: &Item) {
        self.touched |= container_in(after).is_some_and(|after| self.changed.contains(&after.id()));
    }

    /// Fills a new container with the content that `source` had before the step.
    pub(super) fn refill(&mut self, source: &Container, copy: Container) -> Result<()> {
        if let (Some(copy), Some(source)) = (creation(&copy), creation(source)) {
            self.aliases.note(copy, source);
        }
        // A mergeable child comes back with whatever the step left in it.
        let after = self.after.get_container(source.id()).filter(|_| copy.id() == source.id());
        self.container(Three { before: Some(source.clone()), after, now: copy })
    }

    pub(super) fn map(&mut self, Three { before, after, now }: Three<LoroMap>) -> Result<()> {
        let keys: BTreeSet<String> =
            before.iter().chain(&after).flat_map(LoroMap::keys).map(|key| key.to_string()).collect();
        for key in &keys {
            let [old, new] = [&before, &after].map(|map| map.as_ref()?.get(key));
            if !self.place(&old, &new, &now.get(key), now.get_last_editor(key))? {
                continue;
            }
            match old {
                None => now.delete(key)?,
                Some(ValueOrContainer::Value(value)) => now.insert(key, value)?,
                Some(ValueOrContainer::Container(source)) if source.id().is_mergeable() => {
                    now.delete(key)?;
                    self.refill(&source, ensure_mergeable(&now, key, source.get_type())?)?;
                }
                Some(ValueOrContainer::Container(source)) => {
                    self.refill(&source, now.insert_container(key, Container::new(source.get_type()))?)?;
                }
            }
        }
        Ok(())
    }
}
