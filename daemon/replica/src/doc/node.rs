//! Between Loro's containers and the nodes that are merged.

use std::collections::BTreeMap;

use loro::{Container, ContainerID, ContainerTrait, ContainerType, LoroDoc, LoroMap, ValueOrContainer};

use super::{
    assign::{ensure_mergeable, to_plain},
    list::List,
    read::Walk,
    text_edit,
};
use crate::{
    merge::{Content, Node},
    model::{Error, Path, Result, Value, limits, too_deep},
};

/// The container that a node, or a conflict, names.
pub(super) fn container_named(loro: &LoroDoc, id: &str) -> Option<Container> {
    loro.get_container(ContainerID::try_from(id).ok()?)
}

pub(super) fn read(loro: &LoroDoc, container: &Container) -> Result<Node> {
    read_within(loro, ValueOrContainer::Container(container.clone()), limits::READ_NESTING)
}

fn read_within(loro: &LoroDoc, item: ValueOrContainer, levels: usize) -> Result<Node> {
    let path = Path::default();
    let inner = levels.checked_sub(1).ok_or_else(|| too_deep(&path))?;
    let walk = Walk::new(loro, &path);
    let ValueOrContainer::Container(container) = &item else {
        return Ok(Content::Plain(walk.item(&item)?).into());
    };
    let content = match container {
        Container::Map(map) => {
            let mut entries = Vec::new();
            map.for_each(|key, entry| entries.push((key.to_owned(), entry)));
            let entries = entries.into_iter().map(|(key, entry)| Ok((key, read_within(loro, entry, inner)?)));
            Content::Map(entries.collect::<Result<BTreeMap<_, _>>>()?)
        }
        Container::Text(text) => Content::Text(text.to_string()),
        Container::Counter(counter) => Content::Counter(counter.get()),
        Container::Tree(_) => Content::Tree(walk.container(container)?),
        other => match List::of(other) {
            Some(list) => {
                let items = (0..list.len()).filter_map(|index| list.get(index));
                Content::List(items.map(|item| read_within(loro, item, inner)).collect::<Result<_>>()?)
            }
            None => Content::Plain(Value::Null),
        },
    };
    Ok(Node { content, origin: Some(container.id().to_string()) })
}

/// `None` for what becomes a plain value. A tree does, since its nodes cannot be given their old ids.
fn container_type(node: &Node) -> Option<ContainerType> {
    match node.content {
        Content::Map(_) => Some(ContainerType::Map),
        Content::List(_) => Some(ContainerType::MovableList),
        Content::Text(_) => Some(ContainerType::Text),
        Content::Counter(_) => Some(ContainerType::Counter),
        Content::Plain(_) | Content::Tree(_) => None,
    }
}

pub(super) fn insert_item(list: &List, index: usize, node: &Node) -> Result<()> {
    match container_type(node) {
        Some(kind) => fill(&list.insert_container(index, Container::new(kind))?, node),
        None => Ok(list.insert(index, to_plain(&node.to_value()))?),
    }
}

pub(super) fn set_item(list: &List, index: usize, node: &Node) -> Result<()> {
    match container_type(node) {
        Some(kind) => fill(&list.set_container(index, Container::new(kind))?, node),
        None => Ok(list.set(index, to_plain(&node.to_value()))?),
    }
}

pub(super) fn set_entry(map: &LoroMap, key: &str, node: &Node) -> Result<()> {
    let Some(kind) = container_type(node) else { return Ok(map.insert(key, to_plain(&node.to_value()))?) };
    if map.get(key).is_some() {
        map.delete(key)?;
    }
    fill(&ensure_mergeable(map, key, kind)?, node)
}

/// A mergeable child may still hold what an earlier one under its key did, so that is cleared.
fn fill(container: &Container, node: &Node) -> Result<()> {
    match (container, &node.content) {
        (Container::Map(map), Content::Map(entries)) => {
            for key in map.keys().collect::<Vec<_>>() {
                map.delete(&key)?;
            }
            entries.iter().try_for_each(|(key, entry)| set_entry(map, key, entry))
        }
        (Container::Text(text), Content::Text(new)) => {
            text_edit::delete(text, 0..text.len_unicode())?;
            text_edit::insert(text, 0, new)
        }
        (Container::Counter(counter), Content::Counter(number)) => {
            Ok(counter.increment(number - counter.get())?)
        }
        (_, Content::List(items)) if let Some(list) = List::of(container) => {
            list.delete(0, list.len())?;
            items.iter().enumerate().try_for_each(|(index, item)| insert_item(&list, index, item))
        }
        _ => Err(Error::loro("a new container is of another type than was asked for")),
    }
}
