//! The promises of `docs/reliability.md`, checked against the disks.

use std::collections::{BTreeMap, BTreeSet};

use parrotlet_replica::{DeviceId, Role};
use parrotlet_sync::{Barrier, Message};

use super::{DOCS, Simulation, disk::Disk};

/// One edit, and all that has happened which may rightly take it away or repeat it.
#[derive(Debug, Default)]
pub struct Token {
    pub doc: &'static str,
    pub author: usize,
    pub returned: bool,
    pub undone: bool,
    /// A purge had seen it.
    pub purged: bool,
    pub retried: bool,
    /// The devices that were restored from a backup without it.
    pub rolled_back_on: Vec<usize>,
    /// Its row was seen to be neither pending nor failed.
    pub cleared: bool,
}

#[derive(Default)]
pub struct Ledger {
    pub tokens: BTreeMap<String, Token>,
    /// The devices whose role was ever changed.
    pub cut: BTreeSet<DeviceId>,
    /// The founder's revocations, each as its entry.
    pub revocations: BTreeMap<DeviceId, Vec<u8>>,
    /// How many tokens there were at each of those.
    pub tokens_at_revocation: BTreeMap<DeviceId, usize>,
    pub any_purge: bool,
    pub any_restore: bool,
}

/// A `sync` under way, with the tokens that each device held when it began.
pub struct Wait {
    pub device: usize,
    barrier: Barrier,
    held: Vec<Vec<String>>,
}

impl Simulation {
    pub(super) fn disk(&self, device: usize) -> Disk {
        Disk(self.world[device].sql(), self.world[device].assets())
    }

    fn everyone(&self) -> std::ops::Range<usize> {
        0..self.world.devices.len()
    }

    pub(super) fn check_message(&self, from: usize, to: usize, message: &Message) {
        if matches!(message, Message::Unknown {} | Message::Removed { .. }) {
            return;
        }
        assert_ne!(to, self.stranger, "a stranger was sent {message:?}");
        if let Some(entry) = self.ledger.revocations.get(&self.world[to].id()) {
            let heard = self.disk(from).column::<bool>("SELECT 1 FROM membership WHERE body = ?", [entry]);
            assert!(heard.is_empty(), "device {from} knew that {to} was revoked, and sent it {message:?}");
        }
    }

    pub(super) fn begin_wait(&mut self, device: usize) {
        if self.waits.is_empty() && self.commit(device) {
            let held = self.everyone().map(|each| self.disk(each).tokens(DOCS[0])).collect();
            self.waits.push(Wait { device, barrier: Barrier::new(self.world[device].replica()), held });
        }
    }

    fn check_waits(&mut self) {
        let Some(mut wait) = self.waits.pop() else { return };
        let (sync, replica) = self.world[wait.device].both();
        let synced = wait.barrier.advance(sync, replica).synced;
        for peer in &synced {
            let runs: Vec<_> = self.everyone().filter(|each| self.world[*each].id() == *peer).collect();
            // A reader passes nothing on, and one run of a clone answers for itself alone.
            let is_plain = |device: usize| {
                let id = self.world[device].id();
                !self.ledger.cut.contains(&id)
                    && self.world[device].reader().roster().unwrap().unwrap().members.role(&id)
                        >= Some(Role::Writer)
            };
            if let ([peer], true) = (&runs[..], is_plain(wait.device) && is_plain(runs[0])) {
                for (from, to) in [(wait.device, *peer), (*peer, wait.device)] {
                    let there = self.disk(to).tokens(DOCS[0]);
                    let lacking = wait.held[from]
                        .iter()
                        .find(|token| !there.contains(token) && !self.ledger.tokens[*token].undone);
                    assert_eq!(lacking, None, "sync succeeded between {from} and {to}");
                }
            }
        }
        self.waits.extend((synced.is_empty() && self.random.below(60) > 0).then_some(wait));
    }

    fn check_pending(&mut self, device: usize) {
        let is_open =
            |token: &Token| token.author == device && token.returned && !token.cleared && !token.retried;
        if !self.ledger.tokens.values().any(is_open) {
            return;
        }
        let sql = "SELECT label FROM client_ops WHERE NOT pending AND NOT failed AND undo_redo = 'none' AND label IS NOT NULL";
        for name in self.disk(device).column::<String>(sql, []) {
            let token = &self.ledger.tokens[&name];
            let is_excused = token.undone
                || !token.rolled_back_on.is_empty()
                || (token.doc == DOCS[1] && self.ledger.any_purge);
            if is_open(token) && !is_excused {
                let is_elsewhere = self
                    .everyone()
                    .any(|other| other != device && self.disk(other).anywhere().contains(&name));
                assert!(is_elsewhere, "{name} is no longer pending, and only its author has it");
            }
            self.ledger.tokens.entry(name).and_modify(|token| token.cleared |= token.author == device);
        }
    }

