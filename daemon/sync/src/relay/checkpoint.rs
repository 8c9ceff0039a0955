//! Writing all that this device holds, so that the objects which it has read can go.

use std::collections::{BTreeSet, VecDeque};

use parrotlet_replica::{Digest, DocName, DocState, Error, Prefix, Replica, Result};

use super::{
    ledger::{Detail, Note, Reading},
    names::{Kind, Name},
    push::{BYTES_AT_ONCE, FACTS_AT_ONCE, OBJECT_BYTES, holding},
    records::{Changes, Entry, Manifest, Part, Sum},
    round::Round,
};

/// A node of the hash tree with more documents than this is split into several parts.
const PART_DOCUMENTS: u64 = 4096;
/// Less than this is never worth a checkpoint.
const LEAST_GARBAGE_BYTES: u64 = 16 << 10;
/// So many segments fill a page of a bucket's list.
const MOST_SEGMENTS: u64 = 900;
/// A large space may have a segment for every so many documents, since its checkpoints cost more than its lists.
const DOCUMENTS_FOR_A_SEGMENT: u64 = 20;

fn plan(replica: &Replica, prefix: Prefix, digest: Digest, prefixes: &mut Vec<Prefix>) -> Result<()> {
    let children = if digest.count() > PART_DOCUMENTS { replica.children(prefix)? } else { Vec::new() };
    if children.is_empty() && digest.count() > 0 {
        prefixes.push(prefix);
    }
    children.into_iter().try_for_each(|(child, digest)| plan(replica, child, digest, prefixes))
}

/// Takes some of `names`, and gives them whole.
fn read_whole(replica: &mut Replica, names: &mut VecDeque<DocName>) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    let mut bytes = 0;
    while let Some(name) = names.pop_front_if(|_| bytes < BYTES_AT_ONCE) {
        let delta =
            replica.delta_for(&name, &DocState::default()).map_err(|error| match error.is_storage() {
                true => error,
                false => Error::DamagedDocument { detail: format!("{name:?}: {error}") },
            })?;
        bytes += delta.size();
        entries.push(Entry { delta, base: None });
    }
    Ok(entries)
}

