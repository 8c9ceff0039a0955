//! Keeping the table of open conflicts: adding those that settlements bring, and ending those that are dealt with.

use std::collections::BTreeSet;

use super::Replica;
use crate::{
    doc::Doc,
    model::{Conflict, ConflictRecord, DocName, Error, Existence, Fact, Result, Stamp, Statement, cbor},
    reader::{conflicts, names},
    storage::{ConflictRow, DocRow, meta},
};

/// An id can be given by its start, but not by so little that a slip of the hand would fit another.
const SHORTEST_ID: usize = 4;

impl Replica {
    /// How many conflicts are open.
    pub fn conflict_count(&self) -> Result<u64> {
        self.storage.count_conflicts()
    }

    /// Ends the conflict whose id is or starts with `id`, or with none all of them, on every device. Returns how many.
    pub fn dismiss(&mut self, id: Option<&str>) -> Result<u64> {
        self.grouped(|replica| {
            replica.require_writer()?;
            let open = replica.storage.shown_conflicts(None)?;
            let chosen: Vec<&ConflictRow> = match id {
                Some(id) => find(&open, id)
                    .or_else(|error| if replica.has_ended(id)? { Ok(Vec::new()) } else { Err(error) })?,
                None => open.iter().collect(),
            };
            let overlaps: BTreeSet<_> = chosen.iter().map(|row| (&row.doc, row.record.sameness)).collect();
            for row in open.iter().filter(|row| overlaps.contains(&(&row.doc, row.record.sameness))) {
                replica.end_conflict(row)?;
            }
            Ok(overlaps.len() as u64)
        })
    }

    /// Another device may have ended a conflict since it was listed here, which is no mistake of the caller's.
    fn has_ended(&self, id: &str) -> Result<bool> {
        let Ok(id) = u64::from_str_radix(id.trim(), 16) else { return Ok(false) };
        self.storage.has_fact_saying(&cbor::encode(&Statement::Dismissed(id))?)
    }

    pub(super) fn end_conflict(&mut self, row: &ConflictRow) -> Result<()> {
        self.state_fact(&row.doc, &Statement::Dismissed(row.record.id))
    }

    /// Drops the open conflicts with this `id`, or with any, that were dismissed under a name that their document has had.
    pub(super) fn drop_dismissed(&mut self, id: Option<u64>) -> Result<()> {
        if !self.cached.any_conflicts {
            return Ok(());
        }
        for (doc, id) in self.storage.conflict_ids(id)? {
            if self.is_dismissed(id, &self.all_names(&self.row(&doc)?)?)? {
                self.group.commit.conflicts |= self.storage.drop_conflicts(&doc, Some(id))?;
            }
        }
        Ok(())
    }

    fn all_names(&self, row: &DocRow) -> Result<Vec<DocName>> {
        Ok(names::names_of(&*self.storage, row)?.into_iter().map(|(name, _)| name).collect())
    }

