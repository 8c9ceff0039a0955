//! Noticing that a relay no longer holds what it did. Absence never means deletion: it only has this device send things again.

use std::collections::BTreeSet;

use parrotlet_replica::Result;

use super::{
    ledger::{Detail, Note, Reading, is_writer},
    names::{Kind, Name},
    records::Envelope,
    round::Round,
};

impl Round<'_> {
    fn is_lost(&self, name: Name, note: &Note) -> bool {
        self.ledger.vanished.contains(&name) || note.reading == Reading::Damaged
    }

    fn is_disowned(&self, note: &Note) -> bool {
        note.summary.as_ref().is_some_and(|summary| !is_writer(self.members(), summary.author))
    }

    /// Forgets the objects that have gone. If the count of what the relay holds rested on one that no checkpoint has replaced,
    /// that count starts afresh, and this returns true.
    pub(super) fn follow_losses(&mut self) -> Result<bool> {
        let covered = self.ledger.covered(self.members());
        let failed = self
            .ledger
            .all()
            .filter(|(name, note)| note.is_counted && (self.is_lost(*name, note) || self.is_disowned(note)));
        let (replaced, failed): (Vec<_>, Vec<_>) =
            failed.map(|(name, _)| name).partition(|name| covered.contains_key(name));

        let lost = self.count_unexplained(&failed);
        if lost > 0 {
            let now = self.env.wall_ms();
            let since = *self.ledger.progress.missing_since.get_or_insert(now);
            self.ledger.progress.report.note_loss(lost, now);
            // An envelope outlasts a clean-up, so with none left nothing is merely late.
            let is_emptied = self.ledger.envelopes(self.members()).next().is_none();
            if !is_emptied && !self.has_passed(self.effort.patience, since) {
                self.outcome.is_waiting = true;
                return Ok(false);
            }
            self.outcome.has_refilled = true;
        } else if self.ledger.progress.missing_since.is_some() {
            // It was only late.
            self.ledger.progress.report.clear_loss();
        }
        self.ledger.progress.missing_since = None;

        for name in replaced {
            self.ledger.edit(name).is_counted = false;
            self.count_on(covered[&name]);
        }
        let has_disowned =
            self.ledger.all().any(|(name, note)| failed.contains(&name) && self.is_disowned(note));
        self.ledger.progress.needs_checkpoint |= lost > 0 && !failed.is_empty() || has_disowned;
        for name in self.ledger.vanished.clone() {
            self.ledger.remove(name);
        }
        if !failed.is_empty() {
            self.recount()?;
        }
        Ok(!failed.is_empty())
    }

    /// How many of the `failed` objects, and of the envelopes that have gone, no member can have deleted.
    fn count_unexplained(&self, failed: &[Name]) -> usize {
        let members = self.members();
        let checkpoint = self.ledger.checkpoint_height(members);
        let needed: BTreeSet<_> =
            self.ledger.manifests(members).flat_map(|(_, manifest)| manifest.shards()).collect();
        let last_envelope = self.ledger.envelopes(members).next_back().map_or(0, |(name, _)| name.height);
        let is_unexplained = |(name, note): &(Name, &Note)| match name.kind {
            _ if self.is_disowned(note) && name.kind != Kind::Envelope => false,
            Kind::Envelope => {
                note.summary.is_some() && self.ledger.vanished.contains(name) && name.height > last_envelope
            }
            Kind::Shard => {
                failed.contains(name) && (needed.contains(name) || note.reading == Reading::Damaged)
            }
            _ => failed.contains(name) && (name.height >= checkpoint || note.reading == Reading::Damaged),
        };
        self.ledger.all().filter(is_unexplained).count()
    }

    /// Notes that the count rests on a checkpoint.
    fn count_on(&mut self, manifest: Name) {
        let summary = self.ledger.get(manifest).and_then(|note| note.summary.as_ref());
        let Some(Detail::Manifest(whole)) = summary.map(|summary| &summary.detail) else { return };
        let is_uncounted = |name: &Name| self.ledger.get(*name).is_some_and(|note| !note.is_counted);
        for name in whole.shards().copied().chain([manifest]).filter(is_uncounted).collect::<Vec<_>>() {
            self.ledger.edit(name).is_counted = true;
        }
    }

    fn recount(&mut self) -> Result<()> {
        for name in self.ledger.names(|_, note| note.is_counted || note.is_done) {
            let note = self.ledger.edit(name);
            note.is_counted = false;
            note.is_done = false;
        }
        let progress = &mut self.ledger.progress;
        progress.place = (0, 0);
        progress.sent_tx = 0;
        progress.sent_facts = 0;
        let relay = self.relay;
        self.commit(move |replica| replica.recount_relay(relay))
    }

    /// The objects that others follow, and that are not there.
    pub(super) fn withheld(&self) -> BTreeSet<Name> {
        let members = self.members();
        let checkpoint = self.ledger.checkpoint_height(members);
        let covered = self.ledger.covered(members);
        let standing = || self.ledger.trusted(members).filter(|(name, _)| !covered.contains_key(name));
        let followed = standing()
            .flat_map(|(_, summary)| &summary.after)
            .filter(|name| name.height >= checkpoint && self.ledger.get(**name).is_none());
        let manifests = self.ledger.manifests(members).filter(|(name, _)| !covered.contains_key(name));
        let shards = manifests.flat_map(|(_, manifest)| self.ledger.lost_shards(manifest, members));
        followed.copied().chain(shards.filter(|shard| self.ledger.get(*shard).is_none())).collect()
    }

    /// The objects that are damaged, and that this device would have read.
    pub(super) fn damaged(&self) -> Vec<Name> {
        let covered = self.ledger.covered(self.members());
        self.ledger.names(|name, note| {
            note.reading == Reading::Damaged && !note.is_held && !covered.contains_key(&name)
        })
    }

    pub(super) fn tell_of_damage(&mut self, envelope: Envelope) -> Result<()> {
        let name = self.tell_members(envelope)?;
        self.ledger.progress.doubts_told_in.insert(name);
        Ok(())
    }

    /// An envelope may be deleted before all have read it. The damage that is still there is then told again.
    fn forget_lost_doubts(&mut self) {
        let is_there =
            |name: &Name| self.ledger.get(*name).is_some_and(|note| note.reading != Reading::Damaged);
        if self.ledger.progress.doubts_told_in.iter().all(is_there) {
            return;
        }
        self.ledger.progress.doubts_told_in.clear();
        self.ledger.progress.reported_contents.clear();
        for name in self.ledger.names(|_, note| note.is_doubted) {
            self.ledger.edit(name).is_doubted = false;
        }
    }

    /// Tells the other members of each damaged object once, since a relay need not show them that it has changed.
    pub(super) fn report_damage(&mut self) -> Result<()> {
        self.forget_lost_doubts();
        let is_due = |name: &Name| {
            self.ledger.get(*name).is_some_and(|note| {
                !note.is_doubted && self.has_passed(self.effort.patience, note.first_seen)
            })
        };
        let doubts: Vec<_> = self.damaged().into_iter().filter(is_due).collect();
        if doubts.is_empty() {
            return Ok(());
        }
        self.tell_of_damage(Envelope { doubts: doubts.clone(), ..Envelope::default() })?;
        for name in doubts {
            self.ledger.edit(name).is_doubted = true;
        }
        Ok(())
    }
}
