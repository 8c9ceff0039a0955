//! Announcing and browsing by multicast DNS.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::{IpAddr, SocketAddr, SocketAddrV6},
    sync::Mutex,
    time::Duration,
};

use mdns_sd::{IfKind, ResolvedService, ScopedIp, ServiceDaemon, ServiceEvent, ServiceInfo};
use parrotlet_replica::{Error, Result};
use tokio::{
    sync::{Notify, mpsc, watch},
    task::JoinSet,
};

use super::SERVICE;
use crate::{
    platform::{self, lock},
    types::Advertisement,
};

/// As long as a record of the other kinds lives. Refreshing would cost more than all else that an
/// idle device sends, and a stale address is found out by dialling it.
const HOST_TTL_SECONDS: u32 = 75 * 60;
/// Time for a few queries.
const ASKING: Duration = Duration::from_millis(3500);
/// Linux lets one socket join a multicast group on 20 interfaces, and the library has one socket for all of its.
const INTERFACES_EACH: usize = 16;
const MOST_DAEMONS: usize = 16;

pub(crate) struct Mdns {
    /// Each serves some of the interfaces.
    daemons: Mutex<Vec<ServiceDaemon>>,
    listen: SocketAddr,
    interfaces: Vec<String>,
    announced: Mutex<Option<ServiceInfo>>,
    ask_again: Notify,
    /// Some member is absent. Otherwise this device only listens.
    seeking: watch::Sender<bool>,
}

/// The interfaces for each daemon, the likeliest first. An empty list stands for all.
fn share_out(listen: SocketAddr, chosen: &[String]) -> Vec<Vec<IfKind>> {
    if !listen.ip().is_unspecified() {
        return vec![vec![IfKind::Addr(listen.ip())]];
    }
    let mut names = chosen.to_vec();
    if names.is_empty() {
        let up = platform::interfaces().into_iter().filter(|interface| interface.is_up);
        let ranked: BTreeSet<_> = up.map(|interface| (interface.is_virtual(), interface.name)).collect();
        if ranked.len() <= INTERFACES_EACH {
            return vec![Vec::new()];
        }
        names = ranked.into_iter().map(|(_, name)| name).collect();
    }
    if let Some(first_left_out) = names.get(INTERFACES_EACH * MOST_DAEMONS) {
        tracing::warn!(
            "mDNS leaves out the interfaces from {first_left_out:?} on; choose some with --interface"
        );
    }
    let shares = names.chunks(INTERFACES_EACH).take(MOST_DAEMONS);
    shares.map(|names| names.iter().cloned().map(IfKind::Name).collect()).collect()
}

fn start_daemons(listen: SocketAddr, chosen: &[String]) -> mdns_sd::Result<Vec<ServiceDaemon>> {
    let mut daemons = Vec::new();
    for share in share_out(listen, chosen) {
        match start_daemon(listen, share) {
            Ok(daemon) => daemons.push(daemon),
            Err(error) if daemons.is_empty() => return Err(error),
            Err(error) => tracing::warn!(%error, "cannot start mDNS on some of the interfaces"),
        }
    }
    Ok(daemons)
}

fn start_daemon(listen: SocketAddr, only: Vec<IfKind>) -> mdns_sd::Result<ServiceDaemon> {
    let daemon = ServiceDaemon::new()?;
    // It is started afresh when the addresses change.
    daemon.set_ip_check_interval(0)?;
    if !only.is_empty() {
        daemon.disable_interface(IfKind::All)?;
        daemon.enable_interface(only)?;
    }
    if listen.is_ipv4() {
        daemon.disable_interface(IfKind::IPv6)?;
    }
    Ok(daemon)
}

fn addresses_of(service: &ResolvedService) -> Vec<SocketAddr> {
    let address = |ip: &ScopedIp| match ip {
        ScopedIp::V6(v6) if v6.addr().is_unicast_link_local() => {
            SocketAddrV6::new(*v6.addr(), service.port, 0, v6.scope_id().index).into()
        }
        other => SocketAddr::new(other.to_ip_addr(), service.port),
    };
    service.addresses.iter().map(address).collect()
}

/// Tells `found` of each service, until a subscription ends. Unless it is `asking`, it sends no query.
async fn listen(
    daemons: &[ServiceDaemon],
    asking: bool,
    found: impl Fn(&str, &BTreeMap<String, String>, Vec<SocketAddr>),
) {
    let service = format!("{SERVICE}.local.");
    let (forward, mut all_events) = mpsc::channel(16);
    let mut forwarders = JoinSet::new();
    for daemon in daemons {
        let subscribed = if asking { daemon.browse(&service) } else { daemon.browse_cache(&service) };
        let Ok(events) = subscribed else { return };
        let forward = forward.clone();
        forwarders.spawn(async move { while forward.send(events.recv_async().await).await.is_ok() {} });
    }
    while let Some(Ok(event)) = all_events.recv().await {
        match event {
            ServiceEvent::ServiceResolved(service) => {
                let txt =
                    service.txt_properties.iter().map(|entry| (entry.key().into(), entry.val_str().into()));
                found(&service.fullname, &txt.collect(), addresses_of(&service));
            }
            ServiceEvent::ServiceRemoved(_, name) => found(&name, &BTreeMap::new(), Vec::new()),
            _ => {}
        }
    }
}

