//! Whom to dial, and when: absent and silent members wherever they were seen, and the addresses that were named.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, Mutex},
    time::Duration,
};

use parrotlet_replica::DeviceId;
use tokio::{sync::Notify, time::Instant};

use crate::{net::Network, platform::lock, spaces::PeerLink, types::PeerAddress};

/// For an address at which a stranger answers, and a member that takes this device for one.
const REDIAL_STRANGER: Duration = Duration::from_secs(60);
/// An attempt goes on while the next one starts, which a slow or lossy path needs.
const ATTEMPT: Duration = Duration::from_secs(4);
/// However often a device is announced, it is not dialled more often than this.
const LEAST_PAUSE: Duration = Duration::from_millis(100);
const ADDRESSES_TRIED: usize = 16;
/// How often to announce this device to absent members that cannot know where it is, if it has other company.
const REANNOUNCE: Duration = Duration::from_secs(300);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Target {
    Member(DeviceId),
    Named(PeerAddress),
}

#[derive(Default)]
struct Plan {
    /// Each named address, with how many ask for it and who last answered there.
    named: BTreeMap<PeerAddress, (usize, Option<DeviceId>)>,
    /// When each target was last dialled, and whether there is news of it since.
    dialled: BTreeMap<Target, (Instant, bool)>,
    /// The members that last turned this device away.
    cold: BTreeSet<DeviceId>,
    announced: Option<Instant>,
}

#[derive(Default)]
pub(crate) struct Dialler {
    plan: Mutex<Plan>,
    changed: Notify,
}

impl Dialler {
    pub fn look_again(&self) {
        self.changed.notify_one();
    }

    fn heard_of(&self, device: DeviceId) {
        lock(&self.plan).dialled.entry(Target::Member(device)).and_modify(|(_, news)| *news = true);
        self.look_again();
    }

    pub fn ended(&self, device: DeviceId, turned_away: bool) {
        let cold = &mut lock(&self.plan).cold;
        if turned_away {
            cold.insert(device)
        } else {
            cold.remove(&device)
        };
        self.look_again();
    }

    pub fn dial_all_now(&self) {
        lock(&self.plan).dialled.values_mut().for_each(|(_, news)| *news = true);
        self.look_again();
    }
}

/// Keeps addresses being dialled until it is dropped.
pub(crate) struct Dialling(Arc<Network>, Vec<PeerAddress>);

impl Drop for Dialling {
    fn drop(&mut self) {
        let mut plan = lock(&self.0.dialler.plan);
        for address in &self.1 {
            plan.named.entry(address.clone()).and_modify(|(askers, _)| *askers -= 1);
        }
        plan.named.retain(|_, (askers, _)| *askers > 0);
    }
}

impl Network {
    /// Dials `addresses` too, and everyone who is absent at once.
    pub fn dial_also(self: &Arc<Self>, addresses: &[PeerAddress]) -> Dialling {
        addresses
            .iter()
            .for_each(|address| lock(&self.dialler.plan).named.entry(address.clone()).or_default().0 += 1);
        self.dialler.dial_all_now();
        Dialling(self.clone(), addresses.to_vec())
    }

    /// The device that last answered at a named address.
    pub fn answerer(&self, address: &PeerAddress) -> Option<DeviceId> {
        lock(&self.dialler.plan).named.get(address)?.1
    }

    /// For a device that has announced itself anew.
    pub fn heard_of(self: &Arc<Self>, device: DeviceId) {
        let links = self.links.to(device);
        // It may have moved, or be another run of the key: a clone, or after a crash.
        if device == self.device() || (!links.is_empty() && self.company.borrow().contains_key(&device)) {
            links.iter().for_each(|link| link.doubt());
            let is_due = |(at, _): &(Instant, bool)| at.elapsed() > LEAST_PAUSE;
            let mut plan = lock(&self.dialler.plan);
            if plan.dialled.get(&Target::Member(device)).is_none_or(is_due) {
                plan.dialled.insert(Target::Member(device), (Instant::now(), false));
                self.start_attempt(Target::Member(device));
            }
        }
        self.dialler.heard_of(device);
    }

    fn start_attempt(self: &Arc<Self>, target: Target) {
        let attempt = tokio::time::timeout(ATTEMPT, self.clone().attempt(target));
        self.spawn(async move { drop(attempt.await) });
    }

