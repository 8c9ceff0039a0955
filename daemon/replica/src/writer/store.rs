//! Storing one change to one document, whoever made it, and compacting what was stored.

use serde_bytes::ByteBuf;

use super::{Replica, exchange::Delta};
use crate::{
    doc::{Doc, Roots},
    model::{Changes, Conflict, DeviceId, DocName, DocState, Existence, Heads, Result, Stamp, Version},
    reader::{Folded, LoadedDoc},
    storage::{BlobFormat, DocRow},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    Local,
    /// With `has_all` if the peer is known to hold the resulting state.
    Peer {
        device: DeviceId,
        has_all: bool,
    },
}

/// A change to one document.
pub struct Committed {
    /// The new state, with the operations that led to it.
    pub delta: Delta,
    pub version: Version,
    pub origin: Origin,
    pub was: Existence,
    /// The earlier content was erased.
    pub purged: bool,
    /// Empty unless the document is watched.
    pub changes: Changes,
    /// The number of updates that are not compacted.
    pub tail: u32,
    /// How many of those are this change's.
    pub updates: u32,
    /// The conflicts that it brought.
    pub conflicts: Vec<Conflict>,
    /// If this device settled a peer's change: the new state, with the settlement alone.
    pub settlement: Option<Delta>,
}

/// A document's present state, for a subscriber that starts with it.
pub struct Observed {
    pub existence: Existence,
    pub version: Version,
    /// A snapshot, if one was asked for and the document is live.
    pub snapshot: Option<Vec<u8>>,
}

/// What a row records of its document's content, besides the vector.
pub(super) struct Shape(Heads, Roots);

impl Shape {
    pub fn of(doc: &Doc) -> Self {
        Self(doc.heads(), doc.roots().clone())
    }

    pub fn has_several_heads(&self) -> bool {
        self.0.len() > 1
    }
}

/// A change that is made in memory and not yet stored.
#[derive(Default)]
pub(super) struct Draft {
    pub state: DocState,
    /// The document after the change, if it had to be loaded.
    pub loaded: Option<LoadedDoc>,
    /// By default it is read from `copy`.
    pub shape: Option<Shape>,
    pub update: Option<Vec<u8>>,
    /// `update` has this many transactions, each of which counts as an update.
    pub burst: Option<u32>,
    pub stamps: Vec<Stamp>,
    pub search_text: Option<String>,
    pub changes: Changes,
    /// The settlement that ends `update`, if this device made one.
    pub settlement: Option<Vec<u8>>,
    /// The content is erased although the generation does not grow.
    pub drops: bool,
}

impl Draft {
    /// A change of state alone.
    pub fn of(state: DocState) -> Self {
        Self { state, ..Self::default() }
    }
}

