//! One document for each text file of a folder, and one asset for each other file.

use std::{
    collections::{BTreeSet, VecDeque},
    fs::File,
    io::{self, Read, Seek},
    path::{Path, PathBuf},
};

use parrotlet_replica::{AssetName, DocName, Error, Result, limits};
use serde::Serialize;
use walkdir::{DirEntry, WalkDir};

use super::{FileProblem, SpaceAccess};
use crate::{
    folder::is_data_folder,
    types::{Call, Progress, SNIFFED_BYTES, TextEncoding, decode_text, is_binary},
};

/// Writes that are under way together, and so share commits.
const WINDOW_FILES: usize = 2000;
const WINDOW_BYTES: usize = 16 << 20;
/// An asset keeps a file open while it is under way, so it counts as this many bytes.
const ASSET_WEIGHT: usize = WINDOW_BYTES / 64;
/// What file managers leave behind, in lower case. Names that start with `._` are litter too.
const LITTER: [&str; 7] =
    [".ds_store", "thumbs.db", "ehthumbs.db", "desktop.ini", ".directory", ".localized", "icon\r"];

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
    fn fail(&mut self, path: &Path, reason: impl ToString) {
        self.failed.push(FileProblem { name: path.display().to_string(), reason: reason.to_string() });
    }

    /// Waits for a write, and counts it. An error that every other file would meet too ends the import.
    fn finish(&mut self, write: PendingWrite) -> Result<()> {
        match write.call.wait() {
            Ok(true) if write.is_asset => self.assets += 1,
            Ok(true) => self.imported += 1,
            Ok(_) => self.unchanged += 1,
            Err(
                error @ (Error::TooLarge { .. }
                | Error::Invalid { .. }
                | Error::File { .. }
                | Error::WrongType { .. }
                | Error::DamagedDocument { .. }),
            ) => self.fail(write.path, error),
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

impl Skipped {
    /// Counts `entry` if it is to be skipped, and returns whether it is.
    fn takes(&mut self, entry: &DirEntry) -> bool {
        let kind = entry.file_type();
        let name = entry.file_name().to_string_lossy().to_lowercase();
        let count = if kind.is_symlink() {
            &mut self.symlinks
        } else if kind.is_dir() && (name.starts_with('.') || is_data_folder(entry.path())) {
            &mut self.hidden_folders
        } else if !kind.is_dir() && !kind.is_file() {
            &mut self.special
        } else if kind.is_file() && (name.starts_with("._") || LITTER.contains(&name.as_str())) {
            &mut self.litter
        } else {
            return false;
        };
        *count += 1;
        true
    }
}

/// The files to read, relative to `root`.
fn list(root: &Path, report: &mut ImportReport) -> Vec<PathBuf> {
    let mut files = Vec::new();
    let mut skipped = Skipped::default();
    let relative = |path: &Path| path.strip_prefix(root).unwrap_or(path).to_owned();
    let walk = WalkDir::new(root).min_depth(1).sort_by_file_name().into_iter();
    for entry in walk.filter_entry(|entry| !skipped.takes(entry)) {
        match entry {
            Ok(entry) if entry.file_type().is_file() => files.push(relative(entry.path())),
            Ok(_) => {}
            Err(error) => {
                let reason = error.io_error().map_or_else(|| error.to_string(), io::Error::to_string);
                report.fail(&relative(error.path().unwrap_or(root)), reason);
            }
        }
    }
    report.skipped = skipped;
    files
}

/// `None` for a file that is binary, or too large for a document, of which only the start is read.
fn read(path: &Path) -> io::Result<Option<Vec<u8>>> {
    let mut file = File::open(path)?;
    let mut bytes = Vec::with_capacity(SNIFFED_BYTES);
    (&mut file).take(SNIFFED_BYTES as u64).read_to_end(&mut bytes)?;
    if is_binary(&bytes) {
        return Ok(None);
    }
    if bytes.len() == SNIFFED_BYTES {
        if file.metadata()?.len() >= (limits::TRANSACTION - limits::DOC_NAME) as u64 {
            return Ok(None);
        }
        file.take(limits::TRANSACTION as u64).read_to_end(&mut bytes)?;
    }
    Ok(Some(bytes))
}

/// The name for a file, with its text unless it is to be an asset. The error is for the report.
fn decode(
    root: &Path,
    path: &Path,
    legacy: Option<TextEncoding>,
) -> Result<(DocName, Option<String>), String> {
    let content = read(&root.join(path)).map_err(|error| error.to_string())?;
    let name = path.to_str().ok_or("its name is not UTF-8")?;
    let name = name.parse::<DocName>().map_err(|error| error.to_string())?;
    let text =
        content.map(|bytes| decode_text(bytes, legacy)).transpose().map_err(|error| error.to_string())?;
    Ok((name, text))
}

/// Copies a file into an asset, unless that has the same content.
fn import_asset(space: &impl SpaceAccess, name: &DocName, path: &Path) -> Result<Call<bool>> {
    let name: AssetName = name.as_str().parse()?;
    let failed = |error| Error::file(path, error);
    let mut file = File::open(path).map_err(failed)?;
    let size = file.metadata().map_err(failed)?.len();
    if let Some((stored_hash, stored_size)) = space.stored_content(&name)
        && stored_size == size
    {
        let hash = blake3::Hasher::new().update_reader(&mut file).map_err(failed)?.finalize();
        if hash == stored_hash.0 {
            return Ok(Call::new(async { Ok(false) }));
        }
        file.rewind().map_err(failed)?;
    }
    space.write_asset(&name, io::BufReader::with_capacity(1 << 20, file), path)
}

/// A write that is under way.
struct PendingWrite<'a> {
    path: &'a Path,
    /// What it counts for against `WINDOW_BYTES`.
    weight: usize,
    is_asset: bool,
    call: Call<bool>,
}

impl<'a> PendingWrite<'a> {
    fn start(
        space: &impl SpaceAccess,
        root: &Path,
        path: &'a Path,
        name: &DocName,
        text: Option<String>,
    ) -> Self {
        match text {
            Some(text) => {
                Self { path, weight: text.len(), is_asset: false, call: space.write_text(name, text) }
            }
            None => {
                let call = Call::attempt(|| import_asset(space, name, &root.join(path)));
                Self { path, weight: ASSET_WEIGHT, is_asset: true, call }
            }
        }
    }
}

/// The absolute path of a folder that may be imported.
fn open_root(space: &impl SpaceAccess, folder: &Path) -> io::Result<PathBuf> {
    std::fs::read_dir(folder)?;
    let root = folder.canonicalize()?;
    if root.starts_with(space.data_folder()) || is_data_folder(&root) {
        return Err(io::Error::other("it is a data folder, which holds a device's private key"));
    }
    Ok(root)
}

pub(crate) fn import_folder(
    space: &impl SpaceAccess,
    folder: &Path,
    legacy: Option<TextEncoding>,
    mut progress: impl FnMut(Progress),
) -> Result<ImportReport> {
    let root = open_root(space, folder).map_err(|error| Error::file(folder, error))?;
    let mut report = ImportReport::default();
    let files = list(&root, &mut report);
    let mut names = BTreeSet::new();
    let mut writes = VecDeque::new();
    let mut weight = 0;
    for (index, path) in files.iter().enumerate() {
        match decode(&root, path, legacy) {
            Ok((name, _)) if names.contains(&name) => {
                report.fail(path, "another file has the same name, with its accents encoded differently");
            }
            Ok((name, text)) => {
                let write = PendingWrite::start(space, &root, path, &name, text);
                names.insert(name);
                weight += write.weight;
                writes.push_back(write);
            }
            Err(reason) => report.fail(path, reason),
        }
        let is_last = index + 1 == files.len();
        while (writes.len() > WINDOW_FILES || weight > WINDOW_BYTES || is_last)
            && let Some(oldest) = writes.pop_front()
        {
            weight -= oldest.weight;
            report.finish(oldest)?;
        }
        progress(Progress { done: (index + 1 - writes.len()) as u64, total: files.len() as u64 });
    }
    Ok(report)
}
