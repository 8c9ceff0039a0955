//! `Storage` in SQLite: documents, their blobs and stamps, and members.

use std::{ops::Range, time::Duration};

use rusqlite::{Row, params};

use super::{
    Storage,
    connection::{LOCK_PATIENCE, Sqlite},
    rows::{Blob, BlobFormat, DocRow, Totals, WaitingRow},
    statements::{blob, parsed, record, rows, unsigned},
};
use crate::{
    members::{InvitationRecord, MembershipEntry},
    model::{DeviceId, DocName, Error, Existence, Hash, Leaf, Result, Stamp, Vector, cbor, key_of},
};

const STAMPS_FROM: &str = "SELECT start, stop, device, clock, wall, label, signature FROM stamps WHERE doc = ? AND writer = ? AND stop > ? ORDER BY stop";

/// From the columns of `STAMPS_FROM`.
pub(super) fn stamp(row: &Row, writer: u64) -> Result<Stamp> {
    Ok(Stamp {
        writer,
        start: row.get(0)?,
        end: row.get(1)?,
        device: DeviceId(row.get(2)?),
        clock: unsigned(row, 3)?,
        wall: unsigned(row, 4)?,
        label: row.get(5)?,
        signature: row.get::<_, Option<Vec<u8>>>(6)?.map(Into::into),
    })
}

fn blob_id(doc: i64, seq: u32) -> i64 {
    doc << 32 | i64::from(seq)
}

fn code(existence: Existence) -> u8 {
    match existence {
        Existence::Absent => 0,
        Existence::Live => 1,
        Existence::Deleted => 2,
    }
}

impl Storage for Sqlite {
    fn begin_read(&self) -> Result<()> {
        self.run("BEGIN", []).map(drop)
    }

    fn begin_write(&self) -> Result<()> {
        self.run("BEGIN IMMEDIATE", []).map(drop)
    }

    fn commit(&self) -> Result<()> {
        self.run("COMMIT", []).map(drop)
    }

    fn rollback(&self) {
        if self.db.get().is_some_and(|db| !db.is_autocommit())
            && let Err(error) = self.run("ROLLBACK", [])
        {
            tracing::warn!(%error, "cannot roll back");
        }
    }