    pub async fn dial(self: Arc<Self>) {
        loop {
            let pause = self.dial_what_is_due().map_or(Duration::MAX, |next| next - Instant::now());
            let _ = tokio::time::timeout(pause, self.dialler.changed.notified()).await;
        }
    }

    /// Returns when the next dial is due.
    fn dial_what_is_due(self: &Arc<Self>) -> Option<Instant> {
        let (mut members, now) = (self.company.borrow().clone(), Instant::now());
        members.remove(&self.device());
        let absent = |device: &DeviceId| !self.links.reaches(*device);
        let mut plan = lock(&self.dialler.plan);
        let missing: Vec<_> = members.keys().copied().filter(absent).collect();
        let pause = |slow: bool| if slow { self.redial.max(REDIAL_STRANGER) } else { self.redial };
        let mut targets: Vec<_> =
            missing.iter().map(|id| (Target::Member(*id), pause(plan.cold.contains(id)))).collect();
        for (address, (_, answerer)) in
            plan.named.iter().filter(|(_, (_, answerer))| answerer.iter().all(absent))
        {
            let slow = answerer.is_some_and(|id| !members.contains_key(&id) || plan.cold.contains(&id));
            targets.push((Target::Named(address.clone()), pause(slow)));
        }
        if let Some(mdns) = &self.mdns {
            mdns.seek(!missing.is_empty());
            // A path may come back with no event at either end, and only an announcement then tells the way.
            let is_lost = |id: &DeviceId| {
                let known = self.book().sighting(*id).knows_us_at;
                known != self.place(false) && known != self.place(true)
            };
            let every = if missing.len() == members.len() { self.redial } else { REANNOUNCE };
            if plan.announced.get_or_insert(now).elapsed() >= every.saturating_sub(LEAST_PAUSE)
                && missing.iter().any(is_lost)
            {
                plan.announced = Some(now);
                mdns.announce_again();
            }
        }
        let Plan { named, dialled, .. } = &mut *plan;
        dialled.retain(
            |target, _| if let Target::Named(address) = target { named.contains_key(address) } else { true },
        );
        let next = |(target, pause): (Target, Duration)| match dialled
            .get(&target)
            .map(|&(at, news)| at + if news { LEAST_PAUSE } else { pause })
        {
            Some(due) if due > now => due,
            _ => {
                dialled.insert(target.clone(), (now, false));
                self.start_attempt(target);
                now + pause
            }
        };
        targets.into_iter().map(next).min()
    }

    async fn attempt(self: Arc<Self>, target: Target) {
        let (mut addresses, expected) = match &target {
            Target::Named(address) => (address.resolve().await, None),
            Target::Member(device) => (
                [self.discovery.addresses_of(*device), self.book().sighting(*device).addresses].concat(),
                Some(*device),
            ),
        };
        // A device that is connected is dialled only for a run that has no link yet.
        let linked = expected.filter(|id| self.links.reaches(*id) || *id == self.device());
        if let Some(device) = linked {
            let runs: Vec<_> = self.links.to(device).iter().map(|link| link.run).collect();
            addresses = self.discovery.addresses_of_new_run(device, &runs);
        }
        let mut seen = BTreeSet::new();
        addresses.retain(|address| seen.len() < ADDRESSES_TRIED && seen.insert(*address));
        let wanted = |peer, address| {
            let other = expected.filter(|expected| *expected != peer);
            other
                .inspect(|moved| {
                    self.book().forget(*moved, address);
                    self.discovery.forget(*moved, address);
                })
                .is_none()
        };
        let Some(connection) = self.endpoint.connect(&addresses, false, wanted).await else { return };
        let Ok(peer) = crate::net::quic::tls::peer_of(&connection) else { return };
        if let Target::Named(address) = target {
            lock(&self.dialler.plan).named.entry(address).and_modify(|(_, answerer)| *answerer = Some(peer));
        }
        // Another attempt, or the peer's own, may have won meanwhile. A named address is a person's
        // word that the peer is there now, so it also replaces a link that only looks alive.
        let redundant = linked.is_none()
            && self.links.to(peer).iter().any(|link| {
                !link.is_silent()
                    && (expected.is_some()
                        || link.address()
                            == crate::net::quic::endpoint::canonical(connection.remote_address()))
            });
        if !redundant && let Err(error) = self.open_link(connection, true, None).await {
            tracing::debug!(?peer, %error, "a dial failed");
        }
    }
}
