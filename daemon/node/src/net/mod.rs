//! The network: one QUIC endpoint, the links to members, discovery and pairing.

mod address;
mod address_book;
mod code;
mod dialler;
mod discovery;
mod endpoint;
mod inviter;
mod joiner;
mod link;
mod links;
mod mdns;
mod pairing;
mod quic_tasks;
mod tls;

use std::{
    collections::{BTreeMap, BTreeSet},
    net::SocketAddr,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use tokio::{
    sync::{Notify, Semaphore},
    task::JoinSet,
};

pub(crate) use self::link::Link;
pub use self::{address::PeerAddress, code::Code, discovery::Advertisement, endpoint::DEFAULT_PORT};
use self::{
    address_book::AddressBook, dialler::Dialler, discovery::Discovery, endpoint::Endpoint, links::Links,
    mdns::Mdns,
};
use crate::{
    DeviceId, Error, Result,
    config::NetworkSettings,
    owner::Catalog,
    system::{self, lock, wall_ms},
};

/// Incoming connections that have not yet turned out to be a member's.
const UNPROVEN_CONNECTIONS: usize = 64;
const HANDSHAKE_PATIENCE: Duration = Duration::from_secs(10);
/// How long closing waits for peers to have read all that was sent.
const GOODBYE_PATIENCE: Duration = Duration::from_millis(300);

pub(crate) struct Network {
    catalog: Arc<Catalog>,
    endpoint: Endpoint,
    /// Tells this run of the device from the last.
    run: u64,
    opened: Instant,
    links: Links,
    book: AddressBook,
    dialler: Dialler,
    pub discovery: Discovery,
    mdns: Option<Mdns>,
    /// `None` once closed.
    tasks: Mutex<Option<JoinSet<()>>>,
}

impl Network {
    /// `broken` is told if the socket fails for good, as when a phone takes it back.
    pub async fn open(
        catalog: Arc<Catalog>,
        settings: &NetworkSettings,
        broken: Arc<Notify>,
    ) -> Result<Arc<Self>> {
        let (key, run) = (&catalog.context.key, u64::from_be_bytes(system::random()));
        let book = AddressBook::read(catalog.context.folder.addresses());
        let endpoint = Endpoint::bind(key, settings, book.last_port()).await?;
        book.set_last_port(endpoint.local().port());
        let discovery = Discovery::new(key.id(), run, endpoint.local().port());
        let mdns =
            settings.mdns.then(|| Mdns::start(endpoint.local(), &settings.interfaces)).and_then(|started| {
                started
                    .inspect_err(|error| tracing::warn!(%error, "cannot start mDNS; peers must be named"))
                    .ok()
            });
        let (links, dialler, tasks) =
            (Links::default(), Dialler::default(), Mutex::new(Some(JoinSet::new())));
        let network = Arc::new(Self {
            catalog,
            endpoint,
            run,
            opened: Instant::now(),
            links,
            book,
            dialler,
            discovery,
            mdns,
            tasks,
        });
        network.spawn(network.clone().accept(broken));
        network.spawn(network.clone().follow_rosters());
        network.spawn(network.clone().discover());
        network.spawn(network.clone().dial());
        Ok(network)
    }

    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        if let Some(tasks) = &mut *lock(&self.tasks) {
            while tasks.try_join_next().is_some() {}
            tasks.spawn(task);
        }
    }

    /// Where peers can reach this device, the likeliest first.
    pub fn addresses(&self) -> Vec<SocketAddr> {
        self.endpoint.addresses()
    }

    pub fn connections(&self) -> u64 {
        self.endpoint.connections()
    }

    fn device(&self) -> DeviceId {
        self.catalog.context.key.id()
    }

    fn is_member(&self, device: DeviceId) -> bool {
        self.catalog.context.rosters.borrow().values().any(|roster| roster.members.get(&device).is_some())
    }

    /// The other members of all spaces.
    fn members(&self) -> BTreeSet<DeviceId> {
        let rosters = self.catalog.rosters();
        rosters
            .iter()
            .flat_map(|roster| roster.members.iter())
            .map(|member| member.id)
            .filter(|id| *id != self.device())
            .collect()
    }

    async fn accept(self: Arc<Self>, broken: Arc<Notify>) {
        let unproven = Arc::new(Semaphore::new(UNPROVEN_CONNECTIONS));
        while let Some(incoming) = self.endpoint.accept().await {
            let Ok(permit) = unproven.clone().try_acquire_owned() else {
                incoming.refuse();
                continue;
            };
            let this = self.clone();
            self.spawn(async move {
                let serve = async {
                    let handshake = tokio::time::timeout(HANDSHAKE_PATIENCE, incoming).await;
                    let connection = handshake.map_err(Error::network)?.map_err(Error::network)?;
                    if tls::is_for_pairing(&connection) {
                        return this.answer_knock(connection).await;
                    }
                    this.open_link(connection, false, Some(permit)).await.map(drop)
                };
                if let Err(error) = serve.await {
                    tracing::debug!(%error, "an incoming connection failed");
                }
            });
        }
        // The pause keeps a socket that fails at once from making this a busy loop.
        tokio::time::sleep(Duration::from_secs(1)).await;
        broken.notify_one();
    }

    /// Keeps links and the advertisement in step with the members and invitations.
    async fn follow_rosters(self: Arc<Self>) {
        let (mut changes, mut members) = (self.catalog.context.rosters.subscribe(), BTreeSet::new());
        loop {
            self.links.all().iter().for_each(|link| self.offer_spaces(link));
            let now_members = self.members();
            if std::mem::replace(&mut members, now_members) != members {
                self.dialler.dial_all_now();
            }
            let (rosters, now) = (self.catalog.rosters(), wall_ms());
            let remembered =
                rosters.iter().flat_map(|roster| &roster.invitations).filter(|old| !old.is_forgotten(now));
            let mut invitations: Vec<_> = remembered.collect();
            invitations.sort_by_key(|open| {
                (open.admits(self.device(), now).is_err(), std::cmp::Reverse(open.expires))
            });
            if let (Some(new), Some(mdns)) =
                (self.discovery.advertise(invitations.iter().map(|open| open.selector.as_str())), &self.mdns)
            {
                mdns.announce(&new);
            }
            let look_again = if invitations.is_empty() { Duration::MAX } else { Duration::from_secs(600) };
            if let Ok(Err(_)) = tokio::time::timeout(look_again, changes.changed()).await {
                return;
            }
        }
    }

    async fn discover(self: Arc<Self>) {
        if let Some(mdns) = &self.mdns {
            mdns.browse(|name, txt, addresses| self.found(name, txt, addresses)).await;
        }
    }

    /// With no `addresses`, the service `name` has gone.
    fn found(&self, name: &str, txt: &BTreeMap<String, String>, addresses: Vec<SocketAddr>) {
        self.discovery
            .note(name, txt, addresses)
            .into_iter()
            .for_each(|device| self.dialler.heard_of(device));
    }

    /// Takes what the host's own discovery has found.
    pub async fn report_peer(&self, name: &str, txt: &BTreeMap<String, String>, addresses: &[PeerAddress]) {
        let mut resolved = Vec::new();
        for address in addresses {
            resolved.extend(address.resolve().await);
        }
        self.found(name, txt, resolved);
    }

    pub async fn close(&self) {
        self.mdns.iter().for_each(Mdns::withdraw);
        let links = self.links.close();
        links.iter().for_each(|link| link.finish());
        let read = async {
            for link in &links {
                link.closed().await;
            }
        };
        // A peer that is gone never answers.
        let _ = tokio::time::timeout(GOODBYE_PATIENCE, read).await;
        self.endpoint.close().await;
        let tasks = lock(&self.tasks).take();
        if let Some(mut tasks) = tasks {
            tasks.shutdown().await;
        }
        if let Some(mdns) = &self.mdns {
            mdns.stop().await;
        }
    }
}
