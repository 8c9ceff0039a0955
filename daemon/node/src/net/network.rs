//! The open network: its parts, and the tasks that keep them in step.

use std::{
    cmp::Reverse,
    collections::BTreeMap,
    net::{SocketAddr, UdpSocket},
    sync::Arc,
    time::{Duration, Instant},
};

use parrotlet_replica::{DeviceId, DocName, Error, Reader, Result, SpaceId};
use tokio::sync::Notify;

use super::{
    discovery::{Discovery, mdns::Mdns},
    link::{self, Dialler, Dialling, Links},
    pairing::{self, Joiner},
    quic::{
        endpoint::{Endpoint, HANDSHAKE_PATIENCE, canonical},
        gate::{Gate, Pass},
        tasks::Tasks,
        tls,
    },
};
use crate::{
    platform::{self, AddressWatch, Interface, System},
    spaces::SpaceRegistry,
    types::{Advertisement, CLONED, Code, JoinOptions, Joined, NetworkSettings, PeerAddress},
};

/// How often the advertisement is rid of invitations that have been forgotten.
const REVIEW_INVITATIONS: Duration = Duration::from_secs(600);

pub(crate) struct Network {
    registry: Arc<SpaceRegistry>,
    endpoint: Arc<Endpoint>,
    discovery: Arc<Discovery>,
    links: Arc<Links>,
    dialler: Arc<Dialler>,
    tasks: Arc<Tasks>,
    opened: Instant,
}

impl Network {
    /// `broken` is told if the socket fails for good, as when a phone takes it back.
    pub async fn open(
        registry: Arc<SpaceRegistry>,
        settings: &NetworkSettings,
        broken: Arc<Notify>,
    ) -> Result<Arc<Self>> {
        let key = &registry.env.key;
        let book = registry.env.book();
        let run = u64::from_be_bytes(platform::random());
        let addresses = AddressWatch::start();
        let endpoint = Arc::new(Endpoint::bind(key, settings, book.last_port()).await?);
        let port = endpoint.local().port();
        book.set_last_port(port);

        let mut mdns = None;
        if settings.mdns {
            match Mdns::start(endpoint.local(), &settings.interfaces) {
                Ok(started) => mdns = Some(started),
                Err(error) => tracing::warn!(%error, "cannot start mDNS; peers must be named"),
            }
        }
        let discovery = Arc::new(Discovery::new(key.id(), run, port, mdns));
        let tasks = Arc::new(Tasks::new());
        let links = Links::new(registry.clone(), tasks.clone(), run, addresses.mark(port));
        let dialler = Dialler::new(links.clone(), endpoint.clone(), discovery.clone(), settings.redial);
        let network =
            Arc::new(Self { registry, endpoint, discovery, links, dialler, tasks, opened: Instant::now() });
        network.tasks.spawn(network.clone().accept(broken));
        network.tasks.spawn(network.clone().follow_rosters());
        network.tasks.spawn(network.clone().follow_addresses(addresses));
        network.tasks.spawn(network.clone().discover());
        network.tasks.spawn(network.dialler.clone().run());
        Ok(network)
    }

    /// Where peers can reach this device, the likeliest first.
    pub fn addresses(&self) -> Vec<SocketAddr> {
        self.endpoint.addresses()
    }

    pub fn duplicate_socket(&self) -> Result<UdpSocket> {
        self.endpoint.duplicate_socket()
    }

    pub fn connections(&self) -> u64 {
        self.endpoint.connections()
    }

    /// Dials `addresses` too, and everyone who is absent at once.
    pub fn dial_also(&self, addresses: &[PeerAddress]) -> Dialling {
        self.links.schedule.add(addresses, false)
    }

    /// Like `dial_also`, for a caller who waits: the absent are sought by mDNS too, and with no back-off.
    pub fn search(&self, addresses: &[PeerAddress]) -> Dialling {
        self.links.schedule.add(addresses, true)
    }

