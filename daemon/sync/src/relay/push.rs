//! Writing what a relay lacks, whoever made it, and learning which writers hold what the relay does.

use std::collections::BTreeSet;

use parrotlet_replica::{Confirmation, DeviceId, DocName, DocState, Fact, RelayId, Replica, Result};

use super::{
    ledger::Detail,
    names::Kind,
    pull::purges,
    records::{Changes, Entry, Holding},
    round::Round,
};

/// An object is closed once it has this many bytes, before compression.
pub(super) const OBJECT_BYTES: usize = 8 << 20;
/// So much is read from the replica at a time, which bounds how long a write waits for that.
pub(super) const BYTES_AT_ONCE: usize = 1 << 20;
pub(super) const FACTS_AT_ONCE: usize = 16_384;
const NAMES_AT_ONCE: usize = 1024;

/// How far the search for what the relay lacks has come.
#[derive(Clone, Copy)]
struct Scan {
    place: (u64, i64),
    facts: u64,
}

#[derive(Default)]
struct Found {
    facts: Vec<Fact>,
    entries: Vec<Entry>,
    purges: bool,
    unreadable: Vec<String>,
    /// Nothing more is committed.
    is_last: bool,
    /// With this the relay has all up to this commit.
    complete_at: Option<u64>,
}

pub(super) fn holding(replica: &Replica) -> Holding {
    Holding { root: replica.root(), lacks: replica.lacks() }
}

/// No document is read while a fact is missing on the relay, since a fact may say that its change is part of a rename.
fn find_lacking(
    replica: &mut Replica,
    relay: RelayId,
    scan: &mut Scan,
    gathered: &BTreeSet<u64>,
) -> Result<Found> {
    let mut found = Found::default();
    if scan.facts != replica.facts_digest() {
        found.facts = replica.facts_not_on_relay(relay, gathered.len() + FACTS_AT_ONCE)?;
        let has_all = found.facts.len() < gathered.len() + FACTS_AT_ONCE;
        found.facts.retain(|fact| !gathered.contains(&fact.key()));
        if !has_all {
            return Ok(found);
        }
        scan.facts = replica.facts_digest();
    }
    let changed = replica.changed_after(scan.place, NAMES_AT_ONCE)?;
    let is_all = changed.len() < NAMES_AT_ONCE;
    let mut bytes = 0;
    for (place, name) in changed {
        // The open group may yet change a document with a lower id.
        found.is_last = place.0 > replica.tx();
        if found.is_last || bytes > BYTES_AT_ONCE {
            return Ok(found);
        }
        scan.place = place;
        let on_relay = replica.state_on_relay(relay, &name)?;
        let lacking = replica
            .state(&name)
            .and_then(|own| (!on_relay.holds(&own)).then(|| replica.delta_for(&name, &on_relay)).transpose());
        match lacking {
            Ok(Some(delta)) if on_relay.generation() <= delta.state.generation() => {
                bytes += delta.size();
                found.purges |= purges(&delta.state, &on_relay);
                // Without these, a name that is used again looks purged. The relay may withhold the object that first had them.
                if delta.state.generation() > on_relay.generation() {
                    found.facts.extend(replica.rename_facts(&name)?);
                }
                found.entries.push(Entry::new(delta, &on_relay));
            }
            Ok(_) => {}
            Err(error) if error.is_storage() => return Err(error),
            Err(error) => found.unreadable.push(format!("{name:?} cannot be sent: {error}")),
        }
    }
    found.is_last = is_all;
    found.complete_at = is_all.then(|| replica.tx());
    Ok(found)
}

