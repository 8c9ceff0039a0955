//! Making it harmless to send again a write that changed nothing.
//!
//! Such a write stores nothing. But a process that has lost its answers sends all its writes again,
//! and this one would then come after later ones that are stored, and could undo them. So its
//! outcome is kept in memory, and stored with the next write that does change its document.

use std::collections::BTreeMap;

use super::Replica;
use crate::model::{DocName, Receipt, Result, TxId, Write};

/// At least this many of the latest are kept, and at most twice as many.
const KEPT: usize = 4096;

type Outcomes = BTreeMap<DocName, Vec<(TxId, Result<Receipt>)>>;

#[derive(Default)]
pub(super) struct Unrecorded {
    newer: Outcomes,
    older: Outcomes,
    count: usize,
}

impl Replica {
    pub(super) fn remember(&mut self, write: &Write, outcome: &Result<Receipt>) -> Result<()> {
        let Unrecorded { newer, older, count } = &mut self.unrecorded;
        match outcome {
            Ok(receipt) if receipt.changed => {
                for (tx_id, outcome) in
                    [older, newer].into_iter().filter_map(|kept| kept.remove(&write.doc)).flatten()
                {
                    self.storage.push_outcome(&write.doc, &tx_id, self.reader.env.wall_ms(), &outcome)?;
                }
            }
            // A host's own id is stored if it succeeds, and may be tried again if it does not.
            _ if write.chosen_id => {}
            _ => {
                *count += 1;
                if *count % KEPT == 0 {
                    *older = std::mem::take(newer);
                }
                newer.entry(write.doc.clone()).or_default().push((write.tx_id.clone(), outcome.clone()));
            }
        }
        Ok(())
    }
}
