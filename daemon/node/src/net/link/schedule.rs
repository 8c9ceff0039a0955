//! When each absent member and each named address is next dialled. It dials nothing itself.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, Mutex},
    time::Duration,
};

use parrotlet_replica::DeviceId;
use tokio::{sync::Notify, time::Instant};

use crate::{platform::lock, types::PeerAddress};

/// For an address at which a stranger answers, and a member that takes this device for one.
const REDIAL_STRANGER: Duration = Duration::from_secs(60);
/// However often a device is announced, it is not dialled more often than this.
const LEAST_PAUSE: Duration = Duration::from_millis(100);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Target {
    Member(DeviceId),
    Named(PeerAddress),
}

/// An address that a person has named.
#[derive(Default)]
struct Named {
    /// How many [`Dialling`]s ask for it.
    askers: usize,
    /// Who last answered there.
    answerer: Option<DeviceId>,
}

struct Dialled {
    at: Instant,
    /// There is a reason to think that another dial would do better.
    has_news: bool,
}

#[derive(Default)]
struct Plan {
    named: BTreeMap<PeerAddress, Named>,
    dialled: BTreeMap<Target, Dialled>,
    /// The members that last turned this device away.
    cold: BTreeSet<DeviceId>,
    announced: Option<Instant>,
}

impl Plan {
    /// Whom to keep dialling, each with the pause between two dials.
    fn targets(
        &self,
        members: &[DeviceId],
        is_absent: impl Fn(DeviceId) -> bool,
        redial: Duration,
    ) -> Vec<(Target, Duration)> {
        let pause = |slow: bool| if slow { redial.max(REDIAL_STRANGER) } else { redial };
        let mut targets = Vec::new();
        for id in members.iter().filter(|id| is_absent(**id)) {
            targets.push((Target::Member(*id), pause(self.cold.contains(id))));
        }
        for (address, named) in self.named.iter().filter(|(_, named)| named.answerer.is_none_or(&is_absent)) {
            let slow = named.answerer.is_some_and(|id| !members.contains(&id) || self.cold.contains(&id));
            targets.push((Target::Named(address.clone()), pause(slow)));
        }
        targets
    }

    fn forget_unnamed(&mut self) {
        self.dialled.retain(|target, _| match target {
            Target::Named(address) => self.named.contains_key(address),
            Target::Member(_) => true,
        });
    }
}

#[derive(Default)]
pub(crate) struct Schedule {
    plan: Mutex<Plan>,
    changed: Notify,
}

impl Schedule {
    /// Has `addresses` dialled too, and everyone who is absent at once.
    pub fn add(self: &Arc<Self>, addresses: &[PeerAddress]) -> Dialling {
        for address in addresses {
            lock(&self.plan).named.entry(address.clone()).or_default().askers += 1;
        }
        self.dial_all_now();
        Dialling { schedule: self.clone(), addresses: addresses.to_vec() }
    }

    /// The device that last answered at a named address.
    pub fn answerer(&self, address: &PeerAddress) -> Option<DeviceId> {
        lock(&self.plan).named.get(address)?.answerer
    }

    pub(super) fn answered(&self, address: &PeerAddress, device: DeviceId) {
        if let Some(named) = lock(&self.plan).named.get_mut(address) {
            named.answerer = Some(device);
        }
    }

    pub fn dial_all_now(&self) {
        for dialled in lock(&self.plan).dialled.values_mut() {
            dialled.has_news = true;
        }
        self.look_again();
    }

    pub(super) fn heard_of(&self, device: DeviceId) {
        if let Some(dialled) = lock(&self.plan).dialled.get_mut(&Target::Member(device)) {
            dialled.has_news = true;
        }
        self.look_again();
    }

    pub(super) fn link_ended(&self, device: DeviceId, turned_away: bool) {
        let mut plan = lock(&self.plan);
        if turned_away {
            plan.cold.insert(device);
        } else {
            plan.cold.remove(&device);
        }
        self.look_again();
    }

    pub(super) fn look_again(&self) {
        self.changed.notify_one();
    }

    /// Ends when what is due may have changed.
    pub(super) async fn changed(&self) {
        self.changed.notified().await;
    }

    /// Counts a dial out of turn. Returns false if the last one was too recent to allow it.
    pub(super) fn take_extra_turn(&self, target: &Target) -> bool {
        let mut plan = lock(&self.plan);
        let is_allowed = plan.dialled.get(target).is_none_or(|last| last.at.elapsed() > LEAST_PAUSE);
        if is_allowed {
            plan.dialled.insert(target.clone(), Dialled { at: Instant::now(), has_news: false });
        }
        is_allowed
    }

    /// Counts an announcement if the last was about `every` ago, and `is_needed` says so. Returns whether it did.
    pub(super) fn take_announcement(
        &self,
        now: Instant,
        every: Duration,
        is_needed: impl FnOnce() -> bool,
    ) -> bool {
        let mut plan = lock(&self.plan);
        let last = plan.announced.get_or_insert(now);
        let is_due = last.elapsed() >= every.saturating_sub(LEAST_PAUSE) && is_needed();
        if is_due {
            *last = now;
        }
        is_due
    }

    /// The targets to dial now, which are counted as dialled, and when the next dial is due.
    pub(super) fn take_due(
        &self,
        now: Instant,
        members: &[DeviceId],
        is_absent: impl Fn(DeviceId) -> bool,
        redial: Duration,
    ) -> (Vec<Target>, Option<Instant>) {
        let mut plan = lock(&self.plan);
        plan.forget_unnamed();
        let mut due = Vec::new();
        let mut next_times = Vec::new();
        for (target, pause) in plan.targets(members, is_absent, redial) {
            let last = plan.dialled.get(&target);
            match last.map(|last| last.at + if last.has_news { LEAST_PAUSE } else { pause }) {
                Some(at) if at > now => next_times.push(at),
                _ => {
                    plan.dialled.insert(target.clone(), Dialled { at: now, has_news: false });
                    due.push(target);
                    next_times.push(now + pause);
                }
            }
        }
        (due, next_times.into_iter().min())
    }
}

/// Keeps addresses being dialled until it is dropped.
pub(crate) struct Dialling {
    schedule: Arc<Schedule>,
    addresses: Vec<PeerAddress>,
}

impl Drop for Dialling {
    fn drop(&mut self) {
        let mut plan = lock(&self.schedule.plan);
        for address in &self.addresses {
            if let Some(named) = plan.named.get_mut(address) {
                named.askers -= 1;
            }
        }
        plan.named.retain(|_, named| named.askers > 0);
    }
}
