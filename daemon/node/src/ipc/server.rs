//! The owner's side of the local socket.

use std::{
    collections::HashMap,
    fs::{self, Permissions},
    os::unix::fs::PermissionsExt,
    path::PathBuf,
    sync::{Arc, Mutex},
    time::Duration,
};

use parrotlet_replica::{Error, Result, cbor};
use parrotlet_sync::frame::Encoder;
use tokio::{
    net::{UnixListener, UnixStream},
    sync::{Notify, mpsc, oneshot},
    task::JoinSet,
};

use super::{CANCEL, Greeting, VERSION, socket_path, write_all};
use crate::{
    net::{Incoming, LARGE_MESSAGE, Outgoing},
    owner::Owner,
    platform::lock,
    requests,
};

/// Dropping it removes the socket, and ends its connections.
pub(crate) struct Server {
    listener: UnixListener,
    path: PathBuf,
    connections: JoinSet<()>,
}

impl Server {
    /// Only the folder's owner may call this, so a socket that is there already is a dead one.
    pub fn bind(owner: &Owner) -> Result<Self> {
        let path = owner.folder().path().join("socket");
        let bind = || {
            let (short, _folder) = socket_path(owner.folder().path())?;
            let _ = fs::remove_file(&path);
            let listener = UnixListener::bind(short)?;
            fs::set_permissions(&path, Permissions::from_mode(0o600))?;
            Ok(listener)
        };
        let listener = bind().map_err(|error| Error::file(&path, error))?;
        Ok(Self { listener, path, connections: JoinSet::new() })
    }

    /// Serves until a daemon asks for the folder.
    pub async fn serve(&mut self, owner: &Arc<Owner>) {
        let wanted = Arc::new(Notify::new());
        loop {
            tokio::select! {
                () = wanted.notified() => return,
                Some(_) = self.connections.join_next() => {}
                accepted = self.listener.accept() => match accepted {
                    Ok((stream, _)) => {
                        let (owner, wanted) = (owner.clone(), wanted.clone());
                        self.connections.spawn(async move {
                            if let Err(error) = converse(stream, owner, wanted).await {
                                tracing::debug!(%error, "an attached process left");
                            }
                        });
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

impl Drop for Server {
    fn drop(&mut self) {
        // If it stays, the next owner removes it.
        let _ = fs::remove_file(&self.path);
    }
}

fn response(id: u64, result: Result<Vec<u8>>) -> Result<Vec<u8>> {
    Ok(match result {
        Ok(body) => [cbor::encode(&(id, None::<String>))?, body].concat(),
        Err(error) => [cbor::encode(&(id, Some(error.to_string())))?, cbor::encode(&error)?].concat(),
    })
}

async fn converse(stream: UnixStream, owner: Arc<Owner>, wanted: Arc<Notify>) -> Result<()> {
    let (source, sink) = stream.into_split();
    let (mut incoming, mut outgoing) = (Incoming::new(source), Outgoing::new(sink, Encoder::plain()));
    let greeting: Greeting = incoming.expect().await?;
    if greeting.daemon && !owner.is_daemon() {
        wanted.notify_one();
    }
    outgoing.send(&Greeting { version: VERSION, daemon: owner.is_daemon() }).await?;

    let (responses, queued) = mpsc::unbounded_channel();
    // Dropping an entry, or all of them with the connection, cancels the operation.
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
            let (responses, interests) = (responses.clone(), Arc::downgrade(&interests));
            requests::start_encoded(&name, body, &owner, cancelled, move |result| {
                interests.upgrade().and_then(|interests| lock(&interests).remove(&id));
                if !matches!(result, Err(Error::Closed)) {
                    // The process may have left.
                    let _ = response(id, result).map(|bytes| responses.send(bytes));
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
