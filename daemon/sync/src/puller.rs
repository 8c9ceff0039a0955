//! Getting all that one peer holds: by following its updates, and after a gap by walking its hash tree.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    time::Duration,
};

use parrotlet_replica::{
    Accepted, Commit, Delta, DeviceId, Digest, DocName, Error, FAN_OUT, Fact, Leaf, Prefix, Replica, Result,
};

use super::facts::PeerFacts;
use crate::{
    Ack, Batch, Message, Update,
    announcements::{Announcements, Company},
    backoff::Backoff,
    server::{WANT_DOCS, WINDOW},
    sources::LeftOut,
};

/// With more announced documents than this still to ask for, a walk is the cheaper way.
const WANTED: usize = 16_384;
/// With more refused documents than this, nothing more is acknowledged.
const REFUSED: usize = 1000;

#[derive(Clone, Copy)]
enum Request {
    List(Prefix),
    Fetch(Prefix),
    Want,
    /// With whether all parts of the answer so far were stored.
    Facts {
        stored: bool,
    },
}

pub(crate) struct Puller {
    peer: DeviceId,
    /// The peer's last commit that it told of, with its root then.
    seen: Option<(u64, Digest)>,
    /// Something changed that no request, made or planned, would bring.
    gap: bool,
    /// The peer has changes that should come from another device, and may not have.
    left_out: Option<LeftOut>,
    walking: bool,
    /// Holds the next walk back after a failure to store.
    backoff: Backoff,
    /// That failure, until all that the peer had is stored.
    pub problem: Option<String>,
    planned: Vec<Request>,
    wanted: BTreeSet<DocName>,
    announced: Announcements,
    /// When it began to ask, or last got an answer.
    pub progressed: Duration,
    in_flight: VecDeque<Request>,
    refused: BTreeMap<DocName, String>,
    /// More were refused than are listed, so no acknowledgement could name them all.
    overflowed: bool,
    acked: Option<Ack>,
    facts: PeerFacts,
}

impl Puller {
    pub fn new(peer: DeviceId) -> Self {
        Self {
            peer,
            seen: None,
            gap: true,
            left_out: None,
            walking: false,
            backoff: Backoff::default(),
            problem: None,
            planned: Vec::new(),
            wanted: BTreeSet::new(),
            announced: Announcements::default(),
            progressed: Duration::ZERO,
            in_flight: VecDeque::new(),
            refused: BTreeMap::new(),
            overflowed: false,
            acked: None,
            facts: PeerFacts::default(),
        }
    }

    pub fn is_walking(&self) -> bool {
        self.walking
    }

    /// When a walk that is needed may start.
    fn wants_walk(&self) -> Option<Duration> {
        if self.walking || self.seen.is_none() {
            return None;
        }
        let needed_at = if self.gap { Duration::ZERO } else { self.left_out?.walk_at() };
        Some(needed_at.max(self.backoff.until))
    }

    /// When `poll` will have something to ask, if nothing else happens.
    pub fn deadline(&self, company: &Company) -> Option<Duration> {
        if self.facts.are_missing() {
            return self.may_ask_for_facts().then_some(self.backoff.until);
        }
        let walk = self.wants_walk().map(|at| at.max(company.walking_until));
        walk.into_iter().chain(self.announced.next_due(company)).min()
    }

    pub fn committed(&mut self, replica: &Replica, commit: &Commit, now: Duration) {
        self.gap |= commit.dropped;
        if let Some(left_out) = self.left_out.as_mut().filter(|_| !commit.docs.is_empty()) {
            left_out.note_commit(now);
        }
        for committed in &commit.docs {
            self.announced.check(replica, &committed.delta.name);
        }
    }

    /// The peer's last commit of which everything is on disk here, but for the refused documents.
    pub fn held(&self) -> Option<u64> {
        self.acked.as_ref().map(|ack| ack.held)
    }

    pub fn refused(&self) -> &BTreeMap<DocName, String> {
        &self.refused
    }

    pub fn is_asking(&self) -> bool {
        !self.in_flight.is_empty() || !self.wanted.is_empty() || !self.planned.is_empty()
    }

    /// For a sync that somebody has asked for.
    pub fn retry(&mut self) {
        self.backoff.reset();
        self.wanted.extend(self.refused.keys().cloned());
        self.gap |= self.overflowed;
        self.stop_waiting();
    }

    /// Has changes that the peer left out looked for at once, unless they are here.
    pub fn stop_waiting(&mut self) {
        self.gap |= self.left_out.is_some();
    }

