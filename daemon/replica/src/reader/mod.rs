//! Reading a space. Any number of threads may read at once, and none waits for the writer.

pub(crate) mod assets;
mod cache;
pub(crate) mod conflicts;
mod failed;
mod files;
mod history;
#[warn(missing_docs)]
mod integrity;
pub(crate) mod names;
mod query;
#[warn(missing_docs)]
mod search;
pub(crate) mod signatures;

use std::{
    path::PathBuf,
    sync::{Arc, Mutex, PoisonError, RwLock, atomic::AtomicU32},
    time::Duration,
};

use self::cache::Cache;
pub use self::{
    cache::CacheLimits,
    files::{FileName, FileText, Source},
    integrity::Part,
    query::{Reached, Unqueried},
    search::{Match, SearchOptions, Unindexed, hit::Hit},
};
pub(crate) use self::{
    cache::LoadedDoc,
    failed::set_aside_for,
    integrity::{each_filed, sound_row},
    search::progress,
};
use crate::{
    doc::{self, Background, Cursor, Doc, Location, TextRun},
    members::{Members, Roster},
    model::{
        DeviceId, DocName, DocStats, Environment, Error, Existence, Path, QueuedOp, Relay, RelayId, Result,
        SpaceStats, TextUnit, Value, Version, limits,
    },
    storage::{BlobFormat, Connect, DocRow, Need, Storage, meta},
};

const IDLE_CONNECTIONS: usize = 4;
/// A tail of this many updates is to be folded at once.
pub const LONG_TAIL: u32 = 1000;

/// A document's blobs, folded into one smaller blob that [`Replica::compact`](crate::Replica::compact) can store.
pub struct Folded {
    pub(crate) row: DocRow,
    pub(crate) format: BlobFormat,
    pub(crate) bytes: Vec<u8>,
}

pub struct Reader {
    pub(crate) connect: Connect,
    pub(crate) cache: Cache,
    pub(crate) env: Arc<dyn Environment>,
    pub(crate) assets_root: PathBuf,
    pub(crate) on_demand: bool,
    /// While there are any, no content is collected. The sweep makes up for it.
    pub(crate) pins: AtomicU32,
    idle: Mutex<Vec<Box<dyn Storage>>>,
    scopes: query::KnownScopes,
    /// Each read holds it shared.
    gate: RwLock<()>,
}

/// The row, provided that it is of a document that can be read.
pub(crate) fn live(name: &DocName, row: Option<DocRow>) -> Result<DocRow> {
    match row {
        Some(row) if row.state.existence() == Existence::Live => Ok(row),
        Some(row) if row.state.existence() == Existence::Deleted => {
            Err(Error::Deleted { doc: name.to_string() })
        }
        _ => Err(Error::NoSuchDocument { doc: name.to_string() }),
    }
}

/// Like `live`, but a name that a document was renamed from stands for none: there is nothing to restore.
fn live_or_renamed(storage: &dyn Storage, name: &DocName, row: Option<DocRow>) -> Result<DocRow> {
    match live(name, row) {
        Err(Error::Deleted { doc }) if storage.is_renamed(name)? => Err(Error::NoSuchDocument { doc }),
        other => other,
    }
}

/// Settles a copy of an earlier version of the document of `row`. Nothing is stored.
pub(crate) fn settle_copy(storage: &dyn Storage, row: &DocRow, copy: &mut Doc) -> Result<()> {
    let time_of = |writer, counter| {
        storage.stamp_at(row.id, writer, counter).ok().flatten().map_or(0, |stamp| stamp.wall)
    };
    let names = names::names_of(storage, row)?;
    copy.settle(&Background { names, time_of: &time_of, rank: u32::MAX }).map(drop)
}

/// The heads of `version`, which may be from before the document of `row` was renamed.
pub(crate) fn known_heads(
    storage: &dyn Storage,
    version: &Version,
    row: &DocRow,
    doc: &mut Doc,
) -> Result<crate::model::Heads> {
    let heads = version.heads_in(&row.name, row.state.generation()).or_else(|error| {
        let former = names::names_of(storage, row)?;
        former.iter().find_map(|(name, generation)| version.heads_in(name, *generation).ok()).ok_or(error)
    })?;
    let unknown =
        || Error::UnknownVersion { doc: row.name.to_string(), detail: "it has not arrived yet".into() };
    if doc.knows(heads) { doc.minimal(heads) } else { Err(unknown()) }
}

