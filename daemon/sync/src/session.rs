//! The conversation with one peer about one space.

use std::time::Duration;

use parrotlet_replica::{Commit, DeviceId, Digest, Error, Hash, Replica, Result, Role};

use crate::{Ack, Message, feed::Feed, puller::Puller, server::Server};

/// The peer's state, as it last told it.
#[derive(Clone, Copy)]
pub(crate) struct Told {
    pub tx: u64,
    pub root: Digest,
    pub members: Hash,
}

pub(crate) struct Session {
    pub peer: DeviceId,
    pub told: Option<Told>,
    /// What the peer holds of this replica.
    pub ack: Option<Ack>,
    /// The last probe that the peer answered, and its commit at that time.
    pub echo: Option<(u64, u64)>,
    pub puller: Puller,
    pub last_heard: Duration,
    feed: Feed,
    server: Server,
    /// Each side has seen the other's membership log. No document moves before.
    agreed: bool,
    /// The digest of the log as it was last sent.
    members_sent: Option<Hash>,
    /// The peer says that it does not know this device, or the space.
    unknown: bool,
    owes_unknown: bool,
    owes_echo: Option<u64>,
    probes: u64,
    probes_sent: u64,
}

impl Session {
    pub fn new(peer: DeviceId, now: Duration) -> Self {
        Self {
            peer,
            told: None,
            ack: None,
            echo: None,
            puller: Puller::new(peer),
            last_heard: now,
            feed: Feed::default(),
            server: Server::default(),
            agreed: false,
            members_sent: None,
            unknown: false,
            owes_unknown: false,
            owes_echo: None,
            probes: 0,
            probes_sent: 0,
        }
    }

    /// Looked up afresh for each message, so that a change of membership applies at once.
    pub fn role(&self, replica: &Replica) -> Option<Role> {
        replica.members()?.role(&self.peer)
    }

    pub fn is_unknown_to_peer(&self) -> bool {
        self.unknown && self.told.is_none()
    }

    /// Whether documents are taken from the peer.
    pub fn is_trusted(&self, replica: &Replica) -> bool {
        self.agreed && self.role(replica).is_some_and(Role::may_write)
    }

    /// Asks the peer for its present state, and returns the id that the answer will carry.
    pub fn probe(&mut self) -> u64 {
        self.puller.retry_refused();
        self.probes += 1;
        self.probes
    }

    pub fn handle(&mut self, replica: &mut Replica, message: Message) -> Result<()> {
        if let Message::Members { entries } = &message {
            // A member that was let in elsewhere proves it so. A stranger gets the same answer,
            // whatever it sends, as for a space that is not here.
            match replica.merge_members(entries) {
                Err(error) if error.is_storage() || self.role(replica).is_some() => return Err(error),
                _ => self.agreed |= self.role(replica).is_some(),
            }
        }
        let Some(role) = self.role(replica) else {
            self.owes_unknown |= !matches!(message, Message::Unknown {});
            return Ok(());
        };
        let trusted = self.is_trusted(replica);
        match message {
            Message::Members { .. } => {}
            Message::Unknown {} => {
                self.unknown = true;
                self.feed = Feed::default();
            }
            Message::Update(update) => {
                self.told = Some(Told { tx: update.tx, root: update.root, members: update.members });
                self.agreed |= replica.members().is_some_and(|members| members.digest() == update.members);
                self.puller.update(replica, update, self.agreed && role.may_write())?;
            }
            Message::Ack(ack) => {
                if ack.held > replica.tx() {
                    return Err(Error::protocol("an acknowledgement of a commit that was never made"));
                }
                // An edit cannot spread from a reader, so it is not safe there.
                if role.may_write() {
                    replica.acknowledge(ack.held, ack.refused.iter().map(|(name, _)| name.clone()).collect());
                }
                self.ack = Some(ack);
            }
            Message::Probe { id } => {
                self.puller.retry_refused();
                self.owes_echo = Some(id);
            }
            Message::Echo { id } => self.echo = self.told.map(|told| (id, told.tx)),
            Message::List { prefix } => self.server.list(prefix)?,
            Message::Fetch { prefix } => self.server.fetch(prefix)?,
            Message::Want { docs } => self.server.want(docs)?,
            Message::Branch { children } => self.puller.branch(replica, children)?,
            Message::Leaves { leaves } => self.puller.leaves(replica, leaves)?,
            Message::Batch(batch) => self.puller.batch(replica, batch, trusted)?,
        }
        Ok(())
    }

    pub fn committed(&mut self, commit: &Commit, may_pass_on: bool) {
        if self.agreed && may_pass_on {
            commit.docs.iter().for_each(|committed| self.feed.push(self.peer, committed));
        } else if !commit.docs.is_empty() {
            self.feed.skip();
        }
    }

    /// The order matters: the log goes before any document, and an echo after the update that it vouches for.
    pub fn poll(&mut self, replica: &mut Replica, may_walk: bool, now: Duration) -> Result<Option<Message>> {
        if std::mem::take(&mut self.owes_unknown) {
            return Ok(Some(Message::Unknown {}));
        }
        let (Some(members), Some(_)) = (replica.members(), self.role(replica)) else { return Ok(None) };
        let digest = members.digest();
        // The logs may also have become equal through a third device.
        self.agreed |= self.told.is_some_and(|told| told.members == digest);
        if self.told.map_or(self.unknown, |told| told.members != digest) && self.members_sent != Some(digest)
        {
            self.members_sent = Some(digest);
            return Ok(Some(Message::Members { entries: members.entries() }));
        }
        // Until the peer has spoken, one update is enough. If it knows nothing of us, it speaks first.
        let quiet = self.told.is_none() && (self.unknown || self.feed.has_opened());
        if !quiet && let Some(update) = self.feed.poll(replica) {
            return Ok(Some(Message::Update(update)));
        }
        if !self.agreed || self.told.is_none() {
            return Ok(None);
        }
        if let Some(id) = self.owes_echo.take() {
            return Ok(Some(Message::Echo { id }));
        }
        if self.probes_sent < self.probes {
            self.probes_sent = self.probes;
            return Ok(Some(Message::Probe { id: self.probes }));
        }
        if self.is_trusted(replica)
            && let Some(message) = self.puller.poll(replica, may_walk, now)?
        {
            return Ok(Some(message));
        }
        self.server.poll(replica)
    }
}
