//! The notes that one run leaves for the next, in files.

use std::{
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
};

use parrotlet_replica::{Hash, Tripped, Witness};

use crate::platform::{self, AbortHook, boot_id, private_file};

/// The hash of the blob being imported, or zeros. An abort by the thread that imports it appends one more byte.
const NOTE_BYTES: usize = 32;

pub(crate) struct FileWitness {
    token_dir: Option<PathBuf>,
    token_name: String,
    note_path: PathBuf,
    note: Option<(File, Option<AbortHook>)>,
}

impl FileWitness {
    pub fn new(space_file: &Path, token_dir: Option<PathBuf>) -> Self {
        let token_name = Hash::of("parrotlet witness", &[platform::path_bytes(space_file)]);
        Self {
            token_dir: token_dir.or_else(platform::default_witness_dir),
            token_name: format!("{token_name:.32}"),
            note_path: space_file.with_extension("importing"),
            note: None,
        }
    }

    /// `None` unless the folder is this user's alone: another could plant an old token in it.
    fn token_path(&self) -> Option<PathBuf> {
        let dir = self.token_dir.as_ref()?;
        platform::ensure_own_folder(dir).then(|| dir.join(&self.token_name))
    }

    fn write_note(&mut self, blob: Hash) -> io::Result<()> {
        let (file, hook) = match &mut self.note {
            Some(note) => note,
            empty => {
                let file = private_file().truncate(true).open(&self.note_path)?;
                let hook = AbortHook::append_to(private_file().append(true).open(&self.note_path)?);
                empty.insert((file, hook))
            }
        };
        if let Some(hook) = hook {
            hook.watch_this_thread();
        }
        platform::write_at_start(file, &blob.0)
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
        let Some(path) = self.token_path() else { return };
        let text = format!("{}{token}", boot_id());
        let written =
            private_file().truncate(true).open(path).and_then(|mut file| file.write_all(text.as_bytes()));
        if let Err(error) = written {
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
        if self.note.take().is_some() {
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
