//! Assets: files that are stored and sent by their hash.
//!
//! What a name stands for is a row among the documents, under a key that no document can have, and so
//! syncs as they do. The content is in a file, and travels by itself.

pub(crate) mod files;
mod outline;

use serde::{Deserialize, Serialize};

pub use self::{
    files::{Arrival, Content, Download, Shelf, Staging},
    outline::{Outline, PIECE},
};
use crate::{AssetName, DocName, Error, Hash, Reader, Result, replica::meta, storage::Storage};

/// A noncharacter, which Unicode keeps for a program's own use.
pub(crate) const MARK: char = '\u{10ffff}';

/// What an asset's name stands for. Of two, the greater stands.
///
/// A removal keeps the clock of what it removed, so a replacement that it had not seen wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct AssetState {
    pub clock: u64,
    pub hash: Hash,
    pub size: u64,
    pub removed: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AssetInfo {
    pub name: AssetName,
    /// Its content's BLAKE3 hash.
    pub hash: Hash,
    pub size: u64,
    /// When it was added or last replaced, in milliseconds since 1970 by the hybrid clock.
    pub added_at: u64,
    /// Its content is on this device.
    pub here: bool,
    /// A writer or an admin that fetches everything has said that it holds the content.
    pub elsewhere: bool,
}

impl AssetName {
    pub(crate) fn key(&self) -> Result<DocName> {
        format!("{MARK}{self}").parse()
    }
}

impl DocName {
    /// The asset that this is the key of, if it is no document's name.
    #[doc(hidden)]
    pub fn asset(&self) -> Option<AssetName> {
        self.as_str().strip_prefix(MARK)?.parse().ok()
    }
}

pub(crate) fn find(storage: &dyn Storage, name: &AssetName) -> Result<AssetInfo> {
    let just_after = [name.as_str().as_bytes(), &[0]].concat();
    storage
        .assets(name.as_str().as_bytes()..&just_after, 1)?
        .pop()
        .ok_or_else(|| Error::NoSuchAsset { asset: name.to_string() })
}

impl Reader {
    /// `None` until the space has had an asset.
    pub(crate) fn shelf_in(&self, storage: &dyn Storage) -> Result<Option<Shelf>> {
        let folder: Option<Hash> = meta::read(storage, meta::SHELF)?;
        Ok(folder.map(|folder| Shelf { root: self.assets_root.clone(), folder: format!("{folder:.16}") }))
    }

    pub fn shelf(&self) -> Result<Option<Shelf>> {
        self.read(|storage| self.shelf_in(storage))
    }

    pub fn asset(&self, name: &AssetName) -> Result<AssetInfo> {
        self.read(|storage| find(storage, name))
    }

    /// Like [`Reader::list`].
    pub fn assets(&self, prefix: &str, after: Option<&AssetName>, limit: usize) -> Result<Vec<AssetInfo>> {
        let [start, end] = crate::reader::name_range(prefix, after.map(AssetName::as_str));
        self.read(|storage| storage.assets(&start..&end, limit))
    }

    /// Where content is, if it is here.
    pub fn locate_content(&self, hash: Hash) -> Result<Option<Arrival>> {
        self.read(|storage| {
            let found = self.shelf_in(storage)?.zip(storage.outline(hash)?);
            Ok(found.map(|(shelf, outline)| Arrival { path: shelf.place(hash, ""), outline }))
        })
    }

    pub fn locate_asset(&self, name: &AssetName) -> Result<Arrival> {
        self.locate_content(self.asset(name)?.hash)?.ok_or_else(|| Error::NotHere { asset: name.to_string() })
    }

    pub fn content(&self, hash: Hash) -> Result<Option<Content>> {
        self.locate_content(hash)?.map(|place| Content::open(&self.assets_root, place)).transpose()
    }
}
