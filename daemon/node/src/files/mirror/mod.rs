//! Folders that are kept in step with a space. Each has a thread, which works in passes.
//!
//! A pass looks at the paths that may have changed (`scan`), finds those that were moved (`moves`), gives the space what has
//! happened to the files (`take_in`), and gives the files what has happened in the space (`write_out`).

mod moves;
mod pass;
mod records;
mod rules;
mod scan;
mod take_in;
mod texts;
mod worker;
mod write_out;

use std::{
    collections::BTreeMap,
    fs, io,
    path::Path,
    sync::{Arc, Mutex},
    time::Duration,
};

use parrotlet_replica::{DocName, Error, Result, SpaceName};

use self::worker::{Task, Worker};
use super::tree::is_in_data_folder;
use crate::{
    folder::{MirrorEntry, MirrorList},
    platform::{Dir, lock},
    spaces::SpaceRegistry,
    types::{MirrorStatus, TextEncoding},
};

/// How long the status waits for a mirror that is at work, before it tells how that last stood.
const STATUS_PATIENCE: Duration = Duration::from_secs(1);

/// All the mirrors of one owner.
pub(crate) struct Mirrors {
    registry: Arc<SpaceRegistry>,
    list: Arc<MirrorList>,
    /// By folder. `None` once they are closed.
    workers: Mutex<Option<BTreeMap<String, Arc<Worker>>>>,
}

impl Mirrors {
    pub fn new(registry: Arc<SpaceRegistry>) -> Self {
        let list = Arc::new(MirrorList::of(&registry.env.folder));
        Self { registry, list, workers: Mutex::new(Some(BTreeMap::new())) }
    }

    /// Starts those that are listed, if this node runs its mirrors.
    pub fn start(&self) {
        let start_all = || self.list.read()?.iter().try_for_each(|entry| self.worker(entry).map(drop));
        if self.are_live()
            && let Err(error) = start_all()
        {
            tracing::error!(%error, "cannot start the mirrors");
        }
    }

    fn are_live(&self) -> bool {
        self.registry.env.settings.runs_mirrors
    }

    fn worker(&self, entry: &MirrorEntry) -> Result<Arc<Worker>> {
        let mut workers = lock(&self.workers);
        let workers = workers.as_mut().ok_or(Error::Closed)?;
        if let Some(worker) = workers.get(&entry.folder) {
            return Ok(worker.clone());
        }
        let space = self.registry.space(&entry.space);
        let worker = Arc::new(Worker::start(entry.clone(), self.list.clone(), space, self.are_live())?);
        workers.insert(entry.folder.clone(), worker.clone());
        Ok(worker)
    }

    fn of_space(&self, space: &SpaceName) -> Result<Vec<MirrorEntry>> {
        Ok(self.list.read()?.into_iter().filter(|entry| entry.space == *space).collect())
    }

    /// The folder may be missing, so only as much of its path is resolved as is there.
    fn find(&self, space: &SpaceName, folder: &str) -> Result<MirrorEntry> {
        let folder = Path::new(folder);
        let resolve = |above: &Path| Some(above.canonicalize().ok()?.join(folder.strip_prefix(above).ok()?));
        let resolved: Vec<_> = folder.ancestors().filter_map(resolve).collect();
        let is_meant = |entry: &MirrorEntry| resolved.iter().any(|path| path == Path::new(&entry.folder));
        self.of_space(space)?.into_iter().find(is_meant).ok_or_else(|| {
            Error::invalid(
                "mirror",
                format!("{folder:?} is no mirror of space {space:?}; `parrotlet mirror` lists them"),
            )
        })
    }

    /// Returns after the first pass. Adding a mirror that is there already makes another pass.
    pub async fn add(
        &self,
        space: &SpaceName,
        folder: &str,
        prefix: &str,
        encoding: Option<String>,
    ) -> Result<MirrorStatus> {
        encoding.as_deref().map(str::parse::<TextEncoding>).transpose()?;
        let prefix = as_folder(prefix)?;
        let path = Path::new(folder);
        // Nothing is created for a mirror that is then refused.
        if let Some(above) = path.ancestors().find_map(|above| above.canonicalize().ok())
            && !path.exists()
            && let Some(other) = self.list.read()?.iter().find(|entry| above.starts_with(&entry.folder))
        {
            return Err(is_taken(other));
        }
        let (folder, identity) = self.open(path).map_err(|error| Error::file(path, error))?;
        let new = MirrorEntry { space: space.clone(), folder, prefix, encoding, identity, is_new: true };
        self.registry.space(space).run(|replica| replica.begin()).await?;
        let entry = self.list.change(|entries| match entries.iter().find(|entry| overlap(entry, &new)) {
            Some(same) if MirrorEntry { identity, is_new: true, ..same.clone() } == new => Ok(same.clone()),
            Some(other) => Err(is_taken(other)),
            None => {
                entries.push(new.clone());
                Ok(new.clone())
            }
        })?;
        self.worker(&entry)?.ask(Task::CatchUp).await
    }

