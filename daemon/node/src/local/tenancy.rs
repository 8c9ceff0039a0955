//! A node's hold on its data folder: owning it when it is free, attaching when it is not, and
//! moving between the two as other processes come and go.

use std::{
    fs::File,
    pin::pin,
    sync::Arc,
    time::{Duration, Instant},
};

use tokio::sync::oneshot;

use super::{Server, client::Connection};
use crate::{
    Error, Result,
    config::Settings,
    folder::Folder,
    owner::Owner,
    router::{Home, Router},
};

/// How long to wait for an owner that neither answers nor leaves.
const OWNER_PATIENCE: Duration = Duration::from_secs(30);
/// How long a new daemon waits for one that no longer answers, and is probably closing.
const DAEMON_PATIENCE: Duration = Duration::from_secs(3);

enum Hold {
    Owner(Arc<Owner>, Option<Server>, File),
    Attached(Connection),
}

pub(crate) struct Tenancy {
    pub folder: Arc<Folder>,
    pub settings: Arc<Settings>,
    pub router: Arc<Router>,
}

async fn pause(began: Instant) {
    tokio::time::sleep((began.elapsed() / 8).clamp(Duration::from_millis(1), Duration::from_millis(50)))
        .await;
}

impl Tenancy {
    /// Holds the folder until `stop`, and tells `opened` once it first does.
    pub async fn run(self, opened: oneshot::Sender<()>, stop: oneshot::Receiver<()>) -> Result<()> {
        let result = self.hold(opened, stop).await;
        self.router.move_to(Home::Closed(result.clone().err().unwrap_or(Error::Closed)));
        result
    }

    async fn hold(&self, opened: oneshot::Sender<()>, stop: oneshot::Receiver<()>) -> Result<()> {
        let _daemon_lock = if self.settings.daemon { Some(self.become_daemon().await?) } else { None };
        let mut opened = Some(opened);
        let mut stop = pin!(async {
            let _ = stop.await;
            self.router.writes_answered().await;
        });
        loop {
            let hold = tokio::select! {
                biased;
                () = &mut stop => return Ok(()),
                hold = self.acquire() => hold?,
            };
            opened.take().map(|opened| opened.send(()));
            match hold {
                Hold::Attached(connection) => tokio::select! {
                    () = &mut stop => return Ok(()),
                    _ = connection.attach(self.router.clone()) => self.router.move_to(Home::Moving),
                },
                Hold::Owner(owner, mut server, _lock) => {
                    self.router.move_to(Home::Embedded(owner.clone()));
                    let serve = async {
                        match &mut server {
                            Some(server) => server.serve(&owner).await,
                            None => std::future::pending().await,
                        }
                    };
                    let stopped = tokio::select! {
                        () = &mut stop => true,
                        () = serve => false,
                    };
                    owner.begin_closing();
                    self.router.move_to(Home::Moving);
                    drop(server);
                    let closed = owner.close().await;
                    if stopped {
                        return closed;
                    }
                }
            }
        }
    }

    async fn become_daemon(&self) -> Result<File> {
        let began = Instant::now();
        loop {
            if let Some(lock) = self.folder.try_be_daemon()? {
                return Ok(lock);
            }
            let other = Connection::open(self.folder.path(), false).await;
            if other.is_ok_and(|other| other.to_daemon) || began.elapsed() > DAEMON_PATIENCE {
                return Err(self.folder.already_running());
            }
            pause(began).await;
        }
    }

    async fn acquire(&self) -> Result<Hold> {
        let (began, daemon) = (Instant::now(), self.settings.daemon);
        loop {
            // Others leave a free folder to a daemon that is starting.
            if (daemon || !self.folder.has_daemon()?)
                && let Some(lock) = self.folder.try_own()?
            {
                let owner = Owner::start(self.folder.clone(), self.settings.clone()).await?;
                return match self.settings.local_socket.then(|| Server::bind(&owner)).transpose() {
                    Ok(server) => Ok(Hold::Owner(owner, server, lock)),
                    Err(error) => owner.close().await.and(Err(error)),
                };
            }
            match Connection::open(self.folder.path(), daemon).await {
                Ok(connection) if !daemon => return Ok(Hold::Attached(connection)),
                Err(error) if !daemon && began.elapsed() > OWNER_PATIENCE => {
                    let detail =
                        format!("another process owns this data folder, and does not answer ({error})");
                    return Err(Error::File { path: self.folder.path().display().to_string(), detail });
                }
                _ => pause(began).await,
            }
        }
    }
}
