//! Reading values. Loro's own deep read recurses without a bound, so this walks by itself.

use std::collections::BTreeMap;

use loro::{Container, LoroDoc, LoroText, LoroTree, LoroValue, TextDelta, TreeID, ValueOrContainer};
use serde::{Deserialize, Serialize};

use super::{Doc, list::List};
use crate::model::{Error, Path, Result, Segment, Value, limits, too_deep};

/// A stretch of text with one set of marks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TextRun {
    /// The characters.
    pub text: String,
    /// Each mark's value, by its key.
    pub marks: BTreeMap<String, Value>,
}

pub(super) fn kind_of(item: &ValueOrContainer) -> &'static str {
    match item {
        ValueOrContainer::Container(Container::Map(_)) => "a map",
        ValueOrContainer::Container(Container::List(_) | Container::MovableList(_)) => "a list",
        ValueOrContainer::Container(Container::Text(_)) => "a text",
        ValueOrContainer::Container(Container::Tree(_)) => "a tree",
        ValueOrContainer::Container(Container::Counter(_)) => "a counter",
        ValueOrContainer::Container(Container::Unknown(_)) => "a container of an unknown type",
        ValueOrContainer::Value(LoroValue::Null) => "null",
        ValueOrContainer::Value(LoroValue::Bool(_)) => "a boolean",
        ValueOrContainer::Value(LoroValue::I64(_) | LoroValue::Double(_)) => "a plain number",
        ValueOrContainer::Value(LoroValue::String(_)) => "a plain string",
        ValueOrContainer::Value(LoroValue::Binary(_)) => "bytes",
        ValueOrContainer::Value(_) => "a plain value that is only ever replaced whole",
    }
}

pub(super) fn wrong_type(path: &[Segment], expected: &str, found: &str) -> Error {
    let path = Path(path.to_vec()).to_string();
    Error::WrongType { operation: None, path, expected: expected.into(), found: found.into() }
}

pub(super) fn no_such_path(path: &[Segment]) -> Error {
    Error::NoSuchPath { operation: None, path: Path(path.to_vec()).to_string() }
}

pub(super) fn out_of_range(path: &[Segment], index: u64, length: usize) -> Error {
    Error::OutOfRange { operation: None, path: Path(path.to_vec()).to_string(), index, length: length as u64 }
}

/// The node with this id, unless it or one above it is deleted.
pub(super) fn live_node(tree: &LoroTree, id: &str) -> Option<TreeID> {
    TreeID::try_from(id).ok().filter(|id| tree.is_node_deleted(id).is_ok_and(|deleted| !deleted))
}

/// Turns Loro's values into ours, with so many levels to go.
#[derive(Clone, Copy)]
pub(super) struct Walk<'a> {
    loro: &'a LoroDoc,
    levels: usize,
    path: &'a Path,
}

impl<'a> Walk<'a> {
    pub fn new(loro: &'a LoroDoc, path: &'a Path) -> Self {
        Self { loro, levels: limits::READ_NESTING, path }
    }

    fn inner(self) -> Result<Self> {
        Ok(Self { levels: self.levels.checked_sub(1).ok_or_else(|| too_deep(self.path))?, ..self })
    }

    pub fn item(self, item: &ValueOrContainer) -> Result<Value> {
        match item {
            ValueOrContainer::Value(value) => self.plain(value),
            ValueOrContainer::Container(container) => self.container(container),
        }
    }

    pub fn marks<'m>(
        self,
        marks: impl IntoIterator<Item = (&'m String, &'m LoroValue)>,
    ) -> Result<BTreeMap<String, Value>> {
        marks.into_iter().map(|(key, value)| Ok((key.clone(), self.plain(value)?))).collect()
    }

    fn plain(self, value: &LoroValue) -> Result<Value> {
        Ok(match value {
            LoroValue::Null => Value::Null,
            LoroValue::Bool(value) => Value::Bool(*value),
            LoroValue::I64(value) => Value::Int(*value),
            LoroValue::Double(value) => Value::Float(*value),
            LoroValue::String(value) => Value::String(value.to_string()),
            LoroValue::Binary(value) => Value::Bytes(value.to_vec()),
            LoroValue::List(items) => {
                let inner = self.inner()?;
                let mut values = Vec::with_capacity(items.len());
                for item in items.iter() {
                    values.push(inner.plain(item)?);
                }
                Value::List(values)
            }
            LoroValue::Map(entries) => Value::Map(self.inner()?.marks(entries.iter())?),
            LoroValue::Container(id) => match self.loro.get_container(id.clone()) {
                Some(container) => self.container(&container)?,
                None => Value::Null,
            },
        })
    }

    pub fn container(self, container: &Container) -> Result<Value> {
        match container {
            Container::Map(map) => {
                let inner = self.inner()?;
                let mut entries = Vec::new();
                map.for_each(|key, item| entries.push((key.to_owned(), item)));
                let entries = entries.into_iter().map(|(key, item)| Ok((key, inner.item(&item)?)));
                entries.collect::<Result<_>>().map(Value::Map)
            }
            Container::List(list) => self.plain(&list.get_value()),
            Container::MovableList(list) => self.plain(&list.get_value()),
            Container::Text(text) => Ok(Value::String(text.to_string())),
            Container::Tree(tree) => self.nodes(tree, None),
            Container::Counter(counter) => Ok(Value::Float(counter.get())),
            Container::Unknown(_) => Ok(Value::Null),
        }
    }

    /// The children of `parent`, in the shape that Loro gives them.
    fn nodes(self, tree: &LoroTree, parent: Option<TreeID>) -> Result<Value> {
        let node = |(index, id): (usize, TreeID)| {
            let inner = self.inner()?.inner()?;
            Ok(Value::from([
                ("id", id.to_string().into()),
                ("parent", parent.map_or(Value::Null, |parent| parent.to_string().into())),
                ("index", Value::Int(index as i64)),
                ("fractional_index", tree.fractional_index(id).map_or(Value::Null, Value::String)),
                ("meta", inner.container(&Container::Map(tree.get_meta(id)?))?),
                ("children", inner.nodes(tree, Some(id))?),
            ]))
        };
        let children = tree.children(parent).unwrap_or_default();
        children.into_iter().enumerate().map(node).collect::<Result<_>>().map(Value::List)
    }
}

