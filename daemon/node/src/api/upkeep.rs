//! Checking, repairing and backing up a data folder.

use std::path::Path;

use parrotlet_replica::Error;

use super::node::Node;
use crate::{
    folder::is_data_folder,
    requests,
    types::{Call, Diagnosis},
};

impl Node {
    /// Reads all that is stored, and looks for damage. With `peers` it also compares content with the members that it reaches.
    pub fn doctor(&self, peers: bool) -> Call<Diagnosis> {
        self.call(requests::Doctor { repair: false, network: peers.then(|| self.network()) })
    }

    /// Like `doctor`, and repairs what it finds. Damaged data is set aside and never deleted. What is
    /// lost here comes back with the next sync.
    pub fn repair(&self, peers: bool) -> Call<Diagnosis> {
        Call::attempt(|| {
            self.check_writable()?;
            Ok(self.call(requests::Doctor { repair: true, network: peers.then(|| self.network()) }))
        })
    }

    /// Makes `folder`, which must be new or empty, a copy of the data folder that opens as it is. Writes go on meanwhile.
    pub fn backup(&self, folder: impl AsRef<Path>) -> Call<()> {
        Call::attempt(|| {
            let folder = std::path::absolute(&folder).map_err(|error| Error::file(folder.as_ref(), error))?;
            let copied = self.call(requests::Backup { folder: folder.clone() });
            // A service may have a /tmp of its own, which goes when it stops.
            let unseen = || {
                std::io::Error::other("the daemon sees another folder under that name, so this is no backup")
            };
            Ok(Call::new(async move {
                copied.await?;
                is_data_folder(&folder).then_some(()).ok_or_else(|| Error::file(&folder, unseen()))
            }))
        })
    }
}
