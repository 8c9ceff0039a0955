//! One space on one relay: its rounds, and when they are due.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use parrotlet_replica::{Error, Origin, Result};
use parrotlet_sync::relay::{Effort, Outcome, Round};
use tokio::{
    sync::{Mutex, Notify},
    time::{Instant, sleep, sleep_until},
};

use super::backend::{Connection, SpaceJobs};
use crate::{
    platform::{System, random},
    spaces::{Listener, SpaceActor},
};

/// Edits are gathered for this long, so that typing makes few objects.
const OWN_DELAY: Duration = Duration::from_secs(2);
/// What came over a link waits for one to two times this, since its author is likely to send it.
const OTHERS_DELAY: Duration = Duration::from_secs(5);
const FIRST_PAUSE: Duration = Duration::from_secs(2);
/// Each look at a bucket costs money. This keeps an idle device under 100 requests an hour.
const LONGEST_BUCKET_PAUSE: Duration = Duration::from_secs(60);
const LONGEST_FOLDER_PAUSE: Duration = Duration::from_secs(5);
const LONGEST_RETRY_PAUSE: Duration = Duration::from_secs(120);
const THOROUGH_EVERY: Duration = Duration::from_secs(60 * 60);
/// It doubles with each filling, so that two devices do not answer each other's clean-ups in a folder that syncs slowly.
const FIRST_PATIENCE: Duration = Duration::from_secs(15);
const LONGEST_PATIENCE: Duration = Duration::from_secs(60 * 60);
const ASKED_FOR: Effort =
    Effort { is_thorough: true, is_asked_for: true, patience: Duration::ZERO, is_last: false };

/// The pauses between looks at a relay.
pub(super) struct Pace {
    pause: Duration,
    longest: Duration,
}

impl Pace {
    pub fn of(connection: &Connection) -> Self {
        let longest =
            if connection.relay.address.is_bucket() { LONGEST_BUCKET_PAUSE } else { LONGEST_FOLDER_PAUSE };
        Self { pause: FIRST_PAUSE, longest }
    }

    pub fn quicken(&mut self) {
        self.pause = FIRST_PAUSE;
    }

    pub fn next(&mut self) -> Duration {
        let pause = self.pause;
        self.pause = self.longest.min(pause * 3 / 2);
        pause
    }
}

pub(super) struct Worker {
    pub space: Arc<SpaceActor>,
    pub connection: Connection,
    /// Held by the thread of the round that is under way.
    turn: Arc<Mutex<()>>,
    /// Told of each round that somebody has asked for.
    asked: Notify,
}

/// What the last round has left to do.
#[derive(Default)]
struct Standing {
    /// The hint before the last list. With `None`, the next look lists.
    hint: Option<Vec<u8>>,
    sent_tx: Option<u64>,
    /// When to come back even if nothing has changed.
    revisit_at: Option<Instant>,
}

impl Worker {
    pub fn new(space: Arc<SpaceActor>, connection: Connection, earlier: Option<&Self>) -> Self {
        let turn = earlier.map(|earlier| earlier.turn.clone()).unwrap_or_default();
        Self { space, connection, turn, asked: Notify::new() }
    }

    /// It goes on to its end if this is dropped.
    async fn round(&self, effort: Effort) -> Result<Outcome> {
        let turn = self.turn.clone().lock_owned().await;
        let space = self.space.clone();
        let run = move |connection: &Connection| {
            let _turn = turn;
            let relay = connection.relay.address.id();
            let outcome = Round::run(connection, &SpaceJobs(&space, connection), &System, relay, effort)?;
            if outcome.has_written { connection.announce().map(|()| outcome) } else { Ok(outcome) }
        };
        self.connection.on_thread(run).await
    }

    pub async fn wait_for_round(&self) {
        drop(self.turn.lock().await);
    }

    /// Ends once the relay has all that this device had at the call, and this device all that the relay had.
    pub async fn sync(&self) -> Result<Outcome> {
        let tx = self.space.run(|replica| Ok(replica.tx())).await?;
        let mut effort = ASKED_FOR;
        let mut short_rounds = 0;
        loop {
            let outcome = self.round(effort).await?;
            effort.is_asked_for = false;
            // Writes that keep coming can keep a round from knowing that it has sent all.
            short_rounds += u32::from(!outcome.has_more);
            if !outcome.has_more && (outcome.sent_tx >= tx || short_rounds >= 3) {
                self.asked.notify_one();
                return Ok(outcome);
            }
        }
    }

