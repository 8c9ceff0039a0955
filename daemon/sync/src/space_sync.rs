//! All the conversations about one space.

use std::{collections::BTreeMap, time::Duration};

use parrotlet_replica::{Commit, DeviceId, DocName, Hash, Replica, Result, Role, Value};

use crate::{
    Message,
    announcements::Company,
    backoff::FIRST_PAUSE,
    presence::{self, Topic, Values},
    session::Session,
};

/// A peer that has not answered for this long no longer keeps others from being asked.
const PATIENCE: Duration = Duration::from_secs(3);

/// Names one connection. The caller chooses it, and never uses it again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LinkId(pub u64);

/// What is known of one connected member.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PeerView {
    pub link: LinkId,
    pub device: DeviceId,
    /// Its checksum, as it last told it, equals this replica's, neither misses an asset's content,
    /// it holds no update back, and no membership log of its waits to be stored.
    pub in_sync: bool,
    /// What keeps the two apart besides single documents, for people.
    pub problems: Vec<String>,
    /// It is a reader, holds all that this replica does, and more besides, which it cannot pass on.
    pub ahead: bool,
    /// The number of names that it has, while this replica is walking its tree.
    pub receiving: Option<u64>,
    /// Documents that do not sync between the two, each with the reason.
    pub stuck: Vec<(DocName, String)>,
}

/// Drive it so: any number of [`SpaceSync::handle`] and local writes, then [`SpaceSync::commit`], then
/// [`SpaceSync::poll_transmit`] for as long as a link has room.
///
/// `now` is the time since any fixed moment.
#[derive(Default)]
pub struct SpaceSync {
    pub(crate) sessions: BTreeMap<LinkId, Session>,
    /// What this device shows.
    presence: Values,
    /// The link from which contents are coming. One at a time, so that none comes twice.
    fetching: Option<LinkId>,
}

impl SpaceSync {
    /// Notes a link to `peer`, whose key the transport has checked. A stranger is told nothing.
    pub fn connect(&mut self, link: LinkId, peer: DeviceId) {
        self.sessions.entry(link).or_insert_with(|| Session::new(peer));
    }

    pub fn disconnect(&mut self, link: LinkId) {
        self.sessions.remove(&link);
    }

    /// An error is the peer's fault, and the link should be closed.
    pub fn handle(
        &mut self,
        replica: &mut Replica,
        link: LinkId,
        message: Message,
        now: Duration,
    ) -> Result<()> {
        let Some(session) = self.sessions.get_mut(&link) else { return Ok(()) };

        match session.handle(replica, message, now) {
            Err(error) if error.is_storage() => {
                tracing::warn!(%error, "cannot store what a peer sent");
                session.set_back(&error, now);
                Ok(())
            }
            result => result,
        }
    }

    /// Commits the open group, and notes what the peers are to be told of it.
    pub fn commit(&mut self, replica: &mut Replica, now: Duration) -> Result<Commit> {
        for session in self.sessions.values_mut() {
            session.resume(replica);
        }
        let commit = replica.commit();
        let peers = Vec::from_iter(self.sessions.values().map(|session| session.peer));
        for session in self.sessions.values_mut() {
            let twinned = peers.iter().filter(|peer| **peer == session.peer).count() > 1;
            match &commit {
                Ok(commit) => session.committed(replica, commit, twinned, now),
                Err(error) => session.set_back(error, now),
            }
        }
        commit
    }

    /// When to call `commit` again, for what an earlier one could not store.
    pub fn commit_deadline(&self, now: Duration) -> Option<Duration> {
        self.sessions.values().any(Session::has_unstored_log).then(|| now + FIRST_PAUSE)
    }

    /// The next message for `link`. After an error the link should be closed.
    pub fn poll_transmit(
        &mut self,
        replica: &mut Replica,
        link: LinkId,
        now: Duration,
    ) -> Result<Option<Message>> {
        let company = self.company(replica, link);
        match self.sessions.get_mut(&link) {
            Some(session) if replica.is_settled() => session.poll(replica, &company, &self.presence, now),
            _ => Ok(None),
        }
    }

    /// One peer is walked at a time, and one asked for announced changes, so that no bytes come twice.
    fn company(&self, replica: &Replica, link: LinkId) -> Company {
        let mut company = Company::default();
        for (_, other) in self.sessions.iter().filter(|(id, other)| **id != link && other.is_trusted(replica))
        {
            company.sources.insert(other.peer);
            if other.puller.is_asking() {
                let until = if other.puller.is_walking() {
                    &mut company.walking_until
                } else {
                    &mut company.asking_until
                };
                *until = (other.puller.progressed + PATIENCE).max(*until);
            }
        }
        company
    }

