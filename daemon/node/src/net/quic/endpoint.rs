//! The UDP socket and QUIC's settings.

use std::{
    io::{self, ErrorKind},
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket},
    sync::Arc,
    time::{Duration, Instant},
};

use parrotlet_replica::{DeviceId, DeviceKey, Error, Hash, Result};
use quinn::{ClientConfig, Connection, EndpointConfig, ServerConfig, TransportConfig, VarInt};
use tokio::{
    sync::{Mutex, mpsc},
    task::JoinSet,
};

use super::{
    congestion::ForgivingCubicFactory,
    probes::{ProbingSocket, probe_packet},
    tasks::QuicTasks,
    tls::{self, Tls},
};
use crate::{
    net::resolver::Resolver,
    platform::{self, Interface},
    types::{DEFAULT_PORT, NetworkSettings},
};

/// For QUIC's handshake, and again for the hellos.
pub(crate) const HANDSHAKE_PATIENCE: Duration = Duration::from_secs(10);
/// How many transfers a link may have in each direction.
pub(crate) const TRANSFERS_AT_ONCE: usize = 2;
/// The folder's last owner may still be releasing the port.
const RELEASE_PATIENCE: Duration = Duration::from_millis(700);
/// The head start that each address gets over the next.
const STAGGER: Duration = Duration::from_millis(100);
const STREAM_WINDOW_BYTES: u32 = 4 << 20;
/// Room for the messages beside as many transfers as a link may have, so that none holds them up.
pub(crate) const WINDOW_BYTES: u32 = (1 + TRANSFERS_AT_ONCE as u32) * STREAM_WINDOW_BYTES;
/// Until the other side is known to be a member.
const STRANGER_WINDOW_BYTES: u32 = 64 << 10;

pub(crate) struct Endpoint {
    quic: quinn::Endpoint,
    /// The socket that `quic` has.
    socket: UdpSocket,
    local: SocketAddr,
    interfaces: Vec<String>,
    sync: ClientConfig,
    pairing: ClientConfig,
    tasks: Arc<QuicTasks>,
    probe_answers: Mutex<mpsc::Receiver<SocketAddr>>,
    pub resolver: Resolver,
}

fn bind_udp(address: SocketAddr) -> io::Result<UdpSocket> {
    platform::bind_udp(address, STREAM_WINDOW_BYTES as usize)
}

/// With no address to `listen` on, or `[::]`, both IPv6 and IPv4, or IPv4 alone on a system without IPv6.
fn bind_port(listen: Option<SocketAddr>, port: u16) -> io::Result<UdpSocket> {
    match listen.filter(|address| address.ip() != Ipv6Addr::UNSPECIFIED) {
        Some(mut address) => {
            address.set_port(port);
            bind_udp(address)
        }
        None => bind_udp((Ipv6Addr::UNSPECIFIED, port).into()).or_else(|error| match error.kind() {
            ErrorKind::AddrInUse => Err(error),
            _ => bind_udp((Ipv4Addr::UNSPECIFIED, port).into()),
        }),
    }
}

