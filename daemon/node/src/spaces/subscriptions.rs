//! The owner's side of a watch: a bounded queue of events, which the subscriber empties by asking.

use std::collections::BTreeMap;

use parrotlet_replica::{
    Change, ChangeKind, Commit, Committed, DocName, Existence, Origin, Path, Replica, Result,
};

use crate::{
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
    let Committed { delta, version, origin, was, purged, changes, conflicts, .. } = committed;
    let was = if *purged { Existence::Absent } else { *was };
    let now = delta.state.existence();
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
        conflicts: if kind == EventKind::Purged { Vec::new() } else { conflicts.clone() },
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
        let event = DocEvent {
            doc,
            kind,
            version: state.version,
            local: false,
            changes,
            update: state.snapshot,
            conflicts: Vec::new(),
        };
        self.events.push(Event::Document(event));
        Ok(())
    }

    /// Queues the state of each document that has changed since the commit `tx`, as far as the backlog allows.
    fn catch_up(&mut self, replica: &mut Replica, tx: u64) -> Result<()> {
        for name in replica.changed_since(tx)? {
            if !self.is_told_live(&name) {
                continue;
            }
            if self.events.len() <= self.filter.backlog as usize {
                self.push_state(replica, name, EventKind::Edited)?;
            } else {
                self.missed += 1;
            }
        }
        Ok(())
    }

    /// Drops the events that wait, and counts them as missed.
    fn fall_behind(&mut self) {
        self.missed += std::mem::take(&mut self.events).len() as u64;
        self.bytes = 0;
    }

    fn list_more(&mut self, replica: &mut Replica) -> Result<()> {
        let Listing::After(last) = &self.listing else { return Ok(()) };
        let limit = if self.filter.exact { 1 } else { LISTING_PAGE };
        let names = replica.list(&self.filter.prefix, last.as_ref(), limit)?;
        self.listing =
            if names.len() < LISTING_PAGE { Listing::Done } else { Listing::After(names.last().cloned()) };
        for name in names {
            if self.filter.matches(&name) {
                self.push_state(replica, name, EventKind::Present)?;
            }
        }
        Ok(())
    }

    /// Answers the subscriber if it is asking. Otherwise keeps what waits for it within bounds.
    fn deliver(&mut self, replica: &mut Replica) {
        self.asking.take_if(|(reply, _)| reply.is_cancelled());
        let Some((reply, wait)) = self.asking.take() else {
            if self.events.len() > self.filter.backlog as usize || self.bytes > BACKLOG_BYTES {
                self.fall_behind();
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

    /// Tells the replica for which documents, and in which unit, it must work out the changes.
    pub fn tell_replica(&self, replica: &mut Replica) {
        let filters: Vec<_> = self.0.values().map(|subscription| subscription.filter.clone()).collect();
        replica.watch(move |name| {
            filters.iter().filter(|filter| filter.matches(name)).map(|filter| filter.unit).max()
        });
    }

    /// Must be called between two groups, so that the subscription sees each commit whole or not at all.
    pub fn add(
        &mut self,
        replica: &mut Replica,
        id: u64,
        filter: Filter,
        from: Position,
        lifetime: Reply<()>,
    ) {
        let mut new = Subscription {
            filter,
            listing: from.listing,
            events: Vec::new(),
            bytes: 0,
            missed: 0,
            lifetime,
            asking: None,
        };
        if let Some(tx) = from.tx
            && (new.catch_up(replica, tx).is_err() || new.missed > 0)
        {
            new.fall_behind();
            new.missed = new.missed.max(1);
        }
        self.0.insert(id, new);
        self.tell_replica(replica);
    }

    /// Asks for the next page of the subscription `id`. With `wait` it is answered once there is an event.
    pub fn ask(&mut self, replica: &mut Replica, id: u64, wait: bool, reply: Reply<Page>) {
        // There is none if a job has panicked, or the owner is closing. Dropping the reply tells which.
        if let Some(subscription) = self.0.get_mut(&id) {
            subscription.asking = Some((reply, wait));
            subscription.deliver(replica);
        }
    }
}
