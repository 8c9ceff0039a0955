//! What becomes of an asset's name when it is renamed, or replaced on two devices that are apart.

use super::{Replica, store::Draft};
use crate::{
    model::{
        AssetHistory, AssetName, AssetRename, AssetState, AssetWrite, Author, ConflictKind, ConflictRecord,
        ConflictSide, DocName, DocState, Edition, Error, Fact, Hash, Path, PieceHashes, Receipt, Result,
        Spot, Statement, TxId, Value, clock::reading_after, conflict_key, limits,
    },
    reader::assets,
    storage::StagedAsset,
};

/// The name that a content which lost is kept under. It keeps the extension, so that the file still opens.
fn name_for_loser(name: &AssetName, loser: AssetState) -> Result<AssetName> {
    let name = name.as_str();
    let (stem, extension) = match name.rfind('.') {
        Some(dot)
            if dot > 0
                && name.len() - dot <= 16
                && !name[dot..].contains('/')
                && !name[..dot].ends_with('/') =>
        {
            name.split_at(dot)
        }
        _ => (name, ""),
    };
    let ending = format!(" (conflict {:.8}){extension}", loser.hash);
    format!("{}{ending}", &stem[..stem.floor_char_boundary(limits::ASSET_NAME - ending.len())]).parse()
}

fn conflict_side(name: &AssetName, state: AssetState, history: &AssetHistory) -> ConflictSide {
    let described = Value::from([
        ("name", name.as_str().into()),
        ("hash", state.hash.to_string().into()),
        ("size", Value::Int(state.size as i64)),
    ]);
    ConflictSide {
        value: if state.removed { Value::Null } else { described },
        author: history
            .write_of(state.into())
            .map_or(Author::Unknown, |write| Author::Device { id: write.device, wall: write.wall }),
    }
}

impl Replica {
    pub(super) fn asset_history(&self, key: &DocName) -> Result<AssetHistory> {
        Ok(AssetHistory::of(&self.storage.facts_about(key)?))
    }

    /// Gives an asset another name, which must be free. If `tx_id` is known, this does nothing.
    pub fn rename_asset(&mut self, from: &AssetName, to: &AssetName, tx_id: &TxId) -> Result<()> {
        self.grouped(|replica| {
            if replica.storage.outcome(tx_id)?.is_some() {
                return Ok(());
            }
            replica.require_writer()?;
            let info = assets::find(&*replica.storage, from)?;
            if from == to {
                return Ok(());
            }
            if assets::find(&*replica.storage, to).is_ok() {
                return Err(Error::invalid(
                    "asset name",
                    format!("there is an asset {to:?} already; choose another name, or remove it"),
                ));
            }
            // A peer may hear of the removal first, and drop the content. It then fetches it again from here.
            if !info.here {
                return Err(Error::NotHere { asset: from.to_string() });
            }
            let row = replica.row(&from.key()?)?;
            // The new name comes first, or the content would be collected.
            let renamed = row.state.asset.map_or(0, |old| old.clock);
            replica.change_asset(
                to,
                Some((info.hash, info.size)),
                renamed,
                &TxId::generate(&*replica.reader.env),
            )?;
            replica.change_asset(from, None, 0, tx_id)?;
            if let (Some(old), Some(new)) = (row.state.asset, replica.row(&to.key()?)?.state.asset) {
                let rename = AssetRename { edition: old.into(), to: to.clone(), to_edition: new.into() };
                replica.state_fact(&row.name, &Statement::AssetRenamed(rename))?;
            }
            let receipt =
                Receipt { version: row.version(), changed: true, waiting: false, nodes: Vec::new() };
            replica.storage.push_outcome(&row.name, tx_id, replica.reader.env.wall_ms(), &Ok(receipt))
        })
    }

    /// Replaces an asset as a device would that had only the content `seen`, or none. Returns whether that changed anything.
    pub(super) fn write_asset_apart(
        &mut self,
        name: &AssetName,
        staged: &StagedAsset,
        seen: Option<Hash>,
    ) -> Result<bool> {
        self.require_writer()?;
        let key = name.key()?;
        let PieceHashes { hash, size, .. } = staged.outline;
        let present = self.row(&key)?.state.asset;
        let Some(present) = present.filter(|present| present.removed || present.hash != hash) else {
            return self.write_asset(name, Some(staged), &TxId::generate(&*self.reader.env));
        };
        let over = match seen {
            Some(seen) if seen == present.hash => Some(present.into()),
            Some(seen) => self.asset_history(&key)?.edition_with(seen),
            None => None,
        };
        let wall = self.reader.env.wall_ms();
        let state = AssetState { clock: reading_after(present.clock, wall), hash, size, removed: false };
        self.place(staged)?;
        let write = AssetWrite { edition: state.into(), over, afresh: false, device: self.device(), wall };
        self.state_fact(&key, &Statement::AssetWritten(write))?;
        self.keep_loser(name, present, state)?;
        self.store_asset_change(name, state, &TxId::generate(&*self.reader.env))?;
        self.note_here(staged)?;
        self.follow_asset_rename(&key).map(|()| true)
    }

