//! The assets that there are, and which of their contents are on this device.

use std::ops::Range;

use rusqlite::params;

use super::{
    connection::Sqlite,
    statements::{parsed, rows, unsigned},
};
use crate::model::{AssetInfo, AssetName, AssetState, DocName, Error, Hash, PieceHashes, Result, TxId};

/// A change that this device made to an asset, for `client_ops`.
pub struct AssetOp<'a> {
    pub name: &'a AssetName,
    pub state: AssetState,
    pub tx_id: &'a TxId,
    pub created_at: u64,
    pub wall: u64,
    pub local_tx: u64,
}

/// Why a content that is not here should be. Each reason includes those before it.
#[derive(Clone, Copy)]
pub enum Need {
    /// An asset refers to it.
    Listed = 0,
    /// A host has asked for it.
    Asked = 1,
    /// It was here, and was found damaged.
    Damaged = 2,
}

impl Need {
    /// The least need for which a device fetches a content.
    pub(crate) fn to_fetch(on_demand: bool) -> Self {
        if on_demand { Self::Asked } else { Self::Listed }
    }
}

pub trait AssetStorage {
    /// Those that are not removed, in order.
    fn assets(&self, names: Range<&[u8]>, limit: usize) -> Result<Vec<AssetInfo>>;
    /// The assets that have this content.
    fn names_of_content(&self, hash: Hash) -> Result<Vec<AssetName>>;
    /// With no `state`, or a removal, it takes the name out.
    fn put_asset(&self, name: &AssetName, state: Option<AssetState>, added_at: u64, tx: u64) -> Result<()>;
    /// Forgets content that no asset and no failed operation refers to, and returns whether it did.
    fn release_content(&self, hash: Hash) -> Result<bool>;
    fn knows_content(&self, hash: Hash) -> Result<bool>;
    /// `None` unless it is here.
    fn piece_hashes(&self, hash: Hash) -> Result<Option<PieceHashes>>;
    /// With an `outline` it is here, and with none it is not. Returns whether anything refers to it.
    fn set_piece_hashes(&self, hash: Hash, outline: Option<&PieceHashes>) -> Result<bool>;
    fn set_need(&self, hash: Hash, need: Need) -> Result<()>;
    /// The contents after `after` that are not here, with their sizes. Only those with at least this `need`.
    fn missing(&self, need: Need, after: Option<Hash>, limit: usize) -> Result<Vec<(Hash, u64)>>;
    /// Whether each asset with this content is held elsewhere.
    fn is_elsewhere(&self, hash: Hash) -> Result<bool>;
    /// Adds a pending row, which replaces the asset's earlier ones.
    fn push_asset_op(&self, op: &AssetOp) -> Result<()>;
    /// Whether this device's last change to the asset has yet to reach another writer.
    fn is_asset_pending(&self, name: &AssetName) -> Result<bool>;
    /// Whether a writer's acknowledgement could change anything.
    fn any_unconfirmed(&self) -> Result<bool>;
    /// Like `acknowledge`, for a peer that holds all contents but those that it `lacks`, or with `None` perhaps none.
    fn acknowledge_assets(&self, tx: u64, refused: &[DocName], lacks: Option<&[Hash]>) -> Result<bool>;
}

impl AssetStorage for Sqlite {
    fn assets(&self, names: Range<&[u8]>, limit: usize) -> Result<Vec<AssetInfo>> {
        let sql = "SELECT name, hash, assets.size, added_at, nodes IS NOT NULL, elsewhere FROM assets JOIN contents USING (hash)
                   WHERE name >= CAST(? AS TEXT) AND name < CAST(? AS TEXT) ORDER BY name LIMIT ?";
        self.all(sql, params![names.start, names.end, rows(limit)], |row| {
            Ok(AssetInfo {
                name: parsed(row, 0)?,
                hash: Hash(row.get(1)?),
                size: unsigned(row, 2)?,
                added_at: unsigned(row, 3)?,
                here: row.get(4)?,
                elsewhere: row.get(5)?,
            })
        })
    }

    fn names_of_content(&self, hash: Hash) -> Result<Vec<AssetName>> {
        self.all("SELECT name FROM assets WHERE hash = ? ORDER BY name", [hash.0], |row| parsed(row, 0))
    }

    fn put_asset(&self, name: &AssetName, state: Option<AssetState>, added_at: u64, tx: u64) -> Result<()> {
        let Some(AssetState { hash, size, removed: false, .. }) = state else {
            return self.run("DELETE FROM assets WHERE name = ?", [name.as_str()]).map(drop);
        };
        let values = params![name.as_str(), hash.0, size as i64, added_at as i64, tx as i64];
        self.run("REPLACE INTO assets VALUES (?, ?, ?, ?, ?, 0)", values)?;
        // Empty content needs no file, and so is always here.
        let sql = "INSERT OR IGNORE INTO contents VALUES (?1, ?2, 0, iif(?3, x'', NULL))";
        self.run(sql, params![hash.0, size as i64, blake3::hash(&[]) == hash.0 && size == 0]).map(drop)
    }

