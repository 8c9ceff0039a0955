//! One file for each document and each asset: never outside the folder, never over another's file, and never over a change
//! that was not imported.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    fs::{self, Metadata},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use parrotlet_replica::{
    AssetInfo, DocName, Error, FileChange, FileContent, FileRecord, FileText, FolderId, Hash, IfUnknown,
    Result,
};
use serde::Serialize;

use super::{
    SpaceAccess,
    outbox::{self, Delivery, Outbox},
    placing::{COLLIDES, Place, place},
    reading::{self, Content, Reading, is_unchanged},
    tree::{Tree, folder_id, is_in_data_folder},
};
use crate::{
    platform::{self, create_private_folder, private_file, stat_of, sync_folder},
    types::{FileProblem, Progress, encode_text},
};

const READS_AT_ONCE: usize = 4;
const NOT_IMPORTED: &str = "it has changes that were not imported, and was left as it is";

/// What [`Space::export_folder`](crate::Space::export_folder) wrote, and what it could not.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ExportReport {
    /// The documents that have a file now, with those that were renamed and those whose file was right already.
    pub exported: u64,
    /// The assets that have a file now.
    pub assets: u64,
    /// Documents that have no root text, and so no file.
    pub without_text: u64,
    /// The documents and assets whose files have other names than they do.
    pub renamed: Vec<Renamed>,
    /// Those that got no file, such as an asset whose content has not come.
    pub failed: Vec<FileProblem>,
    /// The files that were left as they are, since they have changes that were not imported.
    pub kept: Vec<FileProblem>,
    /// The files of which nothing was known, and that were replaced. Each reason says where a copy is.
    pub replaced: Vec<FileProblem>,
}

/// A document whose name could not be its file's.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Renamed {
    /// The name of the document or asset.
    pub doc: DocName,
    /// Relative to the folder.
    pub file: String,
    /// What stood in the way, for people.
    pub reason: String,
}

/// What a file is to hold.
#[derive(Clone)]
enum Item {
    Text(FileText),
    Asset(AssetInfo),
}

/// A file that is on its way.
struct Underway {
    name: DocName,
    item: Item,
    renamed: Option<Renamed>,
    is_new: bool,
}

/// What stands where a file is to be written.
enum Standing {
    /// It has the content already.
    Right(FileRecord),
    Replaceable(FileRecord),
    /// It has changes that were not imported.
    Changed,
}

struct Export<'a, S> {
    space: &'a S,
    tree: &'a Tree,
    id: FolderId,
    records: BTreeMap<String, FileRecord>,
    outbox: Outbox<'a>,
    /// By path.
    underway: BTreeMap<String, Underway>,
    /// The inodes of this export's files. The disk knows best which names it takes for the same.
    written: BTreeSet<u64>,
    /// Where the files of which nothing was known are copied to.
    copies: PathBuf,
    report: ExportReport,
}

/// An export must work from a data folder that is full or read-only. A file with no record is still recognised by its content.
fn store_if_possible(space: &impl SpaceAccess, id: FolderId, notes: Vec<FileChange>) -> Result<()> {
    match space.change_files(id, notes, Vec::new()).wait() {
        Err(error) if error.is_storage() || error == Error::ReadOnly => {
            tracing::debug!(%error, "cannot remember what was exported");
            Ok(())
        }
        stored => stored.map(drop),
    }
}

