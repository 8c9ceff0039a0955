//! The owner's side of a watch: a bounded queue of events, which the subscriber empties by asking.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};

use parrotlet_replica::{
    Change, ChangeKind, Commit, Committed, DocName, Error, Existence, Origin, Path, Replica, Result,
};

use super::actor::SpaceActor;
use crate::{
    platform::lock,
    requests::{Filter, Listing, Page, Position},
    types::{DocEvent, Event, EventKind, Reply},
};

/// However few the events, a subscriber is behind with this many bytes of updates waiting.
const BACKLOG_BYTES: usize = 128 << 20;
const LISTING_PAGE: usize = 64;

struct Subscription {
    filter: Filter,
    listing: Listing,
    events: Vec<Event>,
    bytes: usize,
    /// Events dropped since the subscriber fell behind.
    missed: u64,
    lifetime: Reply<()>,
    /// Who asked for the next page, and whether they wait for one that is not empty.
    asking: Option<(Reply<Page>, bool)>,
}

fn events_of(committed: &Committed, filter: &Filter) -> impl Iterator<Item = DocEvent> + use<> {
    let Committed { delta, version, origin, was, purged, changes, .. } = committed;
    let (was, now) = (if *purged { Existence::Absent } else { *was }, delta.state.existence());
    let kind = match (was, now) {
        (Existence::Deleted, Existence::Live) => Some(EventKind::Restored),
        _ if was == now && delta.update.is_none() => None,
        (_, Existence::Live) => Some(EventKind::Edited),
        (_, Existence::Deleted) => Some(EventKind::Deleted),
        (_, Existence::Absent) => None,
    };
    let event = |kind, changes, update| DocEvent {
        doc: delta.name.clone(),
        kind,
        version: version.clone(),
        local: *origin == Origin::Local,
        changes,
        update,
    };
    let update = delta.update.as_ref().filter(|_| filter.updates).map(|update| update.to_vec());
    let purge =
        (*purged && committed.was != Existence::Absent).then(|| event(EventKind::Purged, Vec::new(), None));
    purge.into_iter().chain(kind.map(|kind| event(kind, changes.counted_in(filter.unit).to_vec(), update)))
}

impl Subscription {
    /// A document that the listing has yet to reach will be told there, as it is by then.
    fn is_told_live(&self, name: &DocName) -> bool {
        self.filter.matches(name)
            && !matches!(&self.listing, Listing::After(last) if Some(name) > last.as_ref())
    }

    /// Queues an event that tells a document's state, not a change to it.
    fn push_state(&mut self, replica: &mut Replica, doc: DocName, live: EventKind) -> Result<()> {
        let state = replica.observe(&doc, self.filter.updates)?;
        let (kind, changes) = match state.existence {
            Existence::Live => (live, vec![Change::new(Path::default(), ChangeKind::Reload)]),
            Existence::Deleted => (EventKind::Deleted, Vec::new()),
            Existence::Absent => (EventKind::Purged, Vec::new()),
        };
        let event =
            DocEvent { doc, kind, version: state.version, local: false, changes, update: state.snapshot };
        self.events.push(Event::Document(event));
        Ok(())
    }

    fn list_more(&mut self, replica: &mut Replica) -> Result<()> {
        let Listing::After(last) = &self.listing else { return Ok(()) };
        let names = replica.list(
            &self.filter.prefix,
            last.as_ref(),
            if self.filter.exact { 1 } else { LISTING_PAGE },
        )?;
        self.listing =
            if names.len() < LISTING_PAGE { Listing::Done } else { Listing::After(names.last().cloned()) };
        for name in names {
            if self.filter.matches(&name) {
                self.push_state(replica, name, EventKind::Present)?;
            }
        }
        Ok(())
    }