/// What the last segment of `path` leads to within `parent`.
fn child(parent: &ValueOrContainer, path: &[Segment]) -> Result<ValueOrContainer> {
    let Some((segment, above)) = path.split_last() else { return Err(no_such_path(path)) };
    let position = |length: usize| match segment.index() {
        Some(index) if index < length => Ok(index),
        Some(index) => Err(out_of_range(above, index as u64, length)),
        None => Err(wrong_type(above, "a map", "a list")),
    };
    let key = segment.to_string();
    let found = match parent {
        ValueOrContainer::Container(Container::Map(map)) => map.get(&key),
        ValueOrContainer::Container(Container::Tree(tree)) => live_node(tree, &key)
            .and_then(|node| tree.get_meta(node).ok())
            .map(|data| ValueOrContainer::Container(Container::Map(data))),
        ValueOrContainer::Container(container) if let Some(list) = List::of(container) => {
            list.get(position(list.len())?)
        }
        ValueOrContainer::Value(LoroValue::Map(map)) => map.get(&key).cloned().map(ValueOrContainer::Value),
        ValueOrContainer::Value(LoroValue::List(items)) => {
            Some(ValueOrContainer::Value(items[position(items.len())?].clone()))
        }
        other => return Err(wrong_type(above, "a map, a list or a tree", kind_of(other))),
    };
    found.ok_or_else(|| no_such_path(path))
}

impl Doc {
    pub(super) fn find(&self, path: &Path) -> Result<ValueOrContainer> {
        let Some(first) = path.0.first() else { return Err(wrong_type(&[], "a path", "the whole document")) };
        let root = self.roots_named(&first.to_string()).into_iter().next();
        let root = ValueOrContainer::Container(root.ok_or_else(|| no_such_path(&path.0[..1]))?);
        (2..=path.0.len()).try_fold(root, |parent, end| child(&parent, &path.0[..end]))
    }

    /// Like `find`, but a root text is found even where another root hides it.
    pub(super) fn find_text(&self, path: &Path) -> Result<ValueOrContainer> {
        if let [root] = &path.0[..]
            && let Some(text) = self.roots_named(&root.to_string()).into_iter().find(Container::is_text)
        {
            return Ok(ValueOrContainer::Container(text));
        }
        self.find(path)
    }

    pub fn value(&mut self, path: &Path) -> Result<Value> {
        self.guard(|doc| {
            if !path.0.is_empty() {
                return Walk::new(&doc.loro, path).item(&doc.find(path)?);
            }
            let mut roots = BTreeMap::new();
            for name in doc.roots.names() {
                if let Some(root) = doc.roots_named(name).first() {
                    roots.insert(name.to_owned(), Walk::new(&doc.loro, &[name].into()).container(root)?);
                }
            }
            Ok(Value::Map(roots))
        })
    }

    pub fn text(&mut self, path: &Path) -> Result<String> {
        self.guard(|doc| match doc.find_text(path)? {
            ValueOrContainer::Container(Container::Text(text)) => Ok(text.to_string()),
            ValueOrContainer::Value(LoroValue::String(text)) => Ok(text.to_string()),
            other => Err(wrong_type(&path.0, "a text", kind_of(&other))),
        })
    }

    pub fn runs(&mut self, path: &Path) -> Result<Vec<TextRun>> {
        self.guard(|doc| match doc.find_text(path)? {
            ValueOrContainer::Container(Container::Text(text)) => runs(&text, Walk::new(&doc.loro, path)),
            other => Err(wrong_type(&path.0, "a text", kind_of(&other))),
        })
    }
}

fn runs(text: &LoroText, walk: Walk) -> Result<Vec<TextRun>> {
    let mut runs: Vec<TextRun> = Vec::new();
    for step in text.to_delta() {
        let TextDelta::Insert { insert, attributes } = step else { continue };
        let mut marks = walk.marks(attributes.iter().flatten())?;
        marks.retain(|_, value| *value != Value::Null);
        match runs.last_mut() {
            Some(last) if last.marks == marks => last.text.push_str(&insert),
            _ => runs.push(TextRun { text: insert, marks }),
        }
    }
    Ok(runs)
}
