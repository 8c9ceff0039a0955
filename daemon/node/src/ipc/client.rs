//! The attached side of the local socket.

use std::{path::Path, sync::Arc, time::Duration};

use parrotlet_replica::{Error, Result, cbor};
use parrotlet_sync::frame::Encoder;
use tokio::sync::mpsc;

use super::{
    CANCEL, Greeting, VERSION,
    router::{Home, Router},
    write_all,
};
use crate::{
    net::{Incoming, LARGE_MESSAGE, Outgoing},
    platform::{self, LocalSink, LocalSource},
};

const GREETING_PATIENCE: Duration = Duration::from_secs(5);

pub(crate) struct Client {
    requests: mpsc::UnboundedSender<Vec<u8>>,
}

impl Client {
    pub fn request(&self, id: u64, name: &str, body: &[u8]) -> Result<()> {
        // If the connection has ended, the request goes to the next owner.
        let _ = self.requests.send([&cbor::encode(&(id, name))?, body].concat());
        Ok(())
    }

    pub fn cancel(&self, id: u64) {
        let _ = self.request(id, CANCEL, &[]);
    }
}

pub(super) struct Connection {
    incoming: Incoming<LocalSource>,
    outgoing: Outgoing<LocalSink>,
    pub to_daemon: bool,
}

impl Connection {
    pub async fn open(folder: &Path, daemon: bool) -> Result<Self> {
        let (source, sink) = platform::connect_local(folder).await.map_err(Error::network)?;
        let mut incoming = Incoming::new(source);
        let mut outgoing = Outgoing::new(sink, Encoder::plain());
        outgoing.send(&Greeting { version: VERSION, daemon }).await?;
        let greeting = tokio::time::timeout(GREETING_PATIENCE, incoming.expect::<Greeting>()).await;
        let greeting = greeting.map_err(Error::network)??;
        Ok(Self { incoming, outgoing, to_daemon: greeting.daemon })
    }

    /// Makes this the router's home, and returns the future that carries its requests until the owner leaves.
    pub fn attach(self, router: Arc<Router>) -> impl Future<Output = Result<()>> {
        let Self { mut incoming, outgoing, .. } = self;
        let (requests, queued) = mpsc::unbounded_channel();
        router.move_to(Home::Attached(Client { requests }));
        let read = async move {
            while let Some(response) = incoming.next(|| LARGE_MESSAGE).await? {
                let ((id, failure), body): ((u64, Option<String>), _) = cbor::decode_first(&response)?;
                let result = match failure {
                    None => Ok(body),
                    // A later release may have errors that this one cannot decode, but can still show.
                    Some(text) => Err(cbor::decode(body).unwrap_or(Error::Internal { detail: text })),
                };
                router.answer(id, result);
            }
            Ok(())
        };
        async {
            tokio::select! {
                ended = read => ended,
                ended = write_all(outgoing, queued) => ended,
            }
        }
    }
}
