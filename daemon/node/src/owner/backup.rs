//! Copying a data folder while it is in use.

use std::{fs, io, path::Path, sync::Arc};

use parrotlet_replica::{Error, Result};

use super::Owner;
use crate::{
    folder::{DEVICE_FILES, Folder, MEMBERS_BACKUP},
    platform::sync_folder,
    requests::Backup,
};

/// Copies a file durably, if there is one.
fn copy(from: &Path, to: &Path) -> Result<()> {
    match fs::copy(from, to).and_then(|_| fs::File::open(to)?.sync_all()) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(Error::file(to, error)),
        _ => Ok(()),
    }
}

pub(super) async fn back_up(owner: Arc<Owner>, request: Arc<Backup>) -> Result<()> {
    let folder = &request.folder;
    let refuse = |why| Err(Error::file(folder, io::Error::other(why)));
    let existed = folder.exists();
    if fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_some()) {
        return refuse("it is not empty; a backup needs a new folder");
    }
    let is_data_folder =
        |above: &Path| above.canonicalize().is_ok_and(|above| above == owner.folder().path());
    if folder.ancestors().any(is_data_folder) {
        return refuse("it is inside the data folder");
    }
    let target = Folder::open(folder)?;
    let copied = copy_into(&owner, &target).await;
    if copied.is_err() {
        // All that is in it was put there just now.
        let removed = fs::remove_dir_all(target.path());
        if removed.is_ok() && existed {
            let _ = fs::create_dir(target.path());
        }
    }
    copied
}

async fn copy_into(owner: &Owner, target: &Folder) -> Result<()> {
    if let Some(unreadable) = owner.registry.load().await?.first() {
        return Err(unreadable.clone());
    }
    let failed = |error| Error::file(target.path(), error);
    for roster in owner.registry.rosters() {
        let space = owner.space(&roster.name);
        let file = target.space_file(&roster.name);
        let assets = target.assets();
        target.create_space_file(&file)?;
        copy(&space.file.with_extension(MEMBERS_BACKUP), &file.with_extension(MEMBERS_BACKUP))?;
        space.inspect(move |reader| reader.copy_to(&file, &assets)).await?;
        sync_folder(&target.path().join("spaces")).map_err(failed)?;
    }
    // The key comes last, so that a backup which was cut short is refused, and not taken for a whole one.
    for name in DEVICE_FILES.iter().rev() {
        copy(&owner.folder().path().join(name), &target.path().join(name))?;
    }
    sync_folder(target.path()).map_err(failed)
}
