//! The conversation with one peer about one space.

use std::{collections::BTreeSet, time::Duration};

use parrotlet_replica::{
    Commit, Confirmation, DeviceId, Digest, Error, Hash, Members, MembershipEntry, Origin, Replica, Result,
    Role, Roster,
};

use crate::{
    Ack, Message,
    announcements::Company,
    feed::Feed,
    fetcher::Fetcher,
    presence::{self, Exchange, Values},
    puller::Puller,
    server::Server,
    signatures::Signatures,
    sources::Sources,
    space_sync::may_write,
};

/// The peer's state, as it last told it.
#[derive(Clone, Copy)]
pub(crate) struct Told {
    pub tx: u64,
    pub root: Digest,
    pub members: Hash,
    pub missing: bool,
    pub holding: bool,
}

pub(crate) struct Session {
    pub peer: DeviceId,
    pub told: Option<Told>,
    /// What the peer holds of this replica.
    pub ack: Option<Ack>,
    /// The last probe that the peer answered, and its commit at that time.
    pub echo: Option<(u64, u64)>,
    pub puller: Puller,
    pub fetcher: Fetcher,
    pub presence: Exchange,
    pub signatures: Signatures,
    /// Why the peer cannot store what this replica has, in its own words.
    pub their_trouble: Option<String>,

    /// What the peer was last told of this replica's trouble.
    trouble_told: Option<String>,
    feed: Feed,
    sources: Sources,
    server: Server,
    /// Each side has seen the other's membership log. No document moves before.
    agreed: bool,
    /// The digest of the log as it was last sent.
    members_sent: Option<Hash>,
    /// The peer's log until it is committed, since the peer sends it only once. With whether the open group has it.
    unstored: Option<(Vec<MembershipEntry>, bool)>,
    /// The peer says that it does not know this device, or the space.
    unknown: bool,
    /// The peer is no member, and is to be told so. With whether it has sent its log.
    owes_refusal: Option<bool>,
    /// This device is out, and the peer speaks as if it had not heard.
    owes_log: bool,
    /// Both were members at the last commit.
    mutual: bool,
    owes_echo: Option<u64>,
    probes: u64,
    probes_sent: u64,
}

impl Session {
    pub fn new(peer: DeviceId) -> Self {
        Self {
            peer,
            told: None,
            ack: None,
            echo: None,
            puller: Puller::new(peer),
            fetcher: Fetcher::default(),
            presence: Exchange::default(),
            signatures: Signatures::default(),
            their_trouble: None,

            trouble_told: None,
            feed: Feed::default(),
            sources: Sources::default(),
            server: Server::default(),
            agreed: false,
            members_sent: None,
            unstored: None,
            unknown: false,
            owes_refusal: None,
            owes_log: false,
            mutual: false,
            owes_echo: None,
            probes: 0,
            probes_sent: 0,
        }
    }

    /// `None` unless both are members. It is looked up afresh for each message, so that a change of membership applies at once.
    pub fn role(&self, replica: &Replica) -> Option<Role> {
        replica.role().and(replica.members()?.role(&self.peer))
    }

    pub fn is_unknown_to_peer(&self) -> bool {
        self.unknown && self.told.is_none()
    }

    /// Whether the two have agreed that they are members.
    pub fn is_open(&self, replica: &Replica) -> bool {
        self.agreed && self.told.is_some() && self.role(replica).is_some()
    }

    /// Whether documents are taken from the peer.
    pub fn is_trusted(&self, replica: &Replica) -> bool {
        self.agreed && self.role(replica).is_some_and(Role::may_write)
    }

    /// Why this replica cannot store what the peer has.
    pub fn trouble(&self, replica: &Replica) -> Option<&String> {
        self.puller.problem.as_ref().or(self
            .fetcher
            .problem
            .as_ref()
            .filter(|_| !replica.missing().is_empty()))
    }

    /// Names a content that is missing here, if the peer has been asked for it and has not got it either.
    pub fn content_neither_has(&self, replica: &Replica) -> Option<String> {
        let (first, others) = replica.missing().split_first().filter(|_| self.fetcher.is_drained(replica))?;
        let more = if others.is_empty() { String::new() } else { format!(" (and of {} more)", others.len()) };
        Some(format!(
            "neither device has the content of {}{more}; sync with a device that has it, add it again, or remove it",
            replica.describe_content(*first)
        ))
    }

