//! Asking one peer for each content that is missing here, and again whenever either side has news.

use std::time::Duration;

use parrotlet_replica::{Hash, Replica, Result};

use crate::transfer::CONTENTS;

/// A request ends with the content that takes it past this, so that little waits for one commit.
const REQUEST_BYTES: u64 = 32 << 20;
const RETRY_AFTER: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(crate) struct Fetcher {
    /// The last hash asked for in the pass that is under way.
    pass: Option<Hash>,
    /// Nothing has happened since the last pass began that could make another worth while.
    is_current: bool,
    not_before: Duration,
    pub in_flight: bool,
    /// Why the last pass failed.
    pub problem: Option<String>,
    failed: bool,
}

impl Fetcher {
    pub fn look_again(&mut self) {
        self.is_current = false;
    }

    /// Whether the peer has nothing more to give.
    pub fn is_drained(&self, replica: &Replica) -> bool {
        replica.missing().is_empty() || (self.is_current && self.pass.is_none() && !self.in_flight)
    }

    pub fn deadline(&self, replica: &Replica) -> Option<Duration> {
        (!self.is_drained(replica)).then_some(self.not_before)
    }

    pub fn poll(&mut self, replica: &Replica, now: Duration) -> Result<Option<Vec<(Hash, u64)>>> {
        while self.deadline(replica).is_some_and(|at| at <= now) {
            if self.pass.is_none() {
                self.is_current = true;
                self.failed = false;
            }
            let mut missing = replica.missing_after(self.pass, CONTENTS)?;
            let mut bytes = 0u64;
            missing.retain(|(_, size)| {
                let fits = bytes < REQUEST_BYTES;
                bytes = bytes.saturating_add(*size);
                fits
            });
            self.pass = missing.last().map(|(hash, _)| *hash);
            if self.pass.is_some() {
                self.in_flight = true;
                return Ok(Some(missing));
            } else if self.failed {
                self.is_current = false;
                self.not_before = now + RETRY_AFTER;
            } else {
                self.problem = None;
            }
        }
        Ok(None)
    }

    /// `stopped_at` is the content at which a transfer failed, with the reason. The pass goes on after it.
    pub fn finished(&mut self, stopped_at: Option<(Hash, String)>) {
        self.in_flight = false;
        if let Some((hash, reason)) = stopped_at {
            self.pass = Some(hash);
            self.problem = Some(reason);
            self.failed = true;
        }
    }
}
