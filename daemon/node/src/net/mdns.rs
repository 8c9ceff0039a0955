//! Announcing and browsing by multicast DNS.

use std::{
    collections::BTreeMap,
    net::{IpAddr, SocketAddr, SocketAddrV6},
    sync::Mutex,
    time::Duration,
};

use mdns_sd::{IfKind, ResolvedService, ScopedIp, ServiceDaemon, ServiceEvent, ServiceInfo};
use tokio::sync::Notify;

use super::discovery::{Advertisement, SERVICE};
use crate::{Error, Result, system::lock};

pub(super) struct Mdns {
    daemon: ServiceDaemon,
    ip: IpAddr,
    /// The full name of the service that is registered.
    announced: Mutex<Option<String>>,
    ask_again: Notify,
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

impl Mdns {
    pub fn start(listen: SocketAddr, interfaces: &[String]) -> Result<Self> {
        let known = if_addrs::get_if_addrs().unwrap_or_default();
        for name in interfaces.iter().filter(|name| known.iter().all(|interface| interface.name != **name)) {
            tracing::warn!("there is no interface {name:?} with an address; mDNS starts on it once there is");
        }
        let daemon = ServiceDaemon::new().map_err(Error::network)?;
        let mut only: Vec<_> = interfaces.iter().cloned().map(IfKind::Name).collect();
        if !listen.ip().is_unspecified() {
            only = vec![IfKind::Addr(listen.ip())];
        }
        if !only.is_empty() {
            daemon
                .disable_interface(IfKind::All)
                .and_then(|()| daemon.enable_interface(only))
                .map_err(Error::network)?;
        }
        if listen.is_ipv4() {
            daemon.disable_interface(IfKind::IPv6).map_err(Error::network)?;
        }
        Ok(Self { daemon, ip: listen.ip(), announced: Mutex::default(), ask_again: Notify::new() })
    }

    pub fn announce(&self, advertisement: &Advertisement) {
        let Advertisement { name, port, txt, .. } = advertisement;
        // The random name is the host's too, so it clashes with nothing and need not be probed for.
        let (service, host) = (format!("{SERVICE}.local."), format!("{name}.local."));
        let ips: Vec<IpAddr> = Some(self.ip).filter(|ip| !ip.is_unspecified()).into_iter().collect();
        let txt: Vec<_> = txt.iter().collect();
        let registered =
            ServiceInfo::new(&service, name, &host, &ips[..], *port, &txt[..]).and_then(|mut info| {
                info.set_requires_probe(false);
                *lock(&self.announced) = Some(info.get_fullname().into());
                self.daemon.register(if ips.is_empty() { info.enable_addr_auto() } else { info })
            });
        if let Err(error) = registered {
            tracing::warn!(%error, "cannot advertise this device");
        }
    }

    /// Sends a query now. Otherwise they become rare.
    pub fn ask_again(&self) {
        self.ask_again.notify_one();
    }

    /// Tells `found` of each service's name, TXT record and addresses, which are none once it has gone.
    /// It never returns.
    pub async fn browse(&self, found: impl Fn(&str, &BTreeMap<String, String>, Vec<SocketAddr>)) {
        loop {
            let listen = async {
                let events = self.daemon.browse(&format!("{SERVICE}.local.")).ok()?;
                loop {
                    match events.recv_async().await.ok()? {
                        ServiceEvent::ServiceResolved(service) => {
                            let txt = service
                                .txt_properties
                                .iter()
                                .map(|entry| (entry.key().into(), entry.val_str().into()));
                            found(&service.fullname, &txt.collect(), addresses_of(&service));
                        }
                        ServiceEvent::ServiceRemoved(_, name) => found(&name, &BTreeMap::new(), Vec::new()),
                        _ => {}
                    }
                }
            };
            tokio::select! {
                // The library ends a subscription whose channel has filled.
                None::<()> = listen => tokio::time::sleep(Duration::from_secs(1)).await,
                () = self.ask_again.notified() => {}
            }
        }
    }

    pub fn withdraw(&self) {
        // If the goodbye is not sent, the record expires.
        let _ = lock(&self.announced).take().map(|name| self.daemon.unregister(&name));
    }

    /// Ends the library's thread.
    pub async fn stop(&self) {
        if let Ok(status) = self.daemon.shutdown() {
            let _ = tokio::time::timeout(Duration::from_millis(200), status.recv_async()).await;
        }
    }
}
