//! One document for each text file of a folder, and one asset for each other file.

use std::{
    collections::{BTreeSet, VecDeque},
    fs::File,
    io::{self, Read, Seek},
    path::{Path, PathBuf},
};

use parrotlet_replica::{DocName, Error, Result, limits};
use serde::Serialize;
use walkdir::{DirEntry, WalkDir};

use super::FileProblem;
use crate::{
    api::Space,
    folder::is_data_folder,
    requests::LocateAsset,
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

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ImportReport {
    /// Documents that were created or changed.
    pub imported: u64,
    /// Assets that were added or replaced.
    pub assets: u64,
    pub unchanged: u64,
    pub skipped: Skipped,
    pub failed: Vec<FileProblem>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Skipped {
    /// With any data folders.
    pub hidden_folders: u64,
    pub litter: u64,
    pub symlinks: u64,
    /// Pipes, sockets and devices.
    pub special: u64,
}

impl ImportReport {
    fn fail(&mut self, path: &Path, reason: impl ToString) {
        self.failed.push(FileProblem { name: path.display().to_string(), reason: reason.to_string() });
    }

    /// Counts a write. An error that every other file would meet too ends the import.
    fn finish(&mut self, path: &Path, is_asset: bool, write: Call<bool>) -> Result<()> {
        match write.wait() {
            Ok(true) if is_asset => self.assets += 1,
            Ok(true) => self.imported += 1,
            Ok(_) => self.unchanged += 1,
            Err(
                error @ (Error::TooLarge { .. }
                | Error::Invalid { .. }
                | Error::File { .. }
                | Error::WrongType { .. }
                | Error::DamagedDocument { .. }),
            ) => self.fail(path, error),
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

impl Skipped {
    /// Counts `entry` if it is to be skipped, and returns whether it is.
    fn takes(&mut self, entry: &DirEntry) -> bool {
        let (kind, name) = (entry.file_type(), entry.file_name().to_string_lossy().to_lowercase());
        let count = match () {
            () if kind.is_symlink() => &mut self.symlinks,
            () if kind.is_dir() && (name.starts_with('.') || is_data_folder(entry.path())) => {
                &mut self.hidden_folders
            }
            () if kind.is_dir() => return false,
            () if !kind.is_file() => &mut self.special,
            () if name.starts_with("._") || LITTER.contains(&name.as_str()) => &mut self.litter,
            () => return false,
        };
        *count += 1;
        true
    }
}

/// The files to read, relative to `root`.
fn list(root: &Path, report: &mut ImportReport) -> Vec<PathBuf> {
    let (mut files, mut skipped) = (Vec::new(), Skipped::default());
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
    let (mut file, mut bytes) = (File::open(path)?, Vec::with_capacity(SNIFFED_BYTES));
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

impl Space {
    fn import_asset(&self, name: &DocName, path: &Path) -> Call<bool> {
        Call::attempt(|| {
            let (asset, failed) = (self.asset(name)?, |error| Error::file(path, error));
            let mut file = File::open(path).map_err(failed)?;
            let size = file.metadata().map_err(failed)?.len();
            if let Some(known) = self
                .node
                .call(LocateAsset { space: self.name().clone(), name: asset.name().clone() })
                .wait()
                .ok()
                .filter(|known| known.outline.size == size)
            {
                if blake3::Hasher::new().update_reader(&mut file).map_err(failed)?.finalize()
                    == known.outline.hash.0
                {
                    return Ok(Call::new(async { Ok(false) }));
                }
                file.rewind().map_err(failed)?;
            }
            let mut writer = asset.writer()?;
            io::copy(&mut io::BufReader::with_capacity(1 << 20, file), &mut writer).map_err(failed)?;
            Ok(writer.submit())
        })
    }

    /// Sets the text of one document for each text file under `folder`, and adds each other file as
    /// an asset. Each is named by its relative path.
    ///
    /// A file that cannot be read or decoded is reported, and the rest go on. This blocks.
    pub fn import_folder(
        &self,
        folder: impl AsRef<Path>,
        legacy: Option<TextEncoding>,
        mut progress: impl FnMut(Progress),
    ) -> Result<ImportReport> {
        let folder = folder.as_ref();
        let root = std::fs::read_dir(folder)
            .and_then(|_| folder.canonicalize())
            .map_err(|error| Error::file(folder, error))?;
        if root.starts_with(self.node.dir()) || is_data_folder(&root) {
            return Err(Error::file(
                folder,
                io::Error::other("it is a data folder, which holds a device's private key"),
            ));
        }
        let mut report = ImportReport::default();
        let files = list(&root, &mut report);
        let (mut names, mut writes, mut bytes) = (BTreeSet::new(), VecDeque::new(), 0);
        for (index, path) in files.iter().enumerate() {
            let mut text = || -> Result<(DocName, Option<String>), String> {
                let content = read(&root.join(path)).map_err(|error| error.to_string())?;
                let name = path.to_str().ok_or("its name is not UTF-8")?.parse::<DocName>();
                let decoded = name.and_then(|name| {
                    Ok((name, content.map(|bytes| decode_text(bytes, legacy)).transpose()?))
                });
                let (name, text) = decoded.map_err(|error| error.to_string())?;
                match names.insert(name.clone()) {
                    true => Ok((name, text)),
                    false => {
                        Err("another file has the same name, with its accents encoded differently".into())
                    }
                }
            };
            match text() {
                Ok((name, text)) => {
                    let (size, is_asset) = (text.as_ref().map_or(ASSET_WEIGHT, String::len), text.is_none());
                    let write = match text {
                        Some(text) => self.doc(name)?.set_text(text).map(|receipt| receipt.changed),
                        None => self.import_asset(&name, &root.join(path)),
                    };
                    bytes += size;
                    writes.push_back((path, size, is_asset, write));
                }
                Err(reason) => report.fail(path, reason),
            }
            while (writes.len() > WINDOW_FILES || bytes > WINDOW_BYTES || index + 1 == files.len())
                && let Some((path, size, is_asset, write)) = writes.pop_front()
            {
                bytes -= size;
                report.finish(path, is_asset, write)?;
            }
            progress(Progress { done: (index + 1 - writes.len()) as u64, total: files.len() as u64 });
        }
        Ok(report)
    }
}
