//! Devices with real replicas, hubs and SQLite files, joined in memory, under a seeded clock and randomness.

use std::{
    collections::BTreeMap,
    path::PathBuf,
    sync::{
        Arc, Mutex,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use parrotlet::Transaction;
use parrotlet_replica::{storage::Sqlite, *};
use parrotlet_sync::{
    Hub, LinkId, Message,
    frame::{Decoder, Encoder},
    transfer,
};
use tempfile::TempDir;

pub struct Seeded {
    seed: u64,
    draws: AtomicU64,
    pub now_ms: AtomicU64,
}

impl Seeded {
    pub fn new(seed: u64) -> Self {
        Self { seed, draws: AtomicU64::new(0), now_ms: AtomicU64::new(1_000_000) }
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
        self.now_ms.load(Ordering::SeqCst)
    }

    fn uptime(&self) -> Duration {
        Duration::from_millis(self.wall_ms())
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
    pub hub: Hub,
    /// All that it has committed, since this was last emptied.
    pub log: Vec<Committed>,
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
        let (limits, unit, notes, hub, log) = Default::default();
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
            hub,
            log,
        };
        device.open().unwrap();
        device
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
        let (arrival, tx_id) = (staging.finish()?, TxId::generate(&*self.env));
        let changed = self.replica().write_asset(&name.parse()?, content.and(Some(&arrival)), &tx_id);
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
        rusqlite::Connection::open(self.file()).unwrap()
    }

    pub fn open(&mut self) -> Result<()> {
        let reader = Reader::new(Sqlite::connector(self.file()), self.env.clone(), self.limits);
        let reader = Arc::new(reader.with_assets(self.assets(), self.on_demand));
        self.replica =
            Some(Replica::open(reader, self.identity.clone(), Box::new(MemoryWitness(self.notes.clone())))?);
        self.hub = Hub::default();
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

    pub fn both(&mut self) -> (&mut Hub, &mut Replica) {
        (&mut self.hub, self.replica.as_mut().unwrap())
    }

    pub fn commit(&mut self) -> Result<()> {
        let (now, (hub, replica)) = (self.env.uptime(), self.both());
        let _ = replica.flush();
        let commit = replica.commit();
        hub.committed(replica, &commit, now);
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

/// Gets an encoded message, and returns those to deliver in its place.
pub type Tamper = Box<dyn FnMut(usize, Vec<u8>) -> Vec<Vec<u8>>>;

pub type TamperTransfer = Box<dyn FnMut(&mut Vec<u8>)>;

pub struct World {
    pub devices: Vec<Device>,
    links: BTreeMap<LinkId, [usize; 2]>,
    last_link: u64,
    /// Sender, receiver and message.
    pub sent: Vec<(usize, usize, Message)>,
    pub bytes: usize,
    pub tamper: Option<Tamper>,
    /// Gets the answer to each request for contents.
    pub tamper_transfer: Option<TamperTransfer>,
    pub transferred: Vec<usize>,
    /// Why links were closed.
    pub faults: Vec<Error>,
}

impl std::ops::Index<usize> for World {
    type Output = Device;

    fn index(&self, index: usize) -> &Device {
        &self.devices[index]
    }
}

impl std::ops::IndexMut<usize> for World {
    fn index_mut(&mut self, index: usize) -> &mut Device {
        &mut self.devices[index]
    }
}

impl World {
    /// Devices that have not met.
    pub fn strangers(count: usize, seed: u64) -> Self {
        let devices = (0..count as u64).map(|index| Device::new(seed * 100 + index)).collect();
        Self {
            devices,
            links: BTreeMap::new(),
            last_link: 0,
            sent: Vec::new(),
            bytes: 0,
            tamper: None,
            tamper_transfer: None,
            transferred: Vec::new(),
            faults: Vec::new(),
        }
    }

    /// Admins, all invited by the first, and none connected.
    pub fn new(count: usize) -> Self {
        Self::seeded(count, 0)
    }

    pub fn seeded(count: usize, seed: u64) -> Self {
        let mut world = Self::strangers(count, seed);
        (1..count).for_each(|joiner| world.pair(0, joiner, Role::Admin));
        world
    }

    pub fn pair(&mut self, inviter: usize, joiner: usize, role: Role) {
        let id = self[joiner].id();
        let members = self[inviter].admit(id, role);
        self[joiner].replica().adopt(members, true).unwrap();
        self[joiner].commit().unwrap();
    }

    /// Lets a former member back in.
    pub fn pair_again(&mut self, inviter: usize, joiner: usize) {
        let id = self[joiner].id();
        let members = self[inviter].admit(id, Role::Writer);
        self[joiner].replica().merge_members(&members.entries()).unwrap();
        self[joiner].commit().unwrap();
    }

    pub fn connect(&mut self, a: usize, b: usize) -> LinkId {
        self.last_link += 1;
        let link = LinkId(self.last_link);
        for (near, far) in [(a, b), (b, a)] {
            let peer = self[far].id();
            self[near].hub.connect(link, peer);
        }
        self.links.insert(link, [a, b]);
        link
    }

    pub fn disconnect(&mut self, link: LinkId) {
        self.links.remove(&link).into_iter().flatten().for_each(|end| self[end].hub.disconnect(link));
    }

    pub fn disconnect_all(&mut self) {
        self.links.clone().into_keys().for_each(|link| self.disconnect(link));
    }

    pub fn pass(&mut self, time: Duration) {
        for device in &self.devices {
            device.env.now_ms.fetch_add(time.as_millis() as u64, Ordering::SeqCst);
        }
    }

    /// Carries one message from `from` over `link`, if it has one.
    pub fn carry(&mut self, link: LinkId, from: usize) -> bool {
        let Some(&[a, b]) = self.links.get(&link) else { return false };
        let (to, now) = (if from == a { b } else { a }, self[from].env.uptime());
        let (hub, replica) = self[from].both();
        let Some(message) = hub.poll_transmit(replica, link, now).unwrap() else { return false };
        let encoded = message.encode(replica.members().unwrap().space()).unwrap();
        let mut frames = Vec::new();
        for message in self.tamper.as_mut().map_or(vec![encoded.clone()], |tamper| tamper(from, encoded)) {
            Encoder::default().encode(&message, &mut frames);
        }
        self.bytes += frames.len();
        self.sent.push((from, to, message));
        for bytes in Decoder::default().decode_all(&frames, usize::MAX).unwrap() {
            let (hub, replica) = self[to].both();
            let handled = Message::decode(&bytes).and_then(|known| {
                known.map_or(Ok(()), |(_, message)| hub.handle(replica, link, message, now))
            });
            let _ = self[to].commit();
            if let Err(fault) = handled {
                self.faults.push(fault);
                self.disconnect(link);
            }
        }
        true
    }

    /// Carries out a device's next request for contents, if it has one.
    pub fn transfer(&mut self, to: usize) -> bool {
        let now = self[to].env.uptime();
        let (hub, replica) = self[to].both();
        let Some((link, missing)) = hub.poll_fetch(replica, now) else { return false };
        let (space, shelf) = (replica.members().unwrap().space(), replica.reader().shelf().unwrap().unwrap());
        let (request, from) =
            (transfer::Request::new(space, &shelf, &missing), self.links[&link].iter().sum::<usize>() - to);
        let (mut answer, mut damaged, mut arrived) = (Vec::new(), Vec::new(), Vec::new());
        let pair = [self[from].id(), self[to].id()];
        let allowed = pair.iter().all(|id| self[from].replica().members().unwrap().get(id).is_some());
        let _ = transfer::serve(
            &request,
            &self[from].reader(),
            &mut answer,
            || allowed,
            |hash, piece| damaged.push((hash, piece)),
        );
        damaged.into_iter().for_each(|(hash, piece)| drop(self[from].replica().check_piece(hash, piece)));
        let _ = self[from].commit();
        self.tamper_transfer.iter_mut().for_each(|tamper| tamper(&mut answer));
        self.transferred.push(answer.len());
        let ended = transfer::receive(&request, &shelf, &mut &answer[..], &mut arrived);
        let taken = arrived.iter().try_for_each(|arrival| self[to].replica().take_content(arrival));
        let stored = self[to].commit().and(taken).and(ended);
        self[to].hub.fetched(
            stored.err().map(|error| (transfer::Request::stopped_at(&missing, &arrived), error.to_string())),
        );
        true
    }

    /// One message in each direction of each link. Returns whether there was any.
    pub fn step(&mut self) -> bool {
        let ends: Vec<_> = self.links.iter().flat_map(|(link, ends)| ends.map(|end| (*link, end))).collect();
        let fetched = (0..self.devices.len()).filter(|device| self.transfer(*device)).count() > 0;
        ends.into_iter().fold(fetched, |any, (link, end)| self.carry(link, end) | any)
    }

    pub fn run_until_quiet(&mut self) {
        assert!((0..100_000).any(|_| !self.step() && !self.step()), "the devices never fall quiet");
    }

    /// Connects two devices for as long as they have something to say.
    pub fn meet(&mut self, a: usize, b: usize) {
        let link = self.connect(a, b);
        self.run_until_quiet();
        self.disconnect(link);
    }

    /// The documents whose bytes were sent to `device`, once for each time.
    pub fn bytes_sent_to(&self, device: usize) -> Vec<String> {
        let deltas =
            self.sent.iter().filter(|sent| sent.1 == device).flat_map(|(_, _, message)| match message {
                Message::Update(update) => &update.docs[..],
                Message::Batch(batch) => &batch.docs[..],
                _ => &[],
            });
        deltas.filter(|delta| delta.update.is_some()).map(|delta| delta.name.to_string()).collect()
    }

    #[track_caller]
    pub fn assert_in_sync(&self) {
        assert_eq!(self.faults, []);
        for device in &self.devices[1..] {
            let refused = self
                .sent
                .iter()
                .filter_map(|sent| if let Message::Ack(ack) = &sent.2 { Some(&ack.refused) } else { None });
            assert_eq!(
                device.stats().checksum,
                self[0].stats().checksum,
                "refused: {:?}",
                refused.flatten().collect::<std::collections::BTreeSet<_>>()
            );
            assert_eq!(device.names(Existence::Deleted), self[0].names(Existence::Deleted));
            assert_eq!(device.names(Existence::Live), self[0].names(Existence::Live));
            self[0]
                .names(Existence::Live)
                .iter()
                .for_each(|doc| assert_eq!(device.json(doc), self[0].json(doc), "{doc}"));
        }
    }
}