impl Mdns {
    pub fn start(listen: SocketAddr, interfaces: &[String]) -> Result<Self> {
        let known = platform::interfaces();
        for name in interfaces.iter().filter(|name| known.iter().all(|interface| interface.name != **name)) {
            tracing::warn!("there is no interface {name:?} with an address; mDNS starts on it once there is");
        }
        Ok(Self {
            daemons: Mutex::new(start_daemons(listen, interfaces).map_err(Error::network)?),
            listen,
            interfaces: interfaces.into(),
            announced: Mutex::new(None),
            ask_again: Notify::new(),
            seeking: watch::Sender::new(false),
        })
    }

    /// With new sockets, on the interfaces that there are now.
    pub fn restart(&self) {
        match start_daemons(self.listen, &self.interfaces) {
            Ok(new) => {
                for old in std::mem::replace(&mut *lock(&self.daemons), new) {
                    let _ = old.shutdown();
                }
            }
            Err(error) => tracing::warn!(%error, "cannot start mDNS again"),
        }
        self.announce_again();
        self.ask_again();
    }

    fn service_info(&self, advertisement: &Advertisement) -> mdns_sd::Result<ServiceInfo> {
        let Advertisement { name, port, txt, .. } = advertisement;
        let service = format!("{SERVICE}.local.");
        // The random name is the host's too, so it clashes with nothing and need not be probed for.
        let host = format!("{name}.local.");
        let ip = self.listen.ip();
        let ips: &[IpAddr] = if ip.is_unspecified() { &[] } else { &[ip] };
        let txt: Vec<_> = txt.iter().collect();
        let mut info = ServiceInfo::new(&service, name, &host, ips, *port, &txt[..])?;
        info.set_requires_probe(false);
        info.set_host_ttl(HOST_TTL_SECONDS)?;
        Ok(if ips.is_empty() { info.enable_addr_auto() } else { info })
    }

    pub fn announce(&self, advertisement: &Advertisement) {
        let info = self.service_info(advertisement);
        *lock(&self.announced) =
            info.inspect_err(|error| tracing::warn!(%error, "cannot advertise this device")).ok();
        self.announce_again();
    }

    pub fn announce_again(&self) {
        let Some(service) = lock(&self.announced).clone() else { return };
        for daemon in lock(&self.daemons).iter() {
            if let Err(error) = daemon.register(service.clone()) {
                tracing::warn!(%error, "cannot advertise this device");
            }
        }
    }

    /// Asks a service that was heard before for its present addresses. If it does not answer, it counts as gone.
    pub fn verify(&self, name: &str) {
        for daemon in lock(&self.daemons).iter() {
            let _ = daemon.verify(name.into(), ASKING);
        }
    }

    /// Whether to go on asking for others, or only to listen.
    pub fn seek(&self, seeking: bool) {
        self.seeking.send_if_modified(|was| std::mem::replace(was, seeking) != seeking);
    }

    /// Sends a query now. Otherwise they become rare.
    pub fn ask_again(&self) {
        self.ask_again.notify_one();
    }

    /// Tells `found` of each service's name, TXT record and addresses, which are none once it has gone.
    /// It never returns.
    pub async fn browse(&self, found: impl Fn(&str, &BTreeMap<String, String>, Vec<SocketAddr>)) {
        let mut seeking = self.seeking.subscribe();
        let mut asking = true;
        loop {
            let daemons = lock(&self.daemons).clone();
            let switch = async {
                if asking {
                    tokio::time::sleep(ASKING).await;
                }
                let _ = seeking.wait_for(|seeking| *seeking != asking).await;
            };
            asking = tokio::select! {
                // The library ends a subscription whose channel has filled.
                () = listen(&daemons, asking, &found) => {
                    tokio::time::sleep(Duration::from_secs(1)).await;
                    true
                }
                () = self.ask_again.notified() => true,
                () = switch => !asking,
            };
        }
    }

    pub fn withdraw(&self) {
        if let Some(service) = lock(&self.announced).take() {
            // If the goodbye is not sent, the record expires.
            for daemon in lock(&self.daemons).iter() {
                let _ = daemon.unregister(service.get_fullname());
            }
        }
    }

    /// Ends the library's threads.
    pub async fn stop(&self) {
        let stopping: Vec<_> = lock(&self.daemons).iter().flat_map(ServiceDaemon::shutdown).collect();
        let deadline = tokio::time::Instant::now() + Duration::from_millis(200);
        for status in stopping {
            let _ = tokio::time::timeout_at(deadline, status.recv_async()).await;
        }
    }
}
