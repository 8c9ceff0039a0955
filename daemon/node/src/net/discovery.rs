//! Finding devices, and being found, by mDNS.
//!
//! An advertisement holds the device's id and the selectors of its invitations, and nothing of any
//! space. It is only a hint: who answers at an address is settled by TLS.

use std::{
    collections::BTreeMap,
    net::{IpAddr, SocketAddr, SocketAddrV6},
    sync::Mutex,
    time::Duration,
};

use mdns_sd::{IfKind, ResolvedService, ScopedIp, ServiceDaemon, ServiceEvent, ServiceInfo};
use tokio::sync::{Notify, watch};

use crate::{DeviceId, Error, Result, system::lock};

const SERVICE: &str = "_parrotlet._udp.local.";
/// As many as fit one TXT string.
const SELECTORS: usize = 48;
const REMEMBERED: usize = 1024;

#[derive(Clone)]
pub(super) struct Found {
    pub device: DeviceId,
    pub addresses: Vec<SocketAddr>,
    pub selectors: Vec<String>,
}

pub(super) struct Discovery {
    daemon: ServiceDaemon,
    device: DeviceId,
    /// New for each run, so that it cannot clash with another's, or with the machine's own name.
    instance: String,
    listen: SocketAddr,
    advertised: Mutex<Option<String>>,
    /// By instance, with the turn at which each was last heard of.
    pub found: watch::Sender<BTreeMap<String, (u64, Found)>>,
    ask_again: Notify,
}

fn read(service: &ResolvedService) -> Option<Found> {
    let address = |ip: &ScopedIp| match ip {
        ScopedIp::V6(v6) if v6.addr().is_unicast_link_local() => {
            SocketAddrV6::new(*v6.addr(), service.port, 0, v6.scope_id().index).into()
        }
        other => SocketAddr::new(other.to_ip_addr(), service.port),
    };
    let mut addresses: Vec<SocketAddr> = service.addresses.iter().map(address).collect();
    addresses.sort_by_key(|address| (address.is_ipv6(), *address));
    let selectors =
        service.get_property_val_str("invites").unwrap_or_default().split(',').map(str::to_owned).collect();
    Some(Found { device: service.get_property_val_str("id")?.parse().ok()?, addresses, selectors })
}

impl Discovery {
    pub fn start(device: DeviceId, run: u64, listen: SocketAddr, interfaces: &[String]) -> Result<Self> {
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
        let (advertised, found, ask_again) = Default::default();
        Ok(Self {
            daemon,
            device,
            instance: format!("parrotlet-{run:016x}"),
            listen,
            advertised,
            found,
            ask_again,
        })
    }

    /// The first selectors are advertised if there are too many for all to be.
    pub fn advertise<'a>(&self, selectors: impl Iterator<Item = &'a str>) {
        let mut selectors: Vec<_> = selectors.take(SELECTORS).collect();
        selectors.sort_unstable();
        let selectors = selectors.join(",");
        if lock(&self.advertised).replace(selectors.clone()).as_ref() == Some(&selectors) {
            return;
        }
        let (host, ip) = (format!("{}.local.", self.instance), self.listen.ip());
        let ips: Vec<IpAddr> = Some(ip).filter(|ip| !ip.is_unspecified()).into_iter().collect();
        let text = [("id", self.device.to_string()), ("invites", selectors)];
        let registered =
            ServiceInfo::new(SERVICE, &self.instance, &host, &ips[..], self.listen.port(), &text[..])
                .and_then(|mut info| {
                    info.set_requires_probe(false);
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

    /// The newest announcements first.
    pub fn addresses_of(&self, device: DeviceId) -> Vec<SocketAddr> {
        let found = self.found.borrow();
        let mut runs: Vec<_> = found.values().filter(|(_, found)| found.device == device).collect();
        runs.sort_by_key(|(turn, _)| std::cmp::Reverse(*turn));
        runs.into_iter().flat_map(|(_, found)| found.addresses.clone()).collect()
    }

    /// Collects announcements, and tells `heard_of` of each. It never returns.
    pub async fn browse(&self, heard_of: impl Fn(DeviceId)) {
        let mut turn = 0;
        loop {
            let listen = async {
                let events = self.daemon.browse(SERVICE).ok()?;
                loop {
                    match events.recv_async().await.ok()? {
                        ServiceEvent::ServiceResolved(service) => {
                            let Some(new) = read(&service).filter(|found| found.device != self.device) else {
                                continue;
                            };
                            let device = new.device;
                            turn += 1;
                            self.found.send_modify(|found| {
                                found.insert(service.fullname.clone(), (turn, new));
                                if found.len() > REMEMBERED {
                                    found.retain(|_, (heard, _)| turn - *heard < REMEMBERED as u64 / 2);
                                }
                            });
                            heard_of(device);
                        }
                        ServiceEvent::ServiceRemoved(_, name) => {
                            self.found.send_modify(|found| drop(found.remove(&name)))
                        }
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

    /// Withdraws the advertisement.
    pub fn stop(&self) {
        let _ = self.daemon.unregister(&format!("{}.{SERVICE}", self.instance));
    }

    /// Ends the library's thread.
    pub async fn stopped(&self) {
        if let Ok(status) = self.daemon.shutdown() {
            let _ = tokio::time::timeout(Duration::from_millis(300), status.recv_async()).await;
        }
    }
}
