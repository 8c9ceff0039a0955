//! The conflicts that are open. The table is derived from the documents' settlements and from the facts.

use rusqlite::{Row, params};

use super::{
    Sqlite,
    statements::{parsed, record, unsigned},
};
use crate::model::{ConflictRecord, DocName, Path, Result, cbor};

/// Leaves out the conflicts of deleted documents, which come back with them. An asset's key has no creators.
const SHOWN: &str = "FROM conflicts CROSS JOIN documents ON name = doc WHERE existence != 2";

pub struct ConflictRow {
    /// The document, or an asset's key.
    pub doc: DocName,
    pub record: ConflictRecord,
    /// Where its place was, and what it held, after the document's last change.
    pub path: Path,
    pub fingerprint: u64,
}

pub trait ConflictStorage {
    /// Of two records with one id the lesser is kept, so that the order of their coming does not matter.
    fn put_conflict(&self, row: &ConflictRow) -> Result<()>;
    fn any_conflicts(&self) -> Result<bool>;
    fn conflicts_of(&self, doc: &DocName) -> Result<Vec<ConflictRow>>;
    /// The document and the id of each conflict with this `id`, or with none of all.
    fn conflict_ids(&self, id: Option<u64>) -> Result<Vec<(DocName, u64)>>;
    /// Those that hosts see, of one document or of all.
    fn shown_conflicts(&self, doc: Option<&DocName>) -> Result<Vec<ConflictRow>>;
    /// Records of the same overlap count once.
    fn count_conflicts(&self) -> Result<u64>;
    /// With no `id`, all of the document's. Returns whether there was any.
    fn drop_conflicts(&self, doc: &DocName, id: Option<u64>) -> Result<bool>;
    fn clear_conflicts(&self) -> Result<()>;
    /// The documents that have a settlement.
    fn settled_documents(&self) -> Result<Vec<DocName>>;
}

fn conflict(row: &Row) -> Result<ConflictRow> {
    Ok(ConflictRow {
        doc: parsed(row, 0)?,
        record: record(row, 1)?,
        path: record(row, 2)?,
        fingerprint: unsigned(row, 3)?,
    })
}

impl ConflictStorage for Sqlite {
    fn put_conflict(&self, row: &ConflictRow) -> Result<()> {
        let sql = "INSERT INTO conflicts VALUES (?1, ?2, ?3, ?4, ?5, ?6) ON CONFLICT DO UPDATE
                   SET sameness = ?3, record = ?4, path = ?5, fingerprint = ?6 WHERE ?4 <= record";
        let values = params![
            row.doc.as_str(),
            row.record.id as i64,
            row.record.sameness as i64,
            cbor::encode(&row.record)?,
            cbor::encode(&row.path)?,
            row.fingerprint as i64
        ];
        self.run(sql, values).map(drop)
    }

    fn any_conflicts(&self) -> Result<bool> {
        Ok(self.one("SELECT 1 FROM conflicts LIMIT 1", [], |_| Ok(()))?.is_some())
    }

    fn conflicts_of(&self, doc: &DocName) -> Result<Vec<ConflictRow>> {
        self.all(
            "SELECT doc, record, path, fingerprint FROM conflicts WHERE doc = ? ORDER BY id",
            [doc.as_str()],
            conflict,
        )
    }

    fn conflict_ids(&self, id: Option<u64>) -> Result<Vec<(DocName, u64)>> {
        let sql = "SELECT doc, id FROM conflicts WHERE ?1 IS NULL OR id = ?1";
        self.all(sql, [id.map(|id| id as i64)], |row| Ok((parsed(row, 0)?, unsigned(row, 1)?)))
    }

    fn shown_conflicts(&self, doc: Option<&DocName>) -> Result<Vec<ConflictRow>> {
        let sql = format!(
            "SELECT doc, record, path, fingerprint {SHOWN} AND (?1 IS NULL OR doc = ?1) ORDER BY doc, conflicts.id"
        );
        self.all(&sql, [doc.map(DocName::as_str)], conflict)
    }

    fn count_conflicts(&self) -> Result<u64> {
        let sql = format!("SELECT count(*) FROM (SELECT DISTINCT doc, sameness {SHOWN})");
        Ok(self.one(&sql, [], |row| unsigned(row, 0))?.unwrap_or(0))
    }

    fn drop_conflicts(&self, doc: &DocName, id: Option<u64>) -> Result<bool> {
        let sql = "DELETE FROM conflicts WHERE doc = ?1 AND (?2 IS NULL OR id = ?2)";
        Ok(self.run(sql, params![doc.as_str(), id.map(|id| id as i64)])? > 0)
    }

    fn clear_conflicts(&self) -> Result<()> {
        self.run("DELETE FROM conflicts", []).map(drop)
    }

    fn settled_documents(&self) -> Result<Vec<DocName>> {
        let sql =
            "SELECT name FROM documents WHERE id IN (SELECT doc FROM stamps WHERE device = zeroblob(32))";
        self.all(sql, [], |row| parsed(row, 0))
    }
}
