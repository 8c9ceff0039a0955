//! Working inside an open folder, by names that are never followed through a symbolic link.

use std::{
    fs::{File, Metadata},
    io::{self, ErrorKind},
    os::unix::fs::{MetadataExt, fchown},
    path::Path,
    time::UNIX_EPOCH,
};

use parrotlet_replica::FileStat;
use rustix::{
    fs::{
        AtFlags, FlockOperation, Mode, OFlags, RenameFlags, mkdirat, openat, renameat, renameat_with, statat,
        unlinkat,
    },
    io::Errno,
};

use super::family::Family;

const READING: OFlags = OFlags::RDONLY.union(OFlags::CLOEXEC).union(OFlags::NOFOLLOW);

pub(crate) fn stat_of(file: &Metadata) -> FileStat {
    let nanoseconds = |seconds: i64, rest: i64| seconds.saturating_mul(1_000_000_000).saturating_add(rest);
    let born = file.created().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    FileStat {
        size: file.len(),
        modified: nanoseconds(file.mtime(), file.mtime_nsec()),
        changed: nanoseconds(file.ctime(), file.ctime_nsec()),
        inode: file.ino(),
        born: born.map_or(0, |born| born.as_nanos() as i64),
    }
}

/// Gives a new file the mode of the one that it replaces, and its owner too if this process may.
pub(crate) fn take_over_rights(new: &File, old: &Metadata) -> io::Result<()> {
    let made = new.metadata()?;
    if (made.uid(), made.gid()) != (old.uid(), old.gid()) {
        let _ = fchown(new, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(new, None, Some(old.gid())));
    }
    if made.mode() == old.mode() { Ok(()) } else { new.set_permissions(old.permissions()) }
}

/// Hands a file's content to the disk. On Apple's systems the next commit of a space flushes the disk itself.
pub(crate) fn flush(file: &File) -> io::Result<()> {
    Ok(rustix::fs::fsync(file)?)
}

pub(crate) struct Dir(File);

impl Dir {
    /// Only here is a link followed.
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(
            rustix::fs::open(path, READING.difference(OFlags::NOFOLLOW) | OFlags::DIRECTORY, Mode::empty())?
                .into(),
        ))
    }

    /// Tells it from another folder at the same path, which may have been given the same inode.
    pub fn identity(&self) -> io::Result<u64> {
        let stat = super::stat_of(&self.0.metadata()?);
        Ok(stat.inode.rotate_left(32) ^ stat.born as u64)
    }

    pub fn child(&self, name: &str) -> io::Result<Self> {
        Ok(Self(openat(&self.0, name, READING | OFlags::DIRECTORY, Mode::empty())?.into()))
    }

    pub fn create_child(&self, name: &str) -> io::Result<()> {
        match mkdirat(&self.0, name, Mode::RWXU | Mode::RWXG | Mode::RWXO) {
            Ok(()) | Err(Errno::EXIST) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    /// It fails for all but a plain file, and does not wait on a pipe.
    pub fn open_file(&self, name: &str) -> io::Result<(File, Metadata)> {
        let file = File::from(openat(&self.0, name, READING | OFlags::NONBLOCK, Mode::empty())?);
        let found = file.metadata()?;
        if found.is_file() { Ok((file, found)) } else { Err(io::Error::other("it is not a plain file")) }
    }

    pub fn create_file(&self, name: &str) -> io::Result<File> {
        let flags = OFlags::RDWR | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        Ok(openat(&self.0, name, flags, Mode::from_raw_mode(0o666))?.into())
    }

    /// `None` if the system or the disk lacks such a rename. Some versions of Android end an app that tries it.
    fn rename_with(
        &self,
        name: &str,
        to: &Self,
        new_name: &str,
        flags: RenameFlags,
    ) -> Option<io::Result<()>> {
        if Family::current() == Family::Android {
            return None;
        }
        match renameat_with(&self.0, name, &to.0, new_name, flags) {
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => None,
            renamed => Some(renamed.map_err(Into::into)),
        }
    }

    /// Fails with [`ErrorKind::AlreadyExists`] if the new name is taken.
    pub fn rename_to_free(&self, name: &str, to: &Self, new_name: &str) -> io::Result<()> {
        self.rename_with(name, to, new_name, RenameFlags::NOREPLACE).unwrap_or_else(|| {
            match statat(&to.0, new_name, AtFlags::SYMLINK_NOFOLLOW) {
                Ok(_) => Err(ErrorKind::AlreadyExists.into()),
                Err(_) => Ok(renameat(&self.0, name, &to.0, new_name)?),
            }
        })
    }

    /// Swaps two files in one step. Where that cannot be done, `name` takes the place of `other`, and this returns false.
    pub fn exchange_or_replace(&self, name: &str, other: &str) -> io::Result<bool> {
        match self.rename_with(name, self, other, RenameFlags::EXCHANGE) {
            Some(exchanged) => exchanged.map(|()| true),
            None => Ok(renameat(&self.0, name, &self.0, other).map(|()| false)?),
        }
    }

    pub fn remove_file(&self, name: &str) -> io::Result<()> {
        Ok(unlinkat(&self.0, name, AtFlags::empty())?)
    }

    pub fn remove_if_empty(&self, name: &str) -> bool {
        unlinkat(&self.0, name, AtFlags::REMOVEDIR).is_ok()
    }

    /// Makes its names survive a power cut.
    pub fn flush(&self) -> io::Result<()> {
        flush(&self.0)
    }

    /// Flushes all that is on its file system, which for many files is quicker than flushing each. Returns whether it could.
    pub fn flush_file_system(&self) -> bool {
        #[cfg(target_os = "linux")]
        return rustix::fs::syncfs(&self.0).is_ok();
        #[cfg(not(target_os = "linux"))]
        false
    }

    /// Keeps other users of this lock out until it is dropped. Returns false if one has it. Where locks do not work, it is as if taken.
    pub fn try_lock(&self) -> bool {
        rustix::fs::flock(&self.0, FlockOperation::NonBlockingLockExclusive) != Err(Errno::WOULDBLOCK)
    }
}
