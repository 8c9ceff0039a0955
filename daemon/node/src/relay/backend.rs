//! A bucket or a folder, behind the blocking interface that a round uses. Closing ends any call at once.

use std::{pin::Pin, sync::Arc};

use parrotlet_replica::{Error, Relay, Result, SpaceId};
use parrotlet_sync::relay::{Job, Listed, Local, Store, space_folder};
use tokio::{runtime::Handle, sync::watch};

use super::folder::SharedFolder;
use crate::spaces::SpaceActor;

/// It fails with the cause and what to do, for people.
pub(super) type Request<T> = Pin<Box<dyn Future<Output = Result<T, String>> + Send>>;

/// One space's part of a relay. The first four are those of [`Store`].
pub(super) trait Backend: Send + Sync {
    fn list(&self, folder: &str) -> Request<Vec<Listed>>;
    fn get(&self, path: &str, most: u64) -> Request<Option<Vec<u8>>>;
    fn put(&self, path: &str, bytes: Vec<u8>) -> Request<String>;
    fn delete(&self, paths: &[String]) -> Request<()>;
    /// Something that is cheap to get, and mostly differs once there is news.
    fn hint(&self) -> Request<Vec<u8>>;
    /// Makes the hint differ.
    fn announce(&self) -> Request<()>;
}

#[derive(Clone)]
pub(super) struct Connection {
    pub relay: Relay,
    backend: Arc<dyn Backend>,
    runtime: Handle,
    closing: watch::Receiver<bool>,
}

#[cfg(feature = "relay")]
fn open_bucket(relay: &Relay, folder: &str) -> Result<Arc<dyn Backend>, String> {
    Ok(Arc::new(super::bucket::Bucket::new(relay, folder)?))
}

#[cfg(not(feature = "relay"))]
fn open_bucket(_: &Relay, _: &str) -> Result<Arc<dyn Backend>, String> {
    Err("this build has no relays".into())
}

impl Connection {
    /// It makes no request.
    pub fn new(
        relay: &Relay,
        space: SpaceId,
        runtime: Handle,
        closing: watch::Receiver<bool>,
    ) -> Result<Self> {
        if !cfg!(feature = "relay") {
            return Err(Error::Unsupported {
                what: "a relay, in a build without the feature `relay`".into(),
            });
        }
        let folder = space_folder(space);
        let backend = if relay.address.is_bucket() {
            open_bucket(relay, &folder)
                .map_err(|detail| Error::Relay { relay: relay.address.to_string(), detail })?
        } else {
            Arc::new(SharedFolder::new(relay.address.url.as_ref(), &folder))
        };
        Ok(Self { relay: relay.clone(), backend, runtime, closing })
    }

    async fn unless_closing<T>(mut self, work: impl Future<Output = Result<T>>) -> Result<T> {
        tokio::select! {
            biased;
            _ = self.closing.wait_for(|closing| *closing) => Err(Error::Closed),
            result = work => result,
        }
    }

    async fn send<T>(self, request: Request<T>) -> Result<T> {
        let relay = self.relay.address.to_string();
        self.unless_closing(async { request.await.map_err(|detail| Error::Relay { relay, detail }) }).await
    }

    fn wait<T: Send + 'static>(&self, request: Request<T>) -> Result<T> {
        pollster::block_on(self.runtime.spawn(self.clone().send(request))).unwrap_or(Err(Error::Closed))
    }

    pub async fn hint(&self) -> Result<Vec<u8>> {
        self.clone().send(self.backend.hint()).await
    }

    /// Asks whether it can be listed at all.
    pub async fn probe(&self) -> Result<()> {
        self.clone().send(self.backend.list("probe")).await.map(drop)
    }

    /// This blocks.
    pub fn announce(&self) -> Result<()> {
        self.wait(self.backend.announce())
    }

    /// Runs `work` on a thread of its own. The runtime's are for the spaces, which it waits on.
    pub async fn on_thread<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (done, result) = tokio::sync::oneshot::channel();
        let connection = self.clone();
        let thread = std::thread::Builder::new().name("parrotlet relay".into());
        thread.spawn(move || drop(done.send(work(&connection)))).map_err(Error::internal)?;
        result.await.map_err(|_| Error::internal("a relay's work panicked; see the log"))?
    }
}

impl Store for Connection {
    fn list(&self, folder: &str) -> Result<Vec<Listed>> {
        self.wait(self.backend.list(folder))
    }

    fn get(&self, path: &str, most: u64) -> Result<Option<Vec<u8>>> {
        self.wait(self.backend.get(path, most))
    }

    fn put(&self, path: &str, bytes: Vec<u8>) -> Result<String> {
        self.wait(self.backend.put(path, bytes))
    }

    fn delete(&self, paths: &[String]) -> Result<()> {
        self.wait(self.backend.delete(paths))
    }
}

/// A space's replica, for a round.
pub(super) struct SpaceJobs<'a>(pub &'a Arc<SpaceActor>, pub &'a Connection);

impl Local for SpaceJobs<'_> {
    fn run_job(&self, job: Job) -> Result<()> {
        pollster::block_on(self.1.clone().unless_closing(self.0.run(job)))
    }
}
