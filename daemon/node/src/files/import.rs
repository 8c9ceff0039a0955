//! One document for each text file of a folder, and one asset for each other file. Only what changed in a file is applied.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    io,
    path::Path,
};

use parrotlet_replica::{
    DocName, Error, FileChange, FileContent, FileOutcome, FileRecord, IfUnknown, Result,
};
use serde::Serialize;
use walkdir::{DirEntry, WalkDir};

use super::{
    SpaceAccess,
    inbox::{Inbox, Stock},
    outbox,
    reading::{self, Content, is_unchanged},
    tree::{Tree, folder_id, is_in_data_folder, is_litter, is_temporary},
};
use crate::{
    folder::{assets_in, is_data_folder},
    platform::stat_of,
    types::{Call, FileProblem, Progress, TextEncoding},
};

/// Batches that are under way together, so that reading files and storing them overlap.
const BATCHES_AT_ONCE: usize = 2;

/// What [`Space::import_folder`](crate::Space::import_folder) did with the files that it found.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ImportReport {
    /// Documents that were created or changed.
    pub imported: u64,
    /// Assets that were added or replaced.
    pub assets: u64,
    /// Files whose document or asset had that content already.
    pub unchanged: u64,
    /// What was left out on purpose.
    pub skipped: Skipped,
    /// The files that could not be read, decoded or stored.
    pub failed: Vec<FileProblem>,
}

/// How many entries of each kind an import passed over.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Skipped {
    /// Folders whose names start with a dot, and data folders.
    pub hidden_folders: u64,
    /// What file managers leave behind, such as `.DS_Store` and `Thumbs.db`.
    pub litter: u64,
    /// Symbolic links, which are never followed.
    pub symlinks: u64,
    /// Pipes, sockets and devices.
    pub special: u64,
}

impl ImportReport {
    /// Notes a file that failed. An error that every other file would meet too ends the import.
    fn fail(&mut self, path: &str, error: Error) -> Result<()> {
        match error {
            Error::File { detail, .. } => self.failed.push(FileProblem::new(path, detail)),
            Error::TooLarge { .. }
            | Error::Invalid { .. }
            | Error::WrongType { .. }
            | Error::DamagedDocument { .. } => self.failed.push(FileProblem::new(path, error)),
            _ => return Err(error),
        }
        Ok(())
    }

    /// Waits for a batch, and counts its files.
    fn finish(&mut self, batch: Batch) -> Result<()> {
        for ((path, is_asset), outcome) in batch.files.into_iter().zip(batch.call.wait()?) {
            match outcome.map(|outcome| outcome.changed) {
                Ok(true) if is_asset => self.assets += 1,
                Ok(true) => self.imported += 1,
                Ok(false) => self.unchanged += 1,
                Err(error) => self.fail(&path, error)?,
            }
        }
        Ok(())
    }
}

impl Skipped {
    /// Counts `entry` if it is to be skipped, and returns whether it is.
    fn takes(&mut self, entry: &DirEntry) -> bool {
        let kind = entry.file_type();
        let name = entry.file_name().to_string_lossy();
        let count = if kind.is_symlink() {
            &mut self.symlinks
        } else if kind.is_dir() && (name.starts_with('.') || is_data_folder(entry.path())) {
            &mut self.hidden_folders
        } else if !kind.is_dir() && !kind.is_file() {
            &mut self.special
        } else if kind.is_file() && (is_litter(&name) || is_temporary(&name)) {
            &mut self.litter
        } else {
            return false;
        };
        *count += 1;
        true
    }
}

/// The files to read, relative to `root`.
fn list(root: &Path, report: &mut ImportReport) -> Vec<String> {
    let mut files = Vec::new();
    let mut skipped = Skipped::default();
    let relative = |path: &Path| path.strip_prefix(root).unwrap_or(path).to_owned();
    let walk = WalkDir::new(root).min_depth(1).sort_by_file_name().into_iter();
    for entry in walk.filter_entry(|entry| !skipped.takes(entry)) {
        match entry {
            Ok(entry) if entry.file_type().is_file() => match relative(entry.path())
                .into_os_string()
                .into_string()
            {
                Ok(path) => files.push(path),
                Err(path) => report.failed.push(FileProblem::new(path.display(), "its name is not UTF-8")),
            },
            Ok(_) => {}
            Err(error) => {
                let reason = error.io_error().map_or_else(|| error.to_string(), io::Error::to_string);
                report
                    .failed
                    .push(FileProblem::new(relative(error.path().unwrap_or(root)).display(), reason));
            }
        }
    }
    report.skipped = skipped;
    files
}

