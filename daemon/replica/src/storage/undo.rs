//! The queue's rows as a stack of steps that can be undone.

use rusqlite::params;
use serde::{Deserialize, Serialize};

use super::{
    connection::Sqlite,
    rows::Span,
    statements::{parsed, record, rows, unsigned},
};
use crate::{
    doc::Alias,
    model::{DocName, Heads, Result, TxId, UndoStep, cbor},
};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mark {
    #[default]
    None,
    Undo,
    Redo,
}

impl Mark {
    pub(super) fn name(self) -> &'static str {
        ["none", "undo", "redo"][self as usize]
    }
}

/// What undoing a transaction takes. Its inverse operations are worked out from this when they are needed.
#[derive(Serialize, Deserialize)]
pub struct Inverse {
    pub before: Heads,
    pub after: Heads,
    /// Whether the document was deleted before it, and after it.
    pub deleted: [bool; 2],
    /// What it restored.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub aliases: Vec<Alias>,
}

/// A new row's place in the stack.
pub struct Step {
    /// Counts a document's steps. An undo or a redo has the number of the last one.
    pub number: u64,
    /// It is the first row with that number.
    pub opens: bool,
    pub mark: Mark,
    pub group: Option<String>,
    pub inverse: Inverse,
}

pub struct StepRow {
    pub id: u64,
    pub tx_id: TxId,
    pub number: u64,
    pub mark: Mark,
    pub undone: bool,
    pub label: Option<String>,
    pub forward: Vec<Span>,
    pub inverse: Inverse,
}

pub trait UndoStorage {
    /// The number and the group of a document's last row.
    fn last_step(&self, doc: &DocName) -> Result<(u64, Option<String>)>;
    /// All that can be undone or were, oldest first.
    fn steps(&self, doc: &DocName) -> Result<Vec<StepRow>>;
    /// What the next undos, or with `Mark::Redo` the next redos, would take back.
    fn undoable(&self, doc: &DocName, mark: Mark, depth: u64, limit: usize) -> Result<Vec<UndoStep>>;
    fn set_undone(&self, op: u64) -> Result<()>;
    /// For a document whose content is erased.
    fn forget_steps(&self, doc: &DocName) -> Result<()>;
    /// For a rename: puts the rows of one generation of a document behind those of another.
    fn move_steps(&self, from: (&DocName, u32), to: (&DocName, u32), wall: u64) -> Result<()>;
    /// Drops the rows up to the step `last`, but for those that failed. The pending ones become one.
    fn prune(&self, doc: &DocName, last: u64, wall: u64) -> Result<()>;
}

impl UndoStorage for Sqlite {
    fn last_step(&self, doc: &DocName) -> Result<(u64, Option<String>)> {
        let sql = "SELECT step, step_group FROM client_ops WHERE doc = ? ORDER BY step DESC, id DESC LIMIT 1";
        Ok(self.one(sql, [doc.as_str()], |row| Ok((unsigned(row, 0)?, row.get(1)?)))?.unwrap_or_default())
    }

    fn steps(&self, doc: &DocName) -> Result<Vec<StepRow>> {
        let sql = "SELECT id, tx_id, step, undo_redo, undone, label, forward, inverse FROM client_ops
                   WHERE doc = ? AND inverse IS NOT NULL AND NOT failed ORDER BY step, id";
        self.all(sql, [doc.as_str()], |row| {
            let name: String = row.get(3)?;
            Ok(StepRow {
                id: unsigned(row, 0)?,
                tx_id: parsed(row, 1)?,
                number: unsigned(row, 2)?,
                mark: [Mark::Undo, Mark::Redo]
                    .into_iter()
                    .find(|mark| mark.name() == name)
                    .unwrap_or_default(),
                undone: row.get(4)?,
                label: row.get(5)?,
                forward: record(row, 6)?,
                inverse: record(row, 7)?,
            })
        })
    }