    /// When to call `poll_transmit` for `link` again, even if nothing else has happened. That may be now.
    pub fn poll_deadline(&self, replica: &Replica, link: LinkId) -> Option<Duration> {
        let session = self.sessions.get(&link).filter(|session| session.is_open(replica))?;
        let company = self.company(replica, link);
        let pull = session.is_trusted(replica).then(|| session.puller.deadline(&company));
        let fetch = session.fetcher.deadline(replica).filter(|_| self.fetching.is_none());
        let tell = session.telling_deadline(&company);
        [pull.flatten(), fetch, tell, session.presence.deadline(), session.signatures.deadline()]
            .into_iter()
            .flatten()
            .min()
    }

    /// The contents to ask one peer for, with their sizes. [`SpaceSync::fetched`] must follow. Call it before `poll_transmit`.
    pub fn poll_fetch(&mut self, replica: &Replica, now: Duration) -> Option<(LinkId, Vec<(Hash, u64)>)> {
        let idle = self.fetching.is_none() && replica.is_settled();
        let mut open = self.sessions.iter_mut().filter(|(_, session)| idle && session.is_open(replica));
        let found =
            open.find_map(|(link, session)| Some((*link, session.fetcher.poll(replica, now).ok()??)))?;
        self.fetching = Some(found.0);
        Some(found)
    }

    /// Once what has arrived is committed. `stopped_at` is the content at which it failed, with the reason.
    pub fn fetched(&mut self, stopped_at: Option<(Hash, String)>) {
        if let Some(session) = self.fetching.take().and_then(|link| self.sessions.get_mut(&link)) {
            session.fetcher.finished(stopped_at);
        }
    }

    /// Shows a value to the connected members, or with null takes it away.
    pub fn publish(&mut self, topic: Topic, value: Value) -> Result<()> {
        let is_set = value != Value::Null;
        presence::set(&mut self.presence, topic.clone(), value)?;
        for session in self.sessions.values_mut() {
            session.presence.changed(&topic, is_set);
        }
        Ok(())
    }

    /// What each connected member shows, unless that is nothing.
    pub fn presence(&self) -> impl Iterator<Item = (LinkId, DeviceId, &Values)> {
        let each =
            self.sessions.iter().map(|(link, session)| (*link, session.peer, &session.presence.theirs));
        each.filter(|(_, _, values)| !values.is_empty())
    }

    /// The members that are connected, and have this space.
    pub fn peers(&self, replica: &Replica) -> Vec<PeerView> {
        let view = |(&link, session): (&LinkId, &Session)| {
            let told = session.role(replica).and(session.told)?;
            let theirs = session.ack.iter().flat_map(|ack| &ack.refused);
            let theirs = theirs.map(|(name, reason)| (name.clone(), format!("refused there: {reason}")));
            let holds_all =
                session.ack.as_ref().is_some_and(|ack| ack.held == replica.tx() && ack.refused.is_empty());
            Some(PeerView {
                link,
                device: session.peer,
                ahead: holds_all
                    && told.root != replica.root()
                    && session.role(replica) == Some(Role::Reader),
                in_sync: told.root.checksum(told.members) == replica.checksum()
                    && !session.has_unstored_log()
                    && (!session.is_trusted(replica) || !session.puller.misses_facts())
                    && !told.holding
                    && !told.missing
                    && replica.missing().is_empty(),
                problems: problems_of(session, replica),
                receiving: session.puller.is_walking().then_some(told.root.count()),
                stuck: session.puller.refused().clone().into_iter().chain(theirs).collect(),
            })
        };
        self.sessions.iter().filter_map(view).collect()
    }
}

fn problems_of(session: &Session, replica: &Replica) -> Vec<String> {
    let ours =
        session.trouble(replica).map(|trouble| format!("this device cannot store what it has: {trouble}"));
    let theirs = session
        .their_trouble
        .as_ref()
        .map(|trouble| format!("it cannot store what this device has: {trouble}"));
    let lacked_there =
        session.ack.iter().filter(|ack| !ack.fetching).flat_map(|ack| ack.lacks.iter().flatten()).next();
    let lacking = session.content_neither_has(replica).or_else(|| {
        let asset = replica.describe_content(*lacked_there.filter(|_| replica.is_on_demand())?);
        Some(format!("neither device has the content of {asset}"))
    });
    [ours, theirs, lacking].into_iter().flatten().collect()
}

pub(crate) fn may_write(replica: &Replica) -> bool {
    replica.role().is_some_and(Role::may_write)
}