    fn shrink(&self, patience: Duration) -> Result<bool> {
        if self.one("PRAGMA freelist_count", [], |row| unsigned(row, 0))? > Some(0) {
            self.all("PRAGMA incremental_vacuum", [], |_| Ok(()))?;
        }
        self.db()?.busy_timeout(patience)?;
        // Being held up is no error, but a flag in the row that it returns.
        let is_held_up = self.one("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| Ok(row.get::<_, bool>(0)?));
        self.db()?.busy_timeout(LOCK_PATIENCE)?;
        Ok(is_held_up? == Some(false))
    }

    fn is_journal_empty(&self) -> bool {
        self.path.with_extension("db-wal").metadata().is_ok_and(|journal| journal.len() == 0)
    }

    fn park(&mut self) {
        self.db.take();
    }

    fn count_changed(&self, tx: u64, limit: usize) -> Result<u64> {
        let sql = "SELECT count(*) FROM (SELECT 1 FROM documents WHERE changed_tx > ? LIMIT ?)";
        Ok(self.one(sql, [tx as i64, rows(limit)], |row| unsigned(row, 0))?.unwrap_or(0))
    }

    fn meta(&self, key: &str) -> Result<Option<String>> {
        self.one("SELECT value FROM sync_meta WHERE key = ?", [key], |row| Ok(row.get(0)?))
    }

    fn set_meta(&self, key: &str, value: &str) -> Result<()> {
        self.run("INSERT INTO sync_meta VALUES (?1, ?2) ON CONFLICT DO UPDATE SET value = ?2", [key, value])
            .map(drop)
    }

    fn totals(&self) -> Result<Totals> {
        let sql = "SELECT count(*) FILTER (WHERE existence = 1), count(*) FILTER (WHERE existence = 2 AND name NOT IN renamed),
                          coalesce(sum(updates), 0), coalesce(sum(bytes), 0), max(changed_at),
                   (SELECT count(*) FROM assets) FROM documents";
        let read = |row: &Row| {
            Ok(Totals {
                live: unsigned(row, 0)?,
                deleted: unsigned(row, 1)?,
                assets: unsigned(row, 5)?,
                updates: unsigned(row, 2)?,
                bytes: unsigned(row, 3)?,
                changed_at: row.get::<_, Option<i64>>(4)?.map(|time| time as u64),
            })
        };
        Ok(self.one(sql, [], read)?.unwrap_or_default())
    }

    fn document(&self, name: &DocName) -> Result<Option<DocRow>> {
        let sql = "SELECT id, state, heads, roots, epoch, seq, folded, updates, bytes, changed_at, changed_tx
                   FROM documents WHERE name = ?";
        self.one(sql, [name.as_str()], |row| {
            // A record that cannot be read stops its own document, not the whole store.
            let damaged = |error| Error::loro(format!("its row cannot be read: {error}"));
            Ok(DocRow {
                id: row.get(0)?,
                name: name.clone(),
                state: record(row, 1).map_err(damaged)?,
                heads: record(row, 2).map_err(damaged)?,
                roots: record(row, 3).map_err(damaged)?,
                epoch: row.get(4)?,
                seq: row.get(5)?,
                folded: row.get(6)?,
                updates: unsigned(row, 7)?,
                bytes: unsigned(row, 8)?,
                changed_at: unsigned(row, 9)?,
                changed_tx: unsigned(row, 10)?,
            })
        })
    }

    fn put_document(&self, row: &mut DocRow) -> Result<(u64, Option<Leaf>)> {
        let key = key_of(&row.name);
        let leaf = row.leaf();
        let sql = if row.id == 0 {
            "INSERT INTO documents VALUES (nullif(?1, 0), ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?12, ?13, ?14, ?15)"
        } else {
            "UPDATE documents SET leaf = ?4, existence = ?5, state = ?6, heads = ?7, roots = ?8, epoch = ?9, seq = ?10,
                 folded = ?11, updates = ?12, bytes = ?13, changed_at = ?14, changed_tx = ?15 WHERE id = ?1"
        };
        let values = params![
            row.id,
            row.name.as_str(),
            key as i64,
            leaf.map(|leaf| leaf.0),
            code(row.state.existence()),
            cbor::encode(&row.state)?,
            cbor::encode(&row.heads)?,
            cbor::encode(&row.roots)?,
            row.epoch,
            row.seq,
            row.folded,
            row.updates as i64,
            row.bytes as i64,
            row.changed_at as i64,
            row.changed_tx as i64,
        ];
        let inserted = self.insert(sql, values)?;
        if row.id == 0 {
            row.id = inserted as i64;
        }
        Ok((key, leaf))
    }

    fn last_id(&self) -> Result<u64> {
        Ok(self
            .one("SELECT id FROM documents ORDER BY id DESC LIMIT 1", [], |row| unsigned(row, 0))?
            .unwrap_or(0))
    }

    fn names_by_id(&self, ids: Range<u64>, limit: usize) -> Result<Vec<(u64, DocName)>> {
        let sql = "SELECT id, name FROM documents WHERE id >= ? AND id < ? AND leaf IS NOT NULL ORDER BY id LIMIT ?";
        self.all(sql, [ids.start as i64, ids.end as i64, rows(limit)], |row| {
            Ok((unsigned(row, 0)?, parsed(row, 1)?))
        })
    }

    fn names(&self, names: Range<&[u8]>, existence: Existence, limit: usize) -> Result<Vec<DocName>> {
        let sql = "SELECT name FROM documents WHERE name >= CAST(? AS TEXT) AND name < CAST(? AS TEXT)
                   AND existence = ? AND (existence != 2 OR name NOT IN renamed) ORDER BY name LIMIT ?";
        self.all(sql, params![names.start, names.end, code(existence), rows(limit)], |row| parsed(row, 0))
    }

    fn changed_since(&self, tx: u64) -> Result<Vec<DocName>> {
        let sql = "SELECT name FROM documents WHERE changed_tx > ? ORDER BY changed_tx, id";
        self.all(sql, [tx as i64], |row| parsed(row, 0))
    }

    fn leaves(&self, keys: Range<u64>) -> Result<Vec<(u64, DocName, Leaf)>> {
        let sql = "WITH RECURSIVE part (number) AS (
                       SELECT max(id) >> 15 FROM documents UNION ALL SELECT number - 1 FROM part WHERE number > 0)
                   SELECT key, name, leaf FROM part CROSS JOIN documents INDEXED BY documents_by_key
                   WHERE id >> 15 = number AND key >= ? AND key < ? AND leaf IS NOT NULL";
        let mut leaves = self.all(sql, [keys.start as i64, keys.end as i64], |row| {
            Ok((unsigned(row, 0)?, parsed(row, 1)?, Leaf(row.get(2)?)))
        })?;
        leaves.sort_by_key(|(key, ..)| *key);
        Ok(leaves)
    }

