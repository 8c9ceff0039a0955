//! What users do. Each edit also adds a token of its own, in places that only an undo takes it from.

use parrotlet::Transaction;
use parrotlet_replica::*;

use super::{DOCS, Simulation, Workload, checkers::Token};
use crate::support::{random_edits::random_edit, world::name};

impl Simulation {
    pub(super) fn work(&mut self, device: usize) {
        self.commit(device);
        if self.world[device].replica().roster().is_none() {
            return self.join(device);
        }
        if let Workload::Notes { roles_change } = self.workload {
            return self.work_on_notes(device, roles_change);
        }
        let doc = DOCS[self.random.below(2)];
        match self.random.below(40) {
            0..20 => self.edit(device, doc),
            20..24 => self.undo(device, doc),
            24..26 => {
                drop(self.act(device, doc, [Action::Delete, Action::Restore][self.random.below(2)].clone()))
            }
            26..28 => self.purge(device),
            28..32 => {
                let content = (self.random.below(4) > 0).then(|| format!("content {}", self.random.below(6)));
                let written = self.world[device]
                    .write_asset(["x", "y"][self.random.below(2)], content.as_ref().map(String::as_bytes));
                self.expect_excused(device, written.err());
            }
            32..34 => {
                let folded = self.world[device].reader().fold(&name(doc)).unwrap();
                folded.into_iter().for_each(|folded| drop(self.world[device].replica().compact(folded)));
            }
            34..36 => {
                let aside = self.disk(device).set_aside();
                self.ledger
                    .tokens
                    .iter_mut()
                    .filter(|(token, _)| aside.contains(*token))
                    .for_each(|(_, token)| token.retried = true);
                let _ = self.world[device].replica().retry(None);
                self.commit(device);
            }
            _ => self.change_member(device),
        }
    }

    /// Only a device's role, its disk, or the request itself may be the cause of an error.
    pub(super) fn expect_excused(&self, device: usize, error: Option<Error>) {
        match error {
            Some(Error::Storage { .. }) if self.failing.contains(&device) => {}
            Some(
                error @ (Error::Storage { .. }
                | Error::DamagedStore { .. }
                | Error::DamagedDocument { .. }
                | Error::DamagedBlob { .. }
                | Error::Internal { .. }),
            ) => {
                panic!("device {device}: {error}")
            }
            _ => {}
        }
    }

    /// `None` unless the call returned: its commit may fail, or the device crash before it.
    pub(super) fn act(&mut self, device: usize, doc: &str, action: Action) -> Option<Receipt> {
        if std::env::var_os("FOLLOW").is_some() {
            println!("{device} writes to {doc}: {action:?}");
        }
        let staged = self.world[device].stage(doc, action, None);
        if self.random.below(25) == 0 {
            self.crash(device);
            return None;
        }
        let result = self.world[device].commit().and(staged);
        self.expect_excused(device, result.clone().err());
        result.ok()
    }

    fn edit(&mut self, device: usize, doc: &'static str) {
        let (token, mut tx) = (format!("<{}>", self.ledger.tokens.len()), Transaction::default());
        let value = self.world[device].read(doc, "").unwrap_or_default();
        (0..self.random.below(3)).for_each(|_| random_edit(&self.random, &value, &mut tx, true));
        tx.append("tokens", token.as_str());
        self.world[device].label = Some(token.clone());
        let returned = self
            .act(device, doc, Action::Edit { operations: tx.operations, base: None, unit: TextUnit::Scalar })
            .is_some();
        self.world[device].label = None;
        self.ledger.tokens.insert(token.clone(), Token { doc, author: device, returned, ..Token::default() });
        assert_eq!(self.disk(device).tokens(doc).contains(&token), returned, "{token} on its author's disk");
    }

    fn undo(&mut self, device: usize, doc: &str) {
        let (stack, redoes) =
            (self.world[device].reader().undo_stack(&name(doc), 1).unwrap(), self.random.below(3) == 0);
        let label =
            if redoes { &stack.redo } else { &stack.undo }.first().and_then(|step| step.label.clone());
        let before = self.disk(device).tokens(doc);
        if self.act(device, doc, if redoes { Action::Redo } else { Action::Undo { tx_id: None } }).is_some() {
            let after = self.disk(device).tokens(doc);
            let changed =
                before.iter().chain(&after).filter(|token| before.contains(token) != after.contains(token));
            for token in changed {
                // A step with no label is a retry, which brought in many.
                assert!(
                    label.as_ref().is_none_or(|label| label == token),
                    "undoing {label:?} changed {token}"
                );
            }
            let touched = |token: &String| {
                label.as_ref() == Some(token) || before.contains(token) != after.contains(token)
            };
            self.ledger
                .tokens
                .iter_mut()
                .filter(|(token, _)| touched(token))
                .for_each(|(_, token)| token.undone = true);
        }
    }

    fn purge(&mut self, device: usize) {
        let seen = self.disk(device).anywhere();
        if self.act(device, DOCS[1], Action::Purge).is_some() {
            self.ledger.any_purge = true;
            let erased = self
                .ledger
                .tokens
                .iter_mut()
                .filter(|(name, token)| token.doc == DOCS[1] && seen.contains(*name));
            erased.for_each(|(_, token)| token.purged = true);
        }
    }

    fn join(&mut self, joiner: usize) {
        let inviter = self.random.below(self.world.devices.len());
        let is_able = self.commit(inviter) && self.failing.is_disjoint(&[inviter, joiner].into());
        let replica = self.world[inviter].replica();
        if joiner != self.stranger
            && is_able
            && replica.roster().is_some()
            && replica.role() == Some(Role::Admin)
        {
            self.world.pair(inviter, joiner, [Role::Admin, Role::Writer, Role::Reader][self.random.below(3)]);
        }
    }

    pub(super) fn change_member(&mut self, by: usize) {
        let by = if self.random.below(2) == 0 { 0 } else { by };
        let target = self.world[self.random.below(self.world.devices.len())].id();
        if target == self.world[0].id() || !self.commit(by) {
            return;
        }
        let role = [Some(Role::Reader), Some(Role::Writer), Some(Role::Admin), None][self.random.below(4)];
        let (replica, id) = (self.world[by].replica(), target.to_string());
        let changed = if let Some(role) = role { replica.set_role(&id, role) } else { replica.revoke(&id) };
        if self.commit(by) && changed.is_ok() {
            self.waits.clear();
            self.ledger.cut.insert(target);
            if by == 0 && role.is_none() {
                self.ledger.revocations.insert(target, self.disk(0).last_entry());
                self.ledger.tokens_at_revocation.insert(target, self.ledger.tokens.len());
            }
        }
    }
}
