//! The notes that one run leaves for the next, in files.

use std::{
    fs::{self, DirBuilder, File},
    io::{self, Write},
    os::unix::{
        ffi::OsStrExt,
        fs::{DirBuilderExt, FileExt, MetadataExt},
    },
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};

use parrotlet_replica::{Hash, Tripped, Witness};
use signal_hook::{SigId, consts::SIGABRT, flag, low_level};

use super::private_file;
use crate::platform::{boot_id, lock};

/// The hash of the blob being imported, or zeros. An abort appends one more byte.
const NOTE_BYTES: usize = 32;

pub(crate) struct FileWitness {
    token_dir: Option<PathBuf>,
    token_name: String,
    note_path: PathBuf,
    note: Option<(File, SigId)>,
}

/// Has SIGABRT append a byte to `file`, and then end the process as it would have.
fn append_on_abort(file: File) -> io::Result<SigId> {
    // Actions run in the order in which they were registered, so the fatal one is moved to the end.
    static FATAL: Mutex<Option<SigId>> = Mutex::new(None);
    let mut fatal = lock(&FATAL);
    let action = low_level::pipe::register(SIGABRT, file)?;
    fatal
        .replace(flag::register_conditional_default(SIGABRT, Arc::new(true.into()))?)
        .map(low_level::unregister);
    Ok(action)
}

impl FileWitness {
    pub fn new(space_file: &Path, token_dir: Option<PathBuf>) -> Self {
        let shared_memory =
            || PathBuf::from(format!("/dev/shm/parrotlet-{}", rustix::process::geteuid().as_raw()));
        Self {
            token_dir: token_dir.or_else(|| cfg!(target_os = "linux").then(shared_memory)),
            token_name: format!(
                "{:.32}",
                Hash::of("parrotlet witness", &[space_file.as_os_str().as_bytes()])
            ),
            note_path: space_file.with_extension("importing"),
            note: None,
        }
    }

    /// `None` unless the folder is this user's alone: another could plant an old token in it.
    fn token_path(&self) -> Option<PathBuf> {
        let dir = self.token_dir.as_ref()?;
        // It usually exists already, and is checked either way.
        let _ = DirBuilder::new().mode(0o700).create(dir);
        let found = fs::symlink_metadata(dir).ok()?;
        let private =
            found.is_dir() && found.uid() == rustix::process::geteuid().as_raw() && found.mode() & 0o022 == 0;
        private.then(|| dir.join(&self.token_name))
    }

    fn write_note(&mut self, blob: Hash) -> io::Result<()> {
        let (file, _) = match &mut self.note {
            Some(note) => note,
            empty => {
                let file = private_file().truncate(true).open(&self.note_path)?;
                empty.insert((file, append_on_abort(private_file().append(true).open(&self.note_path)?)?))
            }
        };
        file.write_all_at(&blob.0, 0)
    }
}

impl Witness for FileWitness {
    fn take_token(&mut self) -> Option<Hash> {
        let path = self.token_path()?;
        let text = fs::read_to_string(&path).ok()?;
        // Of two that read it, only one can remove it.
        fs::remove_file(&path).ok()?;
        // The boot id keeps a token from outliving a reboot, and so a restored disk.
        text.strip_prefix(boot_id())?.parse().ok()
    }

    fn leave_token(&mut self, token: Hash) {
        let write = |path| {
            private_file().truncate(true).open(path)?.write_all(format!("{}{token}", boot_id()).as_bytes())
        };
        if let Some(Err(error)) = self.token_path().map(write) {
            tracing::debug!(%error, "cannot leave a witness; the next run takes a new writer id");
        }
    }

    fn note_import(&mut self, blob: Option<Hash>) {
        if let Err(error) = self.write_note(blob.unwrap_or_default()) {
            tracing::debug!(%error, "cannot note an import");
        }
    }

    fn tripped(&mut self) -> Option<Tripped> {
        let bytes = fs::read(&self.note_path).ok()?;
        let blob = Hash(*bytes.first_chunk::<NOTE_BYTES>()?);
        (blob != Hash::default()).then_some(Tripped { blob, aborted: bytes.len() > NOTE_BYTES })
    }

    fn park(&mut self) {
        if let Some((_, action)) = self.note.take() {
            low_level::unregister(action);
            // If it stays, it holds zeros, which mean the same.
            let _ = fs::remove_file(&self.note_path);
        }
    }
}

impl Drop for FileWitness {
    fn drop(&mut self) {
        self.park();
    }
}
