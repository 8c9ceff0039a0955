//! Comparing what is in a mirror's folder with its records, by the files' stats alone.

use std::{
    collections::{BTreeMap, HashSet},
    io::ErrorKind,
    path::Path,
    time::{Duration, Instant},
};

use parrotlet_replica::FileStat;
use walkdir::{DirEntry, WalkDir};

use super::{
    pass::{Changed, Mode, State},
    records::within,
};
use crate::{
    files::{
        reading::{age_of, is_unchanged},
        tree::{Tree, folders_above, is_temporary, split},
    },
    folder::is_data_folder,
    platform::stat_of,
};

/// With more paths in doubt than this, one scan of the whole folder is cheaper.
const MOST_DOUBTED: usize = 20_000;
/// No wait for a file to be quiet is longer.
const LONG_AGO: Duration = Duration::from_secs(20);

fn forget_within<T>(map: &mut BTreeMap<String, T>, scope: &str, is_kept: impl Fn(&String) -> bool) {
    let forgotten: Vec<_> =
        within(map, scope).map(|(path, _)| path).filter(|path| !is_kept(path)).cloned().collect();
    for path in forgotten {
        map.remove(&path);
    }
}

impl State {
    pub fn doubt_all(&mut self) {
        self.doubted = [String::new()].into();
    }

    /// Notes an absolute path that may have changed. Returns whether it matters.
    pub fn doubt(&mut self, path: &Path) -> bool {
        let Ok(path) = path.strip_prefix(&self.entry.folder) else { return false };
        let Some(path) = path.to_str() else {
            // A scan of its folder reports it.
            return path.parent().is_some_and(|above| self.doubt(&Path::new(&self.entry.folder).join(above)));
        };
        let is_in_skipped = folders_above(path).any(|folder| self.skipped.contains_key(folder));
        if is_temporary(split(path).1) || is_in_skipped || self.rules.excludes_a_folder_above(path) {
            return false;
        }
        if self.doubted.len() >= MOST_DOUBTED {
            self.doubt_all();
        } else if !self.doubted.contains("") {
            self.doubted.insert(path.into());
        }
        true
    }

    /// Scans the paths that are in doubt.
    pub fn scan(&mut self, tree: &Tree, mode: Mode) {
        let doubted = std::mem::take(&mut self.doubted);
        let is_covered = |path: &str| {
            !path.is_empty()
                && (doubted.contains("") || folders_above(path).any(|folder| doubted.contains(folder)))
        };
        for scope in doubted.iter().filter(|path| !is_covered(path)) {
            self.scan_within(tree, scope, mode);
        }
    }

    /// Scans one path, and all below it.
    pub fn scan_within(&mut self, tree: &Tree, scope: &str, mode: Mode) {
        forget_within(&mut self.skipped, scope, |_| false);
        forget_within(&mut self.unreadable, scope, |_| false);
        let now = Instant::now();
        let mut found = HashSet::new();
        for (path, stat) in self.list(tree, scope, mode) {
            if self.records.get(&path).is_some_and(|record| is_unchanged(record, &stat)) {
                self.changed.remove(&path);
            } else if self.changed.get(&path).is_none_or(|known| known.stat != stat) {
                // After an event a file's own time is not enough, since a moved folder's files keep theirs.
                let age = if scope.is_empty() { age_of(&stat).min(LONG_AGO) } else { Duration::ZERO };
                let quiet_since = now.checked_sub(age).unwrap_or(now);
                let waiting = self.changed.get(&path).filter(|known| known.refusal.is_none());
                let noticed = waiting.map_or(now, |known| known.noticed);
                self.changed.insert(
                    path.clone(),
                    Changed { stat, quiet_since, noticed, hash: None, may_be_backup: false, refusal: None },
                );
            }
            found.insert(path);
        }
        forget_within(&mut self.changed, scope, |path| found.contains(path));

        // What is skipped or cannot be read may still be there, and so is no deletion.
        let is_hidden = |path: &str| {
            let is_listed =
                |path: &str| self.skipped.contains_key(path) || self.unreadable.contains_key(path);
            is_listed("")
                || is_listed(path)
                || folders_above(path).any(is_listed)
                || self.rules.excludes_file(path)
        };
        let recorded = within(self.records.by_path(), scope).map(|(path, _)| path);
        let gone: HashSet<_> = recorded.filter(|path| !found.contains(*path) && !is_hidden(path)).collect();
        forget_within(&mut self.vanished, scope, |path| gone.contains(path));
        for path in gone {
            self.vanished.entry(path.clone()).or_insert(now);
        }
    }

    /// The plain files at and below `scope` that belong to the mirror. All else is noted as skipped or unreadable.
    fn list(&mut self, tree: &Tree, scope: &str, mode: Mode) -> Vec<(String, FileStat)> {
        let mut files = Vec::new();
        let start = if scope.is_empty() { tree.root.clone() } else { tree.root.join(scope) };
        let relative = |path: &Path| path.strip_prefix(&tree.root).unwrap_or(path).to_owned();
        let mut walk = WalkDir::new(start).follow_root_links(scope.is_empty()).into_iter();
        while let Some(entry) = walk.next() {
            let described = entry.and_then(|entry| Ok((entry.metadata()?, entry)));
            let (found, entry) = match described {
                Ok(described) => described,
                Err(error) => {
                    let path = relative(error.path().unwrap_or(&tree.root)).display().to_string();
                    match error.into_io_error() {
                        Some(error)
                            if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {}
                        error => {
                            _ = self
                                .unreadable
                                .insert(path, error.map_or(String::new(), |error| error.to_string()))
                        }
                    }
                    continue;
                }
            };
            let belongs = match relative(entry.path()).into_os_string().into_string() {
                Ok(path) if path.is_empty() => true,
                Ok(path) if is_temporary(split(&path).1) && found.is_file() => {
                    // No plan has it, so the process was killed while it filled this.
                    if scope.is_empty() && mode != Mode::Looking {
                        let _ = tree.remove_file(&path);
                    }
                    false
                }
                Ok(path) => match self.reason_to_skip(&path, &entry) {
                    Some(reason) => {
                        self.skipped.insert(path, reason);
                        false
                    }
                    None => {
                        files.extend(found.is_file().then(|| (path, stat_of(&found))));
                        true
                    }
                },
                Err(path) => {
                    self.unreadable.insert(path.display().to_string(), "its name is not UTF-8".into());
                    false
                }
            };
            if !belongs && entry.file_type().is_dir() {
                walk.skip_current_dir();
            }
        }
        files
    }

    fn reason_to_skip(&self, path: &str, entry: &DirEntry) -> Option<&'static str> {
        let kind = entry.file_type();
        self.rules.reason_against(path, kind.is_dir()).or_else(|| {
            if kind.is_symlink() {
                Some("it is a symbolic link")
            } else if kind.is_dir() {
                is_data_folder(entry.path()).then_some("it is a data folder")
            } else {
                (!kind.is_file()).then_some("it is a special file")
            }
        })
    }
}
