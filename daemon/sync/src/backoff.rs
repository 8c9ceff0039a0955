//! Waiting longer after each failure in a row.

use std::time::Duration;

pub(crate) const FIRST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(32);

#[derive(Default)]
pub(crate) struct Backoff {
    pause: Duration,
    /// No new try begins before this time.
    pub until: Duration,
}

impl Backoff {
    /// Failures during a pause belong to the try before it, and do not make it longer.
    pub fn fail(&mut self, now: Duration) {
        if now >= self.until {
            self.pause = (2 * self.pause).clamp(FIRST_PAUSE, LONGEST_PAUSE);
        }
        self.until = now + self.pause;
    }

    /// After a success, or when a person asks for a sync.
    pub fn reset(&mut self) {
        *self = Self::default();
    }
}