pub(crate) fn roster(storage: &dyn Storage) -> Result<Option<Roster>> {
    let Some(name) = meta::read(storage, meta::NAME)? else { return Ok(None) };
    let members = Members::verify(&storage.entries()?).map_err(Error::damaged_store)?;
    let farewell = meta::read(storage, meta::FAREWELL)?.unwrap_or(false);
    Ok(Some(Roster {
        name,
        members,
        invitations: storage.invitations()?,
        farewell,
        left_as: meta::read(storage, meta::LEFT_AS)?,
        relays: relays(storage)?,
    }))
}

pub(crate) fn relays(storage: &dyn Storage) -> Result<Vec<Relay>> {
    Ok(storage
        .relay_choices()?
        .into_iter()
        .filter(|choice| !choice.is_removed)
        .map(|choice| choice.relay)
        .collect())
}

/// Whether the files may still hold content that was erased.
pub(crate) fn is_erasing(storage: &dyn Storage) -> Result<bool> {
    Ok(meta::read(storage, meta::ERASING)? == Some(true) && !storage.is_journal_empty())
}

pub(crate) fn list(
    storage: &dyn Storage,
    prefix: &str,
    after: Option<&DocName>,
    existence: Existence,
    limit: usize,
) -> Result<Vec<DocName>> {
    let [start, end] = name_range(prefix, after.map(DocName::as_str));
    storage.names(&start..&end, existence, limit)
}

/// The bounds of the names that start with `prefix` and come `after` one.
pub(crate) fn name_range(prefix: &str, after: Option<&str>) -> [Vec<u8>; 2] {
    // No name holds the bytes 0 and 255.
    let start = after.map(|name| [name.as_bytes(), &[0]].concat()).unwrap_or_default();
    [start.max(prefix.into()), [prefix.as_bytes(), &[255]].concat()]
}

impl Reader {
    /// Opens nothing yet.
    pub fn new(connect: Connect, env: Arc<dyn Environment>, limits: CacheLimits) -> Self {
        Self {
            connect,
            env,
            assets_root: PathBuf::new(),
            on_demand: false,
            pins: AtomicU32::new(0),
            cache: Cache::new(limits),
            idle: Mutex::default(),
            scopes: Default::default(),
            gate: RwLock::default(),
        }
    }

    /// `root` is the folder of all assets' contents. With `on_demand`, only those that are asked for are fetched.
    pub fn with_assets(self, root: PathBuf, on_demand: bool) -> Self {
        Self { assets_root: root, on_demand, ..self }
    }

    pub(crate) fn undo_depth(&self) -> u64 {
        self.cache.limits.undo_depth.max(1).into()
    }

