//! Checking a space's file, copying it, and salvaging a damaged one.

use std::{
    fs::{self, File},
    os::unix::fs::FileExt,
    path::Path,
};

use rusqlite::{Connection, OpenFlags, params_from_iter, types::Value};

use super::{
    connection::Sqlite,
    statements::{blob, parsed, record, unsigned},
};
use crate::model::{DocName, Error, Hash, Leaf, Receipt, Result};

/// Those that are not derived, with whether they have row ids.
const TABLES: [(&str, bool); 15] = [
    ("client_ops", true),
    ("set_aside", true),
    ("waiting", true),
    ("sync_meta", false),
    ("membership", true),
    ("documents", true),
    ("blobs", true),
    ("stamps", false),
    ("search_texts", true),
    ("contents", true),
    ("invitations", false),
    ("outcomes", false),
    ("quarantine", false),
    ("indexed_texts", true),
    ("facts", true),
];

/// A document's row, as far as it can be read without decoding it.
pub struct Filed {
    pub id: i64,
    pub name: Option<DocName>,
    pub key: u64,
    pub leaf: Option<Leaf>,
    pub is_live: bool,
}

pub trait UpkeepStorage {
    /// What SQLite finds wrong.
    fn integrity(&self) -> Result<Vec<String>>;
    fn filed(&self, after: i64, limit: usize) -> Result<Vec<Filed>>;
    /// The ids that have blobs and no row.
    fn orphans(&self) -> Result<Vec<i64>>;
    /// The rows of the queue that cannot be read, or have lost what was set aside for them.
    fn broken_ops(&self) -> Result<Vec<u64>>;
    fn drop_op(&self, op: u64) -> Result<()>;
    /// Each pending transaction's document, with a writer id that it used.
    fn unsent(&self) -> Result<Vec<(DocName, u64)>>;
    fn contents_here(&self) -> Result<Vec<Hash>>;
    /// Like `blobs`, but leaves out those that cannot be read.
    fn readable_blobs(&self, doc: i64) -> Result<Vec<Vec<u8>>>;
    fn drop_document(&self, doc: i64) -> Result<()>;
    fn clear_meta(&self) -> Result<()>;
    /// Writes a consistent copy, which is on disk when this returns. Not within a transaction.
    fn copy_to(&self, path: &Path) -> Result<()>;
}

impl UpkeepStorage for Sqlite {
    fn integrity(&self) -> Result<Vec<String>> {
        let found: Vec<String> = self.all("PRAGMA integrity_check(5)", [], |row| Ok(row.get(0)?))?;
        Ok(found.into_iter().filter(|line| line != "ok").collect())
    }

    fn filed(&self, after: i64, limit: usize) -> Result<Vec<Filed>> {
        let sql = "SELECT id, name, key, leaf, existence = 1 FROM documents WHERE id > ? ORDER BY id LIMIT ?";
        self.all(sql, [after, limit as i64], |row| {
            let leaf = row.get::<_, Option<_>>(3).unwrap_or(Some([0; 16])).map(Leaf);
            Ok(Filed {
                id: row.get(0)?,
                name: parsed(row, 1).ok(),
                key: unsigned(row, 2)?,
                leaf,
                is_live: row.get(4)?,
            })
        })
    }

    fn orphans(&self) -> Result<Vec<i64>> {
        let sql = "SELECT DISTINCT id >> 32 FROM blobs WHERE id >> 32 NOT IN (SELECT id FROM documents)";
        self.all(sql, [], |row| Ok(row.get(0)?))
    }

    fn broken_ops(&self) -> Result<Vec<u64>> {
        let sql = "SELECT id, doc, tx_id, outcome, forward, inverse, kind = 'asset', inverse IS NULL,
                          failed AND coalesce(set_aside, 0) NOT IN (SELECT id FROM set_aside), label, reason FROM client_ops";
        let rows = self.all(sql, [], |row| {
            let check = || {
                let _: (DocName, crate::model::TxId, [Option<String>; 2]) =
                    (parsed(row, 1)?, parsed(row, 2)?, [row.get(9)?, row.get(10)?]);
                if !row.get::<_, bool>(6)? {
                    let _: (Result<Receipt>, Vec<super::rows::Span>) = (record(row, 3)?, record(row, 4)?);
                }
                if !row.get::<_, bool>(7)? {
                    record::<super::undo::Inverse>(row, 5)?;
                }
                Ok::<bool, Error>(row.get(8)?)
            };
            Ok((unsigned(row, 0)?, check().unwrap_or(true)))
        })?;
        Ok(rows.into_iter().filter(|row| row.1).map(|row| row.0).collect())
    }

