//! Changing assets, taking in their contents, and collecting those that nothing refers to.

use std::time::Duration;

use super::{
    Replica,
    store::{Draft, Origin},
};
use crate::{
    model::{
        AssetInfo, AssetName, AssetState, DocState, Error, Hash, Receipt, Result, TxId, clock::reading_after,
    },
    reader::{Reader, assets},
    storage::{AssetDir, AssetOp, DocRow, Need, StagedAsset, Storage, meta, sweep_orphans},
};

/// An acknowledgement names at most this many missing contents.
pub(super) const MISSING_LISTED: usize = 256;

/// What a group does to contents.
#[derive(Default)]
pub(super) struct AssetChanges {
    pub changed: bool,
    /// Files were moved in.
    pub placed: Vec<Hash>,
    /// Their files go once the group is committed.
    pub released: Vec<Hash>,
}

impl AssetChanges {
    /// After the commit, or its failure: removes the files that no row says are here.
    pub fn collect(self, reader: &Reader, storage: &dyn Storage, committed: bool) {
        let doubtful = if committed { &self.released } else { &self.placed };
        if (doubtful.is_empty() && self.placed.is_empty()) || reader.is_pinned() {
            return;
        }
        let Ok(Some(asset_dir)) = reader.asset_dir_in(storage) else { return };
        for &hash in doubtful {
            if storage.piece_hashes(hash) == Ok(None) {
                asset_dir.remove(hash);
            }
        }
        if committed {
            for &hash in &self.placed {
                asset_dir.remove_damaged(hash);
            }
        }
    }
}

fn as_storage(error: Error) -> Error {
    if error.is_storage() { error } else { Error::Storage { detail: error.to_string() } }
}

impl Replica {
    fn asset_dir(&mut self) -> Result<AssetDir> {
        if let Some(asset_dir) = self.reader.asset_dir_in(&*self.storage)? {
            return Ok(asset_dir);
        }
        self.storage.set_meta(meta::ASSET_DIR, &Hash(self.reader.env.random()).to_string())?;
        self.asset_dir()
    }

    /// Whether this device fetches only the contents that it is asked for.
    pub fn is_on_demand(&self) -> bool {
        self.reader.on_demand
    }

    /// The contents that should be here and are not. A list longer than an acknowledgement takes is cut short.
    pub fn missing(&self) -> &[Hash] {
        &self.cached.missing
    }

    /// The contents that this device lacks, if it can vouch that it holds all others.
    pub fn lacks(&self) -> Option<Vec<Hash>> {
        (!self.is_on_demand() && self.missing().len() <= MISSING_LISTED).then(|| self.missing().into())
    }

    /// The next of all that are missing, with their sizes.
    pub fn missing_after(&self, after: Option<Hash>, limit: usize) -> Result<Vec<(Hash, u64)>> {
        self.storage.missing(Need::to_fetch(self.is_on_demand()), after, limit)
    }

    /// The assets that have this content, for people.
    pub fn describe_content(&self, hash: Hash) -> String {
        assets::describe(&*self.storage, hash)
    }

    /// How many more bytes of a content the disk would need to take it, given that it is also to take `besides`.
    pub fn room_lacking(&self, hash: Hash, size: u64, besides: u64) -> u64 {
        match self.reader.asset_dir_in(&*self.storage) {
            Ok(Some(asset_dir)) => asset_dir.room_lacking(hash, size.saturating_add(besides)),
            _ => 0,
        }
    }

    /// For `store`: keeps the table of assets in step with a row that was in the state `was`.
    pub(super) fn follow_asset(&mut self, row: &DocRow, was: Option<AssetState>) -> Result<()> {
        let Some(name) = row.name.asset() else { return Ok(()) };
        self.asset_dir()?;
        self.storage.put_asset(&name, row.state.asset, self.added_at(row)?, row.changed_tx)?;
        self.group.assets.changed = true;
        self.group.commit.assets_missing = true;
        was.map_or(Ok(()), |was| self.release(was.hash))
    }

