//! Edits that can no longer be accepted. They are set aside whole, to be exported, retried or discarded.

use std::collections::BTreeMap;

use super::{
    Replica,
    record::TxDetails,
    store::{Draft, Origin},
};
use crate::{
    doc::{Doc, HostBlob},
    model::{AssetName, DocName, Error, Existence, Receipt, Result, TxId, Vector, creator},
    reader::set_aside_for,
    storage::{BlobFormat, DocRow, OpRow},
};

const PURGED: &str = "another device purged the document without having seen this edit";

impl Replica {
    /// Before a peer's purge erases `row`: sets aside what this device wrote and the purge had not `seen`.
    pub(super) fn set_aside_unseen(&mut self, row: &DocRow, seen: &Vector) -> Result<()> {
        let mark = creator(self.device());
        let mut own = row.state.creators.contains(&mark) && seen.get(mark) == 0;
        for (writer, start, _) in row.state.vector.since(seen) {
            own |=
                self.storage.stamps(row.id, writer, start)?.iter().any(|stamp| stamp.device == self.device());
        }
        if own {
            let snapshot = self.take_loaded(row)?.doc.snapshot()?;
            let ops = self.storage.ops_of(&row.name, row.state.generation())?.into_iter();
            let unseen =
                ops.filter(|(_, spans)| spans.iter().any(|&(writer, _, end)| end > seen.get(writer)));
            self.fail_apart(
                row,
                BlobFormat::Snapshot,
                &snapshot,
                &unseen.map(|op| op.0).collect::<Vec<_>>(),
                PURGED,
            )?;
        }
        for waiting in self.storage.waiting(&row.name)? {
            let (update, _) = self.storage.read_waiting(waiting.id)?;
            self.fail_apart(row, BlobFormat::Update, &update, &[], PURGED)?;
            self.storage.drop_waiting(waiting.id)?;
        }
        Ok(())
    }

    /// Sets aside each document that has unsent edits. With `drops` this device forgets it, and fetches it afresh.
    pub(super) fn fail_unsent(&mut self, reason: &str, drops: bool) -> Result<()> {
        self.flush()?;
        let mut unsent = BTreeMap::<DocName, Vec<u64>>::new();
        for op in self.storage.queue(0, usize::MAX)? {
            let key = if op.kind == "asset" { op.doc.as_str().parse::<AssetName>()?.key()? } else { op.doc };
            unsent.entry(key).or_default().extend(op.pending.then_some(op.id));
        }
        for (name, ops) in unsent.into_iter().filter(|(_, ops)| drops || !ops.is_empty()) {
            let loaded = self.row(&name).and_then(|row| match row.state.asset {
                // The hash keeps the content from being collected.
                Some(asset) => Ok((if asset.removed { Vec::new() } else { asset.hash.0.into() }, row)),
                None => Ok((self.take_loaded(&row)?.doc.snapshot()?, row)),
            });
            let (snapshot, mut row) = match loaded {
                Err(error) if error.is_storage() => return Err(error),
                // What cannot be read cannot be set aside, so it stays as it is.
                Err(_) => continue,
                Ok(loaded) => loaded,
            };
            if !ops.is_empty() {
                self.fail_apart(&row, BlobFormat::Snapshot, &snapshot, &ops, reason)?;
            }
            // With no pending operation, it may hold those that failed when this device was revoked. Otherwise it
            // stays: it may be the last copy of an edit, if a purge that had not seen that has erased the others.
            if drops && (!ops.is_empty() || self.is_set_aside(&row)?) {
                self.store(&mut row, Draft { drops, ..Draft::default() }, Origin::Local)?;
                self.group.commit.dropped = true;
            }
        }
        Ok(())
    }

