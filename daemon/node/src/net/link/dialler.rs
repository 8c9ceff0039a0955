//! Dialling absent and silent members wherever they were seen, and the addresses that were named.

use std::{collections::BTreeSet, net::SocketAddr, sync::Arc, time::Duration};

use parrotlet_replica::DeviceId;
use tokio::time::Instant;

use super::{
    links::Links,
    schedule::{Due, Target, Try},
};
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

pub(crate) struct Dialler {
    links: Arc<Links>,
    endpoint: Arc<Endpoint>,
    discovery: Arc<Discovery>,
    /// The least pause between two tries of an absent member that nothing has prompted.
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
        let schedule = &self.links.schedule;
        loop {
            let next = self.try_what_is_due();
            tokio::select! {
                () = schedule.changed() => {}
                () = tokio::time::sleep_until(next.unwrap_or_else(Instant::now)), if next.is_some() => {}
                () = self.local_edit(), if next.is_some() => schedule.hurry(),
                Some(from) = self.endpoint.probe_answer() => schedule.probe_answered(from),
            }
        }
    }

    /// Ends for an edit made on this device, but not for each one of a burst.
    async fn local_edit(&self) {
        if let Some(until) = self.links.schedule.hurried_until() {
            tokio::time::sleep_until(until).await;
        }
        self.links.registry.env.edited.notified().await;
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

    /// Returns when the next try is due.
    fn try_what_is_due(self: &Arc<Self>) -> Option<Instant> {
        let members = self.links.other_members();
        let is_absent = |device| !self.links.table.reaches(device);
        let due = self.links.schedule.take_due(Instant::now(), &members, is_absent, self.redial);
        self.seek(members.into_iter().filter(|id| is_absent(*id)).collect(), &due);
        for (target, how) in due.tries {
            match how {
                Try::Dial => self.start_attempt(target),
                Try::Probe => self.links.tasks.spawn(self.clone().probe(target)),
            }
        }
        due.next
    }

    /// Has mDNS ask for the members that are absent, and announce this device to those that cannot find it.
    fn seek(&self, absent: Vec<DeviceId>, due: &Due) {
        let Some(mdns) = &self.discovery.mdns else { return };
        mdns.seek(!absent.is_empty());
        // A path may come back with no event at either end, and only an announcement then tells the way.
        if due.announcement && absent.iter().any(|id| !self.links.can_find_us(*id)) {
            mdns.announce_again();
        }
        if due.question && !absent.is_empty() {
            self.discovery.ask_for(&absent);
        }
    }

    async fn probe(self: Arc<Self>, target: Target) {
        let addresses = self.addresses_of(&target, false).await;
        for address in &addresses {
            self.endpoint.probe(*address);
        }
        self.links.schedule.probed(&target, addresses);
    }

    fn start_attempt(self: &Arc<Self>, target: Target) {
        self.links.tasks.spawn(self.clone().attempt(target));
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
        let connected = tokio::time::timeout(ATTEMPT, self.endpoint.connect(&addresses, false, wanted));
        let Ok(Some(connection)) = connected.await else { return };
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
            Target::Named(address) => self.endpoint.resolver.resolve(address).await,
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
