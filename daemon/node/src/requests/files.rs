//! What import and export ask of a space, and adding and removing mirrors.

use parrotlet_replica::{FileChange, FileNote, FileOutcome, FileText, FolderId, Result, SpaceName};
use serde::{Deserialize, Serialize};

use super::{Kind, Target, assets::Held, request};
use crate::types::MirrorStatus;

/// All that is remembered of one folder's files, by path.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReadFileNotes {
    pub space: SpaceName,
    pub folder: FolderId,
}
request!(ReadFileNotes, "file_notes", Kind::Read, Vec<(String, FileNote)>);

/// A document's root text, with its version and the time of its last edit.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReadFileText {
    pub of: Target,
}
request!(ReadFileText, "file_text", Kind::Read, FileText);

/// Takes in changes to a folder's files. A repeat is harmless, since it finds their records as it left them.
#[derive(Serialize, Deserialize)]
pub(crate) struct ChangeFiles {
    pub space: SpaceName,
    pub folder: FolderId,
    pub changes: Vec<FileChange>,
    #[serde(skip)]
    pub _staged: Vec<Held>,
}
request!(ChangeFiles, "change_files", Kind::Write, Vec<Result<FileOutcome>>);

/// Starts keeping a folder in step, and answers after the first pass. `folder` is absolute.
#[derive(Serialize, Deserialize)]
pub(crate) struct AddMirror {
    pub space: SpaceName,
    pub folder: String,
    pub prefix: String,
    pub encoding: Option<String>,
}
request!(AddMirror, "add_mirror", Kind::SlowWrite, MirrorStatus);

/// How the space's mirrors stand.
#[derive(Serialize, Deserialize)]
pub(crate) struct Mirrors {
    pub space: SpaceName,
}
request!(Mirrors, "mirrors", Kind::Read, Vec<MirrorStatus>);

/// Stops keeping a folder in step.
#[derive(Serialize, Deserialize)]
pub(crate) struct RemoveMirror {
    pub space: SpaceName,
    pub folder: String,
}
request!(RemoveMirror, "remove_mirror", Kind::SlowWrite, ());

/// Lets the deletions travel that have paused a mirror.
#[derive(Serialize, Deserialize)]
pub(crate) struct ResumeMirror {
    pub space: SpaceName,
    pub folder: String,
}
request!(ResumeMirror, "resume_mirror", Kind::SlowWrite, MirrorStatus);