    fn drop_op(&self, op: u64) -> Result<()> {
        self.run("DELETE FROM client_ops WHERE id = ?", [op as i64]).map(drop)
    }

    fn unsent(&self) -> Result<Vec<(DocName, u64)>> {
        let sql = "SELECT doc, forward FROM client_ops WHERE kind = 'tx' AND pending = 1";
        let rows: Vec<(DocName, Vec<super::rows::Span>)> =
            self.all(sql, [], |row| Ok((parsed(row, 0)?, record(row, 1)?)))?;
        Ok(rows.into_iter().filter_map(|(doc, spans)| Some((doc, spans.first()?.0))).collect())
    }

    fn contents_here(&self) -> Result<Vec<Hash>> {
        self.all("SELECT hash FROM contents WHERE nodes IS NOT NULL AND length(hash) = 32", [], |row| {
            Ok(Hash(row.get(0)?))
        })
    }

    fn readable_blobs(&self, doc: i64) -> Result<Vec<Vec<u8>>> {
        let sql =
            "SELECT 1, bytes FROM blobs WHERE id BETWEEN ?1 << 32 AND (?1 << 32) + 0xffffffff ORDER BY id";
        Ok(self
            .all(sql, [doc], |row| Ok(blob(row).ok()))?
            .into_iter()
            .flatten()
            .map(|blob| blob.bytes)
            .collect())
    }

    fn clear_meta(&self) -> Result<()> {
        self.run("DELETE FROM sync_meta", []).map(drop)
    }

    fn drop_document(&self, doc: i64) -> Result<()> {
        self.run("DELETE FROM documents WHERE id = ?", [doc]).map(drop)
    }

    fn copy_to(&self, path: &Path) -> Result<()> {
        let name = path.to_str().ok_or_else(|| Error::invalid("path", format!("{path:?} is not UTF-8")))?;
        self.run("VACUUM INTO ?", [name])?;
        // An empty journal goes with it, and replaces whichever is there when it is put back.
        let copy = Sqlite::open(path)?;
        copy.execute_batch("PRAGMA journal_mode = WAL; SELECT * FROM sync_meta;")?;
        drop(copy);
        File::open(path).and_then(|file| file.sync_all()).map_err(|error| Error::file(path, error))
    }
}

/// Copies rows until one cannot be read. Returns the first and the last row id, and whether it came to the end.
fn copy_rows(
    from: &Connection,
    to: &Connection,
    table: &str,
    id: &str,
    rest: &str,
) -> Result<(Option<[i64; 2]>, bool)> {
    let Ok(mut select) = from.prepare(&format!("SELECT {id}, * FROM {table} NOT INDEXED {rest}")) else {
        return Ok((None, false));
    };
    let columns = select.column_count();
    let Ok(mut insert) =
        to.prepare(&format!("INSERT OR IGNORE INTO {table} VALUES ({})", vec!["?"; columns - 1].join(",")))
    else {
        return Ok((None, true));
    };
    let mut rows = select.query([])?;
    let mut ids = None::<[i64; 2]>;
    loop {
        let row = match rows.next() {
            Ok(Some(row)) => row,
            ended => return Ok((ids, ended.is_ok())),
        };
        let id = row.get(0).unwrap_or(0);
        ids = Some([ids.map_or(id, |ids| ids[0]), id]);
        let values = (1..columns)
            .map(|column| Value::try_from(row.get_ref(column).ok()?).ok())
            .collect::<Option<Vec<_>>>();
        // A value of the wrong type only loses its own row.
        if let Some(Err(error)) = values.map(|values| insert.execute(params_from_iter(values)))
            && error.sqlite_error_code() != Some(rusqlite::ErrorCode::ConstraintViolation)
        {
            return Err(error.into());
        }
    }
}

