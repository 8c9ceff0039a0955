//! Subscriptions. The host asks for each next item, and ends one by dropping it.

use std::sync::Arc;

use parrotlet::{Advertisement, Error, Node, SyncWatch, Watch, WatchOptions};
use tokio::sync::Mutex;

use crate::{
    convert::{Out, count},
    error::Result,
    event::Event,
    pending::{PendingAdvertisement, PendingNothing, PendingSyncState},
};

pub fn watch_options(present: bool, updates: bool, backlog: i64) -> parrotlet::Result<WatchOptions> {
    Ok(WatchOptions::default().present(present).updates(updates).backlog(count("backlog", backlog)?))
}

/// Waiting and taking are two steps, so that a wait that is cancelled loses no event.
#[derive(uniffi::Object)]
pub struct RawWatch(Arc<Mutex<Watch>>);

impl Out<Arc<RawWatch>> for Watch {
    fn out(self) -> Arc<RawWatch> {
        Arc::new(RawWatch(Arc::new(Mutex::new(self))))
    }
}

#[uniffi::export]
impl RawWatch {
    pub fn ready(&self) -> Result<Arc<PendingNothing>> {
        let watch = self.0.clone();
        PendingNothing::of(async move { watch.lock().await.ready().await })
    }

    /// The next event, if `ready` has fetched one.
    pub fn poll(&self) -> Result<Option<Event>> {
        Ok(self.0.try_lock().ok().and_then(|mut watch| watch.try_recv()).out())
    }
}

#[derive(uniffi::Object)]
pub struct RawSyncStates(Arc<Mutex<SyncWatch>>);

impl RawSyncStates {
    pub fn new(watch: SyncWatch) -> Self {
        Self(Arc::new(Mutex::new(watch)))
    }
}

#[uniffi::export]
impl RawSyncStates {
    pub fn next(&self) -> Result<Arc<PendingSyncState>> {
        let watch = self.0.clone();
        PendingSyncState::of(async move { watch.lock().await.recv().await })
    }
}

#[derive(uniffi::Object)]
pub struct RawAdvertisements(Node, Arc<Mutex<Option<Advertisement>>>);

impl RawAdvertisements {
    pub fn new(node: Node) -> Self {
        Self(node, Arc::default())
    }
}

#[uniffi::export]
impl RawAdvertisements {
    pub fn next(&self) -> Result<Arc<PendingAdvertisement>> {
        let node = self.0.clone();
        let last = self.1.clone();
        PendingAdvertisement::of(async move {
            let mut last = last.lock().await;
            let new = node.advertisement(last.clone()).await?;
            Ok::<_, Error>(last.insert(new).clone())
        })
    }
}
