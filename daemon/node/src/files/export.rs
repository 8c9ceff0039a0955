//! One UTF-8 file for each document, and one file for each asset: never outside the folder and never over another's file.

use std::{
    collections::{BTreeSet, VecDeque},
    fs::{self, Metadata},
    io::{self, ErrorKind, Read, Seek},
    path::{Path, PathBuf},
};

use parrotlet_replica::{DocName, Error, Hash, Result};
use serde::Serialize;

use super::{FileProblem, SpaceAccess, partial_beside};
use crate::{
    folder::is_data_folder,
    platform::{self, FileId},
    types::Progress,
};

const READS_AT_ONCE: usize = 4;
/// Most file systems allow no more bytes in one name.
const NAME_BYTES: usize = 255;
const ALTERNATIVES: u32 = 100;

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
}

impl ExportReport {
    /// Notes how writing a file went, and returns whether it was written. A full disk ends the export.
    fn note(&mut self, name: &DocName, written: io::Result<Option<Renamed>>) -> Result<bool> {
        match written {
            Ok(renamed) => {
                self.renamed.extend(renamed);
                Ok(true)
            }
            Err(error) if error.kind() == ErrorKind::StorageFull => Err(Error::DiskFull),
            Err(error) => {
                self.fail(name, error);
                Ok(false)
            }
        }
    }

    fn fail(&mut self, name: &DocName, reason: impl ToString) {
        self.failed.push(FileProblem { name: name.to_string(), reason: reason.to_string() });
    }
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

/// Another name for one part of a path, which keeps its extension and is the same in each export.
fn alternative(part: &str, attempt: u32) -> String {
    let (stem, extension) = match part.rsplit_once('.') {
        Some((stem, extension)) if !stem.is_empty() && (1..=16).contains(&extension.len()) => {
            (stem, &part[stem.len()..])
        }
        _ => (part, ""),
    };
    let hash = Hash::of("parrotlet export", &[part.as_bytes(), &attempt.to_be_bytes()]);
    let stem =
        if stem.bytes().all(|byte| byte == b'.') { "_" } else { &stem[..stem.floor_char_boundary(200)] };
    format!("{stem}~{hash:.8}{extension}")
}

fn hash_of(source: impl Read) -> io::Result<blake3::Hash> {
    Ok(blake3::Hasher::new().update_reader(source)?.finalize())
}

/// Whether the file at `path` has just this content.
fn holds(path: &Path, content: &mut (impl Read + Seek)) -> io::Result<bool> {
    let is_as_long = content.seek(io::SeekFrom::End(0))? == path.metadata()?.len();
    content.rewind()?;
    Ok(is_as_long && hash_of(content)? == hash_of(fs::File::open(path)?)?)
}

/// Writes a new file, or leaves none.
fn create(path: &Path, content: &mut (impl Read + Seek)) -> io::Result<Metadata> {
    let mut file = fs::File::create_new(path)?;
    content.rewind()?;
    if let Err(error) = io::copy(content, &mut file) {
        let _ = fs::remove_file(path);
        return Err(error);
    }
    file.metadata()
}

/// A new file takes the old one's place whole, and a hard link to that is not written through.
fn replace(path: &Path, old: &Metadata, content: &mut (impl Read + Seek)) -> io::Result<Metadata> {
    let partial = partial_beside(path);
    let replaced = create(&partial, content).and_then(|written| {
        fs::set_permissions(&partial, old.permissions())?;
        fs::rename(&partial, path)?;
        Ok(written)
    });
    if replaced.is_err() {
        let _ = fs::remove_file(&partial);
    }
    replaced
}

struct Writer {
    root: PathBuf,
    /// The files of this export. The disk knows best which names it takes for the same.
    written: BTreeSet<FileId>,
}

impl Writer {
    /// Why `found` cannot give way to, or serve as, a folder or a file.
    fn obstacle(&self, path: &Path, found: &Metadata, for_folder: bool) -> Option<&'static str> {
        match (for_folder, found.is_dir()) {
            _ if found.is_symlink() => Some("a symbolic link is in the way"),
            (_, true) if is_data_folder(path) => Some("a data folder is in the way"),
            (true, true) => None,
            (true, false) => Some("its folder's name collides with a file"),
            (false, true) => Some("its name collides with a folder"),
            _ if !found.is_file() => Some("a special file is in the way"),
            _ => self
                .written
                .contains(&FileId::of(found))
                .then_some("its name collides with another document's on this disk"),
        }
    }