    fn tree_rows(&self) -> Result<Vec<(u32, Vec<u8>)>> {
        self.all("SELECT row, digests FROM hash_tree", [], |row| Ok(row.try_into()?))
    }

    fn put_tree_row(&self, row: u32, digests: &[u8]) -> Result<()> {
        let sql = "INSERT INTO hash_tree VALUES (?1, ?2) ON CONFLICT DO UPDATE SET digests = ?2";
        self.run(sql, params![row, digests]).map(drop)
    }

    fn blobs(&self, doc: i64, after: u32) -> Result<Vec<Blob>> {
        let sql = "SELECT format, bytes FROM blobs WHERE id > ? AND id <= ? ORDER BY id";
        self.all(sql, [blob_id(doc, after), blob_id(doc, u32::MAX)], blob)
    }

    fn put_blob(&self, doc: i64, seq: u32, format: BlobFormat, bytes: &[u8]) -> Result<()> {
        self.run("INSERT INTO blobs VALUES (?, ?, ?)", params![blob_id(doc, seq), format as u8, bytes])
            .map(drop)
    }

    fn delete_blobs(&self, doc: i64, seq: u32) -> Result<u64> {
        let sql = "DELETE FROM blobs WHERE id BETWEEN ? AND ? RETURNING length(bytes)";
        Ok(self.all(sql, [blob_id(doc, 0), blob_id(doc, seq)], |row| unsigned(row, 0))?.into_iter().sum())
    }

    fn stamps(&self, doc: i64, writer: u64, counter: i32) -> Result<Vec<Stamp>> {
        self.all(STAMPS_FROM, params![doc, writer as i64, counter], |row| stamp(row, writer))
    }

    fn stamp_at(&self, doc: i64, writer: u64, counter: i32) -> Result<Option<Stamp>> {
        self.one(STAMPS_FROM, params![doc, writer as i64, counter], |row| stamp(row, writer))
    }

    fn put_stamp(&self, doc: i64, stamp: &Stamp) -> Result<()> {
        let sql = "INSERT INTO stamps VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9) ON CONFLICT DO UPDATE
                   SET device = ?5, clock = ?6, wall = ?7, label = ?8, signature = ?9
                   WHERE (?6, ?5) < (clock, device) OR (device = ?5 AND signature IS NULL AND ?9 IS NOT NULL)";
        let Stamp { writer, start, end, device, clock, wall, label, signature } = stamp;
        let signature = signature.as_deref();
        self.run(
            sql,
            params![doc, *writer as i64, end, start, device.0, *clock as i64, *wall as i64, label, signature],
        )
        .map(drop)
    }

    fn search_text(&self, doc: i64) -> Result<Option<String>> {
        self.one("SELECT text FROM search_texts WHERE doc = ?", [doc], |row| Ok(row.get(0)?))
    }

    fn set_search_text(&self, doc: i64, text: &str) -> Result<()> {
        self.run("REPLACE INTO search_texts VALUES (?, ?)", params![doc, text]).map(drop)
    }

    fn erase(&self, doc: i64) -> Result<()> {
        self.delete_blobs(doc, u32::MAX)?;
        self.run("DELETE FROM stamps WHERE doc = ?", [doc])?;
        self.run("DELETE FROM search_texts WHERE doc = ?", [doc]).map(drop)
    }

