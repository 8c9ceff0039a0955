//! A space and folders of files: import, export and mirrors.

use std::{io::Read, path::Path};

use parrotlet_replica::{
    AssetInfo, AssetName, DocName, Error, FileChange, FileContent, FileNote, FileOutcome, FileText, FolderId,
    Hash, IfUnknown, Result, Staging, Version,
};

use super::{
    asset::Asset,
    document::{Document, TEXT},
    space::{ListOptions, Space},
};
use crate::{
    files::{self, ExportReport, ImportReport, SpaceAccess},
    requests::{self, Held, Target},
    types::{Call, MirrorOptions, MirrorStatus, Progress, TextEncoding},
};

fn absolute(folder: &Path) -> Result<String> {
    let path = std::path::absolute(folder).map_err(|error| Error::file(folder, error))?;
    path.into_os_string()
        .into_string()
        .map_err(|path| Error::invalid("folder", format!("{path:?} is not UTF-8")))
}

impl Space {
    /// Saves each text file under `folder` in a document, and each other file in an asset. Each is named by its relative path.
    ///
    /// Only what has changed in a file since its last import or export is applied, so a stale file takes nothing back.
    /// A file that cannot be read or decoded is reported, and the rest go on. This blocks.
    pub fn import_folder(
        &self,
        folder: impl AsRef<Path>,
        legacy: Option<TextEncoding>,
        progress: impl FnMut(Progress),
    ) -> Result<ImportReport> {
        self.node.running().check_writable()?;
        files::import_folder(&Access::to(self)?, folder.as_ref(), legacy, progress)
    }

    /// Writes each document's root text, and each asset, to the file of its name under `folder`. Other files stay, and so
    /// does one with changes that were not imported.
    ///
    /// A document whose name cannot be a file's, or collides with another, gets a name with `~` and
    /// a hash in it, and is reported. With `at`, in milliseconds since 1970, it writes the space as it
    /// was then. This blocks.
    pub fn export_folder(
        &self,
        folder: impl AsRef<Path>,
        at: Option<u64>,
        progress: impl FnMut(Progress),
    ) -> Result<ExportReport> {
        files::export_folder(&Access::to(self)?, folder.as_ref(), at, progress)
    }

    /// Keeps `folder` and this space in step from now on, whenever the data folder is open. The call ends after the first pass.
    ///
    /// The folder is created if it is missing. What it holds is merged with what the space holds.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let node = parrotlet::Options::new(folder.path().join("data")).online(false).open()?;
    /// # let notes = folder.path().join("notes");
    /// let space = node.space("default")?;
    /// space.doc("todo.md")?.set_text("milk").wait()?;
    /// let mirror = space.add_mirror(&notes, parrotlet::MirrorOptions::default()).wait()?;
    /// assert_eq!((mirror.files, std::fs::read_to_string(notes.join("todo.md"))?), (1, "milk".into()));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn add_mirror(&self, folder: impl AsRef<Path>, options: MirrorOptions) -> Call<MirrorStatus> {
        Call::attempt(|| {
            Ok(self.node.call(requests::AddMirror {
                space: self.name().clone(),
                folder: absolute(folder.as_ref())?,
                prefix: options.prefix,
                encoding: options.encoding.map(|encoding| encoding.name().into()),
            }))
        })
    }

    /// How this space's mirrors on this device stand.
    pub fn mirrors(&self) -> Call<Vec<MirrorStatus>> {
        self.node.call(requests::Mirrors { space: self.name().clone() })
    }

    /// Stops keeping `folder` in step. Its files and their documents all stay.
    pub fn remove_mirror(&self, folder: impl AsRef<Path>) -> Call<()> {
        let space = self.name().clone();
        Call::attempt(|| {
            Ok(self.node.call(requests::RemoveMirror { space, folder: absolute(folder.as_ref())? }))
        })
    }

    /// Confirms the deletions that have paused a mirror, which then travel. It fails if the folder itself is missing.
    pub fn resume_mirror(&self, folder: impl AsRef<Path>) -> Call<MirrorStatus> {
        let space = self.name().clone();
        Call::attempt(|| {
            Ok(self.node.call(requests::ResumeMirror { space, folder: absolute(folder.as_ref())? }))
        })
    }
}

