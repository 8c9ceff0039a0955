//! The life of each link: the hello, handing its messages to the spaces, and its end.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use parrotlet_replica::{DeviceId, Error, Result, Role, Roster, SpaceId};
use parrotlet_sync::{Hello, Message, Notice, frame::Encoder};
use quinn::{Connection, RecvStream, SendStream};
use tokio::{
    sync::{Semaphore, watch},
    task::JoinSet,
};

use super::{Goodbye, Link, schedule::Schedule, table::LinkTable, transfers};
use crate::{
    folder::{AddressBook, is_link_local},
    net::{
        quic::{
            endpoint::{HANDSHAKE_PATIENCE, WINDOW_BYTES},
            gate::Pass,
            tasks::Tasks,
            tls,
        },
        stream::{Incoming, LARGE_MESSAGE, Outgoing, SMALL_MESSAGE},
    },
    platform::lock,
    spaces::{PeerLink, SpaceActor, SpaceRegistry},
};

/// How long a device that is not known as a member has to show that it is one, or to hear why it is none.
const STRANGER_PATIENCE: Duration = Duration::from_secs(3);
/// How long closing waits for peers to have read all that was sent.
const GOODBYE_PATIENCE: Duration = Duration::from_millis(300);
/// Reading pauses while the spaces have this many bytes of a link's messages still to deal with.
const UNHANDLED_BYTES: usize = 2 << 20;
/// How much is taken from such a device in all, with each message counting as at least `STRANGER_MESSAGE_COST`.
const STRANGER_BYTES: usize = 2 * SMALL_MESSAGE;
const STRANGER_MESSAGE_COST: usize = 1024;
/// A reader sends no documents.
const READER_MESSAGE: usize = 8 << 20;

/// The members of the spaces that are shared, each with its highest role.
type Company = BTreeMap<DeviceId, Role>;

fn company(registry: &SpaceRegistry) -> Company {
    let mut company = Company::new();
    for member in registry.shared_rosters().iter().flat_map(|roster| roster.members.iter()) {
        let role = company.entry(member.id).or_insert(member.role);
        *role = member.role.max(*role);
    }
    company
}

/// All the links of one open network, and who may have one.
pub(crate) struct Links {
    pub registry: Arc<SpaceRegistry>,
    pub schedule: Arc<Schedule>,
    pub(super) table: LinkTable,
    pub(super) tasks: Arc<Tasks>,
    company: watch::Sender<Company>,
    /// Tells this run of the device from the last.
    run: u64,
    /// The mark of this device's addresses and port.
    place: AtomicU64,
}

impl Links {
    pub fn new(registry: Arc<SpaceRegistry>, tasks: Arc<Tasks>, run: u64, place: u64) -> Arc<Self> {
        Arc::new(Self {
            company: watch::Sender::new(company(&registry)),
            registry,
            schedule: Schedule::new(),
            table: LinkTable::default(),
            tasks,
            run,
            place: AtomicU64::new(place),
        })
    }

    /// This device's id.
    pub fn device(&self) -> DeviceId {
        self.registry.env.key.id()
    }

    pub fn book(&self) -> &AddressBook {
        self.registry.env.book()
    }

    /// Whether `device` shares a space with this one.
    pub fn is_member(&self, device: DeviceId) -> bool {
        self.company.borrow().contains_key(&device)
    }

    pub(super) fn other_members(&self) -> Vec<DeviceId> {
        self.company.borrow().keys().copied().filter(|id| *id != self.device()).collect()
    }

    /// The newest link to `device` that is not silent.
    pub fn answering(&self, device: DeviceId) -> Option<Arc<Link>> {
        self.table.to(device).into_iter().rfind(|link| !link.is_silent())
    }

    /// Asks each peer afresh whether it is there.
    pub async fn check(&self) {
        let mut pings = JoinSet::new();
        for link in self.table.all().into_iter().filter(|link| !link.is_silent()) {
            pings.spawn(async move { link.answers().await });
        }
        pings.join_all().await;
    }

    /// Whether another copy of this data folder is running.
    pub fn is_cloned(&self) -> bool {
        self.table.all().iter().any(|link| link.sees_our_twin.load(Ordering::SeqCst) && !link.is_silent())
    }

