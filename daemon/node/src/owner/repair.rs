//! Replacing a damaged space's file by one made of what can be read. The damaged one is kept.

use std::{
    fs, io,
    path::{Path, PathBuf},
};

use parrotlet_replica::{
    Error, Rebuilt, Replica, Result, SpaceName,
    storage::{self, Salvaged, Sqlite},
};

use crate::{
    folder::{FileWitness, MEMBERS_BACKUP, members_backup},
    platform::{self, create_private_folder, private_file, sync_folder, wall_ms},
    spaces::SpaceEnv,
};

/// With no `name`, only the file itself can tell it. Nothing may have the file open.
pub(super) fn rebuild(env: &SpaceEnv, file: &Path, name: Option<SpaceName>) -> Result<Rebuilt> {
    let tag = u16::from_be_bytes(platform::random());
    let kept = env.folder.path().join(format!("damaged/{}-{tag:04x}", wall_ms() / 1000));
    let work = kept.join("work");
    create_private_folder(&work).map_err(|error| Error::file(file, error))?;
    let repair = Repair { env, file, new: work.join("new.db"), kept, work };
    let done = repair.run(name);
    let _ = fs::remove_dir_all(&repair.work);
    done
}

struct Repair<'a> {
    env: &'a SpaceEnv,
    /// The damaged file.
    file: &'a Path,
    /// The folder in which a copy of it stays.
    kept: PathBuf,
    /// A folder that is removed afterwards.
    work: PathBuf,
    /// The new file, in `work`.
    new: PathBuf,
}

impl Repair<'_> {
    fn run(&self, name: Option<SpaceName>) -> Result<Rebuilt> {
        self.keep_a_copy().map_err(|error| self.failed(error))?;
        let salvaged = self.salvage()?;
        let name = match name.or_else(|| self.stored_name()) {
            Some(name) => name,
            None => format!("recovered-{}", wall_ms()).parse()?,
        };

        let reader = self.env.reader_with_assets(&self.new);
        let witness = Box::new(FileWitness::new(&self.new, Some(self.work.clone())));
        let entries = members_backup::read(self.file).map_or(Vec::new(), |(_, entries)| entries);
        let mut rebuilt =
            Replica::rebuild(reader.clone(), self.env.identity(&name), witness, &entries, salvaged)?;
        let roster = reader.roster()?;
        drop(reader);

        let target = self.env.folder.space_file(&name);
        self.put_in_place(&name, &target).map_err(|error| self.failed(error))?;
        if let Some(roster) = &roster {
            members_backup::write(&target, roster);
        }
        let kept = &self.kept;
        let summary = format!(
            "space {name:?} was made again from what could be read; its damaged file is kept in {kept:?}"
        );
        rebuilt.done.insert(0, summary);
        Ok(rebuilt)
    }

    fn failed(&self, error: io::Error) -> Error {
        Error::file(self.file, error)
    }

    fn keep_a_copy(&self) -> io::Result<()> {
        copy_with_journal(self.file, &self.kept.join(self.file.file_name().unwrap_or_default()))?;
        sync_folder(&self.kept)
    }

    /// Fills the new file with the rows that can be read from a second copy, which reading may change.
    fn salvage(&self) -> Result<Salvaged> {
        let old = self.work.join("old.db");
        copy_with_journal(self.file, &old).map_err(|error| self.failed(error))?;
        private_file().open(&self.new).map_err(|error| self.failed(error))?;
        storage::salvage(&old, &self.new)
    }

    fn stored_name(&self) -> Option<SpaceName> {
        let connect = Sqlite::connector(self.new.clone());
        let name = connect().ok()?.meta("name").ok()??;
        name.parse().ok()
    }

    fn put_in_place(&self, name: &SpaceName, target: &Path) -> io::Result<()> {
        if target != self.file && target.exists() {
            let clash =
                format!("it holds space {name:?}, which has a file already; move one of the two away");
            return Err(io::Error::other(clash));
        }
        // The old journal must be gone for good before the new file is there.
        for extension in ["db-wal", "db-shm"] {
            let _ = fs::remove_file(self.file.with_extension(extension));
        }
        let spaces = self.env.folder.path().join("spaces");
        sync_folder(&spaces)?;
        fs::rename(&self.new, self.file)?;
        fs::rename(self.file, target)?;
        sync_folder(&spaces)
    }
}

fn copy_with_journal(from: &Path, to: &Path) -> io::Result<()> {
    for extension in ["db", "db-wal", MEMBERS_BACKUP] {
        if from.with_extension(extension).exists() {
            fs::copy(from.with_extension(extension), to.with_extension(extension))?;
            fs::File::open(to.with_extension(extension))?.sync_all()?;
        }
    }
    Ok(())
}
