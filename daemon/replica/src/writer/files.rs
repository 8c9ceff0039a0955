//! Taking in what has happened to a folder's files. Each change is stored in one commit with the file's new record,
//! so that after any crash it is neither lost nor applied twice.

use std::{cmp::Reverse, time::Duration};

use serde::{Deserialize, Serialize};

use super::Replica;
use crate::{
    doc::first_text_writer,
    model::{
        Action, AssetName, AssetState, DocName, Error, Existence, FILE_TEXT, FileNote, FileRecord, FolderId,
        Hash, Heads, Operation, Receipt, Result, TextUnit, TxId, Version, Write,
    },
    reader::{known_heads, names},
    storage::{DocRow, StagedAsset},
};

/// How long to search one document's history for a file's text. The space's writes wait meanwhile.
const SEARCH_TIME: Duration = Duration::from_secs(2);

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FileContent {
    Text(String),
    /// It need not be staged if the asset has this content already, or nothing is to be saved.
    Asset(Option<StagedAsset>),
}

/// What to do with a file that has no record, and equals no version that its document or asset has had.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum IfUnknown {
    /// Save it in place of what is there.
    Replace,
    /// Merge the two, as if they were begun apart.
    Merge,
    /// Like `Merge`, for a file that is known to be new. It brings back what is deleted, even if it equals that.
    MergeAsNew,
    Leave,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FileChange {
    /// Only the note on a path changes. `None` forgets it.
    Note {
        path: String,
        note: Option<FileNote>,
    },
    /// The file is as `found` says, whose version is yet to be filled in.
    Saved {
        path: String,
        found: FileRecord,
        content: FileContent,
        if_unknown: IfUnknown,
    },
    /// The file has another path, and its document or asset is to have the name `name`.
    Moved {
        from: String,
        to: String,
        name: DocName,
    },
    Deleted {
        path: String,
    },
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct FileOutcome {
    /// A document or an asset has changed.
    pub changed: bool,
    /// The file's record now, if it has one.
    pub record: Option<FileRecord>,
}

fn save_of(text: &str) -> Vec<Operation> {
    vec![Operation::SetText { path: FILE_TEXT.into(), text: text.into() }]
}

impl Replica {
    /// Makes the space exist, as its first write would.
    pub fn begin(&mut self) -> Result<()> {
        self.grouped(|replica| replica.found().map(drop))
    }

    /// Each change succeeds or fails alone, unless the storage fails.
    pub fn change_files(
        &mut self,
        folder: FolderId,
        changes: &[FileChange],
    ) -> Result<Vec<Result<FileOutcome>>> {
        let mut outcomes = Vec::new();
        for change in changes {
            match self.grouped(|replica| replica.change_file(folder, change)) {
                Err(error) if error.is_storage() => return Err(error),
                outcome => outcomes.push(outcome),
            }
        }
        Ok(outcomes)
    }

    fn change_file(&mut self, folder: FolderId, change: &FileChange) -> Result<FileOutcome> {
        let (path, outcome) = match change {
            FileChange::Note { path, note } => {
                return self
                    .storage
                    .set_file_note(folder, path, note.as_ref())
                    .map(|()| FileOutcome::default());
            }
            FileChange::Saved { path, found, content, if_unknown } => {
                let known = self.file_record(folder, path)?;
                (path, self.take_save(known, found.clone(), content, *if_unknown)?)
            }
            FileChange::Moved { from, to, name } => {
                let known = self
                    .file_record(folder, from)?
                    .ok_or_else(|| Error::invalid("file", "it has no record"))?;
                let version = self.follow_move(&known, name)?;
                self.storage.set_file_note(folder, from, None)?;
                let record = FileRecord { name: name.clone(), version, ..known };
                (to, FileOutcome { changed: true, record: Some(record) })
            }
            FileChange::Deleted { path } => {
                let known = self.file_record(folder, path)?;
                let changed = known.map_or(Ok(false), |known| self.delete_if_seen(&known))?;
                (path, FileOutcome { changed, record: None })
            }
        };
        self.storage.set_file_note(folder, path, outcome.record.clone().map(FileNote::Known).as_ref())?;
        Ok(outcome)
    }

    fn file_record(&self, folder: FolderId, path: &str) -> Result<Option<FileRecord>> {
        Ok(match self.storage.file_note(folder, path)? {
            Some(FileNote::Known(record)) => Some(record),
            _ => None,
        })
    }

    fn act(&mut self, doc: &DocName, action: Action) -> Result<Receipt> {
        let tx_id = TxId::generate(&*self.reader.env);
        self.write(&Write { doc: doc.clone(), action, tx_id, chosen_id: false, label: None, group: None })
    }

    fn take_save(
        &mut self,
        known: Option<FileRecord>,
        found: FileRecord,
        content: &FileContent,
        if_unknown: IfUnknown,
    ) -> Result<FileOutcome> {
        let is_asset = matches!(content, FileContent::Asset(_));
        let same_kind = known.clone().filter(|known| known.is_asset() == is_asset);
        if let Some(known) =
            same_kind.clone().filter(|known| known.hash == found.hash && known.form == found.form)
        {
            return Ok(FileOutcome {
                changed: false,
                record: Some(FileRecord { stat: found.stat, ..known }),
            });
        }
        // It has been put back from a copy that keeps the files' times.
        let is_older = known.as_ref().is_some_and(|known| found.stat.modified < known.stat.modified);
        let mut recognised = None;
        if known.is_none() || (is_older && same_kind.is_some() && if_unknown == IfUnknown::Merge) {
            recognised = self.recognise(&found, content, if_unknown != IfUnknown::MergeAsNew)?;
        }
        if if_unknown == IfUnknown::Leave {
            return Ok(FileOutcome { changed: false, record: recognised });
        }
        let mut outcome = match (recognised, content) {
            (Some(record), _) => FileOutcome { changed: false, record: Some(record) },
            (None, FileContent::Text(text)) => {
                self.save_text(same_kind.as_ref(), found.clone(), text, if_unknown)?
            }
            (None, FileContent::Asset(staged)) => {
                // Assets have no history, so what an old copy replaces is kept as a conflict.
                let is_stale = is_older && self.recognise(&found, content, true)?.is_some();
                let seen = same_kind.as_ref().map(|known| if is_stale { found.hash } else { known.hash });
                let changed = self.save_asset(&found, staged.as_ref(), seen, if_unknown)?;
                FileOutcome { changed, record: Some(found.clone()) }
            }
        };
        match known {
            Some(known) if same_kind.is_none() => outcome.changed |= self.delete_if_seen(&known)?,
            None if if_unknown == IfUnknown::Replace => {
                outcome.changed |= self.replace_other_kind(&found, is_asset, outcome.changed)?
            }
            _ => {}
        }
        Ok(outcome)
    }

    /// The record for a file that equals a version which its document or asset has had.
    fn recognise(
        &mut self,
        found: &FileRecord,
        content: &FileContent,
        even_if_deleted: bool,
    ) -> Result<Option<FileRecord>> {
        let FileContent::Text(text) = content else {
            let key = asset_name(found)?.key()?;
            let Some(present) = self.row(&key)?.state.asset.filter(|state| even_if_deleted || !state.removed)
            else {
                return Ok(None);
            };
            let was_had = even_if_deleted && self.asset_history(&key)?.edition_with(found.hash).is_some();
            return Ok((present.hash == found.hash || was_had).then(|| found.clone()));
        };
        let row = self.row(&found.name)?;
        let is_there = row.state.existence() == Existence::Live || (even_if_deleted && row.state.exists());
        if !is_there || !row.roots.has_text(FILE_TEXT) {
            return Ok(None);
        }
        let heads = self.version_with_text(&row, text)?;
        Ok(heads.map(|heads| FileRecord { version: Some(row.version().with_heads(heads)), ..found.clone() }))
    }

    fn has_text(&mut self, row: &DocRow, text: &str) -> Result<bool> {
        let mut loaded = self.take_loaded(row)?;
        let is_equal = loaded.doc.text(&FILE_TEXT.into()).is_ok_and(|present| present == text);
        self.keep_loaded(row, loaded);
        Ok(is_equal)
    }

    fn version_with_text(&mut self, row: &DocRow, text: &str) -> Result<Option<Heads>> {
        if self.has_text(row, text)? {
            return Ok(Some(row.heads.clone()));
        }
        let mut stamps = Vec::new();
        for (writer, _) in row.state.vector.iter() {
            stamps.extend(self.storage.stamps(row.id, writer, 0)?);
        }
        stamps.sort_by_key(|stamp| Reverse((stamp.clock, stamp.is_settlement())));
        let mut loaded = self.take_loaded(row)?;
        let env = &self.reader.env;
        let deadline = env.uptime() + SEARCH_TIME;
        let found = loaded.doc.version_with_text(text, &stamps, || env.uptime() < deadline);
        self.keep_loaded(row, loaded);
        found
    }

    /// Where the document of a file is now, and the heads in it that the file had. `None` if that history is not here.
    fn base_of(&mut self, known: &FileRecord) -> Result<Option<(DocRow, Heads)>> {
        let Some(version) = &known.version else { return Ok(None) };
        let mut row = self.row(&known.name)?;
        if *version == row.version() && row.state.existence() == Existence::Live {
            return Ok(Some((row.clone(), row.heads)));
        }
        if let Some(new_name) = names::new_name(&*self.storage, &row, version.generation())? {
            row = self.row(&new_name)?;
        }
        if !row.state.exists() {
            return Ok(None);
        }
        let mut loaded = self.take_loaded(&row)?;
        let heads = known_heads(&*self.storage, version, &row, &mut loaded.doc);
        self.keep_loaded(&row, loaded);
        match heads {
            Err(Error::UnknownVersion { .. }) => Ok(None),
            heads => Ok(Some((row, heads?))),
        }
    }

    fn save_text(
        &mut self,
        known: Option<&FileRecord>,
        found: FileRecord,
        text: &str,
        if_unknown: IfUnknown,
    ) -> Result<FileOutcome> {
        let base = known.map(|known| self.base_of(known)).transpose()?.flatten();
        let (changed, version) = match base.zip(known.and_then(|known| known.version.as_ref())) {
            Some(((row, heads), had)) => {
                let (changed, heads) = self.save_on(&row, &heads, text)?;
                (changed, had.with_heads(heads))
            }
            None => {
                let row = self.row(&found.name)?;
                if if_unknown != IfUnknown::Replace && row.state.existence() == Existence::Live {
                    let (changed, heads) = self.save_on(&row, &Heads::new(), text)?;
                    (changed, row.version().with_heads(heads))
                } else {
                    let receipt = self.save_on_present(&found.name, text)?;
                    (receipt.changed, receipt.version)
                }
            }
        };
        Ok(FileOutcome { changed, record: Some(FileRecord { version: Some(version), ..found }) })
    }

    fn save_on_present(&mut self, name: &DocName, text: &str) -> Result<Receipt> {
        self.act(name, Action::Edit { operations: save_of(text), base: None, unit: TextUnit::Scalar })
    }

    /// Saves `text` as a device would that had only the version `base`, and merges that with all that has come since.
    /// Returns whether the document changed, and the heads that have exactly `text`.
    fn save_on(&mut self, row: &DocRow, base: &Heads, text: &str) -> Result<(bool, Heads)> {
        if *base == row.heads || self.has_text(row, text)? {
            let changed = self.save_on_present(&row.name, text)?.changed;
            return Ok((changed, self.row(&row.name)?.heads));
        }
        self.require_writer()?;
        let mut loaded = self.take_loaded(row)?;
        let branch = loaded.doc.at(base);
        self.keep_loaded(row, loaded);
        let mut branch = branch?;
        let first_text =
            first_text_writer(&(row.name.clone(), row.state.generation()), &FILE_TEXT.into(), text);
        // This device's own id may have been used since the base. Loro reserves the greatest id.
        let writer =
            first_text.filter(|_| base.is_empty()).unwrap_or(crate::doc::random_writer(&*self.reader.env));
        let (_, update) = branch.edit(&save_of(text), None, TextUnit::Scalar, writer)?;
        let merged =
            update.map(|blob| self.act(&row.name, Action::Import { blob, search_text: None })).transpose()?;
        Ok((merged.is_some_and(|receipt| receipt.changed), branch.heads()))
    }

    /// `seen` is the content that the file had. Any other that the asset has now is kept beside it, as a conflict.
    fn save_asset(
        &mut self,
        found: &FileRecord,
        staged: Option<&StagedAsset>,
        seen: Option<Hash>,
        if_unknown: IfUnknown,
    ) -> Result<bool> {
        let name = asset_name(found)?;
        let present = self.row(&name.key()?)?.state.asset;
        let Some(staged) = staged else {
            let is_there = present.is_some_and(|state| !state.removed && state.hash == found.hash);
            return if is_there {
                Ok(false)
            } else {
                Err(Error::invalid("file", "its asset changed just now; try again"))
            };
        };
        let is_unseen = |state: &AssetState| match seen {
            Some(seen) => state.hash != seen || state.removed,
            None => !state.removed && if_unknown != IfUnknown::Replace,
        };
        match present.filter(is_unseen) {
            Some(_) => self.write_asset_apart(&name, staged, seen),
            None => self.write_asset(&name, Some(staged), &TxId::generate(&*self.reader.env)),
        }
    }

    /// For an import of a file with no record: removes a document that has the name of its asset, or an asset that has
    /// the name of its document. Unless the file `is_news`, it may be the older of the two, and only an empty document goes.
    fn replace_other_kind(&mut self, found: &FileRecord, is_asset: bool, is_news: bool) -> Result<bool> {
        if is_asset {
            let row = self.row(&found.name)?;
            let has_file = row.state.existence() == Existence::Live && row.roots.has_text(FILE_TEXT);
            return Ok(has_file
                && (is_news || self.has_text(&row, "")?)
                && self.act(&row.name, Action::Delete)?.changed);
        }
        match asset_name(found) {
            Ok(name) if is_news => self.remove_asset_if(&name, |_| true),
            _ => Ok(false),
        }
    }

    fn remove_asset_if(&mut self, name: &AssetName, is_meant: impl Fn(Hash) -> bool) -> Result<bool> {
        match self.row(&name.key()?)?.state.asset {
            Some(state) if !state.removed && is_meant(state.hash) => {
                self.write_asset(name, None, &TxId::generate(&*self.reader.env))
            }
            _ => Ok(false),
        }
    }

    /// Deletes the document or asset of a file that has gone, unless it has changed since the file had it.
    fn delete_if_seen(&mut self, known: &FileRecord) -> Result<bool> {
        if known.is_asset() {
            let name = self.present_asset_name(known)?;
            return self.remove_asset_if(&name, |hash| hash == known.hash);
        }
        match self.base_of(known)? {
            Some((row, heads)) if heads == row.heads => Ok(self.act(&row.name, Action::Delete)?.changed),
            _ => Ok(false),
        }
    }

    /// The name that the asset of a file has now, after any renames.
    fn present_asset_name(&mut self, known: &FileRecord) -> Result<AssetName> {
        let mut name = asset_name(known)?;
        let mut passed = Vec::new();
        while !passed.contains(&name)
            && self.row(&name.key()?)?.state.asset.is_some_and(|state| state.removed)
        {
            let history = self.asset_history(&name.key()?)?;
            let renamed =
                history.edition_with(known.hash).and_then(|edition| history.renames_of(edition).pop());
            let Some((rename, _)) = renamed else { break };
            passed.push(std::mem::replace(&mut name, rename.to));
        }
        Ok(name)
    }

    /// Renames the document or asset of a file that was moved. Returns the file's version under the new name.
    fn follow_move(&mut self, known: &FileRecord, to: &DocName) -> Result<Option<Version>> {
        if known.is_asset() {
            let tx_id = TxId::generate(&*self.reader.env);
            let name = self.present_asset_name(known)?;
            return self.rename_asset(&name, &to.as_str().parse()?, &tx_id).map(|()| None);
        }
        let (row, heads) =
            self.base_of(known)?.ok_or_else(|| Error::NoSuchDocument { doc: known.name.to_string() })?;
        Ok(Some(self.act(&row.name, Action::Rename { to: to.clone() })?.version.with_heads(heads)))
    }
}

fn asset_name(record: &FileRecord) -> Result<AssetName> {
    record.name.as_str().parse()
}
