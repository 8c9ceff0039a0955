//! The links that there are: one for each run of each device.

use std::{
    collections::BTreeMap,
    sync::{
        Arc, Mutex,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use parrotlet_replica::DeviceId;
use parrotlet_sync::{LinkId, Notice};

use super::{Goodbye, Link};
use crate::{platform::lock, spaces::PeerLink};

/// Two connections this close in time were dialled at once. A later one means that the peer has lost the first.
const SIMULTANEOUS: Duration = Duration::from_secs(3);
const RUNS_EACH: usize = 4;

#[derive(Default)]
struct Table {
    /// The oldest first.
    links: BTreeMap<DeviceId, Vec<Arc<Link>>>,
    closed: bool,
}

#[derive(Default)]
pub(crate) struct LinkTable {
    table: Mutex<Table>,
    last_id: AtomicU64,
}

impl LinkTable {
    pub fn new_id(&self) -> LinkId {
        LinkId(self.last_id.fetch_add(1, Ordering::Relaxed))
    }

    pub fn all(&self) -> Vec<Arc<Link>> {
        lock(&self.table).links.values().flatten().cloned().collect()
    }

    pub fn to(&self, device: DeviceId) -> Vec<Arc<Link>> {
        lock(&self.table).links.get(&device).cloned().unwrap_or_default()
    }

    pub fn reaches(&self, device: DeviceId) -> bool {
        self.to(device).iter().any(|link| !link.is_silent())
    }

    /// Takes no more links, and returns those that there are.
    pub fn close(&self) -> Vec<Arc<Link>> {
        lock(&self.table).closed = true;
        self.all()
    }

    /// Keeps either `new` or the link that its run has already, and returns whether it was `new`.
    pub fn offer(&self, new: &Arc<Link>) -> bool {
        let stands = |old: &Arc<Link>| {
            let alive = old.run == new.run && old.connection.close_reason().is_none();
            alive && old.opened.elapsed() < SIMULTANEOUS && old.rank < new.rank
        };
        let mut table = lock(&self.table);
        if table.closed || table.links.get(&new.peer).is_some_and(|runs| runs.iter().any(stands)) {
            new.close(if table.closed { Goodbye::Leaving } else { Goodbye::Duplicate });
            return false;
        }
        let runs = table.links.entry(new.peer).or_default();
        let same_run = runs.iter().position(|old| old.run == new.run);
        let oldest_of_too_many = (runs.len() >= RUNS_EACH).then_some(0);
        if let Some(replaced) = same_run.or(oldest_of_too_many) {
            runs.remove(replaced).close(Goodbye::Duplicate);
        }
        runs.push(new.clone());
        true
    }

    /// Ends the links to the device's earlier runs, which only look alive. One that answers is a clone.
    pub async fn settle_runs(&self, new: &Link) {
        for old in self.to(new.peer).iter().filter(|old| old.id < new.id) {
            // It gets two chances.
            let is_alive = old.answers().await || old.answers().await;
            if !is_alive {
                old.close(Goodbye::Duplicate);
            } else if new.answers().await {
                tracing::warn!(peer = ?new.peer, "two copies of one data folder are running");
                for twin in [new, old] {
                    twin.twinned.store(true, Ordering::SeqCst);
                    twin.notify(Notice::Cloned);
                }
            }
        }
    }

    /// Returns whether it was the last link to its device.
    pub fn remove(&self, link: &Link) -> bool {
        let mut table = lock(&self.table);
        let Some(runs) = table.links.get_mut(&link.peer) else { return false };
        runs.retain(|other| other.id != link.id);
        if let [only] = &runs[..]
            && only.twinned.swap(false, Ordering::SeqCst)
        {
            only.notify(Notice::Single);
        }
        runs.is_empty() && table.links.remove(&link.peer).is_some()
    }
}
