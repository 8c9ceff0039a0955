//! What a replica takes from peers.

use std::{sync::mpsc, thread};

use super::{
    Replica,
    exchange::Delta,
    quarantine::Quarantine,
    record::search_hash,
    store::{Draft, Origin, Shape},
};
use crate::{
    model::{Changes, DeviceId, DocName, DocState, Error, Existence, Result, Stamp, TextUnit, Vector},
    reader::LoadedDoc,
    storage::DocRow,
};

/// Above this size a peer's update is followed by a read of the whole document, as a check. The
/// author's device has read it already, so keystrokes are spared the cost.
const READ_CHECK_BYTES: usize = 1024;
/// The second thread hands over so many documents at a time, and is not started for fewer than twice that.
const HANDED_OVER: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Accepted {
    /// With the open group, this replica holds all that the delta's state has.
    Held,
    /// Something is missing, and nothing was stored. Ask for the document.
    Behind,
}

/// What an update has made of a document.
pub(super) struct Imported {
    update: Option<Vec<u8>>,
    changes: Changes,
    vector: Vector,
    shape: Shape,
}

fn import(loaded: &mut LoadedDoc, delta: &Delta, watched: Option<TextUnit>, asked: bool) -> Result<Imported> {
    let update = delta.update.as_ref().map_or(&[][..], |update| update);
    let have = loaded.doc.vector();
    let is_all_new = delta.stamps.iter().all(|stamp| stamp.start >= have.get(stamp.writer));
    let read = asked || update.len() > READ_CHECK_BYTES;
    let (update, changes) = loaded.doc.observe(watched, |doc| doc.import_as(update, read, is_all_new))?;
    Ok(Imported { update, changes, vector: loaded.doc.vector().clone(), shape: Shape::of(&loaded.doc) })
}

fn import_whole(
    quarantine: &Quarantine,
    delta: &Delta,
    watched: Option<TextUnit>,
) -> Option<Result<Imported>> {
    let update = delta.update.as_ref()?;
    Some(quarantine.admit(update).and_then(|()| import(&mut LoadedDoc::default(), delta, watched, true)))
}

/// Whether more than storing is to be done with a new document: settling it, reading its conflicts, or following a rename.
fn needs_document(delta: &Delta, imported: &Option<Result<Imported>>) -> bool {
    !delta.state.deletions.is_empty()
        || delta.stamps.iter().any(Stamp::is_settlement)
        || matches!(imported, Some(Ok(imported)) if imported.shape.has_several_heads())
}

impl Replica {
    /// Merges a writer's or an admin's delta. `asked` says that it was made for this replica's state.
    ///
    /// Unless the error [`is_storage`](crate::Error::is_storage), it concerns this document alone.
    pub fn accept(&mut self, from: DeviceId, delta: Delta, asked: bool) -> Result<Accepted> {
        let is_likely_news = delta.update.is_some();
        let origin = Origin::Peer { device: from, has_all: false };
        let merge =
            |replica: &mut Self| replica.merge_delta(origin, replica.row(&delta.name)?, delta, asked, None);
        // Reading the row within the group spares it a lock of its own.
        if is_likely_news { self.grouped(merge) } else { merge(self) }
    }

    /// Like `accept`, for whole documents that are expected to be new here. A second thread has Loro
    /// check them, while this one stores them. It ends early if `outcome` fails.
    pub fn accept_whole(
        &mut self,
        from: DeviceId,
        mut deltas: Vec<Delta>,
        mut outcome: impl FnMut(DocName, Result<Accepted>) -> Result<()>,
    ) -> Result<()> {
        // While the second thread runs, this one must import nothing, or a crash would be blamed on the wrong blob.
        let mut known = Vec::new();
        if deltas.len() >= 2 * HANDED_OVER && !self.cached.any_waiting {
            let watched: Vec<_> = deltas.iter().map(|delta| (self.watched)(&delta.name)).collect();
            let quarantine = self.cached.quarantine.clone();
            let (hand_over, handed) = mpsc::channel();
            let deltas = &mut deltas;
            let check = move || {
                let mut checked = deltas
                    .drain(..)
                    .zip(watched)
                    .map(|(delta, unit)| (import_whole(&quarantine, &delta, unit), delta));
                let chunks = std::iter::repeat_with(|| Vec::from_iter(checked.by_ref().take(HANDED_OVER)));
                let _ =
                    chunks.take_while(|chunk| !chunk.is_empty()).try_for_each(|chunk| hand_over.send(chunk));
                quarantine.release();
            };
            thread::scope(|scope| {
                // If no thread can be had, the deltas stay for the loop below.
                let _ = thread::Builder::new().name("parrotlet".into()).spawn_scoped(scope, check);
                for (imported, delta) in handed.into_iter().flatten() {
                    match self.row(&delta.name) {
                        Ok(row) if row.id == 0 && !needs_document(&delta, &imported) => {
                            let origin = Origin::Peer { device: from, has_all: false };
                            outcome(delta.name.clone(), self.merge_delta(origin, row, delta, true, imported))?
                        }
                        _ => known.push(delta),
                    }
                }
                Ok::<_, Error>(())
            })?;
        }
        known
            .into_iter()
            .chain(deltas)
            .try_for_each(|delta| outcome(delta.name.clone(), self.accept(from, delta, true)))
    }

