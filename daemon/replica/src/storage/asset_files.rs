//! Assets' content on disk: one plain file for each hash. Nothing here hands out a byte unchecked.

use std::{
    fs::{self, DirBuilder, File, OpenOptions},
    io::{self, ErrorKind, Write},
    os::unix::fs::{DirBuilderExt, FileExt, OpenOptionsExt},
    path::{Path, PathBuf},
};

use rustix::fs::{FlockOperation, flock};
use serde::{Deserialize, Serialize};

use crate::model::{Environment, Error, Hash, PIECE, PieceHashes, Result, node, root};

/// A long write is flushed this often, so that it holds up no commit on the same disk for long.
const FLUSH_PIECES: u64 = 4;
/// The folder of the files that hosts are writing.
pub(super) const INCOMING: &str = "incoming";

pub(super) fn sync_folder(path: &Path) -> Result<()> {
    File::open(path).and_then(|folder| folder.sync_all()).map_err(|error| Error::file(path, error))
}

/// How many more bytes the disk of `path` takes. `None` if it does not say, as ramfs and some FUSE mounts do not.
pub fn free_bytes(path: &Path) -> Option<u64> {
    let disk = path.ancestors().find_map(|folder| rustix::fs::statvfs(folder).ok())?;
    (disk.f_blocks > 0).then(|| disk.f_bavail.saturating_mul(disk.f_frsize))
}

pub(super) fn create_folder(path: &Path) -> Result<()> {
    let missing: Vec<_> = path.ancestors().take_while(|folder| !folder.exists()).collect();
    DirBuilder::new().recursive(true).mode(0o700).create(path).map_err(|error| Error::file(path, error))?;
    missing.iter().filter_map(|folder| folder.parent()).try_for_each(sync_folder)
}

/// Opens a file that is being filled. The lock tells the collector, and a second filler, to keep off.
fn open_locked(path: &Path) -> Result<File> {
    path.parent().map_or(Ok(()), create_folder)?;
    let file = OpenOptions::new().read(true).write(true).create(true).truncate(false).mode(0o600).open(path);
    file.and_then(|file| try_lock(&file).map(|()| file)).map_err(|error| Error::file(path, error))
}

/// The standard library's lock always fails on Android.
pub(super) fn try_lock(file: &File) -> io::Result<()> {
    Ok(flock(file, FlockOperation::NonBlockingLockExclusive)?)
}

fn append(file: &File, index: u64, piece: &[u8]) -> io::Result<()> {
    file.write_all_at(piece, index * PIECE)?;
    if (index + 1).is_multiple_of(FLUSH_PIECES) { file.sync_data() } else { Ok(()) }
}

/// A whole file that is on disk, and waits to be moved among a space's contents.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StagedAsset {
    /// Within the folder of all assets.
    pub path: String,
    pub outline: PieceHashes,
}

/// New content on its way in. Its file goes when this is dropped, unless a space has taken it.
pub struct Staging {
    file: File,
    root: PathBuf,
    path: String,
    /// A piece is hashed once it is known whether another follows.
    last: Vec<u8>,
    nodes: Vec<u8>,
}

impl Staging {
    /// `root` is the folder of all assets.
    pub fn new(root: &Path, env: &dyn Environment) -> Result<Self> {
        let path = format!("{INCOMING}/{:032x}", u128::from_be_bytes(env.random()));
        Ok(Self {
            file: open_locked(&root.join(&path))?,
            root: root.into(),
            path,
            last: Vec::new(),
            nodes: Vec::new(),
        })
    }

