//! The data folder: its files, their permissions, the device key and the locks.

mod address_book;
pub(crate) mod members_backup;
mod settings;
mod witness;

use std::{
    fs::{self, DirBuilder, File, OpenOptions, Permissions, TryLockError},
    io::{self, ErrorKind, Write},
    os::unix::fs::{DirBuilderExt, FileExt, MetadataExt, OpenOptionsExt, PermissionsExt},
    path::{Path, PathBuf},
};

use parrotlet_replica::{DeviceId, DeviceKey, DeviceName, Error, Hash, Result, SpaceName};

pub(crate) use self::{
    address_book::{AddressBook, is_link_local},
    settings::Settings,
    witness::FileWitness,
};
use crate::platform;

const STICKY: u32 = 0o1000;
const KEY_FILE: &str = "device.key";
const ID_FILE: &str = "device.id";
const NAME_FILE: &str = "device.name";
const OWNER_LOCK: &str = "owner.lock";
/// The extension of a space's spare copy of its members.
pub(crate) const MEMBERS_BACKUP: &str = "members";
/// What a backup has besides spaces and assets.
pub(crate) const DEVICE_FILES: [&str; 6] =
    [KEY_FILE, ID_FILE, NAME_FILE, "config.toml", "addresses", OWNER_LOCK];

/// Held until dropped.
pub(crate) struct Lock(File);

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing alone would leave it held by any process that has forked from this one.
        let _ = self.0.unlock();
    }
}

pub(crate) struct Folder {
    path: PathBuf,
}

/// Options that create a file for its owner alone.
pub(crate) fn private_file() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.read(true).write(true).create(true).truncate(false).mode(0o600);
    options
}

/// This device's or another's. Its key must neither become a document nor be replaced by one.
pub(crate) fn is_data_folder(folder: &Path) -> bool {
    folder.join(OWNER_LOCK).exists() && [KEY_FILE, ID_FILE].iter().any(|file| folder.join(file).exists())
}

/// Makes the names in a folder survive a power cut.
pub(crate) fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}

pub(crate) fn create_private_folder(path: &Path) -> io::Result<()> {
    let missing: Vec<_> = path.ancestors().take_while(|folder| !folder.exists()).collect();
    DirBuilder::new().recursive(true).mode(0o700).create(path)?;
    missing.iter().filter_map(|folder| folder.parent()).try_for_each(sync_folder)
}

fn restrict(path: &Path) -> io::Result<()> {
    let mode = fs::metadata(path)?.permissions().mode();
    if mode & STICKY != 0 {
        return Err(io::Error::other("all users share this folder; name one inside it"));
    }
    if mode & 0o077 == 0 { Ok(()) } else { fs::set_permissions(path, Permissions::from_mode(mode & 0o700)) }
}

impl Folder {
    pub fn open(path: &Path) -> Result<Self> {
        getrandom::fill(&mut [0]).map_err(|error| Error::internal(format!("no random source: {error}")))?;
        let open = || {
            if path.exists() && !path.is_dir() {
                return Err(io::Error::other("it is not a folder"));
            }
            // Root could use it, but would leave files there that its user cannot.
            let user = path.join(OWNER_LOCK).metadata().map_or(0, |lock| lock.uid());
            if user != 0 && rustix::process::geteuid().is_root() {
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
        self.path.join("assets")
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
        let known = self.read_hex(ID_FILE)?.map(|id| DeviceId(id.0)).or(stored.as_ref().map(DeviceKey::id));
        match (supplied.map(DeviceKey::from_seed).transpose()?.or(stored), known) {
            (Some(key), Some(known)) if key.id() == known => Ok(key),
            (Some(_), Some(_)) => refuse("it is not the one that this data folder was made with"),
            (None, Some(_)) => refuse("the app that made this data folder keeps the key, and must supply it"),
            _ if !self.space_files()?.is_empty() => {
                refuse("the device key is missing, and the spaces need it; restore device.key from a backup")
            }
            (Some(key), None) => {
                replace_file(&self.path.join(ID_FILE), format!("{}\n", key.id()).as_bytes()).map(|()| key)
            }
            (None, None) => {
                let seed = Hash(platform::random());
                replace_file(&self.path.join(KEY_FILE), format!("{seed}\n").as_bytes())?;
                DeviceKey::from_seed(seed.0)
            }
        }
    }

    fn try_lock(&self, name: &str, lock: fn(&File) -> Result<(), TryLockError>) -> Result<Option<Lock>> {
        let path = self.path.join(name);
        // On a read-only disk the lock still works, and reads go on.
        let file = private_file()
            .open(&path)
            .or_else(|error| File::open(&path).map_err(|_| Error::file(&path, error)))?;
        match lock(&file) {
            Ok(()) => Ok(Some(Lock(file))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(Error::file(&path, error)),
        }
    }

    /// The lock that makes its holder the folder's owner.
    pub fn try_own(&self) -> Result<Option<Lock>> {
        self.try_lock(OWNER_LOCK, File::try_lock)
    }

    /// The lock that a daemon holds from before it is the owner until it ends.
    pub fn try_be_daemon(&self) -> Result<Option<Lock>> {
        let lock = self.try_lock("daemon.lock", File::try_lock)?;
        if let Some(Lock(file)) = &lock {
            // The number only improves another daemon's error message.
            let _ = file.write_all_at(format!("{:<10}\n", std::process::id()).as_bytes(), 0);
        }
        Ok(lock)
    }

    pub fn has_daemon(&self) -> Result<bool> {
        Ok(self.path.join("daemon.lock").exists()
            && self.try_lock("daemon.lock", File::try_lock_shared)?.is_none())
    }

    pub fn already_running(&self) -> Error {
        let pid =
            fs::read_to_string(self.path.join("daemon.lock")).ok().and_then(|text| text.trim().parse().ok());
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
