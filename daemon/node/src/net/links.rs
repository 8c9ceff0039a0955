//! A link's life: the hello, keeping one for each device, and handing its messages to the spaces.

use std::{
    collections::BTreeMap,
    sync::{
        Arc, Mutex,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use parrotlet_replica::Roster;
use parrotlet_sync::{Hello, LinkId, Message, frame::Encoder};
use quinn::{Connection, ConnectionError, RecvStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::{
    HANDSHAKE_PATIENCE, Network,
    link::{Goodbye, Link},
    tls,
};
use crate::{
    DeviceId, Error, Result,
    owner::Mailbox,
    stream::{Incoming, LARGE_MESSAGE, Outgoing, SMALL_MESSAGE},
    system::lock,
};

/// Two connections this close in time were dialled at once. A later one means that the peer has lost the first.
const SIMULTANEOUS: Duration = Duration::from_secs(3);
/// How long a device that is not known as a member has to show that it is one.
const STRANGER_PATIENCE: Duration = Duration::from_secs(3);
/// Reading pauses while the spaces have this many bytes of a link's messages still to deal with.
const UNHANDLED_BYTES: usize = 2 << 20;

#[derive(Default)]
struct Table {
    links: BTreeMap<DeviceId, Arc<Link>>,
    /// Why the last link to a member ended, if something was wrong.
    problems: BTreeMap<DeviceId, String>,
    closed: bool,
}

#[derive(Default)]
pub(super) struct Links {
    table: Mutex<Table>,
    last_id: AtomicU64,
}

impl Links {
    pub fn all(&self) -> Vec<Arc<Link>> {
        lock(&self.table).links.values().cloned().collect()
    }

    pub fn reaches(&self, device: DeviceId) -> bool {
        lock(&self.table).links.get(&device).is_some_and(|link| !link.is_silent())
    }

    /// Takes no more links, and returns those that there are.
    pub fn close(&self) -> Vec<Arc<Link>> {
        lock(&self.table).closed = true;
        self.all()
    }

    /// Keeps either `new` or the link that the device has already, and returns whether it was `new`.
    fn offer(&self, new: &Arc<Link>) -> bool {
        let mut table = lock(&self.table);
        let stands = |old: &Arc<Link>| {
            let alive = old.run == new.run && old.connection.close_reason().is_none();
            alive && old.opened.elapsed() < SIMULTANEOUS && old.rank < new.rank
        };
        if table.closed || table.links.get(&new.peer).is_some_and(stands) {
            new.close(if table.closed { Goodbye::Leaving } else { Goodbye::Duplicate });
            return false;
        }
        table.links.insert(new.peer, new.clone()).inspect(|old| old.close(Goodbye::Duplicate));
        true
    }
}

fn problem(link: &Link) -> Option<String> {
    let failure = lock(&link.failure).as_ref().map(Error::to_string);
    failure.or(match link.connection.close_reason()? {
        ConnectionError::ApplicationClosed(close)
            if close.error_code == (Goodbye::Stranger as u32).into() =>
        {
            Some("it does not know this device as a member; pair the two again".into())
        }
        ConnectionError::ApplicationClosed(close) if close.error_code == (Goodbye::Fault as u32).into() => {
            Some("it ended the connection after an error; its log has the cause".into())
        }
        ConnectionError::TimedOut => Some("it stopped answering".into()),
        _ => None,
    })
}

impl Network {
    pub fn problem_with(&self, device: DeviceId) -> Option<String> {
        lock(&self.links.table).problems.get(&device).cloned()
    }

    /// Exchanges hellos, and runs the link in a task of its own. `unproven` is held until the peer is a member.
    pub(super) async fn open_link(
        self: &Arc<Self>,
        connection: Connection,
        dialled: bool,
        unproven: Option<OwnedSemaphorePermit>,
    ) -> Result<DeviceId> {
        let peer = tls::peer_of(&connection)?;
        if peer == self.device() {
            return Ok(peer);
        }
        let greet = async {
            let streams = if dialled { connection.open_bi().await } else { connection.accept_bi().await };
            let (sink, source) = streams.map_err(Error::network)?;
            let (mut incoming, mut outgoing) =
                (Incoming::new(source), Outgoing::new(sink, Encoder::default()));
            outgoing.send(&Hello::new(self.run)).await?;
            Ok::<_, Error>((incoming.expect::<Hello>().await?, incoming, outgoing))
        };
        let (hello, incoming, outgoing) =
            tokio::time::timeout(HANDSHAKE_PATIENCE, greet).await.map_err(Error::network)??;
        let id = LinkId(self.links.last_id.fetch_add(1, Ordering::Relaxed));
        let (link, queued) =
            Link::new(id, peer, hello.run, tls::exported(&connection, "parrotlet rank")?, connection);
        if self.links.offer(&link) {
            let this = self.clone();
            self.spawn(async move {
                this.offer_spaces(&link);
                let ended = tokio::select! {
                    ended = this.read(&link, incoming) => ended,
                    ended = link.write(outgoing, queued) => ended,
                    () = this.expel_stranger(&link, unproven) => Ok(()),
                    () = link.listen_for_silence(|| this.dialler.look_again()) => Ok(()),
                };
                this.end_link(&link, ended);
            });
        }
        Ok(peer)
    }

    /// Returns only after closing the link.
    async fn expel_stranger(&self, link: &Link, unproven: Option<OwnedSemaphorePermit>) {
        let mut rosters = self.catalog.context.rosters.subscribe();
        let known = rosters
            .wait_for(|rosters| rosters.values().any(|roster| roster.members.get(&link.peer).is_some()));
        if tokio::time::timeout(STRANGER_PATIENCE, known).await.is_err() {
            tracing::info!(peer = ?link.peer, address = %link.address(), "turned a stranger away");
            return link.close(Goodbye::Stranger);
        }
        drop(unproven);
        tracing::info!(peer = ?link.peer, address = %link.address(), "connected");
        self.book.remember(link.peer, link.address());
        std::future::pending().await
    }

    /// Opens the conversation about each space that the peer is a member of.
    pub(super) fn offer_spaces(&self, link: &Arc<Link>) {
        for roster in self.catalog.rosters().iter().filter(|roster| roster.members.get(&link.peer).is_some())
        {
            self.enter(link, roster);
        }
    }

    /// Makes sure that a space knows of a link, under the id that the space has now.
    fn enter(&self, link: &Arc<Link>, roster: &Roster) -> Arc<Mailbox> {
        let (space, id) = (self.catalog.space(&roster.name), roster.members.space());
        let mut spaces = lock(&link.spaces);
        if spaces.insert(roster.name.clone(), id) != Some(id) {
            space.connect(link.clone());
        }
        space
    }

    async fn read(&self, link: &Arc<Link>, mut incoming: Incoming<RecvStream>) -> Result<()> {
        let unhandled = Arc::new(Semaphore::new(UNHANDLED_BYTES));
        let limit = || if self.is_member(link.peer) { LARGE_MESSAGE } else { SMALL_MESSAGE };
        while let Some(bytes) = incoming.next(limit).await? {
            let Some((id, message)) = Message::decode(&bytes)? else { continue };
            let cost = (bytes.len() + 256).min(UNHANDLED_BYTES) as u32;
            drop(bytes);
            match self.catalog.roster_by_id(id) {
                Some(roster) => {
                    let held = unhandled.clone().acquire_many_owned(cost).await.map_err(Error::internal)?;
                    self.enter(link, &roster).receive(link.clone(), message, held);
                }
                None if link.has_room() && !matches!(message, Message::Unknown {}) => {
                    link.send(id, Message::Unknown {})
                }
                None => {}
            }
        }
        Ok(())
    }

    fn end_link(&self, link: &Arc<Link>, ended: Result<()>) {
        match ended {
            Err(error) if link.connection.close_reason().is_none() => link.fail(&error),
            _ if link.connection.close_reason().is_none() => link.close(Goodbye::Leaving),
            _ => {}
        }
        link.ended.store(true, Ordering::SeqCst);
        lock(&link.spaces).keys().for_each(|name| self.catalog.space(name).disconnect(link.id));
        let (problem, member) = (problem(link), self.is_member(link.peer));
        let mut table = lock(&self.links.table);
        if table.links.get(&link.peer).is_none_or(|current| current.id != link.id) {
            return;
        }
        table.links.remove(&link.peer);
        table.problems.remove(&link.peer);
        if member {
            tracing::info!(peer = ?link.peer, problem, "disconnected");
            table.problems.extend(problem.map(|problem| (link.peer, problem)));
        }
        drop(table);
        self.dialler.look_again();
    }
}
