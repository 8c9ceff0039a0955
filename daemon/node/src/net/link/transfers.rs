//! Carrying assets' contents over a link. Each transfer has a QUIC stream, and a thread for the disk and the hashing.

use std::{
    io::{self, BufWriter, Read, Write},
    sync::Arc,
    time::Duration,
};

use parrotlet_replica::{DeviceId, DocName, Error, Hash, Reader, Result, Roster, SpaceId};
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
        quic::{endpoint::TRANSFERS_AT_ONCE, tasks::Tasks},
        stream::{Incoming, Outgoing},
    },
    spaces::{Fetched, SpaceRegistry},
};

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

/// Answers a peer's requests for as long as the connection is open. It never returns.
pub(super) async fn serve(registry: &Arc<SpaceRegistry>, tasks: &Tasks, link: &Arc<Link>) {
    let turns = Arc::new(Semaphore::new(TRANSFERS_AT_ONCE));
    while let Ok(turn) = turns.clone().acquire_owned().await
        && let Ok((sink, source)) = link.connection.accept_bi().await
    {
        let registry = registry.clone();
        let link = link.clone();
        tasks.spawn(async move {
            if let Err(error) = serve_one(registry, &link, sink, source).await {
                tracing::debug!(peer = ?link.peer, %error, "a transfer ended early");
            }
            drop(turn);
        });
    }
    std::future::pending().await
}

/// The space's roster, if both this device and `peer` are members.
fn shared_roster(registry: &SpaceRegistry, space: SpaceId, peer: DeviceId) -> Option<Arc<Roster>> {
    let roster = registry.roster_by_id(space)?;
    let both = [peer, registry.env.key.id()];
    both.iter().all(|device| roster.members.get(device).is_some()).then_some(roster)
}

async fn serve_one(
    registry: Arc<SpaceRegistry>,
    link: &Link,
    sink: SendStream,
    source: RecvStream,
) -> Result<()> {
    let peer = link.peer;
    // A stranger's stream just ends, unread, and whether or not the space is here.
    if registry.rosters().iter().all(|roster| roster.members.get(&peer).is_none()) {
        return Ok(());
    }
    let request: Request =
        timeout(READ_PATIENCE, Incoming::new(source).expect()).await.map_err(Error::network)??;
    let Some(roster) = shared_roster(&registry, request.space, peer) else { return Ok(()) };
    let space = registry.space(&roster.name);
    let _turn = SERVING.acquire().await;
    sink.set_priority(-1).map_err(Error::network)?;
    let sink = Blocking { stream: sink, runtime: Handle::current() };
    let serve = move || {
        let mut out = BufWriter::with_capacity(64 << 10, sink);
        let is_allowed = || shared_roster(&registry, request.space, peer).is_some();
        let on_damage = |hash, piece| space.check_piece(hash, piece);
        let served = transfer::serve(&request, &space.reader, &mut out, is_allowed, on_damage);
        space.note_use();
        served
    };
    spawn_blocking(serve).await.map_err(Error::internal)?
}

#[cfg(test)]
mod tests {
    use parrotlet_replica::{DeviceKey, Role};
    use parrotlet_sync::Hello;

    use super::*;
    use crate::{
        api::Options,
        net::quic::tls::{SYNC, Tls},
        types::JoinOptions,
    };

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
