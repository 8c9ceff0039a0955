//! Which root containers a document has.
//!
//! Loro creates a root whenever one is asked for, so its own set depends on what was read. This
//! set is the roots that an operation has touched, and so is the same on every device.

use std::collections::BTreeSet;

use loro::{Container, ContainerID, ContainerType};
use serde::{Deserialize, Serialize};

use super::Doc;

/// Where roots share a name, the first in this order that is not empty is the one shown.
const ORDER: [ContainerType; 6] = [
    ContainerType::Map,
    ContainerType::MovableList,
    ContainerType::List,
    ContainerType::Text,
    ContainerType::Tree,
    ContainerType::Counter,
];

/// Loro keeps the names that start so for mergeable children.
pub(super) const RESERVED: &str = "🤝:";

/// Names, each with its type's place in `ORDER`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Roots(BTreeSet<(String, u8)>);

impl Roots {
    pub(super) fn note(&mut self, id: &ContainerID) {
        if let ContainerID::Root { name, container_type } = id
            && !id.is_mergeable()
            && let Some(rank) = ORDER.iter().position(|kind| kind == container_type)
        {
            self.0.insert((name.to_string(), rank as u8));
        }
    }

    pub(crate) fn has_text(&self, name: &str) -> bool {
        self.types(name).any(|kind| kind == ContainerType::Text)
    }

    pub(super) fn names(&self) -> BTreeSet<&str> {
        self.0.iter().map(|(name, _)| name.as_str()).collect()
    }

    pub(super) fn ids(&self) -> Vec<ContainerID> {
        self.names()
            .into_iter()
            .flat_map(|name| self.types(name).map(|kind| ContainerID::new_root(name, kind)))
            .collect()
    }

    pub(super) fn types(&self, name: &str) -> impl Iterator<Item = ContainerType> + '_ {
        let named = self.0.range((name.to_owned(), 0)..=(name.to_owned(), u8::MAX));
        named.filter_map(|&(_, rank)| ORDER.get(usize::from(rank)).copied())
    }
}

/// Splits a path's first segment into a name and, if it has Loro's form `cid:root-NAME:Type`, a type.
pub(super) fn parse(segment: &str) -> (&str, Option<ContainerType>) {
    let typed = segment.strip_prefix("cid:root-").and_then(|rest| rest.rsplit_once(':'));
    typed
        .and_then(|(name, kind)| {
            Some((name, Some(ORDER.into_iter().find(|known| known.to_string() == kind)?)))
        })
        .unwrap_or((segment, None))
}

pub(super) fn is_empty(container: &Container) -> bool {
    match container {
        Container::Map(map) => map.is_empty(),
        Container::List(list) => list.is_empty(),
        Container::MovableList(list) => list.is_empty(),
        Container::Text(text) => text.is_empty(),
        Container::Tree(tree) => tree.roots().is_empty(),
        Container::Counter(counter) => counter.get() == 0.0,
        Container::Unknown(_) => true,
    }
}

impl Doc {
    /// The roots that a path's first segment can mean, in the order in which they hide each other.
    pub(super) fn roots_named(&self, segment: &str) -> Vec<Container> {
        let (name, only) = parse(segment);
        let types = self.roots.types(name).filter(|kind| only.is_none_or(|only| only == *kind));
        let mut roots: Vec<_> =
            types.filter_map(|kind| self.loro.get_container(ContainerID::new_root(name, kind))).collect();
        if roots.len() > 1 {
            roots.sort_by_key(is_empty);
        }
        roots
    }
}
