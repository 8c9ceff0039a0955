//! One connection to one peer, which carries the messages of all the spaces that the two share.

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicUsize, Ordering},
    },
    time::{Duration, Instant},
};

use parrotlet_sync::{LinkId, Message};
use quinn::{Connection, SendStream};
use tokio::sync::{Notify, mpsc};

use super::endpoint::canonical;
use crate::{DeviceId, Error, Result, SpaceId, SpaceName, owner::Mailbox, stream::Outgoing, system::lock};

/// Spaces hold their messages back while this many bytes wait to be written.
const ROOM_BYTES: usize = 1 << 20;

const SILENT_AFTER: Duration = Duration::from_secs(2);

/// Why a connection is closed: QUIC's application error code.
#[derive(Clone, Copy)]
pub(super) enum Goodbye {
    Leaving = 0,
    Duplicate = 1,
    Stranger = 2,
    Fault = 3,
}

/// `None` asks the writer to end the stream.
pub(super) type Queued = Option<(SpaceId, Message)>;

pub(crate) struct Link {
    pub id: LinkId,
    pub peer: DeviceId,
    pub(super) run: u64,
    /// The same at both ends, so that they agree on which of two connections to keep.
    pub(super) rank: [u8; 32],
    pub(super) opened: Instant,
    pub(super) connection: Connection,
    /// The spaces that know of this link, each with the id under which it does.
    pub(super) spaces: Mutex<BTreeMap<SpaceName, SpaceId>>,
    pub(super) failure: Mutex<Option<Error>>,
    pub(super) ended: AtomicBool,
    queue: mpsc::UnboundedSender<Queued>,
    queued_bytes: AtomicUsize,
    sent: Notify,
    silent: AtomicBool,
    waiting_for_room: Mutex<BTreeMap<SpaceName, Arc<Mailbox>>>,
}

impl Link {
    pub(super) fn new(
        id: LinkId,
        peer: DeviceId,
        run: u64,
        rank: [u8; 32],
        connection: Connection,
    ) -> (Arc<Self>, mpsc::UnboundedReceiver<Queued>) {
        let ((queue, queued), opened) = (mpsc::unbounded_channel(), Instant::now());
        let (spaces, failure, ended, queued_bytes, sent, silent, waiting_for_room) = Default::default();
        let link = Self {
            id,
            peer,
            run,
            rank,
            opened,
            connection,
            spaces,
            failure,
            ended,
            queue,
            queued_bytes,
            sent,
            silent,
            waiting_for_room,
        };
        (Arc::new(link), queued)
    }

    pub fn address(&self) -> SocketAddr {
        canonical(self.connection.remote_address())
    }

    pub fn has_ended(&self) -> bool {
        self.ended.load(Ordering::SeqCst)
    }

    pub fn has_room(&self) -> bool {
        self.queued_bytes.load(Ordering::SeqCst) < ROOM_BYTES
    }

    /// If there is no room, `space` is woken once there is.
    pub fn has_room_or_wakes(&self, space: &Arc<Mailbox>) -> bool {
        if !self.has_room() {
            lock(&self.waiting_for_room).insert(space.name.clone(), space.clone());
        }
        self.has_room()
    }

    pub fn send(&self, space: SpaceId, message: Message) {
        self.queued_bytes.fetch_add(message.size(), Ordering::SeqCst);
        // Once the writer has ended, the count only grows, which stops the senders.
        let _ = self.queue.send(Some((space, message)));
    }

    /// Ends the stream after what is queued. The peer closes the connection when it has read that far.
    pub(super) fn finish(&self) {
        let _ = self.queue.send(None);
    }

    pub(super) fn close(&self, why: Goodbye) {
        self.connection.close((why as u32).into(), b"");
    }

    pub(super) async fn closed(&self) {
        self.connection.closed().await;
    }

    pub fn fail(&self, error: &Error) {
        lock(&self.failure).get_or_insert_with(|| error.clone());
        self.close(Goodbye::Fault);
    }

    /// Something was sent, and not a packet has come since. The peer may be elsewhere by now.
    pub(super) fn is_silent(&self) -> bool {
        self.silent.load(Ordering::SeqCst)
    }

    /// Calls `fell_silent` each time that the link does. It never returns.
    pub(super) async fn listen_for_silence(&self, fell_silent: impl Fn()) {
        let received = || self.connection.stats().udp_rx.datagrams;
        loop {
            self.sent.notified().await;
            // QUIC sends again what is not acknowledged, which tells silence from a quiet answer.
            loop {
                let (before, sent) = (received(), self.connection.stats().udp_tx.datagrams);
                tokio::time::sleep(SILENT_AFTER).await;
                let silent = received() == before
                    && (self.is_silent() || self.connection.stats().udp_tx.datagrams > sent + 1);
                self.silent.store(silent, Ordering::SeqCst);
                if !silent {
                    break;
                }
                fell_silent();
            }
        }
    }

    pub(super) async fn write(
        &self,
        mut outgoing: Outgoing<SendStream>,
        mut queued: mpsc::UnboundedReceiver<Queued>,
    ) -> Result<()> {
        while let Some(Some((space, message))) = queued.recv().await {
            self.sent.notify_one();
            outgoing.push(&message.encode(space)?);
            outgoing.flush().await?;
            self.queued_bytes.fetch_sub(message.size(), Ordering::SeqCst);
            if self.has_room() {
                let waiting = std::mem::take(&mut *lock(&self.waiting_for_room));
                waiting.values().for_each(Mailbox::wake);
            }
        }
        outgoing.sink.finish().map_err(Error::network)?;
        std::future::pending().await
    }
}
