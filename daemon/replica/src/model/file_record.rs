//! What this device remembers of the files in its users' folders. None of it is shared with peers.

use serde::{Deserialize, Serialize};

use super::{ids::Hash, names::DocName, version::Version};

/// The root of a document that is its file's text.
pub(crate) const FILE_TEXT: &str = "text";

/// Stands for one folder, as seen with one prefix of names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FolderId(pub u64);

/// What the system says of a file without reading it. Times are in nanoseconds since 1970.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileStat {
    /// Its length in bytes.
    pub size: u64,
    /// When it was written, which programs can set.
    pub modified: i64,
    /// When anything about it changed, which they cannot. It is 0 if it may since have changed within the same tick of the clock.
    pub changed: i64,
    /// With `born`, it tells the file from all others, under any name.
    pub inode: u64,
    /// When it was created, or 0 where the system does not say.
    pub born: i64,
}

/// How a text is saved, where that is not plain UTF-8.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TextForm {
    /// Its name in the WHATWG Encoding Standard.
    pub encoding: String,
    /// The file starts with a byte-order mark.
    pub has_mark: bool,
}

/// What a file held when it was last read or written.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FileRecord {
    /// The document or the asset that it is the file of.
    pub name: DocName,
    /// The version that has exactly the file's text. `None` for an asset.
    pub version: Option<Version>,
    /// Of the file's bytes.
    pub hash: Hash,
    /// While the file has this, it need not be read again.
    pub stat: FileStat,
    /// `None` for plain UTF-8, and for an asset.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub form: Option<TextForm>,
}

impl FileRecord {
    /// Whether it is an asset's file, and not a document's.
    pub fn is_asset(&self) -> bool {
        self.version.is_none()
    }
}

/// A file that is about to be created, replaced or removed. It is noted under the path of its temporary file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Swap {
    /// The file's own path.
    pub path: String,
    /// What is there, unless the file is new.
    pub old: Option<FileRecord>,
    /// What is to be there, unless the file is to go.
    pub new: Option<FileRecord>,
}

/// What is stored under one path of a folder.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FileNote {
    /// A file of the user's.
    Known(FileRecord),
    /// A temporary file of ours.
    Swap(Box<Swap>),
}
