//! Changes that a peer has announced. Their bytes are asked for only if they come no other way.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use parrotlet_replica::{DeviceId, DocName, DocState, Replica};

/// How long a change gets to arrive from the device that the announcer got it from.
const PATIENCE: Duration = Duration::from_secs(2);

struct Announced {
    state: DocState,
    via: Option<DeviceId>,
    at: Duration,
}

/// What the other conversations about the space mean for one of them.
#[derive(Default)]
pub(crate) struct Company {
    /// Until then another is walking a tree.
    pub walking_until: Duration,
    /// Until then another is asking for announced changes.
    pub asking_until: Duration,
    /// The others that documents are taken from.
    pub sources: BTreeSet<DeviceId>,
}

impl Announced {
    fn due(&self, company: &Company) -> Duration {
        let expected = self.via.is_some_and(|via| company.sources.contains(&via));
        company.asking_until.max(if expected { self.at + PATIENCE } else { self.at })
    }
}

#[derive(Default)]
pub(crate) struct Announcements(BTreeMap<DocName, Announced>);

impl Announcements {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn note(&mut self, name: DocName, state: DocState, via: Option<DeviceId>, now: Duration) {
        // A document that keeps changing must not be put off for ever.
        let earlier = self.0.get(&name);
        let (at, via) = earlier.map_or((now, via), |earlier| (earlier.at, via.and(earlier.via)));
        self.0.insert(name, Announced { state, via, at });
    }

    /// Forgets a document if it has arrived.
    pub fn check(&mut self, replica: &Replica, name: &DocName) {
        if self.0.get(name).is_some_and(|announced| replica.holds(name, &announced.state)) {
            self.0.remove(name);
        }
    }

    pub fn next_due(&self, company: &Company) -> Option<Duration> {
        self.0.values().map(|announced| announced.due(company)).min()
    }

    pub fn take_due(&mut self, company: &Company, now: Duration) -> Vec<DocName> {
        self.0.extract_if(.., |_, announced| announced.due(company) <= now).map(|(name, _)| name).collect()
    }
}
