//! Making it harmless to send again a write that changed nothing.
//!
//! Such a write stores nothing. But a process that has lost its answers sends all its writes again,
//! and this one would then come after later ones that are stored, and could undo them. So its
//! outcome is kept in memory, and stored with the next write that does change its document.

use std::collections::BTreeMap;

use crate::{
    model::{DocName, Environment, Receipt, Result, TxId, Write},
    storage::Storage,
};

/// At least this many of the latest are kept, and at most twice as many.
const KEPT: usize = 4096;

type Outcomes = BTreeMap<DocName, Vec<(TxId, Result<Receipt>)>>;

#[derive(Default)]
pub(super) struct Unrecorded {
    newer: Outcomes,
    older: Outcomes,
    count: usize,
}

impl Unrecorded {
    /// Keeps the outcome of a write that changed nothing, or stores those kept for a document that has changed.
    pub fn note(
        &mut self,
        storage: &dyn Storage,
        env: &dyn Environment,
        write: &Write,
        outcome: &Result<Receipt>,
    ) -> Result<()> {
        if outcome.as_ref().is_ok_and(|receipt| receipt.changed) {
            let kept = [self.older.remove(&write.doc), self.newer.remove(&write.doc)];
            for (tx_id, outcome) in kept.into_iter().flatten().flatten() {
                storage.push_outcome(&write.doc, &tx_id, env.wall_ms(), &outcome)?;
            }
            return Ok(());
        }
        // A host's own id is stored if it succeeds, and may be tried again if it does not.
        if write.chosen_id {
            return Ok(());
        }
        self.count += 1;
        if self.count.is_multiple_of(KEPT) {
            self.older = std::mem::take(&mut self.newer);
        }
        self.newer.entry(write.doc.clone()).or_default().push((write.tx_id.clone(), outcome.clone()));
        Ok(())
    }
}
