//! Letting the rows that queries read catch up. Documents are read beside the writer, which only stores one batch at a time.

use std::{collections::HashMap, sync::Arc, time::Duration};

use parrotlet_replica::{Reached, Result};
use tokio::sync::{Mutex, MutexGuard};

use super::actor::SpaceActor;
use crate::platform::uptime;

/// After this many batches, the queries of other prefixes get their turn.
const BATCHES_IN_A_STEP: usize = 8;

/// A live query waits this long for its turn at most, so that a slow one holds up no other.
const PATIENCE: Duration = Duration::from_millis(50);

#[derive(Default)]
pub(crate) struct QueryRows {
    /// Locked from reading a batch until it is stored, so that none overwrites a newer.
    completions: Mutex<HashMap<String, Completion>>,
    live_turn: Mutex<()>,
}

impl QueryRows {
    /// Live queries take turns. All at once, each would open a connection of its own, and crowd out the writer.
    pub async fn live_turn(&self) -> Option<MutexGuard<'_, ()>> {
        tokio::time::timeout(PATIENCE, self.live_turn.lock()).await.ok()
    }
}

/// The last time that a prefix caught up.
#[derive(Clone, Copy)]
struct Completion {
    /// The uptime at which it began to read.
    began: Duration,
    tx: u64,
}

/// What one step of catching up has done.
pub(crate) struct Step {
    pub documents: u64,
    /// If that was all, the commit up to which the rows are complete.
    pub complete_at: Option<u64>,
}

impl SpaceActor {
    /// Ends once the rows under `prefix` have all that was committed at the uptime `since`, and gives a commit that they are complete up to.
    pub async fn catch_up_rows(self: &Arc<Self>, prefix: &str, since: Duration) -> Result<u64> {
        loop {
            if let Some(tx) = self.step_rows(prefix, since).await?.complete_at {
                return Ok(tx);
            }
        }
    }

    /// A fraction of a second of [`Self::catch_up_rows`].
    pub async fn step_rows(self: &Arc<Self>, prefix: &str, since: Duration) -> Result<Step> {
        let mut completions = self.query_rows.completions.lock().await;
        if let Some(completion) = completions.get(prefix).filter(|completion| completion.began > since) {
            return Ok(Step { documents: 0, complete_at: Some(completion.tx) });
        }
        let read = |after: Option<Reached>| {
            let prefix = prefix.to_owned();
            self.inspect(move |reader| reader.unqueried(&prefix, after.as_ref()))
        };
        let began = uptime();
        let mut step = Step { documents: 0, complete_at: None };
        let mut next = Some(read(None).await?);
        let mut batches = 0;
        while let Some(batch) = next {
            batches += 1;
            step = Step { documents: step.documents + batch.count(), complete_at: batch.complete_at };
            let goes_on = batch.complete_at.is_none() && batches < BATCHES_IN_A_STEP;
            let reached = batch.reached.clone();
            let store = async {
                if batch.is_worth_storing() {
                    self.run(|replica| replica.store_for_queries(batch)).await
                } else {
                    Ok(())
                }
            };
            let read_on = async { if goes_on { read(Some(reached)).await.map(Some) } else { Ok(None) } };
            ((), next) = tokio::try_join!(store, read_on)?;
        }
        if let Some(tx) = step.complete_at {
            completions.insert(prefix.into(), Completion { began, tx });
        }
        Ok(step)
    }
}
