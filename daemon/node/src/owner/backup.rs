//! Copying a data folder while it is in use.

use std::{fs, io, path::Path, sync::Arc};

use parrotlet_replica::{Error, Result};

use super::Owner;
use crate::{
    folder::{DEVICE_FILES, Folder, MEMBERS_BACKUP},
    platform::sync_folder,
    requests::Backup,
};

fn copy(from: &Path, to: &Path) -> Result<()> {
    match fs::copy(from, to).and_then(|_| fs::File::open(to)?.sync_all()) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(Error::file(to, error)),
        _ => Ok(()),
    }
}

impl Owner {
    async fn copy_into(&self, target: &Folder) -> Result<()> {
        self.registry.load().await?.first().map_or(Ok(()), |unreadable| Err(unreadable.clone()))?;
        for roster in self.registry.rosters() {
            let (space, file, assets) =
                (self.space(&roster.name), target.space_file(&roster.name), target.assets());
            target.create_space_file(&file)?;
            copy(&space.file.with_extension(MEMBERS_BACKUP), &file.with_extension(MEMBERS_BACKUP))?;
            space.inspect(move |reader| reader.copy_to(&file, &assets)).await?;
            sync_folder(&target.path().join("spaces")).map_err(|error| Error::file(target.path(), error))?;
        }
        // The key comes last, so that a backup which was cut short is refused, and not taken for a whole one.
        DEVICE_FILES
            .iter()
            .rev()
            .try_for_each(|name| copy(&self.folder().path().join(name), &target.path().join(name)))?;
        sync_folder(target.path()).map_err(|error| Error::file(target.path(), error))
    }

    pub async fn backup(self: Arc<Self>, op: Arc<Backup>) -> Result<()> {
        let refuse = |why| Err(Error::file(&op.folder, io::Error::other(why)));
        let existed = op.folder.exists();
        if fs::read_dir(&op.folder).is_ok_and(|mut entries| entries.next().is_some()) {
            return refuse("it is not empty; a backup needs a new folder");
        }
        if op
            .folder
            .ancestors()
            .filter_map(|above| above.canonicalize().ok())
            .any(|above| above == self.folder().path())
        {
            return refuse("it is inside the data folder");
        }
        let target = Folder::open(&op.folder)?;
        self.copy_into(&target).await.inspect_err(|_| {
            // All that is in it was put there just now.
            let _ = fs::remove_dir_all(target.path())
                .and_then(|()| if existed { fs::create_dir(target.path()) } else { Ok(()) });
        })
    }
}
