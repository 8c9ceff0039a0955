//! The folder of one space's contents: where each file is, and moving, copying and removing them.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    time::{Duration, UNIX_EPOCH},
};

use super::asset_files::{
    Content, Download, INCOMING, StagedAsset, Staging, create_folder, free_bytes, sync_folder, try_lock,
};
use crate::model::{Environment, Error, Hash, PieceHashes, Result};

/// A file with no row may be one whose caller is about to send its write again, after a crash.
const ORPHAN_AGE: Duration = Duration::from_secs(60 * 60);
/// A download leaves this much of the disk, so that the commit which records it still fits.
const SPARE_BYTES: u64 = 512 << 10;
/// The endings of a file that is still arriving, and of one that failed its check.
const PARTIAL: &str = ".part";
const DAMAGED: &str = ".damaged";

/// The folder of one space's contents.
#[derive(Clone)]
pub struct AssetDir {
    /// The folder of all spaces' contents.
    root: PathBuf,
    folder: String,
}

impl AssetDir {
    pub(crate) fn new(root: PathBuf, id: Hash) -> Self {
        Self { root, folder: format!("{id:.16}") }
    }

    fn relative_path(&self, hash: Hash, ending: &str) -> String {
        format!("{}/{hash}{ending}", self.folder)
    }

    fn path(&self, hash: Hash, ending: &str) -> PathBuf {
        self.root.join(self.relative_path(hash, ending))
    }

    pub(crate) fn locate(&self, outline: PieceHashes) -> StagedAsset {
        StagedAsset { path: self.relative_path(outline.hash, ""), outline }
    }

    pub(crate) fn open(&self, outline: PieceHashes) -> Result<Content> {
        Content::open(&self.root, self.locate(outline))
    }

    pub(crate) fn has_file(&self, hash: Hash) -> bool {
        self.path(hash, "").exists()
    }

    /// How many bytes of it have come.
    pub fn received(&self, hash: Hash) -> u64 {
        self.path(hash, PARTIAL).metadata().map_or(0, |file| file.len())
    }

    /// How many bytes the disk lacks for the rest of a content.
    pub(crate) fn room_lacking(&self, hash: Hash, size: u64) -> u64 {
        let needed = size.saturating_sub(self.received(hash)).saturating_add(SPARE_BYTES);
        free_bytes(&self.root).map_or(0, |free| needed.saturating_sub(free))
    }

    /// Goes on after the first `kept` pieces. If those prove damaged, they are dropped and this fails.
    pub fn download(&self, outline: PieceHashes, kept: u64) -> Result<Download> {
        let partial = StagedAsset { path: self.relative_path(outline.hash, PARTIAL), outline };
        Download::resume(&self.root, partial, kept)
    }

    /// Moves a file to its place. It may be there already, if this is a write that was sent again.
    pub(crate) fn take_in(&self, staged: &StagedAsset) -> Result<()> {
        let from = self.root.join(&staged.path);
        let to = self.path(staged.outline.hash, "");
        create_folder(&self.root.join(&self.folder))?;
        if from.exists() || !to.exists() {
            fs::rename(&from, &to).map_err(|error| Error::file(&from, error))?;
        }
        Ok(())
    }

    /// Makes the names of the files that were taken in survive a power cut.
    pub(crate) fn sync(&self) -> Result<()> {
        sync_folder(&self.root.join(&self.folder))
    }

    /// The file is kept, since it may be the only copy, and mostly whole.
    pub(crate) fn set_damaged_aside(&self, hash: Hash) {
        let _ = fs::rename(self.path(hash, ""), self.path(hash, DAMAGED));
    }

    pub(crate) fn remove_damaged(&self, hash: Hash) {
        let _ = fs::remove_file(self.path(hash, DAMAGED));
    }

    pub(crate) fn remove(&self, hash: Hash) {
        for ending in ["", PARTIAL, DAMAGED] {
            let _ = fs::remove_file(self.path(hash, ending));
        }
    }

    /// Stages a sound copy of some content, from whichever space's folder has one.
    pub(crate) fn find_anywhere(
        &self,
        hash: Hash,
        env: &dyn Environment,
    ) -> Result<Option<(Staging, StagedAsset)>> {
        for folder in fs::read_dir(&self.root).into_iter().flatten().flatten() {
            let Ok(mut file) = File::open(folder.path().join(hash.to_string())) else { continue };
            let mut staging = Staging::new(&self.root, env)?;
            io::copy(&mut file, &mut staging).map_err(|error| Error::file(&self.root, error))?;
            let staged = staging.finish()?;
            if staged.outline.hash == hash {
                return Ok(Some((staging, staged)));
            }
        }
        Ok(None)
    }

    /// Copies those of `contents` that have a file to the same place under another `root`.
    pub(crate) fn copy_to(&self, root: &Path, contents: &[Hash]) -> Result<()> {
        let target = Self { root: root.into(), folder: self.folder.clone() };
        create_folder(&root.join(&self.folder))?;
        for &hash in contents.iter().filter(|hash| self.has_file(**hash)) {
            let to = target.path(hash, "");
            let copied = fs::copy(self.path(hash, ""), &to).and_then(|_| File::open(&to)?.sync_all());
            copied.map_err(|error| Error::file(&to, error))?;
        }
        target.sync()
    }
}

/// Removes the old files that crashes have left in `root` and in a space's folder, and counts them.
pub(crate) fn sweep_orphans(
    root: &Path,
    space: Option<&AssetDir>,
    now: Duration,
    is_known: impl Fn(Hash) -> Result<bool>,
) -> Result<u64> {
    let folders = [Some(INCOMING), space.map(|dir| dir.folder.as_str())].into_iter().flatten();
    let files = folders.filter_map(|folder| fs::read_dir(root.join(folder)).ok()).flatten().flatten();
    let mut removed = 0;
    for file in files {
        let hash = file.file_name().to_str().and_then(|name| name.split('.').next()?.parse().ok());
        if hash.map_or(Ok(false), &is_known)? {
            continue;
        }
        let written = file.metadata().and_then(|file| file.modified()).ok();
        let written = written.and_then(|time| time.duration_since(UNIX_EPOCH).ok());
        let is_old = written.is_some_and(|written| written + ORPHAN_AGE < now);
        let is_unused = || File::open(file.path()).is_ok_and(|file| try_lock(&file).is_ok());
        if is_old && is_unused() && fs::remove_file(file.path()).is_ok() {
            removed += 1;
        }
    }
    Ok(removed)
}
