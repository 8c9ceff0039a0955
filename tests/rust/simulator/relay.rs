//! A relay that lies, lags and fails. While one device's request is under way, others make whole rounds, and users go on working.

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use parrotlet_replica::{Error, Result, Role};
use parrotlet_sync::relay::{Effort, Job, Listed, Local, Outcome, Report, Round, Store};

use super::{DOCS, Simulation};
use crate::support::{
    bucket::{self, ASKED_FOR, Bucket, Object, listed},
    device::Device,
};

/// A write that the other devices do not see yet. They see what was there before, or a part of the new.
struct Lag {
    author: usize,
    shown: Option<Object>,
}

#[derive(Default)]
pub struct Relay {
    objects: BTreeMap<String, Object>,
    lagging: BTreeMap<String, Lag>,
    /// What it held at some earlier times.
    past: Vec<BTreeMap<String, Object>>,
    versions: u64,
    is_honest: bool,
    /// The devices whose rounds are under way.
    visiting: BTreeSet<usize>,
    /// How often each device has crashed or been replaced.
    pub lives: BTreeMap<usize, u32>,
}

impl Relay {
    fn seen_by(&self, device: usize) -> BTreeMap<String, Object> {
        let mut seen = self.objects.clone();
        for (path, lag) in self.lagging.iter().filter(|(_, lag)| lag.author != device) {
            seen.remove(path);
            seen.extend(lag.shown.clone().map(|shown| (path.clone(), shown)));
        }
        seen
    }

    fn next_version(&mut self) -> u64 {
        self.versions += 1;
        self.versions
    }
}

/// One device's way to the relay and to its own replica, for one round.
struct Visit<'a, 'b> {
    simulation: &'a RefCell<&'b mut Simulation>,
    device: usize,
    life: Option<u32>,
}

fn failure() -> Error {
    Error::Relay { relay: "memory".into(), detail: "it has failed".into() }
}

impl Visit<'_, '_> {
    fn check_alive(&self) -> Result<()> {
        if self.simulation.borrow().relay.lives.get(&self.device).copied() == self.life {
            Ok(())
        } else {
            Err(Error::Closed)
        }
    }

    fn happens(&self, one_in: usize) -> bool {
        let simulation = self.simulation.borrow();
        !simulation.relay.is_honest && simulation.random.below(one_in) == 0
    }

    /// Before a request, and again before its answer.
    fn meanwhile(&self) -> Result<()> {
        let other = self.simulation.borrow().any_device();
        if self.happens(14) {
            visit(self.simulation, other, self.happens(2));
        } else if self.happens(25) {
            let user = if self.happens(2) { self.device } else { other };
            self.simulation.borrow_mut().work(user);
        } else if self.happens(150) {
            self.simulation.borrow_mut().crash(self.device);
        } else if self.happens(80) {
            return Err(failure());
        }
        self.check_alive()
    }

    fn request<T>(&self, work: impl FnOnce(&mut Relay) -> T) -> Result<T> {
        self.meanwhile()?;
        let answer = work(&mut self.simulation.borrow_mut().relay);
        self.meanwhile().map(|()| answer)
    }
}

impl Store for Visit<'_, '_> {
    fn list(&self, folder: &str) -> Result<Vec<Listed>> {
        let mut all = self.request(|relay| listed(relay.seen_by(self.device).iter(), folder))?;
        all.retain(|_| !self.happens(150));
        Ok(all)
    }

    fn get(&self, path: &str, most: u64) -> Result<Option<Vec<u8>>> {
        let mut bytes =
            self.request(|relay| relay.seen_by(self.device).remove(path))?.map(|object| object.bytes);
        let length = if self.happens(80) { 100 } else { most };
        bytes.iter_mut().for_each(|bytes| bytes.truncate(length as usize));
        Ok(bytes.filter(|_| !self.happens(80)))
    }

    fn put(&self, path: &str, bytes: Vec<u8>) -> Result<String> {
        let (lags, shows_part, is_dropped) = (self.happens(6), self.happens(3), self.happens(60));
        let modified = self.simulation.borrow().world[0].env.now_ms.load(std::sync::atomic::Ordering::SeqCst);
        self.request(|relay| {
            let part =
                Object { bytes: bytes[..bytes.len() / 2].into(), version: relay.next_version(), modified };
            let version = relay.next_version();
            if !is_dropped {
                relay.objects.insert(path.into(), Object { bytes, version, modified });
                relay.lagging.extend(
                    lags.then(|| {
                        (path.into(), Lag { author: self.device, shown: shows_part.then_some(part) })
                    }),
                );
            }
            version.to_string()
        })
    }

    fn delete(&self, paths: &[String]) -> Result<()> {
        for path in paths {
            let lags = self.happens(6);
            self.request(|relay| {
                let shown = relay.objects.remove(path);
                relay.lagging.remove(path);
                relay.lagging.extend(lags.then(|| (path.clone(), Lag { author: self.device, shown })));
            })?;
        }
        Ok(())
    }
}

impl Local for Visit<'_, '_> {
    fn run_job(&self, job: Job) -> Result<()> {
        self.check_alive()?;
        let mut simulation = self.simulation.borrow_mut();
        let device = &mut simulation.world[self.device];
        let done = job(device.replica());
        device.commit().and(done)
    }
}

