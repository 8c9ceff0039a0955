//! Subscriptions to documents and to a space's sync state. Dropping one ends it.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex},
};

use parrotlet_replica::{Error, Result};

use super::space::Space;
use crate::{
    platform::{self, lock},
    requests::{Filter, Listing, NextEvents, NextSyncState, Page, Position, Subscribe},
    types::{Call, Event, SyncState},
};

/// What a [`Watch`] tells, and how far its subscriber may fall behind.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use]
pub struct WatchOptions {
    /// Starts with an [`EventKind::Present`](crate::EventKind::Present) for each document.
    /// No change is missed or told twice.
    pub present: bool,
    /// Events carry Loro bytes.
    pub updates: bool,
    /// How many events may wait before the subscriber gets [`Event::Lagged`]: 1,000 by default.
    pub backlog: u32,
}

impl Default for WatchOptions {
    fn default() -> Self {
        Self { present: false, updates: false, backlog: 1000 }
    }
}

impl WatchOptions {
    /// Chooses whether the watch starts with the documents that exist already. By default it does not.
    pub fn present(self, present: bool) -> Self {
        Self { present, ..self }
    }

    /// Chooses whether events carry Loro bytes, for a host with a `LoroDoc` of its own. By default they do
    /// not.
    pub fn updates(self, updates: bool) -> Self {
        Self { updates, ..self }
    }

    /// Sets how many events may wait before they are dropped for an [`Event::Lagged`].
    pub fn backlog(self, backlog: u32) -> Self {
        Self { backlog, ..self }
    }
}

/// Events, in the order of their commits. As an iterator it blocks, and ends when the node closes.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let node = parrotlet::Options::new(folder.path()).online(false).open()?;
/// use parrotlet::{Event, EventKind, WatchOptions};
///
/// let space = node.space("default")?;
/// let mut watch = space.watch("notes/", WatchOptions::default()).wait()?;
/// space.doc("notes/today")?.set_text("Hello").wait()?;
///
/// let Some(Event::Document(event)) = watch.next().transpose()? else { panic!("no event") };
/// assert_eq!(event.doc.as_str(), "notes/today");
/// assert_eq!(event.kind, EventKind::Edited);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Watch {
    space: Space,
    subscription: Arc<Subscribe>,
    _lifetime: Call<()>,
    events: VecDeque<Event>,
    /// Kept here so that a `recv` that is cancelled loses nothing.
    asking: Option<Call<Page>>,
}

impl Watch {
    pub(super) fn start(space: Space, prefix: String, exact: bool, options: WatchOptions) -> Call<Self> {
        let listing = if options.present { Listing::After(None) } else { Listing::Done };
        let subscription = Arc::new(Subscribe {
            space: space.name().clone(),
            id: u64::from_be_bytes(platform::random()),
            filter: Filter {
                prefix,
                exact,
                updates: options.updates,
                backlog: options.backlog,
                unit: space.node.text_unit(),
            },
            position: Mutex::new(Position { tx: None, listing }),
        });
        let lifetime = space.node.running().call(subscription.clone());
        let mut watch =
            Self { space, subscription, _lifetime: lifetime, events: VecDeque::new(), asking: None };
        watch.asking = Some(watch.ask(false));
        watch.space.node.running().clone().awake_for(|| {
            Call::new(async move {
                watch.fetch().await?;
                Ok(watch)
            })
        })
    }

    fn ask(&self, wait: bool) -> Call<Page> {
        self.space.node.call(NextEvents { space: self.space.name().clone(), id: self.subscription.id, wait })
    }

    async fn fetch(&mut self) -> Result<()> {
        let asking = self.asking.take().unwrap_or_else(|| self.ask(true));
        let page = self.asking.insert(asking).await;
        self.asking = None;
        let Page { events, position } = page?;
        *lock(&self.subscription.position) = position;
        self.events.extend(events);
        Ok(())
    }

    /// Ends when `try_recv` has an event. It is safe to cancel.
    pub async fn ready(&mut self) -> Result<()> {
        while self.events.is_empty() {
            self.fetch().await?;
        }
        Ok(())
    }

    /// The next of the events that `ready` has fetched.
    pub fn try_recv(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    /// The next event. It is safe to cancel.
    pub async fn recv(&mut self) -> Result<Event> {
        loop {
            match self.events.pop_front() {
                Some(event) => return Ok(event),
                None => self.fetch().await?,
            }
        }
    }
}

/// Blocks for an iterator's next item. There is none once the node has closed.
pub(super) fn until_closed<T>(next: impl Future<Output = Result<T>>) -> Option<Result<T>> {
    match pollster::block_on(next) {
        Err(Error::Closed) => None,
        next => Some(next),
    }
}

impl Iterator for Watch {
    type Item = Result<Event>;

    fn next(&mut self) -> Option<Self::Item> {
        until_closed(self.recv())
    }
}

/// A space's sync state, each time that it differs. As an iterator it blocks, and ends when the node closes.
pub struct SyncWatch {
    space: Space,
    last: Option<SyncState>,
}

impl SyncWatch {
    pub(super) fn new(space: Space) -> Self {
        Self { space, last: None }
    }

    /// The next state. It is safe to cancel.
    pub async fn recv(&mut self) -> Result<SyncState> {
        let request = NextSyncState { space: self.space.name().clone(), unless: self.last.clone() };
        let node = &self.space.node;
        let state = match self.last {
            None => node.running().awake_for(|| node.call(request)).await?,
            Some(_) => node.call(request).await?,
        };
        Ok(self.last.insert(state).clone())
    }
}

impl Iterator for SyncWatch {
    type Item = Result<SyncState>;

    fn next(&mut self) -> Option<Self::Item> {
        until_closed(self.recv())
    }
}
