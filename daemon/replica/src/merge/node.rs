//! A value that remembers which of its parts are containers, and which ones.

use std::collections::BTreeMap;

use serde::Serialize;

use super::text;
use crate::model::Value;

/// A string says more about which item this is than a flag or a number does.
const STRING_WEIGHT: f32 = 3.0;

#[derive(Clone, Debug, Serialize)]
pub(crate) enum Content {
    /// It is only ever replaced whole.
    Plain(Value),
    Map(BTreeMap<String, Node>),
    List(Vec<Node>),
    Text(String),
    Counter(f64),
    Tree(Value),
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Node {
    pub content: Content,
    /// The id of the container that it was read from.
    pub origin: Option<String>,
}

impl From<Content> for Node {
    fn from(content: Content) -> Self {
        Self { content, origin: None }
    }
}

impl From<&Value> for Node {
    fn from(value: &Value) -> Self {
        match value {
            Value::Map(entries) => {
                Content::Map(entries.iter().map(|(key, item)| (key.clone(), item.into())).collect()).into()
            }
            Value::List(items) => Content::List(items.iter().map(Self::from).collect()).into(),
            plain => Content::Plain(plain.clone()).into(),
        }
    }
}

impl Node {
    pub fn to_value(&self) -> Value {
        match &self.content {
            Content::Plain(value) | Content::Tree(value) => value.clone(),
            Content::Map(entries) => {
                Value::Map(entries.iter().map(|(key, item)| (key.clone(), item.to_value())).collect())
            }
            Content::List(items) => Value::List(items.iter().map(Self::to_value).collect()),
            Content::Text(text) => Value::String(text.clone()),
            Content::Counter(number) => Value::Float(*number),
        }
    }

    /// Equal for two nodes exactly when they read the same.
    pub fn json(&self) -> String {
        self.to_value().to_string()
    }

    pub fn reads_as(&self, other: &Self) -> bool {
        match (&self.content, &other.content) {
            (Content::Map(ours), Content::Map(theirs)) => {
                ours.len() == theirs.len()
                    && ours.iter().zip(theirs).all(|(a, b)| a.0 == b.0 && a.1.reads_as(b.1))
            }
            (Content::List(ours), Content::List(theirs)) => {
                ours.len() == theirs.len() && ours.iter().zip(theirs).all(|(a, b)| a.reads_as(b))
            }
            (Content::Plain(ours), Content::Plain(theirs)) if ours == theirs => true,
            _ => match (self.as_str(), other.as_str()) {
                (Some(ours), Some(theirs)) => ours == theirs,
                _ => self.json() == other.json(),
            },
        }
    }

    pub fn as_str(&self) -> Option<&str> {
        match &self.content {
            Content::Text(text) | Content::Plain(Value::String(text)) => Some(text),
            _ => None,
        }
    }

    pub fn items(&self) -> Option<&[Self]> {
        if let Content::List(items) = &self.content { Some(items) } else { None }
    }

    pub fn entries(&self) -> Option<&BTreeMap<String, Self>> {
        if let Content::Map(entries) = &self.content { Some(entries) } else { None }
    }

    /// What a list's item is known by: its field `id`, unless that is null or empty.
    pub fn id(&self) -> Option<String> {
        let id = match &self.content {
            Content::Map(entries) => entries.get("id")?.to_value(),
            Content::Plain(value) => value.get("id")?.clone(),
            _ => return None,
        };
        (id != Value::Null && id.as_str() != Some("")).then(|| id.to_string())
    }

    pub fn is_same_container(&self, other: &Self) -> bool {
        self.origin.is_some() && self.origin == other.origin
    }

    /// From 0 to 1: how likely it is that one is an edit of the other.
    pub fn likeness(&self, other: &Self) -> f32 {
        let (Some(ours), Some(theirs)) = (self.entries(), other.entries()) else {
            return match (self.as_str(), other.as_str()) {
                (Some(ours), Some(theirs)) => text::likeness(ours, theirs),
                _ if self.items().is_some() => text::likeness(&self.json(), &other.json()),
                _ => f32::from(u8::from(self.reads_as(other))),
            };
        };
        let weight = |field: &Self| if field.as_str().is_some() { STRING_WEIGHT } else { 1.0 };
        let shared: f32 = ours
            .iter()
            .filter_map(|(key, field)| Some(weight(field) * field.likeness(theirs.get(key)?)))
            .sum();
        let all: f32 = ours.values().chain(theirs.values()).map(weight).sum();
        if all == 0.0 { 1.0 } else { 2.0 * shared / all }
    }
}
