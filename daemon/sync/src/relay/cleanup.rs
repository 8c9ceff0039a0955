//! Deleting from a relay what a checkpoint has made needless, and what nothing refers to.

use std::{collections::BTreeSet, time::Duration};

use parrotlet_replica::{Leaf, Result};
use serde::de::IgnoredAny;

use super::{
    ledger::{Note, Reading, is_writer},
    names::{ASSETS, Kind, Name},
    round::Round,
};

/// A checkpoint's author gets this long to clean up after it, before another writer does.
const AUTHORS_TURN: Duration = Duration::from_secs(10 * 60);
/// What nothing refers to may be an upload that is under way, unless it is this much older than the newest object.
const ORPHAN_AGE_MS: u64 = 24 * 60 * 60 * 1000;
/// A large asset may take a phone days.
const ORPHAN_PIECE_AGE_MS: u64 = 7 * ORPHAN_AGE_MS;
const MOST_ENVELOPES: usize = 4;

impl Round<'_> {
    pub(super) fn clean_up(&mut self) -> Result<()> {
        let needless = self.needless()?;
        if self.effort.is_thorough || needless.iter().any(|name| self.has_contents(*name)) {
            self.delete_pieces(&needless)?;
        }
        let mut names: Vec<_> =
            needless.into_iter().chain(self.old_envelopes()?).chain(self.orphans()).collect();
        if names.is_empty() {
            return Ok(());
        }
        // A manifest goes before its shards, so that nobody misses those.
        names.sort_by_key(|name| name.kind == Kind::Shard);
        self.commit(|_| Ok(()))?;
        self.store.delete(&names.iter().map(Name::path).collect::<Vec<_>>())?;
        for name in names {
            self.ledger.remove(name);
        }
        Ok(())
    }

    fn has_contents(&self, name: Name) -> bool {
        self.ledger
            .get(name)
            .and_then(|note| note.summary.as_ref())
            .is_some_and(|summary| !summary.contents().is_empty())
    }

    /// What is covered by a checkpoint that this device has read from the relay, all of it.
    fn needless(&mut self) -> Result<BTreeSet<Name>> {
        let mut covered = self.ledger.covered(self.members());
        covered.retain(|name, _| self.ledger.get(*name).is_some());
        let is_due = |note: &Note| {
            let is_own = note.summary.as_ref().is_some_and(|summary| summary.author == self.device());
            note.is_done && (is_own || self.has_passed(AUTHORS_TURN, note.first_seen))
        };
        let mut manifests: BTreeSet<_> = covered.values().copied().collect();
        manifests.retain(|name| !covered.contains_key(name) && self.ledger.get(*name).is_some_and(is_due));
        let mut needless = BTreeSet::new();
        for manifest in manifests {
            let shards = self
                .ledger
                .manifests(self.members())
                .filter(|(name, _)| *name == manifest)
                .flat_map(|(_, whole)| whole.shards());
            let parts: Vec<_> = shards.copied().chain([manifest]).collect();
            if self.reads_back(&parts)? {
                needless.extend(covered.iter().filter(|(_, by)| **by == manifest).map(|(name, _)| *name));
            }
        }
        Ok(needless)
    }

    /// Whether each of these has been read from the relay, and was sound. If one was not, the next round deals with that.
    fn reads_back(&mut self, names: &[Name]) -> Result<bool> {
        for &name in names {
            let Some(note) = self.ledger.get(name) else { return Ok(false) };
            if (note.is_unchecked || note.reading != Reading::Sound)
                && self.read::<IgnoredAny>(name)?.is_none()
            {
                self.problems.push("it does not give back what was written to it".into());
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The envelopes before one that has all that they have.
    fn old_envelopes(&mut self) -> Result<Vec<Name>> {
        let Some(sufficient) = self.sufficient_envelope() else { return Ok(Vec::new()) };
        let is_old = |name: Name, note: &Note| {
            name.kind == Kind::Envelope && name.height < sufficient.height && note.summary.is_some()
        };
        let old = self.ledger.names(is_old);
        let is_damaged =
            |name: &Name| self.ledger.get(*name).is_some_and(|note| note.reading == Reading::Damaged);
        let is_due = old.len() >= MOST_ENVELOPES || old.iter().any(is_damaged);
        Ok(if is_due && self.reads_back(&[sufficient])? { old } else { Vec::new() })
    }

    /// By the relay's own clock, as far as the list shows it.
    fn relay_time(&self) -> u64 {
        self.ledger.present().map(|(_, note)| note.modified).max().unwrap_or(0)
    }

    /// Whether every object that could refer to others has been opened.
    fn knows_all_references(&self) -> bool {
        let covered = self.ledger.covered(self.members());
        let is_unknown = |name: Name, note: &Note| {
            matches!(name.kind, Kind::Segment | Kind::Manifest)
                && note.summary.is_none()
                && !covered.contains_key(&name)
        };
        self.ledger.names(is_unknown).is_empty()
    }

    /// The shards of checkpoints that were never finished, and what devices wrote that are no writers any more.
    fn orphans(&self) -> Vec<Name> {
        if !self.knows_all_references() {
            return Vec::new();
        }
        let members = self.members();
        let needed: BTreeSet<_> =
            self.ledger.manifests(members).flat_map(|(_, manifest)| manifest.shards()).collect();
        let now = self.relay_time();
        self.ledger.names(|name, note| {
            let is_disowned = |author| members.name_of(author).is_some() && !is_writer(members, author);
            let is_orphan = match name.kind {
                Kind::Shard => !needed.contains(&name) && !note.is_counted,
                Kind::Envelope => false,
                _ => note.summary.as_ref().is_some_and(|summary| is_disowned(summary.author)),
            };
            is_orphan && note.modified > 0 && now.saturating_sub(note.modified) > ORPHAN_AGE_MS
        })
    }

    /// Deletes the pieces that only `needless` objects refer to, and the old ones that none does.
    fn delete_pieces(&mut self, needless: &BTreeSet<Name>) -> Result<()> {
        let pieces_of = |is_needless: bool| -> BTreeSet<String> {
            let objects = self.ledger.present().filter(|(name, _)| needless.contains(name) == is_needless);
            objects
                .filter_map(|(_, note)| note.summary.as_ref())
                .flat_map(|summary| summary.contents())
                .flat_map(|content| content.pieces())
                .collect()
        };
        let needed = pieces_of(false);
        let dead = pieces_of(true);
        let oldest_kept = if self.knows_all_references() {
            self.relay_time().saturating_sub(ORPHAN_PIECE_AGE_MS)
        } else {
            0
        };
        let mut listed = self.pieces()?.clone();
        listed.retain(|name, piece| {
            !needed.contains(name) && (dead.contains(name) || piece.modified < oldest_kept)
        });
        let is_piece = |name: &&String| name.parse::<Leaf>().is_ok();
        let paths: Vec<_> = listed.keys().filter(is_piece).map(|name| format!("{ASSETS}/{name}")).collect();
        if paths.is_empty() { Ok(()) } else { self.store.delete(&paths) }
    }
}
