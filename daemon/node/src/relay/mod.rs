//! Sync through buckets and shared folders: the way to each, and when to go there. What is said is in `parrotlet_sync::relay`.

mod backend;
#[cfg(feature = "relay")]
mod bucket;
mod folder;
#[cfg(feature = "relay")]
mod http;
mod joining;
mod worker;

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, Once},
    time::Duration,
};

use parrotlet_replica::{Error, Relay, RelayAddress, Result, Roster, SpaceId, SpaceName};
use parrotlet_sync::relay::Report;
use tokio::{
    sync::{Notify, watch},
    task::{AbortHandle, JoinSet},
};

use self::{backend::Connection, worker::Worker};
use crate::{
    folder::{Joining, JoiningList},
    platform::lock,
    spaces::SpaceRegistry,
    types::{Heard, RelayStatus},
};

/// Closing ends a round's requests at once. This is for the rest, so that no file is open when a phone app is suspended.
const CLOSING_PATIENCE: Duration = Duration::from_millis(400);

/// A space by its name here and its id, and one of its relays.
type Place = (SpaceName, SpaceId, Relay);

/// Something that runs for as long as the node is online.
#[derive(PartialEq)]
enum Errand {
    Syncing(Place),
    Joining(Joining),
}

pub(crate) struct Relays {
    registry: Arc<SpaceRegistry>,
    workers: Mutex<BTreeMap<Place, Arc<Worker>>>,
    closing: watch::Sender<bool>,
    started: Once,
    joining: JoiningList,
    /// Told when that list has grown.
    changed: Notify,
    asking: tokio::sync::Mutex<()>,
    /// Why requests to join have failed in this run.
    refusals: Mutex<BTreeMap<SpaceName, Error>>,
}

fn places_of(roster: &Roster) -> impl Iterator<Item = Place> {
    roster.relays.iter().map(|relay| (roster.name.clone(), roster.members.space(), relay.clone()))
}

impl Relays {
    pub fn new(registry: Arc<SpaceRegistry>) -> Arc<Self> {
        Arc::new(Self {
            joining: JoiningList::of(&registry.env.folder),
            registry,
            workers: Mutex::default(),
            closing: watch::Sender::new(false),
            started: Once::new(),
            changed: Notify::new(),
            asking: Default::default(),
            refusals: Mutex::default(),
        })
    }

    fn connect(&self, relay: &Relay, space: SpaceId) -> Result<Connection> {
        Connection::new(relay, space, self.registry.env.runtime.clone(), self.closing.subscribe())
    }

    fn worker(&self, place: &Place) -> Result<Arc<Worker>> {
        let (name, space, relay) = place;
        let mut workers = lock(&self.workers);
        if let Some(worker) = workers.get(place) {
            return Ok(worker.clone());
        }
        // One with the credentials before these hands on its turn, so that their rounds do not overlap.
        let is_earlier =
            |(other_name, _, other): &Place| other_name == name && other.address == relay.address;
        let earlier = workers.extract_if(.., |place, _| is_earlier(place)).next().map(|(_, worker)| worker);
        let worker = Arc::new(Worker::new(
            self.registry.space(name),
            self.connect(relay, *space)?,
            earlier.as_deref(),
        ));
        workers.insert(place.clone(), worker.clone());
        Ok(worker)
    }

    /// From here on the relays are kept in step without being asked.
    pub fn start(self: &Arc<Self>) {
        if cfg!(feature = "relay") {
            self.started.call_once(|| drop(self.registry.env.runtime.spawn(self.clone().supervise())));
        }
    }

    async fn supervise(self: Arc<Self>) {
        let mut closing = self.closing.subscribe();
        let mut rosters = self.registry.env.rosters.subscribe();
        let _ = self.registry.load().await;
        let mut tasks = JoinSet::new();
        let mut running = Vec::<(Errand, AbortHandle)>::new();
        loop {
            rosters.mark_unchanged();
            let wanted = self.errands();
            running.extract_if(.., |(errand, _)| !wanted.contains(errand)).for_each(|(_, task)| task.abort());
            for errand in wanted {
                let task = match &errand {
                    _ if running.iter().any(|(other, _)| *other == errand) => continue,
                    Errand::Joining(joining) => tasks.spawn(self.clone().keep_asking(joining.clone())),
                    Errand::Syncing(place) => match self.worker(place) {
                        Ok(worker) => tasks.spawn(worker.run()),
                        Err(_) => continue,
                    },
                };
                running.push((errand, task));
            }
            while tasks.try_join_next().is_some() {}
            tokio::select! {
                _ = rosters.changed() => {}
                () = self.changed.notified() => {}
                _ = closing.wait_for(|closing| *closing) => return,
            }
        }
    }

