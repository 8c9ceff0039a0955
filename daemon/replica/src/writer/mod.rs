//! The one writer of a space, and its group commit.
//!
//! The methods that change something add to an open group, and their results count only once
//! [`Replica::commit`] has succeeded. Nothing may be told to a host or a peer before that.

mod accept;
mod assets;
mod branches;
mod exchange;
mod failed;
mod host_blob;
mod index;
mod invitations;
mod local;
mod membership;
mod quarantine;
mod repair;
mod resend;
mod store;
mod undo;
mod writer_id;

use std::{collections::BTreeMap, sync::Arc};

pub use self::{
    accept::Accepted,
    exchange::Delta,
    store::{Committed, Observed, Origin},
};
use self::{quarantine::SharedWitness, writer_id::WriterId};
use crate::{
    members::{DeviceKey, Members, Role, Roster},
    model::{
        DeviceId, DeviceName, Digest, DocName, Error, Existence, Hash, HashTree, Result, SpaceName, TextUnit,
        Witness, clock::Clock,
    },
    reader::{self, LoadedDoc, Reader},
    storage::{DocRow, Storage, meta},
};

type Watched = dyn Fn(&DocName) -> Option<TextUnit> + Send;

/// Who writes, and to what.
#[derive(Clone)]
pub struct Identity {
    pub key: Arc<DeviceKey>,
    pub device: DeviceName,
    pub space: SpaceName,
}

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
}

/// What a member says that it holds, besides the commit up to which it does.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Confirmation {
    /// The documents and assets that it could not take.
    pub refused: Vec<DocName>,
    /// It holds all contents but these. With `None` it may hold none.
    pub lacks: Option<Vec<Hash>>,
}

#[derive(Default)]
struct Group {
    commit: Commit,
    /// Copies that hold this group's edits, and so must not be read by others yet.
    loaded_docs: BTreeMap<DocName, LoadedDoc>,
    /// The checksum changes.
    advances: bool,
    /// Content was erased, and must leave the journal too.
    erased: bool,
    assets: assets::AssetChanges,
    /// SQL failed halfway, so nothing in the group may be committed.
    failure: Option<Error>,
}

/// What is kept in memory of the database. A group changes it, and a failed one reloads it.
struct CachedState {
    roster: Option<Roster>,
    tree: HashTree,
    tx: u64,
    any_waiting: bool,
    missing: Vec<Hash>,
    strikes: BTreeMap<Hash, u32>,
}

impl CachedState {
    fn load(storage: &dyn Storage, on_demand: bool) -> Result<Self> {
        Ok(Self {
            missing: storage
                .missing(on_demand, None, assets::MISSING_LISTED + 1)?
                .into_iter()
                .map(|(hash, _)| hash)
                .collect(),
            roster: reader::roster(storage)?,
            tree: HashTree::from_rows(storage.tree_rows()?)?,
            tx: meta::read(storage, meta::LOCAL_TX)?.unwrap_or(0),
            any_waiting: storage.any_waiting()?,
            strikes: storage.strikes()?.into_iter().collect(),
        })
    }
}

pub struct Replica {
    storage: Box<dyn Storage>,
    reader: Arc<Reader>,
    identity: Identity,
    witness: SharedWitness,
    cached: CachedState,
    /// `cached` holds changes that were rolled back.
    stale: bool,
    clock: Clock,
    writer: Option<WriterId>,
    group: Group,
    in_group: bool,
    /// The last commit that a writer holds with each set of exceptions.
    acknowledged: BTreeMap<Confirmation, u64>,
    /// The last commit that each member has confirmed, where that is not stored yet.
    held: BTreeMap<DeviceId, u64>,
    /// Something was committed, so closing has a journal to empty.
    has_written: bool,
    watched: Box<Watched>,
    unrecorded: resend::Unrecorded,
}

impl Replica {
    pub fn open(reader: Arc<Reader>, identity: Identity, witness: Box<dyn Witness>) -> Result<Self> {
        let storage = (reader.connect)()?;
        let mut replica = Self {
            cached: CachedState::load(&*storage, reader.on_demand)?,
            clock: Clock(meta::read(&*storage, meta::CLOCK)?.unwrap_or(0)),
            storage,
            reader,
            identity,
            witness: SharedWitness::new(witness),
            stale: false,
            writer: None,
            group: Group::default(),
            in_group: false,
            acknowledged: BTreeMap::new(),
            held: BTreeMap::new(),
            has_written: false,
            watched: Box::new(|_| None),
            unrecorded: resend::Unrecorded::default(),
        };
        replica.note_tripped_import()?;
        Ok(replica)
    }

    pub fn device(&self) -> DeviceId {
        self.identity.key.id()
    }

    pub fn reader(&self) -> &Arc<Reader> {
        &self.reader
    }

    pub fn roster(&self) -> Option<&Roster> {
        self.cached.roster.as_ref()
    }

    pub fn members(&self) -> Option<&Members> {
        self.roster().map(|roster| &roster.members)
    }

    /// The number of commits that have changed documents or members.
    pub fn tx(&self) -> u64 {
        self.cached.tx
    }

    pub fn root(&self) -> Digest {
        self.cached.tree.root()
    }

    pub fn checksum(&self) -> Hash {
        self.root().checksum(self.members().map(Members::digest).unwrap_or_default())
    }

    /// Whether all that this replica would tell of itself is durable.
    pub fn is_settled(&self) -> bool {
        !self.in_group && !self.stale
    }

    /// The numbers of pending and of failed operations.
    pub fn queue_counts(&self) -> Result<(u64, u64)> {
        self.storage.queue_counts()
    }