    /// Acts on the rosters as they are now.
    pub fn follow_members(&self) {
        for link in self.table.all() {
            self.offer_spaces(&link);
        }
        let now = company(&self.registry);
        if self.company.send_if_modified(|old| std::mem::replace(old, now) != *old) {
            self.schedule.dial_all_now();
        }
    }

    /// Starts afresh with the members of a space that is joined again, if the copy that was kept on leaving may
    /// have answered them. They cannot tell its words from the new copy's.
    pub fn relink(&self, id: SpaceId, members: &[DeviceId]) {
        if self.registry.rosters().iter().any(|roster| roster.is_left() && roster.members.space() == id) {
            for link in members.iter().flat_map(|member| self.table.to(*member)) {
                link.close(Goodbye::Leaving);
            }
            self.schedule.dial_all_now();
        }
    }

    pub fn set_place(&self, place: u64) {
        self.place.store(place, Ordering::SeqCst);
    }

    /// A mark of where a peer at the other end of such a link knows this device to be.
    fn place(&self, link_local: bool) -> u64 {
        // A link-local address is remembered for one run only.
        self.place.load(Ordering::SeqCst) ^ if link_local { self.run } else { 0 }
    }

    /// Whether `device` last saw this one where it is now.
    pub(super) fn can_find_us(&self, device: DeviceId) -> bool {
        let known = self.book().sighting(device).knows_us_at;
        known == self.place(false) || known == self.place(true)
    }

    /// Remembers where each connected member is.
    pub fn note_sightings(&self) {
        for link in self.table.all() {
            self.note_sighting(&link);
        }
    }

    fn note_sighting(&self, link: &Link) {
        if self.is_member(link.peer) && !link.is_silent() {
            let place = self.place(is_link_local(&link.address()));
            self.book().remember(link.peer, link.address(), |known| known.knows_us_at = place);
        }
    }

    /// Exchanges hellos, and runs the link in a task of its own. `unproven` is held until the peer is a member.
    pub async fn open(
        self: &Arc<Self>,
        connection: Connection,
        dialled: bool,
        unproven: Option<Pass>,
    ) -> Result<()> {
        let peer = tls::peer_of(&connection)?;
        let greeted = tokio::time::timeout(HANDSHAKE_PATIENCE, self.greet(&connection, dialled)).await;
        let (hello, incoming, outgoing) = greeted.map_err(Error::network)??;
        if peer == self.device() && hello.run == self.run {
            // This run has dialled itself.
            return Ok(());
        }
        let id = self.table.new_id();
        let rank = tls::exported(&connection, "parrotlet rank")?;
        let (link, queued) = Link::new(id, peer, hello.run, rank, connection);
        if !self.table.offer(&link) {
            return Ok(());
        }
        let this = self.clone();
        self.tasks.spawn(async move {
            link.sees_our_twin.store(peer == this.device(), Ordering::SeqCst);
            this.offer_spaces(&link);
            let ended = tokio::select! {
                ended = this.read(&link, incoming) => ended,
                ended = link.write(outgoing, queued) => ended,
                () = this.expel_stranger(&link, unproven) => Ok(()),
                () = link.listen_for_silence() => Ok(()),
                () = this.follow_silence(&link) => Ok(()),
                () = transfers::serve(&this.registry, &this.tasks, &link) => Ok(()),
            };
            this.end(&link, ended);
        });
        Ok(())
    }

    async fn greet(
        &self,
        connection: &Connection,
        dialled: bool,
    ) -> Result<(Hello, Incoming<RecvStream>, Outgoing<SendStream>)> {
        let streams = if dialled { connection.open_bi().await } else { connection.accept_bi().await };
        let (sink, source) = streams.map_err(Error::network)?;
        let mut incoming = Incoming::new(source);
        let mut outgoing = Outgoing::new(sink, Encoder::default());
        outgoing.send(&Hello::new(self.run)).await?;
        Ok((incoming.expect().await?, incoming, outgoing))
    }

