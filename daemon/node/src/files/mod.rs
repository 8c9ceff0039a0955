//! Between a folder of text files and a space. The caller's process does the reading and writing.

mod export;
mod import;

use std::{
    io::{Read, Seek},
    path::{Path, PathBuf},
};

use parrotlet_replica::{AssetInfo, AssetName, DocName, Hash, Result};
use serde::Serialize;

pub(crate) use self::{export::export_folder, import::import_folder};
pub use self::{
    export::{ExportReport, Renamed},
    import::{ImportReport, Skipped},
};
use crate::{platform, types::Call};

/// A name for a file that is written first, and then takes the place of `path`.
pub(crate) fn partial_beside(path: &Path) -> PathBuf {
    path.with_file_name(format!(".parrotlet-{:016x}", u64::from_be_bytes(platform::random())))
}

/// What import and export need of a space. The methods that give no [`Call`] block.
pub(crate) trait SpaceAccess {
    /// The data folder that the space is in.
    fn data_folder(&self) -> &Path;

    /// The names of all its documents, or of all the deleted ones.
    fn doc_names(&self, deleted: bool) -> Result<Vec<DocName>>;

    /// Starts reading a document's root text, as it is now or was at a time in milliseconds since 1970.
    fn read_text(&self, doc: &DocName, at: Option<u64>) -> Call<String>;

    /// Starts setting a document's root text. The call tells whether that changed it.
    fn write_text(&self, doc: &DocName, text: String) -> Call<bool>;

    fn all_assets(&self) -> Result<Vec<AssetInfo>>;

    /// The hash and size of an asset's content, if that is on this device.
    fn stored_content(&self, asset: &AssetName) -> Option<(Hash, u64)>;

    fn read_asset(&self, asset: &AssetName) -> Result<impl Read + Seek>;

    /// Blocks while it copies `source`, which errors call `origin`. The call tells whether the asset changed.
    fn write_asset(&self, asset: &AssetName, source: impl Read, origin: &Path) -> Result<Call<bool>>;
}

/// A file or document that was left out, while the rest went on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FileProblem {
    /// The file's path within the folder, or the name of the document or asset.
    pub name: String,
    /// What went wrong, for people.
    pub reason: String,
}