/// A space, as import and export see it.
struct Access<'a> {
    space: &'a Space,
    /// A daemon of release 0.1 keeps none, and then no file has one.
    keeps_records: bool,
}

impl<'a> Access<'a> {
    fn to(space: &'a Space) -> Result<Self> {
        match space
            .node
            .call(requests::ReadFileNotes { space: space.name().clone(), folder: FolderId(0) })
            .wait()
        {
            Err(Error::Unsupported { .. }) => Ok(Self { space, keeps_records: false }),
            answer => answer.map(|_| Self { space, keeps_records: true }),
        }
    }

    /// The call tells whether anything changed.
    fn change_without_record(&self, change: FileChange) -> Call<bool> {
        match change {
            FileChange::Saved {
                if_unknown: IfUnknown::Replace,
                found,
                content: FileContent::Text(text),
                ..
            } => Document::new(self.space.clone(), found.name).set_text(text).map(|receipt| receipt.changed),
            FileChange::Saved { found, content: FileContent::Asset(staged @ Some(_)), .. } => {
                Call::attempt(|| Ok(self.space.asset(&found.name)?.write(staged, None)))
            }
            _ => Call::new(async { Ok(false) }),
        }
    }
}

fn read_text_at(space: &Space, doc: DocName, at: Option<Version>, keeps_records: bool) -> Call<FileText> {
    let of = Target { space: space.name().clone(), doc, at };
    if keeps_records {
        return space.node.call(requests::ReadFileText { of });
    }
    let read = space.node.call(requests::ReadText { of, path: TEXT.into() });
    read.map(|(text, version)| FileText { text, version, edited_at: None })
}

impl SpaceAccess for Access<'_> {
    fn data_folder(&self) -> &Path {
        self.space.node.dir()
    }

    fn doc_names(&self, deleted: bool) -> Result<Vec<DocName>> {
        let mut names = Vec::new();
        for page in self.space.list_paged("", ListOptions::default().deleted(deleted)) {
            names.extend(page?);
        }
        Ok(names)
    }

    fn read_text(&self, doc: &DocName, at: Option<u64>) -> Call<FileText> {
        let (space, doc, keeps_records) = (self.space.clone(), doc.clone(), self.keeps_records);
        let Some(time) = at else { return read_text_at(&space, doc, None, keeps_records) };
        let version = Document::new(space.clone(), doc.clone()).version_at(time);
        Call::new(async move { read_text_at(&space, doc, Some(version.await?), keeps_records).await })
    }

    fn all_assets(&self) -> Result<Vec<AssetInfo>> {
        self.space.assets("", None, u32::MAX).wait()
    }

    fn stored_content(&self, asset: &AssetName) -> Option<Hash> {
        let locate = requests::LocateAsset { space: self.space.name().clone(), name: asset.clone() };
        Some(self.space.node.call(locate).wait().ok()?.outline.hash)
    }

    fn read_asset(&self, asset: &AssetName) -> Result<impl Read> {
        Asset::new(self.space.clone(), asset.clone()).reader()
    }

    fn file_notes(&self, folder: FolderId) -> Result<Vec<(String, FileNote)>> {
        if !self.keeps_records {
            return Ok(Vec::new());
        }
        self.space.node.call(requests::ReadFileNotes { space: self.space.name().clone(), folder }).wait()
    }

    fn change_files(
        &self,
        folder: FolderId,
        changes: Vec<FileChange>,
        staged: Vec<Staging>,
    ) -> Call<Vec<Result<FileOutcome>>> {
        if self.keeps_records {
            let staged = staged.into_iter().map(|file| Held { _file: Some(file) }).collect();
            let space = self.space.name().clone();
            return self.space.node.call(requests::ChangeFiles { space, folder, changes, _staged: staged });
        }
        let writes: Vec<_> = changes.into_iter().map(|change| self.change_without_record(change)).collect();
        Call::new(async move {
            let mut outcomes = Vec::new();
            for write in writes {
                outcomes.push(write.await.map(|changed| FileOutcome { changed, record: None }));
            }
            drop(staged);
            Ok(outcomes)
        })
    }
}
