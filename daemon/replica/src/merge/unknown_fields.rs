//! Carrying over into a typed value the fields that its type does not know.
//!
//! An older version of an app reads a record that a newer one wrote, changes it and writes it back. What it never saw must stay.

use std::collections::BTreeMap;

use super::{align::align, node::Node};
use crate::model::{Path, Record, Segment, Value};

/// The records of one typed value, by their places in it.
struct Records<'a>(BTreeMap<&'a Path, &'a Record>);

/// `new`, with the fields of `old` that none of its `records` knows.
pub(crate) fn keep_unknown_fields(old: &Value, new: &Value, records: &[Record]) -> Value {
    Records(records.iter().map(|record| (&record.path, record)).collect()).complete(
        old,
        new,
        &Path::default(),
    )
}

impl Records<'_> {
    fn complete(&self, old: &Value, new: &Value, place: &Path) -> Value {
        match (old, new) {
            (Value::Map(old), Value::Map(new)) => Value::Map(self.complete_map(old, new, place)),
            (Value::List(old), Value::List(new)) => Value::List(self.complete_list(old, new, place)),
            _ => new.clone(),
        }
    }

    fn complete_map(
        &self,
        old: &BTreeMap<String, Value>,
        new: &BTreeMap<String, Value>,
        place: &Path,
    ) -> BTreeMap<String, Value> {
        let record = self.0.get(place);
        let mut completed = BTreeMap::new();
        for (key, value) in new {
            match old.get(key) {
                Some(was) => {
                    completed.insert(key.clone(), self.complete(was, value, &place.join(key.as_str())))
                }
                // It was read as null for being absent. Writing that would compete with a device that fills it in.
                None if record.is_some() && *value == Value::Null => continue,
                None => completed.insert(key.clone(), value.clone()),
            };
        }
        if let Some(record) = record {
            let unknown =
                old.iter().filter(|(key, _)| !new.contains_key(*key) && !record.omitted.contains(key));
            completed.extend(unknown.map(|(key, value)| (key.clone(), value.clone())));
        }
        completed
    }

    fn complete_list(&self, old: &[Value], new: &[Value], place: &Path) -> Vec<Value> {
        let place_of = |index: usize| place.join(Segment::Index(index as u64));
        let Some(sample) = new.iter().position(|item| matches!(item, Value::Map(_) | Value::List(_))) else {
            return new.to_vec();
        };
        let as_read = |item| Node::from(&self.as_read(item, &new[sample], &place_of(sample)));
        let old_nodes: Vec<_> = old.iter().map(as_read).collect();
        let new_nodes: Vec<_> = new.iter().map(Node::from).collect();
        let mut sources = align(&old_nodes, &new_nodes);
        if old.len() == new.len() {
            pair_in_place(&mut sources, &old_nodes, &new_nodes);
        }
        let complete = |(index, item): (usize, &Value)| match sources[index] {
            Some(source) => self.complete(&old[source], item, &place_of(index)),
            None => item.clone(),
        };
        new.iter().enumerate().map(complete).collect()
    }

    /// What the type of `sample`, which is at `place`, sees of `old`. Items are compared by that alone.
    fn as_read(&self, old: &Value, sample: &Value, place: &Path) -> Value {
        let (Value::Map(old), Value::Map(sample), Some(record)) = (old, sample, self.0.get(place)) else {
            return old.clone();
        };
        let mut seen = BTreeMap::new();
        for (key, value) in old {
            if let Some(sample) = sample.get(key) {
                seen.insert(key.clone(), self.as_read(value, sample, &place.join(key.as_str())));
            } else if record.omitted.contains(key) {
                seen.insert(key.clone(), value.clone());
            }
        }
        Value::Map(seen)
    }
}

/// An item with no `id` that changed beyond recognition, and kept its position, is taken for an edit of the one that was there.
fn pair_in_place(sources: &mut [Option<usize>], old: &[Node], new: &[Node]) {
    let mut is_taken = vec![false; old.len()];
    for source in sources.iter().flatten() {
        is_taken[*source] = true;
    }
    for (index, source) in sources.iter_mut().enumerate() {
        if source.is_none() && !is_taken[index] && old[index].id().is_none() && new[index].id().is_none() {
            *source = Some(index);
        }
    }
}
