//! Advisory locks on whole files, which the system releases when their process ends.

use std::{
    fs::{File, TryLockError},
    io,
};

/// Held until dropped.
pub(crate) struct FileLock(File);

impl FileLock {
    /// `None` if another holds a lock of either kind.
    pub fn try_exclusive(file: File) -> io::Result<Option<Self>> {
        let attempt = file.try_lock();
        Self::if_granted(file, attempt)
    }

    /// `None` if another holds the exclusive lock.
    pub fn try_shared(file: File) -> io::Result<Option<Self>> {
        let attempt = file.try_lock_shared();
        Self::if_granted(file, attempt)
    }

    fn if_granted(file: File, attempt: Result<(), TryLockError>) -> io::Result<Option<Self>> {
        match attempt {
            Ok(()) => Ok(Some(Self(file))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    pub fn file(&self) -> &File {
        &self.0
    }
}

impl Drop for FileLock {
    fn drop(&mut self) {
        // Closing alone would leave it held by any process that has forked from this one.
        let _ = self.0.unlock();
    }
}
