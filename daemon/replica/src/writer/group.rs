//! The group commit: changes gather in one SQLite transaction, and become durable together.

use std::collections::BTreeMap;

use super::{
    CachedState, Replica,
    acknowledgements::Acknowledgements,
    assets::AssetChanges,
    exchange::{self, Delta},
    resend,
    store::Committed,
};
use crate::{
    model::{DocName, Error, Fact, Result},
    reader::LoadedDoc,
    storage::{DocRow, meta},
};

/// What a successful commit made durable.
#[derive(Default)]
pub struct Commit {
    /// In the order in which they were made.
    pub docs: Vec<Committed>,
    /// For some documents, one delta that peers can take in place of all of theirs in `docs`.
    pub joined: BTreeMap<DocName, Delta>,
    /// The members or the invitations changed.
    pub roster: bool,
    /// The number of pending or failed operations may have changed.
    pub queue: bool,
    /// Documents were dropped, to be fetched afresh.
    pub dropped: bool,
    /// More contents may be missing.
    pub assets_missing: bool,
    /// Contents have arrived.
    pub assets_arrived: bool,
    /// The facts that are new here.
    pub facts: Vec<Fact>,
    /// The number of open conflicts may have changed.
    pub conflicts: bool,
    /// Edits have come without their signatures.
    pub unsigned: bool,
}

/// The changes that will share the next commit.
#[derive(Default)]
pub(super) struct Group {
    pub commit: Commit,
    /// Documents that hold this group's edits, and so must not be read by others yet.
    pub loaded_docs: BTreeMap<DocName, LoadedDoc>,
    /// The checksum changes.
    pub advances: bool,
    /// Content was erased, and must leave the journal too.
    pub erased: bool,
    /// The documents, each with its generation, that are on their way to a new name.
    pub carrying: Vec<(DocName, u32)>,
    pub assets: AssetChanges,
    pub acknowledgements: Acknowledgements,
    /// SQL failed halfway, so nothing in the group may be committed.
    pub failure: Option<Error>,
}

impl Group {
    fn check(&self) -> Result<()> {
        match &self.failure {
            Some(error) => Err(error.clone()),
            None => Ok(()),
        }
    }
}

impl Replica {
    /// Runs `work` in the open group. Unless storage fails, `work` must fail before it stores anything.
    pub(super) fn grouped<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if !self.in_group {
            self.refresh()?;
            // A file that was read-only when it was opened stays so, until it is opened again.
            self.storage.begin_write().inspect_err(|_| self.storage.park())?;
            self.in_group = true;
        }
        self.group.check()?;
        work(self).inspect_err(|error| {
            if error.is_storage() {
                self.group.failure = Some(error.clone());
            }
        })
    }

    pub(super) fn refresh(&mut self) -> Result<()> {
        if self.stale {
            self.cached = CachedState::load(&*self.storage, self.reader.on_demand, &self.witness)?;
            self.stale = false;
        }
        Ok(())
    }

    /// Makes the open group durable. If that fails, all of the group is undone, in memory too.
    pub fn commit(&mut self) -> Result<Commit> {
        if !self.in_group {
            return self.refresh().map(|()| Commit::default());
        }
        let written = self.write_group();
        let mut group = std::mem::take(&mut self.group);
        self.in_group = false;
        if let Err(error) = written {
            self.storage.rollback();
            // They may rest on what was rolled back.
            self.unrecorded = resend::Unrecorded::default();
            self.unstored_acknowledgements = group.acknowledgements;
            self.stale = true;
            // If this fails too, the next group tries again.
            let _ = self.refresh();
            group.assets.collect(&self.reader, &*self.storage, false);
            return Err(error);
        }
        group.assets.collect(&self.reader, &*self.storage, true);
        self.has_written = true;
        group.commit.joined = exchange::join(&group.commit.docs, &mut group.loaded_docs);
        let now = self.reader.env.uptime();
        for (name, loaded) in group.loaded_docs {
            self.reader.cache.put(name, loaded, now);
        }
        self.follow_erasure(group.erased);
        Ok(group.commit)
    }

    fn write_group(&mut self) -> Result<()> {
        self.group.check()?;
        self.settle_contents()?;
        self.store_erasure()?;
        if self.group.advances {
            self.flush()?;
            self.cached.tx += 1;
            for (row, digests) in self.cached.tree.take_changed_rows() {
                self.storage.put_tree_row(row, &digests)?;
            }
            self.storage.set_meta(meta::LOCAL_TX, &self.cached.tx.to_string())?;
            self.storage.set_meta(meta::CLOCK, &self.clock.0.to_string())?;
            self.storage.set_meta(meta::CHECKSUM, &self.checksum().to_string())?;
        }
        self.storage.commit()
    }

    /// The document in the state of `row`, with this group's edits.
    pub(super) fn take_loaded(&mut self, row: &DocRow) -> Result<LoadedDoc> {
        match self.group.loaded_docs.remove(&row.name).filter(|loaded| loaded.leads_to(row)) {
            Some(loaded) => loaded.catch_up(&*self.storage, row),
            None => self.reader.cache.take(&*self.storage, row),
        }
    }

    /// Keeps a document that holds exactly what `row` describes.
    pub(super) fn keep_loaded(&mut self, row: &DocRow, mut loaded: LoadedDoc) {
        loaded.is_now(row);
        if loaded.doc.is_spoilt() {
            return;
        }
        if !self.in_group {
            self.reader.cache.put(row.name.clone(), loaded, self.reader.env.uptime());
            return;
        }
        if self.group.loaded_docs.len() > self.reader.cache.limits.documents {
            self.group.loaded_docs.pop_first();
        }
        self.group.loaded_docs.insert(row.name.clone(), loaded);
    }

    pub(super) fn is_loaded(&self, name: &DocName) -> bool {
        self.group.loaded_docs.contains_key(name) || self.reader.cache.holds(name)
    }
}
