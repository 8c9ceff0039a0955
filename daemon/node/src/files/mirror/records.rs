//! A mirror's copy of its folder's records, by path and by name.

use std::collections::{BTreeMap, HashMap};

use parrotlet_replica::{FileName, FileRecord};

#[derive(Default)]
pub(super) struct Records {
    by_path: BTreeMap<String, FileRecord>,
    paths: HashMap<FileName, String>,
}

/// The entries for `scope` and for all below it. An empty scope is the whole folder.
pub(super) fn within<'a, T>(
    map: &'a BTreeMap<String, T>,
    scope: &str,
) -> impl Iterator<Item = (&'a String, &'a T)> {
    let start = if scope.is_empty() { String::new() } else { format!("{scope}/") };
    let below = map.range(start.clone()..).take_while(move |(path, _)| path.starts_with(&start));
    map.get_key_value(scope).into_iter().chain(below)
}

impl Records {
    pub fn new(records: Vec<(String, FileRecord)>) -> Self {
        let paths = records.iter().map(|(path, record)| (FileName::of(record), path.clone())).collect();
        Self { by_path: records.into_iter().collect(), paths }
    }

    pub fn by_path(&self) -> &BTreeMap<String, FileRecord> {
        &self.by_path
    }

    pub fn get(&self, path: &str) -> Option<&FileRecord> {
        self.by_path.get(path)
    }

    /// The file of a document or an asset.
    pub fn of(&self, name: &FileName) -> Option<(&String, &FileRecord)> {
        self.by_path.get_key_value(self.paths.get(name)?)
    }

    /// `None` forgets the path. Returns the record that it had.
    pub fn set(&mut self, path: &str, record: Option<FileRecord>) -> Option<FileRecord> {
        let old = self.by_path.remove(path);
        if let Some(name) = old
            .as_ref()
            .map(FileName::of)
            .filter(|name| self.paths.get(name).is_some_and(|known| known == path))
        {
            self.paths.remove(&name);
        }
        if let Some(record) = record {
            self.paths.insert(FileName::of(&record), path.into());
            self.by_path.insert(path.into(), record);
        }
        old
    }
}