    /// For people, about a named address at which no device has answered.
    pub fn explain_silence(&self, address: &PeerAddress) -> String {
        self.endpoint.resolver.explain_silence(address)
    }

    /// The device that last answered at a named address.
    pub fn answerer(&self, address: &PeerAddress) -> Option<DeviceId> {
        self.links.schedule.answerer(address)
    }

    /// Asks each peer afresh whether it is there.
    pub async fn check_links(&self) {
        self.links.check().await;
    }

    /// What is wrong with this device on the network, for people.
    pub fn problems(&self) -> Vec<String> {
        let mut problems = Vec::new();
        if self.links.is_cloned() {
            problems.push(CLONED.into());
        }
        if self.endpoint.has_lost_its_address() {
            let local = self.endpoint.local();
            problems.push(format!("it listens on {local}, and this machine no longer has that address"));
        }
        problems
    }

    /// The documents that have the same version on `device`, and other content.
    pub async fn compare(
        &self,
        device: DeviceId,
        space: SpaceId,
        reader: Arc<Reader>,
    ) -> Result<Vec<DocName>> {
        let link = self.links.answering(device).ok_or_else(|| Error::network("it was not reached"))?;
        link::compare(&link, space, reader).await
    }

    /// Looks for the inviter at the `named` addresses and by discovery. Also returns whether this
    /// device had used the code before.
    pub async fn join(
        &self,
        code: &Code,
        options: &JoinOptions,
        named: &[PeerAddress],
    ) -> Result<(Joined, bool)> {
        // A network that has just been opened is asking already.
        if self.opened.elapsed() > pairing::ROUND {
            self.discovery.ask_again();
        }
        Joiner::new(&self.links, code, options).search(&self.endpoint, &self.discovery, named).await
    }

    /// The advertisement, once it differs from `known`.
    pub async fn advertisement(&self, known: Option<&Advertisement>) -> Result<Advertisement> {
        self.discovery.advertisement(known).await
    }

    /// Takes what the host's own discovery has found.
    pub async fn report_peer(&self, name: &str, txt: &BTreeMap<String, String>, addresses: &[PeerAddress]) {
        let mut resolved = Vec::new();
        for address in addresses {
            resolved.extend(self.endpoint.resolver.resolve(address).await);
        }
        self.found(name, txt, resolved);
    }

    /// A network that has just been opened may not have heard anyone yet.
    pub async fn wait_for_discovery(&self) {
        if self.discovery.mdns.is_some() {
            let mut found = self.discovery.found.subscribe();
            let patience = pairing::ROUND.saturating_sub(self.opened.elapsed());
            // That nobody is heard is an answer too.
            let _ = tokio::time::timeout(patience, found.wait_for(|found| !found.is_empty())).await;
        }
    }

    /// How discovery is going, for people.
    pub fn explain(&self) -> Vec<String> {
        let describe = |interface: &Interface| {
            let state = if interface.is_up || interface.ip.is_loopback() { "" } else { ", and is down" };
            format!("interface {} has {}{state}", interface.name, interface.ip)
        };
        let mut lines: Vec<_> = platform::interfaces().iter().map(describe).collect();
        lines.push(format!("listening on UDP {}", self.endpoint.local()));
        let found = self.discovery.found.borrow();
        let multicast = if self.discovery.mdns.is_none() {
            "mDNS is off, so devices are found only by their addresses"
        } else if found.is_empty() {
            "no device is heard by multicast: none is running here, or UDP port 5353 is blocked; \
             `--peer` needs no multicast"
        } else {
            "multicast works: other devices are heard"
        };
        lines.push(multicast.into());
        for found in found.values() {
            let who = if self.links.is_member(found.device) { "a member" } else { "no member" };
            lines.push(format!("device {:?}, {who}, is announced at {:?}", found.device, found.addresses));
        }
        lines
    }

