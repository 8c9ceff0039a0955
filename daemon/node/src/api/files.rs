//! A space, as import and export see it.

use std::{
    io::{self, Read, Seek},
    path::Path,
};

use parrotlet_replica::{AssetInfo, AssetName, DocName, Error, Hash, Result};

use super::{
    asset::Asset,
    document::{Document, TEXT},
    space::{ListOptions, Space},
};
use crate::{files::SpaceAccess, requests, types::Call};

impl SpaceAccess for Space {
    fn data_folder(&self) -> &Path {
        self.node.dir()
    }

    fn doc_names(&self, deleted: bool) -> Result<Vec<DocName>> {
        let mut names = Vec::new();
        for page in self.list_paged("", ListOptions::default().deleted(deleted)) {
            names.extend(page?);
        }
        Ok(names)
    }

    fn read_text(&self, doc: &DocName, at: Option<u64>) -> Call<String> {
        let doc = Document::new(self.clone(), doc.clone());
        let Some(time) = at else { return doc.text_at(TEXT) };
        let version = doc.version_at(time);
        Call::new(async move { doc.at(version.await?).text_at(TEXT).await })
    }

    fn write_text(&self, doc: &DocName, text: String) -> Call<bool> {
        Document::new(self.clone(), doc.clone()).set_text(text).map(|receipt| receipt.changed)
    }

    fn all_assets(&self) -> Result<Vec<AssetInfo>> {
        self.assets("", None, u32::MAX).wait()
    }

    fn stored_content(&self, asset: &AssetName) -> Option<(Hash, u64)> {
        let locate = requests::LocateAsset { space: self.name().clone(), name: asset.clone() };
        let stored = self.node.call(locate).wait().ok()?;
        Some((stored.outline.hash, stored.outline.size))
    }

    fn read_asset(&self, asset: &AssetName) -> Result<impl Read + Seek> {
        Asset::new(self.clone(), asset.clone()).reader()
    }

    fn write_asset(&self, asset: &AssetName, mut source: impl Read, origin: &Path) -> Result<Call<bool>> {
        let mut writer = Asset::new(self.clone(), asset.clone()).writer()?;
        io::copy(&mut source, &mut writer).map_err(|error| Error::file(origin, error))?;
        Ok(writer.submit())
    }
}
