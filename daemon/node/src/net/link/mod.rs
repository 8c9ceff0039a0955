//! One connection to one peer, which carries the messages of all the spaces that the two share.

mod dialler;
mod links;
mod schedule;
mod table;
mod transfers;

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    pin::Pin,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
    time::{Duration, Instant},
};

use parrotlet_replica::{DeviceId, Error, Hash, Reader, Result, SpaceId, SpaceName};
use parrotlet_sync::{LinkId, Message, Notice};
use quinn::{Connection, ConnectionError, SendStream};
use tokio::sync::{Notify, Semaphore, mpsc, watch};

pub(crate) use self::{dialler::Dialler, links::Links, schedule::Dialling, transfers::compare};
use super::{
    quic::endpoint::{TRANSFERS_AT_ONCE, canonical},
    stream::Outgoing,
};
use crate::{
    platform::lock,
    spaces::{Fetched, PeerLink, SpaceActor},
    types::SILENT,
};

/// Spaces hold their messages back while this many bytes wait to be written.
const ROOM_BYTES: usize = 1 << 20;
const NOTICE_BYTES: usize = 512;

/// How long a peer gets to acknowledge something, and then to answer a ping.
const ANSWER_PATIENCE: Duration = Duration::from_secs(1);
/// A little longer than the time between keep-alives.
const IDLE_CHECK: Duration = Duration::from_secs(12);

/// Why a connection is closed: QUIC's application error code.
#[derive(Clone, Copy)]
pub(crate) enum Goodbye {
    Leaving = 0,
    Duplicate = 1,
    Stranger = 2,
    Fault = 3,
}

pub(crate) enum Queued {
    Message(SpaceId, Message),
    Notice(Notice),
    End,
}

pub(crate) struct Link {
    pub id: LinkId,
    pub peer: DeviceId,
    pub run: u64,
    /// The same at both ends, so that they agree on which of two connections to keep.
    pub rank: [u8; 32],
    pub opened: Instant,
    pub connection: Connection,
    /// The spaces that know of this link, each with the id under which it does.
    pub spaces: Mutex<BTreeMap<SpaceName, SpaceId>>,
    pub failure: Mutex<Option<Error>>,
    pub ended: AtomicBool,
    pub fetching: Semaphore,
    queue: mpsc::UnboundedSender<Queued>,
    queued_bytes: AtomicUsize,
    /// There is a reason to check that the peer is still there.
    doubt: Notify,
    pub silent: watch::Sender<bool>,
    pub pongs: watch::Sender<()>,
    /// Another run of the peer's key is connected too, and both answer.
    pub twinned: AtomicBool,
    /// The peer is connected to another run of this device's key, or is one.
    pub sees_our_twin: AtomicBool,
    waiting_for_room: Mutex<BTreeMap<SpaceName, Arc<SpaceActor>>>,
}

impl Link {
    pub fn new(
        id: LinkId,
        peer: DeviceId,
        run: u64,
        rank: [u8; 32],
        connection: Connection,
    ) -> (Arc<Self>, mpsc::UnboundedReceiver<Queued>) {
        let (queue, queued) = mpsc::unbounded_channel();
        let link = Self {
            id,
            peer,
            run,
            rank,
            opened: Instant::now(),
            connection,
            spaces: Mutex::default(),
            failure: Mutex::default(),
            ended: AtomicBool::new(false),
            fetching: Semaphore::new(TRANSFERS_AT_ONCE),
            queue,
            queued_bytes: AtomicUsize::new(0),
            doubt: Notify::new(),
            silent: watch::Sender::new(false),
            pongs: watch::Sender::new(()),
            twinned: AtomicBool::new(false),
            sees_our_twin: AtomicBool::new(false),
            waiting_for_room: Mutex::default(),
        };
        (Arc::new(link), queued)
    }

    /// A peer that has stopped reading gets no more of them.
    pub fn notify(&self, notice: Notice) {
        if self.queued_bytes.load(Ordering::SeqCst) < 2 * ROOM_BYTES {
            self.queued_bytes.fetch_add(NOTICE_BYTES, Ordering::SeqCst);
            let _ = self.queue.send(Queued::Notice(notice));
        }
    }

    /// Ends the stream after what is queued. The peer closes the connection when it has read that far.
    pub fn finish(&self) {
        let _ = self.queue.send(Queued::End);
    }

    pub fn close(&self, why: Goodbye) {
        self.connection.close((why as u32).into(), b"");
    }

    pub async fn closed(&self) {
        self.connection.closed().await;
    }

    /// Whether the peer has closed the connection for this reason.
    fn was_closed(&self, why: Goodbye) -> bool {
        match self.connection.close_reason() {
            Some(ConnectionError::ApplicationClosed(close)) => close.error_code == (why as u32).into(),
            _ => false,
        }
    }

