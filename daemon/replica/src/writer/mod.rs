//! The one writer of a space.
//!
//! The methods that change something add to an open group, and their results count only once
//! [`Replica::commit`] has succeeded. Nothing may be told to a host or a peer before that.

mod accept;
mod acknowledgements;
mod asset_names;
mod assets;
mod batch;
mod branches;
mod burst;
mod conflicts;
mod erasure;
mod exchange;
mod facts;
mod failed;
mod files;
mod group;
mod host_blob;
mod index;
mod invitations;
mod local;
mod membership;
mod quarantine;
mod queries;
mod record;
mod relays;
mod rename;
mod repair;
mod resend;
mod settle;
mod signatures;
mod store;
mod undo;
mod writer_id;

use std::sync::Arc;

pub use self::{
    accept::Accepted,
    acknowledgements::Confirmation,
    exchange::Delta,
    files::{FileChange, FileContent, FileOutcome, IfUnknown},
    group::Commit,
    repair::Rebuilt,
    signatures::Clocks,
    store::{Committed, Observed, Origin},
};
use self::{
    acknowledgements::Acknowledgements,
    erasure::Erasure,
    group::Group,
    quarantine::{Quarantine, SharedWitness},
    writer_id::WriterIds,
};
use crate::{
    members::{DeviceKey, Members, Role, Roster},
    model::{
        DeviceId, DeviceName, Digest, DocName, Existence, Hash, HashTree, Result, SpaceName, TextUnit,
        Witness, clock::Clock,
    },
    reader::{self, Reader},
    storage::{DocRow, Need, Storage, meta},
};

type Watched = dyn Fn(&DocName) -> Option<TextUnit> + Send;

/// Who writes, and to what.
#[derive(Clone)]
pub struct Identity {
    pub key: Arc<DeviceKey>,
    pub device: DeviceName,
    pub space: SpaceName,
}

/// What is kept in memory of the database. A group changes it, and a failed one reloads it.
struct CachedState {
    roster: Option<Roster>,
    tree: HashTree,
    tx: u64,
    any_waiting: bool,
    /// It stays true when the last conflict ends, which only costs a look.
    any_conflicts: bool,
    /// The digest of the facts.
    facts: u64,
    missing: Vec<Hash>,
    quarantine: Quarantine,
    signing_since: signatures::SigningSince,
}

impl CachedState {
    fn load(storage: &dyn Storage, on_demand: bool, witness: &SharedWitness) -> Result<Self> {
        let missing = storage.missing(Need::to_fetch(on_demand), None, assets::MISSING_LISTED + 1)?;
        Ok(Self {
            missing: missing.into_iter().map(|(hash, _)| hash).collect(),
            roster: reader::roster(storage)?,
            tree: HashTree::from_rows(storage.tree_rows()?)?,
            tx: meta::read(storage, meta::LOCAL_TX)?.unwrap_or(0),
            any_waiting: storage.any_waiting()?,
            any_conflicts: storage.any_conflicts()?,
            facts: meta::read(storage, meta::FACTS)?.unwrap_or(0),
            quarantine: Quarantine::load(storage, witness.clone())?,
            signing_since: Default::default(),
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
    writer_ids: WriterIds,
    group: Group,
    in_group: bool,
    acknowledgements: Acknowledgements,
    /// Those that a failed commit took along. A peer sends none twice, so the next flush has them again.
    unstored_acknowledgements: Acknowledgements,
    /// Something was committed, so closing has a journal to empty.
    has_written: bool,
    erasure: Erasure,
    watched: Box<Watched>,
    unrecorded: resend::Unrecorded,
}

impl Replica {
    pub fn open(reader: Arc<Reader>, identity: Identity, witness: Box<dyn Witness>) -> Result<Self> {
        let storage = (reader.connect)()?;
        let witness = SharedWitness::new(witness);
        let mut replica = Self {
            cached: CachedState::load(&*storage, reader.on_demand, &witness)?,
            writer_ids: WriterIds::new(witness.clone()),
            clock: Clock(meta::read(&*storage, meta::CLOCK)?.unwrap_or(0)),
            erasure: Erasure::load(&*storage)?,
            storage,
            reader,
            identity,
            witness,
            stale: false,

            group: Group::default(),
            in_group: false,
            acknowledgements: Acknowledgements::default(),
            unstored_acknowledgements: Acknowledgements::default(),
            has_written: false,
            watched: Box::new(|_| None),
            unrecorded: resend::Unrecorded::default(),
        };
        replica.note_tripped_import()?;
        if meta::read(&*replica.storage, meta::CONFLICTS_UNREAD)? == Some(true) {
            replica.grouped(Self::read_all_settlements)?;
            replica.commit()?;
        }
        Ok(replica)
    }

    /// Blames the blob that Loro was importing when the last run ended, if there was one.
    fn note_tripped_import(&mut self) -> Result<()> {
        let Some(tripped) = self.witness.get().tripped() else { return Ok(()) };
        self.grouped(|replica| replica.cached.quarantine.strike(&*replica.storage, tripped))?;
        self.commit()?;
        self.cached.quarantine.release();
        Ok(())
    }

    pub fn device(&self) -> DeviceId {
        self.identity.key.id()
    }

    pub fn key(&self) -> &Arc<DeviceKey> {
        &self.identity.key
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
        self.acknowledgements.note_held(&*self.storage, by, tx);
        // An edit cannot spread from a reader, so it is not safe there.
        if self.members().and_then(|members| members.role(&by)).is_some_and(Role::may_write) {
            self.acknowledgements.note_safe(&*self.storage, tx, confirmation);
        }
    }

    /// Like [`Reader::behind`], with the acknowledgements that are not flushed.
    pub fn behind(&self, device: DeviceId) -> Result<u64> {
        self.storage.count_changed(self.held_by(device)?, crate::model::limits::BEHIND)
    }

    /// The last commit of which a member has said that it holds all.
    pub fn held_by(&self, device: DeviceId) -> Result<u64> {
        self.acknowledgements.held_by(&*self.storage, device)
    }

    pub fn has_unflushed(&self) -> bool {
        !self.acknowledgements.is_empty()
    }

    /// Adds the noted acknowledgements to the group.
    pub fn flush(&mut self) -> Result<()> {
        let mut noted = std::mem::take(&mut self.unstored_acknowledgements);
        noted.add(std::mem::take(&mut self.acknowledgements));
        if noted.is_empty() {
            return Ok(());
        }
        self.group.acknowledgements.add(noted.clone());
        self.grouped(|replica| {
            replica.group.commit.queue |= noted.store(&*replica.storage)?;
            Ok(())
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

    /// Commits what is open, and leaves what lets the next run keep this one's writer id.
    pub fn close(mut self) -> Result<()> {
        // The disk may still be full, and the next connection brings them afresh.
        self.unstored_acknowledgements = Acknowledgements::default();
        self.flush()?;
        self.commit()?;
        if self.writer_ids.is_used() {
            self.grouped(|replica| replica.writer_ids.store(&*replica.storage, &*replica.reader.env))?;
            self.commit()?;
        }
        self.writer_ids.hand_on();
        self.reader.release();
        if self.has_written || self.erasure == Erasure::Unfinished {
            self.storage.shrink(erasure::CLOSING_PATIENCE)?;
        }
        Ok(())
    }

    fn writer_id(&mut self, row: &DocRow) -> Result<u64> {
        self.writer_ids.for_document(&*self.storage, &*self.reader.env, row)
    }

    fn row(&self, name: &DocName) -> Result<DocRow> {
        Ok(self.storage.document(name)?.unwrap_or_else(|| DocRow::new(name.clone())))
    }
}
