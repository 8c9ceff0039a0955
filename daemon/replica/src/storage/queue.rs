//! The operation queue, the outcomes of transactions, and what was set aside.

use rusqlite::{Row, params};

use super::{
    connection::Sqlite,
    rows::{Blob, BlobFormat, OpRow, Span},
    statements::{blob, parsed, record, rows, unsigned},
    undo::Mark,
};
use crate::model::{DocName, DocState, Error, QueuedOp, Receipt, Result, TxId, cbor};

/// How long a transaction's id is remembered once it has no row in the queue.
const OUTCOME_MS: u64 = 24 * 60 * 60 * 1000;

pub trait QueueStorage {
    fn push_op(&self, op: &OpRow) -> Result<u64>;
    /// Records a transaction that changed nothing, unless its id is known.
    fn push_outcome(&self, doc: &DocName, tx_id: &TxId, wall: u64, outcome: &Result<Receipt>) -> Result<()>;
    fn outcome(&self, tx_id: &TxId) -> Result<Option<(DocName, Result<Receipt>)>>;
    fn set_receipt(&self, tx_id: &TxId, receipt: &Receipt) -> Result<()>;
    /// Clears `pending` for commits up to `tx`, except in the `refused` documents. Returns whether any was.
    fn acknowledge(&self, tx: u64, refused: &[DocName]) -> Result<bool>;
    /// Pending and failed operations with an id over `after`, in order.
    fn queue(&self, after: u64, limit: usize) -> Result<Vec<QueuedOp>>;

    /// The numbers of pending and of failed operations.
    fn queue_counts(&self) -> Result<(u64, u64)>;
    /// The transactions on one generation of a document, with the Loro operations that each made.
    fn ops_of(&self, doc: &DocName, generation: u32) -> Result<Vec<(u64, Vec<Span>)>>;
    fn fail_op(&self, op: u64, reason: &str, set_aside: u64) -> Result<()>;

    fn set_aside(&self, doc: &DocName, state: &DocState, format: BlobFormat, bytes: &[u8]) -> Result<u64>;
    /// What was set aside, and for which document: for one failed operation, or for all.
    fn list_set_aside(&self, op: Option<u64>) -> Result<Vec<(u64, DocName)>>;
    /// With the state that the document was in.
    fn read_set_aside(&self, id: u64) -> Result<(Blob, DocState)>;
    /// Deletes it, and returns the number of operations that are no longer failed.
    fn drop_set_aside(&self, id: u64) -> Result<u64>;
}

impl Sqlite {
    pub(super) fn expire_outcomes(&self, wall: u64) -> Result<()> {
        self.run("DELETE FROM outcomes WHERE kept_at < ?", [wall.saturating_sub(OUTCOME_MS) as i64]).map(drop)
    }
}

impl QueueStorage for Sqlite {
    fn push_op(&self, op: &OpRow) -> Result<u64> {
        let sql = "INSERT INTO client_ops (kind, created_at, tx_id, local_tx, pending, doc, generation, label, outcome,
                                           forward, inverse, inferred, step, step_group, undo_redo, written_at)
                   VALUES ('tx', ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
        let values = params![
            op.created_at as i64,
            op.tx_id.as_str(),
            op.local_tx as i64,
            op.receipt.changed,
            op.doc.as_str(),
            op.generation,
            op.label,
            cbor::encode(&Ok::<_, Error>(op.receipt))?,
            cbor::encode(op.forward)?,
            op.step.map(|step| cbor::encode(&step.inverse)).transpose()?,
            op.inferred,
            op.step.map_or(0, |step| step.number as i64),
            op.step.and_then(|step| step.group.as_ref()),
            op.step.map_or(Mark::None, |step| step.mark).name(),
            op.wall as i64,
        ];
        self.insert(sql, values)
    }

    fn push_outcome(&self, doc: &DocName, tx_id: &TxId, wall: u64, outcome: &Result<Receipt>) -> Result<()> {
        self.expire_outcomes(wall)?;
        let values = params![tx_id.as_str(), doc.as_str(), cbor::encode(outcome)?, wall as i64];
        self.run("INSERT OR IGNORE INTO outcomes VALUES (?, ?, ?, ?)", values).map(drop)
    }

    fn outcome(&self, tx_id: &TxId) -> Result<Option<(DocName, Result<Receipt>)>> {
        let sql = "SELECT doc, outcome FROM outcomes WHERE tx_id = ?1
                   UNION ALL SELECT doc, outcome FROM client_ops WHERE tx_id = ?1 AND kind = 'tx'";
        self.one(sql, [tx_id.as_str()], |row| Ok((parsed(row, 0)?, record(row, 1)?)))
    }

