//! Leaving a mark in a file when the process aborts.

use std::{
    fs::File,
    io,
    sync::{Arc, Mutex, atomic::AtomicBool},
};

use signal_hook::{SigId, consts::SIGABRT, flag, low_level};

use super::mutex::lock;

/// Until it is dropped, SIGABRT appends a byte to a file, and then ends the process as it would have.
pub(crate) struct AbortHook(SigId);

impl AbortHook {
    /// `file` must be open for appending.
    pub fn append_to(file: File) -> io::Result<Self> {
        // Actions run in the order in which they were registered, so the fatal one is moved to the end.
        static FATAL: Mutex<Option<SigId>> = Mutex::new(None);
        let mut fatal = lock(&FATAL);
        let append = low_level::pipe::register(SIGABRT, file)?;
        let end_process = flag::register_conditional_default(SIGABRT, Arc::new(AtomicBool::new(true)))?;
        if let Some(earlier) = fatal.replace(end_process) {
            low_level::unregister(earlier);
        }
        Ok(Self(append))
    }
}

impl Drop for AbortHook {
    fn drop(&mut self) {
        low_level::unregister(self.0);
    }
}