    /// "In sync" is held to account where all that the peer has to say has been heard.
    fn check_in_sync(&mut self) {
        let Some((link, from, to)) = self.pick(self.ways()) else { return };
        let is_heard =
            |this: &mut Self| this.world.flying.get(&(link, from)).is_none_or(|frames| frames.is_empty());
        let settled = [from, to].iter().all(|end| self.world[*end].replica().is_settled());
        if settled && is_heard(self) && !self.send(link, from) {
            let (sync, replica) = self.world[to].both();
            if sync.peers(replica).iter().any(|view| view.link == link && view.in_sync) {
                assert_eq!(
                    self.disk(from).summary(),
                    self.disk(to).summary(),
                    "device {to} says that it is in sync with {from}"
                );
            }
        }
    }

    pub(super) fn check_step(&mut self) {
        assert_eq!(self.world.faults, [], "a link was closed");
        self.check_waits();
        if self.random.below(4) == 0 {
            self.check_pending(self.random.below(self.world.devices.len()));
            self.check_in_sync();
        }
    }

    pub(super) fn check_end(&mut self) {
        assert_eq!(self.world.faults, [], "a link was closed");
        let members = self.world[0].replica().members().unwrap().clone();
        let with = |wanted: &dyn Fn(Role) -> bool| -> Vec<_> {
            self.everyone().filter(|each| members.role(&self.world[*each].id()).is_some_and(wanted)).collect()
        };
        let (writers, readers, truth) =
            (with(&Role::may_write), with(&|role| role == Role::Reader), self.disk(0));
        let (summary, is_whole) =
            (truth.summary(), truth.assets().iter().all(|(_, content)| content.is_some()));
        // An asset's content can be lost with a restored backup, or stay with a device that is out.
        assert!(
            is_whole || self.ledger.any_restore || !self.ledger.cut.is_empty(),
            "an asset has no content: {summary}"
        );
        for &writer in &writers {
            assert_eq!(self.disk(writer).summary(), summary, "device {writer} differs");
            let sql = "SELECT doc FROM client_ops WHERE pending AND (kind = 'tx' OR ?)";
            let pending = self.disk(writer).column::<String>(sql, [is_whole]);
            assert!(
                writers.len() == 1 || pending.is_empty(),
                "device {writer} has pending operations: {pending:?}"
            );
        }
        for reader in readers {
            assert!(
                self.disk(reader).doc(DOCS[0]).oplog_vv().includes_vv(&truth.doc(DOCS[0]).oplog_vv()),
                "reader {reader} is behind"
            );
        }
        assert_eq!(self.disk(self.stranger).column::<String>("SELECT name FROM documents", []), [""; 0]);

        let (shared, own) = (
            DOCS.map(|doc| truth.tokens(doc)).concat(),
            Vec::from_iter(self.everyone().map(|each| self.disk(each).anywhere())),
        );
        for (name, token) in &self.ledger.tokens {
            let count = shared.iter().filter(|found| *found == name).count();
            let may_repeat = token.undone || (token.retried && token.doc == DOCS[1]);
            assert!(
                count <= usize::from(token.returned) || (token.returned && may_repeat),
                "{name} is there {count} times: {token:?}"
            );
            // An author that was made a reader drops its copy, and relies on the device that acknowledged it.
            let relies =
                self.ledger.cut.contains(&self.world[token.author].id()) && !token.rolled_back_on.is_empty();
            let is_excused =
                token.undone || token.purged || token.rolled_back_on.contains(&token.author) || relies;
            assert!(
                !token.returned || is_excused || own[token.author].contains(name),
                "{name} is lost: {token:?}"
            );
        }
        for device in self.everyone() {
            assert_eq!(self.world[device].reader().check_integrity(), Ok(Vec::new()), "device {device}");
            assert_eq!(self.world[device].reader().forgeries(), Ok(Vec::new()), "device {device}");
        }
    }
}
