//! Editing several documents in one commit, whole or not at all.

use std::collections::BTreeSet;

use super::Replica;
use crate::{
    doc::{Doc, random_writer},
    model::{Action, Error, Receipt, Result, Write, limits},
    reader::known_heads,
};

impl Replica {
    /// Each write is an edit of another document. If their ids are known, returns the first result.
    pub fn write_batch(&mut self, writes: &[Write]) -> Result<Vec<Receipt>> {
        let size = writes.iter().map(Write::check).sum::<Result<usize>>()?;
        limits::check("the batch", size, limits::TRANSACTION)?;
        let mut docs = BTreeSet::new();
        if let Some(write) = writes.iter().find(|write| !docs.insert(&write.doc)) {
            return Err(Error::invalid("batch", format!("it has two transactions for {:?}", write.doc)));
        }
        self.grouped(|replica| {
            let mut is_repeat = false;
            for write in writes {
                is_repeat |=
                    replica.storage.outcome(&write.tx_id)?.map(|(_, outcome)| outcome).transpose()?.is_some();
            }
            if is_repeat {
                return writes.iter().map(|write| replica.write(write)).collect();
            }
            if let Err(error) = writes.iter().try_for_each(|write| replica.rehearse(write)) {
                for write in writes {
                    replica.unrecorded.note(
                        &*replica.storage,
                        &*replica.reader.env,
                        write,
                        &Err(error.clone()),
                    )?;
                }
                return Err(error);
            }
            // A failure that the rehearsal has not shown takes the whole group with it.
            let receipts: Result<_> = writes.iter().map(|write| replica.write(write)).collect();
            receipts.inspect_err(|error| replica.group.failure = Some(error.clone()))
        })
    }

    /// Makes an edit on a copy of its document, and stores nothing.
    fn rehearse(&mut self, write: &Write) -> Result<()> {
        let Action::Edit { operations, base, unit } = &write.action else {
            return Err(Error::invalid("batch", "it can hold only edits"));
        };
        self.require_writer()?;
        let row = self.row(&write.doc)?;
        let mut copy = Doc::default();
        if !row.state.vector.is_empty() && (base.is_some() || !self.is_renamed(&row)?) {
            let mut loaded = self.take_loaded(&row)?;
            let copied = loaded.doc.at(&row.heads);
            self.keep_loaded(&row, loaded);
            copy = copied?;
        }
        let base =
            base.as_ref().map(|base| known_heads(&*self.storage, base, &row, &mut copy)).transpose()?;
        copy.edit(operations, base.as_ref(), *unit, random_writer(&*self.reader.env)).map(drop)
    }
}