    fn release_content(&self, hash: Hash) -> Result<bool> {
        let sql = "DELETE FROM contents WHERE hash = ?1 AND NOT EXISTS (SELECT 1 FROM assets WHERE hash = ?1)
                   AND NOT EXISTS (SELECT 1 FROM set_aside WHERE length(bytes) = 32 AND bytes = ?1)";
        Ok(self.run(sql, [hash.0])? > 0)
    }

    fn knows_content(&self, hash: Hash) -> Result<bool> {
        Ok(self.one("SELECT 1 FROM contents WHERE hash = ?", [hash.0], |_| Ok(()))?.is_some())
    }

    fn piece_hashes(&self, hash: Hash) -> Result<Option<PieceHashes>> {
        let sql = "SELECT size, nodes FROM contents WHERE hash = ? AND nodes IS NOT NULL";
        self.one(sql, [hash.0], |row| Ok(PieceHashes { hash, size: unsigned(row, 0)?, nodes: row.get(1)? }))
    }

    fn set_piece_hashes(&self, hash: Hash, outline: Option<&PieceHashes>) -> Result<bool> {
        let (size, nodes) = outline.map(|outline| (outline.size as i64, &outline.nodes)).unzip();
        Ok(self.run(
            "UPDATE contents SET size = coalesce(?, size), nodes = ? WHERE hash = ?",
            params![size, nodes, hash.0],
        )? > 0)
    }

    fn set_need(&self, hash: Hash, need: Need) -> Result<()> {
        self.run(
            "UPDATE contents SET asked = ?1 WHERE hash = ?2 AND asked != ?1",
            params![need as u8, hash.0],
        )
        .map(drop)
    }

    fn missing(&self, need: Need, after: Option<Hash>, limit: usize) -> Result<Vec<(Hash, u64)>> {
        let sql = "SELECT hash, size FROM contents INDEXED BY contents_missing
                   WHERE nodes IS NULL AND hash > coalesce(?, x'') AND asked >= ? ORDER BY hash LIMIT ?";
        self.all(sql, params![after.map(|hash| hash.0), need as u8, rows(limit)], |row| {
            Ok((Hash(row.get(0)?), unsigned(row, 1)?))
        })
    }

    fn is_elsewhere(&self, hash: Hash) -> Result<bool> {
        Ok(self.one("SELECT 1 FROM assets WHERE hash = ? AND NOT elsewhere", [hash.0], |_| Ok(()))?.is_none())
    }

    fn push_asset_op(&self, op: &AssetOp) -> Result<()> {
        self.run(
            "DELETE FROM client_ops WHERE kind = 'asset' AND asset_id = ? AND NOT failed",
            [op.name.as_str()],
        )?;
        let sql = "INSERT INTO client_ops (kind, created_at, tx_id, local_tx, pending, doc, asset_id, asset_op, asset_payload, written_at)
                   VALUES ('asset', ?, ?, ?, 1, ?, ?, ?, ?, ?)";
        let (verb, payload) =
            if op.state.removed { ("remove", None) } else { ("put", Some(op.state.hash.0)) };
        let key = op.name.key()?;
        let name = op.name.as_str();
        self.run(
            sql,
            params![
                op.created_at as i64,
                op.tx_id.as_str(),
                op.local_tx as i64,
                key.as_str(),
                name,
                verb,
                payload,
                op.wall as i64
            ],
        )
        .map(drop)
    }

    fn is_asset_pending(&self, name: &AssetName) -> Result<bool> {
        let sql = "SELECT 1 FROM client_ops WHERE kind = 'asset' AND asset_id = ? AND pending";
        Ok(self.one(sql, [name.as_str()], |_| Ok(()))?.is_some())
    }

    fn any_unconfirmed(&self) -> Result<bool> {
        let sql = "SELECT 1 FROM client_ops WHERE kind IN ('tx', 'asset') AND pending = 1
                   UNION ALL SELECT 1 FROM assets WHERE NOT elsewhere LIMIT 1";
        Ok(self.one(sql, [], |_| Ok(()))?.is_some())
    }

    fn acknowledge_assets(&self, tx: u64, refused: &[DocName], lacks: Option<&[Hash]>) -> Result<bool> {
        let refused: Vec<_> = refused.iter().filter_map(DocName::asset).collect();
        let refused = serde_json::to_string(&refused).map_err(Error::internal)?;
        let lacks = lacks.map(serde_json::to_string).transpose().map_err(Error::internal)?;
        let values = params![tx as i64, refused, lacks];
        let sql = "UPDATE assets SET elsewhere = 1 WHERE NOT elsewhere AND changed_tx <= ?1 AND ?3 IS NOT NULL
                   AND name NOT IN (SELECT value FROM json_each(?2)) AND hash NOT IN (SELECT unhex(value) FROM json_each(?3))";
        self.run(sql, values)?;
        let sql = "UPDATE client_ops SET pending = 0 WHERE kind = 'asset' AND pending = 1 AND local_tx <= ?1
                   AND asset_id NOT IN (SELECT value FROM json_each(?2)) AND (asset_payload IS NULL
                       OR (?3 IS NOT NULL AND asset_payload NOT IN (SELECT unhex(value) FROM json_each(?3))))";
        Ok(self.run(sql, values)? > 0)
    }
}
