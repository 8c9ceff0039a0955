//! One UTF-8 file for each document, and one file for each asset: never outside the folder and never over another's file.

use std::{
    collections::{BTreeSet, VecDeque},
    fs::{self, Metadata},
    io::{self, ErrorKind, Read, Seek},
    path::{Path, PathBuf},
};

use parrotlet_replica::{DocName, Error, Hash, Result};
use serde::Serialize;

use super::FileProblem;
use crate::{
    api::{ListOptions, Space},
    folder::is_data_folder,
    platform::{self, FileId},
    types::{Call, Progress},
};

const READS_AT_ONCE: usize = 4;
/// Most file systems allow no more bytes in one name.
const NAME_BYTES: usize = 255;
const ALTERNATIVES: u32 = 100;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ExportReport {
    /// With those that were renamed, and those whose file was right already.
    pub exported: u64,
    pub assets: u64,
    /// Documents that have no root text, and so no file.
    pub without_text: u64,
    pub renamed: Vec<Renamed>,
    pub failed: Vec<FileProblem>,
}

/// A document whose name could not be its file's.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Renamed {
    pub doc: DocName,
    /// Relative to the folder.
    pub file: String,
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

fn holds(path: &Path, content: &mut (impl Read + Seek)) -> io::Result<bool> {
    let hash =
        |source: &mut dyn Read| Ok::<_, io::Error>(blake3::Hasher::new().update_reader(source)?.finalize());
    let is_as_long = content.seek(io::SeekFrom::End(0))? == path.metadata()?.len();
    content.rewind()?;
    Ok(is_as_long && hash(content)? == hash(&mut fs::File::open(path)?)?)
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
        let (mut folder, mut reason, mut parts) = (self.root.clone(), None, doc.as_str().split('/'));
        let last = parts.next_back().unwrap_or_default();
        for part in parts {
            let found;
            (folder, found) = self.place(&folder, part, true, &mut reason, false)?;
            if found.is_none() {
                fs::create_dir(&folder)?;
            }
        }
        let (path, found) = self.place(&folder, last, false, &mut reason, taken)?;
        let is_right = found.as_ref().is_some_and(platform::has_one_name) && holds(&path, &mut content)?;
        let mut create = |path: &Path| {
            let mut file = fs::File::create_new(path)?;
            content.rewind()?;
            io::copy(&mut content, &mut file).inspect_err(|_| drop(fs::remove_file(path)))?;
            file.metadata()
        };
        let written = match found {
            None => create(&path)?,
            Some(found) if is_right => found,
            // A new file takes the old one's place whole, and a hard link to that is not written through.
            Some(found) => {
                let partial =
                    folder.join(format!(".parrotlet-{:016x}", u64::from_be_bytes(platform::random())));
                let replace = |written| {
                    fs::set_permissions(&partial, found.permissions())
                        .and_then(|()| fs::rename(&partial, &path))
                        .map(|()| written)
                };
                create(&partial).and_then(replace).inspect_err(|_| drop(fs::remove_file(&partial)))?
            }
        };
        self.written.insert(FileId::of(&written));
        let file = path.strip_prefix(&self.root).unwrap_or(&path).display().to_string();
        Ok(reason.map(|reason| Renamed { doc: doc.clone(), file, reason: reason.into() }))
    }
}

impl Space {
    /// Writes each document's root text, and each asset, to the file of its name under `folder`. Other files stay.
    ///
    /// A document whose name cannot be a file's, or collides with another, gets a name with `~` and
    /// a hash in it, and is reported. With `at`, in milliseconds since 1970, it writes the space as it was then. This blocks.
    pub fn export_folder(
        &self,
        folder: impl AsRef<Path>,
        at: Option<u64>,
        mut progress: impl FnMut(Progress),
    ) -> Result<ExportReport> {
        let folder = folder.as_ref();
        let deleted = at.iter().flat_map(|_| self.list_paged("", ListOptions::default().deleted(true)));
        let mut names =
            self.list_paged("", ListOptions::default()).chain(deleted).collect::<Result<Vec<_>>>()?.concat();
        names.sort();
        // An asset has no history, so one that was replaced or removed since is left out of the past.
        let mut assets = self.assets("", None, u32::MAX).wait()?;
        assets.retain(|asset| at.is_none_or(|time| asset.added_at <= time));
        let total = (names.len() + assets.len()) as u64;
        let root = fs::create_dir_all(folder)
            .map_err(|error| {
                if folder.is_file() { std::io::Error::other("it is a file, not a folder") } else { error }
            })
            .and_then(|()| folder.canonicalize())
            .map_err(|error| Error::file(folder, error))?;
        if root.starts_with(self.node.dir()) || is_data_folder(&root) {
            return Err(Error::file(folder, io::Error::other("it is a data folder; export to another")));
        }
        let mut writer = Writer { root, written: BTreeSet::new() };
        let (mut report, mut reads, mut unread) = (ExportReport::default(), VecDeque::new(), names.iter());
        for (index, name) in names.iter().enumerate() {
            for name in unread.by_ref().take(READS_AT_ONCE - reads.len()) {
                let doc = self.doc(name)?;
                reads.push_back(match at.map(|time| doc.version_at(time)) {
                    Some(version) => Call::new(async move { doc.at(version.await?).text_at("text").await }),
                    None => doc.text_at("text"),
                });
            }
            let Some(read) = reads.pop_front() else { break };
            let as_folder = format!("{name}/");
            let next_below = names.get(names.partition_point(|other| other.as_str() < as_folder.as_str()));
            let taken = next_below.is_some_and(|other| other.as_str().starts_with(&as_folder));
            let mut fail =
                |reason: String| report.failed.push(FileProblem { name: name.to_string(), reason });
            match read.wait().map(|text| writer.write(name, io::Cursor::new(text), taken)) {
                Ok(Ok(renamed)) => {
                    report.exported += 1;
                    report.renamed.extend(renamed);
                }
                Ok(Err(error)) if error.kind() == ErrorKind::StorageFull => return Err(Error::DiskFull),
                Ok(Err(error)) => fail(error.to_string()),
                Err(Error::NoSuchPath { .. } | Error::WrongType { .. }) => report.without_text += 1,
                // It has gone since it was listed, or was not there at that time.
                Err(Error::NoSuchDocument { .. } | Error::Deleted { .. } | Error::UnknownVersion { .. }) => {}
                Err(Error::Closed) => return Err(Error::Closed),
                Err(error) => fail(error.to_string()),
            }
            progress(Progress { done: index as u64 + 1, total });
        }
        for (done, asset) in (names.len() as u64 + 1..).zip(assets) {
            let content = self.asset(&asset.name)?.reader().map_err(io::Error::other);
            let name = asset.name.as_str().parse()?;
            match content.and_then(|content| writer.write(&name, content, false)) {
                Ok(renamed) => {
                    report.assets += 1;
                    report.renamed.extend(renamed);
                }
                Err(error) if error.kind() == ErrorKind::StorageFull => return Err(Error::DiskFull),
                Err(error) => {
                    report.failed.push(FileProblem { name: name.to_string(), reason: error.to_string() })
                }
            }
            progress(Progress { done, total });
        }
        Ok(report)
    }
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
