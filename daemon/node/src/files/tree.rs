//! A user's folder, reached by relative paths that follow no link and cannot lead outside.

use std::{
    fs::{self, File, Metadata},
    io::{self, ErrorKind},
    path::{Path, PathBuf},
    time::Duration,
};

use parrotlet_replica::{FolderId, Hash};

use crate::{
    folder::is_data_folder,
    platform::{self, Dir},
};

/// What file managers leave behind, in lower case. Names that start with `._` are litter too.
const LITTER: [&str; 7] =
    [".ds_store", "thumbs.db", "ehthumbs.db", "desktop.ini", ".directory", ".localized", "icon\r"];

pub(super) fn is_litter(name: &str) -> bool {
    name.starts_with("._") || LITTER.iter().any(|litter| name.eq_ignore_ascii_case(litter))
}

/// A new path for a temporary file in the folder of `path`.
pub(super) fn temporary_beside(path: &str) -> String {
    sibling(path, &format!(".parrotlet-{:016x}.tmp", u64::from_be_bytes(platform::random())))
}

pub(super) fn is_temporary(name: &str) -> bool {
    let digits = name.strip_prefix(".parrotlet-").and_then(|rest| rest.strip_suffix(".tmp"));
    digits.is_some_and(|digits| digits.len() == 16 && digits.bytes().all(|digit| digit.is_ascii_hexdigit()))
}

/// The folder of `path`, which is empty for the root, and its last part.
pub(super) fn split(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}

pub(super) fn join(folder: &str, name: &str) -> String {
    if folder.is_empty() { name.into() } else { format!("{folder}/{name}") }
}

pub(super) fn sibling(path: &str, name: &str) -> String {
    join(split(path).0, name)
}

/// The folders that lead to `path`, the outermost first, without the root.
pub(super) fn folders_above(path: &str) -> impl DoubleEndedIterator<Item = &str> {
    path.match_indices('/').map(|(end, _)| &path[..end])
}

pub(super) fn folder_id(root: &Path, prefix: &str) -> FolderId {
    FolderId(u64::from_be_bytes(
        Hash::of("parrotlet folder", &[platform::path_bytes(root), prefix.as_bytes()]).head(),
    ))
}

/// Whether `root` is a data folder, or inside this device's.
pub(super) fn is_in_data_folder(root: &Path, own: &Path) -> bool {
    root.starts_with(own) || is_data_folder(root)
}

pub(super) struct Tree {
    /// Absolute, and free of symbolic links.
    pub root: PathBuf,
    pub dir: Dir,
}

impl Tree {
    pub fn open(root: &Path) -> io::Result<Self> {
        Ok(Self { root: root.into(), dir: Dir::open(root)? })
    }

    /// Waits until no other import, export or mirror is at work in the folder, and keeps those out until it is dropped.
    pub fn open_alone(root: &Path) -> io::Result<Self> {
        const PAUSE: Duration = Duration::from_millis(20);
        const PATIENCE: Duration = Duration::from_secs(600);
        let tree = Self::open(root)?;
        for _ in 0..PATIENCE.as_millis() / PAUSE.as_millis() {
            if tree.dir.try_lock() {
                return Ok(tree);
            }
            std::thread::sleep(PAUSE);
        }
        Err(io::Error::other("another program has had it locked for ten minutes"))
    }

    /// With `creates`, it and the folders above it are made if they are missing.
    pub fn folder(&self, path: &str, creates: bool) -> io::Result<Dir> {
        let mut dir = None::<Dir>;
        for part in path.split('/') {
            let above = dir.as_ref().unwrap_or(&self.dir);
            dir = Some(match above.child(if part.is_empty() { "." } else { part }) {
                Err(error) if creates && error.kind() == ErrorKind::NotFound => {
                    above.create_child(part)?;
                    above.child(part)?
                }
                opened => opened?,
            });
        }
        dir.ok_or(ErrorKind::NotFound.into())
    }

    pub fn open_file(&self, path: &str) -> io::Result<(File, Metadata)> {
        match split(path) {
            ("", name) => self.dir.open_file(name),
            (folder, name) => self.folder(folder, false)?.open_file(name),
        }
    }

    /// What is at `path`, if anything is. A link is not followed.
    pub fn look_at(&self, path: &str) -> io::Result<Option<Metadata>> {
        match fs::symlink_metadata(self.root.join(path)) {
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
            found => found.map(Some),
        }
    }

    /// Fails with [`ErrorKind::AlreadyExists`] if `to` is taken.
    pub fn move_file(&self, from: &str, to: &str) -> io::Result<()> {
        let [(from_folder, from_name), (to_folder, to_name)] = [from, to].map(split);
        self.folder(from_folder, false)?.rename_to_free(from_name, &self.folder(to_folder, true)?, to_name)
    }

    pub fn remove_file(&self, path: &str) -> io::Result<()> {
        let (folder, name) = split(path);
        self.folder(folder, false)?.remove_file(name)
    }

    /// Removes the folders above `path` that have nothing left in them.
    pub fn remove_empty_folders(&self, path: &str) {
        for (above, name) in folders_above(path).rev().map(split) {
            if !self.folder(above, false).is_ok_and(|dir| dir.remove_if_empty(name)) {
                return;
            }
        }
    }
}
