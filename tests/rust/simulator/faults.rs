//! What goes wrong, and the end of it.

use std::sync::atomic::Ordering;

use super::Simulation;

/// Ways for a disk to fail: at the commit itself, in the middle of a group, and as a full disk does, which also rolls back.
const DISK_FAULTS: [&str; 4] = [
    "AFTER UPDATE ON sync_meta BEGIN INSERT INTO fault VALUES (1, 2); END",
    "BEFORE INSERT ON stamps BEGIN SELECT RAISE(ABORT, 'I/O error'); END",
    "BEFORE INSERT ON client_ops BEGIN SELECT RAISE(ROLLBACK, 'disk full'); END",
    "BEFORE UPDATE ON documents BEGIN SELECT RAISE(ROLLBACK, 'disk full'); END",
];

impl Simulation {
    pub(super) fn connect(&mut self, a: usize) {
        let b = self.random.below(self.world.devices.len());
        if a != b && !self.ways().iter().any(|way| (way.1, way.2) == (a, b)) {
            self.world.connect(a, b);
        }
    }

    fn cut_off(&mut self, device: usize) {
        self.ways().into_iter().filter(|way| way.1 == device).for_each(|way| self.world.disconnect(way.0));
        self.waits.retain(|wait| wait.device != device);
        *self.relay.lives.entry(device).or_default() += 1;
    }

    pub(super) fn crash(&mut self, device: usize) {
        self.cut_off(device);
        self.world[device].crash();
    }

    fn mend_disk(&mut self, device: usize) {
        self.commit(device);
        if self.failing.remove(&device) {
            self.world[device].sql().execute_batch("DROP TRIGGER failing").unwrap();
            // As the next `status` would, this stores the acknowledgements that failed.
            self.commit(device);
        }
    }

    pub(super) fn fault(&mut self, device: usize) {
        let (other, way) = (self.random.below(self.world.devices.len()), self.pick(self.ways()));
        match self.random.below(20) {
            0..3 => way.into_iter().for_each(|way| self.world.disconnect(way.0)),
            3 => self.stalled.extend(way.map(|way| (way.0, way.1))),
            4 => self
                .partition
                .extend([(device, other), (other, device)].into_iter().take(1 + self.random.below(2))),
            5 | 6 => {
                self.stalled.clear();
                self.partition.clear();
                self.failing.clone().into_iter().for_each(|device| self.mend_disk(device));
            }
            7..9 => self.crash(device),
            9..11 => {
                self.mend_disk(device);
                self.cut_off(device);
                self.world[device].restart();
            }
            11..13 => {
                self.mend_disk(device);
                let table = "CREATE TABLE IF NOT EXISTS fault (id INTEGER UNIQUE ON CONFLICT IGNORE, missing REFERENCES fault (id) DEFERRABLE INITIALLY DEFERRED)";
                let trigger = DISK_FAULTS[self.random.below(DISK_FAULTS.len())];
                self.world[device]
                    .sql()
                    .execute_batch(&format!("{table}; CREATE TRIGGER failing {trigger}"))
                    .unwrap();
                self.failing.insert(device);
            }
            13 => {
                let years = self.random.below(21) as i64 - 3;
                self.world[device].env.skew_ms.store(years * 31_000_000_000, Ordering::SeqCst);
            }
            14 => {
                self.world.tamper_transfer = (self.random.below(2) == 0)
                    .then(|| Box::new(|answer: &mut Vec<u8>| answer.truncate(answer.len() / 2)) as _)
            }
            _ if device == 0 || self.world[device].replica().roster().is_none() => {}
            15..19 => self.back_up_or_restore(device),
            _ if self.world.devices.len() < 8 => {
                self.mend_disk(device);
                let clone = self.world[device].cloned(self.random.below(1 << 40) as u64);
                self.world.devices.push(clone);
            }
            _ => {}
        }
    }

    fn back_up_or_restore(&mut self, device: usize) {
        self.mend_disk(device);
        let Some(backup) = self.backups.remove(&device) else {
            // It is made while the device runs, or with the device stopped.
            if self.random.below(2) == 0 {
                self.cut_off(device);
                self.world[device].restart();
            }
            return drop(self.backups.insert(device, self.world[device].backup()));
        };
        let (before, written) = (self.disk(device).anywhere(), self.disk(device).all_that_was_written());
        self.cut_off(device);
        self.waits.clear();
        if self.random.below(2) == 0 {
            self.world[device].close();
        }
        self.world[device].restore(backup.path());
        let after = self.disk(device).anywhere();
        let lost = self
            .ledger
            .tokens
            .iter_mut()
            .filter(|(name, _)| before.contains(*name) && !after.contains(*name));
        lost.for_each(|(_, token)| token.rolled_back_on.push(device));
        self.ledger.any_restore = true;
        let kept = self.disk(device).all_that_was_written();
        self.authorship.rolled_back(written.difference(&kept));
    }

    /// The links that are up stay up, since they must heal by themselves.
    pub(super) fn heal(&mut self) {
        let count = self.world.devices.len();
        (0..count).for_each(|device| self.mend_disk(device));
        self.world.tamper_transfer = None;
        if self.uses_relay {
            return self.heal_through_relay();
        }
        for (a, b) in (0..count).flat_map(|a| (0..a).map(move |b| (a, b))) {
            if !self.ways().iter().any(|way| (way.1, way.2) == (a, b)) {
                self.world.connect(a, b);
            }
        }
        self.run_until_quiet();
    }
}
