//! The search index. All of it is derived, and can be made again from the documents.

use std::ops::Range;

use rusqlite::params;

use super::{
    connection::Sqlite,
    statements::{parsed, record, rows, unsigned},
};
use crate::model::{
    DocName, Result, cbor,
    words::{self, Texts},
};

pub trait SearchStorage {
    /// The documents that changed after this commit and id, in that order, each with its own pair.
    fn changed_after(&self, place: (u64, i64), limit: usize) -> Result<Vec<((u64, i64), DocName)>>;
    fn indexed(&self, doc: i64) -> Result<Option<Texts>>;
    /// `words` are those of `texts`.
    fn index(&self, doc: i64, texts: &Texts, words: &str) -> Result<()>;
    /// Leaves no trace of the document's words.
    fn unindex(&self, doc: i64) -> Result<()>;
    fn clear_index(&self) -> Result<()>;
    /// The documents with a name in `names` that an FTS5 query finds, the best first, each with its id and score.
    fn find(
        &self,
        query: &str,
        names: Option<Range<&[u8]>>,
        limit: usize,
    ) -> Result<Vec<(DocName, i64, f64)>>;
}

impl SearchStorage for Sqlite {
    fn changed_after(&self, (tx, id): (u64, i64), limit: usize) -> Result<Vec<((u64, i64), DocName)>> {
        let sql = "SELECT changed_tx, id, name FROM documents WHERE (changed_tx, id) > (?, ?) ORDER BY changed_tx, id LIMIT ?";
        self.all(sql, [tx as i64, id, rows(limit)], |row| {
            Ok(((unsigned(row, 0)?, row.get(1)?), parsed(row, 2)?))
        })
    }

    fn indexed(&self, doc: i64) -> Result<Option<Texts>> {
        self.one("SELECT texts FROM indexed_texts WHERE doc = ?", [doc], |row| record(row, 0))
    }

    fn index(&self, doc: i64, texts: &Texts, words: &str) -> Result<()> {
        self.unindex(doc)?;
        self.run("INSERT INTO indexed_texts VALUES (?, ?)", params![doc, cbor::encode(texts)?])?;
        self.run("INSERT INTO search_index (rowid, words) VALUES (?, ?)", params![doc, words]).map(drop)
    }

    fn unindex(&self, doc: i64) -> Result<()> {
        let Some(texts) = self.indexed(doc)? else { return Ok(()) };
        let sql = "INSERT INTO search_index (search_index, rowid, words) VALUES ('delete', ?, ?)";
        self.run(sql, params![doc, words::of_texts(&texts)])?;
        self.run("DELETE FROM indexed_texts WHERE doc = ?", [doc]).map(drop)
    }

    fn clear_index(&self) -> Result<()> {
        self.run("INSERT INTO search_index (search_index) VALUES ('delete-all')", [])?;
        self.run("DELETE FROM indexed_texts", []).map(drop)
    }

    fn find(
        &self,
        query: &str,
        names: Option<Range<&[u8]>>,
        limit: usize,
    ) -> Result<Vec<(DocName, i64, f64)>> {
        let sql = "SELECT name, id, -score FROM (
                       SELECT rowid AS doc, bm25(search_index) AS score FROM search_index
                       WHERE search_index MATCH ?1 AND (?2 IS NULL OR (
                           SELECT name >= CAST(?2 AS TEXT) AND name < CAST(?3 AS TEXT) FROM documents WHERE id = search_index.rowid))
                       ORDER BY score, doc LIMIT ?4
                   ) JOIN documents ON id = doc ORDER BY score, name";
        let (start, end) = names.map(|names| (names.start, names.end)).unzip();
        self.all(sql, params![query, start, end, rows(limit)], |row| {
            Ok((parsed(row, 0)?, row.get(1)?, row.get(2)?))
        })
    }
}
