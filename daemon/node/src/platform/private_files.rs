//! Files and folders that only their user can use.

use std::{
    fs::{self, DirBuilder, Metadata, OpenOptions, Permissions},
    io,
    os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt},
    path::Path,
};

use rustix::process::geteuid;

use super::files::sync_folder;

const STICKY: u32 = 0o1000;
const USER_RIGHTS: u32 = 0o700;
const OTHERS_RIGHTS: u32 = 0o077;
const OTHERS_WRITE: u32 = 0o022;

/// Options that create a file for its user alone.
pub(crate) fn private_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.read(true).write(true).create(true).truncate(false).mode(0o600);
    options
}

/// Creates the folder and those above it that are missing, durably.
pub(crate) fn create_private_folder(path: &Path) -> io::Result<()> {
    let missing: Vec<_> = path.ancestors().take_while(|folder| !folder.exists()).collect();
    DirBuilder::new().recursive(true).mode(USER_RIGHTS).create(path)?;
    missing.iter().filter_map(|folder| folder.parent()).try_for_each(sync_folder)
}

/// Creates the folder if it is missing. Returns whether it is a folder that no other user can write to.
pub(crate) fn ensure_own_folder(path: &Path) -> bool {
    // It usually exists already, and is checked either way.
    let _ = DirBuilder::new().recursive(true).mode(USER_RIGHTS).create(path);
    fs::symlink_metadata(path).is_ok_and(|found| {
        found.is_dir() && found.uid() == geteuid().as_raw() && found.mode() & OTHERS_WRITE == 0
    })
}

pub(crate) fn is_open_to_others(found: &Metadata) -> bool {
    found.mode() & OTHERS_RIGHTS != 0
}

/// Leaves only the user's rights, of those that `found` shows for `path`.
pub(crate) fn make_private(path: &Path, found: &Metadata) -> io::Result<()> {
    fs::set_permissions(path, Permissions::from_mode(found.mode() & USER_RIGHTS))
}

/// Makes a file or folder private if it is not. A folder such as `/tmp` is refused instead.
pub(crate) fn restrict(path: &Path) -> io::Result<()> {
    let found = fs::metadata(path)?;
    if found.mode() & STICKY != 0 {
        return Err(io::Error::other("all users share this folder; name one inside it"));
    }
    if is_open_to_others(&found) {
        make_private(path, &found)?;
    }
    Ok(())
}

/// If this process runs as root and the file is another user's, that user's id.
pub(crate) fn other_user_if_root(file: &Path) -> Option<u32> {
    let user = file.metadata().ok()?.uid();
    (user != 0 && geteuid().is_root()).then_some(user)
}
