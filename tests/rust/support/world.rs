//! Devices joined in memory.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::atomic::Ordering,
    time::Duration,
};

use parrotlet_replica::*;
use parrotlet_sync::{
    LinkId, Message,
    frame::{Decoder, Encoder},
    transfer,
};

pub use crate::support::device::{Device, Seeded, json, name};

/// Gets an encoded message, and returns those to deliver in its place.
pub type Tamper = Box<dyn FnMut(usize, Vec<u8>) -> Vec<Vec<u8>>>;

pub type TamperTransfer = Box<dyn FnMut(&mut Vec<u8>)>;

pub struct World {
    pub devices: Vec<Device>,
    pub links: BTreeMap<LinkId, [usize; 2]>,
    /// The frames that are on their way from one end of a link.
    pub flying: BTreeMap<(LinkId, usize), VecDeque<Vec<u8>>>,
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
            flying: BTreeMap::new(),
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
            self[near].sync.connect(link, peer);
        }
        self.links.insert(link, [a, b]);
        link
    }

    pub fn disconnect(&mut self, link: LinkId) {
        self.flying.retain(|way, _| way.0 != link);
        self.links.remove(&link).into_iter().flatten().for_each(|end| self[end].sync.disconnect(link));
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
        self.send(link, from) | self.deliver(link, from, true)
    }

    pub fn send(&mut self, link: LinkId, from: usize) -> bool {
        let Some(&[a, b]) = self.links.get(&link) else { return false };
        let (to, now) = (if from == a { b } else { a }, self[from].env.uptime());
        let (sync, replica) = self[from].both();
        let Some(message) = sync.poll_transmit(replica, link, now).unwrap() else { return false };
        let encoded = message.encode(replica.members().unwrap().space()).unwrap();
        let mut frames = Vec::new();
        for message in self.tamper.as_mut().map_or(vec![encoded.clone()], |tamper| tamper(from, encoded)) {
            Encoder::default().encode(&message, &mut frames);
        }
        self.bytes += frames.len();
        self.sent.push((from, to, message));
        self.flying.entry((link, from)).or_default().push_back(frames);
        true
    }

    pub fn deliver(&mut self, link: LinkId, from: usize, commits: bool) -> bool {
        let Some(frames) = self.flying.get_mut(&(link, from)).and_then(VecDeque::pop_front) else {
            return false;
        };
        let to = self.links[&link].iter().sum::<usize>() - from;
        let now = self[to].env.uptime();
        for bytes in Decoder::default().decode_all(&frames, usize::MAX).unwrap() {
            let (sync, replica) = self[to].both();
            let handled = Message::decode(&bytes).and_then(|known| {
                known.map_or(Ok(()), |(_, message)| sync.handle(replica, link, message, now))
            });
            if commits {
                let _ = self[to].commit();
            }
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
        let (sync, replica) = self[to].both();
        let Some((link, missing)) = sync.poll_fetch(replica, now) else { return false };
        let (space, asset_dir) =
            (replica.members().unwrap().space(), replica.reader().asset_dir().unwrap().unwrap());
        let (request, from) = (
            transfer::Request::new(space, &asset_dir, &missing),
            self.links[&link].iter().sum::<usize>() - to,
        );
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
        let ended = transfer::receive(&request, &asset_dir, &mut &answer[..], &mut arrived);
        let taken = arrived.iter().try_for_each(|staged| self[to].replica().take_content(staged));
        let stored = self[to].commit().and(taken).and(ended);
        self[to].sync.fetched(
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

    /// Connects each device with each other, for as long as they have something to say.
    pub fn meet_all(&mut self) {
        for a in 0..self.devices.len() {
            (0..a).for_each(|b| _ = self.connect(a, b));
        }
        self.run_until_quiet();
        // A change that was only announced is asked for after a pause.
        self.pass(Duration::from_secs(3));
        self.run_until_quiet();
        self.disconnect_all();
    }

    /// Lets a second pass, so that what is written next is later by every clock.
    pub fn later(&mut self) -> &mut Self {
        self.pass(Duration::from_secs(1));
        self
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
            assert_eq!(device.conflicts(), self[0].conflicts());
            assert_eq!(device.names(Existence::Deleted), self[0].names(Existence::Deleted));
            assert_eq!(device.names(Existence::Live), self[0].names(Existence::Live));
            self[0]
                .names(Existence::Live)
                .iter()
                .for_each(|doc| assert_eq!(device.json(doc), self[0].json(doc), "{doc}"));
        }
    }
}