    /// Like [`Reader::list`] of live documents, with the open group's changes.
    pub fn list(&self, prefix: &str, after: Option<&DocName>, limit: usize) -> Result<Vec<DocName>> {
        reader::list(&*self.storage, prefix, after, Existence::Live, limit)
    }

    /// The documents that changed after the commit `tx`.
    pub fn changed_since(&self, tx: u64) -> Result<Vec<DocName>> {
        let names = if tx >= self.tx() { Vec::new() } else { self.storage.changed_since(tx)? };
        Ok(names.into_iter().filter(|name| name.asset().is_none()).collect())
    }

    /// Chooses the documents for which [`Committed::changes`] is worked out, each with the greatest unit needed.
    pub fn watch(&mut self, watched: impl Fn(&DocName) -> Option<TextUnit> + Send + 'static) {
        self.watched = Box::new(watched);
    }

    /// Notes that a member holds all commits up to `tx`, with these exceptions.
    ///
    /// This alone is not worth a commit. It goes with the next one, or with [`Replica::flush`].
    pub fn acknowledge(&mut self, by: DeviceId, tx: u64, confirmation: Confirmation) {
        let tx = tx.min(self.cached.tx);
        if !meta::held(&*self.storage, by).is_ok_and(|stored| stored == tx) {
            self.held.insert(by, tx);
        }
        // An edit cannot spread from a reader, so it is not safe there.
        let is_safe = self.members().and_then(|members| members.role(&by)).is_some_and(Role::may_write);
        if is_safe && !self.storage.any_unconfirmed().is_ok_and(|any| !any) {
            let held = self.acknowledged.entry(confirmation).or_default();
            *held = tx.max(*held);
        }
    }

    /// Like [`Reader::behind`], with the acknowledgements that are not flushed.
    pub fn behind(&self, device: DeviceId) -> Result<u64> {
        let held =
            self.held.get(&device).map_or_else(|| meta::held(&*self.storage, device), |held| Ok(*held))?;
        self.storage.count_changed(held, crate::model::limits::BEHIND)
    }

    pub fn has_unflushed(&self) -> bool {
        !self.acknowledged.is_empty() || !self.held.is_empty()
    }

    /// Adds the noted acknowledgements to the group.
    pub fn flush(&mut self) -> Result<()> {
        if !self.has_unflushed() {
            return Ok(());
        }
        let (acknowledged, held) = (std::mem::take(&mut self.acknowledged), std::mem::take(&mut self.held));
        self.grouped(|replica| {
            for (Confirmation { refused, lacks }, tx) in acknowledged {
                replica.group.commit.queue |=
                    replica.storage.acknowledge_assets(tx, &refused, lacks.as_deref())?;
                replica.group.commit.queue |= replica.storage.acknowledge(tx, &refused)?;
            }
            held.into_iter().try_for_each(|(device, tx)| {
                replica.storage.set_meta(&meta::held_key(device), &tx.to_string())
            })
        })
    }

    /// Closes its files, until it next needs them. It does nothing while a group is open.
    pub fn park(&mut self) {
        if !self.in_group {
            self.storage.park();
            self.witness.get().park();
        }
    }

    /// What this device is called in a space that it founds.
    pub fn set_device_name(&mut self, name: DeviceName) {
        self.identity.device = name;
    }

    /// Runs `work` in the open group. Unless storage fails, `work` must fail before it stores anything.
    fn grouped<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if !self.in_group {
            self.refresh()?;
            // A file that was read-only when it was opened stays so, until it is opened again.
            self.storage.begin_write().inspect_err(|_| self.storage.park())?;
            self.in_group = true;
        }
        self.group.failure.clone().map_or(Ok(()), Err)?;
        work(self).inspect_err(|error| {
            if error.is_storage() {
                self.group.failure = Some(error.clone());
            }
        })
    }

    fn refresh(&mut self) -> Result<()> {
        if self.stale {
            self.cached = CachedState::load(&*self.storage, self.reader.on_demand)?;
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
        group.loaded_docs.into_iter().for_each(|(name, loaded)| self.reader.cache.put(name, loaded, now));
        if group.erased
            && let Err(error) = self.storage.shrink()
        {
            tracing::warn!(%error, "purged content stays in the journal until the next checkpoint");
        }
        Ok(group.commit)
    }

    fn write_group(&mut self) -> Result<()> {
        self.group.failure.clone().map_or(Ok(()), Err)?;
        self.settle_contents()?;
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

    /// Commits what is open, and leaves what lets the next run keep this one's writer id.
    pub fn close(mut self) -> Result<()> {
        self.flush()?;
        self.commit()?;
        self.release_writer_id()?;
        self.reader.release();
        if self.has_written { self.storage.shrink() } else { Ok(()) }
    }

    fn row(&self, name: &DocName) -> Result<DocRow> {
        Ok(self.storage.document(name)?.unwrap_or_else(|| DocRow::new(name.clone())))
    }

    /// The document in the state of `row`, with this group's edits.
    fn take_loaded(&mut self, row: &DocRow) -> Result<LoadedDoc> {
        match self.group.loaded_docs.remove(&row.name).filter(|loaded| loaded.leads_to(row)) {
            Some(loaded) => loaded.catch_up(&*self.storage, row),
            None => self.reader.cache.take(&*self.storage, row),
        }
    }

    /// Keeps a copy that holds exactly what `row` describes.
    fn keep_loaded(&mut self, row: &DocRow, mut loaded: LoadedDoc) {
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

    fn is_loaded(&self, name: &DocName) -> bool {
        self.group.loaded_docs.contains_key(name) || self.reader.cache.holds(name)
    }
}
