//! Checking a space's file, weeding it, and copying it.

use std::{fs::File, path::Path};

use super::{
    connection::Sqlite,
    rows::Span,
    statements::{blob, parsed, record, unsigned},
};
use crate::model::{DocName, Error, Hash, Leaf, Receipt, Result};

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
    /// Each pending transaction's document, with the operations that it made.
    fn unsent(&self) -> Result<Vec<(DocName, Vec<Span>)>>;
    /// The names in the queue that have no row among the documents.
    fn queued_without_row(&self) -> Result<Vec<DocName>>;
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
        // A row may have several faults, under a heading.
        let is_fault = |line: &&str| *line != "ok" && !line.starts_with("*** in database");
        Ok(found.iter().flat_map(|row| row.lines()).filter(is_fault).map(String::from).collect())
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
                    let _: (Result<Receipt>, Vec<Span>) = (record(row, 3)?, record(row, 4)?);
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

    fn unsent(&self) -> Result<Vec<(DocName, Vec<Span>)>> {
        let sql = "SELECT doc, coalesce(forward, x'80') FROM client_ops WHERE pending = 1";
        self.all(sql, [], |row| Ok((parsed(row, 0)?, record(row, 1)?)))
    }

    fn queued_without_row(&self) -> Result<Vec<DocName>> {
        let sql = "SELECT DISTINCT doc FROM client_ops WHERE NOT failed AND doc NOT IN (SELECT name FROM documents)";
        self.all(sql, [], |row| parsed(row, 0))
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
