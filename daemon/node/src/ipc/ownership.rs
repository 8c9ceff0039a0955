//! A node's hold on its data folder: owning it when it is free, attaching when it is not, and
//! moving between the two as other processes come and go.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use parrotlet_replica::{Error, Result};
use tokio::sync::watch;

use super::{
    client::Connection,
    router::{Home, Router},
    server::Server,
};
use crate::{
    folder::{Folder, Settings},
    owner::Owner,
    platform::FileLock,
};

/// How long to wait for an owner that neither answers nor leaves.
const OWNER_PATIENCE: Duration = Duration::from_secs(30);
/// How long a new daemon waits for one that no longer answers, and is probably closing.
const DAEMON_PATIENCE: Duration = Duration::from_secs(3);

/// How long an owner's tasks get to end, once it is closed.
const TASK_PATIENCE: Duration = Duration::from_millis(100);

const UNANSWERING: &str = "another process owns this data folder and does not answer; if it was stopped, as by Ctrl-Z, continue or end it";

enum Hold {
    Owner(FileLock),
    Attached(Box<Connection>),
}

/// What the node's host wants.
#[derive(Clone, Copy, Default)]
pub(crate) struct DesiredState {
    pub closed: bool,
    pub suspended: bool,
    /// Background syncs under way, each of which keeps a suspended node awake.
    pub errands: u32,
    /// The node is awake only while it is `roused`.
    pub suspends_when_idle: bool,
    /// A call is under way, or was a moment ago.
    pub roused: bool,
    /// How many calls are under way, and how many there have been.
    pub calls: u32,
    pub calls_made: u64,
    /// Counts the changes to this state.
    pub turn: u64,
}

impl DesiredState {
    pub fn is_awake(&self) -> bool {
        let is_asleep = self.suspended || (self.suspends_when_idle && !self.roused);
        !self.closed && (!is_asleep || self.errands > 0)
    }
}

/// The last turn of the desired state that has been acted on, and how that went.
pub(crate) type Applied = Option<(u64, Result<()>)>;

pub(crate) struct Ownership {
    pub folder: Arc<Folder>,
    pub settings: Arc<Settings>,
    pub router: Arc<Router>,
    pub desired: watch::Receiver<DesiredState>,
    pub applied: watch::Sender<Applied>,
}

/// Waits before the next try, for longer the longer ago the first was.
async fn pause(began: Instant) {
    let time = (began.elapsed() / 8).clamp(Duration::from_millis(1), Duration::from_millis(50));
    tokio::time::sleep(time).await;
}

impl Ownership {
    /// Holds the folder whenever the host wants that, until the node is closed.
    pub async fn run(self) -> Result<()> {
        let mut desired_states = self.desired.clone();
        loop {
            let desired = *desired_states.borrow_and_update();
            let result = if desired.is_awake() { self.hold().await } else { Ok(()) };
            let now = *desired_states.borrow_and_update();
            if now.closed {
                self.router.move_to(Home::Closed(Error::Closed));
                return result;
            }
            match &result {
                // Until the host tries again by resuming, every call gets the cause.
                Err(error) if now.is_awake() => self.router.move_to(Home::Closed(error.clone())),
                Ok(()) if now.is_awake() => continue,
                _ => self.router.suspend(|| !self.desired.borrow().is_awake()),
            }
            self.applied.send_replace(Some((now.turn, result)));
            if desired_states.changed().await.is_err() {
                return Ok(());
            }
        }
    }

    /// Ends when the folder is to be let go, and the writes submitted until then are answered.
    async fn released(&self, holding: bool) {
        let mut desired_states = self.desired.clone();
        loop {
            let desired = *desired_states.borrow_and_update();
            if !desired.is_awake() {
                return self.router.writes_answered().await;
            }
            if holding {
                self.applied.send_replace(Some((desired.turn, Ok(()))));
            }
            if desired_states.changed().await.is_err() {
                return;
            }
        }
    }