    fn retry(&mut self) {
        self.puller.retry();
        self.fetcher.retry();
        self.signatures.retry();
    }

    /// Asks the peer for its present state, and returns the id that the answer will carry.
    pub fn probe(&mut self) -> u64 {
        self.retry();
        self.probes += 1;
        self.probes
    }

    /// Takes a log. A device that is no member can prove that it is one, and its revocations count.
    /// All else from it is dropped unanswered, as for a space that is not here.
    fn merge(&mut self, replica: &mut Replica, entries: &[MembershipEntry]) -> Result<()> {
        let peer = self.peer;
        if replica.members().is_some_and(|members| members.get(&peer).is_some()) {
            return replica.merge_members(entries);
        }
        let worth = |before: &Members, after: &Members| after.is_worth_taking(before, peer);
        replica
            .merge_members_if(entries, worth)
            .or_else(|error| if error.is_storage() { Err(error) } else { Ok(()) })
    }

    fn take_log(&mut self, replica: &mut Replica, entries: Vec<MembershipEntry>) -> Result<()> {
        let merged = self.merge(replica, &entries);
        self.unstored =
            merged.as_ref().err().is_none_or(Error::is_storage).then_some((entries, merged.is_ok()));
        merged
    }

    /// Takes again a log that could not be stored.
    pub fn resume(&mut self, replica: &mut Replica) {
        if let Some((entries, _)) = self.unstored.take_if(|(_, in_group)| !*in_group) {
            // It is kept if this fails.
            let _ = self.take_log(replica, entries);
        }
    }

    /// What was received may not have been stored.
    pub fn set_back(&mut self, error: &Error, now: Duration) {
        self.puller.set_back(error, now);
        self.unstored.iter_mut().for_each(|(_, in_group)| *in_group = false);
    }

    pub fn has_unstored_log(&self) -> bool {
        self.unstored.is_some()
    }

    pub fn handle(&mut self, replica: &mut Replica, message: Message, now: Duration) -> Result<()> {
        self.mutual |= self.role(replica).is_some();
        if let Message::Members { entries } | Message::Removed { entries, .. } = &message {
            self.take_log(replica, entries.clone())?;
        }
        let Some(role) = self.role(replica) else {
            let is_member = replica.members().is_some_and(|members| members.get(&self.peer).is_some());
            match message {
                Message::Removed { heard: true, .. } if is_member => replica.set_farewell(false)?,
                Message::Unknown {} | Message::Removed { .. } => {}
                // It has not heard that this device is out, and gets the log.
                _ if is_member => (self.owes_log, self.owes_refusal) = (true, Some(false)),
                other => {
                    let heard = self.owes_refusal == Some(true) || matches!(other, Message::Members { .. });
                    self.owes_refusal = Some(heard);
                }
            }
            return Ok(());
        };
        let is_answer = match &message {
            Message::Batch(batch) => !batch.more || !batch.docs.is_empty(),
            other => matches!(other, Message::Branch { .. } | Message::Leaves { .. }),
        };
        if is_answer {
            self.puller.progressed = now;
        }
        let trusted = self.is_trusted(replica);
        match message {
            Message::Members { .. } => self.agreed = true,
            // It is behind on the log, and has dropped the conversation. The log will set that right.
            Message::Unknown {} | Message::Removed { .. } => {
                *self = Self { unknown: true, members_sent: self.members_sent, ..self.afresh() };
            }
            Message::Update(update) => {
                self.told = Some(Told {
                    tx: update.tx,
                    root: update.root,
                    members: update.members,
                    missing: update.missing,
                    holding: update.holding,
                });
                if update.gained {
                    self.fetcher.look_again();
                }
                self.agreed |= replica.members().is_some_and(|members| members.digest() == update.members);
                self.puller.update(replica, update, self.agreed && role.may_write(), now)?;
            }
            Message::Ack(ack) => {
                if ack.held > replica.tx() {
                    return Err(Error::protocol("an acknowledgement of a commit that was never made"));
                }
                let refused = ack.refused.iter().map(|(name, _)| name.clone()).collect();
                replica.acknowledge(self.peer, ack.held, Confirmation { refused, lacks: ack.lacks.clone() });
                self.ack = Some(ack);
            }
            Message::Probe { id } => {
                self.retry();
                self.owes_echo = Some(id);
            }
            Message::Echo { id } => {
                self.echo = self.told.map(|told| (id, told.tx));
                self.puller.stop_waiting();
            }
            Message::Trouble { reason } => self.their_trouble = reason.map(|reason| format!("{reason:.300}")),
            Message::Presence { values } => values
                .into_iter()
                .try_for_each(|(topic, value)| presence::set(&mut self.presence.theirs, topic, value))
                .map_err(Error::protocol)?,
            Message::Sources { added, removed } => {
                self.sources.change_theirs(added, &removed);
                // What was left out may now never come, so the peer is to look for it.
                if !removed.is_empty() && self.feed.left_out {
                    self.feed.skip();
                    self.feed.hurry();
                }
            }
            Message::List { prefix } => self.server.list(prefix)?,
            Message::Fetch { prefix } => self.server.fetch(prefix)?,
            Message::Want { docs } => self.server.want(docs)?,
            Message::WantFacts { buckets } => self.server.want_facts(buckets)?,
            Message::Facts { facts, more, digest } => {
                self.puller.facts(replica, facts, (!more).then_some(digest), trusted)?
            }
            Message::WantSignatures { clocks } => self.signatures.want(clocks),
            Message::Signatures { stamps } => Signatures::take(replica, stamps)?,
            Message::Branch { children } => self.puller.branch(replica, children)?,
            Message::Leaves { leaves } => self.puller.leaves(replica, leaves)?,
            Message::Batch(batch) => self.puller.batch(replica, batch, trusted)?,
        }
        Ok(())
    }