impl<S: SpaceAccess> Export<'_, S> {
    /// `is_taken` says that others need the name.
    fn add(&mut self, name: &DocName, item: Item, is_taken: bool) -> Result<()> {
        match self.plan(name, item, is_taken) {
            Err(error) => self.fail(name, error),
            Ok(()) if self.outbox.is_full() => self.deliver(),
            Ok(()) => Ok(()),
        }
    }

    /// A full disk ends the export.
    fn fail(&mut self, name: &DocName, error: io::Error) -> Result<()> {
        if error.kind() == ErrorKind::StorageFull {
            return Err(Error::DiskFull);
        }
        self.report.failed.push(FileProblem::new(name, error));
        Ok(())
    }

    fn plan(&mut self, name: &DocName, item: Item, is_taken: bool) -> io::Result<()> {
        let is_claimed = |path: &str, found: Option<&Metadata>| match found {
            _ if is_taken && path == name.as_str() => Some("its name collides with a folder or an asset"),
            Some(found) if self.written.contains(&stat_of(found).inode) => Some(COLLIDES),
            _ => self.underway.contains_key(path).then_some(COLLIDES),
        };
        let Place { path, found, reason } = place(self.tree, name.as_str(), is_claimed)?;
        let renamed =
            reason.map(|reason| Renamed { doc: name.clone(), file: path.clone(), reason: reason.into() });
        let file = Underway { name: name.clone(), item, renamed, is_new: found.is_none() };

        let mut new = FileRecord {
            name: name.clone(),
            version: None,
            hash: Hash::default(),
            stat: Default::default(),
            form: None,
        };
        let mut bytes = Vec::new();
        match &file.item {
            Item::Text(FileText { text, version, .. }) => {
                let form = self.records.get(&path).and_then(|known| known.form.as_ref());
                (bytes, new.form) = encode_text(text.clone(), form);
                new.hash = Hash(blake3::hash(&bytes).into());
                new.version = Some(version.clone());
            }
            Item::Asset(info) => new.hash = info.hash,
        }
        let old = match found.map(|found| self.standing(&path, &found, &new)).transpose()? {
            Some(Standing::Right(record)) => {
                self.written.insert(record.stat.inode);
                if self.records.get(&path) != Some(&record) {
                    self.outbox.notes.push(outbox::note(&path, Some(record)));
                }
                self.count(file);
                return Ok(());
            }
            Some(Standing::Changed) => {
                self.written.extend(self.tree.look_at(&path)?.map(|found| stat_of(&found).inode));
                self.report.kept.push(FileProblem::new(path, NOT_IMPORTED));
                return Ok(());
            }
            Some(Standing::Replaceable(old)) => Some(old),
            None => None,
        };
        match &file.item {
            Item::Text(text) => self.outbox.write(&path, old, new, &bytes[..], text.edited_at)?,
            Item::Asset(info) => {
                let content = self.space.read_asset(&info.name).map_err(io::Error::other)?;
                self.outbox.write(&path, old, new, content, Some(info.added_at))?;
            }
        }
        self.underway.insert(path, file);
        Ok(())
    }

    fn standing(&mut self, path: &str, found: &Metadata, new: &FileRecord) -> io::Result<Standing> {
        let known = self.records.get(path);
        let mut reading = None;
        let old = match known.filter(|known| is_unchanged(known, &stat_of(found))) {
            Some(known) => known.clone(),
            None => {
                reading.insert(reading::read(self.tree, path, new.name.clone(), None, known)?).record.clone()
            }
        };
        // A file that has other names may be another of this export's too.
        if old.hash == new.hash && platform::has_one_name(found) {
            return Ok(Standing::Right(FileRecord { stat: old.stat, ..new.clone() }));
        }
        match (known, reading) {
            _ if old.hash == new.hash => {}
            (Some(known), _) if known.hash != old.hash => return Ok(Standing::Changed),
            (None, Some(reading)) => self.copy_unless_recognised(path, reading)?,
            _ => {}
        }
        Ok(Standing::Replaceable(old))
    }

    /// For a file with no record: keeps a copy in the data folder, unless its text is in its document's history.
    fn copy_unless_recognised(&mut self, path: &str, reading: Reading) -> io::Result<()> {
        if let Content::Text(text) = reading.content {
            let content = FileContent::Text(text);
            let asked = FileChange::Saved {
                path: path.into(),
                found: reading.record,
                content,
                if_unknown: IfUnknown::Leave,
            };
            let answer = self.space.change_files(self.id, vec![asked], Vec::new()).wait();
            if answer.is_ok_and(|outcomes| outcomes.iter().flatten().any(|outcome| outcome.record.is_some()))
            {
                return Ok(());
            }
        }
        let copy = self.copies.join(path);
        let folder = copy.parent().unwrap_or(&self.copies);
        create_private_folder(folder)?;
        let mut file = private_file().truncate(true).open(&copy)?;
        io::copy(&mut self.tree.open_file(path)?.0, &mut file)?;
        file.sync_all()?;
        sync_folder(folder)?;
        self.report
            .replaced
            .push(FileProblem::new(path, format!("it was replaced, and a copy is kept as {copy:?}")));
        Ok(())
    }

    fn count(&mut self, file: Underway) {
        self.report.renamed.extend(file.renamed);
        match file.item {
            Item::Text(_) => self.report.exported += 1,
            Item::Asset(_) => self.report.assets += 1,
        }
    }

    /// A new file whose name the disk takes for another's shows that only now, and is placed afresh.
    fn deliver(&mut self) -> Result<()> {
        for file in self.deliver_once()? {
            if let Err(error) = self.plan(&file.name, file.item, false) {
                self.fail(&file.name, error)?;
            }
        }
        for file in self.deliver_once()? {
            self.fail(&file.name, io::Error::other(COLLIDES))?;
        }
        Ok(())
    }

    /// Returns the new files whose paths were taken meanwhile.
    fn deliver_once(&mut self) -> Result<Vec<Underway>> {
        let mut overtaken = Vec::new();
        for (swap, delivery) in self.outbox.deliver(&|notes| store_if_possible(self.space, self.id, notes))? {
            let Some(file) = self.underway.remove(&swap.path) else { continue };
            match delivery {
                Delivery::Done => {
                    self.written.extend(swap.new.map(|new| new.stat.inode));
                    self.count(file);
                }
                Delivery::Overtaken if file.is_new => overtaken.push(file),
                Delivery::Overtaken => self.report.kept.push(FileProblem::new(swap.path, NOT_IMPORTED)),
                Delivery::Failed(error) => self.fail(&file.name, error)?,
            }
        }
        Ok(overtaken)
    }
}

