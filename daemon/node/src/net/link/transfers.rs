//! Carrying assets' contents over a link. Each transfer has a QUIC stream, and a thread for the disk and the hashing.

use std::{
    io::{self, BufWriter, Read, Write},
    sync::Arc,
    time::Duration,
};

use parrotlet_replica::{DocName, Error, Hash, Reader, Result, SpaceId};
use parrotlet_sync::{
    comparison,
    frame::Encoder,
    transfer::{self, Request},
};
use quinn::{RecvStream, SendStream};
use tokio::{runtime::Handle, sync::Semaphore, task::spawn_blocking, time::timeout};

use super::Link;
use crate::{
    net::{
        Network,
        stream::{Incoming, Outgoing},
    },
    spaces::Fetched,
};

/// On one link, in each direction.
pub(crate) const AT_ONCE: usize = 2;
/// A transfer that makes no progress for this long ends. The receiver may first check what it has.
const READ_PATIENCE: Duration = Duration::from_secs(10);
const WRITE_PATIENCE: Duration = Duration::from_secs(60);

/// Threads, for all links together.
static SERVING: Semaphore = Semaphore::const_new(8);
static FETCHING: Semaphore = Semaphore::const_new(4);

/// A stream for a thread that may block.
struct Blocking<S> {
    stream: S,
    runtime: Handle,
}

impl Read for Blocking<RecvStream> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count =
            self.runtime.block_on(async { timeout(READ_PATIENCE, self.stream.read(bytes)).await })??;
        Ok(count.unwrap_or(0))
    }
}

impl Write for Blocking<SendStream> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(self.runtime.block_on(async { timeout(WRITE_PATIENCE, self.stream.write(bytes)).await })??)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A new stream, on which a thread that may block sends one request.
struct Exchange {
    sink: SendStream,
    answer: Blocking<RecvStream>,
}

impl Exchange {
    /// Waits for a turn, opens the stream, and runs `work` on a thread of its own.
    async fn run<T: Send + 'static>(
        link: &Link,
        work: impl FnOnce(Self) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let _turn_on_link = link.fetching.acquire().await;
        let _turn_in_all = FETCHING.acquire().await;
        let opened = timeout(READ_PATIENCE, link.connection.open_bi()).await.map_err(Error::network)?;
        let (sink, source) = opened.map_err(Error::network)?;
        let exchange = Self { sink, answer: Blocking { stream: source, runtime: Handle::current() } };
        spawn_blocking(|| work(exchange)).await.map_err(Error::internal)?
    }

    /// Returns the answer, to be read.
    fn send(self, request: &Request) -> Result<Blocking<RecvStream>> {
        self.answer.runtime.block_on(Outgoing::new(self.sink, Encoder::plain()).send(request))?;
        Ok(self.answer)
    }
}

pub(super) async fn fetch(
    link: &Link,
    space: SpaceId,
    reader: Arc<Reader>,
    missing: Vec<(Hash, u64)>,
) -> Fetched {
    let fetched = Exchange::run(link, move |exchange| {
        let asset_dir = reader.asset_dir()?.ok_or_else(|| Error::internal("the space has no assets"))?;
        let request = Request::new(space, &asset_dir, &missing);
        let mut arrived = Vec::new();
        let ended = transfer::receive(&request, &asset_dir, &mut exchange.send(&request)?, &mut arrived);
        Ok(Fetched { arrived, ended })
    });
    fetched.await.unwrap_or_else(|error| Fetched { arrived: Vec::new(), ended: Err(error) })
}

/// The documents that have the same version at the peer, and other content.
pub(crate) async fn compare(link: &Link, space: SpaceId, reader: Arc<Reader>) -> Result<Vec<DocName>> {
    let request = Request { space, contents: Vec::new(), fingerprints: true };
    let differing = Exchange::run(link, move |exchange| {
        comparison::receive(&reader, &mut io::BufReader::new(exchange.send(&request)?))
    });
    differing.await
}

