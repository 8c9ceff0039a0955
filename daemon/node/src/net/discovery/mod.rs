//! What this device advertises and what it has heard of others, by mDNS or through its host.
//!
//! An advertisement holds the device's id and the selectors of its invitations, and nothing of any
//! space. It is only a hint: who answers at an address is settled by TLS.

pub(crate) mod mdns;

use std::{collections::BTreeMap, net::SocketAddr};

use parrotlet_replica::{DeviceId, Error, Result};
use tokio::sync::watch;

use crate::types::Advertisement;

pub(crate) const SERVICE: &str = "_parrotlet._udp";
/// As many as fit one TXT string.
const SELECTORS: usize = 48;
const REMEMBERED: usize = 1024;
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
}

fn instance(run: u64) -> String {
    format!("parrotlet-{run:016x}")
}

impl Discovery {
    pub fn new(device: DeviceId, run: u64, port: u16) -> Self {
        let service =
            Advertisement { service: SERVICE.into(), name: instance(run), port, txt: BTreeMap::new() };
        Self { device, service, advertised: watch::Sender::default(), found: watch::Sender::default() }
    }

    /// Returns the advertisement if it has changed. Of too many selectors, it has the first.
    pub fn advertise<'a>(&self, selectors: impl Iterator<Item = &'a str>) -> Option<Advertisement> {
        let mut selectors: Vec<_> = selectors.take(SELECTORS).collect();
        selectors.sort_unstable();
        let txt = [("id", self.device.to_string()), ("invites", selectors.join(","))];
        let txt =
            txt.into_iter().filter(|(_, value)| !value.is_empty()).map(|(key, value)| (key.into(), value));
        let new = Advertisement { txt: txt.collect(), ..self.service.clone() };
        self.advertised.send_if_modified(|old| old.replace(new.clone()).as_ref() != Some(&new)).then_some(new)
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
        let device = txt
            .get("id")
            .and_then(|id| id.parse().ok())
            .filter(|_| !addresses.is_empty() && !name.starts_with(&self.service.name));
        addresses.sort_by_key(|address| (address.is_ipv6(), *address));
        addresses.truncate(ADDRESSES_EACH);
        let is_known = self.found.borrow().get(name).is_some_and(|known| known.addresses == addresses);
        self.found.send_modify(|found| {
            let turn = found.values().map(|found| found.turn + 1).max().unwrap_or(0);
            found.retain(|known, old| known != name && turn - old.turn < REMEMBERED as u64);
            let selectors =
                txt.get("invites").iter().flat_map(|list| list.split(',')).map(str::to_owned).collect();
            found
                .extend(device.map(|device| (name.to_owned(), Found { turn, device, addresses, selectors })));
        });
        device.filter(|_| !is_known)
    }

    /// For an address at which another device answers now.
    pub fn forget(&self, device: DeviceId, address: SocketAddr) {
        self.found.send_if_modified(|found| {
            let runs = found.values_mut().filter(|found| found.device == device);
            runs.for_each(|found| found.addresses.retain(|known| *known != address));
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
