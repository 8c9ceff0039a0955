//! Loaded documents, kept for their next use.
//!
//! A user takes a copy out, brings it up to date from the stored updates, and puts it back. Nobody
//! holds a lock while working, so a reader that finds the writer busy with a document loads its
//! own copy and does not wait. A copy is put back only once all that it holds is durable.

use std::{
    collections::BTreeMap,
    sync::{
        Mutex, MutexGuard, PoisonError,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use crate::{
    doc::Doc,
    model::{DocName, Error, Result},
    storage::{DocRow, Storage},
};

/// One for the writer and one for a reader.
const COPIES_PER_DOCUMENT: usize = 2;

/// Bounds on what is kept of one space's documents.
#[derive(Clone, Copy, Debug)]
pub struct CacheLimits {
    pub documents: usize,
    /// A document's memory is estimated from its stored size.
    pub bytes: u64,
    /// `None` keeps idle documents.
    pub idle: Option<Duration>,
    /// How many steps of each document can be undone.
    pub undo_depth: u32,
}

impl Default for CacheLimits {
    fn default() -> Self {
        Self { documents: 100, bytes: 64 << 20, idle: Some(Duration::from_secs(300)), undo_depth: 1000 }
    }
}

/// A document as it was after one stored blob.
#[derive(Default)]
pub(crate) struct LoadedDoc {
    pub doc: Doc,
    epoch: u32,
    seq: u32,
    weight: u64,
}

impl LoadedDoc {
    /// Declares that it holds exactly what `row` describes.
    pub fn is_now(&mut self, row: &DocRow) {
        self.epoch = row.epoch;
        self.seq = row.seq;
        self.weight = 8192 + 4 * row.bytes;
    }

    /// Whether the stored blobs lead from it to `row`.
    pub fn leads_to(&self, row: &DocRow) -> bool {
        self.epoch == row.epoch && (row.folded..=row.seq).contains(&self.seq)
    }

    pub fn catch_up(mut self, storage: &dyn Storage, row: &DocRow) -> Result<Self> {
        if self.seq < row.seq {
            let blobs: Vec<_> = storage.blobs(row.id, self.seq)?.into_iter().map(|blob| blob.bytes).collect();
            self.doc.catch_up(&blobs, &row.roots)?;
        }
        if *self.doc.vector() != row.state.vector {
            return Err(Error::loro("its stored updates do not add up to its version"));
        }
        self.is_now(row);
        Ok(self)
    }
}

#[derive(Default)]
struct CacheEntries {
    /// Each copy with the turn at which it was put back.
    loaded_docs: BTreeMap<DocName, Vec<(u64, LoadedDoc)>>,
    turns: BTreeMap<u64, (DocName, Duration)>,
    next_turn: u64,
    weight: u64,
}

impl CacheEntries {
    fn remove(&mut self, name: &DocName, wanted: impl Fn(u64, &LoadedDoc) -> bool) -> Option<LoadedDoc> {
        let loaded_docs = self.loaded_docs.get_mut(name)?;
        let (turn, loaded) =
            loaded_docs.remove(loaded_docs.iter().rposition(|(turn, loaded)| wanted(*turn, loaded))?);
        if loaded_docs.is_empty() {
            self.loaded_docs.remove(name);
        }
        self.turns.remove(&turn);
        self.weight -= loaded.weight;
        Some(loaded)
    }

    fn remove_oldest(&mut self) -> Option<LoadedDoc> {
        let (&oldest, (name, _)) = self.turns.first_key_value()?;
        self.remove(&name.clone(), |turn, _| turn == oldest)
    }
}

pub(crate) struct Cache {
    pub limits: CacheLimits,
    entries: Mutex<CacheEntries>,
    loads: AtomicU64,
}

impl Cache {
    pub fn new(limits: CacheLimits) -> Self {
        Self { limits, entries: Mutex::default(), loads: AtomicU64::new(0) }
    }

    fn entries(&self) -> MutexGuard<'_, CacheEntries> {
        self.entries.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// How many documents are kept, and how often one was loaded from its first blob.
    pub fn counts(&self) -> (u64, u64) {
        (self.entries().loaded_docs.len() as u64, self.loads.load(Ordering::Relaxed))
    }

    pub fn holds(&self, name: &DocName) -> bool {
        self.entries().loaded_docs.contains_key(name)
    }

    /// A copy in the state of `row`, which must have been read in the open transaction of `storage`.
    pub fn take(&self, storage: &dyn Storage, row: &DocRow) -> Result<LoadedDoc> {
        let kept = self.entries().remove(&row.name, |_, loaded| loaded.leads_to(row));
        if kept.is_none() && row.updates > 0 {
            self.loads.fetch_add(1, Ordering::Relaxed);
        }
        kept.unwrap_or_default().catch_up(storage, row)
    }

    pub fn put(&self, name: DocName, loaded: LoadedDoc, now: Duration) {
        if loaded.doc.is_spoilt() {
            return;
        }
        // Declared first, so that the evicted documents are freed after the lock is released.
        let mut evicted = Vec::new();
        let mut entries = self.entries();
        let oldest = entries
            .loaded_docs
            .get(&name)
            .filter(|loaded_docs| loaded_docs.len() >= COPIES_PER_DOCUMENT)
            .map(|loaded_docs| loaded_docs[0].0);
        evicted.push(entries.remove(&name, |turn, _| Some(turn) == oldest));
        let turn = entries.next_turn;
        entries.next_turn += 1;
        entries.weight += loaded.weight;
        entries.turns.insert(turn, (name.clone(), now));
        entries.loaded_docs.entry(name).or_default().push((turn, loaded));
        // The document in use stays, however large: loading it for each keystroke would cost more.
        while entries.loaded_docs.len() > self.limits.documents
            || (entries.weight > self.limits.bytes && entries.turns.len() > 1)
        {
            evicted.push(entries.remove_oldest());
        }
    }

    pub fn forget(&self, name: &DocName) {
        let _freed: Vec<_> = std::iter::from_fn(|| self.entries().remove(name, |_, _| true)).collect();
    }

    pub fn clear(&self) {
        let _freed = std::mem::take(&mut *self.entries());
    }

    /// Evicts what has been idle too long, and returns when there will next be something to evict.
    pub fn evict_idle(&self, now: Duration) -> Option<Duration> {
        loop {
            let mut entries = self.entries();
            let due = entries.turns.first_key_value()?.1.1.saturating_add(self.limits.idle?);
            if due > now {
                return Some(due);
            }
            let evicted = entries.remove_oldest();
            drop((entries, evicted));
        }
    }
}
