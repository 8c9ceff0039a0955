//! Setting and deleting: making a place in a document hold a value, or nothing.
//!
//! A map's children are Loro's mergeable ones, whose ids follow from their keys, so that two
//! devices that create the same child while apart create one child.

use loro::{Container, ContainerTrait, ContainerType, LoroMap, LoroValue, ValueOrContainer};

use super::{
    editor::{Editor, serves_as},
    list::List,
    read::Walk,
};
use crate::model::{Error, Path, Result, Value, limits, too_deep};

pub(super) fn to_plain(value: &Value) -> LoroValue {
    match value {
        Value::Null => LoroValue::Null,
        Value::Bool(value) => (*value).into(),
        Value::Int(value) => (*value).into(),
        Value::Float(value) => (*value).into(),
        Value::String(value) => value.as_str().into(),
        Value::Bytes(value) => LoroValue::Binary(value.clone().into()),
        Value::List(items) => LoroValue::List(items.iter().map(to_plain).collect::<Vec<_>>().into()),
        Value::Map(entries) => {
            LoroValue::Map(entries.iter().map(|(key, item)| (key.clone(), to_plain(item))).collect())
        }
    }
}

pub(super) fn ensure_mergeable(map: &LoroMap, key: &str, kind: ContainerType) -> Result<Container> {
    Ok(match kind {
        ContainerType::Map => Container::Map(map.ensure_mergeable_map(key)?),
        ContainerType::Text => Container::Text(map.ensure_mergeable_text(key)?),
        ContainerType::Tree => Container::Tree(map.ensure_mergeable_tree(key)?),
        ContainerType::Counter => Container::Counter(map.ensure_mergeable_counter(key)?),
        ContainerType::List => Container::List(map.ensure_mergeable_list(key)?),
        _ => Container::MovableList(map.ensure_mergeable_movable_list(key)?),
    })
}

/// The type of container that a new value becomes, if it becomes one.
fn new_kind(value: &Value) -> Option<ContainerType> {
    match value {
        Value::Map(_) => Some(ContainerType::Map),
        Value::List(_) => Some(ContainerType::MovableList),
        _ => None,
    }
}

/// The container in `item`, if it can be made to hold `value` and so keep its identity.
fn reusable(item: Option<ValueOrContainer>, value: &Value) -> Option<Container> {
    let kind = match value {
        Value::String(_) => ContainerType::Text,
        Value::Int(-0x20_0000_0000_0000..=0x20_0000_0000_0000) | Value::Float(_) => ContainerType::Counter,
        other => new_kind(other)?,
    };
    item?.into_container().ok().filter(|container| serves_as(container, kind))
}

