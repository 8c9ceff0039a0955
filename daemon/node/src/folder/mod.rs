//! The data folder: its files, their permissions, the device key and the locks.

mod address_book;
mod joining;
pub(crate) mod members_backup;
mod mirror_list;
mod settings;
mod witness;

use std::{
    fs::{self, File},
    io::{self, ErrorKind, Write},
    path::{Path, PathBuf},
};

use parrotlet_replica::{DeviceId, DeviceKey, DeviceName, Error, Hash, Result, SpaceName};

pub(crate) use self::{
    address_book::{AddressBook, is_link_local},
    joining::{Joining, JoiningList},
    mirror_list::{MirrorEntry, MirrorList},
    settings::Settings,
    witness::FileWitness,
};
use crate::platform::{self, FileLock, create_private_folder, private_file, restrict, sync_folder};

const KEY_FILE: &str = "device.key";
const ID_FILE: &str = "device.id";
const NAME_FILE: &str = "device.name";
const OWNER_LOCK: &str = "owner.lock";
const DAEMON_LOCK: &str = "daemon.lock";
/// The extension of the file that backs up a space's members.
pub(crate) const MEMBERS_BACKUP: &str = "members";
/// What a backup has besides spaces and assets.
pub(crate) const DEVICE_FILES: [&str; 6] =
    [KEY_FILE, ID_FILE, NAME_FILE, "config.toml", "addresses", OWNER_LOCK];

pub(crate) struct Folder {
    path: PathBuf,
}

/// This device's or another's. Its key must neither become a document nor be replaced by one.
pub(crate) fn is_data_folder(folder: &Path) -> bool {
    folder.join(OWNER_LOCK).exists() && [KEY_FILE, ID_FILE].iter().any(|file| folder.join(file).exists())
}

/// Where all assets' contents are, in the data folder `folder`.
pub(crate) fn assets_in(folder: &Path) -> PathBuf {
    folder.join("assets")
}