impl Network {
    /// Answers a peer's requests, until the connection closes.
    pub async fn serve_transfers(self: &Arc<Self>, link: &Arc<Link>) {
        let turns = Arc::new(Semaphore::new(AT_ONCE));
        while let Ok(turn) = turns.clone().acquire_owned().await
            && let Ok(streams) = link.connection.accept_bi().await
        {
            let (this, link) = (self.clone(), link.clone());
            self.spawn(async move {
                if let Err(error) = this.serve_transfer(&link, streams).await {
                    tracing::debug!(peer = ?link.peer, %error, "a transfer ended early");
                }
                drop(turn);
            });
        }
        std::future::pending().await
    }

    async fn serve_transfer(&self, link: &Link, (sink, source): (SendStream, RecvStream)) -> Result<()> {
        let request: Request =
            timeout(READ_PATIENCE, Incoming::new(source).expect()).await.map_err(Error::network)??;
        let (registry, id, both) = (self.registry.clone(), request.space, [link.peer, self.device()]);
        let shared = move || {
            registry
                .roster_by_id(id)
                .filter(|roster| both.iter().all(|device| roster.members.get(device).is_some()))
        };
        // A stranger's stream just ends, whether or not the space is here.
        let Some(roster) = shared() else { return Ok(()) };
        let (space, _turn, runtime) =
            (self.registry.space(&roster.name), SERVING.acquire().await, Handle::current());
        sink.set_priority(-1).map_err(Error::network)?;
        let serve = move || {
            let mut out = BufWriter::with_capacity(64 << 10, Blocking { stream: sink, runtime });
            let served = transfer::serve(
                &request,
                &space.reader,
                &mut out,
                || shared().is_some(),
                |hash, piece| space.check_piece(hash, piece),
            );
            space.note_use();
            served
        };
        spawn_blocking(serve).await.map_err(Error::internal)?
    }
}

#[cfg(test)]
mod tests {
    use parrotlet_replica::DeviceKey;
    use parrotlet_sync::Hello;

    use super::*;
    use crate::{
        net::quic::tls::{SYNC, Tls},
        types::{JoinOptions, Options},
    };
    use parrotlet_replica::Role;

    #[tokio::test]
    async fn only_a_member_of_the_space_gets_content_whatever_hash_it_knows() {
        let folder = tempfile::tempdir().unwrap();
        let open = |seed: u8| {
            let options =
                Options::new(folder.path().join(seed.to_string())).witness_dir(folder.path().join("witness"));
            options.listen(([127, 0, 0, 1], 0).into()).mdns(false).device_key([seed; 32]).open().unwrap()
        };
        let owner = open(1);
        let hash = owner.space("a").unwrap().asset("x").unwrap().add(&b"secret"[..]).unwrap().hash;
        for (seed, space) in [(2, "a"), (3, "b"), (4, "a")] {
            let invitation = owner.space(space).unwrap().invite(Role::Reader, WRITE_PATIENCE).await.unwrap();
            let joined = open(seed);
            joined.join(&invitation.link, JoinOptions::default()).await.unwrap();
        }
        owner
            .space("a")
            .unwrap()
            .revoke(&DeviceKey::from_seed([4; 32]).unwrap().id().to_string())
            .await
            .unwrap();
        let status = owner.status().await.unwrap();
        for (seed, space, gets_it) in
            [(2, 0, true), (3, 0, false), (3, 1, false), (4, 0, false), (5, 0, false)]
        {
            let tls = Tls::new(&DeviceKey::from_seed([seed; 32]).unwrap()).unwrap().client(SYNC).unwrap();
            let endpoint = quinn::Endpoint::client(([127, 0, 0, 1], 0).into()).unwrap();
            let dial = endpoint.connect_with(quinn::ClientConfig::new(Arc::new(tls)), status.listen[0], "x");
            let connection = dial.unwrap().await.unwrap();
            let (sink, _messages) = connection.open_bi().await.unwrap();
            let mut messages = Outgoing::new(sink, Encoder::plain());
            messages.send(&Hello::new(0)).await.unwrap();
            let (sink, mut source) = connection.open_bi().await.unwrap();
            let request =
                Request { space: status.spaces[space].id, contents: vec![(hash, 6, 0)], fingerprints: false };
            Outgoing::new(sink, Encoder::plain()).send(&request).await.unwrap();
            assert_eq!(source.read_to_end(100).await.unwrap().ends_with(b"secret"), gets_it, "{seed}");
        }
    }
}