/// Creates the folder if need be, and opens it if it may be exported to.
fn open_root(space: &impl SpaceAccess, folder: &Path) -> io::Result<Tree> {
    if let Err(error) = fs::create_dir_all(folder) {
        return Err(if folder.is_file() { io::Error::other("it is a file, not a folder") } else { error });
    }
    let root = folder.canonicalize()?;
    if is_in_data_folder(&root, space.data_folder()) {
        return Err(io::Error::other("it is a data folder; export to another"));
    }
    Tree::open_alone(&root)
}

/// Whether any of the sorted `names` needs `name` for a folder.
fn is_folder_of_any(name: &DocName, names: &[DocName]) -> bool {
    let as_folder = format!("{name}/");
    let next_below = names.get(names.partition_point(|other| other.as_str() < as_folder.as_str()));
    next_below.is_some_and(|other| other.as_str().starts_with(&as_folder))
}

pub(crate) fn export_folder(
    space: &impl SpaceAccess,
    folder: &Path,
    at: Option<u64>,
    mut progress: impl FnMut(Progress),
) -> Result<ExportReport> {
    let mut names = space.doc_names(false)?;
    if at.is_some() {
        names.extend(space.doc_names(true)?);
    }
    names.sort();
    // An asset has no history, so one that was replaced or removed since is left out of the past. One that is dated
    // after now has a wrong date, and is not left out for that.
    let now = platform::wall_ms();
    let mut assets = space.all_assets()?;
    assets.retain(|asset| at.is_none_or(|time| asset.added_at <= time || asset.added_at > now));
    let tree = open_root(space, folder).map_err(|error| Error::file(folder, error))?;

    let id = folder_id(&tree.root, "");
    let records =
        outbox::recover(&tree, space.file_notes(id)?, &|notes| store_if_possible(space, id, notes))?;
    let tag = u16::from_be_bytes(platform::random());
    let mut export = Export {
        space,
        tree: &tree,
        id,
        records: records.into_iter().collect(),
        outbox: Outbox::new(&tree),
        underway: BTreeMap::new(),
        written: BTreeSet::new(),
        copies: space.data_folder().join(format!("replaced/{}-{tag:04x}", now / 1000)),
        report: ExportReport::default(),
    };
    let total = (names.len() + assets.len()) as u64;
    let mut done = 0;
    let mut count_one = || {
        done += 1;
        progress(Progress { done, total });
    };
    let mut reads = VecDeque::new();
    let mut unread = names.iter();
    for name in &names {
        for ahead in unread.by_ref().take(READS_AT_ONCE - reads.len()) {
            reads.push_back(space.read_text(ahead, at));
        }
        let Some(read) = reads.pop_front() else { break };
        match read.wait() {
            Ok(text) => {
                // Release 0.1 left an empty document beside the asset of a file that was empty at first.
                let has_asset =
                    || assets.binary_search_by(|asset| asset.name.as_str().cmp(name.as_str())).is_ok();
                let is_taken = is_folder_of_any(name, &names) || (text.text.is_empty() && has_asset());
                export.add(name, Item::Text(text), is_taken)?;
            }
            Err(Error::NoSuchPath { .. } | Error::WrongType { .. }) => export.report.without_text += 1,
            // It has gone since it was listed, or was not there at that time.
            Err(Error::NoSuchDocument { .. } | Error::Deleted { .. } | Error::UnknownVersion { .. }) => {}
            Err(Error::Closed) => return Err(Error::Closed),
            Err(error) => export.report.failed.push(FileProblem::new(name, error)),
        }
        count_one();
    }
    export.deliver()?;
    for asset in assets {
        export.add(&asset.name.as_str().parse()?, Item::Asset(asset), false)?;
        count_one();
    }
    export.deliver()?;
    Ok(export.report)
}