    async fn hold(&self) -> Result<()> {
        let _daemon_lock = if self.settings.daemon { Some(self.become_daemon().await?) } else { None };
        let mut has_held = false;
        loop {
            self.router.move_to(Home::Moving);
            let hold = tokio::select! {
                biased;
                () = self.released(false) => return Ok(()),
                hold = self.acquire() => hold?,
            };
            let is_successor = std::mem::replace(&mut has_held, true);
            match hold {
                Hold::Attached(connection) => {
                    let attached = connection.attach(self.router.clone());
                    tokio::select! {
                        () = self.released(true) => return Ok(()),
                        _ = attached => {}
                    }
                }
                Hold::Owner(lock) => {
                    // This is not cancelled, or its threads would still have files open once the lock has gone.
                    let (owner, server) = self.become_owner(is_successor).await?;
                    let released = self.own(owner, server).await?;
                    drop(lock);
                    if released {
                        return Ok(());
                    }
                }
            }
        }
    }

    /// Serves as the owner, and closes it. Returns true if the folder is to be let go, and false
    /// if it was closed for a daemon or for a restart.
    async fn own(&self, owner: Arc<Owner>, mut server: Option<Server>) -> Result<bool> {
        self.router.move_to(Home::Embedded(owner.clone()));
        let serve = async {
            match &mut server {
                Some(server) => server.serve(&owner).await,
                None => std::future::pending().await,
            }
        };
        let released = tokio::select! {
            () = self.released(true) => true,
            () = serve => false,
            () = owner.wants_restart() => false,
        };
        owner.begin_closing();
        self.router.move_to(Home::Moving);
        drop(server);
        let closed = owner.close().await;
        let began = Instant::now();
        // Its tasks are ending, and the last one to end frees the socket.
        while Arc::strong_count(&owner) > 1 && began.elapsed() < TASK_PATIENCE {
            pause(began).await;
        }
        match closed {
            Err(error) if released => return Err(error),
            Err(error) => tracing::warn!(%error, "the data folder was not closed cleanly"),
            Ok(()) => {}
        }
        Ok(released)
    }

    async fn become_daemon(&self) -> Result<FileLock> {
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

    async fn become_owner(&self, is_successor: bool) -> Result<(Arc<Owner>, Option<Server>)> {
        let owner = Owner::start(self.folder.clone(), self.settings.clone(), is_successor).await?;
        let mut server = None;
        if self.settings.local_socket {
            match Server::bind(&owner) {
                Ok(bound) => server = Some(bound),
                Err(error) if self.settings.daemon => {
                    owner.close().await?;
                    return Err(error);
                }
                // Where the disk is full or read-only, reads must go on. Other processes wait their turn.
                Err(error) => tracing::warn!(%error, "other processes cannot attach to this data folder"),
            }
        }
        Ok((owner, server))
    }

    /// Takes the folder once it is free, or attaches to its owner.
    async fn acquire(&self) -> Result<Hold> {
        let began = Instant::now();
        let daemon = self.settings.daemon;
        let mut warned = false;
        loop {
            if !warned && began.elapsed() > Duration::from_secs(3) {
                warned = true;
                tracing::warn!(dir = ?self.folder.path(), "waiting: {UNANSWERING}");
            }
            // Others leave a free folder to a daemon that is starting.
            if (daemon || !self.folder.has_daemon()?)
                && let Some(lock) = self.folder.try_own()?
            {
                return Ok(Hold::Owner(lock));
            }
            match Connection::open(self.folder.path(), daemon).await {
                Ok(connection) if !daemon => return Ok(Hold::Attached(Box::new(connection))),
                Err(_) if !daemon && began.elapsed() > OWNER_PATIENCE => {
                    return Err(Error::file(self.folder.path(), std::io::Error::other(UNANSWERING)));
                }
                _ => pause(began).await,
            }
        }
    }
}