    pub fn finish(&mut self) -> Result<StagedAsset> {
        let index = self.nodes.len() as u64 / 32;
        let written = append(&self.file, index, &self.last).and_then(|()| self.file.sync_all());
        written.map_err(|error| Error::file(&self.root, error))?;
        let last = std::mem::take(&mut self.last);
        let mut nodes = std::mem::take(&mut self.nodes);
        let hash = if index == 0 {
            Hash(blake3::hash(&last).into())
        } else {
            nodes.extend(node(index, &last));
            root(&nodes)
        };
        Ok(StagedAsset {
            path: self.path.clone(),
            outline: PieceHashes { hash, size: index * PIECE + last.len() as u64, nodes },
        })
    }
}

impl Write for Staging {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.last.len() as u64 == PIECE && !bytes.is_empty() {
            let index = self.nodes.len() as u64 / 32;
            append(&self.file, index, &self.last)?;
            self.nodes.extend(node(index, &self.last));
            self.last.clear();
        }
        let taken = bytes.len().min(PIECE as usize - self.last.len());
        self.last.extend(&bytes[..taken]);
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        let _ = fs::remove_file(self.root.join(&self.path));
    }
}

/// Content that is on this device.
pub struct Content {
    pub outline: PieceHashes,
    /// `None` if its file has gone.
    file: Option<File>,
}

impl Content {
    pub fn open(root: &Path, place: StagedAsset) -> Result<Self> {
        let path = root.join(place.path);
        let file = match File::open(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            file => Some(file.map_err(|error| Error::file(&path, error))?),
        };
        Ok(Self { file: file.filter(|_| place.outline.is_sound()), outline: place.outline })
    }

    pub fn is_open(&self) -> bool {
        self.file.is_some() || self.outline.size == 0
    }

    /// Fills `piece`, and returns whether that is as it should be.
    pub fn read_piece(&self, index: u64, piece: &mut Vec<u8>) -> bool {
        piece.resize(self.outline.piece_length(index), 0);
        let read = self.file.as_ref().is_some_and(|file| file.read_exact_at(piece, index * PIECE).is_ok());
        read && self.outline.fits(index, piece)
    }

    pub fn first_damaged_piece(&self) -> Option<u64> {
        let mut piece = Vec::new();
        (0..self.outline.pieces()).find(|index| !self.read_piece(*index, &mut piece))
    }
}

/// Content that is coming from a peer. What has come stays on disk, so that a cut costs nothing.
pub struct Download {
    file: File,
    full_path: PathBuf,
    staged: StagedAsset,
    next: u64,
}

impl Download {
    /// Opens the file of `staged`, and checks the first `kept` pieces in it.
    pub(super) fn resume(root: &Path, staged: StagedAsset, kept: u64) -> Result<Self> {
        let full_path = root.join(&staged.path);
        let file = open_locked(&full_path)?;
        let failed = |error| Error::file(&full_path, error);
        let so_far =
            Content { outline: staged.outline.clone(), file: Some(file.try_clone().map_err(failed)?) };
        let mut piece = Vec::new();
        let sound = (0..kept).find(|index| !so_far.read_piece(*index, &mut piece)).unwrap_or(kept);
        file.set_len(sound * PIECE).map_err(failed)?;
        if sound < kept {
            return Err(failed(io::Error::other("a part that had come was damaged, and is fetched again")));
        }
        Ok(Self { file, full_path, staged, next: kept })
    }

    /// The length of the next piece, or 0 at the end.
    pub fn wanted(&self) -> usize {
        self.staged.outline.piece_length(self.next)
    }

    fn failed(&self, error: io::Error) -> Error {
        let _ = fs::remove_file(&self.full_path);
        Error::file(&self.full_path, error)
    }

    pub fn push(&mut self, piece: &[u8]) -> Result<()> {
        if !self.staged.outline.fits(self.next, piece) {
            return Err(Error::protocol("an asset's content does not match its hash"));
        }
        append(&self.file, self.next, piece).map_err(|error| self.failed(error))?;
        self.next += 1;
        Ok(())
    }

    pub fn finish(self) -> Result<StagedAsset> {
        self.file.sync_all().map_err(|error| self.failed(error))?;
        Ok(self.staged)
    }
}
