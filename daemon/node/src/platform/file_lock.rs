//! Advisory locks on whole files, which the system releases when their process ends.
//!
//! They are `flock`'s. The standard library's take the same lock, but always fail on Android.

use std::{fs::File, io};

use rustix::{
    fs::{FlockOperation, flock},
    io::Errno,
};

/// Held until dropped.
pub(crate) struct FileLock(File);

impl FileLock {
    /// `None` if another holds a lock of either kind.
    pub fn try_exclusive(file: File) -> io::Result<Option<Self>> {
        Self::attempt(file, FlockOperation::NonBlockingLockExclusive)
    }

    /// `None` if another holds the exclusive lock.
    pub fn try_shared(file: File) -> io::Result<Option<Self>> {
        Self::attempt(file, FlockOperation::NonBlockingLockShared)
    }

    fn attempt(file: File, operation: FlockOperation) -> io::Result<Option<Self>> {
        match flock(&file, operation) {
            Ok(()) => Ok(Some(Self(file))),
            Err(Errno::WOULDBLOCK) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    pub fn file(&self) -> &File {
        &self.0
    }
}

impl Drop for FileLock {
    fn drop(&mut self) {
        // Closing alone would leave it held by any process that has forked from this one.
        let _ = flock(&self.0, FlockOperation::Unlock);
    }
}
