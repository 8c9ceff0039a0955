//! Taking in the documents that are new on a relay, and counting what it holds.

use parrotlet_replica::{Accepted, DeviceId, DocName, DocState, Fact, RelayId, Replica, Result};

use super::{
    ledger::{Detail, Reading, Summary, is_writer},
    names::{Kind, Name},
    records::{Changes, Entry, Manifest, Part, Sum},
    round::Round,
};

/// So many documents go to the replica at a time, which bounds how long a write waits for them.
const ENTRIES_AT_ONCE: usize = 1024;
/// Reading shows damage, damage starts the count afresh, and that reads again. After so many turns the next round goes on.
const MOST_TURNS: usize = 4;

/// What taking in some changes has shown.
#[derive(Default)]
struct Taken {
    /// Why some of them could not be taken.
    refusals: Vec<String>,
    /// They hold something that has been purged.
    has_purged: bool,
    /// They purge something that the relay holds.
    purges: bool,
}

/// Whether the state `later` has purged operations of the state `earlier`.
pub(super) fn purges(later: &DocState, earlier: &DocState) -> bool {
    later.generation() > earlier.generation() && !(earlier.vector.is_empty() && earlier.search.is_none())
}

fn take(
    replica: &mut Replica,
    relay: RelayId,
    author: DeviceId,
    facts: Vec<Fact>,
    entries: Vec<Entry>,
) -> Result<Taken> {
    let keys: Vec<_> = facts.iter().map(Fact::key).collect();
    replica.accept_facts(facts)?;
    let mut taken = Taken::default();
    let mut states = Vec::new();
    let mut deltas = Vec::new();
    for entry in entries {
        let name = &entry.delta.name;
        let own = replica.state(name).unwrap_or_default();
        let on_relay = replica.state_on_relay(relay, name)?;
        taken.has_purged |= purges(&own, &entry.delta.state) || purges(&on_relay, &entry.delta.state);
        taken.purges |= purges(&entry.delta.state, &on_relay);
        // A new device could not use a delta whose base the relay lacks, so that does not count.
        if entry.follows(&on_relay) {
            states.push((name.clone(), entry.delta.state.clone()));
        }
        if !own.vector.is_empty() {
            replica
                .fill_signatures(name, &entry.delta.stamps)
                .or_else(|error| if error.is_storage() { Err(error) } else { Ok(()) })?;
        }
        if entry.follows(&own) {
            deltas.push(entry.delta);
        } else {
            taken.refusals.push(format!("a change to {name:?} builds on one that has not come"));
            states.pop_if(|(counted, _)| counted == name);
        }
    }
    let mut refused = Vec::<DocName>::new();
    replica.accept_whole(author, deltas, |name, accepted| {
        let reason = match accepted {
            Ok(Accepted::Held) => return Ok(()),
            Ok(Accepted::Behind) => "it lacks what it says it holds".into(),
            Err(error) if error.is_storage() => return Err(error),
            Err(error) => error.to_string(),
        };
        taken.refusals.push(format!("a change to {name:?} cannot be taken: {reason:.300}"));
        refused.push(name);
        Ok(())
    })?;
    states.retain(|(name, _)| !refused.contains(name));
    replica.count_on_relay(relay, &states, &keys).map(|()| taken)
}

/// If this device holds exactly what a part of a checkpoint does, returns true, and with `counts` counts that as on the relay.
fn holds_already(replica: &mut Replica, relay: RelayId, sum: Sum, counts: bool) -> Result<bool> {
    let (states, keys) = match sum {
        Sum::Facts(digest) if digest == replica.facts_digest() => (Vec::new(), replica.fact_keys()?),
        Sum::Documents(prefix, digest) if digest == replica.digest(prefix)? => {
            let state = |(name, _)| replica.state(&name).map(|state| (name, state));
            (replica.leaves(prefix)?.into_iter().map(state).collect::<Result<_>>()?, Vec::new())
        }
        _ => return Ok(false),
    };
    if counts {
        replica.count_on_relay(relay, &states, &keys)?;
    }
    Ok(true)
}

