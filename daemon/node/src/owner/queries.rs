//! The handlers of queries, live queries and their indexes.

use std::{
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use parrotlet_replica::{Hash, Query, Result, Rows, Scope, cbor};
use tokio::sync::Notify;

use super::{Owner, ReplyTo, search};
use crate::{
    platform::{lock, uptime},
    requests::{CreateIndex, DropIndex, Explain, Indexes, NextRows, PrepareQuery, RunQuery, SeenRows},
    spaces::{Listener, SpaceActor},
    types::Progress,
};

/// During a burst, live queries look this often. They all look at the same moments, so that one catching up serves them all.
const PULSE: Duration = Duration::from_millis(30);

/// Stops the statement when its caller has gone.
#[derive(Default)]
struct Running(Arc<AtomicBool>);

impl Drop for Running {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

async fn scope_of(space: &Arc<SpaceActor>, query: &Query) -> Result<Scope> {
    let query = query.clone();
    space.inspect(move |reader| reader.scope(&query)).await
}

/// The rows, with all that was committed at the uptime `since`. If it reads `docs`, also a commit up to which they are complete.
async fn answer(
    space: &Arc<SpaceActor>,
    query: &Query,
    scope: &Scope,
    since: Duration,
) -> Result<(Rows, Option<u64>)> {
    let mut complete_at = Vec::new();
    for prefix in &scope.prefixes {
        complete_at.push(space.catch_up_rows(prefix, since).await?);
    }
    if scope.searches {
        search::catch_up(space).await?;
    }
    let running = Running::default();
    let is_cancelled = running.0.clone();
    let query = query.clone();
    let rows = space
        .inspect(move |reader| reader.query(&query, move || is_cancelled.load(Ordering::Relaxed)))
        .await?;
    Ok((rows, complete_at.into_iter().min()))
}

/// Mostly nothing is behind. Then one thread does it all, since each handing over takes as long as a small query.
pub(super) fn run(owner: &Owner, request: Arc<RunQuery>, reply: ReplyTo<RunQuery>) {
    let space = owner.space(&request.space);
    owner.env().runtime.spawn_blocking(move || {
        if space.env.closed.load(Ordering::SeqCst) {
            return;
        }
        let reply = Arc::new(Mutex::new(Some(reply)));
        let asked = reply.clone();
        let is_cancelled = move || lock(&asked).as_mut().is_none_or(|reply| reply.is_unwanted());
        let rows = space.read_here(|reader| reader.query_at_once(&request.query, is_cancelled));
        let Some(reply) = lock(&reply).take() else { return };
        match rows.transpose() {
            Some(rows) => reply.send_unless_closing(rows),
            None => drop(space.env.runtime.clone().spawn(reply.follow(catch_up_and_run(space, request)))),
        }
    });
}

async fn catch_up_and_run(space: Arc<SpaceActor>, request: Arc<RunQuery>) -> Result<Rows> {
    let since = uptime();
    let scope = scope_of(&space, &request.query).await?;
    Ok(answer(&space, &request.query, &scope, since).await?.0)
}

/// Sleeps until the next pulse, and gives its uptime.
async fn next_pulse() -> Duration {
    let now = uptime();
    let pulse = now + PULSE - Duration::from_nanos((now.as_nanos() % PULSE.as_nanos()) as u64);
    tokio::time::sleep(pulse - now).await;
    pulse
}

pub(super) async fn next(owner: Arc<Owner>, request: Arc<NextRows>) -> Result<(Rows, SeenRows)> {
    let space = owner.space(&request.space);
    let scope = Arc::new(scope_of(&space, &request.query).await?);
    let committed = Arc::new(Notify::new());
    let listener: Arc<Listener> = Arc::new({
        let committed = committed.clone();
        let scope = scope.clone();
        move |commit| {
            if commit.docs.iter().any(|doc| scope.sees(&doc.delta.name)) {
                committed.notify_one();
            }
        }
    });
    space.listen(&listener);
    let mut seen_tx = request.unless.map(|seen| seen.tx);
    let mut since = if seen_tx.is_some() { next_pulse().await } else { uptime() };
    loop {
        let turn = space.query_rows.live_turn().await;
        let seen = scope.clone();
        let (has_changed, last_tx) = space.inspect(move |reader| reader.has_changed(&seen, seen_tx)).await?;
        if !has_changed {
            drop(turn);
            seen_tx = Some(last_tx);
            committed.notified().await;
            since = uptime();
            continue;
        }
        let (rows, complete_at) = answer(&space, &request.query, &scope, since).await?;
        drop(turn);
        let tx = *seen_tx.insert(complete_at.unwrap_or(last_tx));
        let hash = Hash::of("parrotlet rows", &[&cbor::encode(&rows)?]);
        if request.unless.is_none_or(|seen| seen.hash != hash) {
            return Ok((rows, SeenRows { hash, tx }));
        }
        since = next_pulse().await;
    }
}

pub(super) async fn prepare(owner: Arc<Owner>, request: Arc<PrepareQuery>) -> Result<Progress> {
    let space = owner.space(&request.space);
    let scope = scope_of(&space, &request.query).await?;
    let Some(Progress { done, total }) = request.known else {
        return Ok(Progress {
            done: 0,
            total: space.inspect(move |reader| reader.count_unqueried(&scope)).await?,
        });
    };
    let mut done = done;
    for prefix in &scope.prefixes {
        let step = space.step_rows(prefix, uptime()).await?;
        done = done.saturating_add(step.documents);
        if step.complete_at.is_none() {
            // More may have come than were counted.
            return Ok(Progress { done, total: total.max(done.saturating_add(1)) });
        }
    }
    Ok(Progress { done: total.max(done), total: total.max(done) })
}

pub(super) fn explain(owner: &Owner, request: Arc<Explain>, reply: ReplyTo<Explain>) {
    owner.space(&request.space).read(reply, move |reader| reader.explain(&request.query));
}

pub(super) async fn create_index(owner: Arc<Owner>, request: Arc<CreateIndex>) -> Result<()> {
    let space = owner.space(&request.space);
    // With the rows there first, an expression that fails on one is refused.
    space.catch_up_rows(&request.index.prefix, uptime()).await?;
    space.run(move |replica| replica.create_query_index(&request.index)).await
}

pub(super) fn drop_index(owner: &Owner, request: Arc<DropIndex>, reply: ReplyTo<DropIndex>) {
    owner.space(&request.space).write(reply, move |replica| replica.drop_query_index(&request.name));
}

pub(super) fn indexes(owner: &Owner, request: Arc<Indexes>, reply: ReplyTo<Indexes>) {
    owner.space(&request.space).read(reply, |reader| reader.query_indexes());
}
