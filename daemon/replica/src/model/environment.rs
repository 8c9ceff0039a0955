//! What a replica is handed of the world outside its database.

use std::time::Duration;

use super::ids::Hash;

/// Time and randomness.
pub trait Environment: Send + Sync {
    /// Milliseconds since 1970 by the wall clock, which may be wrong and may step.
    fn wall_ms(&self) -> u64;
    /// Time since some fixed moment. It never goes back.
    fn uptime(&self) -> Duration;
    /// An id for this boot of the system, and the milliseconds since, sleep included. `None` where that is unknown.
    fn since_boot(&self) -> Option<(u64, u64)> {
        None
    }
    /// Fills `bytes` with values that nobody can predict.
    fn fill_random(&self, bytes: &mut [u8]);
}

impl dyn Environment + '_ {
    /// `N` bytes that nobody can predict.
    pub fn random<const N: usize>(&self) -> [u8; N] {
        let mut bytes = [0; N];
        self.fill_random(&mut bytes);
        bytes
    }
}

/// Notes that one run of a replica leaves for the next, outside the database.
pub trait Witness: Send {
    /// Removes the token that the last clean close left, and returns it.
    ///
    /// The token must be kept where no backup or disk snapshot reaches: that it still equals the
    /// database's is the proof that the database has not gone back in time.
    fn take_token(&mut self) -> Option<Hash>;
    /// Leaves a token for the next run. Failing to is harmless.
    fn leave_token(&mut self, token: Hash);
    /// Notes the blob that Loro is about to import on this thread, or with `None` that the import has ended.
    fn note_import(&mut self, blob: Option<Hash>);
    /// Closes the files that it has open, until it next needs them.
    fn park(&mut self) {}
    /// The import that was under way when the last run ended.
    fn tripped(&mut self) -> Option<Tripped>;
}

/// An import that its process did not outlive.
#[derive(Clone, Copy, Debug)]
pub struct Tripped {
    /// The hash of the bytes that were being imported.
    pub blob: Hash,
    /// The thread that imported it is known to have aborted the process. Any other end may have had another cause.
    pub aborted: bool,
}
