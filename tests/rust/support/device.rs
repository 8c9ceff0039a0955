//! A real replica and hub on a SQLite file, under a seeded clock and randomness.

use std::{
    path::{Path, PathBuf},
    sync::{
        Arc, Mutex,
        atomic::{AtomicI64, AtomicU64, Ordering},
    },
    time::Duration,
};

use parrotlet::Transaction;
use parrotlet_replica::{storage::Sqlite, *};
use parrotlet_sync::SpaceSync;
use tempfile::TempDir;

pub struct Seeded {
    seed: u64,
    draws: AtomicU64,
    pub now_ms: AtomicU64,
    /// How far the wall clock is off.
    pub skew_ms: AtomicI64,
}

impl Seeded {
    pub fn new(seed: u64) -> Self {
        Self { seed, draws: AtomicU64::new(0), now_ms: AtomicU64::new(1_000_000), skew_ms: AtomicI64::new(0) }
    }

    pub fn below(&self, bound: usize) -> usize {
        (u64::from_be_bytes((self as &dyn Environment).random()) % bound as u64) as usize
    }

    pub fn shuffle<T>(&self, items: &mut [T]) {
        (1..items.len()).for_each(|at| items.swap(at, self.below(at + 1)));
    }
}

impl Environment for Seeded {
    fn wall_ms(&self) -> u64 {
        self.now_ms.load(Ordering::SeqCst).saturating_add_signed(self.skew_ms.load(Ordering::SeqCst))
    }

    fn uptime(&self) -> Duration {
        Duration::from_millis(self.now_ms.load(Ordering::SeqCst))
    }

    fn fill_random(&self, bytes: &mut [u8]) {
        let draw = self.draws.fetch_add(1, Ordering::SeqCst);
        bytes.copy_from_slice(
            &Hash::of("test", &[&self.seed.to_be_bytes(), &draw.to_be_bytes()]).0[..bytes.len()],
        );
    }
}

#[derive(Default)]
pub struct Notes {
    pub token: Option<Hash>,
    pub last_import: Option<Hash>,
    pub tripped: Option<Tripped>,
}

struct MemoryWitness(Arc<Mutex<Notes>>);

impl Witness for MemoryWitness {
    fn take_token(&mut self) -> Option<Hash> {
        self.0.lock().unwrap().token.take()
    }

    fn leave_token(&mut self, token: Hash) {
        self.0.lock().unwrap().token = Some(token);
    }

    fn note_import(&mut self, blob: Option<Hash>) {
        let mut notes = self.0.lock().unwrap();
        notes.last_import = blob.or(notes.last_import);
    }

    fn tripped(&mut self) -> Option<Tripped> {
        self.0.lock().unwrap().tripped.take()
    }
}

pub struct Device {
    folder: TempDir,
    identity: Identity,
    pub env: Arc<Seeded>,
    pub limits: CacheLimits,
    pub unit: TextUnit,
    pub on_demand: bool,
    pub label: Option<String>,
    pub group: Option<String>,
    pub notes: Arc<Mutex<Notes>>,
    replica: Option<Replica>,
    pub sync: SpaceSync,
    /// All that it has committed, since this was last emptied.
    pub log: Vec<Committed>,
}

pub fn copy_tree(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        match entry.path() {
            path if path.is_dir() => copy_tree(&path, &to.join(entry.file_name())),
            // Closing this one would release the locks that SQLite holds on it.
            path if path.extension() == Some("db-shm".as_ref()) => {}
            path => drop(std::fs::copy(path, to.join(entry.file_name())).unwrap()),
        }
    }
}

pub fn name(name: &str) -> DocName {
    name.parse().unwrap()
}

pub fn json(text: &str) -> Value {
    text.parse().unwrap()
}

impl Device {
    pub fn new(seed: u64) -> Self {
        let env = Arc::new(Seeded::new(seed));
        let key = Arc::new(DeviceKey::from_seed((&*env as &dyn Environment).random()).unwrap());
        let identity = Identity { key, device: "device".parse().unwrap(), space: "space".parse().unwrap() };
        let (limits, unit, notes, sync, log) = Default::default();
        let mut device = Self {
            folder: TempDir::new().unwrap(),
            identity,
            env,
            limits,
            unit,
            on_demand: false,
            label: None,
            group: None,
            notes,
            replica: None,
            sync,
            log,
        };
        device.open().unwrap();
        device
    }

