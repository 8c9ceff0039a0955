//! When each absent member and each named address is next tried, and how. It sends nothing itself.
//!
//! After a sign that it may be there, a target is dialled for a short while. From then on it is only probed.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::SocketAddr,
    sync::{Arc, Mutex},
    time::Duration,
};

use parrotlet_replica::DeviceId;
use tokio::{sync::Notify, time::Instant};

use crate::{platform::lock, types::PeerAddress};

/// For how long a target is dialled after it has gone, and after news of it.
const EAGER: Duration = Duration::from_secs(10);
/// Between probes. Two of them fall within the 30 s in which a healed partition is to be noticed.
const PROBE_PAUSE: Duration = Duration::from_secs(12);
const ANNOUNCEMENT_PAUSE: Duration = Duration::from_secs(24);
/// After a local edit, probes go out this often and for this long.
const HURRIED_PAUSE: Duration = Duration::from_secs(1);
const HURRY: Duration = Duration::from_secs(3);
/// Between dials, and between questions by mDNS, while somebody waits for a sync.
const SEARCH_PAUSE: Duration = Duration::from_secs(2);
/// For an address at which a stranger answers, and a member that takes this device for one.
const REDIAL_STRANGER: Duration = Duration::from_secs(60);
/// However often a device is announced, it is not dialled more often than this.
const LEAST_PAUSE: Duration = Duration::from_millis(100);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Target {
    Member(DeviceId),
    Named(PeerAddress),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Try {
    Dial,
    Probe,
}

/// What is to be done now.
#[derive(Default)]
pub(super) struct Due {
    pub tries: Vec<(Target, Try)>,
    /// This device is to be announced, if an absent member cannot know where it is.
    pub announcement: bool,
    /// mDNS is to ask where the absent members are.
    pub question: bool,
    /// When the next try is due.
    pub next: Option<Instant>,
}

/// An address that a person has named.
#[derive(Default)]
struct Named {
    /// How many [`Dialling`]s ask for it.
    askers: usize,
    /// Who last answered there.
    answerer: Option<DeviceId>,
}

#[derive(Default)]
struct Tried {
    at: Option<Instant>,
    /// There is a reason to think that a dial now would do better than the last.
    has_news: bool,
    /// Until when it is dialled. `None` while it is not absent, and after news that starts that time afresh.
    eager_until: Option<Instant>,
    /// Where the last probes went.
    probed: Vec<SocketAddr>,
}

#[derive(Default)]
struct Plan {
    named: BTreeMap<PeerAddress, Named>,
    tried: BTreeMap<Target, Tried>,
    /// The members that last turned this device away.
    cold: BTreeSet<DeviceId>,
    /// How many callers wait for a sync.
    searches: usize,
    hurried_until: Option<Instant>,
    announced: Option<Instant>,
    asked: Option<Instant>,
}

impl Plan {
    /// Whom to keep trying, each with whether it is known to turn this device away.
    fn targets(&self, members: &[DeviceId], is_absent: impl Fn(DeviceId) -> bool) -> BTreeMap<Target, bool> {
        let mut targets = BTreeMap::new();
        for id in members.iter().filter(|id| is_absent(**id)) {
            targets.insert(Target::Member(*id), self.cold.contains(id));
        }
        for (address, named) in self.named.iter().filter(|(_, named)| named.answerer.is_none_or(&is_absent)) {
            let is_cold = named.answerer.is_some_and(|id| !members.contains(&id) || self.cold.contains(&id));
            targets.insert(Target::Named(address.clone()), is_cold);
        }
        targets
    }

    /// When and how to try next, after a try at the time `last`.
    fn next_try(&self, tried: &Tried, last: Instant, is_cold: bool, redial: Duration) -> (Instant, Try) {
        if tried.has_news {
            return (last + LEAST_PAUSE, Try::Dial);
        } else if is_cold {
            return (last + redial.max(REDIAL_STRANGER), Try::Dial);
        }
        let within = |pause, until: Option<Instant>| Some(last + pause).filter(|at| Some(*at) < until);
        let sooner = [
            (self.searches > 0).then(|| (last + SEARCH_PAUSE, Try::Dial)),
            within(redial, tried.eager_until).map(|at| (at, Try::Dial)),
            within(HURRIED_PAUSE, self.hurried_until).map(|at| (at, Try::Probe)),
        ];
        sooner.into_iter().flatten().fold((last + redial.max(PROBE_PAUSE), Try::Probe), Ord::min)
    }

    /// Adds to `due` what mDNS is to do along with its tries.
    fn plan_discovery(&mut self, due: &mut Due, now: Instant) {
        let is_pressing = self.searches > 0 || Some(now) < self.hurried_until;
        let any_dial = due.tries.iter().any(|(_, how)| *how == Try::Dial);
        let take_turn = |last: &mut Option<Instant>, pause: Duration| {
            let is_due = last.is_none_or(|last| now + LEAST_PAUSE >= last + pause);
            if is_due {
                *last = Some(now);
            }
            is_due
        };
        let pause = if is_pressing || any_dial { SEARCH_PAUSE } else { ANNOUNCEMENT_PAUSE };
        due.announcement = take_turn(&mut self.announced, pause);
        due.question = is_pressing && take_turn(&mut self.asked, SEARCH_PAUSE);
    }
}

pub(crate) struct Schedule {
    plan: Mutex<Plan>,
    changed: Notify,
}

impl Schedule {
    /// For a network that is opening, and so announces and asks by itself.
    pub fn new() -> Arc<Self> {
        let now = Some(Instant::now());
        let plan = Plan { announced: now, asked: now, ..Plan::default() };
        Arc::new(Self { plan: Mutex::new(plan), changed: Notify::new() })
    }

    /// Has `addresses` dialled too, and everyone who is absent at once. While it `is_search`, they are sought by all means.
    pub fn add(self: &Arc<Self>, addresses: &[PeerAddress], is_search: bool) -> Dialling {
        let mut plan = lock(&self.plan);
        for address in addresses {
            plan.named.entry(address.clone()).or_default().askers += 1;
        }
        plan.searches += usize::from(is_search);
        drop(plan);
        self.dial_all_now();
        Dialling { schedule: self.clone(), addresses: addresses.to_vec(), is_search }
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
        for tried in lock(&self.plan).tried.values_mut() {
            tried.has_news = true;
            tried.eager_until = None;
        }
        self.look_again();
    }

    pub(super) fn heard_of(&self, device: DeviceId) {
        if let Some(tried) = lock(&self.plan).tried.get_mut(&Target::Member(device)) {
            tried.has_news = true;
            tried.eager_until = None;
        }
        self.look_again();
    }

    pub(super) fn probed(&self, target: &Target, addresses: Vec<SocketAddr>) {
        if let Some(tried) = lock(&self.plan).tried.get_mut(target) {
            tried.probed = addresses;
        }
    }

    /// One round of probes earns one dial, however many answers come.
    pub(super) fn probe_answered(&self, from: SocketAddr) {
        let is_from = |probed: &SocketAddr| (probed.ip(), probed.port()) == (from.ip(), from.port());
        for tried in lock(&self.plan).tried.values_mut().filter(|tried| tried.probed.iter().any(is_from)) {
            tried.probed.clear();
            tried.has_news = true;
        }
    }

    /// For a local edit.
    pub(super) fn hurry(&self) {
        lock(&self.plan).hurried_until = Some(Instant::now() + HURRY);
    }

    /// Until when a further edit would change nothing.
    pub(super) fn hurried_until(&self) -> Option<Instant> {
        lock(&self.plan).hurried_until.map(|until| until - HURRIED_PAUSE)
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
        let tried = plan.tried.entry(target.clone()).or_default();
        let is_allowed = tried.at.is_none_or(|last| last.elapsed() > LEAST_PAUSE);
        if is_allowed {
            *tried = Tried { at: Some(Instant::now()), ..Tried::default() };
        }
        is_allowed
    }

    /// What is to be done now, which is counted as done. `redial` is the least pause between tries that nothing has prompted.
    pub(super) fn take_due(
        &self,
        now: Instant,
        members: &[DeviceId],
        is_absent: impl Fn(DeviceId) -> bool,
        redial: Duration,
    ) -> Due {
        let plan = &mut *lock(&self.plan);
        let targets = plan.targets(members, is_absent);
        plan.tried.retain(|target, tried| {
            tried.eager_until.take_if(|_| !targets.contains_key(target));
            !matches!(target, Target::Named(address) if !plan.named.contains_key(address))
        });
        let mut due = Due::default();
        for (target, is_cold) in targets {
            let mut tried = plan.tried.remove(&target).unwrap_or_default();
            tried.eager_until.get_or_insert(now + EAGER);
            let (mut at, how) =
                tried.at.map_or((now, Try::Dial), |last| plan.next_try(&tried, last, is_cold, redial));
            if at <= now {
                tried.at = Some(now);
                tried.has_news = false;
                due.tries.push((target.clone(), how));
                at = plan.next_try(&tried, now, is_cold, redial).0;
            }
            due.next = Some(due.next.map_or(at, |next| next.min(at)));
            plan.tried.insert(target, tried);
        }
        if !due.tries.is_empty() {
            plan.plan_discovery(&mut due, now);
        }
        due
    }
}

/// Keeps addresses being dialled until it is dropped.
pub(crate) struct Dialling {
    schedule: Arc<Schedule>,
    addresses: Vec<PeerAddress>,
    is_search: bool,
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
        plan.searches -= usize::from(self.is_search);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ABSENT: DeviceId = DeviceId([1; 32]);
    const SECOND: Duration = Duration::from_secs(1);

    /// The tries in these seconds after `start`, each with its second.
    fn tries(
        schedule: &Schedule,
        start: Instant,
        seconds: std::ops::Range<u32>,
        redial: u32,
    ) -> Vec<(u32, Try)> {
        let due_at =
            |second| schedule.take_due(start + SECOND * second, &[ABSENT], |_| true, SECOND * redial).tries;
        seconds.flat_map(|second| due_at(second).into_iter().map(move |(_, how)| (second, how))).collect()
    }

    #[test]
    fn an_absent_member_is_dialled_for_ten_seconds_and_then_only_probed_until_a_probe_is_answered() {
        let (schedule, start) = (Schedule::new(), Instant::now());
        let dials = [0, 2, 4, 6, 8].map(|second| (second, Try::Dial));
        assert_eq!(
            tries(&schedule, start, 0..40, 2),
            [&dials[..], &[(20, Try::Probe), (32, Try::Probe)]].concat()
        );

        let [probed, other] = [1, 2].map(|port| SocketAddr::from(([10, 0, 0, 1], port)));
        schedule.probed(&Target::Member(ABSENT), vec![probed]);
        schedule.probe_answered(other);
        assert_eq!(tries(&schedule, start, 40..41, 2), []);
        schedule.probe_answered(probed);
        assert_eq!(tries(&schedule, start, 41..42, 2), [(41, Try::Dial)]);
        schedule.probe_answered(probed);
        assert_eq!(tries(&schedule, start, 42..54, 2), [(53, Try::Probe)]);
    }

    #[test]
    fn a_search_dials_every_two_seconds_whatever_redial_says() {
        let (schedule, start) = (Schedule::new(), Instant::now());
        assert_eq!(tries(&schedule, start, 0..10, 60), [(0, Try::Dial)]);
        let search = schedule.add(&[], true);
        assert_eq!(tries(&schedule, start, 10..15, 60), [10, 12, 14].map(|second| (second, Try::Dial)));
        drop(search);
        assert_eq!(tries(&schedule, start, 15..80, 60), [(74, Try::Probe)]);
    }
}