/// Where any port will do, the last one is preferred, since peers remember it.
async fn bind_socket(listen: Option<SocketAddr>, last_port: Option<u16>) -> io::Result<UdpSocket> {
    let ports = match listen.map(|address| address.port()) {
        None => vec![Some(DEFAULT_PORT), last_port, Some(0)],
        Some(0) => vec![last_port, Some(0)],
        fixed => vec![fixed],
    };
    let began = Instant::now();
    let mut failure = io::Error::from(ErrorKind::AddrInUse);
    for port in ports.into_iter().flatten() {
        loop {
            match bind_port(listen, port) {
                Ok(socket) => return Ok(socket),
                Err(error) => failure = error,
            }
            let may_be_released = failure.kind() == ErrorKind::AddrInUse && Some(port) == last_port;
            if !may_be_released || began.elapsed() > RELEASE_PATIENCE {
                break;
            }
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    }
    Err(failure)
}

fn transport() -> Arc<TransportConfig> {
    let mut transport = TransportConfig::default();
    transport
        .max_concurrent_bidi_streams(4u32.into())
        .max_concurrent_uni_streams(0u32.into())
        .datagram_receive_buffer_size(None)
        .stream_receive_window(STREAM_WINDOW_BYTES.into())
        .receive_window(STRANGER_WINDOW_BYTES.into())
        .send_window(WINDOW_BYTES.into())
        .congestion_controller_factory(Arc::new(ForgivingCubicFactory))
        .initial_rtt(Duration::from_millis(50))
        .keep_alive_interval(Some(Duration::from_secs(10)))
        .max_idle_timeout(Some(VarInt::from_u32(25_000).into()))
        // Probing for a larger packet would cost each reconnection more bytes than all the rest.
        .mtu_discovery_config(None);
    Arc::new(transport)
}

/// An IPv4 address as such, not in the IPv6 form that a dual-stack socket reports.
pub(crate) fn canonical(address: SocketAddr) -> SocketAddr {
    match address.ip().to_canonical() {
        IpAddr::V4(ip) => (ip, address.port()).into(),
        IpAddr::V6(_) => address,
    }
}

impl Endpoint {
    pub async fn bind(key: &DeviceKey, settings: &NetworkSettings, last_port: Option<u16>) -> Result<Self> {
        let socket = bind_socket(settings.listen, last_port).await.map_err(|error| {
            let address = settings.listen.map_or("any address".into(), |address| address.to_string());
            Error::network(format!("cannot listen on {address}: {error}"))
        })?;
        let local = socket.local_addr().map_err(Error::network)?;
        if settings.listen.is_none() && local.port() != DEFAULT_PORT {
            tracing::info!("port {DEFAULT_PORT} is taken; using {}", local.port());
        }
        let tls = Tls::new(key)?;
        let transport = transport();
        let mut server = ServerConfig::with_crypto(Arc::new(tls.server()?));
        server.transport_config(transport.clone()).max_incoming(256).incoming_buffer_size(16 << 10);
        let client = |protocol| {
            let mut client = ClientConfig::new(Arc::new(tls.client(protocol)?));
            client.transport_config(transport.clone());
            Ok::<_, Error>(client)
        };
        // With the same key and kind of id in each run, a restarted device can tell a peer at once
        // that their old connection is dead.
        let reset_key =
            ring::hmac::Key::new(ring::hmac::HMAC_SHA256, &Hash::of("parrotlet reset", &[key.seed()]).0);
        let mut config = EndpointConfig::new(Arc::new(reset_key));
        config.cid_generator(|| Box::new(quinn_proto::RandomConnectionIdGenerator::new(8)));
        let tasks = Arc::new(QuicTasks::default());
        let (answers, probe_answers) = mpsc::channel(64);
        let for_quic = socket.try_clone().and_then(platform::wrap_for_quic).map_err(Error::network)?;
        let for_quic = Arc::new(ProbingSocket { socket: for_quic, answers });
        let quic = quinn::Endpoint::new_with_abstract_socket(config, Some(server), for_quic, tasks.clone())
            .map_err(Error::network)?;
        Ok(Self {
            quic,
            socket,
            local,
            interfaces: settings.interfaces.clone(),
            sync: client(tls::SYNC)?,
            pairing: client(tls::PAIRING)?,
            tasks,
            probe_answers: Mutex::new(probe_answers),
            resolver: Resolver::default(),
        })
    }

    pub fn duplicate_socket(&self) -> Result<UdpSocket> {
        self.socket.try_clone().map_err(Error::network)
    }

    pub fn local(&self) -> SocketAddr {
        self.local
    }

    /// The addresses that can be typed on another device: real interfaces before virtual ones, IPv4 before IPv6, and
    /// loopback last. A link-local address is given only for an interface that has no other.
    pub fn addresses(&self) -> Vec<SocketAddr> {
        if !self.local.ip().is_unspecified() {
            return vec![self.local];
        }
        let mut usable = platform::interfaces();
        usable.retain(|interface| {
            let is_chosen = self.interfaces.is_empty() || self.interfaces.contains(&interface.name);
            is_chosen && (interface.ip.is_ipv4() || self.local.is_ipv6())
        });
        let needs_scope = |interface: &Interface| interface.ip.is_ipv6() && interface.is_link_local;
        let is_last_resort = |link: &Interface| {
            link.is_up
                && !link.is_virtual()
                && usable.iter().all(|other| other.name != link.name || needs_scope(other))
        };
        let mut listed: Vec<_> =
            usable.iter().filter(|found| !needs_scope(found) || is_last_resort(found)).collect();
        listed.sort_by_key(|found| {
            (found.ip.is_loopback(), found.is_virtual(), needs_scope(found), found.ip.is_ipv6())
        });
        if listed.is_empty() {
            vec![self.local]
        } else {
            listed.into_iter().map(|found| (found.ip, self.local.port()).into()).collect()
        }
    }

    /// Whether it is bound to one address, which this machine has lost since.
    pub fn has_lost_its_address(&self) -> bool {
        let mut same = self.local;
        same.set_port(0);
        UdpSocket::bind(same).is_err_and(|error| error.kind() == ErrorKind::AddrNotAvailable)
    }

    /// Sends a probe. A failure to is the same as no answer.
    pub fn probe(&self, address: SocketAddr) {
        let address = match address.ip() {
            IpAddr::V4(ip) if self.local.is_ipv6() => (ip.to_ipv6_mapped(), address.port()).into(),
            _ => address,
        };
        let _ = self.socket.send_to(&probe_packet(), address);
    }

    /// Where the next answer to a probe comes from.
    pub async fn probe_answer(&self) -> Option<SocketAddr> {
        self.probe_answers.lock().await.recv().await.map(canonical)
    }

    pub fn connections(&self) -> u64 {
        self.quic.open_connections() as u64
    }

    pub async fn accept(&self) -> Option<quinn::Incoming> {
        self.quic.accept().await
    }

    /// The first of `addresses` at which a device answers that `wanted` says is the right one.
    pub async fn connect(
        &self,
        addresses: &[SocketAddr],
        pairing: bool,
        wanted: impl Fn(DeviceId, SocketAddr) -> bool,
    ) -> Option<Connection> {
        let mut attempts = JoinSet::new();
        for (turn, &address) in (0..).zip(addresses) {
            let quic = self.quic.clone();
            let config = if pairing { self.pairing.clone() } else { self.sync.clone() };
            attempts.spawn(async move {
                if turn > 0 {
                    tokio::time::sleep(STAGGER * turn).await;
                }
                quic.connect_with(config, address, "parrotlet").ok()?.await.ok()
            });
        }
        while let Some(attempt) = attempts.join_next().await {
            if let Ok(Some(connection)) = attempt
                && tls::peer_of(&connection)
                    .is_ok_and(|peer| wanted(peer, canonical(connection.remote_address())))
            {
                return Some(connection);
            }
        }
        None
    }

    /// The socket is free once this and all connections are dropped.
    pub async fn close(&self) {
        self.quic.close(0u32.into(), b"");
        // Time for the last packets to leave, not for the draining that QUIC would go on with.
        let _ = tokio::time::timeout(Duration::from_millis(3), self.quic.wait_idle()).await;
        self.tasks.end().await;
    }
}