    /// Another device with this one's key, and a copy of its files.
    pub fn cloned(&self, seed: u64) -> Self {
        let mut clone = Self::new(seed);
        clone.identity = self.identity.clone();
        clone.restore(self.folder.path());
        clone
    }

    pub fn backup(&self) -> TempDir {
        let backup = TempDir::new().unwrap();
        copy_tree(self.folder.path(), backup.path());
        backup
    }

    pub fn restore(&mut self, backup: &Path) {
        self.replica = None;
        std::fs::remove_dir_all(self.folder.path()).unwrap();
        copy_tree(backup, self.folder.path());
        self.open().unwrap();
    }

    pub fn id(&self) -> DeviceId {
        self.identity.key.id()
    }

    pub fn file(&self) -> PathBuf {
        self.folder.path().join("space.db")
    }

    pub fn assets(&self) -> PathBuf {
        self.folder.path().join("assets")
    }

    /// With no `content`, it removes the asset.
    pub fn write_asset(&mut self, name: &str, content: Option<&[u8]>) -> Result<bool> {
        let mut staging = Staging::new(&self.assets(), &*self.env)?;
        std::io::Write::write_all(&mut staging, content.unwrap_or_default()).unwrap();
        let (staged, tx_id) = (staging.finish()?, TxId::generate(&*self.env));
        let changed = self.replica().write_asset(&name.parse()?, content.and(Some(&staged)), &tx_id);
        self.commit().and(changed)
    }

    pub fn asset(&self, name: &str) -> Result<Vec<u8>> {
        let content = Content::open(&self.assets(), self.reader().locate_asset(&name.parse()?)?)?;
        let piece = |index| {
            let mut piece = Vec::new();
            content
                .read_piece(index, &mut piece)
                .then_some(piece)
                .ok_or(Error::DamagedAsset { asset: name.into() })
        };
        Ok((0..content.outline.pieces()).map(piece).collect::<Result<Vec<_>>>()?.concat())
    }

    /// A connection of the test's own.
    pub fn sql(&self) -> rusqlite::Connection {
        let sql = rusqlite::Connection::open(self.file()).unwrap();
        sql.set_db_config(rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true).unwrap();
        sql
    }

    pub fn open(&mut self) -> Result<()> {
        let reader = Reader::new(Sqlite::connector(self.file()), self.env.clone(), self.limits);
        let reader = Arc::new(reader.with_assets(self.assets(), self.on_demand));
        self.replica =
            Some(Replica::open(reader, self.identity.clone(), Box::new(MemoryWitness(self.notes.clone())))?);
        self.sync = SpaceSync::default();
        Ok(())
    }

    pub fn close(&mut self) {
        self.replica.take().unwrap().close().unwrap();
    }

    pub fn restart(&mut self) {
        self.close();
        self.open().unwrap();
    }

    pub fn crash(&mut self) {
        self.replica = None;
        self.open().unwrap();
    }

    pub fn replica(&mut self) -> &mut Replica {
        self.replica.as_mut().unwrap()
    }

    pub fn reader(&self) -> Arc<Reader> {
        self.replica.as_ref().unwrap().reader().clone()
    }

    pub fn both(&mut self) -> (&mut SpaceSync, &mut Replica) {
        (&mut self.sync, self.replica.as_mut().unwrap())
    }

    pub fn commit(&mut self) -> Result<()> {
        let (now, (sync, replica)) = (self.env.uptime(), self.both());
        let _ = replica.flush();
        let commit = sync.commit(replica, now);
        self.log.extend(commit?.docs);
        Ok(())
    }

    /// Adds to the open group.
    pub fn stage(&mut self, doc: &str, action: Action, tx_id: Option<TxId>) -> Result<Receipt> {
        let (chosen_id, tx_id) = (tx_id.is_some(), tx_id.unwrap_or_else(|| TxId::generate(&*self.env)));
        let write = Write {
            doc: name(doc),
            action,
            tx_id,
            chosen_id,
            label: self.label.clone(),
            group: self.group.clone(),
        };
        self.replica().write(&write)
    }

