//! Who changed what and when, and the version that a document had at a time. Both come from the stamps.

use std::collections::BTreeMap;

use super::Reader;
use crate::{
    members::Members,
    model::{
        DeviceId, DocName, Error, LogEntry, LogOptions, Result, Signature, Stamp, UndoStack, Vector, Version,
    },
    storage::{DocRow, Mark, StampKey, StampQuery, Storage},
};

/// A time this recent stands for "now", as it was when a long export began.
const JUST_NOW_MS: u64 = 10 * 60 * 1000;

fn parse_place(place: &str) -> Result<StampKey> {
    let mut parts = place.splitn(3, '.');
    let mut read =
        || Some((parts.next()?.parse().ok()?, parts.next()?.parse().ok()?, parts.next()?.parse().ok()?));
    read().ok_or_else(|| Error::invalid("place in the log", "it is not one that Parrotlet gave out"))
}

/// The stamps of one transaction, by their writers, with the generation of its document.
type Stamped = (StampKey, (u32, Vec<Stamp>));

/// The transactions that the queries find, newest first.
fn transactions(storage: &dyn Storage, queries: impl Iterator<Item = StampQuery>) -> Result<Vec<Stamped>> {
    let mut found = BTreeMap::<StampKey, (u32, Vec<Stamp>)>::new();
    for query in queries {
        for (doc, generation, stamp) in storage.log(&query)? {
            found.entry((stamp.clock, stamp.device, doc)).or_insert((generation, Vec::new())).1.push(stamp);
        }
    }
    found.values_mut().for_each(|(_, stamps)| stamps.sort_by_key(|stamp| stamp.writer));
    Ok(found.into_iter().rev().collect())
}

fn entry_of(
    ((clock, device, doc), (generation, mut stamps)): Stamped,
    signature: Signature,
    members: &Members,
) -> Option<LogEntry> {
    let version =
        Version::new(&doc, generation, stamps.iter().map(|stamp| (stamp.writer, stamp.end - 1)).collect());
    let Stamp { wall, label, .. } = stamps.pop()?;
    let place = format!("{clock}.{device}.{doc}");
    let device_name = members.name_of(device).cloned();
    Some(LogEntry { doc, version, time: wall, device, device_name, label, place, signature })
}

fn existing(storage: &dyn Storage, name: &DocName) -> Result<DocRow> {
    storage
        .document(name)?
        .filter(|row| row.state.exists())
        .ok_or_else(|| Error::NoSuchDocument { doc: name.to_string() })
}

/// The operations that were made by `time`. One that is dated after `now` has a wrong date, and counts as made
/// before any that follows it.
fn stamped_by(storage: &dyn Storage, row: &DocRow, time: u64, now: u64) -> Result<Vector> {
    let mut stamps = Vec::new();
    for (writer, _) in row.state.vector.iter() {
        stamps.extend(storage.stamps(row.id, writer, 0)?);
    }
    stamps.sort_by_key(|stamp| stamp.start);
    let last_clock = stamps.iter().filter(|stamp| stamp.wall <= time).map(|stamp| stamp.clock).max();
    let is_by_then =
        |stamp: &&Stamp| stamp.wall <= time || (stamp.wall > now && Some(stamp.clock) <= last_clock);
    let mut ends = BTreeMap::new();
    for stamp in stamps.iter().filter(is_by_then) {
        let end = ends.entry(stamp.writer).or_insert(0);
        if stamp.start <= *end {
            *end = stamp.end.max(*end);
        }
    }
    Ok(ends.into_iter().collect())
}

impl Reader {
    /// Each document that has a signed one among them is loaded once, to check those.
    fn entries(
        &self,
        storage: &dyn Storage,
        members: &Members,
        transactions: Vec<Stamped>,
    ) -> Result<Vec<LogEntry>> {
        let mut by_document = BTreeMap::<&DocName, Vec<usize>>::new();
        for (place, ((_, _, doc), _)) in transactions.iter().enumerate() {
            by_document.entry(doc).or_default().push(place);
        }
        let mut signatures = BTreeMap::new();
        for (doc, places) in by_document {
            let stamps: Vec<&[Stamp]> = places.iter().map(|place| &transactions[*place].1.1[..]).collect();
            signatures.extend(places.iter().copied().zip(self.check_signatures(storage, doc, &stamps)?));
        }
        let checked = transactions.into_iter().zip(signatures.into_values());
        Ok(checked.filter_map(|(stamped, signature)| entry_of(stamped, signature, members)).collect())
    }