    pub async fn announce_removal(&self) -> Result<Outcome> {
        self.round(Effort { is_last: true, ..ASKED_FOR }).await
    }

    /// Keeps the space and the relay in step until it is dropped, or the owner closes.
    pub async fn run(self: Arc<Self>) {
        let changed = Arc::new(Notify::new());
        let is_own = Arc::new(AtomicBool::new(false));
        let listener: Arc<Listener> = Arc::new({
            let changed = changed.clone();
            let is_own = is_own.clone();
            move |commit| {
                let is_anothers =
                    !commit.docs.is_empty() && commit.docs.iter().all(|doc| doc.origin != Origin::Local);
                is_own.fetch_or(!is_anothers, Ordering::SeqCst);
                changed.notify_one();
            }
        });
        self.space.listen(&listener);

        let mut pace = Pace::of(&self.connection);
        let mut standing = Standing::default();
        let mut effort =
            Effort { is_thorough: false, is_asked_for: false, patience: FIRST_PATIENCE, is_last: false };
        let mut thorough_at = Instant::now() + LONGEST_BUCKET_PAUSE;
        let mut retry_pause = FIRST_PAUSE;
        loop {
            effort.is_thorough = thorough_at <= Instant::now();
            match self.visit(&mut standing, effort).await {
                Ok(outcome) => {
                    retry_pause = FIRST_PAUSE;
                    if effort.is_thorough {
                        thorough_at = Instant::now() + THOROUGH_EVERY;
                    }
                    if outcome.has_refilled {
                        effort.patience = LONGEST_PATIENCE.min(2 * effort.patience);
                    }
                    if outcome.has_read || outcome.has_written {
                        pace.quicken();
                    }
                    if outcome.has_more {
                        continue;
                    }
                }
                Err(Error::Closed) => return,
                Err(error) => {
                    if retry_pause == FIRST_PAUSE {
                        tracing::warn!(space = ?self.space.name, %error, "cannot use a relay; trying again");
                    }
                    standing.hint = None;
                    sleep(retry_pause).await;
                    retry_pause = LONGEST_RETRY_PAUSE.min(2 * retry_pause);
                    continue;
                }
            }
            let look_at = Instant::now() + pace.next();
            tokio::select! {
                () = sleep_until(standing.revisit_at.map_or(look_at, |at| at.min(look_at))) => {}
                () = self.asked.notified() => {
                    pace.quicken();
                    sleep(FIRST_PAUSE).await;
                }
                () = changed.notified() => {
                    let others_delay = OTHERS_DELAY.mul_f32(1.0 + f32::from(random::<1>()[0]) / 256.0);
                    sleep(if is_own.swap(false, Ordering::SeqCst) { OWN_DELAY } else { others_delay }).await;
                }
            }
        }
    }

    /// Makes a round, unless neither side has changed since the last.
    async fn visit(&self, standing: &mut Standing, effort: Effort) -> Result<Outcome> {
        // If this fails the round does too, and keeps the reason for `status`.
        let hint = self.connection.hint().await.ok();
        let tx = self.space.inspect(|reader| reader.last_commit()).await?;
        let is_news = hint.is_none() || hint != standing.hint;
        let is_revisit = standing.revisit_at.take_if(|at| *at <= Instant::now()).is_some();
        if !is_news && !is_revisit && !effort.is_thorough && standing.sent_tx.is_some_and(|sent| sent >= tx) {
            return Ok(Outcome::default());
        }
        let outcome = self.round(effort).await?;
        // Another device's hint may have been overwritten by ours.
        standing.hint = hint.filter(|_| !outcome.has_written && !outcome.has_more);
        standing.sent_tx = Some(outcome.sent_tx);
        if outcome.is_waiting || (is_news && !outcome.lacks.is_empty()) {
            standing.revisit_at = Some(Instant::now() + effort.patience);
        }
        Ok(outcome)
    }
}