    fn set_receipt(&self, tx_id: &TxId, receipt: &Receipt) -> Result<()> {
        let values = params![cbor::encode(&Ok::<_, Error>(receipt))?, tx_id.as_str()];
        self.run("UPDATE client_ops SET outcome = ? WHERE tx_id = ?", values)?;
        self.run("UPDATE outcomes SET outcome = ? WHERE tx_id = ?", values).map(drop)
    }

    fn acknowledge(&self, tx: u64, refused: &[DocName]) -> Result<bool> {
        // Each keystroke's commit has this, so the usual case builds no table.
        let sql = "UPDATE client_ops SET pending = 0 WHERE kind = 'tx' AND pending = 1 AND local_tx <= ?1
                   AND (?2 = '[]' OR doc NOT IN (SELECT value FROM json_each(?2)))";
        Ok(self.run(sql, params![tx as i64, serde_json::to_string(refused).map_err(Error::internal)?])? > 0)
    }

    fn queue(&self, after: u64, limit: usize) -> Result<Vec<QueuedOp>> {
        let sql = "SELECT id, kind, coalesce(asset_id, doc), tx_id, coalesce(written_at, created_at >> 16), label, pending, failed, reason
                   FROM client_ops WHERE id > ? AND (pending OR failed) ORDER BY id LIMIT ?";
        self.all(sql, [after as i64, rows(limit)], |row| {
            Ok(QueuedOp {
                id: unsigned(row, 0)?,
                kind: row.get(1)?,
                doc: parsed(row, 2)?,
                tx_id: parsed(row, 3)?,
                created_at: unsigned(row, 4)?,
                label: row.get(5)?,
                pending: row.get(6)?,
                failed: row.get(7)?,
                reason: row.get(8)?,
            })
        })
    }

    fn queue_counts(&self) -> Result<(u64, u64)> {
        let sql = "SELECT (SELECT count(*) FROM client_ops WHERE kind IN ('tx', 'asset') AND pending = 1),
                          (SELECT count(*) FROM client_ops WHERE failed)";
        Ok(self.one(sql, [], |row| Ok((unsigned(row, 0)?, unsigned(row, 1)?)))?.unwrap_or_default())
    }

    fn ops_of(&self, doc: &DocName, generation: u32) -> Result<Vec<(u64, Vec<Span>)>> {
        let sql = "SELECT id, forward FROM client_ops WHERE doc = ? AND generation = ? AND NOT failed";
        self.all(sql, params![doc.as_str(), generation], |row| Ok((unsigned(row, 0)?, record(row, 1)?)))
    }

    fn fail_op(&self, op: u64, reason: &str, set_aside: u64) -> Result<()> {
        let sql = "UPDATE client_ops SET pending = 0, failed = 1, reason = ?, set_aside = ? WHERE id = ?";
        self.run(sql, params![reason, set_aside as i64, op as i64]).map(drop)
    }

    fn set_aside(&self, doc: &DocName, state: &DocState, format: BlobFormat, bytes: &[u8]) -> Result<u64> {
        self.insert(
            "INSERT INTO set_aside VALUES (NULL, ?, ?, ?, ?)",
            params![doc.as_str(), cbor::encode(state)?, format as u8, bytes],
        )
    }

    fn list_set_aside(&self, op: Option<u64>) -> Result<Vec<(u64, DocName)>> {
        let sql = "SELECT id, doc FROM set_aside
                   WHERE ?1 IS NULL OR id = (SELECT set_aside FROM client_ops WHERE id = ?1) ORDER BY id";
        self.all(sql, [op.map(|op| op as i64)], |row| Ok((unsigned(row, 0)?, parsed(row, 1)?)))
    }

    fn read_set_aside(&self, id: u64) -> Result<(Blob, DocState)> {
        let read = |row: &Row| Ok((blob(row)?, record(row, 2)?));
        self.one("SELECT format, bytes, state FROM set_aside WHERE id = ?", [id as i64], read)?
            .ok_or_else(|| Error::damaged_store("what was set aside is missing"))
    }

    fn drop_set_aside(&self, id: u64) -> Result<u64> {
        self.run("DELETE FROM set_aside WHERE id = ?", [id as i64])?;
        let sql = "UPDATE client_ops SET failed = 0, reason = NULL, set_aside = NULL WHERE failed AND set_aside = ?";
        Ok(self.run(sql, [id as i64])? as u64)
    }
}
