//! The conflicts that a document's settlements hold, and what stands in their places now.

use std::collections::{HashMap, HashSet};

use loro::{Container, ContainerTrait, ID};

use super::{
    Doc,
    message::{self, Making},
    node::container_named,
    observe::path_of,
    read::Walk,
};
use crate::model::{ConflictRecord, Path, Result, Spot, Value, conflict_key};

/// A conflict's place as it is now.
pub(crate) struct Place {
    pub path: Path,
    /// It changes when the place is edited.
    pub fingerprint: u64,
}

/// The lines of a text, or the JSON of a list's items.
fn parts_of(value: &Value) -> HashSet<String> {
    match value {
        Value::String(text) => text.lines().map(Into::into).collect(),
        other => other.as_list().unwrap_or_default().iter().map(Value::to_string).collect(),
    }
}

impl Doc {
    fn message_of(&self, writer: u64, counter: i32) -> Option<std::sync::Arc<str>> {
        self.loro.get_change(ID::new(writer, counter))?.message
    }

    /// A settlement has a writer id to itself.
    pub fn is_settlement(&self, writer: u64) -> bool {
        Making::of(self.message_of(writer, 0).as_deref()).is_settlement()
    }

    /// The conflicts that the settlement with this writer id recorded.
    pub fn conflicts_of(&mut self, writer: u64) -> Result<Vec<ConflictRecord>> {
        self.guard(|doc| {
            // Loro cuts a large commit into several changes, and each has the message.
            Ok(doc.message_of(writer, 0).map_or(Vec::new(), |message| message::conflicts_in(&message)))
        })
    }

    /// The place of each of `conflicts`.
    pub fn places(&mut self, conflicts: &[&ConflictRecord]) -> Result<Vec<Place>> {
        self.guard(|doc| {
            let mut parts = HashMap::new();
            conflicts.iter().map(|conflict| doc.place(conflict, &mut parts)).collect()
        })
    }

    /// `parts` keeps those of each text and list, which many conflicts may be in.
    fn place(
        &self,
        conflict: &ConflictRecord,
        parts: &mut HashMap<String, HashSet<String>>,
    ) -> Result<Place> {
        let Some(name) = &conflict.container else {
            return Ok(Place { path: Path::default(), fingerprint: 0 });
        };
        let found = container_named(&self.loro, name).and_then(|container| {
            Some((path_of(&self.loro.get_path_to_container(&container.id())?), container))
        });
        let Some((mut path, container)) = found else {
            return Ok(Place { path: conflict.path.clone(), fingerprint: 0 });
        };
        let wanted: Vec<String> = match (&conflict.spot, &container) {
            (Spot::Key(key), Container::Map(map)) => {
                let value =
                    map.get(key).map(|entry| Walk::new(&self.loro, &path).item(&entry)).transpose()?;
                path = path.join(key.as_str());
                return Ok(Place { path, fingerprint: conflict_key(&value)? });
            }
            (Spot::Lines(lines), _) => lines.clone(),
            (Spot::Items(items), _) => items.iter().map(Value::to_string).collect(),
            _ => Vec::new(),
        };
        if !wanted.is_empty() && !parts.contains_key(name) {
            parts.insert(name.clone(), parts_of(&Walk::new(&self.loro, &path).container(&container)?));
        }
        let present: Vec<bool> =
            wanted.iter().map(|part| parts.get(name).is_some_and(|all| all.contains(part))).collect();
        Ok(Place { path, fingerprint: conflict_key(&present)? })
    }
}