impl Replica {
    /// Stores `draft`, and brings `row` up to date. A new generation erases the old one's content.
    pub(super) fn store(&mut self, row: &mut DocRow, draft: Draft, origin: Origin) -> Result<()> {
        let Draft {
            state,
            mut loaded,
            shape,
            update,
            burst,
            stamps,
            search_text,
            changes,
            settlement,
            drops,
        } = draft;
        let updates = if update.is_some() { burst.unwrap_or(1) } else { 0 };
        debug_assert!(
            self.row(&row.name).is_ok_and(|stored| stored.state == row.state),
            "a row is out of date"
        );
        if origin == Origin::Local && !drops {
            self.sign_acts(row, &state)?;
        }
        let has_deletions = !state.deletions.is_empty() || !row.state.deletions.is_empty();
        let old_leaf = row.leaf();
        let was = row.state.existence();
        let was_asset = row.state.asset;
        let purged = drops || state.generation() > row.state.generation();
        let in_use = origin == Origin::Local || row.id != 0;
        if drops {
            self.forget_relays()?;
        }
        if purged {
            self.erase(row)?;
        }
        let shape = shape.or_else(|| loaded.as_ref().map(|loaded| Shape::of(&loaded.doc)));
        if let (Some(Shape(heads, roots)), Some(update)) = (shape, &update) {
            row.heads = heads;
            row.roots = roots;
            row.seq += updates;
            row.updates += u64::from(updates);
            row.bytes += update.len() as u64;
        }
        row.state = state;
        row.changed_at = self.reader.env.wall_ms();
        row.changed_tx = self.cached.tx + 1;
        let (key, leaf) = self.storage.put_document(row)?;
        if let Some(update) = &update {
            self.storage.put_blob(row.id, row.seq, BlobFormat::Update, update)?;
        }
        stamps.iter().try_for_each(|stamp| self.put_stamp(row.id, stamp))?;
        if let Some(text) = &search_text {
            self.storage.set_search_text(row.id, text)?;
        }
        self.follow_asset(row, was_asset)?;
        self.cached.tree.replace(key, old_leaf, leaf);
        if has_deletions {
            self.note_renamed(row)?;
            self.group.commit.conflicts |= self.cached.any_conflicts;
        }
        let may_have_conflicts = self.cached.any_conflicts || stamps.iter().any(Stamp::is_settlement);
        let conflicts = match &mut loaded {
            Some(loaded) if may_have_conflicts && update.is_some() => {
                self.follow_conflicts(row, &mut loaded.doc, &stamps)?
            }
            _ => Vec::new(),
        };
        // A first sync must not push the documents that are in use out of the cache.
        if let Some(loaded) = loaded.filter(|_| in_use) {
            self.keep_loaded(row, loaded);
        }
        let name = row.name.clone();
        let state = row.state.clone();
        let update = update.map(ByteBuf::from);
        let settlement = settlement.filter(|_| origin != Origin::Local).map(|update| Delta {
            update: Some(update.into()),
            stamps: stamps.last().into_iter().cloned().collect(),
            ..Delta::announcing(name.clone(), state.clone())
        });
        let delta = Delta { name, state, update, stamps, search_text, via: None };
        let tail = row.seq - row.folded;
        self.group.commit.docs.push(Committed {
            delta,
            version: row.version(),
            origin,
            was,
            purged,
            changes,
            tail,
            updates,
            conflicts,
            settlement,
        });
        self.group.advances = true;
        Ok(())
    }

    /// Erases a document's content and all that was derived from it, and starts its row afresh.
    fn erase(&mut self, row: &mut DocRow) -> Result<()> {
        if row.id != 0 {
            self.unindex(row.id)?;
            self.storage.put_query_row(&row.name, None)?;
            self.storage.erase(row.id)?;
            self.storage.forget_steps(&row.name)?;
            self.group.commit.conflicts |= self.storage.drop_conflicts(&row.name, None)?;
            self.group.erased = true;
        }
        self.group.loaded_docs.remove(&row.name);
        self.reader.cache.forget(&row.name);
        *row = DocRow {
            id: row.id,
            epoch: row.epoch + 1,
            seq: row.seq,
            folded: row.seq,
            ..DocRow::new(row.name.clone())
        };
        Ok(())
    }

    /// Replaces a document's blobs by their folded form. Updates stored since then stay.
    pub fn compact(&mut self, folded: Folded) -> Result<()> {
        self.grouped(|replica| {
            let mut row = replica.row(&folded.row.name)?;
            if (row.id, row.epoch, row.folded) != (folded.row.id, folded.row.epoch, folded.row.folded) {
                return Ok(());
            }
            let freed = replica.storage.delete_blobs(row.id, folded.row.seq)?;
            replica.storage.put_blob(row.id, folded.row.seq, folded.format, &folded.bytes)?;
            row.folded = folded.row.seq;
            row.bytes = row.bytes.saturating_sub(freed) + folded.bytes.len() as u64;
            replica.storage.put_document(&mut row).map(drop)
        })
    }

    pub fn observe(&mut self, name: &DocName, with_snapshot: bool) -> Result<Observed> {
        let row = self.row(name)?;
        let existence = row.state.existence();
        let mut snapshot = None;
        if with_snapshot && existence == Existence::Live {
            let mut loaded = self.take_loaded(&row)?;
            snapshot = Some(loaded.doc.snapshot()?);
            self.keep_loaded(&row, loaded);
        }
        Ok(Observed { existence, version: row.version(), snapshot })
    }
}
