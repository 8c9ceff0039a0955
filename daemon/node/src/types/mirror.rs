//! What is told of folders: of a mirror, and of a file that was left out.

use serde::{Deserialize, Serialize};

use super::encoding::TextEncoding;

/// A file or document that was left out, while the rest went on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FileProblem {
    /// The file's path within the folder, or the name of the document or asset.
    pub name: String,
    /// What went wrong, for people.
    pub reason: String,
}

impl FileProblem {
    pub(crate) fn new(name: impl ToString, reason: impl ToString) -> Self {
        Self { name: name.to_string(), reason: reason.to_string() }
    }
}

/// How [`Space::add_mirror`](crate::Space::add_mirror) names a folder's files, and reads them.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[must_use]
pub struct MirrorOptions {
    /// The folder holds only the names that start with this and a `/`. By default it holds all.
    pub prefix: String,
    /// The code page of the text files that are not Unicode. Without it they travel as assets, byte for byte.
    pub encoding: Option<TextEncoding>,
}

impl MirrorOptions {
    /// Makes the file `a.md` the document `PREFIX/a.md`.
    pub fn prefix(self, prefix: impl Into<String>) -> Self {
        Self { prefix: prefix.into(), ..self }
    }

    /// Names the code page of the text files that are not Unicode.
    pub fn encoding(self, encoding: Option<TextEncoding>) -> Self {
        Self { encoding, ..self }
    }
}

/// How a folder that is kept in step with a space stands.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MirrorStatus {
    /// Its absolute path, with no symbolic link in it.
    pub folder: String,
    /// What the names of its documents and assets start with. It is empty, or ends in `/`.
    pub prefix: String,
    /// The files that have a document or an asset.
    pub files: u64,
    /// Why nothing travels to or from it at present, and what to do.
    pub paused: Option<String>,
    /// The first 100 of the files and folders that stay out on purpose, each with the reason.
    pub skipped: Vec<FileProblem>,
    /// What is wrong, for people: why it is paused, and the first 100 files that are not in step.
    pub problems: Vec<String>,
}
