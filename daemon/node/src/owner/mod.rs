//! The process that owns a data folder: its spaces and its network.

mod assets;
mod backup;
mod doctor;
mod invitations;
mod members;
mod repair;
mod report;
mod sync_wait;

use std::{net::SocketAddr, sync::Arc, time::Duration};

use parrotlet_replica::{Error, Result, SpaceName};
use tokio::{
    runtime::Handle,
    sync::{Notify, OnceCell, watch},
};

pub(crate) use self::report::StateWatchers;
use crate::{
    folder::{Folder, Settings},
    net::Network,
    requests::{Listen, NextAdvertisement, ReportPeer, StayOnline},
    spaces::{SpaceActor, SpaceRegistry},
    types::{Advertisement, Cancelled, NetworkSettings, Reply},
};

pub(crate) struct Owner {
    registry: Arc<SpaceRegistry>,
    network: OnceCell<Arc<Network>>,
    closing: watch::Sender<bool>,
    /// Asks for this owner to be closed and started again, which rebuilds the network.
    restart: Arc<Notify>,
}

impl Owner {
    /// The caller must hold the folder's lock until `close` has returned.
    pub async fn start(folder: Arc<Folder>, settings: Arc<Settings>) -> Result<Arc<Self>> {
        let registry = SpaceRegistry::new(folder, settings.clone(), Handle::current())?;
        let owner = Arc::new(Self {
            registry,
            network: OnceCell::new(),
            closing: watch::Sender::new(false),
            restart: Arc::default(),
        });
        // Before anyone attaches, so that the network has this node's settings and not theirs.
        if settings.online {
            owner.network(&settings.network).await?;
        }
        Ok(owner)
    }

    pub fn folder(&self) -> &Folder {
        &self.registry.env.folder
    }

    pub fn is_daemon(&self) -> bool {
        self.registry.env.settings.daemon
    }

    pub fn space(&self, name: &SpaceName) -> Arc<SpaceActor> {
        self.registry.space(name)
    }

    pub fn reply<T: Send + 'static>(
        &self,
        cancelled: Cancelled,
        answer: impl FnOnce(Result<T>) + Send + 'static,
    ) -> Reply<T> {
        Reply::new(self.closing.subscribe(), cancelled, answer)
    }

    pub fn spawn<T: Send + 'static>(
        &self,
        reply: Reply<T>,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) {
        self.registry.env.runtime.spawn(reply.follow(work));
    }

    /// The network, opened with `settings` unless it is open.
    async fn network(&self, settings: &NetworkSettings) -> Result<&Arc<Network>> {
        let open = async || {
            if *self.closing.borrow() {
                return Err(Error::Closed);
            }
            self.registry.load().await?;
            Network::open(self.registry.clone(), settings, self.restart.clone()).await
        };
        self.network.get_or_try_init(open).await
    }

    pub async fn listen(self: Arc<Self>, op: Arc<Listen>) -> Result<Vec<SocketAddr>> {
        Ok(self.network(&op.network).await?.addresses())
    }

    pub async fn stay_online(self: Arc<Self>, op: Arc<StayOnline>) -> Result<()> {
        let _dialling = self.network(&op.network).await?.dial_also(&op.network.peers);
        std::future::pending().await
    }

    pub async fn advertisement(self: Arc<Self>, op: Arc<NextAdvertisement>) -> Result<Advertisement> {
        self.network(&op.network).await?.discovery.advertisement(op.unless.as_ref()).await
    }

    /// With the network closed there is nobody to tell.
    pub async fn report_peer(self: Arc<Self>, op: Arc<ReportPeer>) -> Result<()> {
        if let Some(network) = self.network.get() {
            network.report_peer(&op.name, &op.txt, &op.addresses).await;
        }
        Ok(())
    }

    /// Answers first, or the next owner would be asked to restart too.
    pub fn network_changed(&self, reply: Reply<()>) {
        reply.send(Ok(()));
        if self.network.initialized() {
            self.begin_closing();
            self.restart.notify_one();
        }
    }

    /// It gives attached processes a moment to be sent the answer that asked for the restart.
    pub async fn wants_restart(&self) {
        self.restart.notified().await;
        tokio::time::sleep(Duration::from_millis(20)).await;
    }

    /// Never returns unless this is a daemon. The next owner is asked again.
    pub async fn await_daemon(self: Arc<Self>) -> Result<()> {
        if self.is_daemon() { Ok(()) } else { std::future::pending().await }
    }

    /// From here on, an operation that is cut short is left to the next owner.
    pub fn begin_closing(&self) {
        self.closing.send_replace(true);
    }

    pub async fn close(&self) -> Result<()> {
        self.begin_closing();
        // This waits for an opening that is under way, and starts none.
        if let Ok(network) = self.network.get_or_try_init(async || Err(())).await {
            network.close().await;
        }
        self.registry.close().await
    }
}