    /// Returns only after closing the link.
    async fn expel_stranger(&self, link: &Link, mut unproven: Option<Pass>) {
        let mut company = self.company.subscribe();
        loop {
            let patience = STRANGER_PATIENCE.max(10 * link.connection.rtt().min(Duration::from_secs(1)));
            let known = company.wait_for(|company| company.contains_key(&link.peer));
            if tokio::time::timeout(patience, known).await.is_err() {
                tracing::debug!(peer = ?link.peer, address = %link.address(), "turned a stranger away");
                return link.close(Goodbye::Stranger);
            }
            drop(unproven.take());
            link.connection.set_receive_window(WINDOW_BYTES.into());
            tracing::info!(peer = ?link.peer, address = %link.address(), "connected");
            self.note_sighting(link);
            self.schedule.look_again();
            self.table.settle_runs(link).await;
            let _ = company.wait_for(|company| !company.contains_key(&link.peer)).await;
        }
    }

    /// Tells the dialler and the spaces when a link falls silent, or answers again. It never returns.
    async fn follow_silence(&self, link: &Link) {
        let mut silent = link.silent.subscribe();
        while silent.changed().await.is_ok() {
            self.schedule.look_again();
            for name in lock(&link.spaces).keys() {
                self.registry.space(name).wake();
            }
        }
    }

    /// Opens the conversation about each space that the peer is a member of.
    fn offer_spaces(&self, link: &Arc<Link>) {
        for roster in self.registry.shared_rosters() {
            if roster.members.get(&link.peer).is_some() {
                self.enter(link, &roster);
            }
        }
    }

    /// Makes sure that a space knows of a link, under the id that the space has now.
    fn enter(&self, link: &Arc<Link>, roster: &Roster) -> Arc<SpaceActor> {
        let space = self.registry.space(&roster.name);
        let id = roster.members.space();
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
        let mut allowance = STRANGER_BYTES;
        while let Some(bytes) = incoming.next(limit).await? {
            if !self.is_member(link.peer) {
                allowance = allowance.saturating_sub(bytes.len().max(STRANGER_MESSAGE_COST));
                self.hold_stranger_back(link, allowance == 0).await;
            }
            let Some((id, message)) = Message::decode(&bytes)? else {
                if let Some(notice) = Notice::decode(&bytes) {
                    self.take_notice(link, notice);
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

    /// Lets others have this thread. Once a stranger `has_had_its_share`, this waits until it is a member.
    async fn hold_stranger_back(&self, link: &Link, has_had_its_share: bool) {
        tokio::task::yield_now().await;
        if has_had_its_share {
            let _ = self.company.subscribe().wait_for(|company| company.contains_key(&link.peer)).await;
        }
    }

    fn take_notice(&self, link: &Link, notice: Notice) {
        match notice {
            Notice::Ping => link.notify(Notice::Pong),
            Notice::Pong => link.pongs.send_replace(()),
            _ if self.is_member(link.peer) => {
                link.sees_our_twin.store(notice == Notice::Cloned, Ordering::SeqCst)
            }
            _ => {}
        }
    }

    fn end(&self, link: &Link, ended: Result<()>) {
        if link.connection.close_reason().is_none() {
            match ended {
                Ok(()) => link.close(Goodbye::Leaving),
                Err(error) => link.fail(&error),
            }
        }
        link.ended.store(true, Ordering::SeqCst);
        for name in lock(&link.spaces).keys() {
            self.registry.space(name).disconnect(link.id);
        }
        let was_last = self.table.remove(link);
        if was_last && self.is_member(link.peer) {
            let problem = link.problem();
            tracing::info!(peer = ?link.peer, problem, "disconnected");
            self.book().remember(link.peer, link.address(), |known| known.problem = problem);
            self.schedule.link_ended(link.peer, link.was_closed(Goodbye::Stranger));
        }
    }

    /// Takes no more links, and gives the peers a moment to read what was sent.
    pub async fn close(&self) {
        let links = self.table.close();
        for link in &links {
            link.finish();
            self.note_sighting(link);
        }
        let all_read = async {
            for link in &links {
                link.closed().await;
            }
        };
        // A peer that is gone never answers.
        let _ = tokio::time::timeout(GOODBYE_PATIENCE, all_read).await;
    }
}
