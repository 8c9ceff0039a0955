//! What the portable part of `std::fs` lacks.

use std::{
    fs::{File, Metadata},
    io,
    os::unix::{
        ffi::OsStrExt,
        fs::{FileExt, MetadataExt},
    },
    path::Path,
};

/// Whether no other hard link leads to the file.
pub(crate) fn has_one_name(file: &Metadata) -> bool {
    file.nlink() == 1
}

/// Overwrites the first bytes of a file, in one call to the system.
pub(crate) fn write_at_start(file: &File, bytes: &[u8]) -> io::Result<()> {
    file.write_all_at(bytes, 0)
}

/// Makes the names in a folder survive a power cut.
pub(crate) fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}

/// A path as the system has it, which need not be UTF-8.
pub(crate) fn path_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_bytes()
}
