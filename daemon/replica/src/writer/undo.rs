//! Undo and redo, from the rows of the queue, and pruning those rows.
//!
//! An undo is a row too, and a redo is the undoing of that row.

use std::collections::BTreeSet;

use super::{Replica, record::TxDetails, store::Draft};
use crate::{
    doc::{Aliases, Since},
    model::{DocName, Error, Existence, Receipt, Result, TxId, Version},
    reader::{known_heads, live, settle_copy},
    storage::{DocRow, Inverse, Mark, Step, StepRow},
};

impl Replica {
    /// Where a new row stands in its document's undo stack.
    pub(super) fn next_step(
        &self,
        doc: &DocName,
        is_new: bool,
        mark: Mark,
        group: Option<&str>,
        inverse: Inverse,
    ) -> Result<Step> {
        let (last, last_group) = if is_new { (0, None) } else { self.storage.last_step(doc)? };
        let opens = mark == Mark::None && (group.is_none() || group != last_group.as_deref());
        Ok(Step {
            number: last + u64::from(opens),
            opens,
            mark,
            group: group.filter(|_| mark == Mark::None).map(Into::into),
            inverse,
        })
    }

    pub(super) fn prune(&mut self, doc: &DocName, step: &Step) -> Result<()> {
        let depth = self.reader.undo_depth();
        // Some at a time, so that few writes pay for it.
        if step.opens && step.number > depth && step.number.is_multiple_of((depth / 16).max(1)) {
            self.storage.prune(doc, step.number - depth, self.reader.env.wall_ms())?;
        }
        Ok(())
    }

    fn steps(&self, doc: &DocName) -> Result<(Vec<StepRow>, Aliases)> {
        let rows = self.storage.steps(doc)?;
        let aliases = rows.iter().flat_map(|row| row.inverse.aliases.iter().copied()).collect();
        Ok((rows, aliases))
    }

    /// With `Mark::Redo` it takes back the last undo.
    pub(super) fn undo(
        &mut self,
        mut row: DocRow,
        chosen: Option<&TxId>,
        mark: Mark,
        details: TxDetails,
    ) -> Result<Receipt> {
        let doc = row.name.to_string();
        let depth = self.reader.undo_depth();
        if !row.state.exists() {
            return Err(Error::NoSuchDocument { doc });
        }
        let next = self.storage.undoable(&row.name, mark, depth, 1)?.pop().map(|next| next.tx_id);
        let (rows, mut aliases) = self.steps(&row.name)?;
        let oldest = rows.last().map_or(0, |last| last.number.saturating_sub(depth));
        let last = rows.iter().find(|row| Some(&row.tx_id) == chosen.or(next.as_ref()) && !row.undone);
        let Some(last) = last.filter(|last| last.number > oldest) else {
            return Err(if mark == Mark::Redo {
                Error::NothingToRedo { doc }
            } else {
                Error::NothingToUndo { doc }
            });
        };
        let is_grouped = |row: &StepRow| {
            chosen.is_none() && (row.number, row.mark, last.mark) == (last.number, Mark::None, Mark::None)
        };
        let step: Vec<_> =
            rows.iter().filter(|row| row.id == last.id || (is_grouped(row) && !row.undone)).collect();

        let writer = self.writer_id(&row)?;
        let mut loaded = self.take_loaded(&row)?;
        let later = rows.iter().filter(|row| row.id >= step[0].id).flat_map(|row| &row.forward);
        let own: BTreeSet<_> = later.map(|span| span.0).chain([writer]).collect();
        let mut since = Since::default();
        let (update, changes) = loaded.doc.observe((self.watched)(&row.name), |doc| {
            // Transactions with nothing between them are taken back as one.
            for run in step.chunk_by(|a, b| a.inverse.after == b.inverse.before).rev() {
                let heads = [&run[0].inverse.before, &run[run.len() - 1].inverse.after];
                let Since { touched, foreign } = doc.undo(heads, &own, &mut aliases, writer)?;
                since = Since { touched: since.touched || touched, foreign: since.foreign || foreign };
            }
            doc.seal()
        })?;
        if let Some(tx_id) = chosen.filter(|_| since.touched) {
            return Err(Error::UndoConflict { doc, tx_id: tx_id.to_string() });
        }

        let was_deleted = step[0].inverse.deleted[0];
        let left_deleted = last.inverse.deleted[1];
        let mut state = row.state.clone();
        state.vector = loaded.doc.vector().clone();
        if left_deleted || update.is_some() {
            state.cancel_deletions(self.reader.env.wall_ms());
        }
        if was_deleted && !since.foreign && state.existence() == Existence::Live {
            state.delete(state.extent(), &*self.reader.env);
        }
        step.iter().try_for_each(|row| self.storage.set_undone(row.id))?;
        // Taking back a chosen undo is a redo.
        let mark = if last.mark == Mark::Undo { Mark::Redo } else { mark };
        let details = TxDetails {
            mark,
            aliases: aliases.added,
            label: details.label.or(last.label.as_deref()),
            ..details
        };
        self.record(
            &mut row,
            Draft { state, loaded: Some(loaded), update, changes, ..Draft::default() },
            details,
        )
    }

    pub(super) fn revert(&mut self, row: DocRow, version: &Version, details: TxDetails) -> Result<Receipt> {
        let mut row = live(&row.name.clone(), Some(row))?;
        let writer = self.writer_id(&row)?;
        let mut loaded = self.take_loaded(&row)?;
        let (_, mut aliases) = self.steps(&row.name)?;
        let heads = known_heads(&*self.storage, version, &row, &mut loaded.doc)?;
        let mut earlier = loaded.doc.at(&heads)?;
        if heads != row.heads {
            settle_copy(&*self.storage, &row, &mut earlier)?;
        }
        let (update, changes) = loaded.doc.observe((self.watched)(&row.name), |doc| {
            doc.revert(&earlier, &mut aliases, writer)?;
            doc.seal()
        })?;
        let draft = Draft { loaded: Some(loaded), update, changes, ..self.write_to(&row) };
        self.record(
            &mut row,
            draft,
            TxDetails { aliases: aliases.added, label: details.label.or(Some("Revert")), ..details },
        )
    }
}
