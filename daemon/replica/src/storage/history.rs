//! The stamps in the order of their clocks.

use rusqlite::{Row, params};

use super::{
    connection::Sqlite,
    sqlite::stamp,
    statements::{parsed, record, rows, unsigned},
};
use crate::model::{DeviceId, DocName, DocState, Result, Stamp};

const COLUMNS: &str = "start, stop, device, clock, wall, label, signature, writer, name";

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
    /// The authors of unsigned stamps, each with the least and the greatest clock of those.
    fn unsigned(&self) -> Result<Vec<(DeviceId, u64, u64)>>;
    fn drop_signature(&self, doc: i64, stamp: &Stamp) -> Result<()>;
    /// One author's stamps with the first `limit` clocks from a least to a greatest, oldest first.
    fn stamps_between(&self, clocks: (DeviceId, u64, u64), limit: usize) -> Result<Vec<(DocName, Stamp)>>;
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
            "SELECT {COLUMNS}, state FROM stamps JOIN documents ON documents.id = doc
             WHERE {chosen} AND clock >= (
                 SELECT min(clock) FROM (SELECT DISTINCT clock FROM stamps WHERE {chosen} AND clock >= ?2 << 16
                     ORDER BY clock DESC LIMIT ?5))
             ORDER BY clock DESC"
        );
        let read = |row: &Row| {
            let generation = record::<DocState>(row, 9)?.generation();
            Ok((parsed(row, 8)?, generation, stamp(row, unsigned(row, 7)?)?))
        };
        let since = query.since.min(1 << 46) as i64;
        let until = query.until.min(i64::MAX as u64) as i64;
        self.all(&sql, params![query.device.0, since, until, query.doc, rows(query.limit)], read)
    }

    fn unsigned(&self) -> Result<Vec<(DeviceId, u64, u64)>> {
        let unsigned_stamps =
            "FROM stamps INDEXED BY stamps_unsigned WHERE signature IS NULL AND device = ?1";
        let sql =
            format!("SELECT (SELECT min(clock) {unsigned_stamps}), (SELECT max(clock) {unsigned_stamps})");
        let mut found = Vec::new();
        for author in self.authors()? {
            let clocks = self.one(&sql, [author.0], |row| {
                Ok(Option::<i64>::zip(row.get(0)?, row.get::<_, Option<i64>>(1)?))
            })?;
            found.extend(clocks.flatten().map(|(least, greatest)| (author, least as u64, greatest as u64)));
        }
        Ok(found)
    }

    fn drop_signature(&self, doc: i64, stamp: &Stamp) -> Result<()> {
        let sql = "UPDATE stamps SET signature = NULL WHERE (doc, writer, stop, start) = (?, ?, ?, ?)";
        self.run(sql, params![doc, stamp.writer as i64, stamp.end, stamp.start]).map(drop)
    }

    fn stamps_between(
        &self,
        (author, least, greatest): (DeviceId, u64, u64),
        limit: usize,
    ) -> Result<Vec<(DocName, Stamp)>> {
        let sql = format!(
            "SELECT {COLUMNS} FROM stamps JOIN documents ON documents.id = doc WHERE device = ?1 AND clock IN (
                 SELECT DISTINCT clock FROM stamps WHERE device = ?1 AND clock BETWEEN ?2 AND ?3 ORDER BY clock LIMIT ?4)
             ORDER BY clock"
        );
        let [least, greatest] = [least, greatest].map(|clock| i64::try_from(clock).unwrap_or(i64::MAX));
        self.all(&sql, params![author.0, least, greatest, rows(limit)], |row| {
            Ok((parsed(row, 8)?, stamp(row, unsigned(row, 7)?)?))
        })
    }
}