    /// What was received may not have been stored.
    pub fn set_back(&mut self, error: &Error, now: Duration) {
        self.planned.clear();
        self.wanted.clear();
        self.announced.clear();
        self.gap = true;
        self.backoff.fail(now);
        self.problem = Some(error.to_string());
        self.facts.set_back();
        for request in &mut self.in_flight {
            if let Request::Facts { stored } = request {
                *stored = false;
            }
        }
    }

    /// Without `trusted`, the documents in it are ignored.
    pub fn update(
        &mut self,
        replica: &mut Replica,
        update: Update,
        trusted: bool,
        now: Duration,
    ) -> Result<()> {
        let follows = update.since.is_some() && update.since == self.seen.map(|(tx, _)| tx);
        self.gap |= !follows || !trusted;
        if update.left_out {
            self.left_out.get_or_insert(LeftOut::new(now));
        }
        self.seen = Some((update.tx, update.root));
        self.facts.update(replica, update.facts, update.new_facts, trusted)?;
        for delta in update.docs.into_iter().filter(|_| trusted) {
            if self.facts.are_missing() {
                // A missing fact may say that this change is part of a rename.
                self.announced.note(delta.name, delta.state, delta.via, now);
            } else {
                self.accept(replica, delta, Some(now))?;
            }
        }
        if self.announced.len() + self.wanted.len() > WANTED {
            self.announced.clear();
            self.wanted.clear();
            self.gap = true;
        }
        Ok(())
    }

    /// `pushed` is the time, if the delta was not asked for.
    fn accept(&mut self, replica: &mut Replica, delta: Delta, pushed: Option<Duration>) -> Result<()> {
        let name = delta.name.clone();
        let asked = pushed.is_none();
        let pushed = pushed.map(|now| (delta.state.clone(), delta.via, now));
        let accepted = replica.accept(self.peer, delta, asked);
        if let (Ok(Accepted::Behind), Some((state, via, now))) = (&accepted, pushed) {
            self.announced.note(name, state, via, now);
            return Ok(());
        }
        self.note(name, accepted)
    }

    fn note(&mut self, name: DocName, accepted: Result<Accepted>) -> Result<()> {
        match accepted {
            Ok(Accepted::Held) => {
                self.refused.remove(&name);
            }
            Ok(Accepted::Behind) => self.refuse(name, "the peer did not send what it says it holds".into()),
            Err(error) if error.is_storage() => return Err(error),
            Err(error) => self.refuse(name, error.to_string()),
        }
        Ok(())
    }

    fn refuse(&mut self, name: DocName, reason: String) {
        if self.refused.len() >= REFUSED && !self.refused.contains_key(&name) {
            self.overflowed = true;
        } else {
            let reason = format!("{reason:.300}");
            tracing::warn!(doc = ?name, peer = ?self.peer, ?reason, "a document does not sync");
            self.refused.insert(name, reason);
        }
    }

    pub fn branch(&mut self, replica: &Replica, children: Vec<Digest>) -> Result<()> {
        let ours = match self.in_flight.pop_front() {
            Some(Request::List(prefix)) => replica.children(prefix)?,
            _ => Vec::new(),
        };
        if (ours.len(), children.len()) != (FAN_OUT, FAN_OUT) {
            return Err(unasked("branch"));
        }
        ours.into_iter()
            .zip(children)
            .rev()
            .for_each(|((prefix, ours), theirs)| self.plan(prefix, ours, theirs));
        Ok(())
    }

    fn plan(&mut self, prefix: Prefix, ours: Digest, theirs: Digest) {
        if theirs != ours && theirs.count() > 0 {
            self.planned.push(if ours.count() == 0 { Request::Fetch(prefix) } else { Request::List(prefix) });
        }
    }

    pub fn leaves(&mut self, replica: &Replica, leaves: Vec<(DocName, Leaf)>) -> Result<()> {
        if !matches!(self.in_flight.pop_front(), Some(Request::List(_))) || leaves.len() > WANT_DOCS {
            return Err(unasked("leaves"));
        }
        for (name, leaf) in leaves {
            if !replica.state(&name).is_ok_and(|state| state.leaf(&name) == leaf) {
                self.wanted.insert(name);
            }
        }
        Ok(())
    }

    pub fn batch(&mut self, replica: &mut Replica, batch: Batch, trusted: bool) -> Result<()> {
        let is_whole = match self.in_flight.front() {
            Some(Request::Fetch(_)) => true,
            Some(Request::Want) => false,
            _ => return Err(unasked("batch")),
        };
        if !batch.more {
            self.in_flight.pop_front();
        }
        if !trusted {
            self.gap = true;
            return Ok(());
        }
        for (name, reason) in batch.unavailable {
            self.refuse(name, format!("the peer cannot read it: {reason}"));
        }
        if is_whole {
            return replica.accept_whole(self.peer, batch.docs, |name, accepted| self.note(name, accepted));
        }
        batch.docs.into_iter().try_for_each(|delta| self.accept(replica, delta, None))
    }

