//! Getting from one peer the signatures that a device of release 0.1 has dropped on the way here, and giving it ours.

use std::time::Duration;

use parrotlet_replica::{Clocks, DocName, Replica, Result, Stamp};

use crate::Message;

/// While unsigned edits keep coming, a peer is asked this often.
const PAUSE: Duration = Duration::from_secs(10);
const CLOCKS_AT_ONCE: usize = 256;
const MOST_AUTHORS: usize = 1024;

#[derive(Default)]
pub(crate) struct Signatures {
    /// No unsigned edit has come since the peer was last asked.
    has_asked: bool,
    next_request: Duration,
    /// What the peer has asked for, and has not been sent.
    wanted: Vec<Clocks>,
}

impl Signatures {
    pub fn note_unsigned(&mut self) {
        self.has_asked = false;
    }

    /// For a sync that somebody has asked for.
    pub fn retry(&mut self) {
        self.has_asked = false;
        self.next_request = Duration::ZERO;
    }

    pub fn deadline(&self) -> Option<Duration> {
        (!self.has_asked).then_some(self.next_request)
    }

    pub fn want(&mut self, mut clocks: Vec<Clocks>) {
        clocks.truncate(MOST_AUTHORS);
        self.wanted = clocks;
    }

    /// Each is checked, so any member's will do.
    pub fn take(replica: &mut Replica, stamps: Vec<(DocName, Stamp)>) -> Result<()> {
        for (name, stamp) in stamps {
            replica
                .fill_signatures(&name, &[stamp])
                .or_else(|error| if error.is_storage() { Err(error) } else { Ok(()) })?;
        }
        Ok(())
    }

    pub fn poll(&mut self, replica: &mut Replica, now: Duration) -> Result<Option<Message>> {
        if self.deadline().is_some_and(|due| due <= now) {
            self.has_asked = true;
            let clocks = replica.unsigned()?;
            if !clocks.is_empty() {
                self.next_request = now + PAUSE;
                return Ok(Some(Message::WantSignatures { clocks }));
            }
        }
        while let Some(clocks) = self.wanted.last_mut() {
            let stamps = replica.signed_stamps(clocks, CLOCKS_AT_ONCE)?;
            self.wanted.pop_if(|(_, least, greatest)| least > greatest);
            if !stamps.is_empty() {
                return Ok(Some(Message::Signatures { stamps }));
            }
        }
        Ok(None)
    }
}
