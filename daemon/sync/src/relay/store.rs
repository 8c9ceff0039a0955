//! The two sides that a round works between.

use std::sync::mpsc;

use parrotlet_replica::{Error, Replica, Result};

/// One object, as the relay tells of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Listed {
    /// Within its folder.
    pub name: String,
    pub size: u64,
    /// It differs once the object has been written again.
    pub version: String,
    /// Milliseconds since 1970, by the relay's clock.
    pub modified: u64,
}

/// One space's part of a relay. A path is a folder and a name, with `/` between them.
pub trait Store {
    /// A folder that does not exist is empty.
    fn list(&self, folder: &str) -> Result<Vec<Listed>>;
    /// `None` if there is no such object. It reads no more than `most` bytes.
    fn get(&self, path: &str, most: u64) -> Result<Option<Vec<u8>>>;
    /// Writes it whole or not at all, and returns its version once it is durable.
    fn put(&self, path: &str, bytes: Vec<u8>) -> Result<String>;
    /// One that does not exist is no failure.
    fn delete(&self, paths: &[String]) -> Result<()>;
}

pub type Job = Box<dyn FnOnce(&mut Replica) -> Result<()> + Send>;

/// The way to the replica.
pub trait Local {
    /// Returns once what `job` did is committed.
    fn run_job(&self, job: Job) -> Result<()>;
}

impl dyn Local + '_ {
    pub(super) fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Replica) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (give, result) = mpsc::channel();
        self.run_job(Box::new(move |replica| give.send(job(replica)?).map_err(|_| Error::Cancelled)))?;
        result.try_recv().map_err(Error::internal)
    }
}
