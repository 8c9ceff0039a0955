//! Asking one peer for each content that is missing here, and again whenever either side has news.

use std::time::Duration;

use parrotlet_replica::{Hash, Replica, Result};

use crate::{backoff::Backoff, transfer::CONTENTS};

/// A request ends with the content that takes it past this, so that little waits for one commit.
const REQUEST_BYTES: u64 = 32 << 20;
/// How often to look whether a full disk has room again. That costs no traffic.
const ROOM_CHECK: Duration = Duration::from_secs(4);

#[derive(Default)]
pub(crate) struct Fetcher {
    /// The last hash asked for in the pass that is under way.
    pass: Option<Hash>,
    /// Nothing has happened since the last pass began that could make another worth while.
    is_current: bool,
    /// Holds the next pass back after a transfer has failed.
    backoff: Backoff,
    pub in_flight: bool,
    /// Why the last pass did not bring all that the peer has.
    pub problem: Option<String>,
    failed: bool,
    lacked_room: bool,
}

impl Fetcher {
    pub fn look_again(&mut self) {
        self.is_current = false;
    }

    /// For a sync that somebody has asked for.
    pub fn retry(&mut self) {
        self.backoff.reset();
    }

    /// Whether the peer has nothing more to give.
    pub fn is_drained(&self, replica: &Replica) -> bool {
        replica.missing().is_empty() || (self.is_current && self.pass.is_none() && !self.in_flight)
    }

    pub fn deadline(&self, replica: &Replica) -> Option<Duration> {
        (!self.is_drained(replica)).then_some(self.backoff.until)
    }

    pub fn poll(&mut self, replica: &Replica, now: Duration) -> Result<Option<Vec<(Hash, u64)>>> {
        while self.deadline(replica).is_some_and(|at| at <= now) {
            if self.pass.is_none() {
                self.is_current = true;
                self.failed = false;
                self.lacked_room = false;
            }
            let missing = replica.missing_after(self.pass, CONTENTS)?;
            if missing.is_empty() {
                self.end_pass(now);
                continue;
            }
            let request = self.choose(replica, missing);
            if !request.is_empty() {
                self.in_flight = true;
                return Ok(Some(request));
            }
        }
        Ok(None)
    }

    /// Takes the first of `missing` for one request, and steps over those that the disk has no room for.
    fn choose(&mut self, replica: &Replica, missing: Vec<(Hash, u64)>) -> Vec<(Hash, u64)> {
        let mut request = Vec::new();
        let mut bytes = 0u64;
        for (hash, size) in missing {
            if bytes >= REQUEST_BYTES {
                break;
            }
            self.pass = Some(hash);
            let lacking = replica.room_lacking(hash, size, bytes);
            if lacking == 0 {
                bytes = bytes.saturating_add(size);
                request.push((hash, size));
            } else if !std::mem::replace(&mut self.lacked_room, true) {
                let asset = replica.describe_content(hash);
                self.problem =
                    Some(format!("the disk is full: {asset} needs {} MiB more", lacking.div_ceil(1 << 20)));
            }
        }
        request
    }

    fn end_pass(&mut self, now: Duration) {
        self.pass = None;
        self.is_current &= !self.failed && !self.lacked_room;
        if self.failed {
            self.backoff.fail(now);
        } else if self.lacked_room {
            self.backoff.until = now + ROOM_CHECK;
        } else {
            self.backoff.reset();
            self.problem = None;
        }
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
