//! Keeping up with one peer's facts.

use parrotlet_replica::{Fact, Replica, Result};

/// What is known of the peer's facts, as digests.
#[derive(Default)]
pub(crate) struct PeerFacts {
    /// All that it has, as it last told. A peer of release 0.1 has none.
    told: u64,
    /// A set of its facts that are all here.
    held: u64,
}

impl PeerFacts {
    /// Whether the peer has facts that may be missing here.
    pub fn are_missing(&self) -> bool {
        self.told != self.held
    }

    /// For an update. Without `trusted`, its facts are ignored.
    pub fn update(
        &mut self,
        replica: &mut Replica,
        digest: u64,
        new: Vec<Fact>,
        trusted: bool,
    ) -> Result<()> {
        self.told = digest;
        if trusted {
            let gained = new.iter().fold(0, |sum, fact| sum ^ fact.key());
            replica.accept_facts(new)?;
            self.held ^= gained;
        }
        self.compare(replica);
        Ok(())
    }

    /// They may also have come through another device.
    pub fn compare(&mut self, replica: &Replica) {
        if self.told == replica.facts_digest() || self.told == 0 {
            self.held = self.told;
        }
    }

    pub fn answered(&mut self, digest: u64) {
        self.held = digest;
    }

    /// What was received may not have been stored.
    pub fn set_back(&mut self) {
        self.held = 0;
    }
}
