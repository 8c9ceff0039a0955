//! Between a folder of files and a space: import and export, which run in the caller's process, and mirrors, which run in
//! the owner's.

mod export;
mod import;
mod inbox;
mod mirror;
mod outbox;
mod placing;
mod reading;
mod tree;

use std::{
    io::Read,
    path::{Path, PathBuf},
};

use parrotlet_replica::{
    AssetInfo, AssetName, DocName, FileChange, FileNote, FileOutcome, FileText, FolderId, Hash, Result,
    Staging,
};

pub(crate) use self::{export::export_folder, import::import_folder, mirror::Mirrors};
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
    fn read_text(&self, doc: &DocName, at: Option<u64>) -> Call<FileText>;

    fn all_assets(&self) -> Result<Vec<AssetInfo>>;

    /// The hash of an asset's content, if that is on this device.
    fn stored_content(&self, asset: &AssetName) -> Option<Hash>;

    fn read_asset(&self, asset: &AssetName) -> Result<impl Read>;

    fn file_notes(&self, folder: FolderId) -> Result<Vec<(String, FileNote)>>;

    /// `staged` holds the contents that `changes` refer to.
    fn change_files(
        &self,
        folder: FolderId,
        changes: Vec<FileChange>,
        staged: Vec<Staging>,
    ) -> Call<Vec<Result<FileOutcome>>>;
}