    /// When the asset of `row` got its content. A device of release 0.1 states no time, and its clock may be far ahead.
    fn added_at(&self, row: &DocRow) -> Result<u64> {
        let Some(state) = row.state.asset else { return Ok(0) };
        let stated = self.asset_history(&row.name)?.write_of(state.into()).map(|write| write.wall);
        Ok(stated.unwrap_or(state.clock >> 16).min(row.changed_at))
    }

    pub(super) fn release(&mut self, hash: Hash) -> Result<()> {
        if self.storage.release_content(hash)? {
            self.group.assets.released.push(hash);
        }
        Ok(())
    }

    pub(super) fn place(&mut self, staged: &StagedAsset) -> Result<()> {
        self.asset_dir()?.take_in(staged)?;
        self.group.assets.placed.push(staged.outline.hash);
        Ok(())
    }

    pub(super) fn note_here(&mut self, staged: &StagedAsset) -> Result<()> {
        self.storage.set_piece_hashes(staged.outline.hash, Some(&staged.outline))?;
        self.group.assets.changed = true;
        self.group.advances = true;
        self.group.commit.assets_arrived = true;
        Ok(())
    }

    /// Stores a change made here, unless it changes nothing. `content` is `None` for a removal.
    /// A new content's clock is above `after`.
    pub(super) fn change_asset(
        &mut self,
        name: &AssetName,
        content: Option<(Hash, u64)>,
        after: u64,
        tx_id: &TxId,
    ) -> Result<bool> {
        let row = self.row(&name.key()?)?;
        let wall = self.reader.env.wall_ms();
        let live = row.state.asset.filter(|old| !old.removed);
        let state = match (content, live) {
            (Some((hash, _)), Some(live)) if live.hash == hash => return Ok(false),
            (Some((hash, size)), _) => {
                let clock = reading_after(row.state.asset.map_or(0, |old| old.clock).max(after), wall);
                AssetState { clock, hash, size, removed: false }
            }
            (None, Some(live)) => AssetState { removed: true, ..live },
            (None, None) => return Ok(false),
        };
        self.found()?;
        self.note_asset_change(name, row.state.asset, state)?;
        self.store_asset_change(name, state, tx_id).map(|()| true)
    }

    /// Stores a state that this device has given an asset, and queues it.
    pub(super) fn store_asset_change(
        &mut self,
        name: &AssetName,
        state: AssetState,
        tx_id: &TxId,
    ) -> Result<()> {
        let wall = self.reader.env.wall_ms();
        let created_at = self.clock.tick(wall);
        let draft = Draft::of(DocState { asset: Some(state), ..DocState::default() });
        self.store(&mut self.row(&name.key()?)?, draft, Origin::Local)?;
        self.storage.push_asset_op(&AssetOp {
            name,
            state,
            tx_id,
            created_at,
            wall,
            local_tx: self.cached.tx + 1,
        })?;
        self.group.commit.queue = true;
        Ok(())
    }

    /// Makes `name` stand for new content, or with none removes it. Returns whether that changed anything.
    /// If `tx_id` is known, this does nothing.
    pub fn write_asset(
        &mut self,
        name: &AssetName,
        content: Option<&StagedAsset>,
        tx_id: &TxId,
    ) -> Result<bool> {
        self.grouped(|replica| {
            if let Some((_, outcome)) = replica.storage.outcome(tx_id)? {
                return outcome.map(|receipt| receipt.changed);
            }
            replica.require_writer()?;
            let row = replica.row(&name.key()?)?;
            match content {
                Some(staged) => replica.place(staged)?,
                None => drop(assets::find(&*replica.storage, name)?),
            }
            let changed = replica.change_asset(
                name,
                content.map(|new| (new.outline.hash, new.outline.size)),
                0,
                tx_id,
            )?;
            content.map_or(Ok(()), |staged| replica.note_here(staged))?;
            let receipt = Receipt { version: row.version(), changed, waiting: false, nodes: Vec::new() };
            replica.storage.push_outcome(&row.name, tx_id, replica.reader.env.wall_ms(), &Ok(receipt))?;
            Ok(changed)
        })
    }