    pub async fn close(&self) {
        if let Some(mdns) = &self.discovery.mdns {
            mdns.withdraw();
        }
        self.links.close().await;
        self.endpoint.close().await;
        self.tasks.end().await;
        if let Some(mdns) = &self.discovery.mdns {
            mdns.stop().await;
        }
    }

    async fn accept(self: Arc<Self>, broken: Arc<Notify>) {
        let gate = Gate::default();
        while let Some(incoming) = self.endpoint.accept().await {
            if gate.is_busy() && !incoming.remote_address_validated() {
                let _ = incoming.retry();
                continue;
            }
            let ip = canonical(incoming.remote_address()).ip();
            let Some(pass) = gate.admit(ip, self.registry.env.book().is_familiar(ip)) else {
                incoming.refuse();
                continue;
            };
            let this = self.clone();
            self.tasks.spawn(async move {
                if let Err(error) = this.serve(incoming, pass).await {
                    tracing::debug!(%error, "an incoming connection failed");
                }
            });
        }
        // The pause keeps a socket that fails at once from making this a busy loop.
        tokio::time::sleep(Duration::from_secs(1)).await;
        broken.notify_one();
    }

    /// `pass` is held for all of a pairing, and otherwise until the peer has proved to be a member.
    async fn serve(&self, incoming: quinn::Incoming, pass: Pass) -> Result<()> {
        let handshake = tokio::time::timeout(HANDSHAKE_PATIENCE, incoming).await;
        let connection = handshake.map_err(Error::network)?.map_err(Error::network)?;
        if tls::is_for_pairing(&connection) {
            pairing::answer_knock(&self.registry, connection).await
        } else {
            self.links.open(connection, false, Some(pass)).await
        }
    }

    /// Keeps links and the advertisement in step with the members and invitations.
    async fn follow_rosters(self: Arc<Self>) {
        let mut changes = self.registry.env.rosters.subscribe();
        loop {
            self.links.follow_members();
            let has_invitations = self.advertise_invitations();
            let look_again = if has_invitations { REVIEW_INVITATIONS } else { Duration::MAX };
            if let Ok(Err(_)) = tokio::time::timeout(look_again, changes.changed()).await {
                return;
            }
        }
    }

    /// Advertises the invitations that are remembered, the usable ones first. Returns whether there are any.
    fn advertise_invitations(&self) -> bool {
        let own = self.registry.env.key.id();
        let rosters = self.registry.rosters();
        let mut invitations: Vec<_> = rosters.iter().flat_map(|roster| &roster.invitations).collect();
        invitations
            .retain(|invitation| !invitation.is_forgotten(&System) && invitation.relay_secret().is_none());
        invitations.sort_by_key(|invitation| {
            (invitation.admits(own, &System).is_err(), Reverse(invitation.expires))
        });
        self.discovery.advertise(invitations.iter().map(|invitation| invitation.selector.as_str()));
        !invitations.is_empty()
    }

    async fn follow_addresses(self: Arc<Self>, mut addresses: AddressWatch) {
        loop {
            addresses.changed().await;
            tracing::info!(addresses = ?self.addresses(), "the network has changed");
            self.links.set_place(addresses.mark(self.endpoint.local().port()));
            if let Some(mdns) = &self.discovery.mdns {
                mdns.restart();
            }
            self.links.schedule.dial_all_now();
            self.links.check().await;
            self.links.note_sightings();
        }
    }

    async fn discover(self: Arc<Self>) {
        if let Some(mdns) = &self.discovery.mdns {
            mdns.browse(|name, txt, addresses| self.found(name, txt, addresses)).await;
        }
    }

    /// With no `addresses`, the service `name` has gone.
    fn found(&self, name: &str, txt: &BTreeMap<String, String>, addresses: Vec<SocketAddr>) {
        if let Some(device) = self.discovery.note(name, txt, addresses) {
            self.dialler.heard_of(device);
        }
    }
}
