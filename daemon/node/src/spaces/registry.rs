//! The spaces of a data folder, each opened when it is first needed.

use std::{
    collections::{BTreeMap, VecDeque},
    path::Path,
    sync::{
        Arc, Mutex, OnceLock, Weak,
        atomic::{AtomicBool, Ordering},
    },
};

use parrotlet_replica::{
    DeviceKey, DeviceName, Error, Identity, Reader, Result, Roster, SpaceId, SpaceName, storage::Sqlite,
};
use tokio::{
    runtime::Handle,
    sync::{Notify, OnceCell, watch},
};

use super::actor::SpaceActor;
use crate::{
    folder::{AddressBook, Folder, Settings, is_empty_file, members_backup},
    platform::{System, lock},
    types::Device,
};

/// What all the spaces of one owner share.
pub(crate) struct SpaceEnv {
    pub folder: Arc<Folder>,
    pub settings: Arc<Settings>,
    pub key: Arc<DeviceKey>,
    pub runtime: Handle,
    /// The rosters as committed, of the spaces that have been looked at.
    pub rosters: watch::Sender<BTreeMap<SpaceName, Arc<Roster>>>,
    /// Answers the reads of spaces that do not exist.
    pub empty: Reader,
    pub closed: AtomicBool,
    /// Told of each commit that holds a change made on this device.
    pub edited: Notify,
    /// The spaces that may have their files open, the last used last.
    pub active: Mutex<VecDeque<Weak<SpaceActor>>>,
    pub name: Mutex<DeviceName>,
    book: OnceLock<AddressBook>,
}

impl SpaceEnv {
    pub fn device_name(&self) -> DeviceName {
        lock(&self.name).clone()
    }

    pub fn device(&self) -> Device {
        Device { id: self.key.id(), name: self.device_name() }
    }

    /// A reader of a space's file with a cache of its own. It opens the file when it is first asked.
    pub fn reader_of(&self, file: &Path) -> Reader {
        Reader::new(Sqlite::connector(file.to_owned()), Arc::new(System), self.settings.cache)
    }

    /// Like `reader_of`, for one that a replica writes through.
    pub fn reader_with_assets(&self, file: &Path) -> Arc<Reader> {
        Arc::new(self.reader_of(file).with_assets(self.folder.assets(), self.settings.assets_on_demand))
    }

    pub fn identity(&self, space: &SpaceName) -> Identity {
        Identity { key: self.key.clone(), device: self.device_name(), space: space.clone() }
    }

    pub fn book(&self) -> &AddressBook {
        self.book.get_or_init(|| AddressBook::read(self.folder.addresses()))
    }

    /// The roster under the name of the file that it was read from, if it may be in that file.
    pub fn named(&self, roster: Roster, file: &Path) -> Option<Arc<Roster>> {
        let mut names = [Some(roster.name.clone()), roster.left_as.clone()].into_iter().flatten();
        let name = names.find(|name| self.folder.space_file(name) == file)?;
        Some(Arc::new(Roster { name, ..roster }))
    }
}

pub(crate) struct SpaceRegistry {
    pub env: Arc<SpaceEnv>,
    spaces: Mutex<BTreeMap<SpaceName, Arc<SpaceActor>>>,
    /// Set once all files have been looked at, to the errors that this gave.
    unreadable: OnceCell<Vec<Error>>,
}

impl SpaceRegistry {
    pub fn new(folder: Arc<Folder>, settings: Arc<Settings>, runtime: Handle) -> Result<Arc<Self>> {
        let env = SpaceEnv {
            key: Arc::new(folder.key(settings.key)?),
            empty: Reader::new(Sqlite::empty(), Arc::new(System), settings.cache),
            name: Mutex::new(folder.device_name().unwrap_or(settings.name.clone())),
            active: Mutex::default(),
            book: OnceLock::new(),
            folder,
            settings,
            runtime,
            rosters: watch::Sender::default(),
            closed: AtomicBool::new(false),
            edited: Notify::new(),
        };
        Ok(Arc::new(Self { env: Arc::new(env), spaces: Mutex::default(), unreadable: OnceCell::new() }))
    }

