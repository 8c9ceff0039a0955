//! Reading which assets there are, and finding their contents.

use super::Reader;
use crate::{
    model::{AssetInfo, AssetName, Error, Hash, Result},
    storage::{AssetDir, Content, Need, StagedAsset, Storage, meta},
};

pub(crate) fn find(storage: &dyn Storage, name: &AssetName) -> Result<AssetInfo> {
    let just_after = [name.as_str().as_bytes(), &[0]].concat();
    storage
        .assets(name.as_str().as_bytes()..&just_after, 1)?
        .pop()
        .ok_or_else(|| Error::NoSuchAsset { asset: name.to_string() })
}

/// The assets that have this content, for people.
pub(crate) fn describe(storage: &dyn Storage, hash: Hash) -> String {
    match storage.names_of_content(hash).unwrap_or_default().as_slice() {
        [] => format!("the asset with the hash {hash:.16}"),
        [only] => format!("asset {only:?}"),
        [first, others @ ..] => format!("asset {first:?} and {} more", others.len()),
    }
}

impl Reader {
    /// The assets that have this content, for people.
    pub fn describe_content(&self, hash: Hash) -> Result<String> {
        self.read(|storage| Ok(describe(storage, hash)))
    }

    /// The assets whose content was found damaged here, and has not come again, for people.
    pub fn lost_contents(&self) -> Result<Vec<String>> {
        // Release 0.1 marked them as asked for, which on a device that fetches everything meant nothing else.
        let need = if self.on_demand { Need::Damaged } else { Need::Asked };
        self.read(|storage| {
            let lost = storage.missing(need, None, usize::MAX)?;
            Ok(lost.into_iter().map(|(hash, _)| describe(storage, hash)).collect())
        })
    }

    /// `None` until the space has had an asset.
    pub(crate) fn asset_dir_in(&self, storage: &dyn Storage) -> Result<Option<AssetDir>> {
        let folder: Option<Hash> = meta::read(storage, meta::ASSET_DIR)?;
        Ok(folder.map(|id| AssetDir::new(self.assets_root.clone(), id)))
    }

    pub fn asset_dir(&self) -> Result<Option<AssetDir>> {
        self.read(|storage| self.asset_dir_in(storage))
    }

    pub fn asset(&self, name: &AssetName) -> Result<AssetInfo> {
        self.read(|storage| find(storage, name))
    }

    /// Like [`Reader::list`].
    pub fn assets(&self, prefix: &str, after: Option<&AssetName>, limit: usize) -> Result<Vec<AssetInfo>> {
        let [start, end] = super::name_range(prefix, after.map(AssetName::as_str));
        self.read(|storage| storage.assets(&start..&end, limit))
    }

    /// Where content is, if it is here.
    pub fn locate_content(&self, hash: Hash) -> Result<Option<StagedAsset>> {
        self.read(|storage| {
            let found = self.asset_dir_in(storage)?.zip(storage.piece_hashes(hash)?);
            Ok(found.map(|(asset_dir, outline)| asset_dir.locate(outline)))
        })
    }

    pub fn locate_asset(&self, name: &AssetName) -> Result<StagedAsset> {
        self.locate_content(self.asset(name)?.hash)?.ok_or_else(|| Error::NotHere { asset: name.to_string() })
    }

    pub fn content(&self, hash: Hash) -> Result<Option<Content>> {
        self.locate_content(hash)?.map(|place| Content::open(&self.assets_root, place)).transpose()
    }
}
