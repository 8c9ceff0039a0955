//! The real replica and sync code on real SQLite, for 2 to 8 devices, under faults, all from one seed.
//!
//! Each seed runs once with transactions, deletions and purges, once with notes that are saved and renamed, and once with
//! either of those and a relay.
//! `SEEDS=FIRST..END` chooses the seeds, as `tests/simulate` does. With `MESSAGES` set, each message is printed,
//! and with `FOLLOW='<15>'` where that edit, or with `<w15>` that word, is after each step.

mod checkers;
mod disk;
mod faults;
mod meaning;
mod notes;
mod relay;
mod work;

use std::{
    collections::{BTreeMap, BTreeSet},
    panic::{AssertUnwindSafe, catch_unwind},
    time::Duration,
};

use parrotlet_replica::Role;
use parrotlet_sync::LinkId;
use tempfile::TempDir;

use self::{
    checkers::{Ledger, Wait},
    meaning::Authorship,
};
use crate::support::world::{Seeded, World};

/// Only the last is ever purged, so that the other can be held to more.
const DOCS: [&str; 2] = ["kept", "purged"];
const STEPS: usize = 220;
/// Each of these once failed.
const REGRESSIONS: &[u64] = &[38, 101, 221, 350, 425, 533, 1448, 5755];
const REGRESSIONS_OF_NOTES: &[u64] = &[
    25, 55, 103, 200, 217, 253, 376, 383, 584, 724, 834, 947, 1007, 1130, 1289, 1911, 2035, 2255, 2816, 3338,
    5088, 5718, 6978,
];
const REGRESSIONS_OF_RELAYS: &[u64] = &[70, 163, 344, 574, 817];

/// What the users of one run do.
#[derive(Clone, Copy, PartialEq)]
enum Workload {
    Transactions,
    /// With `roles_change`, members are also promoted, demoted and revoked.
    Notes {
        roles_change: bool,
    },
}

/// Device 0 is the founder. It is never revoked, demoted or restored, so its word on membership is final.
/// The last of the first devices is never invited.
struct Simulation {
    world: World,
    random: Seeded,
    workload: Workload,
    ledger: Ledger,
    authorship: Authorship,
    stranger: usize,
    /// The ways, each a link and its sender, on which nothing gets through.
    stalled: BTreeSet<(LinkId, usize)>,
    /// Pairs of which the first cannot reach the second.
    partition: BTreeSet<(usize, usize)>,
    /// The devices whose disks fail.
    failing: BTreeSet<usize>,
    backups: BTreeMap<usize, TempDir>,
    waits: Vec<Wait>,
    /// A hash of every message.
    trace: blake3::Hasher,
    /// The devices meet mostly through `relay`, and in the end only so.
    uses_relay: bool,
    relay: relay::Relay,
}

impl Simulation {
    fn new(seed: u64, workload: Workload) -> Self {
        let random = Seeded::new(seed);
        let stranger = 2 + random.below(4);
        let mut world = World::strangers(stranger + 1, seed);
        for joiner in (1..stranger).filter(|joiner| *joiner == 1 || random.below(4) > 0) {
            world.pair(
                0,
                joiner,
                [Role::Admin, Role::Writer, Role::Writer, Role::Reader]
                    [random.below(3 + usize::from(joiner > 1))],
            );
        }
        let (ledger, authorship, stalled, partition, failing, backups, waits, trace) = Default::default();
        Self {
            world,
            random,
            workload,
            ledger,
            authorship,
            stranger,
            stalled,
            partition,
            failing,
            backups,
            waits,
            trace,
            uses_relay: false,
            relay: Default::default(),
        }
    }

    fn pick<T: Clone>(&self, options: impl IntoIterator<Item = T>) -> Option<T> {
        let options: Vec<_> = options.into_iter().collect();
        options.get(self.random.below(options.len().max(1))).cloned()
    }

    fn ways(&self) -> Vec<(LinkId, usize, usize)> {
        self.world.links.iter().flat_map(|(link, &[a, b])| [(*link, a, b), (*link, b, a)]).collect()
    }

    fn send(&mut self, link: LinkId, from: usize) -> bool {
        let sent = self.world.send(link, from);
        for (from, to, message) in std::mem::take(&mut self.world.sent) {
            self.trace.update(&message.encode(Default::default()).unwrap());
            if std::env::var_os("MESSAGES").is_some() {
                println!("{link:?} {from} to {to}: {:.300}", format!("{message:?}"));
            }
            self.check_message(from, to, &message);
        }
        sent
    }

    /// Moves a few messages. Some are left uncommitted for a while, to share a commit or meet a crash.
    fn carry_some(&mut self) {
        for _ in 0..self.random.below(12) {
            let Some((link, from, to)) = self.pick(self.ways()) else { return };
            (0..=self.random.below(3)).for_each(|_| _ = self.send(link, from));
            if !self.stalled.contains(&(link, from)) && !self.partition.contains(&(from, to)) {
                (0..=self.random.below(3))
                    .for_each(|_| _ = self.world.deliver(link, from, self.random.below(3) > 0));
            }
            if self.random.below(4) == 0 {
                self.commit(to);
                self.transfer(to);
            }
        }
    }

