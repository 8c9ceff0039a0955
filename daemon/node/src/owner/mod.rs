//! The process that owns a data folder: its spaces, its network, and a handler for each request.
//!
//! `dispatch` has the table of handlers. They stand in files named as their requests' are.

mod assets;
mod backup;
mod conflicts;
mod dispatch;
mod doctor;
mod documents;
mod files;
mod history;
mod invitations;
mod members;
mod network;
mod presence;
mod problems;
mod queries;
mod queue;
mod relays;
mod repair;
mod search;
mod status;
mod sync_wait;
mod watching;

use std::{
    net::UdpSocket,
    sync::{Arc, Mutex},
    time::Duration,
};

use parrotlet_replica::{Error, Result, SpaceName};
use tokio::{
    runtime::Handle,
    sync::{Notify, OnceCell, watch},
};

pub(crate) use self::dispatch::{Handled, start_encoded};
use crate::{
    files::Mirrors,
    folder::{Folder, Settings},
    net::Network,
    platform::lock,
    relay::Relays,
    requests::Request,
    spaces::{SpaceActor, SpaceEnv, SpaceRegistry},
    types::{Cancelled, NetworkSettings, Reply},
};

type ReplyTo<R> = Reply<<R as Request>::Output>;

pub(crate) struct Owner {
    registry: Arc<SpaceRegistry>,
    mirrors: Mirrors,
    relays: Arc<Relays>,
    network: OnceCell<Arc<Network>>,
    /// Why the network could not be opened, when that was last tried.
    network_failure: Mutex<Option<Error>>,
    closing: watch::Sender<bool>,
    /// Asks for this owner to be closed and started again, which rebuilds the network.
    restart: Arc<Notify>,
}

impl Owner {
    /// The caller must hold the folder's lock until `close` has returned.
    ///
    /// If it `is_successor` of one that this node had, nobody waits to hear of a network that cannot be opened. It starts
    /// without one, and the node's standing request to stay online goes on trying.
    pub async fn start(
        folder: Arc<Folder>,
        settings: Arc<Settings>,
        is_successor: bool,
    ) -> Result<Arc<Self>> {
        if let Some(problem) = problems::of_file_system(folder.path()).filter(|_| !is_successor) {
            tracing::warn!("{problem}");
        }
        let registry = SpaceRegistry::new(folder, settings.clone(), Handle::current())?;
        let owner = Arc::new(Self {
            mirrors: Mirrors::new(registry.clone()),
            relays: Relays::new(registry.clone()),
            registry,
            network: OnceCell::new(),
            network_failure: Mutex::default(),
            closing: watch::Sender::new(false),
            restart: Arc::default(),
        });
        // Before anyone attaches, so that the network has this node's settings and not theirs.
        if settings.online {
            match owner.network(&settings.network).await {
                Err(error @ Error::Network { .. }) if is_successor => {
                    tracing::error!(%error, "cannot open the network again; trying until it works");
                }
                opened => _ = opened?,
            }
        }
        owner.mirrors.start();
        Ok(owner)
    }

    fn env(&self) -> &Arc<SpaceEnv> {
        &self.registry.env
    }

    pub fn folder(&self) -> &Folder {
        &self.env().folder
    }

    pub fn is_daemon(&self) -> bool {
        self.env().settings.daemon
    }

    fn space(&self, name: &SpaceName) -> Arc<SpaceActor> {
        self.registry.space(name)
    }

    pub fn reply<T: Send + 'static>(
        &self,
        cancelled: Cancelled,
        answer: impl FnOnce(Result<T>) + Send + 'static,
    ) -> Reply<T> {
        Reply::new(self.closing.subscribe(), cancelled, answer)
    }

    /// The network, opened with `settings` unless it is open.
    async fn network(&self, settings: &NetworkSettings) -> Result<&Arc<Network>> {
        let open = async || {
            if self.is_closing() {
                return Err(Error::Closed);
            }
            self.registry.load().await?;
            let opened = Network::open(self.registry.clone(), settings, self.restart.clone()).await;
            *lock(&self.network_failure) = opened.as_ref().err().cloned();
            opened
        };
        self.network.get_or_try_init(open).await
    }

    /// The network, if it is open already.
    fn network_if_open(&self) -> Option<&Arc<Network>> {
        self.network.get()
    }

    /// `None` unless the network is open.
    pub fn duplicate_socket(&self) -> Result<Option<UdpSocket>> {
        self.network_if_open().map(|network| network.duplicate_socket()).transpose()
    }

    /// Asks for a fresh owner in this one's place.
    fn ask_for_restart(&self) {
        self.restart.notify_one();
    }

    /// It gives attached processes a moment to be sent the answer that asked for the restart.
    pub async fn wants_restart(&self) {
        self.restart.notified().await;
        tokio::time::sleep(Duration::from_millis(20)).await;
    }

    fn is_closing(&self) -> bool {
        *self.closing.borrow()
    }

    /// From here on, a request that is cut short is left to the next owner.
    pub fn begin_closing(&self) {
        self.closing.send_replace(true);
    }

    pub async fn close(&self) -> Result<()> {
        self.begin_closing();
        tokio::join!(self.mirrors.close(), self.relays.close());
        // This waits for an opening that is under way, and starts none.
        if let Ok(network) = self.network.get_or_try_init(async || Err(())).await {
            network.close().await;
        }
        self.registry.close().await
    }
}