impl Editor<'_> {
    pub(super) fn set(&mut self, value: &Value) -> Result<()> {
        let path = self.path;
        let Some((last, above)) = path.0.split_last() else {
            return Err(self.refuse("the path is empty; its first segment names a root"));
        };
        if above.is_empty() {
            return self.set_root(value);
        }
        match self.container(above, None)? {
            None => Ok(()),
            Some(Container::Map(map)) => {
                let key = self.key(&path.0)?;
                if self.is_as_in_view(&map, &key, value)? {
                    Ok(())
                } else {
                    self.set_entry(&map, &key, value)
                }
            }
            Some(Container::Tree(tree)) => self
                .node(&tree, above, &last.to_string())?
                .map_or(Ok(()), |node| self.set_node_data(&tree, node, value)),
            Some(other) => {
                let (list, index) = self.item(&other, &path.0)?;
                self.set_item(&list, index, value)
            }
        }
    }

    /// `index` is the item's place in the view.
    pub(super) fn set_item(&mut self, list: &List, index: usize, value: &Value) -> Result<()> {
        let Some(index) = self.view.item(&self.doc.loro, list, index) else { return Ok(()) };
        match (reusable(list.get(index), value), new_kind(value)) {
            (Some(item), _) => self.assign(&item, value),
            _ if self.holds_already(list.get(index), value)? => Ok(()),
            (None, Some(kind)) => self.assign(&list.set_container(index, Container::new(kind))?, value),
            (None, None) => Ok(list.set(index, to_plain(value))?),
        }
    }

    /// For what cannot be edited in place, such as a tree or a host's plain map, and was read and is set back.
    fn holds_already(&self, item: Option<ValueOrContainer>, value: &Value) -> Result<bool> {
        let held = item.map(|item| Walk::new(&self.doc.loro, self.path).item(&item)).transpose()?;
        Ok(held.as_ref() == Some(value))
    }

    fn set_root(&mut self, value: &Value) -> Result<()> {
        let segment = &self.path.0[0];
        let roots = self.doc.roots_named(&segment.to_string());
        if let [tree @ Container::Tree(_)] = &roots[..]
            && self.holds_already(Some(ValueOrContainer::Container(tree.clone())), value)?
        {
            return Ok(());
        }
        let mut kept = None;
        for root in roots {
            match reusable(Some(ValueOrContainer::Container(root.clone())), value) {
                Some(root) if kept.is_none() => kept = Some(root),
                _ => self.empty(&root, limits::READ_NESTING)?,
            }
        }
        let kind = new_kind(value).or(value.as_str().map(|_| ContainerType::Text));
        let root = match (kept, kind) {
            (Some(root), _) => root,
            (None, Some(kind)) => self.root(segment, Some(kind))?,
            (None, None) => {
                let kind = value.kind();
                let name = self.path;
                return Err(self.refuse(&format!(
                    "a root is a map, a list or a text, not {kind}; put it in a map, as in \"meta/{name}\""
                )));
            }
        };
        self.assign(&root, value)
    }

    pub(super) fn delete(&mut self) -> Result<()> {
        let path = self.path;
        let Some((last, above)) = path.0.split_last() else {
            return Err(self.refuse("the path is empty; its first segment names a root"));
        };
        if above.is_empty() {
            let roots = self.doc.roots_named(&last.to_string());
            return roots.iter().try_for_each(|root| self.empty(root, limits::READ_NESTING));
        }
        // Deleting creates no parent. In an old view the path's indexes are not the present's.
        let indexed = self.view.is_old() && above.iter().any(|segment| segment.index().is_some());
        if !indexed && matches!(self.doc.find(&Path(above.to_vec())), Err(Error::NoSuchPath { .. })) {
            return Ok(());
        }
        match self.container(above, None)? {
            None => Ok(()),
            Some(Container::Map(map)) => self.remove_entry(&map, &self.key(&path.0)?, limits::READ_NESTING),
            Some(Container::Tree(tree)) => {
                self.node(&tree, above, &last.to_string())?.map_or(Ok(()), |node| Ok(tree.delete(node)?))
            }
            Some(other) => {
                let (list, index) = self.item(&other, &path.0)?;
                self.view
                    .take_item(&self.doc.loro, &list, index)
                    .map_or(Ok(()), |index| Ok(list.delete(index, 1)?))
            }
        }
    }

    /// Makes `container` hold `value`, which is of its type.
    pub(super) fn assign(&mut self, container: &Container, value: &Value) -> Result<()> {
        if self.merges_with_present && self.assign_merged(container, value)? {
            return Ok(());
        }
        match (container, value) {
            (Container::Map(map), Value::Map(entries)) => {
                for key in self.seen_keys(map).into_iter().filter(|key| !entries.contains_key(key)) {
                    self.remove_entry(map, &key, limits::READ_NESTING)?;
                }
                entries.iter().try_for_each(|(key, value)| self.set_entry(map, key, value))
            }
            (Container::Text(text), Value::String(new)) => self.set_text(text, new),
            (Container::Counter(counter), _) if let Some(number) = value.as_f64() => {
                let by = number - counter.get();
                if by == 0.0 { Ok(()) } else { Ok(counter.increment(by)?) }
            }
            (_, Value::List(items)) if let Some(list) = List::of(container) => self.assign_list(&list, items),
            _ => Err(self.refuse(&format!("it cannot hold {}", value.kind()))),
        }
    }

    pub(super) fn insert_item(&mut self, list: &List, index: usize, value: &Value) -> Result<()> {
        match new_kind(value) {
            Some(kind) => self.assign(&list.insert_container(index, Container::new(kind))?, value),
            None => Ok(list.insert(index, to_plain(value))?),
        }
    }

    fn set_entry(&mut self, map: &LoroMap, key: &str, value: &Value) -> Result<()> {
        self.view.write_key(map, key);
        match (reusable(map.get(key), value), new_kind(value)) {
            (Some(child), _) => self.assign(&child, value),
            _ if self.holds_already(map.get(key), value)? => Ok(()),
            (None, Some(kind)) => {
                let child = self.new_child(map, key, kind)?;
                self.assign(&child, value)
            }
            (None, None) => {
                self.empty_child(map, key, limits::READ_NESTING)?;
                Ok(map.insert(key, to_plain(value))?)
            }
        }
    }

    /// Puts an empty container at `key`, in place of whatever is there.
    pub(super) fn new_child(&mut self, map: &LoroMap, key: &str, kind: ContainerType) -> Result<Container> {
        self.remove_entry(map, key, limits::READ_NESTING)?;
        let child = ensure_mergeable(map, key, kind)?;
        // It may hold what another device wrote to an earlier child while that was being deleted.
        self.view.forget(&child.id());
        self.empty(&child, limits::READ_NESTING)?;
        Ok(child)
    }

    fn seen_keys(&self, map: &LoroMap) -> Vec<String> {
        let keys: Vec<String> = map.keys().map(|key| key.to_string()).collect();
        keys.into_iter().filter(|key| self.view.sees_key(map, key)).collect()
    }

    fn remove_entry(&mut self, map: &LoroMap, key: &str, levels: usize) -> Result<()> {
        self.view.write_key(map, key);
        self.empty_child(map, key, levels)?;
        if map.get(key).is_some() { Ok(map.delete(key)?) } else { Ok(()) }
    }

    /// Deleting its key only hides a mergeable child, and setting the key again would show it.
    fn empty_child(&mut self, map: &LoroMap, key: &str, levels: usize) -> Result<()> {
        match map.get(key) {
            Some(ValueOrContainer::Container(child)) if child.id().is_mergeable() => {
                self.empty(&child, levels)
            }
            _ => Ok(()),
        }
    }

    /// Removes all that the view has in `container`.
    fn empty(&mut self, container: &Container, levels: usize) -> Result<()> {
        let inner = levels.checked_sub(1).ok_or_else(|| too_deep(self.path))?;
        match container {
            Container::Map(map) => {
                self.seen_keys(map).iter().try_for_each(|key| self.remove_entry(map, key, inner))
            }
            Container::Text(text) => self.set_text(text, ""),
            Container::Tree(tree) => tree.roots().into_iter().try_for_each(|node| Ok(tree.delete(node)?)),
            Container::Counter(_) => self.assign(container, &Value::Int(0)),
            other => {
                let Some(list) = List::of(other) else { return Ok(()) };
                let ranges = self.view.remove(&list.id(), 0..self.view.len(&list.id(), list.len()));
                ranges.into_iter().try_for_each(|range| Ok(list.delete(range.start, range.len())?))
            }
        }
    }
}