/// Whether the file exists and has no bytes, as a space's has before its first write.
pub(crate) fn is_empty_file(file: &Path) -> bool {
    file.metadata().is_ok_and(|found| found.len() == 0)
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self> {
        platform::check_random_source()?;
        let open = || {
            if path.exists() && !path.is_dir() {
                return Err(io::Error::other("it is not a folder"));
            }
            // Root could use it, but would leave files there that its user cannot.
            if let Some(user) = platform::other_user_if_root(&path.join(OWNER_LOCK)) {
                return Err(io::Error::other(format!(
                    "it is another user's; run this with `sudo -u '#{user}'`"
                )));
            }
            create_private_folder(&std::path::absolute(path)?)?;
            restrict(path)?;
            path.canonicalize()
        };
        Ok(Self { path: open().map_err(|error| Error::file(path, error))? })
    }

    /// Absolute, and free of symbolic links.
    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn config(&self) -> PathBuf {
        self.path.join("config.toml")
    }

    /// Where all assets' contents are.
    pub fn assets(&self) -> PathBuf {
        assets_in(&self.path)
    }

    pub fn addresses(&self) -> PathBuf {
        self.path.join("addresses")
    }

    /// The name that this device was last given, if it was ever renamed.
    pub fn device_name(&self) -> Option<DeviceName> {
        fs::read_to_string(self.path.join(NAME_FILE)).ok()?.parse().ok()
    }

    pub fn set_device_name(&self, name: &DeviceName) -> Result<()> {
        replace_file(&self.path.join(NAME_FILE), name.as_str().as_bytes())
    }

    /// Moves a space's file, which must be closed, with its journal empty.
    pub fn move_space_file(&self, from: &Path, to: &Path) -> Result<()> {
        let relocate = || {
            if from.with_extension("db-wal").metadata().is_ok_and(|journal| journal.len() > 0) {
                return Err(io::Error::other("another program has it open"));
            }
            fs::rename(from, to)?;
            let _ = fs::rename(from.with_extension(MEMBERS_BACKUP), to.with_extension(MEMBERS_BACKUP));
            remove_space_file(from);
            sync_folder(&self.path.join("spaces"))
        };
        relocate().map_err(|error| Error::file(from, error))
    }

    /// A name is any text, so its file's name is a hint for people and a hash for programs.
    pub fn space_file(&self, name: &SpaceName) -> PathBuf {
        let hint: String = name.as_str().chars().filter(char::is_ascii_alphanumeric).take(32).collect();
        let hash = Hash::of("parrotlet space file", &[name.as_str().as_bytes()]);
        self.path.join("spaces").join(format!("{hint}-{hash:.16}.db"))
    }

    pub fn space_files(&self) -> Result<Vec<PathBuf>> {
        let folder = self.path.join("spaces");
        let list = || fs::read_dir(&folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>();
        match list() {
            Ok(files) => {
                Ok(files.into_iter().filter(|file| file.extension() == Some("db".as_ref())).collect())
            }
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
            Err(error) => Err(Error::file(&folder, error)),
        }
    }

    /// Creates an empty file for SQLite, which gives its journal the same permissions.
    pub fn create_space_file(&self, file: &Path) -> Result<()> {
        // Opening and closing a file that SQLite has open would release SQLite's locks on it.
        if file.exists() {
            return Ok(());
        }
        let folder = self.path.join("spaces");
        // Whatever a deleted file has left is not this one's.
        remove_space_file(file);
        create_private_folder(&folder)
            .and_then(|()| private_file().open(file))
            .and_then(|_| sync_folder(&folder))
            .map_err(|error| Error::file(file, error))
    }

    fn read_hex(&self, name: &str) -> Result<Option<Hash>> {
        let path = self.path.join(name);
        match fs::read(&path).and_then(|bytes| restrict(&path).map(|()| bytes)) {
            Ok(bytes) => {
                let damaged =
                    |_| Error::file(&path, io::Error::other("it is damaged; restore it from a backup"));
                String::from_utf8_lossy(&bytes).trim().parse().map(Some).map_err(damaged)
            }
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(Error::file(&path, error)),
        }
    }

    /// The host's key, the stored one or a new one. Only the folder's owner may call this.
    ///
    /// Of a host's key only the public half is stored, to notice when another is given.
    pub fn key(&self, supplied: Option<[u8; 32]>) -> Result<DeviceKey> {
        let refuse = |detail: &str| Err(Error::invalid("device key", format!("{detail} ({:?})", self.path)));
        let stored = self.read_hex(KEY_FILE)?.map(|seed| DeviceKey::from_seed(seed.0)).transpose()?;
        let stored_id = self.read_hex(ID_FILE)?.map(|id| DeviceId(id.0));
        let known = stored_id.or(stored.as_ref().map(DeviceKey::id));
        let supplied = supplied.map(DeviceKey::from_seed).transpose()?;
        match (supplied.or(stored), known) {
            (Some(key), Some(known)) if key.id() == known => Ok(key),
            (Some(_), Some(_)) => refuse("it is not the one that this data folder was made with"),
            (None, Some(_)) => refuse("the app that made this data folder keeps the key, and must supply it"),
            _ if !self.space_files()?.is_empty() => {
                refuse("the device key is missing, and the spaces need it; restore device.key from a backup")
            }
            (Some(key), None) => {
                replace_file(&self.path.join(ID_FILE), format!("{}\n", key.id()).as_bytes())?;
                Ok(key)
            }
            (None, None) => {
                let seed = Hash(platform::random());
                replace_file(&self.path.join(KEY_FILE), format!("{seed}\n").as_bytes())?;
                DeviceKey::from_seed(seed.0)
            }
        }
    }

    fn take_lock(
        &self,
        name: &str,
        attempt: fn(File) -> io::Result<Option<FileLock>>,
    ) -> Result<Option<FileLock>> {
        let path = self.path.join(name);
        // On a read-only disk the lock still works, and reads go on.
        let file = private_file()
            .open(&path)
            .or_else(|error| File::open(&path).map_err(|_| Error::file(&path, error)))?;
        attempt(file).map_err(|error| Error::file(&path, error))
    }

    /// The lock that makes its holder the folder's owner.
    pub fn try_own(&self) -> Result<Option<FileLock>> {
        self.take_lock(OWNER_LOCK, FileLock::try_exclusive)
    }

    /// The lock that a daemon holds from before it is the owner until it ends.
    pub fn try_be_daemon(&self) -> Result<Option<FileLock>> {
        let lock = self.take_lock(DAEMON_LOCK, FileLock::try_exclusive)?;
        if let Some(lock) = &lock {
            // The number only improves another daemon's error message.
            let _ = platform::write_at_start(lock.file(), format!("{:<10}\n", std::process::id()).as_bytes());
        }
        Ok(lock)
    }

    pub fn has_daemon(&self) -> Result<bool> {
        Ok(self.path.join(DAEMON_LOCK).exists()
            && self.take_lock(DAEMON_LOCK, FileLock::try_shared)?.is_none())
    }

    pub fn already_running(&self) -> Error {
        let pid =
            fs::read_to_string(self.path.join(DAEMON_LOCK)).ok().and_then(|text| text.trim().parse().ok());
        Error::AlreadyRunning { dir: self.path.display().to_string(), pid: pid.unwrap_or(0) }
    }
}

/// Replaces a private file durably, whole or not at all.
pub(crate) fn replace_file(path: &Path, bytes: &[u8]) -> Result<()> {
    let replace = || {
        let partial = path.with_extension("partial");
        let mut file = private_file().truncate(true).open(&partial)?;
        file.write_all(bytes)?;
        file.sync_all()?;
        fs::rename(&partial, path)?;
        path.parent().map_or(Ok(()), sync_folder)
    };
    replace().map_err(|error| Error::file(path, error))
}

/// For a file that holds nothing. Left behind, it would do no harm.
pub(crate) fn remove_space_file(file: &Path) {
    for extension in ["db", "db-wal", "db-shm", MEMBERS_BACKUP] {
        let _ = fs::remove_file(file.with_extension(extension));
    }
}
