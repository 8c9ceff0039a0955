//! An operation under way, and the three ways in which hosts wait for one.
//!
//! Kotlin and Swift await `result`. Python blocks in short `wait`s, so that it sees Ctrl-C, or has
//! its event loop watch the descriptor that `signal` gives.

use std::{
    future::poll_fn,
    io::{Read, Write},
    os::{fd::AsRawFd, unix::net::UnixStream},
    pin::Pin,
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError},
    task::{Context, Poll, Wake, Waker},
    thread::{self, Thread},
    time::Duration,
};

use parrotlet::Error;

use crate::{
    asset::AssetInfo,
    conflict::Conflict,
    convert::Out,
    error::Result,
    history::*,
    log::LogRecord,
    node::RawNode,
    presence::Presence,
    query::{QueryIndex, QueryPlan, RawRows},
    records::*,
    relay::RelayStatus,
    screen::RawTextField,
    value::AnyValue,
    watch::RawWatch,
};

type Work<T> = Pin<Box<dyn Future<Output = parrotlet::Result<T>> + Send>>;

enum State<T> {
    Running(Work<T>, Waker),
    Ended(parrotlet::Result<T>),
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// Both ends of a socket pair, so that waking never writes to a closed one.
struct Bell(UnixStream, UnixStream);

impl Wake for Bell {
    fn wake(self: Arc<Self>) {
        // If it is full, it is ringing already.
        let _ = (&self.0).write(&[0]);
    }
}

struct Slot<T> {
    state: Mutex<State<T>>,
    bell: OnceLock<Arc<Bell>>,
    process: u32,
}

impl<T> Slot<T> {
    /// In a forked process nothing would ever end it.
    fn state(&self) -> parrotlet::Result<MutexGuard<'_, State<T>>> {
        (self.process == std::process::id())
            .then(|| self.state.lock().unwrap_or_else(PoisonError::into_inner))
            .ok_or(Error::Forked)
    }

    fn has_ended(&self, waker: &Waker) -> parrotlet::Result<bool> {
        let mut state = self.state()?;
        if let State::Running(work, last_waker) = &mut *state {
            last_waker.clone_from(waker);
            let Poll::Ready(result) = work.as_mut().poll(&mut Context::from_waker(waker)) else {
                return Ok(false);
            };
            *state = State::Ended(result);
        }
        Ok(true)
    }

    fn take(&self) -> parrotlet::Result<T> {
        let taken = std::mem::replace(&mut *self.state()?, State::Ended(Err(Error::Cancelled)));
        match taken {
            State::Ended(result) => result,
            State::Running(work, waker) => {
                drop(work);
                waker.wake();
                Err(Error::Cancelled)
            }
        }
    }

    async fn result(&self) -> parrotlet::Result<T> {
        poll_fn(|context| {
            if self.has_ended(context.waker()) == Ok(false) {
                Poll::Pending
            } else {
                Poll::Ready(self.take())
            }
        })
        .await
    }

    fn wait(&self, milliseconds: u32) -> parrotlet::Result<bool> {
        let waker = Waker::from(Arc::new(Unpark(thread::current())));
        if !self.has_ended(&waker)? {
            thread::park_timeout(Duration::from_millis(milliseconds.into()));
        }
        self.has_ended(&waker)
    }

    fn signal(&self) -> parrotlet::Result<Option<i32>> {
        let bell = match self.bell.get() {
            Some(bell) => bell,
            None => {
                let pair = UnixStream::pair().and_then(|(a, b)| {
                    a.set_nonblocking(true).and(b.set_nonblocking(true)).map(|()| Bell(a, b))
                });
                let bell = pair.map_err(Error::internal)?;
                self.bell.get_or_init(|| Arc::new(bell))
            }
        };
        while (&bell.1).read(&mut [0; 64]).is_ok_and(|count| count > 0) {}
        Ok((!self.has_ended(&Waker::from(bell.clone()))?).then(|| bell.1.as_raw_fd()))
    }
}

