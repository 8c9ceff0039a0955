//! Whom to dial, and when: absent and silent members wherever they were seen, and the addresses that were named.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, Mutex},
    time::Duration,
};

use tokio::{sync::Notify, time::Instant};

use super::Network;
use crate::{DeviceId, PeerAddress, system::lock};

const REDIAL: Duration = Duration::from_secs(2);
/// For an address at which a stranger answers.
const REDIAL_STRANGER: Duration = Duration::from_secs(60);
/// An attempt goes on while the next one starts, which a slow or lossy path needs.
const ATTEMPT: Duration = Duration::from_secs(4);
/// However often a device is announced, it is not dialled more often than this.
const LEAST_PAUSE: Duration = Duration::from_millis(100);
const ADDRESSES_TRIED: usize = 16;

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
}

#[derive(Default)]
pub(super) struct Dialler {
    plan: Mutex<Plan>,
    changed: Notify,
}

impl Dialler {
    pub fn look_again(&self) {
        self.changed.notify_one();
    }

    pub fn heard_of(&self, device: DeviceId) {
        lock(&self.plan).dialled.entry(Target::Member(device)).and_modify(|(_, news)| *news = true);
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

    pub(super) async fn dial(self: Arc<Self>) {
        loop {
            let pause = self.dial_what_is_due().map_or(Duration::MAX, |next| next - Instant::now());
            let _ = tokio::time::timeout(pause, self.dialler.changed.notified()).await;
        }
    }

    /// Returns when the next dial is due.
    fn dial_what_is_due(self: &Arc<Self>) -> Option<Instant> {
        let (members, now) = (self.members(), Instant::now());
        let absent = |device: &DeviceId| !self.links.reaches(*device);
        let mut plan = lock(&self.dialler.plan);
        let mut targets: Vec<_> =
            members.iter().filter(|id| absent(id)).map(|id| (Target::Member(*id), REDIAL)).collect();
        for (address, (_, answerer)) in
            plan.named.iter().filter(|(_, (_, answerer))| answerer.iter().all(absent))
        {
            let pause =
                if answerer.is_some_and(|id| !members.contains(&id)) { REDIAL_STRANGER } else { REDIAL };
            targets.push((Target::Named(address.clone()), pause));
        }
        let Plan { named, dialled } = &mut *plan;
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
                let attempt = tokio::time::timeout(ATTEMPT, self.clone().attempt(target));
                self.spawn(async move { drop(attempt.await) });
                now + pause
            }
        };
        targets.into_iter().map(next).min()
    }

    async fn attempt(self: Arc<Self>, target: Target) {
        let (mut addresses, expected) = match &target {
            Target::Named(address) => (address.resolve().await, None),
            Target::Member(device) => {
                ([self.discovery.addresses_of(*device), self.book.addresses(*device)].concat(), Some(*device))
            }
        };
        let mut seen = BTreeSet::new();
        addresses.retain(|address| seen.len() < ADDRESSES_TRIED && seen.insert(*address));
        let Some(connection) = self.endpoint.connect(&addresses, false, expected).await else { return };
        let Ok(peer) = super::tls::peer_of(&connection) else { return };
        if let Target::Named(address) = target {
            lock(&self.dialler.plan).named.entry(address).and_modify(|(_, answerer)| *answerer = Some(peer));
        }
        // Another attempt, or the peer's own, may have won meanwhile. A named address is a person's
        // word that the peer is there now, so it also replaces a link that only looks alive.
        let redundant = self.links.all().iter().any(|link| {
            link.peer == peer
                && !link.is_silent()
                && (expected.is_some()
                    || link.address() == super::endpoint::canonical(connection.remote_address()))
        });
        if !redundant && let Err(error) = self.open_link(connection, true, None).await {
            tracing::debug!(?peer, %error, "a dial failed");
        }
    }
}