    /// Creates the folder if it is missing, and returns its resolved path and its identity.
    fn open(&self, folder: &Path) -> io::Result<(String, u64)> {
        if folder.exists() && !folder.is_dir() {
            return Err(io::Error::other("it is a file, not a folder"));
        }
        let own = self.registry.env.folder.path();
        if folder.ancestors().flat_map(Path::canonicalize).any(|above| is_in_data_folder(&above, own)) {
            return Err(io::Error::other("it is in a data folder, which holds a device's private key"));
        }
        fs::create_dir_all(folder)?;
        let root = folder.canonicalize()?;
        let identity = Dir::open(&root)?.identity()?;
        let path =
            root.into_os_string().into_string().map_err(|_| io::Error::other("its path is not UTF-8"))?;
        Ok((path, identity))
    }

    /// Its files and its documents all stay.
    pub async fn remove(&self, space: &SpaceName, folder: &str) -> Result<()> {
        let folder = self.find(space, folder)?.folder;
        self.list.change(|entries| {
            entries.retain(|entry| entry.folder != folder);
            Ok(())
        })?;
        let worker = lock(&self.workers).as_mut().and_then(|workers| workers.remove(&folder));
        if let Some(worker) = worker {
            worker.stop().await;
        }
        Ok(())
    }

    pub async fn remove_all(&self, space: &SpaceName) -> Result<()> {
        for entry in self.of_space(space)? {
            self.remove(space, &entry.folder).await?;
        }
        Ok(())
    }

    pub async fn resume(&self, space: &SpaceName, folder: &str) -> Result<MirrorStatus> {
        let mirror = self.worker(&self.find(space, folder)?)?.ask(Task::Resume).await?;
        match mirror.paused {
            Some(detail) => Err(Error::File { path: mirror.folder, detail }),
            None => Ok(mirror),
        }
    }

    /// Changes nothing that a mirror which is running would not.
    pub async fn statuses(&self, space: &SpaceName) -> Result<Vec<MirrorStatus>> {
        let patience = if self.are_live() { STATUS_PATIENCE } else { Duration::MAX };
        let mut statuses = Vec::new();
        for entry in self.of_space(space)? {
            let worker = self.worker(&entry)?;
            // A failure is among its problems.
            let _ = tokio::time::timeout(patience, worker.ask(Task::Look)).await;
            statuses.push(worker.status());
        }
        Ok(statuses)
    }

    /// Returns once the space has all that its folders hold, and they have all that it holds.
    pub async fn catch_up(&self, space: &SpaceName) -> Result<()> {
        self.ask_all(space, Task::CatchUp).await
    }

    /// Returns once the space's folders have all that it holds.
    pub async fn write_out(&self, space: &SpaceName) -> Result<()> {
        self.ask_all(space, Task::WriteOut).await
    }

    async fn ask_all(&self, space: &SpaceName, task: Task) -> Result<()> {
        if self.registry.env.settings.read_only {
            return Ok(());
        }
        for entry in self.of_space(space)? {
            self.worker(&entry)?.ask(task).await?;
        }
        Ok(())
    }

    pub async fn close(&self) {
        let workers = lock(&self.workers).take().unwrap_or_default();
        for worker in workers.into_values() {
            worker.stop().await;
        }
    }
}

fn is_taken(by: &MirrorEntry) -> Error {
    let MirrorEntry { folder, space, .. } = by;
    let reason = format!(
        "{folder:?} is a mirror of space {space:?} already, and two mirrors cannot overlap; remove that first"
    );
    Error::invalid("mirror", reason)
}

fn overlap(one: &MirrorEntry, other: &MirrorEntry) -> bool {
    Path::new(&one.folder).starts_with(&other.folder) || Path::new(&other.folder).starts_with(&one.folder)
}

/// `prefix` as names start with it: empty, or with a `/` at its end.
fn as_folder(prefix: &str) -> Result<String> {
    match prefix.trim_start_matches("./").trim_end_matches('/') {
        "" | "." => Ok(String::new()),
        folder => Ok(format!("{}/", folder.parse::<DocName>()?)),
    }
}