    fn transfer(&mut self, to: usize) -> bool {
        // The peer's own commits are the simulation's to make.
        let everyone = 0..self.world.devices.len();
        if self.world[to].replica().missing().is_empty() {
            return false;
        }
        everyone.for_each(|device| _ = self.commit(device));
        self.world.transfer(to)
    }

    fn commit(&mut self, device: usize) -> bool {
        self.world[device].commit().is_ok()
    }

    fn run_until_quiet(&mut self) {
        let mut quiet = 0;
        let settled_before = self.settlements();
        for round in 1..2000 {
            if round % 20 == 0 {
                self.check_settling_ends(settled_before);
            }
            let mut any = (0..self.world.devices.len()).filter(|device| self.transfer(*device)).count() > 0;
            for (link, from, _) in self.ways() {
                any |= self.send(link, from) | self.world.deliver(link, from, true);
            }
            quiet = if any { 0 } else { quiet + 1 };
            if quiet == 3 {
                return;
            } else if !any {
                // Longer than any pause before a new try.
                self.world.pass(Duration::from_secs(40));
                for device in 0..self.world.devices.len() {
                    if self.world[device].sync.commit_deadline(Duration::ZERO).is_some() {
                        self.commit(device);
                    }
                }
            }
        }
        panic!("the devices never fall quiet");
    }

    /// Prints each device's role, whether it has the edit `token`, and its queue.
    fn follow(&mut self, token: &str) {
        for device in 0..self.world.devices.len() {
            let (disk, role) = (self.disk(device), self.world[device].replica().role());
            let sql = "SELECT doc || ' ' || coalesce(label, '') || iif(failed, ' failed', '') FROM client_ops WHERE pending OR failed";
            print!(
                "{device}: {role:?} {} {:?}; ",
                disk.anywhere().contains(token),
                disk.column::<String>(sql, [])
            );
        }
        println!();
    }

    fn run(mut self) -> blake3::Hash {
        // A round is many steps.
        for _ in 0..if self.uses_relay { STEPS / 2 } else { STEPS } {
            let device = self.random.below(self.world.devices.len());
            match self.random.below(20) {
                0..6 => self.work(device),
                6..8 => self.fault(device),
                8..10 if self.uses_relay => self.betray(),
                10 if self.uses_relay && self.random.below(4) > 0 => self.world.disconnect_all(),
                12..17 if self.uses_relay => self.visit_relay(device),
                8..11 => self.connect(device),
                11 => self.begin_wait(device),
                _ => self.carry_some(),
            }
            self.world.pass(Duration::from_millis(self.random.below(400) as u64));
            self.check_step();
            if let Ok(token) = std::env::var("FOLLOW") {
                match self.workload {
                    Workload::Transactions => self.follow(&token),
                    Workload::Notes { .. } => self.follow_word(&token),
                }
            }
        }
        self.heal();
        self.check_end();
        if self.workload != Workload::Transactions {
            self.check_meaning();
        }
        if self.uses_relay {
            self.check_secrecy();
            self.check_newcomer();
        }
        self.trace.finalize()
    }
}

#[test]
fn a_seed_replays_exactly() {
    for workload in [Workload::Transactions, Workload::Notes { roles_change: true }] {
        let traces = [1, 1, 2].map(|seed| Simulation::new(seed, workload).run());
        assert!(traces[0] == traces[1] && traces[0] != traces[2]);
    }
}

/// Runs the seeds that `SEEDS` names, or else the `usual` ones.
fn run_seeds(usual: impl Iterator<Item = u64>, simulation: impl Fn(u64) -> Simulation) {
    let chosen = std::env::var("SEEDS").ok().map(|range| {
        let (first, end) = range.split_once("..").expect("SEEDS is FIRST..END");
        first.parse().unwrap()..end.parse().unwrap()
    });
    let seeds: Vec<u64> = chosen.map_or(usual.collect(), Iterator::collect);
    let fails = |seed: &u64| {
        catch_unwind(AssertUnwindSafe(|| simulation(*seed).run()))
            .inspect_err(|_| println!("seed {seed} failed"))
            .is_err()
    };
    let most = std::env::var("FAILURES").map_or(5, |most| most.parse().unwrap());
    assert_eq!(seeds.into_iter().filter(fails).take(most).collect::<Vec<_>>(), [0; 0], "these seeds failed");
}

#[test]
fn nothing_is_lost_whatever_fails() {
    run_seeds((0..80).chain(REGRESSIONS.iter().copied()), |seed| {
        Simulation::new(seed, Workload::Transactions)
    });
}

#[test]
fn notes_keep_their_meaning_whatever_fails() {
    let simulation = |seed| Simulation::new(seed, Workload::Notes { roles_change: seed % 4 == 3 });
    run_seeds((0..40).chain(REGRESSIONS_OF_NOTES.iter().copied()), simulation);
}

#[test]
fn a_relay_loses_nothing_whatever_fails() {
    let workload = |seed| {
        if seed % 4 == 3 { Workload::Notes { roles_change: seed % 16 == 15 } } else { Workload::Transactions }
    };
    let simulation = |seed| Simulation { uses_relay: true, ..Simulation::new(seed, workload(seed)) };
    run_seeds((0..40).chain(REGRESSIONS_OF_RELAYS.iter().copied()), simulation);
}
