//! The stamps in the order of their clocks.

use rusqlite::{Row, params};

use super::{
    connection::Sqlite,
    statements::{parsed, record, rows, unsigned},
};
use crate::model::{DeviceId, DocName, DocState, Result, Stamp};

/// What the log is ordered by. The stamps of one transaction share it.
pub type StampKey = (u64, DeviceId, DocName);

pub struct StampQuery {
    pub device: DeviceId,
    pub doc: Option<i64>,
    /// The least wall time.
    pub since: u64,
    /// The greatest clock.
    pub until: u64,
    /// How many different clocks to give.
    pub limit: usize,
}

pub trait HistoryStorage {
    /// The devices that have a stamp. A settlement is nobody's.
    fn authors(&self) -> Result<Vec<DeviceId>>;
    /// One device's stamps, newest first, each with its document's name and generation.
    fn log(&self, query: &StampQuery) -> Result<Vec<(DocName, u32, Stamp)>>;
}

impl HistoryStorage for Sqlite {
    fn authors(&self) -> Result<Vec<DeviceId>> {
        let sql = "WITH RECURSIVE author (id) AS (
                       SELECT min(device) FROM stamps WHERE device > zeroblob(32)
                       UNION ALL SELECT (SELECT min(device) FROM stamps WHERE device > id) FROM author WHERE id IS NOT NULL
                   ) SELECT id FROM author WHERE id IS NOT NULL";
        self.all(sql, [], |row| Ok(DeviceId(row.get(0)?)))
    }

    fn log(&self, query: &StampQuery) -> Result<Vec<(DocName, u32, Stamp)>> {
        // A clock is never behind its wall time, which gives the index a lower bound.
        let place =
            if query.doc.is_some() { "doc = ?4 AND +device = ?1" } else { "?4 IS NULL AND device = ?1" };
        // A renamed document's entries stand under its new name.
        let renamed = "SELECT id FROM renamed CROSS JOIN documents USING (name)";
        let chosen = format!("{place} AND clock <= ?3 AND wall >= ?2 AND doc NOT IN ({renamed})");
        let sql = format!(
            "SELECT name, state, writer, start, stop, clock, wall, label FROM stamps JOIN documents ON documents.id = doc
             WHERE {chosen} AND clock >= (
                 SELECT min(clock) FROM (SELECT DISTINCT clock FROM stamps WHERE {chosen} AND clock >= ?2 << 16
                     ORDER BY clock DESC LIMIT ?5))
             ORDER BY clock DESC"
        );
        let read = |row: &Row| {
            let writer = unsigned(row, 2)?;
            let start = row.get(3)?;
            let end = row.get(4)?;
            let label = row.get(7)?;
            let device = query.device;
            let clock = unsigned(row, 5)?;
            let wall = unsigned(row, 6)?;
            let stamp = Stamp { writer, start, end, device, clock, wall, label };
            Ok((parsed(row, 0)?, record::<DocState>(row, 1)?.generation(), stamp))
        };
        let since = query.since.min(1 << 46) as i64;
        let until = query.until.min(i64::MAX as u64) as i64;
        self.all(&sql, params![query.device.0, since, until, query.doc, rows(query.limit)], read)
    }
}
