//! One document for each text file of a folder.

use std::{
    collections::{BTreeSet, VecDeque},
    fs::File,
    io::{self, Read},
    path::{Path, PathBuf},
};

use serde::Serialize;
use walkdir::{DirEntry, WalkDir};

use super::{
    FileProblem,
    decode::{SNIFFED_BYTES, is_binary},
};
use crate::{Call, DocName, Error, Progress, Receipt, Result, Space, TextEncoding, decode_text, limits};

/// Writes that are under way together, and so share commits.
const WINDOW_FILES: usize = 2000;
const WINDOW_BYTES: usize = 16 << 20;
/// What file managers leave behind, in lower case. Names that start with `._` are litter too.
const LITTER: [&str; 7] =
    [".ds_store", "thumbs.db", "ehthumbs.db", "desktop.ini", ".directory", ".localized", "icon\r"];

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ImportReport {
    /// Documents that were created or changed.
    pub imported: u64,
    pub unchanged: u64,
    pub skipped: Skipped,
    pub failed: Vec<FileProblem>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Skipped {
    pub binary: u64,
    /// With the data folder itself, if it lies inside.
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
    fn finish(&mut self, path: &Path, write: Call<Receipt>) -> Result<()> {
        match write.wait() {
            Ok(receipt) if receipt.changed => self.imported += 1,
            Ok(_) => self.unchanged += 1,
            Err(
                error @ (Error::TooLarge { .. } | Error::WrongType { .. } | Error::DamagedDocument { .. }),
            ) => self.fail(path, error),
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

impl Skipped {
    /// Counts `entry` if it is to be skipped, and returns whether it is.
    fn takes(&mut self, entry: &DirEntry, data_folder: &Path) -> bool {
        let (kind, name) = (entry.file_type(), entry.file_name().to_string_lossy().to_lowercase());
        let count = match () {
            () if kind.is_symlink() => &mut self.symlinks,
            () if kind.is_dir() && (name.starts_with('.') || entry.path() == data_folder) => {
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
fn list(root: &Path, data_folder: &Path, report: &mut ImportReport) -> Vec<PathBuf> {
    let (mut files, mut skipped) = (Vec::new(), Skipped::default());
    let relative = |path: &Path| path.strip_prefix(root).unwrap_or(path).to_owned();
    let walk = WalkDir::new(root).min_depth(1).sort_by_file_name().into_iter();
    for entry in walk.filter_entry(|entry| !skipped.takes(entry, data_folder)) {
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

/// `None` for a binary file, of which only the start is read.
fn read(path: &Path) -> io::Result<Option<Vec<u8>>> {
    let (mut file, mut bytes) = (File::open(path)?, Vec::with_capacity(SNIFFED_BYTES));
    (&mut file).take(SNIFFED_BYTES as u64).read_to_end(&mut bytes)?;
    if is_binary(&bytes) {
        return Ok(None);
    }
    if bytes.len() == SNIFFED_BYTES {
        limits::check("the file", file.metadata()?.len() as usize, limits::TRANSACTION)
            .map_err(io::Error::other)?;
        file.take(limits::TRANSACTION as u64).read_to_end(&mut bytes)?;
    }
    Ok(Some(bytes))
}

impl Space {
    /// Sets the text of one document for each text file under `folder`, named by its relative path.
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
        if root.starts_with(self.node.dir()) {
            return Err(Error::file(
                folder,
                io::Error::other("it is the data folder, which holds this device's key"),
            ));
        }
        let mut report = ImportReport::default();
        let files = list(&root, self.node.dir(), &mut report);
        let (mut names, mut writes, mut bytes) = (BTreeSet::new(), VecDeque::new(), 0);
        for (index, path) in files.iter().enumerate() {
            let mut text = || -> Result<Option<(DocName, String)>, String> {
                let Some(content) = read(&root.join(path)).map_err(|error| error.to_string())? else {
                    return Ok(None);
                };
                let name = path.to_str().ok_or("its name is not UTF-8")?.parse::<DocName>();
                let (name, text) = name
                    .and_then(|name| Ok((name, decode_text(content, legacy)?)))
                    .map_err(|error| error.to_string())?;
                match names.insert(name.clone()) {
                    true => Ok(Some((name, text))),
                    false => {
                        Err("another file has the same name, with its accents encoded differently".into())
                    }
                }
            };
            match text() {
                Ok(Some((name, text))) => {
                    bytes += text.len();
                    writes.push_back((path, text.len(), self.doc(name)?.set_text(text)));
                }
                Ok(None) => report.skipped.binary += 1,
                Err(reason) => report.fail(path, reason),
            }
            while (writes.len() > WINDOW_FILES || bytes > WINDOW_BYTES || index + 1 == files.len())
                && let Some((path, size, write)) = writes.pop_front()
            {
                bytes -= size;
                report.finish(path, write)?;
            }
            progress(Progress { done: (index + 1 - writes.len()) as u64, total: files.len() as u64 });
        }
        Ok(report)
    }
}
