//! The network: one QUIC endpoint, the links to members, discovery and pairing.

mod discovery;
mod link;
mod pairing;
mod quic;
mod stream;

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    sync::{
        Arc, Mutex,
        atomic::{AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};

use parrotlet_replica::{DeviceId, DocName, Error, Reader, Result, Role, SpaceId};
use tokio::{
    sync::{Notify, watch},
    task::JoinSet,
};

pub(crate) use self::stream::{Incoming, LARGE_MESSAGE, Outgoing};
use self::{
    discovery::{Discovery, mdns::Mdns},
    link::{dialler::Dialler, table::LinkTable},
    quic::{
        endpoint::{Endpoint, canonical},
        gate::Gate,
        tls,
    },
};
use crate::{
    folder::AddressBook,
    platform::{self, AddressWatch, Interface, System, lock},
    spaces::{PeerLink, SpaceRegistry},
    types::{NetworkSettings, PeerAddress},
};

const HANDSHAKE_PATIENCE: Duration = Duration::from_secs(10);
/// How long closing waits for peers to have read all that was sent.
const GOODBYE_PATIENCE: Duration = Duration::from_millis(300);

pub(crate) struct Network {
    registry: Arc<SpaceRegistry>,
    endpoint: Endpoint,
    /// Tells this run of the device from the last.
    run: u64,
    opened: Instant,
    redial: Duration,
    /// The mark of this device's addresses and port.
    place: AtomicU64,
    /// The members of the spaces that are shared, each with its highest role.
    company: watch::Sender<BTreeMap<DeviceId, Role>>,
    links: LinkTable,
    dialler: Dialler,
    pub discovery: Discovery,
    mdns: Option<Mdns>,
    /// `None` once closed.
    tasks: Mutex<Option<JoinSet<()>>>,
}

fn company(registry: &SpaceRegistry) -> BTreeMap<DeviceId, Role> {
    let mut company = BTreeMap::new();
    for member in registry.shared_rosters().iter().flat_map(|roster| roster.members.iter()) {
        let role = company.entry(member.id).or_insert(member.role);
        *role = member.role.max(*role);
    }
    company
}

impl Network {
    /// `broken` is told if the socket fails for good, as when a phone takes it back.
    pub async fn open(
        registry: Arc<SpaceRegistry>,
        settings: &NetworkSettings,
        broken: Arc<Notify>,
    ) -> Result<Arc<Self>> {
        let (key, run) = (&registry.env.key, u64::from_be_bytes(platform::random()));
        let (book, interfaces) = (registry.env.book(), AddressWatch::start());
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
            (LinkTable::default(), Dialler::default(), Mutex::new(Some(JoinSet::new())));
        let (place, company) =
            (interfaces.mark(endpoint.local().port()).into(), watch::Sender::new(company(&registry)));
        let network = Arc::new(Self {
            registry,
            endpoint,
            redial: settings.redial,
            place,
            company,
            run,
            opened: Instant::now(),
            links,
            dialler,
            discovery,
            mdns,
            tasks,
        });
        network.spawn(network.clone().accept(broken));
        network.spawn(network.clone().follow_rosters());
        network.spawn(network.clone().follow_interfaces(interfaces));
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

    /// The documents that have the same version on `device`, and other content.
    pub async fn compare(
        &self,
        device: DeviceId,
        space: SpaceId,
        reader: Arc<Reader>,
    ) -> Result<Vec<DocName>> {
        let link = self.links.to(device).into_iter().rfind(|link| !link.is_silent());
        let link = link.ok_or_else(|| Error::network("it was not reached"))?;
        link::transfers::compare(&link, space, reader).await
    }

    /// How discovery is going, for people.
    pub fn explain(&self) -> Vec<String> {
        let describe = |interface: &Interface| {
            let state = if interface.is_up || interface.ip.is_loopback() { "" } else { ", and is down" };
            format!("interface {} has {}{state}", interface.name, interface.ip)
        };
        let mut lines: Vec<_> = platform::interfaces().iter().map(describe).collect();
        lines.push(format!("listening on UDP {}", self.endpoint.local()));
        let (found, company) = (self.discovery.found.borrow(), self.company.borrow());
        lines.push(match (&self.mdns, found.is_empty()) {
            (None, _) => "mDNS is off, so devices are found only by their addresses",
            (Some(_), false) => "multicast works: other devices are heard",
            (Some(_), true) => "no device is heard by multicast: none is running here, or UDP port 5353 is blocked; `--peer` needs no multicast",
        }.into());
        for found in found.values() {
            let who = if company.contains_key(&found.device) { "a member" } else { "no member" };
            lines.push(format!("device {:?}, {who}, is announced at {:?}", found.device, found.addresses));
        }
        lines
    }

    pub fn connections(&self) -> u64 {
        self.endpoint.connections()
    }

    fn device(&self) -> DeviceId {
        self.registry.env.key.id()
    }

    fn book(&self) -> &AddressBook {
        self.registry.env.book()
    }

    async fn accept(self: Arc<Self>, broken: Arc<Notify>) {
        let gate = Gate::default();
        while let Some(incoming) = self.endpoint.accept().await {
            if gate.is_busy() && !incoming.remote_address_validated() {
                drop(incoming.retry());
                continue;
            }
            let ip = canonical(incoming.remote_address()).ip();
            let Some(permit) = gate.admit(ip, self.book().is_familiar(ip)) else {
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
        let mut changes = self.registry.env.rosters.subscribe();
        loop {
            self.links.all().iter().for_each(|link| self.offer_spaces(link));
            let now = company(&self.registry);
            if self.company.send_if_modified(|old| std::mem::replace(old, now) != *old) {
                self.dialler.dial_all_now();
            }
            let rosters = self.registry.rosters();
            let remembered = rosters
                .iter()
                .flat_map(|roster| &roster.invitations)
                .filter(|old| !old.is_forgotten(&System));
            let mut invitations: Vec<_> = remembered.collect();
            invitations.sort_by_key(|open| {
                (open.admits(self.device(), &System).is_err(), std::cmp::Reverse(open.expires))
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

    async fn follow_interfaces(self: Arc<Self>, mut interfaces: AddressWatch) {
        loop {
            interfaces.changed().await;
            tracing::info!(addresses = ?self.addresses(), "the network has changed");
            self.place.store(interfaces.mark(self.endpoint.local().port()), Ordering::SeqCst);
            self.mdns.iter().for_each(Mdns::restart);
            self.dialler.dial_all_now();
            self.check_links().await;
            self.links.all().iter().for_each(|link| self.note_sighting(link));
        }
    }

    async fn discover(self: Arc<Self>) {
        if let Some(mdns) = &self.mdns {
            mdns.browse(|name, txt, addresses| self.found(name, txt, addresses)).await;
        }
    }

    /// With no `addresses`, the service `name` has gone.
    fn found(self: &Arc<Self>, name: &str, txt: &BTreeMap<String, String>, addresses: Vec<SocketAddr>) {
        self.discovery.note(name, txt, addresses).into_iter().for_each(|device| self.heard_of(device));
    }

    /// Takes what the host's own discovery has found.
    pub async fn report_peer(
        self: &Arc<Self>,
        name: &str,
        txt: &BTreeMap<String, String>,
        addresses: &[PeerAddress],
    ) {
        let mut resolved = Vec::new();
        for address in addresses {
            resolved.extend(address.resolve().await);
        }
        self.found(name, txt, resolved);
    }

    pub async fn close(&self) {
        self.mdns.iter().for_each(Mdns::withdraw);
        let links = self.links.close();
        for link in &links {
            link.finish();
            self.note_sighting(link);
        }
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
