//! Adding a settlement to a change that has left a document with several heads.

use super::{
    Replica,
    store::{Draft, Origin, Shape},
};
use crate::{
    doc::Background,
    model::{DocName, Existence, Prefix, Result, Stamp, Vector},
    reader::names,
    storage::DocRow,
};

impl Replica {
    /// The origin of what this device works out from others' changes, as every other writer does. Peers are only told of it.
    pub(super) fn derived(&self) -> Origin {
        Origin::Peer { device: self.device(), has_all: false }
    }

    /// How many members have a lower id than this device.
    fn rank(&self) -> u32 {
        let members = self.members().into_iter().flat_map(|members| members.iter());
        members.filter(|member| member.id < self.device()).count() as u32
    }

    fn stamp_on(&self, row: &DocRow, draft: &Draft, writer: u64, counter: i32) -> Option<Stamp> {
        let new = draft.stamps.iter().find(|stamp| stamp.covers(writer, counter)).cloned();
        new.or_else(|| self.storage.stamp_at(row.id, writer, counter).ok()?)
    }

    /// Settles the document of `draft` if it needs that, as part of the same change. `draft` has its stamps.
    ///
    /// A deleted document is left alone, and so is any on a device whose operations peers would refuse.
    pub(super) fn settle(&mut self, row: &DocRow, draft: &mut Draft) -> Result<()> {
        if draft.state.existence() != Existence::Live || self.require_writer().is_err() {
            return Ok(());
        }
        let Some(mut loaded) =
            draft.loaded.take_if(|loaded| loaded.doc.has_several_heads() && !loaded.doc.is_spoilt())
        else {
            return Ok(());
        };
        let unsettled = Shape::of(&loaded.doc);
        let heads = loaded.doc.heads();
        let named = DocRow { state: draft.state.clone(), ..row.clone() };
        let time_of =
            |writer, counter| self.stamp_on(row, draft, writer, counter).map_or(0, |stamp| stamp.wall);
        let background = Background {
            names: names::names_of(&*self.storage, &named)?,
            time_of: &time_of,
            rank: self.rank(),
        };
        let (settlement, changes) =
            match loaded.doc.observe((self.watched)(&row.name), |doc| doc.settle(&background)) {
                Ok(settled) => settled,
                // The change itself is sound, and refusing it would lose more than showing Loro's own merge does.
                Err(error) => {
                    tracing::warn!(doc = ?row.name, %error, "cannot settle a merge");
                    draft.shape = Some(unsettled);
                    return Ok(());
                }
            };
        if let Some(settlement) = settlement {
            // It is dated as the last of what it settles, so that every device stamps it alike.
            let settled: Vec<_> =
                heads.iter().filter_map(|head| self.stamp_on(row, draft, head.0, head.1)).collect();
            let clock = settled.iter().map(|stamp| stamp.clock).max().unwrap_or(0);
            let wall = settled.iter().map(|stamp| stamp.wall).max().unwrap_or(0);
            for (writer, start, end) in loaded.doc.vector().since(&draft.state.vector) {
                draft.stamps.push(Stamp {
                    writer,
                    start,
                    end,
                    device: Stamp::NOBODY,
                    clock,
                    wall,
                    label: None,
                    signature: None,
                });
            }
            let is_purged = draft.state.generation() > row.state.generation();
            let stored = if is_purged { &Vector::default() } else { &row.state.vector };
            draft.update = Some(loaded.doc.updates_since(stored)?);
            draft.state.vector = loaded.doc.vector().clone();
            draft.shape = None;
            draft.changes.extend(changes);
            draft.settlement = Some(settlement);
        }
        draft.loaded = Some(loaded);
        Ok(())
    }

    /// For a device that has just been made a writer: does what it could not while it was none.
    pub(super) fn settle_all(&mut self) -> Result<()> {
        for (_, name, _) in self.storage.leaves(Prefix::ROOT.keys())? {
            match self.settle_stored(&name) {
                Err(error) if !error.is_storage() => {
                    tracing::warn!(doc = ?name, %error, "cannot settle a document")
                }
                settled => settled?,
            }
        }
        Ok(())
    }

    fn settle_stored(&mut self, name: &DocName) -> Result<()> {
        let mut row = self.row(name)?;
        if row.state.asset.is_some() {
            return self.follow_asset_rename(name);
        }
        if !self.renames_of(&row)?.is_empty() {
            return self.follow_rename(name);
        }
        if row.heads.len() < 2 || row.state.existence() != Existence::Live {
            return Ok(());
        }
        let mut draft = Draft { loaded: Some(self.take_loaded(&row)?), ..Draft::of(row.state.clone()) };
        self.settle(&row, &mut draft)?;
        if draft.settlement.is_some() { self.store(&mut row, draft, self.derived()) } else { Ok(()) }
    }

    /// Before a deleted document comes back: settles what met while it was deleted. It stays deleted.
    pub(super) fn settle_deleted(&mut self, row: &mut DocRow) -> Result<()> {
        if row.heads.len() < 2 || row.state.existence() != Existence::Deleted {
            return Ok(());
        }
        let mut draft = Draft { loaded: Some(self.take_loaded(row)?), ..Draft::of(row.state.clone()) };
        let deletions = std::mem::take(&mut draft.state.deletions);
        self.settle(row, &mut draft)?;
        draft.state.deletions = deletions;
        self.keep_deleted(row, &mut draft);
        if draft.settlement.is_some() { self.store(row, draft, self.derived()) } else { Ok(()) }
    }

    /// The change that brings back a name which a document was renamed from, and settles what has met under it since.
    pub(super) fn brought_back(&mut self, row: &DocRow) -> Result<Draft> {
        let mut draft = Draft::of(row.state.clone());
        draft.state.cancel_deletions(self.reader.env.wall_ms());
        if row.heads.len() > 1 {
            match self.take_loaded(row) {
                Ok(loaded) => draft.loaded = Some(loaded),
                Err(error) if error.is_storage() => return Err(error),
                Err(error) => tracing::warn!(doc = ?row.name, %error, "cannot settle a document"),
            }
            self.settle(row, &mut draft)?;
        }
        Ok(draft)
    }

    /// A settlement is nobody's edit, so the deletions of a document are extended over those that they have not seen.
    pub(super) fn keep_deleted(&self, row: &DocRow, draft: &mut Draft) {
        let Some(&deletion) = draft.state.deletions.keys().next() else { return };
        let seen = draft.state.seen_by_deletions();
        let extent = draft.state.extent();
        let is_settlement = |(writer, start, _)| {
            self.stamp_on(row, draft, writer, start).is_some_and(|stamp| stamp.is_settlement())
        };
        if !seen.covers(&extent) && extent.since(&seen).all(is_settlement) && self.require_writer().is_ok() {
            draft.state.extend_deletion(deletion);
        }
    }
}
