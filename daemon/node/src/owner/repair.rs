//! Replacing a damaged space's file by one made of what can be read. The damaged one is kept.

use std::{fs, io, path::Path, sync::Arc};

use parrotlet_replica::{
    Error, Reader, Replica, Result, SpaceName,
    storage::{self, Sqlite},
};

use crate::{
    folder::{FileWitness, MEMBERS_BACKUP, members_backup},
    platform::{self, System, create_private_folder, private_file, sync_folder, wall_ms},
    spaces::SpaceEnv,
};

fn copy_with_journal(from: &Path, to: &Path) -> io::Result<()> {
    for extension in ["db", "db-wal", MEMBERS_BACKUP]
        .into_iter()
        .filter(|extension| from.with_extension(extension).exists())
    {
        fs::copy(from.with_extension(extension), to.with_extension(extension))?;
        fs::File::open(to.with_extension(extension))?.sync_all()?;
    }
    Ok(())
}

/// With no `name`, only the file itself can tell it. Nothing may have the file open. Returns what was done.
pub(super) fn rebuild(env: &SpaceEnv, file: &Path, name: Option<SpaceName>) -> Result<Vec<String>> {
    let failed = |error| Error::file(file, error);
    let kept = env.folder.path().join(format!(
        "damaged/{}-{:04x}",
        wall_ms() / 1000,
        u16::from_be_bytes(platform::random())
    ));
    let work = kept.join("work");
    let (old, new) = (work.join("old.db"), work.join("new.db"));
    create_private_folder(&work).map_err(failed)?;
    let repair = || {
        copy_with_journal(file, &kept.join(file.file_name().unwrap_or_default()))
            .and_then(|()| sync_folder(&kept))
            .map_err(failed)?;
        copy_with_journal(file, &old).and_then(|()| private_file().open(&new)).map_err(failed)?;
        storage::salvage(&old, &new)?;

        let stored = || Sqlite::connector(new.clone())().ok()?.meta("name").ok()??.parse().ok();
        let name = name.or_else(stored).map_or_else(|| format!("recovered-{}", wall_ms()).parse(), Ok)?;
        let reader = Reader::new(Sqlite::connector(new.clone()), Arc::new(System), env.settings.cache);
        let reader = Arc::new(reader.with_assets(env.folder.assets(), env.settings.assets_on_demand));
        let witness = Box::new(FileWitness::new(&new, Some(work.clone())));
        let entries = members_backup::read(file).map_or(Vec::new(), |(_, entries)| entries);
        let mut done = Replica::rebuild(reader.clone(), env.identity(&name), witness, &entries)?;
        let roster = reader.roster()?;
        drop(reader);

        let target = env.folder.space_file(&name);
        let replace = || {
            if target != file && target.exists() {
                return Err(io::Error::other(format!(
                    "it holds space {name:?}, which has a file already; move one of the two away"
                )));
            }
            // The old journal must be gone for good before the new file is there.
            ["db-wal", "db-shm"]
                .into_iter()
                .for_each(|extension| drop(fs::remove_file(file.with_extension(extension))));
            let spaces = env.folder.path().join("spaces");
            sync_folder(&spaces)
                .and_then(|()| fs::rename(&new, file))
                .and_then(|()| fs::rename(file, &target))?;
            sync_folder(&spaces)
        };
        replace().map_err(failed)?;
        roster.iter().for_each(|roster| members_backup::write(&target, roster));
        done.insert(
            0,
            format!(
                "space {name:?} was made again from what could be read; its damaged file is kept in {kept:?}"
            ),
        );
        Ok(done)
    };
    let done = repair();
    let _ = fs::remove_dir_all(&work);
    done
}
