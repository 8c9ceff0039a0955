//! Telling one peer of commits as they happen.

use std::time::Duration;

use parrotlet_replica::{Delta, Fact, Origin, Replica};

use crate::Update;

/// With more than this waiting for a slow peer, the changes are dropped and the peer walks the tree.
const BACKLOG_BYTES: usize = 4 << 20;

const BACKLOG_FACTS: usize = 4096;

/// A pause this long ends a run, so that the peer soon says "in sync" again.
const LONGEST_PAUSE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct Feed {
    /// The last commit that the peer was told of.
    told: Option<u64>,
    docs: Vec<Delta>,
    bytes: usize,
    /// `docs` is not all that changed since `told`.
    gap: bool,
    /// Contents have arrived since `told`.
    pub gained: bool,
    /// They are sent even after a gap, since they say what some changes of documents mean.
    facts: Vec<Fact>,
    /// Changes that the peer gets from its own sources are not in `docs`.
    pub left_out: bool,
    run: Run,
    /// The last update said `holding`. Nothing is held back otherwise.
    told_holding: bool,
    held_back: Option<HeldBack>,
}

/// Commits that have no news for the peer, and follow each other closely. They share their updates.
#[derive(Clone, Copy, Default)]
struct Run {
    has_several: bool,
    /// Unless another such commit comes first.
    ends: Duration,
}

/// The commits after `told`, up to `tx`, have no news for the peer. Their update waits until `until`.
#[derive(Clone, Copy)]
struct HeldBack {
    tx: u64,
    until: Duration,
}

impl Feed {
    /// An author sends its own edits. Those of others are only announced, since the peer may well
    /// get them from their author.
    pub fn push(&mut self, delta: &Delta, origin: Origin) {
        if self.gap {
            return;
        }
        let delta = match origin {
            Origin::Local if delta.size() <= BACKLOG_BYTES / 4 => delta.clone(),
            Origin::Local => Delta::announcing(delta.name.clone(), delta.state.clone()),
            Origin::Peer { device, .. } => {
                Delta { via: Some(device), ..Delta::announcing(delta.name.clone(), delta.state.clone()) }
            }
        };
        self.bytes += delta.size();
        self.docs.push(delta);
        if self.bytes > BACKLOG_BYTES {
            self.skip();
        }
    }

    /// Beyond the backlog they are left out, and the peer asks for them.
    pub fn push_facts(&mut self, facts: &[Fact]) {
        if self.facts.len() + facts.len() <= BACKLOG_FACTS {
            self.facts.extend_from_slice(facts);
        }
    }

    /// Gives up on telling what changed.
    pub fn skip(&mut self) {
        self.docs = Vec::new();
        self.bytes = 0;
        self.gap = true;
    }

    /// The commit `tx` has no news for the peer. Within a run its update waits for up to `delay`,
    /// unless an earlier commit has news.
    pub fn hold_back(&mut self, tx: u64, now: Duration, delay: Duration) {
        self.run = Run { has_several: now < self.run.ends, ends: now + delay.min(LONGEST_PAUSE) };
        match &mut self.held_back {
            Some(held) if held.tx + 1 == tx => held.tx = tx,
            None if self.told_holding && self.told.is_some_and(|told| told + 1 == tx) => {
                self.held_back = Some(HeldBack { tx, until: now + delay })
            }
            _ => self.hurry(),
        }
    }

    pub fn hurry(&mut self) {
        self.held_back = None;
    }

    /// The peer is to know the present state, and that it is the present one.
    pub fn end_run(&mut self) {
        self.run = Run::default();
    }

    pub fn deadline(&self) -> Option<Duration> {
        let ends = self.run.ends;
        self.told_holding.then(|| self.held_back.map_or(ends, |held| held.until.min(ends)))
    }

    pub fn poll(&mut self, replica: &Replica, now: Duration) -> Option<Update> {
        let tx = replica.tx();
        let members = replica.members()?.digest();
        let holding = self.run.has_several && now < self.run.ends;
        let is_held = holding && self.held_back.is_some_and(|held| held.tx == tx && now < held.until);
        if is_held || (self.told == Some(tx) && self.told_holding == holding) {
            return None;
        }
        let next = Self { told: Some(tx), run: self.run, told_holding: holding, ..Self::default() };
        let Self { told, docs, gap, gained, facts, left_out, .. } = std::mem::replace(self, next);
        let since = told.filter(|_| !gap);
        Some(Update {
            tx,
            since,
            left_out: left_out && since.is_some(),
            holding,
            root: replica.root(),
            members,
            missing: !replica.missing().is_empty(),
            gained,
            docs: if since.is_some() { docs } else { Vec::new() },
            facts: replica.facts_digest(),
            new_facts: facts,
        })
    }
}