    fn errands(&self) -> Vec<Errand> {
        let own = self.registry.env.key.id();
        let mut rosters = self.registry.rosters();
        rosters.retain(|roster| roster.members.get(&own).is_some() && !roster.is_left());
        let syncing = rosters.iter().flat_map(|roster| places_of(roster)).map(Errand::Syncing);
        syncing.chain(self.joining.read().unwrap_or_default().into_iter().map(Errand::Joining)).collect()
    }

    /// Fails unless the relay can be listed.
    pub async fn probe(&self, relay: &Relay) -> Result<()> {
        self.connect(relay, SpaceId::default())?.probe().await
    }

    /// Starts a sync with each of a space's relays. Dropping the set ends each once its present round has.
    pub fn sync_each(&self, name: &SpaceName) -> JoinSet<(Relay, Result<()>)> {
        let mut syncs = JoinSet::new();
        for place in self.registry.roster(name).iter().flat_map(|roster| places_of(roster)) {
            let worker = self.worker(&place);
            let (_, _, relay) = place;
            syncs.spawn(async move {
                let outcome = async { worker?.sync().await }.await;
                let synced = outcome.and_then(|outcome| match outcome.lacks.into_iter().next() {
                    Some(detail) => Err(Error::Relay { relay: relay.address.to_string(), detail }),
                    None => Ok(()),
                });
                (relay, synced)
            });
        }
        syncs
    }

    /// Syncs with a space's relays for at most `patience`. What fails is in their statuses.
    pub async fn try_sync(&self, name: &SpaceName, patience: Duration) {
        let _ = tokio::time::timeout(patience, self.sync_each(name).join_all()).await;
    }

    /// Leaves word in a bucket that it is removed, if it answers within `patience`.
    pub async fn announce_removal(&self, name: &SpaceName, address: &RelayAddress, patience: Duration) {
        let roster = self.registry.roster(name).filter(|_| address.is_bucket());
        let place =
            roster.and_then(|roster| places_of(&roster).find(|(_, _, relay)| relay.address == *address));
        if let Some(Ok(worker)) = place.map(|place| self.worker(&place)) {
            let _ = tokio::time::timeout(patience, worker.announce_removal()).await;
        }
    }

    pub async fn statuses(&self, name: &SpaceName) -> Result<Vec<RelayStatus>> {
        let Some(roster) = self.registry.roster(name) else { return Ok(Vec::new()) };
        let own = self.registry.env.key.id();
        let mut statuses = Vec::new();
        for place in places_of(&roster) {
            let address = place.2.address.clone();
            let id = address.id();
            let (report, unsent) =
                self.registry.space(name).inspect(move |reader| Report::read(reader, id)).await?;
            let others = roster.members.iter().filter(|member| member.id != own);
            let heard = others.map(|member| Heard {
                device: member.id,
                name: member.name.clone(),
                time: report.heard.get(&member.id).copied(),
            });
            let unusable = self.worker(&place).err().map(|error| error.to_string());
            statuses.push(RelayStatus {
                url: address.url,
                endpoint: address.endpoint,
                synced_at: report.synced_at,
                unsent,
                bytes: report.bytes,
                heard: heard.collect(),
                problems: unusable.into_iter().chain(report.problems()).collect(),
            });
        }
        Ok(statuses)
    }

    pub async fn close(&self) {
        self.closing.send_replace(true);
        let workers = std::mem::take(&mut *lock(&self.workers));
        let ended = async {
            for worker in workers.values() {
                worker.wait_for_round().await;
            }
        };
        let _ = tokio::time::timeout(CLOSING_PATIENCE, ended).await;
    }
}
