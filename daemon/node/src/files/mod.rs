//! Between a folder of text files and a space. The caller's process does the reading and writing.

mod export;
mod import;

use serde::Serialize;

pub use self::{
    export::{ExportReport, Renamed},
    import::{ImportReport, Skipped},
};

/// A file or document that was left out, while the rest went on.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FileProblem {
    pub name: String,
    pub reason: String,
}