/// Runs blocking work on a thread of its own. Cancelling does not stop it.
pub fn on_thread<T: Send + 'static>(
    work: impl FnOnce() -> parrotlet::Result<T> + Send + 'static,
) -> impl Future<Output = parrotlet::Result<T>> {
    let (done, result) = tokio::sync::oneshot::channel();
    let started = thread::Builder::new().name("parrotlet".into()).spawn(move || {
        let _ = done.send(work());
    });
    async move {
        started.map_err(Error::internal)?;
        result.await.map_err(|_| Error::internal("the operation panicked; see the log"))?
    }
}

macro_rules! pending {
    ($($name:ident: $output:ty,)*) => {$(
        #[derive(uniffi::Object)]
        pub struct $name(Slot<$output>);

        impl $name {
            pub fn of<T: Out<$output>>(work: impl Future<Output = parrotlet::Result<T>> + Send + 'static) -> Result<Arc<Self>> {
                let state = State::Running(Box::pin(async { work.await.map(Out::out) }), Waker::noop().clone());
                Ok(Arc::new(Self(Slot { state: Mutex::new(state), bell: OnceLock::new(), process: std::process::id() })))
            }
        }

        #[uniffi::export]
        impl $name {
            pub async fn result(&self) -> Result<$output> {
                Ok(self.0.result().await?)
            }

            /// Blocks for at most so long, and tells whether it has ended.
            pub fn block(&self, milliseconds: u32) -> Result<bool> {
                Ok(self.0.wait(milliseconds)?)
            }

            /// Nothing if it has ended. Otherwise a descriptor that becomes readable when it is worth asking again.
            pub fn signal(&self) -> Result<Option<i32>> {
                Ok(self.0.signal()?)
            }

            /// The result, once. If it has not ended, this cancels it; a write goes on all the same.
            pub fn take(&self) -> Result<$output> {
                Ok(self.0.take()?)
            }
        }
    )*};
}

pending! {
    PendingAdvertisement: Advertisement,
    PendingAssetInfo: AssetInfo,
    PendingAssets: Vec<AssetInfo>,
    PendingBool: bool,
    PendingBytes: Vec<u8>,
    PendingConflicts: Vec<Conflict>,
    PendingCount: i64,
    PendingDevice: Device,
    PendingDiagnosis: Diagnosis,
    PendingDifferences: Vec<Difference>,
    PendingDocStats: DocStats,
    PendingExportReport: ExportReport,
    PendingHits: Vec<Hit>,
    PendingImportReport: ImportReport,
    PendingInvitation: Invitation,
    PendingJoined: Joined,
    PendingLeft: Left,
    PendingLocation: Option<Location>,
    PendingLog: Vec<LogEntry>,
    PendingLogRecord: LogRecord,
    PendingMember: Member,
    PendingMembers: Vec<Member>,
    PendingMirror: MirrorStatus,
    PendingMirrors: Vec<MirrorStatus>,
    PendingNode: Arc<RawNode>,
    PendingNothing: (),
    PendingOptionalString: Option<String>,
    PendingPresences: Vec<Presence>,
    PendingProgress: SyncProgress,
    PendingQueryIndexes: Vec<QueryIndex>,
    PendingQueryPlan: QueryPlan,
    PendingQueue: Vec<QueuedOp>,
    PendingReading: Reading,
    PendingReceipt: Receipt,
    PendingReceipts: Vec<Receipt>,
    PendingRelay: RelayStatus,
    PendingRelays: Vec<RelayStatus>,
    PendingRows: RawRows,
    PendingSpaceStats: SpaceStats,
    PendingStatus: Status,
    PendingString: String,
    PendingStrings: Vec<String>,
    PendingSyncOutcomes: Vec<SyncOutcome>,
    PendingSyncState: SyncState,
    PendingTextField: Arc<RawTextField>,
    PendingTextRuns: Vec<TextRun>,
    PendingUndoStack: UndoStack,
    PendingValue: AnyValue,
    PendingWatch: Arc<RawWatch>,
}