    /// Newest first, by the hybrid clock.
    pub fn log(&self, doc: Option<&DocName>, options: &LogOptions) -> Result<Vec<LogEntry>> {
        let after = options.after.as_deref().map(parse_place).transpose()?;
        self.read(|storage| {
            let doc = doc.map(|name| existing(storage, name).map(|row| row.id)).transpose()?;
            let Some(roster) = super::roster(storage)? else { return Ok(Vec::new()) };
            let mut authors = storage.authors()?;
            if let Some(text) = &options.device {
                // A former member is found among the authors, and among all who were ever let in.
                authors.extend(roster.members.ever_admitted());
                authors.sort_unstable();
                authors.dedup();
                let member = roster.members.find(text)?.map(|member| member.id);
                let is_called = |id: &DeviceId| {
                    let names = roster.members.name_of(*id).zip(text.parse().ok());
                    names.is_some_and(|(name, typed)| name.is_spelt_like(&typed))
                };
                authors.retain(|id| {
                    member.map_or(is_called(id) || id.to_string().starts_with(text), |member| member == *id)
                });
                if member.is_none() && authors.is_empty() {
                    return Err(Error::NoSuchMember { space: roster.name.to_string(), device: text.clone() });
                }
            }
            let until = after.as_ref().map_or(u64::MAX, |key| key.0);
            let limit = options.limit as usize;
            let query = |device| StampQuery {
                device,
                doc,
                since: options.since,
                until,
                limit: limit.saturating_add(1),
            };
            let found = transactions(storage, authors.into_iter().map(query))?.into_iter();
            let older = found.filter(|(key, _)| after.as_ref().is_none_or(|after| key < after));
            self.entries(storage, &roster.members, older.take(limit).collect())
        })
    }

    /// Each device's last entry, newest first.
    pub fn latest(&self) -> Result<Vec<LogEntry>> {
        self.read(|storage| {
            let Some(roster) = super::roster(storage)? else { return Ok(Vec::new()) };
            let query = |device| StampQuery { device, doc: None, since: 0, until: u64::MAX, limit: 1 };
            let mut found = transactions(storage, storage.authors()?.into_iter().map(query))?;
            found.dedup_by_key(|((_, device, _), _)| *device);
            self.entries(storage, &roster.members, found)
        })
    }

    /// The operations stamped by `time`, less any that build on a later one. It fails if the
    /// document had none then, or was deleted.
    pub fn version_at(&self, name: &DocName, time: u64) -> Result<Version> {
        let now = self.env.wall_ms();
        let (row, time, vector, loaded) = self.read(|storage| {
            let row = existing(storage, name)?;
            // All that is here has happened by now, whatever its dates say.
            let is_present = time.saturating_add(JUST_NOW_MS) >= now
                && !(time.saturating_add(1)..=now).contains(&row.changed_at);
            let time = if is_present && time <= now { u64::MAX } else { time };
            let vector = stamped_by(storage, &row, time, now)?;
            let loaded = (!vector.is_empty() && !vector.covers(&row.state.vector))
                .then(|| self.cache.take(storage, &row))
                .transpose()?;
            Ok((row, time, vector, loaded))
        })?;
        let mut heads = if vector.is_empty() { Vec::new() } else { row.heads.clone() };
        if let Some(mut loaded) = loaded {
            heads = loaded.doc.closed_within(&vector)?;
            self.cache.put(name.clone(), loaded, self.env.uptime());
        }
        let detail = if heads.is_empty() && !row.heads.is_empty() {
            "it had not been written by that time"
        } else if row.state.was_deleted(time, &vector) {
            "it was deleted at that time"
        } else {
            return Ok(Version::new(name, row.state.generation(), heads));
        };
        Err(Error::UnknownVersion { doc: name.to_string(), detail: detail.into() })
    }

    /// Up to `limit` steps of each kind.
    pub fn undo_stack(&self, name: &DocName, limit: usize) -> Result<UndoStack> {
        self.read(|storage| {
            let steps = |mark| storage.undoable(name, mark, self.undo_depth(), limit);
            Ok(UndoStack { undo: steps(Mark::Undo)?, redo: steps(Mark::Redo)? })
        })
    }
}