    /// Why the link has ended, for people, if something was wrong.
    fn problem(&self) -> Option<String> {
        if let Some(error) = &*lock(&self.failure) {
            Some(format!("{error}; if this goes on, bring both devices to one version of Parrotlet"))
        } else if self.was_closed(Goodbye::Stranger) {
            Some("it does not know this device as a member; pair the two again".into())
        } else if self.was_closed(Goodbye::Fault) {
            Some("it ended the connection after an error; its log has the cause".into())
        } else if self.connection.close_reason() == Some(ConnectionError::TimedOut) {
            Some(SILENT.into())
        } else {
            None
        }
    }

    fn acks(&self) -> u64 {
        self.connection.stats().frame_rx.acks
    }

    /// Pings, and settles whether the link is silent. After a pong, all that the peer had sent has been read.
    pub async fn answers(&self) -> bool {
        let acks = self.acks();
        let mut pongs = self.pongs.subscribe();
        self.notify(Notice::Ping);
        let answered = tokio::select! {
            _ = pongs.changed() => true,
            () = self.closed() => false,
            // The pong may be behind a first sync.
            () = tokio::time::sleep(ANSWER_PATIENCE.max(3 * self.connection.rtt())) => self.acks() > acks,
        };
        let is_silent = !answered;
        let changed = self.silent.send_if_modified(|was| std::mem::replace(was, is_silent) != is_silent);
        if changed {
            self.doubt();
        }
        answered
    }

    /// Keeps `is_silent` true to the facts. It never returns.
    pub async fn listen_for_silence(&self) {
        let received = || self.connection.stats().udp_rx.datagrams;
        loop {
            let before = received();
            if tokio::time::timeout(IDLE_CHECK, self.doubt.notified()).await.is_ok() {
                let acks = self.acks();
                tokio::time::sleep(ANSWER_PATIENCE).await;
                if self.acks() > acks && !self.is_silent() {
                    continue;
                }
            } else if received() > before {
                continue;
            }
            // Each ping is sent at once, while QUIC waits longer and longer to send the old data again.
            while !self.answers().await {
                if self.connection.close_reason().is_some() {
                    return std::future::pending().await;
                }
            }
        }
    }

    /// Writes what is queued. It returns only on an error.
    pub async fn write(
        &self,
        mut outgoing: Outgoing<SendStream>,
        mut queued: mpsc::UnboundedReceiver<Queued>,
    ) -> Result<()> {
        loop {
            let (bytes, size) = match queued.recv().await {
                Some(Queued::Message(space, message)) => {
                    self.doubt();
                    (message.encode(space)?, message.size())
                }
                Some(Queued::Notice(notice)) => (notice.encode()?, NOTICE_BYTES),
                Some(Queued::End) | None => break,
            };
            outgoing.push(&bytes);
            outgoing.flush().await?;
            self.queued_bytes.fetch_sub(size, Ordering::SeqCst);
            if self.has_room() {
                let waiting = std::mem::take(&mut *lock(&self.waiting_for_room));
                for space in waiting.values() {
                    space.wake();
                }
            }
        }
        outgoing.sink.finish().map_err(Error::network)?;
        std::future::pending().await
    }
}

impl PeerLink for Link {
    fn id(&self) -> LinkId {
        self.id
    }

    fn peer(&self) -> DeviceId {
        self.peer
    }

    fn address(&self) -> SocketAddr {
        canonical(self.connection.remote_address())
    }

    fn has_ended(&self) -> bool {
        self.ended.load(Ordering::SeqCst)
    }

    fn has_room(&self) -> bool {
        self.queued_bytes.load(Ordering::SeqCst) < ROOM_BYTES
    }

    fn has_room_or_wakes(&self, space: &Arc<SpaceActor>) -> bool {
        if !self.has_room() {
            lock(&self.waiting_for_room).insert(space.name.clone(), space.clone());
        }
        // The writer may have made room just before the space was noted.
        self.has_room()
    }

    fn send(&self, space: SpaceId, message: Message) {
        self.queued_bytes.fetch_add(message.size(), Ordering::SeqCst);
        // Once the writer has ended, the count only grows, which stops the senders.
        let _ = self.queue.send(Queued::Message(space, message));
    }

    fn fetch(
        self: Arc<Self>,
        space: SpaceId,
        reader: Arc<Reader>,
        missing: Vec<(Hash, u64)>,
    ) -> Pin<Box<dyn Future<Output = Fetched> + Send>> {
        Box::pin(async move { transfers::fetch(&self, space, reader, missing).await })
    }

    fn fail(&self, error: &Error) {
        lock(&self.failure).get_or_insert_with(|| error.clone());
        self.close(Goodbye::Fault);
    }

    fn doubt(&self) {
        self.doubt.notify_one();
    }

    fn is_silent(&self) -> bool {
        *self.silent.borrow()
    }

    fn is_twinned(&self) -> bool {
        self.twinned.load(Ordering::SeqCst)
    }
}