    pub fn space(&self, name: &SpaceName) -> Arc<SpaceActor> {
        let mut spaces = lock(&self.spaces);
        if let Some(space) = spaces.get(name) {
            return space.clone();
        }
        spaces.entry(name.clone()).or_insert(SpaceActor::new(name.clone(), self.env.clone())).clone()
    }

    /// The spaces that have been written to, or talked about, in this run.
    pub fn in_use(&self) -> Vec<Arc<SpaceActor>> {
        lock(&self.spaces).values().filter(|space| space.is_open()).cloned().collect()
    }

    pub fn rosters(&self) -> Vec<Arc<Roster>> {
        self.env.rosters.borrow().values().cloned().collect()
    }

    pub fn roster(&self, name: &SpaceName) -> Option<Arc<Roster>> {
        self.env.rosters.borrow().get(name).cloned()
    }

    pub fn roster_by_id(&self, id: SpaceId) -> Option<Arc<Roster>> {
        self.roster_by_id_or(id, || ())
    }

    /// If there is no such space, runs `absent` before one can appear.
    pub fn roster_by_id_or(&self, id: SpaceId, absent: impl FnOnce()) -> Option<Arc<Roster>> {
        let rosters = self.env.rosters.borrow();
        let found = rosters.values().filter(|roster| roster.members.space() == id);
        let found = found.min_by_key(|roster| (roster.is_left(), !roster.farewell)).cloned();
        if found.is_none() {
            absent();
        }
        found
    }

    /// The spaces that this device is in, or has yet to say goodbye to.
    pub fn shared_rosters(&self) -> Vec<Arc<Roster>> {
        let is_current = |roster: &Arc<Roster>| {
            self.roster_by_id(roster.members.space()).is_some_and(|current| current.name == roster.name)
        };
        let mut rosters = self.rosters();
        rosters.retain(|roster| {
            roster.members.get(&self.env.key.id()).is_some() || (roster.farewell && is_current(roster))
        });
        rosters
    }

    /// Makes the rosters complete. Returns why some files could not be read, which stops only those.
    pub async fn load(&self) -> Result<&[Error]> {
        let env = self.env.clone();
        let scan = async || {
            let found = tokio::task::spawn_blocking(move || scan(&env)).await.map_err(Error::internal)??;
            for name in found.erasing {
                self.space(&name).wake();
            }
            Ok::<_, Error>(found.unreadable)
        };
        Ok(self.unreadable.get_or_try_init(scan).await?)
    }

    pub async fn close(&self) -> Result<()> {
        self.env.closed.store(true, Ordering::SeqCst);
        let closing: Vec<_> = lock(&self.spaces).values().map(SpaceActor::close).collect();
        let mut result = Ok(());
        for closed in closing {
            result = result.and(closed.await.unwrap_or(Ok(())));
        }
        result
    }
}

struct Scanned {
    unreadable: Vec<Error>,
    /// The spaces in which an earlier run could not finish a purge.
    erasing: Vec<SpaceName>,
}

fn scan(env: &SpaceEnv) -> Result<Scanned> {
    let mut unreadable = Vec::new();
    let mut erasing = Vec::new();
    for file in env.folder.space_files()? {
        // Opening an empty file would set it up as a new space.
        let reader = env.reader_of(&file);
        let roster = if is_empty_file(&file) { Ok(None) } else { reader.roster() };
        match roster {
            Ok(Some(roster)) if let Some(roster) = env.named(roster.clone(), &file) => {
                if reader.is_erasing() == Ok(true) {
                    erasing.push(roster.name.clone());
                }
                // A roster that is there already was committed meanwhile, and is newer.
                env.rosters.send_modify(|rosters| {
                    rosters.entry(roster.name.clone()).or_insert(roster);
                });
            }
            Ok(Some(roster)) => unreadable.push(Error::File {
                path: file.display().to_string(),
                detail: format!(
                    "it holds space {:?}, whose file has another name; it is ignored",
                    roster.name
                ),
            }),
            Ok(None) if members_backup::read(&file).is_none() => {}
            Ok(None) => {
                unreadable.push(Error::DamagedStore { detail: format!("{file:?} has lost its members") })
            }
            Err(error) => unreadable.push(error),
        }
    }
    for error in &unreadable {
        tracing::warn!(%error, "cannot open a space");
    }
    Ok(Scanned { unreadable, erasing })
}
