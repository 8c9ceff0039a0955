//! What a space has for a folder: which of its documents and assets are files, and what is remembered of those.

use serde::{Deserialize, Serialize};

use super::{Reader, assets, names};
use crate::{
    model::{AssetInfo, DocName, Existence, FILE_TEXT, FileNote, FileRecord, FolderId, Result, Version},
    storage::{DocRow, Storage, meta},
};

/// The name of a document or of an asset. One of each may have the same.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FileName {
    pub name: DocName,
    pub is_asset: bool,
}

impl FileName {
    pub fn of(record: &FileRecord) -> Self {
        Self { name: record.name.clone(), is_asset: record.is_asset() }
    }

    fn of_key(key: DocName) -> Result<Self> {
        Ok(match key.asset() {
            Some(asset) => Self { name: asset.as_str().parse()?, is_asset: true },
            None => Self { name: key, is_asset: false },
        })
    }

    pub(crate) fn key(&self) -> Result<DocName> {
        if self.is_asset {
            self.name.as_str().parse::<crate::model::AssetName>()?.key()
        } else {
            Ok(self.name.clone())
        }
    }
}

/// What a space has under one name.
#[derive(Clone, Debug)]
pub enum Source {
    Text(Version),
    Asset(AssetInfo),
    /// It was deleted, purged or removed. Or it is a document with no text.
    Gone,
    /// The document that the file was of has this name now.
    Renamed(DocName),
    /// The document that the file was of has been purged, and another has its name.
    Succeeded,
    /// Nothing says that there ever was such a thing, as after a repair that lost it.
    Unknown,
}

/// A document's text, to be written to a file.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FileText {
    pub text: String,
    pub version: Version,
    /// When it was last edited, in milliseconds since 1970.
    pub edited_at: Option<u64>,
}

/// `had` is the version that the name's file has, if it has a file.
fn source(storage: &dyn Storage, name: &FileName, had: Option<&Version>) -> Result<Source> {
    let Some(row) = storage.document(&name.key()?)?.filter(|row| row.leaf().is_some()) else {
        return Ok(Source::Unknown);
    };
    if let Some(asset) = row.name.asset() {
        let is_removed = row.state.asset.is_none_or(|state| state.removed);
        return Ok(if is_removed { Source::Gone } else { Source::Asset(assets::find(storage, &asset)?) });
    }
    let is_live = row.state.existence() == Existence::Live;
    let generation = had.map(Version::generation).filter(|had| !is_live || *had < row.state.generation());
    // A file's version may be from before a rename, and so of another name's generation.
    let was_of_this_name = |had: &Version| had.heads_in(&row.name, had.generation()).is_ok();
    Ok(match generation.filter(|_| had.is_some_and(was_of_this_name)) {
        Some(generation) if let Some(new) = names::new_name(storage, &row, generation)? => {
            Source::Renamed(new)
        }
        Some(_) if is_live => Source::Succeeded,
        _ if is_live && row.roots.has_text(FILE_TEXT) => Source::Text(row.version()),
        _ => Source::Gone,
    })
}

impl Reader {
    pub fn file_notes(&self, folder: FolderId) -> Result<Vec<(String, FileNote)>> {
        self.read(|storage| storage.file_notes(folder))
    }

    /// The names that start with `prefix` and have changed after the commit `tx`, and the last commit.
    pub fn changed_names(&self, prefix: &str, tx: u64) -> Result<(Vec<FileName>, u64)> {
        self.read(|storage| {
            let names = storage.changed_since(tx)?.into_iter().flat_map(FileName::of_key);
            let last = meta::read(storage, meta::LOCAL_TX)?.unwrap_or(0);
            Ok((names.filter(|found| found.name.as_str().starts_with(prefix)).collect(), last))
        })
    }

    /// Each name comes with the version that its file has, if it has one.
    pub fn sources(&self, names: &[(FileName, Option<Version>)]) -> Result<Vec<Result<Source>>> {
        self.read(|storage| Ok(names.iter().map(|(name, had)| source(storage, name, had.as_ref())).collect()))
    }

    pub fn file_text(&self, name: &DocName, at: Option<&Version>) -> Result<FileText> {
        let (text, version) = self.text(name, &FILE_TEXT.into(), at)?;
        let edited_at = self.read(|storage| {
            let row = storage.document(name)?.unwrap_or_else(|| DocRow::new(name.clone()));
            let heads = version.heads_in(name, row.state.generation()).map_or(&[][..], |heads| heads);
            let stamps = heads
                .iter()
                .filter_map(|&(writer, counter)| storage.stamp_at(row.id, writer, counter).ok()?);
            Ok(stamps.map(|stamp| stamp.wall).max())
        })?;
        Ok(FileText { text, version, edited_at })
    }
}