fn visit(simulation: &RefCell<&mut Simulation>, device: usize, is_asked_for: bool) -> Option<Outcome> {
    let (env, life) = {
        let mut simulation = simulation.borrow_mut();
        let has_relay = simulation.world[device].replica().adopt_relay(bucket::relay()).is_ok();
        if !simulation.commit(device) || !has_relay || !simulation.relay.visiting.insert(device) {
            return None;
        }
        (simulation.world[device].env.clone(), simulation.relay.lives.get(&device).copied())
    };
    let background =
        Effort { is_thorough: false, is_asked_for: false, patience: Duration::from_secs(3), is_last: false };
    let way = Visit { simulation, device, life };
    let outcome = Round::run(
        &way,
        &way,
        &*env,
        bucket::relay().address.id(),
        if is_asked_for { ASKED_FOR } else { background },
    );
    let mut simulation = simulation.borrow_mut();
    simulation.relay.visiting.remove(&device);
    if std::env::var_os("MESSAGES").is_some() {
        println!(
            "{device} visits: {outcome:?}\n    {:?}",
            simulation.relay.objects.keys().map(|path| &path[..22]).collect::<Vec<_>>()
        );
    }
    assert!(
        !matches!(outcome, Err(Error::Invalid { .. } | Error::BrokenProtocol { .. })),
        "device {device}: {outcome:?}"
    );
    simulation.expect_excused(device, outcome.clone().err());
    outcome.ok()
}

impl Simulation {
    fn any_device(&self) -> usize {
        self.random.below(self.world.devices.len())
    }

    pub(super) fn visit_relay(&mut self, device: usize) {
        let is_asked_for = self.random.below(3) == 0;
        visit(&RefCell::new(self), device, is_asked_for);
    }

    /// What a relay may do between requests.
    pub(super) fn betray(&mut self) {
        let path = self.pick(self.relay.objects.keys().cloned());
        let earlier = self.pick(0..self.relay.past.len()).map(|at| self.relay.past[at].clone());
        let old_object =
            self.pick(earlier.iter().flatten().map(|(path, object)| (path.clone(), object.clone())));
        let other = self.pick(self.relay.objects.values().cloned());
        let version = self.relay.next_version();
        let relay = &mut self.relay;
        let object = path.as_ref().and_then(|path| relay.objects.get_mut(path));
        match (self.random.below(16), object) {
            (0..2, Some(object)) => {
                let at = self.random.below(object.bytes.len());
                object.bytes[at] ^= 1;
                // Half of the time nothing shows that it has changed.
                object.version = if self.random.below(2) == 0 { version } else { object.version };
            }
            (2, Some(object)) => *object = other.map_or(object.clone(), |other| Object { version, ..other }),
            (3..5, Some(_)) => _ = relay.objects.remove(&path.unwrap_or_default()),
            (5, _) => relay.objects.extend(old_object),
            (6, _) => relay.objects = earlier.unwrap_or_default(),
            (7, _) if self.random.below(3) == 0 => relay.objects.clear(),
            (8..10, _) => relay.past.push(relay.objects.clone()),
            _ => relay.lagging.retain(|_, _| self.random.below(3) == 0),
        }
    }

    /// With no link up, until nobody writes.
    pub(super) fn heal_through_relay(&mut self) {
        self.world.disconnect_all();
        self.relay.is_honest = true;
        self.relay.lagging.clear();
        let mut quiet = 0;
        for _ in 0..30 {
            let count = self.world.devices.len();
            let simulation = RefCell::new(&mut *self);
            let outcomes: Vec<_> = (0..count).filter_map(|device| visit(&simulation, device, true)).collect();
            let is_busy = outcomes.iter().any(|outcome| outcome.has_written || outcome.has_more);
            quiet = if is_busy { 0 } else { quiet + 1 };
            if quiet == 2 {
                return;
            }
        }
        panic!("the devices never stop writing to the relay");
    }

    /// A device that joins now gets all from the relay alone, and the relay holds little more than that.
    pub(super) fn check_newcomer(&mut self) {
        let bucket = Bucket { objects: self.relay.objects.clone().into(), ..Bucket::default() };
        let mut newcomer = Device::new(self.random.below(1 << 40) as u64);
        let members = self.world[0].admit(newcomer.id(), Role::Writer);
        newcomer.replica().adopt(members, false).unwrap();
        // It may meet damage that the others could not see, and has them mend it.
        for _ in 0..4 {
            bucket.sync(&mut self.world[0]);
            bucket.sync(&mut newcomer);
        }
        let problems = Report::read(&newcomer.reader(), bucket::relay().address.id()).unwrap().0.problems();
        assert_eq!(
            newcomer.stats().checksum,
            self.world[0].stats().checksum,
            "the newcomer differs: {problems:?}"
        );
        for asset in self.world[0].asset_names() {
            assert_eq!(newcomer.asset(&asset), self.world[0].asset(&asset), "{problems:?}");
        }
        assert_eq!(newcomer.conflicts(), self.world[0].conflicts());
    }

    /// What the founder wrote after revoking a device travels only with that revocation.
    pub(super) fn check_secrecy(&self) {
        for (revoked, first_token) in &self.ledger.tokens_at_revocation {
            for device in (0..self.world.devices.len()).filter(|device| self.world[*device].id() == *revoked)
            {
                let is_later = |token: &String| {
                    self.ledger.tokens[token].author == 0
                        && token.trim_matches(['<', '>']).parse::<usize>().unwrap() >= *first_token
                };
                let read: Vec<_> =
                    DOCS.iter().flat_map(|doc| self.disk(device).tokens(doc)).filter(is_later).collect();
                assert_eq!(read, [""; 0], "device {device} has read these after it was revoked");
            }
        }
    }
}
