//! Getting the rows out of a damaged file.
//!
//! SQLite reads what it still can. If that is not everything, each page is searched for rows. That needs no schema and no
//! sound tree, so it works wherever a backup or a migration has put the tables.

mod pages;
mod rows;
mod tables;

use std::{
    fs::{self, File},
    os::unix::fs::FileExt,
    path::Path,
};

use rusqlite::{Connection, OpenFlags};

use self::{
    pages::{HEADER_BYTES, PAGE_BYTES, Pages},
    tables::Table,
};
use super::connection::Sqlite;
use crate::model::{DocName, Error, Result};

/// What a salvage has learnt besides the rows.
#[derive(Default)]
pub struct Salvaged {
    /// SQLite read the table of documents from end to end.
    pub has_all_documents: bool,
    /// The names that the old file's index has, whether or not their rows were read.
    pub names: Vec<DocName>,
}

/// Fills the new file `to` with all rows that can be read in `from`, which is a copy that may be changed.
pub fn salvage(from: &Path, to: &Path) -> Result<Salvaged> {
    let fresh = Sqlite::open(to)?;
    fresh.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?;
    let old = match open_damaged(from) {
        Ok(old) => Some(old),
        Err(_) => replace_header(from, to).map(|()| open_damaged(from).ok())?,
    };
    let tables = Table::all(&fresh)?;
    let mut salvaged = Salvaged::default();
    let mut is_whole = old.is_some();
    fresh.execute_batch("BEGIN")?;
    if let Some(old) = old {
        for table in &tables {
            let is_copied = rows::copy_table(&old, table)?;
            is_whole &= is_copied;
            salvaged.has_all_documents |= is_copied && table.name == "documents";
        }
        salvaged.names = rows::indexed_names(&old);
        // The search of the pages sees only the main file.
        let _ = old.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)");
    }
    if !is_whole {
        search_pages(from, &tables)?;
    }
    fresh.execute_batch("COMMIT")?;
    Ok(salvaged)
}

fn open_damaged(path: &Path) -> Result<Connection> {
    let db = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    // This makes SQLite bear with a file that is shorter than it should be, or has a damaged schema.
    db.execute_batch(
        "PRAGMA writable_schema = ON; PRAGMA cell_size_check = ON; SELECT 1 FROM sqlite_schema LIMIT 0;",
    )?;
    Ok(db)
}

/// Gives a file the header of `fresh`, and leaves its schema and its rows as they are.
fn replace_header(path: &Path, fresh: &Path) -> Result<()> {
    /// Where the header says how many pages there are, which are free, and whether it vacuums itself.
    const COUNTS: [std::ops::Range<usize>; 3] = [28..40, 52..56, 64..68];

    let mut header = fs::read(fresh).map_err(|error| Error::file(fresh, error))?;
    header.resize(HEADER_BYTES, 0);
    for count in COUNTS {
        header[count].fill(0);
    }
    let written = File::options().write(true).open(path).and_then(|file| file.write_all_at(&header, 0));
    written.map_err(|error| Error::file(path, error))
}

/// Adds each row in the file's pages to the one table that it fits. Free pages hold none, since SQLite is told to wipe them.
fn search_pages(path: &Path, tables: &[Table]) -> Result<()> {
    let failed = |error| Error::file(path, error);
    let file = File::open(path).map_err(failed)?;
    let count = file.metadata().map_err(failed)?.len() / PAGE_BYTES as u64;
    let pages = Pages::new(file, count);
    for number in 2..=count {
        for record in pages.records(number) {
            if let Some(table) = tables.iter().find(|table| table.fits(&record)) {
                table.insert_record(record)?;
            }
        }
    }
    Ok(())
}
