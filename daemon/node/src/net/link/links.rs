//! A link's life: the hello, handing its messages to the spaces, and its end.

use std::{
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use parrotlet_replica::{DeviceId, Error, Result, Roster, SpaceId};
use parrotlet_sync::{Hello, Message, Notice, frame::Encoder};
use quinn::{Connection, ConnectionError, RecvStream};
use tokio::{sync::Semaphore, task::JoinSet};

use super::{Goodbye, Link};
use crate::{
    folder::is_link_local,
    net::{
        HANDSHAKE_PATIENCE, Network,
        quic::{endpoint::WINDOW_BYTES, gate::Pass, tls},
        stream::{Incoming, LARGE_MESSAGE, Outgoing, SMALL_MESSAGE},
    },
    platform::lock,
    spaces::{PeerLink, SpaceActor},
    types::SILENT,
};

/// How long a device that is not known as a member has to show that it is one, or to hear why it is none.
const STRANGER_PATIENCE: Duration = Duration::from_secs(3);
/// Reading pauses while the spaces have this many bytes of a link's messages still to deal with.
const UNHANDLED_BYTES: usize = 2 << 20;
/// A reader sends no documents.
const READER_MESSAGE: usize = 8 << 20;

fn was_closed(link: &Link, why: Goodbye) -> bool {
    let code = (why as u32).into();
    matches!(link.connection.close_reason(), Some(ConnectionError::ApplicationClosed(close)) if close.error_code == code)
}

fn problem(link: &Link) -> Option<String> {
    if let Some(error) = &*lock(&link.failure) {
        return Some(format!("{error}; if this goes on, bring both devices to one version of Parrotlet"));
    }
    let known = [
        (was_closed(link, Goodbye::Stranger), "it does not know this device as a member; pair the two again"),
        (was_closed(link, Goodbye::Fault), "it ended the connection after an error; its log has the cause"),
        (link.connection.close_reason() == Some(ConnectionError::TimedOut), SILENT),
    ];
    known.into_iter().find(|(applies, _)| *applies).map(|(_, problem)| problem.into())
}

impl Network {
    /// Asks each peer afresh whether it is there.
    pub async fn check_links(&self) {
        let links = self.links.all().into_iter().filter(|link| !link.is_silent());
        links.map(|link| async move { link.answers().await }).collect::<JoinSet<_>>().join_all().await;
    }

    /// Whether another copy of this data folder is running.
    pub fn is_cloned(&self) -> bool {
        self.links.all().iter().any(|link| link.sees_our_twin.load(Ordering::SeqCst) && !link.is_silent())
    }

    /// Exchanges hellos, and runs the link in a task of its own. `unproven` is held until the peer is a member.
    pub async fn open_link(
        self: &Arc<Self>,
        connection: Connection,
        dialled: bool,
        unproven: Option<Pass>,
    ) -> Result<DeviceId> {
        let peer = tls::peer_of(&connection)?;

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
        if (peer, hello.run) == (self.device(), self.run) {
            return Ok(peer);
        }
        let id = self.links.new_id();
        let (link, queued) =
            Link::new(id, peer, hello.run, tls::exported(&connection, "parrotlet rank")?, connection);
        if self.links.offer(&link) {
            let this = self.clone();
            self.spawn(async move {
                link.sees_our_twin.store(peer == this.device(), Ordering::SeqCst);
                this.offer_spaces(&link);
                let ended = tokio::select! {
                    ended = this.read(&link, incoming) => ended,
                    ended = link.write(outgoing, queued) => ended,
                    () = this.expel_stranger(&link, unproven) => Ok(()),
                    () = link.listen_for_silence() => Ok(()),
                    () = this.follow_silence(&link) => Ok(()),
                    () = this.serve_transfers(&link) => Ok(()),
                };
                this.end_link(&link, ended);
            });
        }
        Ok(peer)
    }

    /// Returns only after closing the link.
    async fn expel_stranger(&self, link: &Link, unproven: Option<Pass>) {
        let (mut company, mut unproven) = (self.company.subscribe(), unproven);
        loop {
            let patience = STRANGER_PATIENCE.max(10 * link.connection.rtt().min(Duration::from_secs(1)));
            let known = company.wait_for(|company| company.contains_key(&link.peer));
            if tokio::time::timeout(patience, known).await.is_err() {
                tracing::debug!(peer = ?link.peer, address = %link.address(), "turned a stranger away");
                return link.close(Goodbye::Stranger);
            }
            unproven.take();
            link.connection.set_receive_window(WINDOW_BYTES.into());
            tracing::info!(peer = ?link.peer, address = %link.address(), "connected");
            self.note_sighting(link);
            self.dialler.look_again();
            self.links.settle_runs(link).await;
            drop(company.wait_for(|company| !company.contains_key(&link.peer)).await);
        }
    }

    /// A mark of where a peer at the other end of such a link knows this device to be.
    pub fn place(&self, link_local: bool) -> u64 {
        // A link-local address is remembered for one run only.
        self.place.load(Ordering::SeqCst) ^ if link_local { self.run } else { 0 }
    }

    pub fn note_sighting(&self, link: &Link) {
        if self.company.borrow().contains_key(&link.peer) && !link.is_silent() {
            let place = self.place(is_link_local(&link.address()));
            self.book().remember(link.peer, link.address(), |known| known.knows_us_at = place);
        }
    }

    /// Tells the dialler and the spaces when a link falls silent, or answers again. It never returns.
    async fn follow_silence(&self, link: &Link) {
        let mut silent = link.silent.subscribe();
        while silent.changed().await.is_ok() {
            self.dialler.look_again();
            lock(&link.spaces).keys().for_each(|name| self.registry.space(name).wake());
        }
    }

    /// Opens the conversation about each space that the peer is a member of.
    pub fn offer_spaces(&self, link: &Arc<Link>) {
        for roster in
            self.registry.shared_rosters().iter().filter(|roster| roster.members.get(&link.peer).is_some())
        {
            self.enter(link, roster);
        }
    }

    /// Starts afresh with the members of a space that is joined again, if the copy that was kept on leaving may
    /// have answered them. They cannot tell its words from the new copy's.
    pub fn relink(&self, id: SpaceId, members: &[DeviceId]) {
        if self.registry.rosters().iter().any(|roster| roster.is_left() && roster.members.space() == id) {
            let links = members.iter().flat_map(|member| self.links.to(*member));
            links.for_each(|link| link.close(Goodbye::Leaving));
            self.dialler.dial_all_now();
        }
    }

    /// Makes sure that a space knows of a link, under the id that the space has now.
    fn enter(&self, link: &Arc<Link>, roster: &Roster) -> Arc<SpaceActor> {
        let (space, id) = (self.registry.space(&roster.name), roster.members.space());
        let mut spaces = lock(&link.spaces);
        if spaces.insert(roster.name.clone(), id) != Some(id) {
            space.connect(link.clone());
        }
        space
    }

    async fn read(&self, link: &Arc<Link>, mut incoming: Incoming<RecvStream>) -> Result<()> {
        let unhandled = Arc::new(Semaphore::new(UNHANDLED_BYTES));
        let limit = || match self.company.borrow().get(&link.peer) {
            Some(role) if role.may_write() => LARGE_MESSAGE,
            Some(_) => READER_MESSAGE,
            None => SMALL_MESSAGE,
        };
        while let Some(bytes) = incoming.next(limit).await? {
            let Some((id, message)) = Message::decode(&bytes)? else {
                match Notice::decode(&bytes) {
                    Some(Notice::Ping) => link.notify(Notice::Pong),
                    Some(Notice::Pong) => link.pongs.send_replace(()),
                    Some(notice) if self.company.borrow().contains_key(&link.peer) => {
                        link.sees_our_twin.store(notice == Notice::Cloned, Ordering::SeqCst);
                    }
                    _ => {}
                }
                continue;
            };
            let cost = (bytes.len() + 256).min(UNHANDLED_BYTES) as u32;
            drop(bytes);
            // A refusal must not follow the first words of a space that is being joined: the peer would forget them.
            let refuse = || {
                if link.has_room() && !matches!(message, Message::Unknown {} | Message::Removed { .. }) {
                    link.send(id, Message::Unknown {});
                }
            };
            if let Some(roster) = self.registry.roster_by_id_or(id, refuse) {
                let held = unhandled.clone().acquire_many_owned(cost).await.map_err(Error::internal)?;
                self.enter(link, &roster).receive(link.clone(), message, held);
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
        lock(&link.spaces).keys().for_each(|name| self.registry.space(name).disconnect(link.id));
        if self.links.remove(link) && self.company.borrow().contains_key(&link.peer) {
            let problem = problem(link);
            tracing::info!(peer = ?link.peer, problem, "disconnected");
            self.book().remember(link.peer, link.address(), |known| known.problem = problem);
            self.dialler.ended(link.peer, was_closed(link, Goodbye::Stranger));
        }
    }
}
