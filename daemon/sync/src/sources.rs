//! Sparing a peer the news that it gets at first hand. Without this, each of a mesh's devices tells each other of every edit.

use std::{collections::BTreeSet, time::Duration};

use parrotlet_replica::{DeviceId, Origin};

use crate::Message;

/// More than a peer can be connected to. What it names beyond these is announced to it as usual.
const MOST_SOURCES: usize = 4096;
/// For each of its sources, a peer waits this much longer for an update that has no news for it.
/// So in a run of edits a device sends about four such updates a second, however large the mesh is.
const DELAY_PER_SOURCE: Duration = Duration::from_millis(250);
/// Changes that were left out get this long to arrive, counted from the last commit here.
const PATIENCE: Duration = Duration::from_secs(2);
const MOST_PATIENCE: Duration = Duration::from_secs(30);

/// The other devices that each side of a conversation takes documents from.
#[derive(Default)]
pub(crate) struct Sources {
    theirs: BTreeSet<DeviceId>,
    /// This device's, as the peer knows them.
    told: BTreeSet<DeviceId>,
}

impl Sources {
    pub fn change_theirs(&mut self, added: Vec<DeviceId>, removed: &[DeviceId]) {
        for device in removed {
            self.theirs.remove(device);
        }
        let room = MOST_SOURCES - self.theirs.len();
        self.theirs.extend(added.into_iter().take(room));
    }

    /// Whether the peer is told of a change by the device that it came from.
    pub fn peer_hears_from(&self, origin: Origin) -> bool {
        matches!(origin, Origin::Peer { device, .. } if self.theirs.contains(&device))
    }

    /// How long an update may wait if all its changes are left out.
    pub fn delay(&self) -> Duration {
        DELAY_PER_SOURCE * self.theirs.len() as u32
    }

    pub fn are_told(&self, ours: &BTreeSet<DeviceId>) -> bool {
        self.told == *ours
    }

    pub fn poll(&mut self, ours: &BTreeSet<DeviceId>) -> Option<Message> {
        if self.are_told(ours) {
            return None;
        }
        let added = ours.difference(&self.told).copied().collect();
        let removed = self.told.difference(ours).copied().collect();
        self.told = ours.clone();
        Some(Message::Sources { added, removed })
    }
}

/// The wait for changes that a peer has left out. Equal roots end it. Otherwise the peer's tree is walked.
#[derive(Clone, Copy)]
pub(crate) struct LeftOut {
    since: Duration,
    last_commit: Duration,
}

impl LeftOut {
    pub fn new(now: Duration) -> Self {
        Self { since: now, last_commit: now }
    }

    /// While documents keep arriving, those that were left out may be among the next.
    pub fn note_commit(&mut self, now: Duration) {
        self.last_commit = now;
    }

    pub fn walk_at(self) -> Duration {
        (self.last_commit + PATIENCE).min(self.since + MOST_PATIENCE)
    }
}