    fn deliver(&mut self, replica: &mut Replica) {
        self.asking.take_if(|(reply, _)| reply.is_cancelled());
        let Some((reply, wait)) = self.asking.take() else {
            if self.events.len() > self.filter.backlog as usize || self.bytes > BACKLOG_BYTES {
                self.missed += std::mem::take(&mut self.events).len() as u64;
                self.bytes = 0;
            }
            return;
        };
        if self.missed > 0 {
            self.events.insert(0, Event::Lagged { missed: std::mem::take(&mut self.missed) });
        }
        if let Err(error) = self.list_more(replica) {
            return reply.send(Err(error));
        }
        if self.events.is_empty() && wait {
            self.asking = Some((reply, wait));
            return;
        }
        self.bytes = 0;
        let position = Position { tx: Some(replica.tx()), listing: self.listing.clone() };
        reply.send(Ok(Page { events: std::mem::take(&mut self.events), position }));
    }
}

#[derive(Default)]
pub(crate) struct Subscriptions(BTreeMap<u64, Subscription>);

impl Subscriptions {
    pub fn committed(&mut self, replica: &mut Replica, commit: &Commit) {
        let count = self.0.len();
        self.0.retain(|_, subscription| !subscription.lifetime.is_cancelled());
        if self.0.len() < count {
            self.tell_replica(replica);
        }
        for subscription in self.0.values_mut() {
            for committed in &commit.docs {
                if !subscription.is_told_live(&committed.delta.name) {
                    continue;
                }
                let events = events_of(committed, &subscription.filter);
                if subscription.missed > 0 {
                    subscription.missed += events.count() as u64;
                } else {
                    subscription.events.extend(events.map(Event::Document));
                    subscription.bytes += committed.delta.size();
                }
            }
            subscription.deliver(replica);
        }
    }

    pub fn tell_replica(&self, replica: &mut Replica) {
        let filters: Vec<_> = self.0.values().map(|subscription| subscription.filter.clone()).collect();
        replica.watch(move |name| {
            filters.iter().filter(|filter| filter.matches(name)).map(|filter| filter.unit).max()
        });
    }

    /// Must be called between two groups, so that the subscription sees each commit whole or not at all.
    fn add(&mut self, replica: &mut Replica, id: u64, filter: Filter, from: Position, lifetime: Reply<()>) {
        let (events, listing) = (Vec::new(), from.listing);
        let mut new = Subscription { filter, listing, events, bytes: 0, missed: 0, lifetime, asking: None };
        let mut catch_up = || {
            for name in from.tx.map_or(Ok(Vec::new()), |tx| replica.changed_since(tx))? {
                if new.is_told_live(&name) && new.events.len() <= new.filter.backlog as usize {
                    new.push_state(replica, name, EventKind::Edited)?;
                } else if new.is_told_live(&name) {
                    new.missed += 1;
                }
            }
            Ok::<(), Error>(())
        };
        if catch_up().is_err() || new.missed > 0 {
            new.missed = (new.missed + std::mem::take(&mut new.events).len() as u64).max(1);
        }
        self.0.insert(id, new);
        self.tell_replica(replica);
    }
}

impl SpaceActor {
    pub fn subscribe(
        self: &Arc<Self>,
        id: u64,
        filter: Filter,
        position: &Mutex<Position>,
        lifetime: Reply<()>,
    ) {
        let from = lock(position).clone();
        self.post(move |open_space| match open_space {
            Ok(open_space) => {
                // A write that was submitted after the watch must be seen by it.
                open_space.ends_group = true;
                open_space.after_commit(move |open_space, _| {
                    open_space.subscriptions.add(&mut open_space.replica, id, filter, from, lifetime)
                });
            }
            Err(error) => lifetime.send(Err(error)),
        });
    }

    pub fn next_events(self: &Arc<Self>, id: u64, wait: bool, reply: Reply<Page>) {
        self.post(move |open_space| match open_space {
            Ok(open_space) => {
                open_space.after_commit(move |open_space, _| match open_space.subscriptions.0.get_mut(&id) {
                    Some(subscription) => {
                        subscription.asking = Some((reply, wait));
                        subscription.deliver(&mut open_space.replica);
                    }
                    // The owner is closing, and dropping the reply leaves it to the next; or a job panicked.
                    None => drop(reply),
                })
            }
            Err(error) => reply.send(Err(error)),
        });
    }
}