    /// `digest` comes with the last part of the answer.
    pub fn facts(
        &mut self,
        replica: &mut Replica,
        facts: Vec<Fact>,
        digest: Option<u64>,
        trusted: bool,
    ) -> Result<()> {
        let Some(Request::Facts { stored }) = self.in_flight.front_mut() else {
            return Err(unasked("list of facts"));
        };
        *stored &= trusted;
        let is_whole = *stored;
        if digest.is_some() {
            self.in_flight.pop_front();
        }
        if trusted {
            replica.accept_facts(facts)?;
        }
        if let Some(digest) = digest.filter(|_| is_whole) {
            self.facts.answered(digest);
        }
        Ok(())
    }

    pub fn misses_facts(&self) -> bool {
        self.facts.are_missing()
    }

    /// Nothing else is asked for until the facts are here, since they say what some changes mean.
    fn request_facts(&mut self, replica: &Replica, now: Duration) -> Result<Option<Message>> {
        if !self.may_ask_for_facts() || self.backoff.until > now {
            return Ok(None);
        }
        self.in_flight.push_back(Request::Facts { stored: true });
        Ok(Some(Message::WantFacts { buckets: replica.fact_buckets()? }))
    }

    fn may_ask_for_facts(&self) -> bool {
        self.in_flight.len() < WINDOW
            && !self.in_flight.iter().any(|request| matches!(request, Request::Facts { .. }))
    }

    /// The next request or acknowledgement. All that was accepted must be durable.
    pub fn poll(
        &mut self,
        replica: &Replica,
        company: &Company,
        fetching: bool,
        now: Duration,
    ) -> Result<Option<Message>> {
        let Some((tx, root)) = self.seen else { return Ok(None) };
        self.facts.compare(replica);
        if self.facts.are_missing() {
            return self.request_facts(replica, now);
        }
        let equal = root == replica.root();
        if equal {
            self.gap = false;
            self.left_out = None;
            self.planned.clear();
            self.wanted.clear();
            self.announced.clear();
            self.refused = BTreeMap::new();
            self.overflowed = false;
        }
        self.walking &= self.is_asking();
        if !self.is_asking() {
            self.progressed = now;
        }
        self.wanted.extend(self.announced.take_due(company, now));
        if self
            .wants_walk()
            .is_some_and(|at| at <= now && (company.walking_until <= now || root.count() == 0))
        {
            self.refused = BTreeMap::new();
            self.overflowed = false;
            self.plan(Prefix::ROOT, replica.root(), root);
            self.gap = false;
            self.left_out = None;
            self.walking = self.is_asking();
        }
        let may_lack = self.gap || self.left_out.is_some() || self.is_asking() || self.announced.len() > 0;
        if (equal || !may_lack) && !self.overflowed {
            self.backoff.reset();
            // The acknowledgement is sent afresh, so that the session goes on to tell the peer.
            if self.problem.take().is_some() {
                self.acked = None;
            }
            let ack = Ack {
                held: tx,
                refused: self.refused.clone().into_iter().collect(),
                lacks: replica.lacks(),
                fetching,
            };
            if self.acked.as_ref() != Some(&ack) {
                self.acked = Some(ack.clone());
                return Ok(Some(Message::Ack(ack)));
            }
        }
        self.request(replica)
    }

    fn request(&mut self, replica: &Replica) -> Result<Option<Message>> {
        if self.in_flight.len() >= WINDOW {
            return Ok(None);
        }
        // During a walk, names are collected until they fill a request.
        let planned = if self.wanted.len() < WANT_DOCS { self.planned.pop() } else { None };
        let message = match planned {
            Some(Request::List(prefix)) => Message::List { prefix },
            Some(Request::Fetch(prefix)) => Message::Fetch { prefix },
            _ if self.wanted.is_empty() => return Ok(None),
            _ => {
                let names = std::iter::from_fn(|| self.wanted.pop_first()).take(WANT_DOCS);
                // One whose own state cannot be read is asked for whole, and refused when it comes.
                let docs = names.map(|name| (replica.state(&name).unwrap_or_default(), name));
                Message::Want { docs: docs.map(|(state, name)| (name, state)).collect() }
            }
        };
        self.in_flight.push_back(planned.unwrap_or(Request::Want));
        Ok(Some(message))
    }
}

fn unasked(kind: &str) -> Error {
    Error::protocol(format!("a {kind} that answers no request"))
}