    fn put_waiting(
        &self,
        doc: &DocName,
        update: &[u8],
        spans: [&Vector; 2],
        search_text: Option<&str>,
    ) -> Result<()> {
        let hash = blake3::hash(update);
        let starts = cbor::encode(spans[0])?;
        let ends = cbor::encode(spans[1])?;
        let values = params![
            doc.as_str(),
            hash.as_bytes(),
            starts,
            ends,
            BlobFormat::Update as u8,
            update,
            search_text
        ];
        self.run("INSERT OR IGNORE INTO waiting VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", values).map(drop)
    }

    fn any_waiting(&self) -> Result<bool> {
        Ok(self.one("SELECT 1 FROM waiting LIMIT 1", [], |_| Ok(()))?.is_some())
    }

    fn waiting(&self, doc: &DocName) -> Result<Vec<WaitingRow>> {
        self.all("SELECT id, starts, ends FROM waiting WHERE doc = ? ORDER BY id", [doc.as_str()], |row| {
            Ok(WaitingRow { id: unsigned(row, 0)?, starts: record(row, 1)?, ends: record(row, 2)? })
        })
    }

    fn read_waiting(&self, id: u64) -> Result<(Vec<u8>, Option<String>)> {
        self.one("SELECT bytes, search_text FROM waiting WHERE id = ?", [id as i64], |row| {
            Ok(row.try_into()?)
        })?
        .ok_or_else(|| Error::damaged_store("a waiting update is missing"))
    }

    fn drop_waiting(&self, id: u64) -> Result<()> {
        self.run("DELETE FROM waiting WHERE id = ?", [id as i64]).map(drop)
    }

    fn strikes(&self) -> Result<Vec<(Hash, u32)>> {
        self.all("SELECT hash, strikes FROM quarantine", [], |row| Ok((Hash(row.get(0)?), row.get(1)?)))
    }

    fn set_strikes(&self, blob: Hash, strikes: u32) -> Result<()> {
        match strikes {
            0 => self.run("DELETE FROM quarantine WHERE hash = ?", [blob.0]).map(drop),
            _ => self.run("REPLACE INTO quarantine VALUES (?, ?)", params![blob.0, strikes]).map(drop),
        }
    }

    fn entries(&self) -> Result<Vec<MembershipEntry>> {
        let sql = "SELECT body, signature FROM membership ORDER BY id";
        self.all(sql, [], |row| Ok(MembershipEntry { body: row.get(0)?, signature: row.get(1)? }))
    }

    fn push_entry(&self, entry: &MembershipEntry) -> Result<()> {
        self.run("INSERT INTO membership VALUES (NULL, ?, ?)", [&entry.body, &entry.signature]).map(drop)
    }

    fn clear_membership(&self) -> Result<()> {
        Ok(self.db()?.execute_batch("DELETE FROM membership; DELETE FROM invitations;")?)
    }

    fn invitations(&self) -> Result<Vec<InvitationRecord>> {
        let sql = "SELECT selector, secret, role, expires, guesses, cancelled, used_by, boot, since_boot
                   FROM invitations";
        self.all(sql, [], |row| {
            let boot: Option<i64> = row.get(7)?;
            let since_boot: Option<i64> = row.get(8)?;
            Ok(InvitationRecord {
                selector: row.get(0)?,
                secret: row.get(1)?,
                role: parsed(row, 2)?,
                expires: unsigned(row, 3)?,
                expires_since_boot: boot.zip(since_boot).map(|(boot, time)| (boot as u64, time as u64)),
                guesses: row.get(4)?,
                cancelled: row.get(5)?,
                used_by: row.get::<_, Option<_>>(6)?.map(DeviceId),
            })
        })
    }

    fn put_invitation(&self, invitation: &InvitationRecord) -> Result<()> {
        let InvitationRecord {
            selector,
            secret,
            role,
            expires,
            expires_since_boot,
            guesses,
            cancelled,
            used_by,
        } = invitation;
        let (boot, since_boot) = expires_since_boot.map(|(boot, time)| (boot as i64, time as i64)).unzip();
        let values = params![
            selector,
            secret,
            role.to_string(),
            *expires as i64,
            guesses,
            cancelled,
            used_by.map(|id| id.0),
            boot,
            since_boot
        ];
        self.run("REPLACE INTO invitations VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", values).map(drop)
    }

    fn drop_invitation(&self, selector: &str) -> Result<()> {
        self.run("DELETE FROM invitations WHERE selector = ?", [selector]).map(drop)
    }
}
