//! All the conversations about one space.

use std::{collections::BTreeMap, time::Duration};

use parrotlet_replica::{Commit, DeviceId, DocName, Replica, Result, Role};

use crate::{Message, session::Session};

/// A walk whose peer is silent for this long no longer keeps other walks from starting.
const WALK_PATIENCE: Duration = Duration::from_secs(3);

/// Names one connection. The caller chooses it, and never uses it again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LinkId(pub u64);

/// What is known of one connected member.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PeerView {
    pub device: DeviceId,
    /// Its checksum, as it last told it, equals this replica's.
    pub in_sync: bool,
    /// The number of names that it has, while this replica is walking its tree.
    pub receiving: Option<u64>,
    /// Documents that do not sync between the two, each with the reason.
    pub stuck: Vec<(DocName, String)>,
}

/// Drive it so: any number of [`Hub::handle`] and local writes, then [`Replica::commit`] with its
/// result passed to [`Hub::committed`], then [`Hub::poll_transmit`] for as long as a link has room.
///
/// `now` is the time since any fixed moment.
#[derive(Default)]
pub struct Hub {
    pub(crate) sessions: BTreeMap<LinkId, Session>,
}

impl Hub {
    /// Notes a link to `peer`, whose key the transport has checked. A stranger is told nothing.
    pub fn connect(&mut self, link: LinkId, peer: DeviceId, now: Duration) {
        self.sessions.entry(link).or_insert_with(|| Session::new(peer, now));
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
        session.last_heard = now;
        match session.handle(replica, message) {
            Err(error) if error.is_storage() => {
                tracing::warn!(%error, "cannot store what a peer sent");
                session.puller.set_back(now);
                Ok(())
            }
            result => result,
        }
    }

    pub fn committed(&mut self, replica: &Replica, commit: &Result<Commit>, now: Duration) {
        let may_pass_on = may_write(replica);
        for session in self.sessions.values_mut() {
            match commit {
                Ok(commit) => session.committed(commit, may_pass_on),
                Err(_) => session.puller.set_back(now),
            }
        }
    }

    /// The next message for `link`. After an error the link should be closed.
    pub fn poll_transmit(
        &mut self,
        replica: &mut Replica,
        link: LinkId,
        now: Duration,
    ) -> Result<Option<Message>> {
        let may_walk = self.walks_blocked_until(link) <= now;
        match self.sessions.get_mut(&link) {
            Some(session) if replica.is_settled() => session.poll(replica, may_walk, now),
            _ => Ok(None),
        }
    }

    /// One walk runs at a time, so that a new device gets each document once, not once from each peer.
    fn walks_blocked_until(&self, link: LinkId) -> Duration {
        let others = self.sessions.iter().filter(|(id, session)| **id != link && session.puller.is_walking());
        others.map(|(_, session)| session.last_heard + WALK_PATIENCE).max().unwrap_or_default()
    }

    /// When to call `poll_transmit` for `link` again, even if nothing else has happened. That may be now.
    pub fn poll_deadline(&self, replica: &Replica, link: LinkId) -> Option<Duration> {
        let session = self.sessions.get(&link).filter(|session| session.is_trusted(replica))?;
        Some(session.puller.wants_walk()?.max(self.walks_blocked_until(link)))
    }

    /// The members that are connected, and have this space.
    pub fn peers(&self, replica: &Replica) -> Vec<PeerView> {
        let view = |session: &Session| {
            let told = session.role(replica).and(session.told)?;
            let theirs = session.ack.iter().flat_map(|ack| &ack.refused);
            let theirs = theirs.map(|(name, reason)| (name.clone(), format!("refused there: {reason}")));
            Some(PeerView {
                device: session.peer,
                in_sync: told.root.checksum(told.members) == replica.checksum(),
                receiving: session.puller.is_walking().then_some(told.root.count()),
                stuck: session.puller.refused().clone().into_iter().chain(theirs).collect(),
            })
        };
        self.sessions.values().filter_map(view).collect()
    }
}

pub(crate) fn may_write(replica: &Replica) -> bool {
    replica.members().and_then(|members| members.role(&replica.device())).is_some_and(Role::may_write)
}
