//! A relay that is a folder: on a NAS, a USB stick, or a drive that another tool syncs.

use std::{
    fs::{self, File, Metadata},
    io::{self, ErrorKind, Read, Write},
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, UNIX_EPOCH},
};

use parrotlet_sync::relay::Listed;

use super::backend::{Backend, Request};
use crate::platform::{random, sync_folder};

/// What the name of a file that is being written starts with.
const PARTIAL: &str = ".partial-";
/// Such a file is a crash's once it is this much older than one that is being written now.
const PARTIAL_AGE: Duration = Duration::from_secs(24 * 60 * 60);

pub(super) struct SharedFolder(Arc<Place>);

struct Place {
    /// It is never created here. If it is missing, its disk is.
    root: PathBuf,
    space: PathBuf,
}

fn modified(file: &Metadata) -> Duration {
    file.modified().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok()).unwrap_or_default()
}

fn version(file: &Metadata) -> String {
    modified(file).as_nanos().to_string()
}

fn unless_missing<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        result => result.map(Some),
    }
}

/// Some network file systems cannot sync a folder, and need not.
fn sync_names(folder: &Path) -> io::Result<()> {
    match sync_folder(folder) {
        Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => Ok(()),
        synced => synced,
    }
}

fn in_words(error: &io::Error) -> String {
    match error.kind() {
        ErrorKind::NotFound | ErrorKind::NotADirectory => {
            "its folder is missing; mount its disk, or create the folder again".into()
        }
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded => {
            "it has no room; free some space on its disk".into()
        }
        ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => {
            format!("this device may not use its folder ({error})")
        }
        _ => format!("its folder cannot be used ({error})"),
    }
}

impl Place {
    /// Whoever shares the folder could make a link lead anywhere on this device.
    fn refuse_links(&self) -> io::Result<()> {
        for folder in [
            self.space.clone(),
            self.space.join("log"),
            self.space.join("assets"),
            self.space.join("pairing"),
        ] {
            if unless_missing(folder.symlink_metadata())?.is_some_and(|folder| !folder.is_dir()) {
                return Err(io::Error::other(format!("{folder:?} is a link or a file; remove it")));
            }
        }
        Ok(())
    }

    /// It passes over all but plain files, since opening a pipe would wait for ever.
    fn files(&self, folder: &str) -> io::Result<Vec<(String, Metadata)>> {
        let mut files = Vec::new();
        for entry in unless_missing(fs::read_dir(self.space.join(folder)))?.into_iter().flatten() {
            let entry = entry?;
            let file = unless_missing(entry.metadata())?.filter(Metadata::is_file);
            files.extend(entry.file_name().into_string().ok().zip(file));
        }
        files.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(files)
    }

    fn list(&self, folder: &str) -> io::Result<Vec<Listed>> {
        let files = self.files(folder)?;
        let newest = files.iter().map(|(_, file)| modified(file)).max().unwrap_or_default();
        let mut listed = Vec::new();
        for (name, file) in files {
            if !name.starts_with(PARTIAL) {
                listed.push(Listed {
                    name,
                    size: file.len(),
                    version: version(&file),
                    modified: modified(&file).as_millis() as u64,
                });
            } else if modified(&file) + PARTIAL_AGE < newest {
                let _ = fs::remove_file(self.space.join(folder).join(name));
            }
        }
        Ok(listed)
    }

    fn get(&self, path: &str, most: u64) -> io::Result<Option<Vec<u8>>> {
        let path = self.space.join(path);
        let is_file = unless_missing(path.symlink_metadata())?.is_some_and(|file| file.is_file());
        let Some(file) = is_file.then(|| unless_missing(File::open(path))).transpose()?.flatten() else {
            return Ok(None);
        };
        let mut bytes = Vec::new();
        file.take(most).read_to_end(&mut bytes).map(|_| Some(bytes))
    }

    fn create_folder(&self, folder: &Path) -> io::Result<()> {
        for folder in [&self.space, folder] {
            match fs::create_dir(folder) {
                Ok(()) => folder.parent().map_or(Ok(()), sync_names)?,
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }

    fn put(&self, path: &str, bytes: &[u8]) -> io::Result<String> {
        let path = self.space.join(path);
        let folder = path.parent().unwrap_or(&self.space);
        self.create_folder(folder)?;
        let partial = folder.join(format!("{PARTIAL}{:016x}", u64::from_be_bytes(random())));
        let write = || {
            let mut file = File::create_new(&partial)?;
            file.write_all(bytes)?;
            file.sync_all()?;
            fs::rename(&partial, &path)
        };
        write().inspect_err(|_| drop(fs::remove_file(&partial)))?;
        sync_names(folder)?;
        path.metadata().map(|file| version(&file))
    }

    fn hint(&self) -> io::Result<Vec<u8>> {
        let mut hasher = blake3::Hasher::new();
        for (name, file) in [self.files("log")?, self.files("pairing")?].concat() {
            write!(hasher, "{name} {} {}/", file.len(), version(&file))?;
        }
        // There may be many pieces, and their folder changes whenever one comes.
        if let Some(pieces) = unless_missing(self.space.join("assets").metadata())? {
            hasher.update(version(&pieces).as_bytes());
        }
        Ok(hasher.finalize().as_bytes().into())
    }
}

impl SharedFolder {
    pub fn new(root: &Path, space: &str) -> Self {
        Self(Arc::new(Place { root: root.into(), space: root.join(space) }))
    }

    /// On a thread of its own, since a mount may hang.
    fn request<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Place) -> io::Result<T> + Send + 'static,
    ) -> Request<T> {
        let place = self.0.clone();
        Box::pin(async move {
            let done = tokio::task::spawn_blocking(move || {
                fs::read_dir(&place.root).and_then(|_| place.refuse_links()).and_then(|()| work(&place))
            });
            done.await.map_err(|error| error.to_string())?.map_err(|error| in_words(&error))
        })
    }
}

impl Backend for SharedFolder {
    fn list(&self, folder: &str) -> Request<Vec<Listed>> {
        let folder = folder.to_owned();
        self.request(move |place| place.list(&folder))
    }

    fn get(&self, path: &str, most: u64) -> Request<Option<Vec<u8>>> {
        let path = path.to_owned();
        self.request(move |place| place.get(&path, most))
    }

    fn put(&self, path: &str, bytes: Vec<u8>) -> Request<String> {
        let path = path.to_owned();
        self.request(move |place| place.put(&path, &bytes))
    }

    fn delete(&self, paths: &[String]) -> Request<()> {
        let paths = paths.to_owned();
        self.request(move |place| {
            paths
                .iter()
                .try_for_each(|path| unless_missing(fs::remove_file(place.space.join(path))).map(drop))
        })
    }

    fn hint(&self) -> Request<Vec<u8>> {
        self.request(Place::hint)
    }

    /// Listing a folder is free, and a file that several devices overwrite would give a sync tool conflicts.
    fn announce(&self) -> Request<()> {
        Box::pin(async { Ok(()) })
    }
}