impl Round<'_> {
    pub(super) fn pull(&mut self) -> Result<()> {
        self.open_manifests()?;
        let covered = self.ledger.covered(self.members());
        if self.ledger.vanished.iter().any(|name| !covered.contains_key(name)) {
            // A long list that was made during a clean-up may show neither the old objects nor the new.
            self.look()?;
            self.read_envelopes()?;
            self.open_manifests()?;
        }
        self.check_suspects()?;
        self.follow_losses()?;
        for _ in 0..MOST_TURNS {
            self.take_checkpoints()?;
            self.take_segments()?;
            let is_overtaken = self.ledger.vanished.iter().any(|name| name.kind != Kind::Envelope)
                && !self.outcome.is_waiting;
            if is_overtaken {
                self.look()?;
                self.read_envelopes()?;
                self.open_manifests()?;
            }
            if !self.follow_losses()? && !is_overtaken {
                break;
            }
        }
        Ok(())
    }

    fn open_manifests(&mut self) -> Result<()> {
        for name in self.ledger.names(|name, _| name.kind == Kind::Manifest && self.is_worth_reading(name)) {
            let Some((author, dated)) = self.read::<Manifest>(name)? else { continue };
            let detail = Detail::Manifest(dated.says);
            self.ledger.edit(name).summary =
                Some(Summary { author, time: dated.time, after: dated.after, detail });
        }
        Ok(())
    }

    /// Reads again what this device relies on, and may have been changed.
    fn check_suspects(&mut self) -> Result<()> {
        for name in self.ledger.names(|_, note| note.is_suspect && note.is_held) {
            self.read::<serde::de::IgnoredAny>(name)?;
        }
        Ok(())
    }

    /// An object that could not be taken whole is tried again once something else has come.
    fn is_worth_taking(&self, name: Name) -> bool {
        let Some(note) = self.ledger.get(name).filter(|note| !note.is_done) else { return false };
        let is_by_writer =
            note.summary.as_ref().is_none_or(|summary| is_writer(self.members(), summary.author));
        let may_go_better = !note.is_counted || self.effort.is_thorough || self.outcome.has_read;
        is_by_writer && (self.is_worth_reading(name) || (note.reading == Reading::Sound && may_go_better))
    }

    fn take_checkpoints(&mut self) -> Result<()> {
        let manifests: Vec<_> = self.ledger.manifests(self.members()).rev().map(|(name, _)| name).collect();
        for name in manifests {
            let Some(note) = self.ledger.get(name).filter(|note| !note.is_done) else { continue };
            let Some(Summary { author, detail: Detail::Manifest(manifest), .. }) = note.summary.clone()
            else {
                continue;
            };
            self.take_checkpoint(name, author, &manifest)?;
        }
        // What a checkpoint covers need not be read.
        let covered = self.ledger.covered(self.members());
        for (name, manifest) in covered {
            self.pass_over_if_covered(name, manifest);
        }
        Ok(())
    }

    fn pass_over_if_covered(&mut self, name: Name, manifest: Name) {
        let is_replaced = self.ledger.get(manifest).is_some_and(|note| note.is_done);
        if is_replaced && self.ledger.get(name).is_some_and(|note| !note.is_done) {
            let note = self.ledger.edit(name);
            note.is_done = true;
            note.is_held = true;
        }
    }

    pub(super) fn take_checkpoint(
        &mut self,
        name: Name,
        author: DeviceId,
        manifest: &Manifest,
    ) -> Result<()> {
        let earlier =
            self.ledger.names(|other, note| note.is_counted && other.kind != Kind::Shard && other != name);
        self.ledger.edit(name).is_counted = true;
        let mut is_held = true;
        let mut purges = false;
        for part in &manifest.parts {
            let (is_part_held, part_purges) = self.take_part(name, author, part)?;
            is_held &= is_part_held;
            purges |= part_purges;
            // Facts say what some changes mean, so no document is taken without them.
            if !is_held && matches!(part.sum, Sum::Facts(_)) {
                break;
            }
        }
        for other in earlier.into_iter().filter(|other| purges && !manifest.covers.contains(other)) {
            self.ledger.edit(other).is_stale = true;
        }
        let is_whole = is_held && self.ledger.lost_shards(manifest, self.members()).is_empty();
        let note = self.ledger.edit(name);
        note.is_held |= is_held;
        note.is_done = is_whole;
        if is_whole {
            self.outcome.has_read |= author != self.device();
            let needed: Vec<_> =
                self.ledger.covered(self.members()).into_iter().filter(|(_, by)| *by == name).collect();
            needed.into_iter().for_each(|(covered, _)| self.pass_over_if_covered(covered, name));
        }
        Ok(())
    }

    /// Returns whether this device holds all of it now, and whether it purges something that the relay holds.
    fn take_part(&mut self, manifest: Name, author: DeviceId, part: &Part) -> Result<(bool, bool)> {
        let is_done = |shard: &Name| self.ledger.get(*shard).is_some_and(|note| note.is_done);
        if part.shards.iter().all(is_done) {
            return Ok((true, false));
        }
        let is_there =
            |shard: &Name| self.ledger.get(*shard).is_some_and(|note| note.reading != Reading::Damaged);
        let counts = part.shards.iter().all(is_there);
        // The count may rest on a shard before that is noted, but never the other way round.
        for shard in part.shards.iter().filter(|shard| is_there(shard)).copied().collect::<Vec<_>>() {
            self.ledger.edit(shard).is_counted = true;
        }
        let (relay, sum) = (self.relay, part.sum);
        if self.commit(move |replica| holds_already(replica, relay, sum, counts))? {
            for shard in part
                .shards
                .iter()
                .filter(|shard| self.ledger.get(**shard).is_some())
                .copied()
                .collect::<Vec<_>>()
            {
                let note = self.ledger.edit(shard);
                note.is_held = true;
                note.is_done = counts;
            }
            return Ok((true, false));
        }
        let mut is_held = true;
        let mut purges = false;
        for &shard in &part.shards {
            let Some(note) = self.ledger.get(shard) else {
                is_held &= self.is_replaced_by_held(shard);
                continue;
            };
            let is_retry = note.reading == Reading::Sound && !note.is_held && !note.is_unchecked;
            let is_due = self.is_worth_reading(shard)
                || (note.reading == Reading::Sound && (!is_retry || self.effort.is_thorough));
            if !note.is_done
                && is_due
                && let Some((shards_author, dated)) = self.read::<Changes>(shard)?
                && shards_author == author
            {
                let taken = self.take_changes(shard, author, dated.says)?;
                purges |= taken.purges;
                self.ledger.edit(manifest).is_stale |= taken.has_purged;
            }
            is_held &= self.ledger.get(shard).is_some_and(|note| note.is_held);
        }
        Ok((is_held, purges))
    }

    fn is_replaced_by_held(&self, shard: Name) -> bool {
        let mut replacing =
            self.ledger.manifests(self.members()).filter(|(_, manifest)| manifest.covers.contains(&shard));
        replacing.any(|(name, _)| self.ledger.get(name).is_some_and(|note| note.is_held))
    }

    fn take_segments(&mut self) -> Result<()> {
        for name in self.ledger.names(|name, note| name.kind == Kind::Segment && !note.is_done) {
            if !self.is_worth_taking(name) {
                continue;
            }
            let Some((author, mut dated)) = self.read::<Changes>(name)? else { continue };
            let detail = Detail::Segment {
                contents: std::mem::take(&mut dated.says.contents),
                holding: dated.says.holding.take(),
                removal: dated.says.removal.take(),
            };
            self.ledger.edit(name).summary =
                Some(Summary { author, time: dated.time, after: dated.after, detail });
            if is_writer(self.members(), author) {
                let taken = self.take_changes(name, author, dated.says)?;
                self.ledger.edit(name).is_stale |= taken.has_purged || taken.purges;
            }
        }
        Ok(())
    }

    fn take_changes(&mut self, name: Name, author: DeviceId, changes: Changes) -> Result<Taken> {
        let Changes { mut facts, entries, .. } = changes;
        let mut entries = entries.into_iter().peekable();
        let mut all = Taken::default();
        self.ledger.edit(name).is_counted = true;
        while entries.peek().is_some() || !facts.is_empty() {
            let relay = self.relay;
            let facts = std::mem::take(&mut facts);
            let some = entries.by_ref().take(ENTRIES_AT_ONCE).collect();
            let taken = self.commit(move |replica| take(replica, relay, author, facts, some))?;
            all.refusals.extend(taken.refusals);
            all.has_purged |= taken.has_purged;
            all.purges |= taken.purges;
        }
        let is_held = all.refusals.is_empty();
        self.outcome.has_read |= is_held;
        let note = self.ledger.edit(name);
        note.is_held |= is_held;
        note.is_done = is_held;
        note.refusal = all.refusals.first().cloned();
        Ok(all)
    }
}
