//! What this device advertises and what it has heard of others, by mDNS or through its host.
//!
//! An advertisement holds the device's id and the selectors of its invitations, and nothing of any
//! space. It is only a hint: who answers at an address is settled by TLS.

pub(crate) mod mdns;

use std::{collections::BTreeMap, net::SocketAddr};

use parrotlet_replica::{DeviceId, Error, Result};
use tokio::sync::watch;

use self::mdns::Mdns;
use crate::types::Advertisement;

pub(crate) const SERVICE: &str = "_parrotlet._udp";
/// As many as fit one TXT string.
const SELECTORS: usize = 48;
const REMEMBERED: usize = 1024;
const POSSIBLE_INVITERS: usize = 32;
const ADDRESSES_EACH: usize = 16;

pub(crate) struct Found {
    /// Greater for a later announcement.
    turn: u64,
    pub device: DeviceId,
    pub addresses: Vec<SocketAddr>,
    pub selectors: Vec<String>,
}

pub(crate) struct Discovery {
    device: DeviceId,
    /// The advertisement without its TXT record.
    service: Advertisement,
    advertised: watch::Sender<Option<Advertisement>>,
    /// By the name of the service.
    pub found: watch::Sender<BTreeMap<String, Found>>,
    /// `None` if it is off, or could not be started.
    pub mdns: Option<Mdns>,
}

fn instance(run: u64) -> String {
    format!("parrotlet-{run:016x}")
}

impl Discovery {
    pub fn new(device: DeviceId, run: u64, port: u16, mdns: Option<Mdns>) -> Self {
        let service =
            Advertisement { service: SERVICE.into(), name: instance(run), port, txt: BTreeMap::new() };
        Self { device, service, advertised: watch::Sender::default(), found: watch::Sender::default(), mdns }
    }

    /// Advertises this device with these invitations. Of too many selectors, it takes the first.
    pub fn advertise<'a>(&self, selectors: impl Iterator<Item = &'a str>) {
        let mut selectors: Vec<_> = selectors.take(SELECTORS).collect();
        selectors.sort_unstable();
        let mut new = self.service.clone();
        new.txt.insert("id".into(), self.device.to_string());
        let invites = selectors.join(",");
        if !invites.is_empty() {
            new.txt.insert("invites".into(), invites);
        }
        let changed = self.advertised.send_if_modified(|old| old.replace(new.clone()).as_ref() != Some(&new));
        if changed && let Some(mdns) = &self.mdns {
            mdns.announce(&new);
        }
    }

    /// Sends a query now, if mDNS is on.
    pub fn ask_again(&self) {
        if let Some(mdns) = &self.mdns {
            mdns.ask_again();
        }
    }

    /// Asks afresh where these devices are. One that was heard before stays silent to a general query, though it has moved.
    pub fn ask_for(&self, devices: &[DeviceId]) {
        let Some(mdns) = &self.mdns else { return };
        for (name, _) in self.found.borrow().iter().filter(|(_, found)| devices.contains(&found.device)) {
            mdns.verify(name);
        }
        mdns.ask_again();
    }

    /// The addresses of each device that advertises the invitation `selector`.
    pub fn inviters(&self, selector: &str) -> Vec<Vec<SocketAddr>> {
        let found = self.found.borrow();
        let inviters = found.values().filter(|found| found.selectors.iter().any(|open| open == selector));
        inviters.map(|found| found.addresses.clone()).collect()
    }

    /// The addresses of the devices that were heard of last and do not advertise `selector`.
    ///
    /// A host's discovery may read a service once, and miss the invitation that it gains later.
    pub fn possible_inviters(&self, selector: &str) -> Vec<Vec<SocketAddr>> {
        let found = self.found.borrow();
        let mut others: Vec<_> =
            found.values().filter(|found| !found.selectors.iter().any(|open| open == selector)).collect();
        others.sort_by_key(|found| std::cmp::Reverse(found.turn));
        let count = if self.mdns.is_none() { POSSIBLE_INVITERS } else { 0 };
        others.into_iter().take(count).map(|found| found.addresses.clone()).collect()
    }

    /// The advertisement, once it differs from `known`.
    pub async fn advertisement(&self, known: Option<&Advertisement>) -> Result<Advertisement> {
        let mut advertised = self.advertised.subscribe();
        let differing = advertised.wait_for(|now| now.is_some() && now.as_ref() != known).await;
        differing.ok().and_then(|now| now.clone()).ok_or(Error::Closed)
    }

    /// Notes another device's service, or with no addresses that it has gone. Returns the device, if this is news of it.
    pub fn note(
        &self,
        name: &str,
        txt: &BTreeMap<String, String>,
        mut addresses: Vec<SocketAddr>,
    ) -> Option<DeviceId> {
        let is_own = name.starts_with(&self.service.name);
        let device =
            if is_own || addresses.is_empty() { None } else { txt.get("id").and_then(|id| id.parse().ok()) };
        addresses.sort_by_key(|address| (address.is_ipv6(), *address));
        addresses.truncate(ADDRESSES_EACH);
        let is_known = self.found.borrow().get(name).is_some_and(|known| known.addresses == addresses);
        self.found.send_modify(|found| {
            let turn = found.values().map(|found| found.turn + 1).max().unwrap_or(0);
            found.retain(|known, old| known != name && turn - old.turn < REMEMBERED as u64);
            if let Some(device) = device {
                let selectors =
                    txt.get("invites").iter().flat_map(|list| list.split(',')).map(str::to_owned).collect();
                found.insert(name.to_owned(), Found { turn, device, addresses, selectors });
            }
        });
        device.filter(|_| !is_known)
    }

    /// For an address at which another device answers now.
    pub fn forget(&self, device: DeviceId, address: SocketAddr) {
        self.found.send_if_modified(|found| {
            for run in found.values_mut().filter(|found| found.device == device) {
                run.addresses.retain(|known| *known != address);
            }
            // Nobody waits for an address to go.
            false
        });
    }

    /// Those of its newest announcement, unless that is by one of `runs`.
    pub fn addresses_of_new_run(&self, device: DeviceId, runs: &[u64]) -> Vec<SocketAddr> {
        let found = self.found.borrow();
        let newest =
            found.iter().filter(|(_, found)| found.device == device).max_by_key(|(_, found)| found.turn);
        let new = newest.filter(|(name, _)| !runs.iter().any(|run| name.starts_with(&instance(*run))));
        new.map_or(Vec::new(), |(_, found)| found.addresses.clone())
    }

    /// The newest announcements first.
    pub fn addresses_of(&self, device: DeviceId) -> Vec<SocketAddr> {
        let found = self.found.borrow();
        let mut runs: Vec<_> = found.values().filter(|found| found.device == device).collect();
        runs.sort_by_key(|found| std::cmp::Reverse(found.turn));
        runs.into_iter().flat_map(|found| found.addresses.clone()).collect()
    }
}