    /// A conversation that starts again. Those who wait for an answer to a probe get one from it.
    fn afresh(&self) -> Self {
        Self {
            probes: self.probes,
            mutual: self.mutual,
            unstored: self.unstored.clone(),
            ..Self::new(self.peer)
        }
    }

    /// `twinned` says that another run of the peer's key is connected too.
    pub fn committed(&mut self, replica: &Replica, commit: &Commit, twinned: bool, now: Duration) {
        self.unstored.take_if(|(_, in_group)| *in_group);
        let mutual = self.role(replica).is_some();
        if self.mutual && !mutual {
            let is_member = replica.members().is_some_and(|members| members.get(&self.peer).is_some());
            *self = Self {
                owes_refusal: self.owes_refusal.or((!is_member).then_some(false)),
                owes_log: is_member,
                ..self.afresh()
            };
        }
        self.mutual = mutual;
        self.puller.committed(replica, commit, now);
        self.feed.gained |= commit.assets_arrived;
        if commit.unsigned {
            self.signatures.note_unsigned();
        }
        if commit.assets_missing {
            self.fetcher.look_again();
        }
        if self.agreed && may_write(replica) {
            self.feed_changes(commit, twinned);
        } else if !commit.docs.is_empty() {
            self.feed.skip();
        }
        if self.has_no_news(commit) {
            self.feed.hold_back(replica.tx(), now, self.sources.delay());
        }
    }

    fn feed_changes(&mut self, commit: &Commit, twinned: bool) {
        let echo = Origin::Peer { device: self.peer, has_all: true };
        self.feed.push_facts(&commit.facts);
        for doc in commit.docs.iter().filter(|doc| !commit.joined.contains_key(&doc.delta.name)) {
            match &doc.settlement {
                // A reader, or a device of release 0.1, shows Loro's own merge until this arrives.
                Some(settlement) => self.feed.push(settlement, Origin::Local),
                None if self.sources.peer_hears_from(doc.origin) => self.feed.left_out = true,
                None if twinned || doc.origin != echo => self.feed.push(&doc.delta, doc.origin),
                None => {}
            }
        }
        for delta in commit.joined.values() {
            self.feed.push(delta, Origin::Local);
        }
    }

