//! The owner's side of the local socket.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use parrotlet_replica::{Error, Result, cbor};
use parrotlet_sync::frame::Encoder;
use tokio::{
    sync::{Notify, mpsc, oneshot},
    task::JoinSet,
};

use super::{CANCEL, Greeting, VERSION, write_all};
use crate::{
    net::{Incoming, LARGE_MESSAGE, Outgoing},
    owner::{self, Owner},
    platform::{self, LocalListener, LocalSink, LocalSource, lock},
};

/// Dropping it removes the socket, and ends its connections.
pub(crate) struct Server {
    listener: LocalListener,
    connections: JoinSet<()>,
}

impl Server {
    /// Only the folder's owner may call this, so a socket that is there already is a dead one.
    pub fn bind(owner: &Owner) -> Result<Self> {
        let folder = owner.folder().path();
        let listener = LocalListener::bind(folder)
            .map_err(|error| Error::file(&platform::local_socket_file(folder), error))?;
        Ok(Self { listener, connections: JoinSet::new() })
    }

    /// Serves until a daemon asks for the folder.
    pub async fn serve(&mut self, owner: &Arc<Owner>) {
        let wanted = Arc::new(Notify::new());
        loop {
            tokio::select! {
                () = wanted.notified() => return,
                Some(_) = self.connections.join_next() => {}
                accepted = self.listener.accept() => match accepted {
                    Ok((source, sink)) => {
                        self.connections.spawn(serve_one(source, sink, owner.clone(), wanted.clone()));
                    }
                    Err(error) => {
                        tracing::warn!(%error, "cannot accept on the local socket");
                        tokio::time::sleep(Duration::from_millis(100)).await;
                    }
                },
            }
        }
    }
}

fn response(id: u64, result: Result<Vec<u8>>) -> Result<Vec<u8>> {
    Ok(match result {
        Ok(body) => [cbor::encode(&(id, None::<String>))?, body].concat(),
        Err(error) => [cbor::encode(&(id, Some(error.to_string())))?, cbor::encode(&error)?].concat(),
    })
}

/// Serves one attached process. `wanted` is told if that is a daemon which wants the folder.
async fn serve_one(source: LocalSource, sink: LocalSink, owner: Arc<Owner>, wanted: Arc<Notify>) {
    if let Err(error) = converse(source, sink, owner, wanted).await {
        tracing::debug!(%error, "an attached process left");
    }
}

async fn converse(
    source: LocalSource,
    sink: LocalSink,
    owner: Arc<Owner>,
    wanted: Arc<Notify>,
) -> Result<()> {
    let mut incoming = Incoming::new(source);
    let mut outgoing = Outgoing::new(sink, Encoder::plain());
    let greeting: Greeting = incoming.expect().await?;
    if greeting.daemon && !owner.is_daemon() {
        wanted.notify_one();
    }
    outgoing.send(&Greeting { version: VERSION, daemon: owner.is_daemon() }).await?;

    let (responses, queued) = mpsc::unbounded_channel();
    // Dropping an entry, or all of them with the connection, cancels the request.
    let interests = Arc::new(Mutex::new(HashMap::new()));
    let read = async {
        while let Some(request) = incoming.next(|| LARGE_MESSAGE).await? {
            let ((id, name), body): ((u64, String), _) = cbor::decode_first(&request)?;
            if name == CANCEL {
                lock(&interests).remove(&id);
                continue;
            }
            let (interest, cancelled) = oneshot::channel();
            lock(&interests).insert(id, interest);
            let responses = responses.clone();
            let interests = Arc::downgrade(&interests);
            owner::start_encoded(&name, body, &owner, cancelled, move |result| {
                if let Some(interests) = interests.upgrade() {
                    lock(&interests).remove(&id);
                }
                // It stays unanswered, and the process sends it to the next owner.
                if matches!(result, Err(Error::Closed)) {
                    return;
                }
                if let Ok(bytes) = response(id, result) {
                    // The process may have left.
                    let _ = responses.send(bytes);
                }
            });
        }
        Ok(())
    };
    tokio::select! {
        ended = read => ended,
        ended = write_all(outgoing, queued) => ended,
    }
}
