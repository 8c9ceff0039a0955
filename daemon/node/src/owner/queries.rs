//! The handlers of queries, live queries and their indexes.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use parrotlet_replica::{Hash, Query, Reader, Result, Rows, cbor};
use tokio::sync::Notify;

use super::{Owner, ReplyTo, search};
use crate::{
    requests::{CreateIndex, DropIndex, Explain, Indexes, NextRows, RunQuery, SeenRows},
    spaces::{Listener, SpaceActor},
};

/// A live query rests this long after each look, so that a burst of writes costs it little.
const REST: Duration = Duration::from_millis(25);

/// Stops the statement when its caller has gone.
#[derive(Default)]
struct Running(Arc<AtomicBool>);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// Documents are read beside the writer, which only stores one batch at a time.
async fn catch_up(space: &Arc<SpaceActor>, prefix: &str) -> Result<()> {
    loop {
        let _turn = space.catching_up.lock().await;
        let prefix = prefix.to_owned();
        let Some(batch) = space.inspect(move |reader| reader.unqueried(&prefix)).await? else {
            return Ok(());
        };
        let is_last = batch.is_last;
        space.run(|replica| replica.store_for_queries(batch)).await?;
        if is_last {
            return Ok(());
        }
    }
}

/// `None` if something has to catch up first.
fn answer_at_once(reader: &Reader, query: &Query, is_cancelled: Arc<AtomicBool>) -> Result<Option<Rows>> {
    let scope = reader.scope(query)?;
    for prefix in &scope.prefixes {
        if reader.is_behind(prefix)? {
            return Ok(None);
        }
    }
    (!scope.searches).then(|| reader.query(query, is_cancelled)).transpose()
}

async fn answer(space: &Arc<SpaceActor>, query: &Query) -> Result<Rows> {
    let running = Running::default();
    let (asked, is_cancelled) = (query.clone(), running.0.clone());
    if let Some(rows) = space.inspect(move |reader| answer_at_once(reader, &asked, is_cancelled)).await? {
        return Ok(rows);
    }
    let scope = space.reader.scope(query)?;
    for prefix in &scope.prefixes {
        catch_up(space, prefix).await?;
    }
    if scope.searches {
        search::catch_up(space).await?;
    }
    let (asked, is_cancelled) = (query.clone(), running.0.clone());
    space.inspect(move |reader| reader.query(&asked, is_cancelled)).await
}

pub(super) async fn run(owner: Arc<Owner>, request: Arc<RunQuery>) -> Result<Rows> {
    answer(&owner.space(&request.space), &request.query).await
}

pub(super) async fn next(owner: Arc<Owner>, request: Arc<NextRows>) -> Result<(Rows, SeenRows)> {
    let space = owner.space(&request.space);
    let committed = Arc::new(Notify::new());
    let notify = committed.clone();
    let listener: Arc<Listener> = Arc::new(move || notify.notify_one());
    space.listen(&listener);
    let mut seen_tx = request.unless.map(|seen| seen.tx);
    if seen_tx.is_some() {
        tokio::time::sleep(REST).await;
    }
    loop {
        let asked = request.clone();
        let look = move |reader: &Reader| reader.has_changed(&reader.scope(&asked.query)?, seen_tx);
        let (has_changed, tx) = space.inspect(look).await?;
        seen_tx = Some(tx);
        if has_changed {
            let rows = answer(&space, &request.query).await?;
            let hash = Hash::of("parrotlet rows", &[&cbor::encode(&rows)?]);
            if request.unless.is_none_or(|seen| seen.hash != hash) {
                return Ok((rows, SeenRows { hash, tx }));
            }
        }
        tokio::time::sleep(REST).await;
        committed.notified().await;
    }
}

pub(super) fn explain(owner: &Owner, request: Arc<Explain>, reply: ReplyTo<Explain>) {
    owner.space(&request.space).read(reply, move |reader| reader.explain(&request.query));
}

pub(super) async fn create_index(owner: Arc<Owner>, request: Arc<CreateIndex>) -> Result<()> {
    let space = owner.space(&request.space);
    // With the rows there first, an expression that fails on one is refused.
    catch_up(&space, &request.index.prefix).await?;
    space.run(move |replica| replica.create_query_index(&request.index)).await
}

pub(super) fn drop_index(owner: &Owner, request: Arc<DropIndex>, reply: ReplyTo<DropIndex>) {
    owner.space(&request.space).write(reply, move |replica| replica.drop_query_index(&request.name));
}

pub(super) fn indexes(owner: &Owner, request: Arc<Indexes>, reply: ReplyTo<Indexes>) {
    owner.space(&request.space).read(reply, |reader| reader.query_indexes());
}
