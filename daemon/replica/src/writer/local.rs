//! This device's own transactions.

use super::{Replica, record::TxDetails, store::Draft};
use crate::{
    doc::first_text_writer,
    model::{
        Action, DocState, Error, Existence, Operation, Receipt, Result, TextUnit, Version, Write, creator,
    },
    reader::known_heads,
    storage::{DocRow, Mark},
};

fn existing_state(row: &DocRow) -> Result<DocState> {
    if row.state.exists() {
        Ok(row.state.clone())
    } else {
        Err(Error::NoSuchDocument { doc: row.name.to_string() })
    }
}

impl Replica {
    /// A write that so far changes nothing, but that the document exists and is not deleted.
    pub(super) fn write_to(&self, row: &DocRow) -> Draft {
        let mut state = row.state.clone();
        if !state.exists() {
            state.creators.insert(creator(self.device()));
        }
        // An edit that builds on a renamed document goes to the new name.
        if self.is_renamed(row) != Ok(true) {
            state.cancel_deletions(self.reader.env.wall_ms());
        }
        Draft::of(state)
    }

    /// Applies a transaction, whole or not at all. If its id is known, returns the first result.
    pub fn write(&mut self, write: &Write) -> Result<Receipt> {
        write.check()?;
        self.grouped(|replica| {
            match replica.storage.outcome(&write.tx_id)? {
                Some((doc, outcome)) if doc == write.doc => return outcome,
                Some((doc, _)) => {
                    return Err(Error::invalid("transaction id", format!("it was used for {doc:?}")));
                }
                None => {}
            }
            let outcome = replica.apply(write);
            replica.unrecorded.note(&*replica.storage, &*replica.reader.env, write, &outcome)?;
            outcome
        })
    }

    fn apply(&mut self, write: &Write) -> Result<Receipt> {
        self.require_writer()?;
        let mut row = self.row(&write.doc)?;
        self.prepare(&mut row, &write.action)?;
        let details = TxDetails::of(write);
        match &write.action {
            Action::Edit { operations, base, unit } => {
                self.edit(row, operations, base.as_ref(), *unit, details)
            }
            Action::Import { blob, search_text } => self.import(row, blob, search_text.clone(), details),
            Action::Undo { tx_id } => self.undo(row, tx_id.as_ref(), Mark::Undo, details),
            Action::Redo => self.undo(row, None, Mark::Redo, details),
            Action::Revert { version } => self.revert(row, version, details),
            Action::Fork { from, at } => self.fork(row, from, at.as_ref(), details),
            Action::Merge { from } => self.merge(row, from, details),
            Action::Rename { to } => self.rename_document(row, to, details),
            Action::Delete => self.delete(row, details),
            Action::Restore => self.restore(row, details),
            Action::Purge => self.purge(row, details),
        }
    }

    /// Readies a name whose document is deleted or renamed for an action.
    fn prepare(&mut self, row: &mut DocRow, action: &Action) -> Result<()> {
        if !self.is_renamed(row)? {
            let may_restore = !matches!(action, Action::Delete | Action::Purge);
            return if may_restore { self.settle_deleted(row) } else { Ok(()) };
        }
        match action {
            Action::Edit { base: None, .. } | Action::Fork { .. } => self.free_name(row),
            // These may build on the document as it was before the rename.
            Action::Edit { .. } | Action::Import { .. } => Ok(()),
            _ => Err(self.renamed_error(row)?),
        }
    }

    fn delete(&mut self, mut row: DocRow, details: TxDetails) -> Result<Receipt> {
        let mut state = existing_state(&row)?;
        if state.existence() != Existence::Deleted {
            state.delete(state.extent(), &*self.reader.env);
        }
        self.record(&mut row, Draft::of(state), details)
    }

    fn restore(&mut self, mut row: DocRow, details: TxDetails) -> Result<Receipt> {
        let mut state = existing_state(&row)?;
        state.cancel_deletions(self.reader.env.wall_ms());
        self.record(&mut row, Draft::of(state), details)
    }

    fn purge(&mut self, mut row: DocRow, details: TxDetails) -> Result<Receipt> {
        let had_only_leftovers = self.drop_leftovers(&row.name)? && !row.state.exists();
        let state = if had_only_leftovers { row.state.clone() } else { existing_state(&row)?.purged() };
        self.purge_former_names(&row)?;
        self.record(&mut row, Draft::of(state), details)
    }

    fn edit(
        &mut self,
        mut row: DocRow,
        operations: &[Operation],
        base: Option<&Version>,
        unit: TextUnit,
        details: TxDetails,
    ) -> Result<Receipt> {
        let first_text = match operations {
            [Operation::SetText { path, text }] if row.state.vector.is_empty() => {
                first_text_writer(&(row.name.clone(), row.state.generation()), path, text)
            }
            _ => None,
        };
        let writer = match first_text {
            Some(derived) => derived,
            None => self.writer_id(&row)?,
        };
        let mut loaded = self.take_loaded(&row)?;
        let base = base.map(|base| known_heads(&*self.storage, base, &row, &mut loaded.doc)).transpose()?;
        let watched = (self.watched)(&row.name);
        let ((nodes, update), changes) =
            loaded.doc.observe(watched, |doc| doc.edit(operations, base.as_ref(), unit, writer))?;
        let draft = Draft { loaded: Some(loaded), update, changes, ..self.write_to(&row) };
        self.record(&mut row, draft, TxDetails { nodes, ..details })
    }
}
