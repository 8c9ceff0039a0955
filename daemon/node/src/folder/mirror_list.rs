//! The list of this device's mirrors.
//!
//! No backup has it, so that a copy of the data folder which is opened beside the original writes to none of its folders.

use std::{io::ErrorKind, path::PathBuf, sync::Mutex};

use parrotlet_replica::{Error, Result, SpaceName, cbor};
use serde::{Deserialize, Serialize};

use super::{Folder, replace_file};
use crate::platform::lock;

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct MirrorEntry {
    pub space: SpaceName,
    /// Absolute, and free of symbolic links.
    pub folder: String,
    pub prefix: String,
    pub encoding: Option<String>,
    /// That of the folder when it was last found whole. With another, it is an empty mount point or a replacement.
    pub identity: u64,
    /// Its first pass has not ended. Until then no missing file is a deletion, and one that equals a deleted document is stale.
    pub is_new: bool,
}

pub(crate) struct MirrorList {
    path: PathBuf,
    changing: Mutex<()>,
}

impl MirrorList {
    pub fn of(folder: &Folder) -> Self {
        Self { path: folder.path().join("mirrors"), changing: Mutex::default() }
    }

    pub fn read(&self) -> Result<Vec<MirrorEntry>> {
        let damaged = |_| std::io::Error::other("it is damaged; delete it, and add the mirrors again");
        match std::fs::read(&self.path).and_then(|bytes| cbor::decode(&bytes).map_err(damaged)) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
            read => read.map_err(|error| Error::file(&self.path, error)),
        }
    }

    /// Changes it durably, unless `change` fails.
    pub fn change<T>(&self, change: impl FnOnce(&mut Vec<MirrorEntry>) -> Result<T>) -> Result<T> {
        let _changing = lock(&self.changing);
        let before = self.read()?;
        let mut entries = before.clone();
        let result = change(&mut entries)?;
        if entries != before {
            replace_file(&self.path, &cbor::encode(&entries)?)?;
        }
        Ok(result)
    }
}