impl Round<'_> {
    pub(super) fn push(&mut self) -> Result<()> {
        // What is sent next changes what the relay holds, and with it what the receipts so far mean.
        self.read_receipts()?;
        let relay = self.relay;
        let (here, there) =
            self.commit(move |replica| Ok((replica.root().count(), replica.relay_digest(relay)?.count())))?;
        // Segments for most of the space would only be followed by a checkpoint with the same.
        let is_mostly_new = here > 2 * there + 64;
        if self.ledger.progress.needs_checkpoint || is_mostly_new {
            self.write_checkpoint()?;
        }
        self.write_segments()
    }

    fn write_segments(&mut self) -> Result<()> {
        let relay = self.relay;
        let mut scan = Scan { place: self.ledger.progress.place, facts: self.ledger.progress.sent_facts };
        let mut changes = Changes::default();
        let mut is_stale = false;
        let mut has_all = true;
        loop {
            let mut gathered: BTreeSet<_> = changes.facts.iter().map(Fact::key).collect();
            let find = move |replica: &mut Replica| {
                let mut found =
                    replica.reading(|replica| find_lacking(replica, relay, &mut scan, &gathered))?;
                found.facts.retain(|fact| gathered.insert(fact.key()));
                Ok((found, scan, holding(replica)))
            };
            let (found, scanned, held) = self.commit(find)?;
            scan = scanned;
            changes.facts.extend(found.facts);
            changes.entries.extend(found.entries);
            changes.holding = Some(held);
            is_stale |= found.purges;
            has_all &= found.unreadable.is_empty();
            self.problems.extend(found.unreadable);
            if !found.is_last && changes.size() < OBJECT_BYTES {
                continue;
            }
            if !changes.is_empty() {
                self.write_segment(std::mem::take(&mut changes), std::mem::take(&mut is_stale))?;
            }
            let progress = &mut self.ledger.progress;
            progress.sent_facts = scan.facts;
            // What could not be read is tried again in each round.
            if has_all {
                progress.place = scan.place;
                progress.sent_tx = found.complete_at.unwrap_or(progress.sent_tx);
            }
            if found.is_last {
                return Ok(());
            }
        }
    }

    /// `is_stale` says that it purges something which the relay holds.
    pub(super) fn write_segment(&mut self, changes: Changes, is_stale: bool) -> Result<()> {
        let detail = Detail::Segment {
            contents: changes.contents.clone(),
            holding: changes.holding.clone(),
            removal: changes.removal.clone(),
        };
        let name = self.write(Kind::Segment, self.secret()?, &[], &changes, Some(detail))?;
        let note = self.ledger.edit(name);
        note.is_counted = true;
        note.is_done = true;
        note.is_stale = is_stale;
        let relay = self.relay;
        let keys: Vec<_> = changes.facts.iter().map(Fact::key).collect();
        let states: Vec<(DocName, DocState)> =
            changes.entries.into_iter().map(|entry| (entry.delta.name, entry.delta.state)).collect();
        self.commit(move |replica| replica.count_on_relay(relay, &states, &keys))
    }

    /// Counts this device's edits as safe with each writer that holds exactly what the relay does.
    pub(super) fn read_receipts(&mut self) -> Result<()> {
        let holders: Vec<_> =
            self.holders().into_iter().filter(|(author, _)| *author != self.device()).collect();
        let relay = self.relay;
        let sent_tx = self.ledger.progress.sent_tx;
        self.commit(move |replica| {
            let on_relay = replica.relay_digest(relay)?;
            for (author, holding) in holders.into_iter().filter(|(_, holding)| holding.root == on_relay) {
                // A link may have told of more.
                if replica.held_by(author)? <= sent_tx {
                    replica.acknowledge(
                        author,
                        sent_tx,
                        Confirmation { refused: Vec::new(), lacks: holding.lacks },
                    );
                }
            }
            replica.flush()
        })
    }

    /// What each writer last said that it held.
    fn holders(&self) -> Vec<(DeviceId, Holding)> {
        let mut authors = BTreeSet::new();
        let said = self
            .ledger
            .trusted(self.members())
            .rev()
            .filter_map(|(_, summary)| Some((summary.author, summary.holding()?.clone())));
        said.filter(|(author, _)| authors.insert(*author)).collect()
    }

    /// Says that this device holds what the relay does, unless two writers have. One of them has then heard it from the other.
    pub(super) fn exchange_receipts(&mut self) -> Result<()> {
        self.read_receipts()?;
        let relay = self.relay;
        let (own, on_relay) =
            self.commit(move |replica| Ok((holding(replica), replica.relay_digest(relay)?)))?;
        let mut holders = self.holders();
        holders.retain(|(_, holding)| holding.root == on_relay);
        let has_said_so =
            holders.iter().any(|(author, holding)| *author == self.device() && holding.lacks == own.lacks);
        let with_all_contents =
            holders.iter().filter(|(_, holding)| holding.lacks.as_ref().is_some_and(Vec::is_empty)).count();
        if own.root == on_relay && on_relay.count() > 0 && !has_said_so && with_all_contents < 2 {
            self.write_segment(Changes { holding: Some(own), ..Changes::default() }, false)?;
        }
        Ok(())
    }
}