    /// Takes in content that has come from a peer, unless nothing refers to it any more.
    pub fn take_content(&mut self, staged: &StagedAsset) -> Result<()> {
        self.grouped(|replica| {
            if !replica.storage.knows_content(staged.outline.hash)? {
                replica.group.assets.released.push(staged.outline.hash);
                return Ok(());
            }
            replica.place(staged)?;
            replica.note_here(staged)
        })
    }

    /// For a repair: takes back a content whose row was lost, from whichever folder has its file.
    pub(super) fn find_content(&mut self, hash: Hash) -> Result<()> {
        let asset_dir = self.asset_dir()?;
        if self.storage.piece_hashes(hash)?.is_some_and(|hashes| hashes.is_sound())
            && asset_dir.has_file(hash)
        {
            return Ok(());
        }
        match asset_dir.find_anywhere(hash, &*self.reader.env)? {
            Some((_keeps_file, staged)) => self.take_content(&staged),
            None if self.is_alone() && self.storage.piece_hashes(hash)?.is_none() => {
                self.note_gone(hash, Need::Damaged)
            }
            None => Ok(()),
        }
    }

    fn note_gone(&mut self, hash: Hash, need: Need) -> Result<()> {
        self.storage.set_piece_hashes(hash, None)?;
        self.group.assets.changed = true;
        self.group.advances = true;
        self.group.commit.assets_missing = true;
        self.storage.set_need(hash, need)
    }

    /// Has an asset's content fetched, also on a device that fetches on demand.
    pub fn ask_for(&mut self, name: &AssetName) -> Result<AssetInfo> {
        let info = assets::find(&*self.storage, name)?;
        if !info.here && self.is_on_demand() && !self.missing().contains(&info.hash) {
            self.grouped(|replica| replica.note_gone(info.hash, Need::Asked))?;
        }
        Ok(info)
    }

    /// Drops this device's copy of an asset's content.
    pub fn evict(&mut self, name: &AssetName) -> Result<()> {
        if !self.is_on_demand() {
            return Err(Error::invalid(
                "eviction",
                "this device fetches everything, and would fetch it again; set `assets_on_demand` first",
            ));
        }
        self.flush()?;
        self.grouped(|replica| match assets::find(&*replica.storage, name)? {
            info if info.size == 0 => Ok(()),
            info if info.here && !replica.storage.is_elsewhere(info.hash)? => {
                Err(Error::OnlyCopy { asset: name.to_string() })
            }
            info => {
                replica.group.assets.released.push(info.hash);
                replica.note_gone(info.hash, Need::Listed)
            }
        })
    }

    /// If that piece is damaged indeed, sets the file aside and has the content fetched again.
    pub fn check_piece(&mut self, hash: Hash, index: u64) -> Result<()> {
        self.grouped(|replica| {
            let asset_dir = replica.asset_dir()?;
            let Some(piece_hashes) = replica.storage.piece_hashes(hash)? else { return Ok(()) };
            let content = asset_dir.open(piece_hashes)?;
            if index >= content.outline.pieces() || content.read_piece(index, &mut Vec::new()) {
                return Ok(());
            }
            tracing::warn!(%hash, "an asset's content is damaged; it is set aside, and fetched again");
            asset_dir.set_damaged_aside(hash);
            replica.note_gone(hash, Need::Damaged)
        })
    }

    /// Before the commit: no row may say that a file is here until its name is on disk.
    pub(super) fn settle_contents(&mut self) -> Result<()> {
        if !self.group.assets.placed.is_empty() {
            self.asset_dir()?.sync().map_err(as_storage)?;
        }
        if self.group.assets.changed {
            self.cached.missing =
                self.missing_after(None, MISSING_LISTED + 1)?.into_iter().map(|(hash, _)| hash).collect();
        }
        Ok(())
    }

    /// Removes what crashes have left behind, and returns how many files that was.
    pub fn sweep(&mut self) -> Result<u64> {
        if self.reader.is_pinned() {
            return Ok(0);
        }
        let asset_dir = self.reader.asset_dir_in(&*self.storage)?;
        let now = Duration::from_millis(self.reader.env.wall_ms());
        sweep_orphans(&self.reader.assets_root, asset_dir.as_ref(), now, |hash| {
            self.storage.knows_content(hash)
        })
    }
}
