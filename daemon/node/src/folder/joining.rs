//! The spaces that this device has asked to join through a relay, and is no member of yet.

use std::{io::ErrorKind, path::PathBuf, sync::Mutex};

use parrotlet_replica::{Error, Result, SpaceName, cbor};
use parrotlet_sync::relay::pairing::Link;
use serde::{Deserialize, Serialize};

use super::{Folder, replace_file};
use crate::platform::lock;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Joining {
    /// Its name here.
    pub space: SpaceName,
    pub link: Link,
}

pub(crate) struct JoiningList {
    path: PathBuf,
    changing: Mutex<()>,
}

impl JoiningList {
    pub fn of(folder: &Folder) -> Self {
        Self { path: folder.path().join("joining"), changing: Mutex::default() }
    }

    /// A damaged file is as good as none, since the link can be used again.
    pub fn read(&self) -> Result<Vec<Joining>> {
        match std::fs::read(&self.path) {
            Ok(bytes) => Ok(cbor::decode(&bytes).unwrap_or_default()),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
            Err(error) => Err(Error::file(&self.path, error)),
        }
    }

    /// Replaces or removes the one for `space`, durably.
    pub fn set(&self, space: &SpaceName, link: Option<Link>) -> Result<()> {
        let _changing = lock(&self.changing);
        let mut all = self.read()?;
        all.retain(|joining| joining.space != *space);
        all.extend(link.map(|link| Joining { space: space.clone(), link }));
        replace_file(&self.path, &cbor::encode(&all)?)
    }
}