    pub(crate) fn read<T>(&self, work: impl FnOnce(&dyn Storage) -> Result<T>) -> Result<T> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let _reading = self.gate.read().unwrap_or_else(PoisonError::into_inner);
        let kept = idle().pop();
        let storage = kept.map_or_else(|| (self.connect)(), Ok)?;
        storage.begin_read()?;
        let result = work(&*storage);
        storage.rollback();
        let mut idle = idle();
        if idle.len() < IDLE_CONNECTIONS {
            idle.push(storage);
        }
        result
    }

    /// Closes the connections that are not in use.
    pub fn release(&self) {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }

    /// Runs `work`, which may move the file, with no read under way, and forgets all that was read.
    pub fn exclusively<T>(&self, work: impl FnOnce() -> T) -> T {
        let _alone = self.gate.write().unwrap_or_else(PoisonError::into_inner);
        self.release();
        let result = work();
        self.cache.clear();
        result
    }

    /// Evicts idle documents, and returns the uptime at which to call this again.
    pub fn evict_idle(&self) -> Option<Duration> {
        self.cache.evict_idle(self.env.uptime())
    }

    /// Runs `work` on the document, now or `at` a version, and returns its result with that version.
    fn with_doc<T>(
        &self,
        name: &DocName,
        at: Option<&Version>,
        work: impl FnOnce(&mut Doc) -> Result<T>,
    ) -> Result<(T, Version)> {
        self.with_version(name, at, false, work)
    }

    /// Like `with_doc`, for reading values. A version that no device ever had is shown as it would have been settled.
    fn with_value<T>(
        &self,
        name: &DocName,
        at: Option<&Version>,
        work: impl FnOnce(&mut Doc) -> Result<T>,
    ) -> Result<(T, Version)> {
        self.with_version(name, at, true, work)
    }

    fn with_version<T>(
        &self,
        name: &DocName,
        at: Option<&Version>,
        settles: bool,
        work: impl FnOnce(&mut Doc) -> Result<T>,
    ) -> Result<(T, Version)> {
        let (row, mut loaded) = self.read(|storage| {
            // The past of a deleted document can still be read.
            let row = match storage.document(name)? {
                Some(row) if at.is_some() && row.state.exists() => row,
                row => live_or_renamed(storage, name, row)?,
            };
            let loaded = self.cache.take(storage, &row)?;
            Ok((row, loaded))
        })?;
        let result = match at.filter(|at| **at != row.version()) {
            Some(at) => {
                self.read(|storage| known_heads(storage, at, &row, &mut loaded.doc)).and_then(|heads| {
                    let mut old = loaded.doc.at(&heads)?;
                    if settles && heads.len() > 1 {
                        self.read(|storage| settle_copy(storage, &row, &mut old))?;
                    }
                    work(&mut old)
                })
            }
            None => work(&mut loaded.doc),
        };
        self.cache.put(row.name.clone(), loaded, self.env.uptime());
        Ok((result?, at.cloned().unwrap_or_else(|| row.version())))
    }

    /// For work on many documents, which must not push those that are in use out of the cache.
    fn in_passing<T>(
        &self,
        storage: &dyn Storage,
        row: &DocRow,
        work: impl FnOnce(&mut Doc) -> Result<T>,
    ) -> Result<T> {
        if !self.cache.holds(&row.name) {
            return work(&mut LoadedDoc::default().catch_up(storage, row)?.doc);
        }
        let mut loaded = self.cache.take(storage, row)?;
        let result = work(&mut loaded.doc);
        self.cache.put(row.name.clone(), loaded, self.env.uptime());
        result
    }

    fn value_in_passing(&self, storage: &dyn Storage, row: &DocRow) -> Result<Value> {
        self.in_passing(storage, row, |doc| doc.value(&Path::default()))
    }

    pub fn value(&self, name: &DocName, path: &Path, at: Option<&Version>) -> Result<(Value, Version)> {
        self.with_value(name, at, |doc| doc.value(path))
    }

    pub fn text(&self, name: &DocName, path: &Path, at: Option<&Version>) -> Result<(String, Version)> {
        self.with_value(name, at, |doc| doc.text(path))
    }

    pub fn runs(&self, name: &DocName, path: &Path, at: Option<&Version>) -> Result<(Vec<TextRun>, Version)> {
        self.with_value(name, at, |doc| doc.runs(path))
    }

    pub fn cursor(
        &self,
        name: &DocName,
        path: &Path,
        position: u64,
        unit: TextUnit,
        at: Option<&Version>,
    ) -> Result<Cursor> {
        Ok(self.with_doc(name, at, |doc| doc.cursor(path, position, unit))?.0)
    }

    pub fn locate(
        &self,
        name: &DocName,
        cursor: &Cursor,
        unit: TextUnit,
        at: Option<&Version>,
    ) -> Result<Option<Location>> {
        Ok(self.with_doc(name, at, |doc| doc.locate(cursor, unit))?.0)
    }

    /// A snapshot, or the updates that are newer than the encoded Loro version vector `since`.
    pub fn export(&self, name: &DocName, since: Option<&[u8]>, at: Option<&Version>) -> Result<Vec<u8>> {
        let since = since.map(doc::decode_vector).transpose()?;
        let export = |doc: &mut Doc| match &since {
            Some(since) => doc.updates_since(since),
            None => doc.snapshot(),
        };
        Ok(self.with_doc(name, at, export)?.0)
    }

    /// The version vector, as Loro encodes it.
    pub fn loro_vector(&self, name: &DocName) -> Result<Vec<u8>> {
        self.read(|storage| Ok(doc::encode_vector(&live(name, storage.document(name)?)?.state.vector)))
    }

    pub fn version(&self, name: &DocName) -> Result<Version> {
        self.read(|storage| Ok(live_or_renamed(storage, name, storage.document(name)?)?.version()))
    }

    pub fn search_text(&self, name: &DocName) -> Result<Option<String>> {
        self.read(|storage| storage.search_text(live(name, storage.document(name)?)?.id))
    }

    pub fn doc_stats(&self, name: &DocName) -> Result<DocStats> {
        self.read(|storage| {
            let row = storage.document(name)?.unwrap_or_else(|| DocRow::new(name.clone()));
            let existence = row.state.existence();
            let waiting = storage.waiting(name)?.len() as u64;
            if existence == Existence::Absent && waiting == 0 {
                return Err(Error::NoSuchDocument { doc: name.to_string() });
            }
            let tail = (row.seq - row.folded).into();
            let writers = row.state.vector.iter().count() as u64;
            let DocRow { updates, bytes, changed_at, .. } = row;
            Ok(DocStats {
                existence,
                version: row.version(),
                updates,
                tail,
                bytes,
                changed_at,
                writers,
                waiting,
            })
        })
    }

    /// Whether the files may still hold content that was erased.
    pub fn is_erasing(&self) -> Result<bool> {
        self.read(is_erasing)
    }

    pub fn stats(&self) -> Result<SpaceStats> {
        self.read(|storage| {
            let totals = storage.totals()?;
            let (pending, failed) = storage.queue_counts()?;
            let (cached, loads) = self.cache.counts();
            Ok(SpaceStats {
                documents: totals.live,
                deleted: totals.deleted,
                assets: totals.assets,
                missing: storage.missing(Need::to_fetch(self.on_demand), None, usize::MAX)?.len() as u64,
                updates: totals.updates,
                bytes: totals.bytes,
                changed_at: totals.changed_at,
                pending,
                failed,
                conflicts: storage.count_conflicts()?,
                checksum: meta::read(storage, meta::CHECKSUM)?.unwrap_or_default(),
                cached,
                loads,
            })
        })
    }

    /// Up to `limit` names that start with `prefix` and come `after` a name, in code-point order.
    pub fn list(
        &self,
        prefix: &str,
        after: Option<&DocName>,
        existence: Existence,
        limit: usize,
    ) -> Result<Vec<DocName>> {
        self.read(|storage| list(storage, prefix, after, existence, limit))
    }

    pub fn queue(&self, after: u64, limit: usize) -> Result<Vec<QueuedOp>> {
        self.read(|storage| storage.queue(after, limit))
    }

    /// What was set aside when the operation `op` failed: Loro bytes, or an asset's content.
    pub fn export_failed(&self, op: u64) -> Result<Vec<u8>> {
        let (blob, state) = self
            .read(|storage| storage.read_set_aside(self::failed::set_aside_for(storage, Some(op))?[0].0))?;
        let Some(asset) = state.asset.filter(|asset| !asset.removed) else { return Ok(blob.bytes) };
        let lost = || Error::damaged_store("the content that was set aside");
        let content = self.content(asset.hash)?.ok_or_else(lost)?;
        let mut bytes = Vec::new();
        let mut piece = Vec::new();
        for index in 0..content.outline.pieces() {
            content.read_piece(index, &mut piece).then(|| bytes.extend(&piece)).ok_or_else(lost)?;
        }
        Ok(bytes)
    }

    /// How many documents have changed here since `device` last confirmed that it held all.
    pub fn behind(&self, device: DeviceId) -> Result<u64> {
        self.read(|storage| storage.count_changed(meta::held(storage, device)?, limits::BEHIND))
    }

    /// What this device has noted under `name` about a relay.
    pub fn relay_note(&self, relay: RelayId, name: &str) -> Result<Option<Vec<u8>>> {
        self.read(|storage| storage.relay_note(relay, name))
    }

    /// How many of the documents that changed after the commit `tx` are not on a relay as they are here.
    pub fn count_not_on_relay(&self, relay: RelayId, tx: u64) -> Result<u64> {
        self.read(|storage| {
            let mut count = 0;
            for (_, name) in storage.changed_after((tx, i64::MAX), limits::BEHIND)? {
                let state = storage.document(&name)?.map(|row| row.state).unwrap_or_default();
                count += u64::from(!storage.state_on_relay(relay, &name)?.holds(&state));
            }
            Ok(count)
        })
    }

    /// `None` until the space's first write or invitation.
    pub fn roster(&self) -> Result<Option<Roster>> {
        self.read(roster)
    }

    /// Does the slow half of compaction, on a copy of its own. `None` if nothing would be gained.
    pub fn fold(&self, name: &DocName) -> Result<Option<Folded>> {
        let loaded = self.read(|storage| {
            let row = storage.document(name)?.filter(|row| row.seq > row.folded && row.updates > 1);
            row.map(|row| Ok((LoadedDoc::default().catch_up(storage, &row)?, row))).transpose()
        })?;
        let Some((mut loaded, row)) = loaded else { return Ok(None) };
        // A snapshot opens fastest, but holds the state as well as the history.
        let mut format = BlobFormat::Snapshot;
        let mut bytes = loaded.doc.snapshot()?;
        if bytes.len() as u64 >= row.bytes {
            // A long history is slow to replay, so its tail may grow until a snapshot is the smaller.
            if row.updates >= LONG_TAIL.into() && row.seq - row.folded < LONG_TAIL {
                return Ok(None);
            }
            format = BlobFormat::Update;
            bytes = loaded.doc.updates_since(&Default::default())?;
        }
        // The blobs that it replaces may be the only copy, so it is read back first.
        let mut check = Doc::default();
        check.catch_up(std::slice::from_ref(&bytes), &row.roots)?;
        if check.vector() != loaded.doc.vector() {
            return Err(Error::loro("its compacted form lacks operations"));
        }
        Ok(((bytes.len() as u64) < row.bytes).then_some(Folded { row, format, bytes }))
    }
}