/// Copies what can be read, stepping over each damaged stretch and reading back to it from beyond.
fn copy_table(from: &Connection, to: &Connection, table: &str, has_ids: bool) -> Result<()> {
    if !has_ids {
        let order =
            if table == "stamps" { "ORDER BY 2 DESC, 3 DESC, 4 DESC, 5 DESC" } else { "ORDER BY 2 DESC" };
        return ["", order].into_iter().try_for_each(|rest| copy_rows(from, to, table, "0", rest).map(drop));
    }
    let mut last = 0i64;
    let mut step = Some(1i64);
    while let Some(start) = step.and_then(|step| last.checked_add(step)) {
        let (ids, ended) =
            copy_rows(from, to, table, "rowid", &format!("WHERE rowid >= {start} ORDER BY rowid"))?;
        if ids.is_some() || ended {
            copy_rows(
                from,
                to,
                table,
                "rowid",
                &format!("WHERE rowid > {last} AND rowid < {start} ORDER BY rowid DESC"),
            )?;
        }
        (last, step) = match ids {
            _ if ended => break,
            Some([_, reached]) => (reached.max(start), Some(1)),
            None => (last, step.and_then(|step| step.checked_mul(2))),
        };
    }
    Ok(())
}

/// Gives a file whose schema is damaged that of `fresh`. A space's tables begin at the same pages in every file.
fn replace_schema(path: &Path, fresh: &Connection, fresh_path: &Path) -> Result<()> {
    /// Where the header says how many pages there are, which are free, and whether it vacuums itself.
    const COUNTS: [std::ops::Range<usize>; 3] = [28..40, 52..56, 64..68];
    const HEADER_BYTES: usize = 100;
    const TABLE_LEAF: u8 = 0x0d;

    let mut page = fs::read(fresh_path).map_err(|error| Error::file(fresh_path, error))?;
    let size = [page[16], page[17]];
    page.truncate(u16::from_be_bytes(size).into());
    for count in COUNTS {
        page[count].fill(0);
    }
    // An empty schema, whose rows then go to new pages at the end, and so overwrite no data.
    page[HEADER_BYTES..].fill(0);
    page[HEADER_BYTES..HEADER_BYTES + 7].copy_from_slice(&[TABLE_LEAF, 0, 0, 0, 0, size[0], size[1]]);
    let written = File::options().write(true).open(path).and_then(|file| file.write_all_at(&page, 0));
    written.map_err(|error| Error::file(path, error))?;

    let damaged = open_damaged(path)?;
    let mut tables = fresh
        .prepare("SELECT name, rootpage, sql FROM sqlite_schema WHERE type = 'table' AND rootpage > 0")?;
    let rows: Vec<(String, i64, String)> =
        tables.query_map([], |row| row.try_into())?.collect::<Result<_, _>>()?;
    damaged.execute_batch("BEGIN")?;
    for (name, root, sql) in rows {
        damaged.execute("INSERT INTO sqlite_schema VALUES ('table', ?1, ?1, ?2, ?3)", (name, root, sql))?;
    }
    Ok(damaged.execute_batch("COMMIT")?)
}

fn open_damaged(path: &Path) -> Result<Connection> {
    let db = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
    // This makes SQLite bear with a file that is shorter than it should be.
    db.execute_batch("PRAGMA writable_schema = ON; PRAGMA cell_size_check = ON;")?;
    Ok(db)
}

/// Fills the new file `to` with all rows that can be read in `from`, which is a copy that may be changed.
pub fn salvage(from: &Path, to: &Path) -> Result<()> {
    let fresh = Sqlite::open(to)?;
    fresh.execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")?;
    let open = || {
        let old = open_damaged(from)?;
        // A file of format 1 has no facts.
        for (table, _) in TABLES.iter().filter(|(table, _)| *table != "facts") {
            old.prepare(&format!("SELECT * FROM {table}"))?;
        }
        Ok::<_, Error>(old)
    };
    let Ok(old) = open().or_else(|_| replace_schema(from, &fresh, to).and_then(|()| open())) else {
        return Ok(());
    };
    fresh.execute_batch("BEGIN")?;
    TABLES.into_iter().try_for_each(|(table, has_ids)| copy_table(&old, &fresh, table, has_ids))?;
    Ok(fresh.execute_batch("COMMIT")?)
}