/// Files that are being stored: each one's path, and whether it is an asset.
struct Batch {
    files: Vec<(String, bool)>,
    call: Call<Vec<Result<FileOutcome>>>,
}

struct Import<'a> {
    tree: &'a Tree,
    records: BTreeMap<String, FileRecord>,
    legacy: Option<TextEncoding>,
    stock: Stock<'a>,
    /// Those of the files so far that have the name of their path.
    names: BTreeSet<DocName>,
    inbox: Inbox,
}

impl Import<'_> {
    /// Adds a file to the inbox. Returns false if it is as it was last time, and need not be.
    fn take(&mut self, path: &str) -> Result<bool> {
        let failed = |error| Error::file(Path::new(path), error);
        let name: DocName = path.parse()?;
        if !self.names.insert(name.clone()) {
            return Err(failed(io::Error::other(
                "another file has the same name, with its accents encoded differently",
            )));
        }
        let known = self.records.get(path);
        // A code page that is named may differ from the one that the file was read with.
        let may_skip = known.filter(|known| self.legacy.is_none() || known.form.is_none());
        if let Some((known, found)) = may_skip.zip(self.tree.look_at(path).map_err(failed)?)
            && is_unchanged(known, &stat_of(&found))
        {
            return Ok(false);
        }
        let name = known.map_or(name, |known| known.name.clone());
        let reading = reading::read(self.tree, path, name, self.legacy, known).map_err(failed)?;
        if let (Content::Undecodable(error), false) =
            (&reading.content, known.is_some_and(FileRecord::is_asset))
        {
            return Err(error.clone());
        }
        let is_as_recorded = known.is_some_and(|known| known.is_asset() && known.hash == reading.record.hash);
        self.inbox.add(path, reading, is_as_recorded, IfUnknown::Replace, &self.stock).map(|()| true)
    }

    fn submit(&mut self, space: &impl SpaceAccess) -> Batch {
        let Inbox { changes, staged, .. } = std::mem::take(&mut self.inbox);
        let file = |change: &FileChange| match change {
            FileChange::Saved { path, content, .. } => {
                Some((path.clone(), matches!(content, FileContent::Asset(_))))
            }
            _ => None,
        };
        let files = changes.iter().filter_map(file).collect();
        Batch { files, call: space.change_files(folder_id(&self.tree.root, ""), changes, staged) }
    }
}

fn open_root(space: &impl SpaceAccess, folder: &Path) -> io::Result<Tree> {
    let root = folder.canonicalize()?;
    if root.is_file() {
        return Err(io::Error::other("it is a file, not a folder; `parrotlet put` saves one file"));
    }
    if is_in_data_folder(&root, space.data_folder()) {
        return Err(io::Error::other("it is a data folder, which holds a device's private key"));
    }
    Tree::open_alone(&root)
}

pub(crate) fn import_folder(
    space: &impl SpaceAccess,
    folder: &Path,
    legacy: Option<TextEncoding>,
    mut progress: impl FnMut(Progress),
) -> Result<ImportReport> {
    let tree = open_root(space, folder).map_err(|error| Error::file(folder, error))?;
    let id = folder_id(&tree.root, "");
    let store = |notes| space.change_files(id, notes, Vec::new()).wait().map(drop);
    let mut import = Import {
        tree: &tree,
        records: outbox::recover(&tree, space.file_notes(id)?, &store)?.into_iter().collect(),
        legacy,
        stock: Stock {
            assets_root: &assets_in(space.data_folder()),
            stored_content: &|name| space.stored_content(name),
            must_stop: &|| false,
        },
        names: BTreeSet::new(),
        inbox: Inbox::default(),
    };
    let mut report = ImportReport::default();
    let files = list(&tree.root, &mut report);
    let mut batches = VecDeque::new();
    for (index, path) in files.iter().enumerate() {
        match import.take(path) {
            Ok(is_taken) => report.unchanged += u64::from(!is_taken),
            Err(error) => report.fail(path, error)?,
        }
        let is_last = index + 1 == files.len();
        if import.inbox.is_full() || (is_last && !import.inbox.changes.is_empty()) {
            batches.push_back(import.submit(space));
        }
        while (batches.len() >= BATCHES_AT_ONCE || is_last)
            && let Some(oldest) = batches.pop_front()
        {
            report.finish(oldest)?;
        }
        let under_way =
            import.inbox.changes.len() + batches.iter().map(|batch| batch.files.len()).sum::<usize>();
        progress(Progress { done: (index + 1 - under_way) as u64, total: files.len() as u64 });
    }
    Ok(report)
}
