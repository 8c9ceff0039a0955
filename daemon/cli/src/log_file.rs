//! Keeping `daemon.log` small. launchd sends the daemon's standard error there, and never rotates it.

use std::{
    fs::{self, File},
    io::{self, Seek},
    os::{fd::AsFd, unix::fs::MetadataExt},
    path::{Path, PathBuf},
};

pub const NAME: &str = "daemon.log";
const OLDER: &str = "daemon.log.1";
const LARGEST_BYTES: u64 = 5 << 20;

pub struct LogFile {
    file: File,
    path: PathBuf,
}

impl LogFile {
    /// `None` unless standard error goes to the log of this data folder.
    pub fn behind_stderr(folder: &Path) -> Option<Self> {
        let file = File::from(io::stderr().as_fd().try_clone_to_owned().ok()?);
        let path = folder.join(NAME);
        let (open, named) = (file.metadata().ok()?, path.metadata().ok()?);
        ((open.dev(), open.ino()) == (named.dev(), named.ino())).then_some(Self { file, path })
    }

    /// It is copied and emptied, since launchd and this process hold the file itself open.
    pub fn rotate_if_large(&self) -> io::Result<()> {
        let _no_other_writer = io::stderr().lock();
        if self.file.metadata()?.len() < LARGEST_BYTES {
            return Ok(());
        }
        // On a full disk the copy fails, and the room is needed all the more.
        let _ = fs::copy(&self.path, self.path.with_file_name(OLDER));
        self.file.set_len(0)?;
        (&self.file).rewind()
    }
}