    /// For a change made here: states what it replaced, and ends the conflicts that the asset is a side of.
    pub(super) fn note_asset_change(
        &mut self,
        name: &AssetName,
        was: Option<AssetState>,
        now: AssetState,
    ) -> Result<()> {
        let key = name.key()?;
        if !now.removed {
            let write = AssetWrite {
                edition: now.into(),
                over: was.map(Into::into),
                afresh: was.is_some_and(|was| was.removed),
                device: self.device(),
                wall: self.reader.env.wall_ms(),
            };
            self.state_fact(&key, &Statement::AssetWritten(write))?;
        }
        if was.is_none() || !self.cached.any_conflicts {
            return Ok(());
        }
        let kept_as = Value::from(name.as_str());
        for open in
            self.storage.shown_conflicts(None)?.iter().filter(|open| open.record.kind == ConflictKind::Asset)
        {
            if open.doc == key || open.record.theirs.value.get("name") == Some(&kept_as) {
                self.end_conflict(open)?;
            }
        }
        Ok(())
    }

    /// Before `winner` takes the place of `loser`: keeps that content under another name, unless the winner's author had seen it.
    ///
    /// Only a writer that holds the content does so, and the content's author is one.
    pub(super) fn keep_loser(
        &mut self,
        name: &AssetName,
        loser: AssetState,
        winner: AssetState,
    ) -> Result<()> {
        if loser.removed
            || loser.hash == winner.hash
            || self.require_writer().is_err()
            || self.storage.piece_hashes(loser.hash)?.is_none()
        {
            return Ok(());
        }
        let key = name.key()?;
        let history = self.asset_history(&key)?;
        let was_seen = match history.follows(winner.into(), loser.into()) {
            Some(follows) => follows,
            None => !self.storage.is_asset_pending(name)?,
        };
        if was_seen || history.is_replaced(loser.into()) {
            return Ok(());
        }
        let kept_as = name_for_loser(name, loser)?;
        self.offer_asset(&kept_as, loser)?;
        let id = conflict_key(&(&key, Edition::from(loser)))?;
        let record = ConflictRecord {
            id,
            sameness: id,
            kind: ConflictKind::Asset,
            container: None,
            path: Path::default(),
            spot: Spot::Whole,
            mine: conflict_side(name, winner, &history),
            theirs: conflict_side(&kept_as, loser, &history),
        };
        self.state_fact(&key, &Statement::AssetConflict(record))
    }

    /// Merges a state that this device has worked out, as if a peer had sent it.
    fn offer_asset(&mut self, name: &AssetName, offered: AssetState) -> Result<()> {
        let mut row = self.row(&name.key()?)?;
        match row.state.asset {
            Some(held) if held >= offered => return self.keep_loser(name, offered, held),
            Some(held) => self.keep_loser(name, held, offered)?,
            None => {}
        }
        self.store(
            &mut row,
            Draft::of(DocState { asset: Some(offered), ..DocState::default() }),
            self.derived(),
        )?;
        self.follow_asset_rename(&row.name)
    }

    /// If the asset under `key` was renamed by a device that had not seen its present content, brings that to the new name.
    pub(super) fn follow_asset_rename(&mut self, key: &DocName) -> Result<()> {
        let Some(state) = self.row(key)?.state.asset.filter(|_| self.require_writer().is_ok()) else {
            return Ok(());
        };
        let mut renames = self.asset_history(key)?.renames_of(state.into());
        let Some((rename, writes)) = renames.pop() else { return Ok(()) };
        let target = rename.to.key()?;
        // Under the new name each write gets a clock above that of what it replaces there.
        let mut edition = rename.to_edition;
        for write in writes {
            let over = edition;
            edition = Edition(write.edition.0.max(over.0.saturating_add(1)), write.edition.1);
            self.store_fact(&Fact::new(
                target.clone(),
                &Statement::AssetWritten(AssetWrite { edition, over: Some(over), ..write }),
            )?)?;
        }
        // Whoever hears that the old name has gone drops the content, so only a device that holds it may say so.
        if !state.removed && self.storage.piece_hashes(state.hash)?.is_some() {
            self.offer_asset(&rename.to, AssetState { clock: edition.0, ..state })?;
            let mut row = self.row(key)?;
            if row.state.asset == Some(state) {
                let removed =
                    DocState { asset: Some(AssetState { removed: true, ..state }), ..DocState::default() };
                self.store(&mut row, Draft::of(removed), self.derived())?;
            }
        }
        // The names that lost are renamed in their turn.
        for (lost, _) in renames.into_iter().filter(|(lost, _)| lost.to != rename.to) {
            let to_edition =
                Edition(rename.to_edition.0.max(lost.to_edition.0.saturating_add(1)), lost.to_edition.1);
            let onward = AssetRename { edition: lost.to_edition, to: rename.to.clone(), to_edition };
            self.state_fact(&lost.to.key()?, &Statement::AssetRenamed(onward))?;
        }
        Ok(())
    }
}
