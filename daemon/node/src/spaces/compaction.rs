//! When to fold a document's updates. The slow half runs beside the writer, one document at a time.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::{Duration, Instant},
};

use parrotlet_replica::{Commit, DocName, Folded, LONG_TAIL, Replica, Result};

use super::actor::SpaceActor;

/// A document counts as left when it has not changed for this long.
const LEFT_AFTER: Duration = Duration::from_secs(3);
/// Beyond this many documents that wait, more are noted only when their tail is long.
const NOTED: usize = 10_000;
/// Closing leaves every document, but must be quick: it folds only these, and only for so long.
const CLOSING_TAIL: u64 = 8;
const CLOSING_BYTES: u64 = 1 << 20;
const CLOSING_TIME: Duration = Duration::from_millis(200);

#[derive(Default)]
pub(crate) struct Compaction {
    due: BTreeMap<DocName, Duration>,
    in_order: BTreeSet<(Duration, DocName)>,
    folding: Option<DocName>,
}

impl Compaction {
    pub fn committed(&mut self, commit: &Commit, now: Duration) {
        for doc in commit.docs.iter().filter(|doc| doc.delta.update.is_some() && doc.tail > 1) {
            let name = &doc.delta.name;
            // A fold under way leaves the tail long until it is stored, and that must not start another.
            let long = doc.tail % LONG_TAIL < doc.updates;
            let earlier = self.due.remove(name);
            if let Some(at) = earlier {
                self.in_order.remove(&(at, name.clone()));
            }
            if long || self.due.len() < NOTED {
                let is_urgent = long || earlier == Some(Duration::ZERO);
                let at = if is_urgent { Duration::ZERO } else { now + LEFT_AFTER };
                self.due.insert(name.clone(), at);
                self.in_order.insert((at, name.clone()));
            }
        }
    }

    /// Starts a fold if one is due, or returns when one will be.
    pub fn poll(&mut self, space: &Arc<SpaceActor>, now: Duration) -> Option<Duration> {
        if self.folding.is_some() {
            return None;
        }
        let &(at, _) = self.in_order.first()?;
        if at > now {
            return Some(at);
        }
        let (_, name) = self.in_order.pop_first()?;
        self.due.remove(&name);
        self.folding = Some(name.clone());
        let space = space.clone();
        space.env.runtime.clone().spawn_blocking(move || {
            let folded = space.reader.fold(&name);
            space.post_if_open(move |open| {
                open.compaction.folding = None;
                store(&mut open.replica, &name, folded);
            });
        });
        None
    }

    /// Folds what is quick to fold, before the space closes.
    pub fn finish(&mut self, replica: &mut Replica) {
        let began = Instant::now();
        let reader = replica.reader().clone();
        // The result of a fold that is under way would come too late.
        for name in self.folding.iter().chain(self.due.keys()) {
            if began.elapsed() >= CLOSING_TIME {
                break;
            }
            let stats = reader.doc_stats(name);
            if stats.is_ok_and(|stats| stats.tail >= CLOSING_TAIL && stats.bytes <= CLOSING_BYTES) {
                store(replica, name, reader.fold(name));
            }
        }
    }
}

/// Stores the result of a fold, if it has one.
fn store(replica: &mut Replica, name: &DocName, folded: Result<Option<Folded>>) {
    let stored = match folded {
        Ok(Some(folded)) => replica.compact(folded),
        Ok(None) => Ok(()),
        Err(error) => Err(error),
    };
    if let Err(error) = stored {
        tracing::warn!(doc = ?name, %error, "cannot compact a document; it stays as it is");
    }
}
