//! Recording a change that was made on this device: its stamps, its content and its row in the queue.

use super::{
    Replica,
    store::{Draft, Origin},
};
use crate::{
    doc::Alias,
    model::{Existence, Hash, Heads, Receipt, Result, Stamp, TxId, Write, clock::reading_after},
    storage::{DocRow, Inverse, Mark, OpRow, Span},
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
    /// It cannot be undone.
    pub is_no_step: bool,
    pub waiting: bool,
    pub nodes: Vec<String>,
}

impl<'a> TxDetails<'a> {
    pub fn of(write: &'a Write) -> Self {
        Self {
            tx_id: Some(&write.tx_id),
            always: write.chosen_id,
            label: write.label.as_deref(),
            group: write.group.as_deref(),
            ..Self::default()
        }
    }
}

pub(super) fn search_hash(text: &str) -> Hash {
    Hash(blake3::hash(text.as_bytes()).into())
}

/// One moment by both of this device's clocks.
#[derive(Clone, Copy)]
pub(super) struct Moment {
    pub clock: u64,
    pub wall: u64,
}

/// What the queue must know of a document as it was before a change.
pub(super) struct Before {
    heads: Heads,
    deleted: bool,
    is_new: bool,
    generation: u32,
}

impl Before {
    pub fn of(row: &DocRow) -> Self {
        Self {
            heads: row.heads.clone(),
            deleted: row.state.existence() == Existence::Deleted,
            is_new: row.id == 0,
            generation: row.state.generation(),
        }
    }
}

/// Dates the host's search text, or drops it if it is the one that `row` has.
fn date_search_text(row: &DocRow, draft: &mut Draft, wall: u64) {
    let Some(hash) = draft.search_text.as_deref().map(search_hash) else { return };
    match row.state.search {
        Some((_, stored)) if stored == hash => draft.search_text = None,
        stored => draft.state.search = Some((reading_after(stored.map_or(0, |(at, _)| at), wall), hash)),
    }
}

impl Replica {
    /// Stamps and stores a change made here, and adds its row to the queue.
    pub(super) fn record(
        &mut self,
        row: &mut DocRow,
        mut draft: Draft,
        mut details: TxDetails,
    ) -> Result<Receipt> {
        let now = self.tick();
        let operations = self.stamp(row, &mut draft, now, details.label);
        self.sign_stamps(&row.name, &mut draft)?;
        date_search_text(row, &mut draft, now.wall);
        self.keep_renamed(row, &mut draft)?;
        if draft.update.is_some() {
            self.settle(row, &mut draft)?;
        }

        let before = Before::of(row);
        let changed = draft.state != row.state;
        if changed || details.waiting {
            self.found()?;
        }
        if changed {
            self.writer_ids.note_used();
            self.store(row, draft, Origin::Local)?;
        } else if let Some(loaded) = draft.loaded {
            self.keep_loaded(row, loaded);
        }

        let nodes = std::mem::take(&mut details.nodes);
        let receipt = Receipt { version: row.version(), changed, waiting: details.waiting, nodes };
        if changed || details.mark != Mark::None {
            self.enqueue(row, before, &operations, now, &receipt, details)?;
        } else if let Some(tx_id) = details.tx_id.filter(|_| details.always) {
            self.storage.push_outcome(&row.name, tx_id, now.wall, &Ok(receipt.clone()))?;
        }
        if changed && !row.state.deletions.is_empty() {
            self.follow_rename(&row.name)?;
        }
        Ok(receipt)
    }

    pub(super) fn tick(&mut self) -> Moment {
        let wall = self.reader.env.wall_ms();
        Moment { clock: self.clock.tick(wall), wall }
    }

    /// Marks the operations that `draft` adds to `row` as this device's, and returns them.
    fn stamp(&self, row: &DocRow, draft: &mut Draft, now: Moment, label: Option<&str>) -> Vec<Span> {
        if let Some(loaded) = &draft.loaded {
            draft.state.vector = loaded.doc.vector().clone();
        }
        let mut operations = Vec::new();
        for (writer, start, end) in draft.state.vector.since(&row.state.vector) {
            // A fork or a host's blob may bring settlements along.
            let is_settlement =
                start == 0 && draft.loaded.as_ref().is_some_and(|loaded| loaded.doc.is_settlement(writer));
            let (device, label) =
                if is_settlement { (Stamp::NOBODY, None) } else { (self.device(), label.map(str::to_owned)) };
            draft.stamps.push(Stamp {
                writer,
                start,
                end,
                device,
                clock: now.clock,
                wall: now.wall,
                label,
                signature: None,
            });
            operations.extend((!is_settlement).then_some((writer, start, end)));
        }
        operations
    }

    /// Adds a transaction's row to the queue, which is the undo stack too.
    pub(super) fn enqueue(
        &mut self,
        row: &DocRow,
        before: Before,
        operations: &[Span],
        now: Moment,
        receipt: &Receipt,
        details: TxDetails,
    ) -> Result<()> {
        let inverse = Inverse {
            before: before.heads,
            after: row.heads.clone(),
            deleted: [before.deleted, row.state.existence() == Existence::Deleted],
            aliases: details.aliases,
        };
        let step = self.next_step(&row.name, before.is_new, details.mark, details.group, inverse)?;
        let is_purge = row.state.generation() > before.generation;
        self.storage.push_op(&OpRow {
            doc: &row.name,
            generation: row.state.generation(),
            tx_id: &details.tx_id.cloned().unwrap_or_else(|| TxId::generate(&*self.reader.env)),
            created_at: now.clock,
            wall: now.wall,
            local_tx: self.cached.tx + 1,
            label: details.label,
            receipt,
            forward: operations,
            step: (!is_purge && !details.is_no_step).then_some(&step),
            inferred: details.inferred,
        })?;
        self.group.commit.queue = true;
        self.prune(&row.name, &step)
    }
}