    /// `imported` is what the delta's update makes of an empty document, if that is known and `row` is new.
    pub(super) fn merge_delta(
        &mut self,
        origin: Origin,
        row: DocRow,
        mut delta: Delta,
        asked: bool,
        imported: Option<Result<Imported>>,
    ) -> Result<Accepted> {
        let mut draft = Draft { state: row.state.merged(&delta.state), ..Draft::default() };
        if draft.state == row.state {
            return Ok(Accepted::Held);
        }
        let as_asset = DocState { asset: draft.state.asset, ..DocState::default() };
        let fits =
            if row.name.asset().is_some() { draft.state == as_asset } else { draft.state.asset.is_none() };
        if !fits {
            return Err(Error::protocol("a document and an asset under one name"));
        }
        let purged = draft.state.generation() > row.state.generation();
        let have = if purged { DocState::default() } else { row.state.clone() };
        let grows = !have.vector.covers(&draft.state.vector);
        if grows && !(delta.update.is_some() && (asked || delta.follows(&have.vector))) {
            return Ok(Accepted::Behind);
        }
        if let Some((_, hash)) = draft.state.search.filter(|_| draft.state.search != have.search) {
            draft.search_text = delta.search_text.take().filter(|text| search_hash(text) == hash);
            if draft.search_text.is_none() {
                return Ok(Accepted::Behind);
            }
        }
        self.grouped(|replica| {
            // A renamed document belongs under the new name.
            let mut is_kept =
                purged && !row.state.vector.is_empty() && draft.state.vector.covers(&row.state.vector);
            if purged && !is_kept && replica.carry_before_purge(&row, &draft.state)? {
                let now = replica.row(&row.name)?;
                if now.state != row.state {
                    let delta = Delta { search_text: draft.search_text, ..delta };
                    return replica.merge_delta(origin, now, delta, asked, None);
                }
                is_kept = true;
            }
            if let Some(update) = delta.update.as_ref().filter(|_| grows) {
                let imported = imported.unwrap_or_else(|| {
                    let loaded = draft.loaded.insert(if purged {
                        LoadedDoc::default()
                    } else {
                        replica.take_loaded(&row)?
                    });
                    let watched = (replica.watched)(&row.name);
                    replica.cached.quarantine.risking(update, || import(loaded, &delta, watched, asked))
                })?;
                if !imported.vector.covers(&draft.state.vector) {
                    return Ok(Accepted::Behind);
                }
                draft.update = imported.update;
                draft.changes = imported.changes;
                draft.shape = Some(imported.shape);
                draft.state.vector = imported.vector;
                draft.stamps = delta.stamps;
                draft.stamps.retain(|stamp| stamp.is_news(&have.vector, &draft.state.vector));
                draft.stamps.iter().for_each(|stamp| replica.clock.observe(stamp.clock));
            }
            if purged && !is_kept {
                replica.set_aside_unseen(&row, &draft.state.purges[row.state.generation() as usize])?;
            }
            replica.store_merged(row, draft, origin, &delta.state)?;
            Ok(Accepted::Held)
        })
    }

    /// Stores what merging a delta in the state `theirs` has given, with all that follows from it.
    fn store_merged(
        &mut self,
        mut row: DocRow,
        mut draft: Draft,
        mut origin: Origin,
        theirs: &DocState,
    ) -> Result<()> {
        if let (Some(name), Some(held), Some(new)) = (row.name.asset(), row.state.asset, draft.state.asset) {
            self.keep_loser(&name, held, new)?;
        }
        self.keep_renamed(&row, &mut draft)?;
        self.keep_deleted(&row, &mut draft);
        let is_restored =
            row.state.existence() == Existence::Deleted && draft.state.existence() == Existence::Live;
        if is_restored
            && draft.update.is_none()
            && row.heads.len() > 1
            && draft.state.vector == row.state.vector
        {
            draft.loaded = Some(self.take_loaded(&row)?);
        }
        self.settle(&row, &mut draft)?;
        let is_derived = origin == self.derived();
        if let Origin::Peer { has_all, .. } = &mut origin {
            *has_all = draft.state == *theirs && !is_derived;
        }
        let purged_generations = row.state.generation()..draft.state.generation();
        self.store(&mut row, draft, origin)?;
        self.apply_waiting(&mut row)?;
        for generation in purged_generations {
            self.follow_past_renames(&row.name, generation)?;
        }
        if row.state.asset.is_some() {
            self.follow_asset_rename(&row.name)
        } else if row.state.deletions.is_empty() {
            Ok(())
        } else {
            self.follow_rename(&row.name)
        }
    }
}
