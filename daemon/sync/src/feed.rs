//! Telling one peer of commits as they happen.

use parrotlet_replica::{Delta, Fact, Origin, Replica};

use crate::Update;

/// With more than this waiting for a slow peer, the changes are dropped and the peer walks the tree.
const BACKLOG_BYTES: usize = 4 << 20;

const BACKLOG_FACTS: usize = 4096;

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

    pub fn poll(&mut self, replica: &Replica) -> Option<Update> {
        let tx = replica.tx();
        let members = replica.members()?.digest();
        if self.told == Some(tx) {
            return None;
        }
        let Self { told, docs, gap, gained, facts, .. } =
            std::mem::replace(self, Self { told: Some(tx), ..Self::default() });
        let since = told.filter(|_| !gap);
        Some(Update {
            tx,
            since,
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
