//! Updates from a host's own `LoroDoc`, which may come in any order.
//!
//! Loro keeps an update whose predecessors are missing in memory alone, and leaves it out of every
//! export. So such an update is stored as waiting, and tried again whenever its document grows.

use super::{Replica, record::TxDetails, store::Draft};
use crate::{
    doc::HostBlob,
    model::{Receipt, Result, Vector},
    storage::{BlobFormat, DocRow},
};

/// Whether some writer's operations in a blob follow on from `have`. Others may still be missing.
fn may_apply(starts: &Vector, ends: &Vector, have: &Vector) -> bool {
    ends.since(have).any(|(writer, held, _)| starts.get(writer) <= held)
}

impl Replica {
    pub(super) fn import(
        &mut self,
        mut row: DocRow,
        blob: &[u8],
        search_text: Option<String>,
        details: TxDetails,
    ) -> Result<Receipt> {
        let blob = self.cached.quarantine.risking(blob, || HostBlob::read(blob))?;
        if !blob.has_past && blob.ends.iter().all(|(writer, _)| row.state.vector.get(writer) == 0) {
            self.free_name(&mut row)?;
        }
        let mut draft = self.apply_blob(&row, &blob)?;
        let have = draft.loaded.as_ref().map_or(&row.state.vector, |loaded| loaded.doc.vector());
        let waiting = !have.covers(&blob.ends);
        if waiting {
            self.storage.put_waiting(
                &row.name,
                &blob.update,
                [&blob.starts, &blob.ends],
                search_text.as_deref(),
            )?;
            self.cached.any_waiting = true;
            if draft.update.is_none() {
                draft.state = row.state.clone();
            }
        } else if draft.update.is_some() || *have == blob.ends {
            // The text that comes with an old update, sent again, is older than the one stored.
            draft.search_text = search_text;
        }
        let receipt = self.record(&mut row, draft, TxDetails { inferred: true, waiting, ..details })?;
        if receipt.changed {
            self.apply_waiting(&mut row)?;
        }
        let settled = Receipt {
            version: row.version(),
            waiting: !row.state.vector.covers(&blob.ends),
            ..receipt.clone()
        };
        if let Some(tx_id) = details.tx_id.filter(|_| settled != receipt) {
            self.storage.set_receipt(tx_id, &settled)?;
        }
        Ok(settled)
    }

    /// As much of `blob` as applies now.
    fn apply_blob(&mut self, row: &DocRow, blob: &HostBlob) -> Result<Draft> {
        let have = &row.state.vector;
        if !have.covers(&blob.ends) && !may_apply(&blob.starts, &blob.ends, have) {
            return Ok(self.write_to(row));
        }
        let mut loaded = self.take_loaded(row)?;
        let watched = (self.watched)(&row.name);
        let import = || loaded.doc.observe(watched, |doc| doc.import(&blob.update, true));
        let (update, changes) = self.cached.quarantine.risking(&blob.update, import)?;
        Ok(Draft { loaded: Some(loaded), update, changes, ..self.write_to(row) })
    }

    /// Applies the waiting updates that `row` now has the predecessors of. Fails only if storage does.
    pub(super) fn apply_waiting(&mut self, row: &mut DocRow) -> Result<()> {
        if !self.cached.any_waiting || self.require_writer().is_err() {
            return Ok(());
        }
        let mut waiting = self.storage.waiting(&row.name)?;
        waiting.sort_by_key(|blob| blob.starts.iter().map(|(_, start)| i64::from(start)).sum::<i64>());
        loop {
            let before = row.seq;
            let mut rest = Vec::new();
            for blob in waiting {
                if may_apply(&blob.starts, &blob.ends, &row.state.vector) {
                    let (update, search_text) = self.storage.read_waiting(blob.id)?;
                    let host = HostBlob {
                        update,
                        starts: blob.starts.clone(),
                        ends: blob.ends.clone(),
                        has_past: true,
                    };
                    match self.apply_blob(row, &host) {
                        Ok(draft) if draft.update.is_none() => {}
                        Ok(draft) => {
                            self.record(
                                row,
                                Draft { search_text, ..draft },
                                TxDetails { inferred: true, ..TxDetails::default() },
                            )?;
                        }
                        Err(error) if error.is_storage() => return Err(error),
                        Err(error) => {
                            self.fail_apart(row, BlobFormat::Update, &host.update, &[], &error.to_string())?;
                            self.storage.drop_waiting(blob.id)?;
                            continue;
                        }
                    }
                }
                if row.state.vector.covers(&blob.ends) {
                    self.storage.drop_waiting(blob.id)?
                } else {
                    rest.push(blob)
                }
            }
            if row.seq == before {
                return Ok(());
            }
            waiting = rest;
        }
    }
}