    /// Whether the commit has only changed documents, in ways that the peer hears of from its own sources.
    fn has_no_news(&self, commit: &Commit) -> bool {
        let has_other_news =
            commit.roster || commit.dropped || commit.assets_arrived || commit.assets_missing;
        !has_other_news
            && !commit.docs.is_empty()
            && commit
                .docs
                .iter()
                .all(|doc| doc.settlement.is_none() && self.sources.peer_hears_from(doc.origin))
    }

    /// The sources to name to the peer. While a document is refused the roots differ, so each change
    /// that was left out would cost a walk, and that document's bytes again.
    fn sources_to_tell<'a>(&self, company: &'a Company) -> &'a BTreeSet<DeviceId> {
        static NONE: BTreeSet<DeviceId> = BTreeSet::new();
        if self.puller.refused().is_empty() { &company.sources } else { &NONE }
    }

    /// When the peer is next to be told of this device's sources, or of commits that were held back.
    pub fn telling_deadline(&self, company: &Company) -> Option<Duration> {
        if self.sources.are_told(self.sources_to_tell(company)) {
            self.feed.deadline()
        } else {
            Some(Duration::ZERO)
        }
    }

    /// The order matters: the log goes before any document, and an echo after the update that it vouches for.
    pub fn poll(
        &mut self,
        replica: &mut Replica,
        company: &Company,
        ours: &Values,
        now: Duration,
    ) -> Result<Option<Message>> {
        if let Some(heard) = self.owes_refusal.take() {
            let proof = replica.members().and_then(|members| members.proof_of_removal(self.peer));
            return Ok(Some(
                proof.map_or(Message::Unknown {}, |entries| Message::Removed { entries, heard }),
            ));
        }
        let Some(Roster { members, farewell, .. }) = replica.roster() else { return Ok(None) };
        if self.role(replica).is_none() {
            let owed = (*farewell || self.owes_log) && members.get(&self.peer).is_some();
            let is_news = owed && self.members_sent.replace(members.digest()) != Some(members.digest());
            return Ok(is_news.then(|| Message::Members { entries: members.entries() }));
        }
        self.mutual = true;
        let digest = members.digest();
        // The logs may also have become equal through a third device.
        self.agreed |= self.told.is_some_and(|told| told.members == digest);
        if self.told.map_or(self.unknown, |told| told.members != digest) && self.members_sent != Some(digest)
        {
            self.members_sent = Some(digest);
            return Ok(Some(Message::Members { entries: members.entries() }));
        }
        // A wait for sync, on either side, is for the present commit.
        if self.owes_echo.is_some() || self.probes_sent < self.probes {
            self.feed.end_run();
        }
        // The peer compares an answer with the last update.
        if self.server.has_requests() {
            self.feed.hurry();
        }
        // If it knows nothing of us, it speaks first. Else it must hear of each commit, or it might say "in sync" falsely.
        if !self.is_unknown_to_peer()
            && let Some(update) = self.feed.poll(replica, now)
        {
            return Ok(Some(Message::Update(update)));
        }
        if !self.agreed || self.told.is_none() {
            return Ok(None);
        }
        if let Some(message) = self.sources.poll(self.sources_to_tell(company)) {
            if matches!(&message, Message::Sources { removed, .. } if !removed.is_empty()) {
                self.puller.stop_waiting();
            }
            return Ok(Some(message));
        }
        if let Some(message) = self.signatures.poll(replica, now)? {
            return Ok(Some(message));
        }
        if let Some(id) = self.owes_echo.take() {
            return Ok(Some(Message::Echo { id }));
        }
        if self.probes_sent < self.probes {
            self.probes_sent = self.probes;
            return Ok(Some(Message::Probe { id: self.probes }));
        }
        if self.trouble(replica) != self.trouble_told.as_ref() {
            self.trouble_told = self.trouble(replica).cloned();
            return Ok(Some(Message::Trouble { reason: self.trouble_told.clone() }));
        }
        if self.is_trusted(replica)
            && let Some(message) =
                self.puller.poll(replica, company, !self.fetcher.is_drained(replica), now)?
        {
            return Ok(Some(message));
        }
        self.presence.poll(ours, now).map_or_else(|| self.server.poll(replica), |message| Ok(Some(message)))
    }
}