    /// A usable path in `folder` for `part`, and what is there. `reason` is set if it is not `part` itself.
    fn place(
        &self,
        folder: &Path,
        part: &str,
        for_folder: bool,
        reason: &mut Option<&str>,
        taken: bool,
    ) -> io::Result<(PathBuf, Option<Metadata>)> {
        let mut obstacle = match part {
            "" | "." | ".." => Some("its name is not a path inside the folder"),
            _ if part.len() > NAME_BYTES => Some("its name is too long for a file"),
            _ => taken.then_some("its name collides with a folder"),
        };
        for attempt in 0..ALTERNATIVES {
            *reason = reason.or(obstacle);
            let path =
                if obstacle.is_some() { folder.join(alternative(part, attempt)) } else { folder.join(part) };
            match fs::symlink_metadata(&path) {
                Err(error) if error.kind() == ErrorKind::NotFound => return Ok((path, None)),
                Err(error) => return Err(error),
                Ok(found) => match self.obstacle(&path, &found, for_folder) {
                    None => return Ok((path, Some(found))),
                    another => obstacle = another,
                },
            }
        }
        Err(io::Error::other("no free name was found for it"))
    }

    /// `taken` says that other documents need the name for a folder.
    fn write(
        &mut self,
        doc: &DocName,
        mut content: impl Read + Seek,
        taken: bool,
    ) -> io::Result<Option<Renamed>> {
        let mut folder = self.root.clone();
        let mut reason = None;
        let mut parts = doc.as_str().split('/');
        let last = parts.next_back().unwrap_or_default();
        for part in parts {
            let (inner, found) = self.place(&folder, part, true, &mut reason, false)?;
            if found.is_none() {
                fs::create_dir(&inner)?;
            }
            folder = inner;
        }
        let (path, found) = self.place(&folder, last, false, &mut reason, taken)?;
        let written = match found {
            None => create(&path, &mut content)?,
            Some(found) if platform::has_one_name(&found) && holds(&path, &mut content)? => found,
            Some(found) => replace(&path, &found, &mut content)?,
        };
        self.written.insert(FileId::of(&written));
        let file = path.strip_prefix(&self.root).unwrap_or(&path).display().to_string();
        Ok(reason.map(|reason| Renamed { doc: doc.clone(), file, reason: reason.into() }))
    }
}

/// Creates the folder if need be, and gives its absolute path if it may be exported to.
fn open_root(space: &impl SpaceAccess, folder: &Path) -> io::Result<PathBuf> {
    if let Err(error) = fs::create_dir_all(folder) {
        return Err(if folder.is_file() { io::Error::other("it is a file, not a folder") } else { error });
    }
    let root = folder.canonicalize()?;
    if root.starts_with(space.data_folder()) || is_data_folder(&root) {
        return Err(io::Error::other("it is a data folder; export to another"));
    }
    Ok(root)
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
    // An asset has no history, so one that was replaced or removed since is left out of the past.
    let mut assets = space.all_assets()?;
    // One that is dated after now has a wrong date, and is not left out for that.
    let now = platform::wall_ms();
    assets.retain(|asset| at.is_none_or(|time| asset.added_at <= time || asset.added_at > now));
    let root = open_root(space, folder).map_err(|error| Error::file(folder, error))?;

    let mut writer = Writer { root, written: BTreeSet::new() };
    let mut report = ExportReport::default();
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
                let written = writer.write(name, io::Cursor::new(text), is_folder_of_any(name, &names));
                if report.note(name, written)? {
                    report.exported += 1;
                }
            }
            Err(Error::NoSuchPath { .. } | Error::WrongType { .. }) => report.without_text += 1,
            // It has gone since it was listed, or was not there at that time.
            Err(Error::NoSuchDocument { .. } | Error::Deleted { .. } | Error::UnknownVersion { .. }) => {}
            Err(Error::Closed) => return Err(Error::Closed),
            Err(error) => report.fail(name, error),
        }
        count_one();
    }
    for asset in assets {
        let content = space.read_asset(&asset.name).map_err(io::Error::other);
        let name = asset.name.as_str().parse()?;
        let written = content.and_then(|content| writer.write(&name, content, false));
        if report.note(&name, written)? {
            report.assets += 1;
        }
        count_one();
    }
    Ok(report)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A disk that ignores letter case shows the writer just this when `note.md` follows `Note.md`.
    #[test]
    fn a_name_that_leads_to_a_file_of_this_export_gets_another() {
        let folder = tempfile::tempdir().unwrap();
        let mut writer = Writer { root: folder.path().into(), written: BTreeSet::new() };
        let name = "note.md".parse().unwrap();
        assert_eq!(writer.write(&name, io::Cursor::new("first"), false).unwrap(), None);
        let renamed = writer.write(&name, io::Cursor::new("second"), false).unwrap().unwrap();
        assert!(renamed.file.starts_with("note~") && renamed.file.ends_with(".md"), "{renamed:?}");
        let read = |file: &str| fs::read_to_string(folder.path().join(file)).unwrap();
        assert_eq!([read("note.md"), read(&renamed.file)], ["first", "second"]);
    }
}