    /// Whether the document was set aside just as it is now.
    fn is_set_aside(&self, row: &DocRow) -> Result<bool> {
        for (id, _) in self.storage.list_set_aside(None)?.into_iter().filter(|(_, doc)| *doc == row.name) {
            if self.storage.read_set_aside(id)?.1 == row.state {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Sets `bytes` aside and fails `ops`. If there are none, a row is added to show the failure.
    pub(super) fn fail_apart(
        &mut self,
        row: &DocRow,
        format: BlobFormat,
        bytes: &[u8],
        ops: &[u64],
        reason: &str,
    ) -> Result<()> {
        let set_aside = self.storage.set_aside(&row.name, &row.state, format, bytes)?;
        let mut ops = ops.to_vec();
        if ops.is_empty() {
            ops.push(self.storage.push_op(&OpRow {
                doc: &row.name,
                generation: row.state.generation(),
                tx_id: &TxId::generate(&*self.reader.env),
                created_at: self.clock.tick(self.reader.env.wall_ms()),
                wall: self.reader.env.wall_ms(),
                local_tx: self.cached.tx,
                label: None,
                receipt: &Receipt {
                    version: row.version(),
                    changed: false,
                    waiting: false,
                    nodes: Vec::new(),
                },
                forward: &[],
                step: None,
                inferred: true,
            })?);
        }
        self.group.commit.queue = true;
        ops.into_iter().try_for_each(|op| self.storage.fail_op(op, reason, set_aside))
    }

    /// For a purge made here: drops what waits or was set aside under the name. Returns whether anything did.
    pub(super) fn drop_leftovers(&mut self, name: &DocName) -> Result<bool> {
        let waiting = self.storage.waiting(name)?;
        let mut set_aside = self.storage.list_set_aside(None)?;
        set_aside.retain(|(_, doc)| doc == name);
        waiting.iter().try_for_each(|blob| self.storage.drop_waiting(blob.id))?;
        set_aside.iter().try_for_each(|(id, _)| self.storage.drop_set_aside(*id).map(drop))?;
        let any = !waiting.is_empty() || !set_aside.is_empty();
        self.group.erased |= any;
        self.group.commit.queue |= any;
        Ok(any)
    }

    /// Applies what was set aside for `op`, or for all failed operations, as new edits. Retrying all
    /// also lifts the quarantine.
    ///
    /// Returns the number of operations that are no longer failed, and the first error. One that
    /// fails again stays as it is, and does not stop the others.
    pub fn retry(&mut self, op: Option<u64>) -> Result<(u64, Option<Error>)> {
        self.grouped(|replica| {
            let found = set_aside_for(&*replica.storage, op)?;
            if op.is_none() {
                replica.cached.quarantine.lift(&*replica.storage)?;
            }
            let mut count = 0;
            let mut first_error = None;
            for (id, name) in found {
                match replica.apply_set_aside(id, &name) {
                    Ok(()) => count += replica.storage.drop_set_aside(id)?,
                    Err(error) if error.is_storage() => return Err(error),
                    Err(error) => first_error = first_error.or(Some(error)),
                }
            }
            replica.group.commit.queue = true;
            Ok((count, first_error))
        })
    }

    fn apply_set_aside(&mut self, id: u64, name: &DocName) -> Result<()> {
        self.require_writer()?;
        let (blob, was) = self.storage.read_set_aside(id)?;
        let mut row = self.row(name)?;
        if let (Some(name), Some(asset)) = (name.asset(), was.asset) {
            let content = (!asset.removed).then_some((asset.hash, asset.size));
            return self.change_asset(&name, content, 0, &TxId::generate(&*self.reader.env)).map(drop);
        }
        if blob.format == BlobFormat::Update {
            return self.import(row, &blob.bytes, None, TxDetails::default()).map(drop);
        }
        if was.generation() == row.state.generation() {
            // It has the same history, so it merges as if it had never been set aside.
            self.import(row, &blob.bytes, None, TxDetails::default())?;
            if was.existence() == Existence::Deleted {
                let mut row = self.row(name)?;
                let mut state = row.state.clone();
                state.delete(was.extent(), &*self.reader.env);

                self.record(&mut row, Draft::of(state), TxDetails::default())?;
            }
            return Ok(());
        }
        let mut old = Doc::default();
        old.import(&HostBlob::read(&blob.bytes)?.update, false)?;
        let writer = self.writer_id(&row)?;
        let mut loaded = self.take_loaded(&row)?;
        let (update, changes) = loaded.doc.observe((self.watched)(name), |doc| {
            doc.replay(&mut old, writer)?;
            doc.seal()
        })?;
        let draft = Draft { loaded: Some(loaded), update, changes, ..self.write_to(&row) };
        self.record(&mut row, draft, TxDetails::default()).map(drop)
    }

    /// Drops what was set aside for `op`, or for all, and returns the number of operations that were failed.
    pub fn discard(&mut self, op: Option<u64>) -> Result<u64> {
        self.grouped(|replica| {
            let found = set_aside_for(&*replica.storage, op)?;
            replica.group.erased |= !found.is_empty();
            replica.group.commit.queue = true;
            let discard = |(id, _)| {
                let asset = replica.storage.read_set_aside(id)?.1.asset;
                let count = replica.storage.drop_set_aside(id)?;
                asset.map_or(Ok(()), |asset| replica.release(asset.hash)).map(|()| count)
            };
            found.into_iter().map(discard).sum()
        })
    }
}
