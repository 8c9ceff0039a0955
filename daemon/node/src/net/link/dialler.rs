//! Dialling absent and silent members wherever they were seen, and the addresses that were named.

use std::{collections::BTreeSet, net::SocketAddr, sync::Arc, time::Duration};

use parrotlet_replica::DeviceId;
use tokio::time::Instant;

use super::{links::Links, schedule::Target};
use crate::{
    net::{
        discovery::Discovery,
        quic::{
            endpoint::{Endpoint, canonical},
            tls,
        },
    },
    spaces::PeerLink,
};

/// An attempt goes on while the next one starts, which a slow or lossy path needs.
const ATTEMPT: Duration = Duration::from_secs(4);
const ADDRESSES_TRIED: usize = 16;
/// How often to announce this device to absent members that cannot know where it is, if it has other company.
const REANNOUNCE: Duration = Duration::from_secs(300);

pub(crate) struct Dialler {
    links: Arc<Links>,
    endpoint: Arc<Endpoint>,
    discovery: Arc<Discovery>,
    /// The pause between two dials of an absent member.
    redial: Duration,
}

impl Dialler {
    pub fn new(
        links: Arc<Links>,
        endpoint: Arc<Endpoint>,
        discovery: Arc<Discovery>,
        redial: Duration,
    ) -> Arc<Self> {
        Arc::new(Self { links, endpoint, discovery, redial })
    }

    /// It never returns.
    pub async fn run(self: Arc<Self>) {
        loop {
            let pause = self.dial_what_is_due().map_or(Duration::MAX, |next| next - Instant::now());
            let _ = tokio::time::timeout(pause, self.links.schedule.changed()).await;
        }
    }

    /// For a device that has announced itself anew.
    pub fn heard_of(self: &Arc<Self>, device: DeviceId) {
        let linked = self.links.table.to(device);
        // It may have moved, or be another run of the key: a clone, or after a crash.
        if device == self.links.device() || (!linked.is_empty() && self.links.is_member(device)) {
            for link in &linked {
                link.doubt();
            }
            let target = Target::Member(device);
            if self.links.schedule.take_extra_turn(&target) {
                self.start_attempt(target);
            }
        }
        self.links.schedule.heard_of(device);
    }

    /// Returns when the next dial is due.
    fn dial_what_is_due(self: &Arc<Self>) -> Option<Instant> {
        let now = Instant::now();
        let members = self.links.other_members();
        let is_absent = |device| !self.links.table.reaches(device);
        self.seek(&members, now);
        let (due, next) = self.links.schedule.take_due(now, &members, is_absent, self.redial);
        for target in due {
            self.start_attempt(target);
        }
        next
    }

    /// Has mDNS ask for the members that are absent, and announce this device to those that cannot find it.
    fn seek(&self, members: &[DeviceId], now: Instant) {
        let Some(mdns) = &self.discovery.mdns else { return };
        let absent: Vec<_> = members.iter().copied().filter(|id| !self.links.table.reaches(*id)).collect();
        mdns.seek(!absent.is_empty());
        // A path may come back with no event at either end, and only an announcement then tells the way.
        let any_lost = || absent.iter().any(|id| !self.links.can_find_us(*id));
        let every = if absent.len() == members.len() { self.redial } else { REANNOUNCE };
        if self.links.schedule.take_announcement(now, every, any_lost) {
            mdns.announce_again();
        }
    }

    fn start_attempt(self: &Arc<Self>, target: Target) {
        let attempt = tokio::time::timeout(ATTEMPT, self.clone().attempt(target));
        self.links.tasks.spawn(async move {
            let _ = attempt.await;
        });
    }

    async fn attempt(self: Arc<Self>, target: Target) {
        let expected = match target {
            Target::Member(device) => Some(device),
            Target::Named(_) => None,
        };
        // A device that is connected is dialled only for a run that has no link yet.
        let for_new_run =
            expected.is_some_and(|id| self.links.table.reaches(id) || id == self.links.device());
        let addresses = self.addresses_of(&target, for_new_run).await;
        let wanted = |peer, address| match expected {
            Some(moved) if moved != peer => {
                self.links.book().forget(moved, address);
                self.discovery.forget(moved, address);
                false
            }
            _ => true,
        };
        let Some(connection) = self.endpoint.connect(&addresses, false, wanted).await else { return };
        let Ok(peer) = tls::peer_of(&connection) else { return };
        if let Target::Named(address) = &target {
            self.links.schedule.answered(address, peer);
        }
        if !for_new_run && self.is_redundant(&target, peer, canonical(connection.remote_address())) {
            return;
        }
        if let Err(error) = self.links.open(connection, true, None).await {
            tracing::debug!(?peer, %error, "a dial failed");
        }
    }

    /// The likeliest first.
    async fn addresses_of(&self, target: &Target, for_new_run: bool) -> Vec<SocketAddr> {
        let mut addresses = match target {
            Target::Named(address) => address.resolve().await,
            Target::Member(device) if for_new_run => {
                let runs: Vec<_> = self.links.table.to(*device).iter().map(|link| link.run).collect();
                self.discovery.addresses_of_new_run(*device, &runs)
            }
            Target::Member(device) => {
                [self.discovery.addresses_of(*device), self.links.book().sighting(*device).addresses].concat()
            }
        };
        let mut seen = BTreeSet::new();
        addresses.retain(|address| seen.len() < ADDRESSES_TRIED && seen.insert(*address));
        addresses
    }

    /// Another attempt, or the peer's own, may have won meanwhile. A named address is a person's
    /// word that the peer is there now, so it also replaces a link that only looks alive.
    fn is_redundant(&self, target: &Target, peer: DeviceId, reached_at: SocketAddr) -> bool {
        let mut alive = self.links.table.to(peer).into_iter().filter(|link| !link.is_silent());
        match target {
            Target::Member(_) => alive.next().is_some(),
            Target::Named(_) => alive.any(|link| link.address() == reached_at),
        }
    }
}