impl Round<'_> {
    /// Writes one if the relay holds what was purged, or if that would halve its size.
    pub(super) fn checkpoint_if_due(&mut self) -> Result<()> {
        let coverable = self.coverable();
        let covered = self.ledger.covered(self.members());
        let notes = || {
            coverable
                .iter()
                .filter(|name| !covered.contains_key(name))
                .filter_map(|name| Some((*name, self.ledger.get(*name)?)))
        };
        let is_ours_to_erase = |note: &Note| {
            note.summary.as_ref().is_some_and(|summary| summary.author == self.device())
                || self.has_passed(self.effort.patience, note.first_seen)
        };
        let has_stale = notes().any(|(_, note)| note.is_stale && is_ours_to_erase(note));

        let latest = self.ledger.manifests(self.members()).next_back();
        let kept: BTreeSet<_> =
            latest.iter().flat_map(|(name, manifest)| manifest.shards().chain([name])).copied().collect();
        let kept_bytes: u64 =
            kept.iter().filter_map(|name| self.ledger.get(*name)).map(|note| note.size).sum();
        let tail_bytes: u64 =
            notes().filter(|(name, _)| !kept.contains(name)).map(|(_, note)| note.size).sum();
        let segments = notes().filter(|(name, _)| name.kind == Kind::Segment).count() as u64;

        let (documents, live) =
            self.commit(|replica| Ok((replica.root().count(), replica.live_contents()?)))?;
        let (live_bytes, dead_bytes) = self.bytes_of_contents(&live);
        let is_wasteful = tail_bytes + dead_bytes > (kept_bytes + live_bytes).max(LEAST_GARBAGE_BYTES)
            || segments > MOST_SEGMENTS.max(documents / DOCUMENTS_FOR_A_SEGMENT);
        if has_stale || is_wasteful { self.write_checkpoint() } else { Ok(()) }
    }

    /// The objects whose content this device holds, and that a checkpoint of it would make needless.
    pub(super) fn coverable(&self) -> BTreeSet<Name> {
        let is_held = |name: Name| self.ledger.get(name).is_some_and(|note| note.is_held);
        let unheld = self.ledger.manifests(self.members()).filter(|(name, _)| !is_held(*name));
        let needed: BTreeSet<_> = unheld.flat_map(|(_, manifest)| manifest.shards()).collect();
        self.ledger
            .names(|name, note| note.is_held && name.kind != Kind::Envelope && !needed.contains(&name))
            .into_iter()
            .collect()
    }

    pub(super) fn write_checkpoint(&mut self) -> Result<()> {
        match self.write_manifest() {
            // It would claim to cover that document. Segments carry the others meanwhile.
            Err(Error::DamagedDocument { detail }) => {
                self.problems
                    .push(format!("it cannot be tidied while {detail}; run `parrotlet doctor --repair`"));
                Ok(())
            }
            written => written,
        }
    }

    fn write_manifest(&mut self) -> Result<()> {
        // These were in the replica before any of it is read below.
        let mut covers = self.coverable();
        let prefixes = self.commit(|replica| {
            let mut prefixes = Vec::new();
            plan(replica, Prefix::ROOT, replica.root(), &mut prefixes).map(|()| prefixes)
        })?;
        let mut parts = Vec::new();
        for prefix in prefixes {
            parts.push(self.write_documents(prefix)?);
        }
        // They are read last and taken first, so that no change comes without the fact that explains it.
        parts.insert(0, self.write_facts()?);

        let (live, holding) = self.commit(|replica| Ok((replica.live_contents()?, holding(replica))))?;
        for shard in parts.iter().flat_map(|part| &part.shards) {
            covers.remove(shard);
        }
        let manifest = Manifest { parts, contents: self.contents_among(&live), covers, holding };
        let name = self.write(
            Kind::Manifest,
            self.secret()?,
            &[],
            &manifest,
            Some(Detail::Manifest(manifest.clone())),
        )?;
        self.ledger.progress.needs_checkpoint = false;
        self.take_checkpoint(name, self.device(), &manifest)
    }

    /// A part with this sum that this device has put on the relay already. Another's may hold something else than its sum says.
    fn reusable(&self, sum: Sum) -> Option<Part> {
        let covered = self.ledger.covered(self.members());
        let is_usable = |shard: &Name| {
            !covered.contains_key(shard)
                && self
                    .ledger
                    .get(*shard)
                    .is_some_and(|note| matches!(note.reading, Reading::Sound | Reading::Unread))
        };
        let mut own = self.ledger.present().filter_map(|(_, note)| note.ends.as_ref());
        own.find(|part| part.sum == sum && part.shards.iter().all(is_usable)).cloned()
    }

    fn write_shard(&mut self, changes: &mut Changes, shards: &mut Vec<Name>) -> Result<()> {
        if !changes.is_empty() {
            shards.push(self.write(Kind::Shard, self.secret()?, &[], &std::mem::take(changes), None)?);
        }
        Ok(())
    }

    fn end_part(&mut self, part: Part) -> Part {
        if let Some(last) = part.shards.last() {
            self.ledger.edit(*last).ends = Some(part.clone());
        }
        part
    }

    fn write_documents(&mut self, prefix: Prefix) -> Result<Part> {
        let (digest, leaves) =
            self.commit(move |replica| Ok((replica.digest(prefix)?, replica.leaves(prefix)?)))?;
        if let Some(part) = self.reusable(Sum::Documents(prefix, digest)) {
            return Ok(part);
        }
        let mut names: VecDeque<_> = leaves.into_iter().map(|(name, _)| name).collect();
        // Like names have like content, which compresses better side by side.
        names.make_contiguous().sort();
        let mut digest = Digest::default();
        let mut shards = Vec::new();
        let mut changes = Changes::default();
        while !names.is_empty() {
            let read = move |replica: &mut Replica| {
                Ok((replica.reading(|replica| read_whole(replica, &mut names))?, names))
            };
            let entries;
            (entries, names) = self.commit(read)?;
            for Entry { delta, .. } in &entries {
                digest = digest.replacing(None, Some(delta.state.leaf(&delta.name)));
            }
            changes.entries.extend(entries);
            if names.is_empty() || changes.size() >= OBJECT_BYTES {
                self.write_shard(&mut changes, &mut shards)?;
            }
        }
        Ok(self.end_part(Part { sum: Sum::Documents(prefix, digest), shards }))
    }

    fn write_facts(&mut self) -> Result<Part> {
        let digest = self.commit(|replica| Ok(replica.facts_digest()))?;
        if let Some(part) = self.reusable(Sum::Facts(digest)) {
            return Ok(part);
        }
        let mut keys = 0..i64::MAX as u64;
        let mut digest = 0;
        let mut shards = Vec::new();
        while !keys.is_empty() {
            let facts;
            (facts, keys) =
                self.commit(move |replica| Ok((replica.facts_at(&mut keys, FACTS_AT_ONCE)?, keys)))?;
            digest = facts.iter().fold(digest, |digest, fact| digest ^ fact.key());
            self.write_shard(&mut Changes { facts, ..Changes::default() }, &mut shards)?;
        }
        Ok(self.end_part(Part { sum: Sum::Facts(digest), shards }))
    }
}