    pub fn act(&mut self, doc: &str, action: Action) -> Result<Receipt> {
        let receipt = self.stage(doc, action, None);
        self.commit().and(receipt)
    }

    pub fn try_edit(&mut self, doc: &str, build: impl FnOnce(&mut Transaction)) -> Result<Receipt> {
        let mut tx = Transaction::default();
        build(&mut tx);
        let receipt = self.stage(
            doc,
            Action::Edit { operations: tx.operations, base: tx.base, unit: self.unit },
            tx.tx_id,
        );
        self.commit().and(receipt)
    }

    pub fn edit(&mut self, doc: &str, build: impl FnOnce(&mut Transaction)) -> Receipt {
        self.try_edit(doc, build).unwrap()
    }

    pub fn put(&mut self, doc: &str, text: &str) -> Receipt {
        self.edit(doc, |tx| tx.set_text("text", text))
    }

    /// Many documents in one commit.
    pub fn put_many(&mut self, count: usize, text: &str) {
        for index in 0..count {
            let operations =
                vec![Operation::SetText { path: "text".into(), text: format!("{text} {index}") }];
            self.stage(
                &format!("note-{index}"),
                Action::Edit { operations, base: None, unit: self.unit },
                None,
            )
            .unwrap();
        }
        self.commit().unwrap();
    }

    pub fn import(&mut self, doc: &str, blob: &[u8]) -> Result<Receipt> {
        self.act(doc, Action::Import { blob: blob.to_vec(), search_text: None })
    }

    pub fn read(&self, doc: &str, path: &str) -> Result<Value> {
        Ok(self.reader().value(&name(doc), &path.into(), None)?.0)
    }

    pub fn json(&self, doc: &str) -> String {
        self.read(doc, "").unwrap().to_string()
    }

    pub fn text(&self, doc: &str) -> String {
        self.reader().text(&name(doc), &"text".into(), None).unwrap().0
    }

    pub fn set(&mut self, doc: &str, path: &str, value: &str) -> Receipt {
        self.edit(doc, |tx| tx.set(path, json(value)))
    }

    pub fn rename(&mut self, doc: &str, to: &str) -> Result<Receipt> {
        self.act(doc, Action::Rename { to: name(to) })
    }

    pub fn rename_asset(&mut self, from: &str, to: &str) -> Result<()> {
        let tx_id = TxId::generate(&*self.env);
        let renamed = self.replica().rename_asset(&from.parse()?, &to.parse()?, &tx_id);
        self.commit().and(renamed)
    }

    pub fn asset_names(&self) -> Vec<String> {
        self.reader()
            .assets("", None, usize::MAX)
            .unwrap()
            .iter()
            .map(|asset| asset.name.to_string())
            .collect()
    }

    pub fn conflicts(&self) -> Vec<Conflict> {
        self.reader().conflicts(None).unwrap()
    }

    pub fn dismiss(&mut self, id: Option<&str>) -> Result<u64> {
        let dismissed = self.replica().dismiss(id);
        self.commit().and(dismissed)
    }

    pub fn stats(&self) -> SpaceStats {
        self.reader().stats().unwrap()
    }

    pub fn doc_stats(&self, doc: &str) -> DocStats {
        self.reader().doc_stats(&name(doc)).unwrap()
    }

    pub fn names(&self, existence: Existence) -> Vec<String> {
        self.reader().list("", None, existence, usize::MAX).unwrap().iter().map(DocName::to_string).collect()
    }

    /// Pairs as the network would, and returns the log for the joiner to adopt.
    pub fn admit(&mut self, id: DeviceId, role: Role) -> Members {
        let (selector, secret) = (id.to_string(), String::new());
        let invitation = InvitationRecord {
            selector,
            secret,
            role,
            expires: u64::MAX >> 2,
            expires_since_boot: None,
            guesses: 0,
            cancelled: false,
            used_by: None,
        };
        self.replica().invite(invitation).unwrap();
        self.replica().admit(&id.to_string(), id, "joiner".parse().unwrap()).unwrap();
        self.commit().unwrap();
        self.replica().members().unwrap().clone()
    }
}