    fn undoable(&self, doc: &DocName, mark: Mark, depth: u64, limit: usize) -> Result<Vec<UndoStep>> {
        // A group counts once, by its last row. A new step ends what could be redone.
        let sql = "SELECT tx_id, label FROM client_ops AS op
                   WHERE doc = ?1 AND step > ?2 AND (undo_redo = 'undo') = ?3
                     AND NOT undone AND NOT failed AND inverse IS NOT NULL
                     AND NOT (undo_redo = 'none' AND EXISTS (SELECT 1 FROM client_ops
                         WHERE doc = ?1 AND step = op.step AND id > op.id AND undo_redo = 'none' AND NOT undone))
                   ORDER BY step DESC, id DESC LIMIT ?4";
        let after = self.last_step(doc)?.0.saturating_sub(if mark == Mark::Redo { 1 } else { depth });
        self.all(sql, params![doc.as_str(), after as i64, mark == Mark::Redo, rows(limit)], |row| {
            Ok(UndoStep { tx_id: parsed(row, 0)?, label: row.get(1)? })
        })
    }

    fn set_undone(&self, op: u64) -> Result<()> {
        self.run("UPDATE client_ops SET undone = 1 WHERE id = ?", [op as i64]).map(drop)
    }

    fn forget_steps(&self, doc: &DocName) -> Result<()> {
        let sql = "UPDATE client_ops SET inverse = NULL, step_group = NULL, label = iif(failed, label, NULL) WHERE doc = ?";
        self.run(sql, [doc.as_str()]).map(drop)
    }

    fn move_steps(&self, from: (&DocName, u32), to: (&DocName, u32), wall: u64) -> Result<()> {
        // A transaction that is sent again names the document as it was called then.
        let chosen = "WHERE doc = ?1 AND generation = ?2 AND inverse IS NOT NULL AND NOT failed";
        let sql =
            format!("INSERT OR IGNORE INTO outcomes SELECT tx_id, doc, outcome, ?3 FROM client_ops {chosen}");
        self.run(&sql, params![from.0.as_str(), from.1, wall as i64])?;
        let (last, _) = self.last_step(to.0)?;
        let sql = format!("UPDATE client_ops SET doc = ?3, generation = ?4, step = step + ?5 {chosen}");
        self.run(&sql, params![from.0.as_str(), from.1, to.0.as_str(), to.1, last as i64]).map(drop)
    }

    fn prune(&self, doc: &DocName, last: u64, wall: u64) -> Result<()> {
        let doc = doc.as_str();
        let last = last as i64;
        let sql = "SELECT id, generation, forward FROM client_ops WHERE doc = ? AND step <= ? AND pending ORDER BY id";
        let pending = self.all(sql, params![doc, last], |row| {
            Ok((row.get::<_, i64>(0)?, unsigned(row, 1)?, record::<Vec<Span>>(row, 2)?))
        })?;
        let (kept, generation) = pending.last().map_or((0, 0), |(id, generation, _)| (*id, *generation));
        let mut ranges: Vec<Span> = Vec::new();
        for &(writer, start, end) in pending.iter().filter(|row| row.1 == generation).flat_map(|row| &row.2) {
            match ranges.iter_mut().find(|range| range.0 == writer) {
                Some(range) => *range = (writer, range.1.min(start), range.2.max(end)),
                None => ranges.push((writer, start, end)),
            }
        }
        let sql = "UPDATE client_ops SET forward = ?, inverse = NULL, label = NULL WHERE id = ?";
        self.run(sql, params![cbor::encode(&ranges)?, kept])?;
        self.expire_outcomes(wall)?;
        let sql = "INSERT OR IGNORE INTO outcomes SELECT tx_id, doc, outcome, ?4 FROM client_ops
                   WHERE doc = ?1 AND step <= ?2 AND id != ?3 AND NOT failed";
        self.run(sql, params![doc, last, kept, wall as i64])?;
        let sql = "DELETE FROM client_ops WHERE doc = ?1 AND step <= ?2 AND id != ?3 AND NOT failed";
        self.run(sql, params![doc, last, kept]).map(drop)
    }
}
