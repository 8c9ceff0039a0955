//! A burst of edits to one document, as when typing is submitted faster than the disk confirms it.
//!
//! Each edit keeps its own stamp, signature, receipt and undo step. They share one stored update and one
//! change of the document's row, and a second thread signs them.

use std::{collections::BTreeSet, sync::mpsc, thread};

use super::{
    Replica,
    record::{Before, Moment, TxDetails},
    store::{Draft, Origin},
};
use crate::{
    model::{Action, Error, Hash, Heads, Operation, Receipt, Result, Stamp, TextUnit, Write},
    reader::LoadedDoc,
    storage::DocRow,
};

/// Fewer are not worth a thread.
const LEAST_EDITS: usize = 8;
/// The signing thread is woken for so many at a time.
const HANDED_OVER: usize = 16;

/// An edit that is made in memory and not yet stored.
struct Made {
    stamp: Stamp,
    heads: Heads,
    nodes: Vec<String>,
}

/// The operations of an edit that counts its positions in the present state.
fn plain_edit(write: &Write) -> Option<(&[Operation], TextUnit)> {
    match &write.action {
        Action::Edit { operations, base: None, unit } if write.check().is_ok() => Some((operations, *unit)),
        _ => None,
    }
}

impl Replica {
    /// Has the results of [`Replica::write`] for each in turn, and is quicker for many edits of one document.
    pub fn write_each(&mut self, writes: &[&Write]) -> Vec<Result<Receipt>> {
        let mut results = Vec::with_capacity(writes.len());
        while writes.len() - results.len() >= LEAST_EDITS {
            let rest = &writes[results.len()..];
            match self.grouped(|replica| replica.write_burst(rest)) {
                Ok(receipts) if receipts.is_empty() => results.push(self.write(rest[0])),
                Ok(receipts) => results.extend(receipts.into_iter().map(Ok)),
                // Alone, each write gets the result that is its own.
                Err(_) => break,
            }
        }
        let rest = &writes[results.len()..];
        results.extend(rest.iter().map(|write| self.write(write)));
        results
    }

    /// Applies `writes` up to the first that is no new, plain edit which changes the first one's document.
    fn write_burst(&mut self, writes: &[&Write]) -> Result<Vec<Receipt>> {
        // A watcher gets an event for each transaction.
        if (self.watched)(&writes[0].doc).is_some() || plain_edit(writes[0]).is_none() {
            return Ok(Vec::new());
        }
        self.require_writer()?;
        let mut row = self.row(&writes[0].doc)?;
        // Any other may have to be created, settled or restored, or have been renamed.
        if row.heads.len() != 1 || !row.state.deletions.is_empty() {
            return Ok(Vec::new());
        }
        let mut loaded = self.take_loaded(&row)?;
        let key = self.identity.key.clone();
        let (to_sign, hashes) = mpsc::channel::<Vec<Hash>>();
        thread::scope(|scope| {
            let sign_all = move || Vec::from_iter(hashes.into_iter().flatten().map(|hash| key.sign(&hash.0)));
            let signer = thread::Builder::new().name("parrotlet".into()).spawn_scoped(scope, sign_all);
            let signer = signer.map_err(Error::internal)?;
            let made = self.edit_in_memory(&row, &mut loaded, writes, to_sign)?;
            if made.is_empty() {
                self.keep_loaded(&row, loaded);
                return Ok(Vec::new());
            }
            let mut draft = Draft {
                update: Some(loaded.doc.updates_since(&row.state.vector)?),
                burst: Some(made.len() as u32),
                stamps: made.iter().map(|made| made.stamp.clone()).collect(),
                ..Draft::of(row.state.clone())
            };
            draft.state.vector = loaded.doc.vector().clone();
            draft.loaded = Some(loaded);

            let stored = self.enqueue_each(&row, writes, made).and_then(|receipts| {
                let signatures = signer.join().map_err(|_| Error::internal("signing panicked"))?;
                for (stamp, signature) in draft.stamps.iter_mut().zip(signatures) {
                    stamp.signature = Some(signature.into());
                }
                self.writer_ids.note_used();
                self.store(&mut row, draft, Origin::Local)?;
                Ok(receipts)
            });
            // The queue must not keep rows for edits that were not stored.
            stored.inspect_err(|error| self.group.failure = Some(error.clone()))
        })
    }

    /// After an error `loaded` must be dropped, and nothing has been stored.
    fn edit_in_memory(
        &mut self,
        row: &DocRow,
        loaded: &mut LoadedDoc,
        writes: &[&Write],
        to_sign: mpsc::Sender<Vec<Hash>>,
    ) -> Result<Vec<Made>> {
        let writer = self.writer_id(row)?;
        let mut ids = BTreeSet::new();
        let mut made = Vec::new();
        let mut unsigned = Vec::new();
        for write in writes.iter().take_while(|write| write.doc == row.name) {
            let Some((operations, unit)) = plain_edit(write) else { break };
            if !ids.insert(write.tx_id.as_str()) || self.storage.outcome(&write.tx_id)?.is_some() {
                break;
            }
            let start = loaded.doc.vector().get(writer);
            let nodes = loaded.doc.apply(operations, None, unit, writer)?;
            let end = loaded.doc.vector().get(writer);
            if end == start {
                break;
            }
            let Moment { clock, wall } = self.tick();
            let label = write.label.clone();
            let stamp =
                Stamp { writer, start, end, device: self.device(), clock, wall, label, signature: None };
            let operations = loaded.doc.hash_of_operations(writer, start, end)?;
            let operations = operations.ok_or_else(|| Error::internal("an edit's operations are missing"))?;
            unsigned.push(stamp.signed_hash(&row.name, operations));
            if unsigned.len() == HANDED_OVER {
                to_sign.send(std::mem::take(&mut unsigned)).map_err(Error::internal)?;
            }
            made.push(Made { stamp, heads: loaded.doc.heads(), nodes });
        }
        to_sign.send(unsigned).map_err(Error::internal)?;
        Ok(made)
    }

    fn enqueue_each(&mut self, row: &DocRow, writes: &[&Write], made: Vec<Made>) -> Result<Vec<Receipt>> {
        let mut row = row.clone();
        let mut receipts = Vec::with_capacity(made.len());
        for (write, Made { stamp, heads, nodes }) in writes.iter().zip(made) {
            let before = Before::of(&row);
            row.heads = heads;
            let receipt = Receipt { version: row.version(), changed: true, waiting: false, nodes };
            let now = Moment { clock: stamp.clock, wall: stamp.wall };
            self.enqueue(
                &row,
                before,
                &[(stamp.writer, stamp.start, stamp.end)],
                now,
                &receipt,
                TxDetails::of(write),
            )?;
            self.unrecorded.note(&*self.storage, &*self.reader.env, write, &Ok(receipt.clone()))?;
            receipts.push(receipt);
        }
        Ok(receipts)
    }
}
