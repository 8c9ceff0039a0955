//! This device's own transactions.

use super::{
    Replica,
    store::{Draft, Origin},
    writer_id,
};
use crate::{
    doc::Alias,
    model::{
        Action, Error, Existence, Hash, Operation, Receipt, Result, Stamp, TextUnit, TxId, Version, Write,
        creator,
    },
    reader::known_heads,
    storage::{DocRow, Inverse, Mark, OpRow},
};

/// What `client_ops` records of a transaction besides its effect.
#[derive(Default)]
pub(super) struct TxDetails<'a> {
    /// Made up if it is `None`.
    pub tx_id: Option<&'a TxId>,
    /// Record it even if it changes nothing.
    pub always: bool,
    pub label: Option<&'a str>,
    pub group: Option<&'a str>,
    pub mark: Mark,
    pub aliases: Vec<Alias>,
    pub inferred: bool,
    pub waiting: bool,
    pub nodes: Vec<String>,
}

pub(super) fn search_hash(text: &str) -> Hash {
    Hash(blake3::hash(text.as_bytes()).into())
}

impl Replica {
    /// A write that so far changes nothing, but that the document exists and is not deleted.
    pub(super) fn write_to(&self, row: &DocRow) -> Draft {
        let mut state = row.state.clone();
        if !state.exists() {
            state.creators.insert(creator(self.device()));
        }
        state.cancel_deletions(self.reader.env.wall_ms());
        Draft { state, ..Draft::default() }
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
            replica.remember(write, &outcome)?;
            outcome
        })
    }

    fn apply(&mut self, write: &Write) -> Result<Receipt> {
        self.require_writer()?;
        let (mut row, label) = (self.row(&write.doc)?, write.label.as_deref());
        let mut details = TxDetails {
            tx_id: Some(&write.tx_id),
            always: write.chosen_id,
            label,
            group: write.group.as_deref(),
            ..TxDetails::default()
        };
        let mut state = row.state.clone();
        match &write.action {
            Action::Edit { operations, base, unit } => {
                let draft;
                (draft, details.nodes) = self.edit(&row, operations, base.as_ref(), *unit)?;
                return self.record(&mut row, draft, details);
            }
            Action::Import { blob, search_text } => {
                return self.import(row, blob, search_text.clone(), details);
            }
            Action::Undo { tx_id } => return self.undo(row, tx_id.as_ref(), Mark::Undo, details),
            Action::Redo => return self.undo(row, None, Mark::Redo, details),
            Action::Revert { version } => return self.revert(row, version, details),
            Action::Fork { from, at } => return self.fork(row, from, at.as_ref(), details),
            Action::Merge { from } => return self.merge(row, from, details),
            Action::Purge if self.drop_leftovers(&row.name)? && !state.exists() => {}
            _ if !state.exists() => return Err(Error::NoSuchDocument { doc: write.doc.to_string() }),
            Action::Purge => state = state.purged(),
            Action::Restore => state.cancel_deletions(self.reader.env.wall_ms()),
            Action::Delete if state.existence() == Existence::Deleted => {}
            Action::Delete => state.delete(state.extent(), &*self.reader.env),
        }
        self.record(&mut row, Draft { state, ..Draft::default() }, details)
    }

    fn edit(
        &mut self,
        row: &DocRow,
        operations: &[Operation],
        base: Option<&Version>,
        unit: TextUnit,
    ) -> Result<(Draft, Vec<String>)> {
        let writer = writer_id::for_first_text(row, operations).map_or_else(|| self.writer_id(row), Ok)?;
        let mut loaded = self.take_loaded(row)?;
        let base = base.map(|base| known_heads(base, row, &mut loaded.doc)).transpose()?;
        let ((nodes, update), changes) = loaded
            .doc
            .observe((self.watched)(&row.name), |doc| doc.edit(operations, base.as_ref(), unit, writer))?;
        Ok((Draft { loaded: Some(loaded), update, changes, ..self.write_to(row) }, nodes))
    }

    /// Stamps and stores a change made here, and adds its row to the queue.
    pub(super) fn record(
        &mut self,
        row: &mut DocRow,
        mut draft: Draft,
        details: TxDetails,
    ) -> Result<Receipt> {
        let wall = self.reader.env.wall_ms();
        let (clock, device, label) = (self.clock.tick(wall), self.device(), details.label.map(str::to_owned));
        if let Some(loaded) = &draft.loaded {
            draft.state.vector = loaded.doc.vector().clone();
        }
        let forward: Vec<_> = draft.state.vector.since(&row.state.vector).collect();
        let stamp =
            |&(writer, start, end)| Stamp { writer, start, end, device, clock, wall, label: label.clone() };
        draft.stamps = forward.iter().map(stamp).collect();
        draft.search_text.take_if(|text| row.state.search.is_some_and(|(_, hash)| hash == search_hash(text)));
        if let Some(text) = &draft.search_text {
            let later = row.state.search.map_or(0, |(clock, _)| clock.saturating_add(1));
            draft.state.search = Some((clock.max(later), search_hash(text)));
        }

        let (before, was, changed) = (row.heads.clone(), row.state.existence(), draft.state != row.state);
        let (is_new, purges) = (row.id == 0, draft.state.generation() > row.state.generation());
        if changed || details.waiting {
            self.found()?;
        }
        if changed {
            self.note_writer_id_used();
            self.store(row, draft, Origin::Local)?;
        } else if let Some(loaded) = draft.loaded {
            self.keep_loaded(row, loaded);
        }
        let receipt =
            Receipt { version: row.version(), changed, waiting: details.waiting, nodes: details.nodes };
        if changed || details.mark != Mark::None {
            let deleted = [was, row.state.existence()].map(|existence| existence == Existence::Deleted);
            let inverse = Inverse { before, after: row.heads.clone(), deleted, aliases: details.aliases };
            let step = self.next_step(&row.name, is_new, details.mark, details.group, inverse)?;
            self.storage.push_op(&OpRow {
                doc: &row.name,
                generation: row.state.generation(),
                tx_id: &details.tx_id.cloned().unwrap_or_else(|| TxId::generate(&*self.reader.env)),
                created_at: clock,
                local_tx: self.cached.tx + 1,
                label: details.label,
                receipt: &receipt,
                forward: &forward,
                step: Some(&step).filter(|_| !purges),
                inferred: details.inferred,
            })?;
            self.group.commit.queue = true;
            self.prune(&row.name, &step)?;
        } else if let Some(tx_id) = details.tx_id.filter(|_| details.always) {
            self.storage.push_outcome(&row.name, tx_id, wall, &Ok(receipt.clone()))?;
        }
        Ok(receipt)
    }
}
