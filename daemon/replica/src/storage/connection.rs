//! Opening a space's SQLite file: durability settings and migrations.

use std::{
    cell::OnceCell,
    path::{Path, PathBuf},
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use rusqlite::{Connection, ErrorCode, OpenFlags, TransactionBehavior, config::DbConfig};

use super::{Connect, query::Guarded};
use crate::model::{Error, Result};

const MIGRATIONS: &[&str] =
    &[include_str!("../../migrations/0001_initial.sql"), include_str!("../../migrations/0002_merges.sql")];
/// The newest format of a space's file that this release reads, and the one that it writes.
pub const FORMAT: u32 = MIGRATIONS.len() as u32;
pub(super) const LOCK_PATIENCE: Duration = Duration::from_secs(5);
/// "Prlt", in the file's header.
const APPLICATION_ID: u32 = 0x5072_6c74;

pub struct Sqlite {
    pub(super) path: PathBuf,
    /// Empty while it is parked.
    pub(super) db: OnceCell<Connection>,
    /// For hosts' queries, from the first.
    pub(super) guarded: OnceCell<Guarded>,
}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        // SQLite reports it as an I/O error when there is no room for the journal's index.
        let index_cannot_grow = error
            .sqlite_error()
            .is_some_and(|error| error.extended_code.get() == rusqlite::ffi::SQLITE_IOERR_SHMSIZE);
        match error.sqlite_error_code() {
            Some(ErrorCode::DiskFull) => Self::DiskFull,
            _ if index_cannot_grow => Self::DiskFull,
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => Self::damaged_store(error),
            _ => Self::Storage { detail: error.to_string() },
        }
    }
}

impl Sqlite {
    /// Connects to the file at `path`, which is created or migrated as needed.
    pub fn connector(path: PathBuf) -> Connect {
        Arc::new(move || match Self::open(&path) {
            Ok(db) => Ok(Box::new(Self { path: path.clone(), db: db.into(), guarded: OnceCell::new() })),
            Err(Error::DamagedStore { detail }) => Err(Error::damaged_store(format!("{path:?}: {detail}"))),
            Err(error) => Err(error),
        })
    }

    /// Connects to an empty space in memory, which answers the reads of one that does not exist.
    pub fn empty() -> Connect {
        Arc::new(|| {
            let db = Self::prepare(Connection::open_in_memory()?, Path::new(""))?;
            Ok(Box::new(Self { path: PathBuf::new(), db: db.into(), guarded: OnceCell::new() }))
        })
    }

    pub(super) fn db(&self) -> Result<&Connection> {
        match self.db.get() {
            Some(db) => Ok(db),
            // A file that has gone meanwhile must not start afresh under a replica that remembers it.
            None if !self.path.exists() => {
                Err(Error::Storage { detail: format!("{:?} has gone", self.path) })
            }
            None => Self::open(&self.path).map(|db| self.db.get_or_init(|| db)),
        }
    }

    pub(super) fn open_another(&self) -> Result<Connection> {
        if self.path.as_os_str().is_empty() {
            Self::prepare(Connection::open_in_memory()?, &self.path)
        } else {
            Self::open(&self.path)
        }
    }

    pub(super) fn open(path: &Path) -> Result<Connection> {
        // So a folder called `file:x?mode=memory` is only a folder.
        let flags = OpenFlags::default() - OpenFlags::SQLITE_OPEN_URI;
        Self::prepare(Connection::open_with_flags(Path::new(".").join(path), flags)?, path)
    }

    fn prepare(mut db: Connection, path: &Path) -> Result<Connection> {
        // Switching a new file to WAL fails, without waiting, if another connection is reading it.
        static PREPARING: Mutex<()> = Mutex::new(());
        let is_new = path.with_extension("db-wal").metadata().is_err();
        let _alone = is_new.then(|| PREPARING.lock().unwrap_or_else(PoisonError::into_inner));
        // A file that is refused stays untouched. And since a closed space keeps an empty journal,
        // a copy of it that is put back replaces whatever journal a later crash left.
        db.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
        db.busy_timeout(LOCK_PATIENCE)?;
        db.set_prepared_statement_cache_capacity(64);
        // A short journal is soon written over, which syncs faster than making it longer.
        db.execute_batch(
            "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA checkpoint_fullfsync = ON;
             PRAGMA secure_delete = ON; PRAGMA cache_size = -8192;
             PRAGMA wal_autocheckpoint = 256; PRAGMA journal_size_limit = 8388608;",
        )?;
        if format_of(&db, path)? < FORMAT {
            db.execute_batch("PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL;")?;
            let migration = db.transaction_with_behavior(TransactionBehavior::Immediate)?;
            for sql in &MIGRATIONS[format_of(&migration, path)? as usize..] {
                migration.execute_batch(sql)?;
            }
            migration.pragma_update(None, "application_id", APPLICATION_ID)?;
            migration.pragma_update(None, "user_version", FORMAT)?;
            migration.commit()?;
        }
        Ok(db)
    }
}

fn format_of(db: &Connection, path: &Path) -> Result<u32> {
    let sql = "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema)
               FROM pragma_application_id, pragma_user_version";
    let (application, found, tables): (u32, u32, u32) = db.query_row(sql, [], |row| row.try_into())?;
    if application != APPLICATION_ID && tables > 0 {
        return Err(Error::damaged_store("it is not a Parrotlet space"));
    }
    if found > FORMAT {
        return Err(Error::NewerFormat { path: path.display().to_string(), found, supported: FORMAT });
    }
    Ok(found)
}