    fn is_dismissed(&self, id: u64, names: &[DocName]) -> Result<bool> {
        for name in names {
            if self.storage.has_fact(Fact::new(name.clone(), &Statement::Dismissed(id))?.key())? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Adds a conflict, unless it was dismissed under one of the `names` of its document. Returns whether it did.
    pub(super) fn open_conflict(&mut self, row: &ConflictRow, names: &[DocName]) -> Result<bool> {
        if self.is_dismissed(row.record.id, names)? {
            return Ok(false);
        }
        self.storage.put_conflict(row)?;
        self.cached.any_conflicts = true;
        self.group.commit.conflicts = true;
        Ok(true)
    }

    /// For `store`: brings the conflicts of `row` up to date with the operations under `stamps`. Returns the new ones.
    pub(super) fn follow_conflicts(
        &mut self,
        row: &DocRow,
        doc: &mut Doc,
        stamps: &[Stamp],
    ) -> Result<Vec<Conflict>> {
        let settlers: Vec<u64> =
            stamps.iter().filter(|stamp| stamp.is_settlement()).map(|stamp| stamp.writer).collect();
        // With no merge about it, the change was made by someone who had the conflicts before their eyes.
        let is_edit = settlers.is_empty() && row.heads.len() == 1 && self.require_writer().is_ok();
        let mut follow = || {
            let open = self.follow_places(row, doc, is_edit)?;
            let mut added = self.read_settlements(row, doc, &settlers)?;
            added.retain(|new| !open.contains(&new.record.sameness));
            added.sort_by_key(|new| new.record.id as i64);
            conflicts::shown(&*self.storage, self.members(), added)
        };
        match follow() {
            Err(error) if !error.is_storage() => {
                tracing::warn!(doc = ?row.name, %error, "cannot read a document's conflicts");
                Ok(Vec::new())
            }
            followed => followed,
        }
    }

    /// Notes where each open conflict's place is now, and ends those that an edit has changed. Returns their samenesses.
    fn follow_places(&mut self, row: &DocRow, doc: &mut Doc, is_edit: bool) -> Result<Vec<u64>> {
        let open = if self.cached.any_conflicts { self.storage.conflicts_of(&row.name)? } else { Vec::new() };
        let places = doc.places(&open.iter().map(|open| &open.record).collect::<Vec<_>>())?;
        let samenesses = open.iter().map(|open| open.record.sameness).collect();
        for (open, place) in open.into_iter().zip(places) {
            let path = place.path;
            if is_edit && place.fingerprint != open.fingerprint {
                self.end_conflict(&open)?;
            } else if (&path, place.fingerprint) != (&open.path, open.fingerprint) {
                self.storage.put_conflict(&ConflictRow { path, fingerprint: place.fingerprint, ..open })?;
            }
        }
        Ok(samenesses)
    }

    fn read_settlements(
        &mut self,
        row: &DocRow,
        doc: &mut Doc,
        settlers: &[u64],
    ) -> Result<Vec<ConflictRow>> {
        let mut records: Vec<ConflictRecord> = Vec::new();
        for &writer in settlers {
            records.extend(doc.conflicts_of(writer)?);
        }
        if records.is_empty() {
            return Ok(Vec::new());
        }
        let names = self.all_names(row)?;
        let places = doc.places(&records.iter().collect::<Vec<_>>())?;
        let mut added = Vec::new();
        for (record, place) in records.into_iter().zip(places) {
            let path = place.path;
            let new = ConflictRow { doc: row.name.clone(), record, path, fingerprint: place.fingerprint };
            if self.open_conflict(&new, &names)? {
                added.push(new);
            }
        }
        Ok(added)
    }

    /// Reads the conflicts of all stored settlements: after a migration, and in a repair.
    pub(super) fn read_all_settlements(&mut self) -> Result<()> {
        for name in self.storage.settled_documents()? {
            let read = self.row(&name).and_then(|row| {
                if row.state.existence() == Existence::Absent {
                    return Ok(());
                }
                let mut loaded = self.take_loaded(&row)?;
                let writers = row.state.vector.iter().map(|(writer, _)| writer);
                let settlers: Vec<_> = writers.filter(|writer| loaded.doc.is_settlement(*writer)).collect();
                self.read_settlements(&row, &mut loaded.doc, &settlers).map(drop)
            });
            // A damaged document stops no other.
            read.or_else(|error| if error.is_storage() { Err(error) } else { Ok(()) })?;
        }
        self.storage.set_meta(meta::CONFLICTS_UNREAD, "false")
    }
}

fn find<'a>(open: &'a [ConflictRow], id: &str) -> Result<Vec<&'a ConflictRow>> {
    let digits = id.trim().to_ascii_lowercase();
    let found: Vec<_> = open.iter().filter(|row| conflicts::public_id(row).starts_with(&digits)).collect();
    let detail = match found.first() {
        _ if digits.len() < SHORTEST_ID => {
            format!("{id:?} is too short for an id; give {SHORTEST_ID} of its digits at least")
        }
        None => format!("no open conflict has the id {id:?}"),
        Some(first) if found.iter().any(|row| row.record.id != first.record.id) => {
            format!("more than one id starts with {id:?}; give more of it")
        }
        Some(_) => return Ok(found),
    };
    Err(Error::invalid("conflict", detail))
}
