//! Noticing that this machine's addresses have changed, or that a link has come up.

use std::{
    collections::BTreeSet,
    net::{IpAddr, SocketAddr, SocketAddrV6, UdpSocket},
    time::Duration,
};

use parrotlet_replica::Hash;
use tokio::net::UnixDatagram;

use super::{
    family::Family,
    interfaces::{Interface, interfaces},
};

/// Where the system sends no events.
const LOOK_EVERY: Duration = Duration::from_secs(2);
/// One change makes several events.
const SETTLING: Duration = Duration::from_millis(50);

/// The addresses that can be used now, each with its interface.
fn usable() -> BTreeSet<(Option<u32>, IpAddr)> {
    let works = |interface: &Interface| {
        let address = match interface.ip {
            IpAddr::V6(ip) => SocketAddrV6::new(ip, 0, 0, interface.index.unwrap_or(0)).into(),
            ip => SocketAddr::new(ip, 0),
        };
        // An IPv6 address cannot be bound until it has proved to be unique.
        !interface.ip.is_loopback() && interface.is_up && UdpSocket::bind(address).is_ok()
    };
    interfaces().into_iter().filter(works).map(|interface| (interface.index, interface.ip)).collect()
}

#[cfg(target_os = "linux")]
fn subscribe() -> Option<UnixDatagram> {
    use rustix::net::{
        AddressFamily, SocketFlags, SocketType, bind, netlink::SocketAddrNetlink, socket_with,
    };
    /// `RTMGRP_LINK`, `RTMGRP_IPV4_IFADDR` and `RTMGRP_IPV6_IFADDR`.
    const GROUPS: u32 = 0x1 | 0x10 | 0x100;
    let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
    let socket = socket_with(AddressFamily::NETLINK, SocketType::RAW, flags, None).ok()?;
    bind(&socket, &SocketAddrNetlink::new(0, GROUPS)).ok()?;
    // Only `recv` is used, which is the same call for every family.
    UnixDatagram::from_std(socket.into()).ok()
}

#[cfg(not(target_os = "linux"))]
fn subscribe() -> Option<UnixDatagram> {
    None
}

/// Follows the addresses at which this machine can be reached.
pub(crate) struct AddressWatch {
    events: Option<UnixDatagram>,
    known: BTreeSet<(Option<u32>, IpAddr)>,
}

impl AddressWatch {
    pub fn start() -> Self {
        // Android lets no app subscribe.
        let events = if Family::current() == Family::Linux { subscribe() } else { None };
        Self { events, known: usable() }
    }

    /// Equal for as long as this device can be reached where it could.
    pub fn mark(&self, port: u16) -> u64 {
        let ips: BTreeSet<_> = self.known.iter().map(|(_, ip)| ip).collect();
        u64::from_be_bytes(Hash::of("parrotlet place", &[format!("{ips:?} {port}").as_bytes()]).head())
    }

    /// Ends once the usable addresses differ from those last seen.
    pub async fn changed(&mut self) {
        loop {
            if let Some(events) = &self.events {
                // What they say does not matter, nor that some were dropped.
                let _ = events.recv(&mut [0; 64]).await;
                tokio::time::sleep(SETTLING).await;
                while events.try_recv(&mut [0; 64]).is_ok() {}
            } else {
                tokio::time::sleep(LOOK_EVERY).await;
            }
            let now = usable();
            if now != self.known {
                self.known = now;
                return;
            }
        }
    }
}
