//! A handle on one document.

use parrotlet_replica::{
    Action, Conflict, ConflictKind, Cursor, DocName, DocStats, Error, Location, LogEntry, LogOptions, Path,
    Receipt, Result, TextRun, TxId, UndoStack, Value, Version, Write,
};
use serde::de::DeserializeOwned;
use serde_bytes::ByteBuf;

use super::{
    difference::{Difference, compare},
    presence::PresenceWatch,
    space::Space,
    transaction::Transaction,
    watch::{Watch, WatchOptions},
};
use crate::{
    owner::Handled,
    platform::System,
    requests::{self, Target},
    typed,
    types::{Call, Presence},
};

/// The root that [`Document::text`] and [`Document::set_text`] are about.
pub(super) const TEXT: &str = "text";

/// A named, plain Loro document.
///
/// A write ends once it is on disk. A read sees the writes that have ended, and waits for no other.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let node = parrotlet::Options::new(folder.path()).online(false).open()?;
/// let note = node.space("default")?.doc("note")?;
/// let first = note.set_text("Buy milk").wait()?.version;
/// note.set_text("Buy oat milk").wait()?;
/// assert_eq!(note.at(first).text().wait()?, "Buy milk");
///
/// note.undo().wait()?;
/// assert_eq!(note.text().wait()?, "Buy milk");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Document {
    pub(super) space: Space,
    name: DocName,
    at: Option<Version>,
    label: Option<String>,
    group: Option<String>,
}

impl Document {
    pub(super) fn new(space: Space, name: DocName) -> Self {
        Self { space, name, at: None, label: None, group: None }
    }

    /// Its name within the space, in Unicode's NFC.
    pub fn name(&self) -> &DocName {
        &self.name
    }

    /// A handle that reads this document as it was at `version`, and whose edits have that as their base.
    pub fn at(&self, version: Version) -> Self {
        Self { at: Some(version), ..self.clone() }
    }

    /// A handle whose writes have this label in the history and the undo stack, such as "Move block".
    pub fn labelled(&self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self.clone() }
    }

    /// A handle whose writes are undone as one step, for as long as they come in a row with this `group`.
    pub fn grouped(&self, group: impl Into<String>) -> Self {
        Self { group: Some(group.into()), ..self.clone() }
    }

    fn call<R: Handled>(&self, request: R) -> Call<R::Output> {
        self.space.node.call(request)
    }

    fn target(&self) -> Target {
        Target { space: self.space.name().clone(), doc: self.name.clone(), at: self.at.clone() }
    }

    fn write(&self, action: Action) -> Call<Receipt> {
        self.submit(self.write_of(action, None, None))
    }

    fn submit(&self, write: Result<Write>) -> Call<Receipt> {
        Call::attempt(
            || Ok(self.call(requests::WriteDoc { space: self.space.name().clone(), write: write? })),
        )
    }

    /// With no `tx_id` one is made up, and with no `label` it has this handle's.
    fn write_of(&self, action: Action, tx_id: Option<TxId>, label: Option<String>) -> Result<Write> {
        let write = Write {
            doc: self.name.clone(),
            action,
            chosen_id: tx_id.is_some(),
            tx_id: tx_id.unwrap_or_else(|| TxId::generate(&System)),
            label: label.or_else(|| self.label.clone()),
            group: self.group.clone(),
        };
        write.check()?;
        Ok(write)
    }

    pub(super) fn edit_of(&self, transaction: Transaction) -> Result<Write> {
        transaction.check()?;
        let Transaction { operations, base, tx_id, label, .. } = transaction;
        let base = base.or_else(|| self.at.clone());
        self.write_of(Action::Edit { operations, base, unit: self.space.node.text_unit() }, tx_id, label)
    }

    /// Applies a transaction, whole or not at all.
    pub fn apply(&self, transaction: Transaction) -> Call<Receipt> {
        self.submit(self.edit_of(transaction))
    }

    /// Applies the transaction that `build` fills in.
    pub fn edit(&self, build: impl FnOnce(&mut Transaction)) -> Call<Receipt> {
        let mut transaction = Transaction::default();
        build(&mut transaction);
        self.apply(transaction)
    }

    /// Saves the root text. It merges with what others save meanwhile, by lines and then by words.
    pub fn set_text(&self, text: impl Into<String>) -> Call<Receipt> {
        self.edit(|tx| tx.set_text(TEXT, text))
    }

    /// The root text, which is empty if the document has none.
    pub fn text(&self) -> Call<String> {
        let text = self.text_at(TEXT);
        Call::new(async {
            match text.await {
                Err(Error::NoSuchPath { .. }) => Ok(String::new()),
                text => text,
            }
        })
    }

    /// The text at `path`. Fails with [`Error::NoSuchPath`] if nothing is there, and with
    /// [`Error::WrongType`] if it is no text.
    pub fn text_at(&self, path: impl Into<Path>) -> Call<String> {
        self.call(requests::ReadText { of: self.target(), path: path.into() }).map(|(text, _)| text)
    }

    /// A text with its marks.
    pub fn delta(&self, path: impl Into<Path>) -> Call<Vec<TextRun>> {
        self.call(requests::ReadDelta { of: self.target(), path: path.into() }).map(|(runs, _)| runs)
    }

    /// The value at `path`. The empty path gives the whole document.
    pub fn value(&self, path: impl Into<Path>) -> Call<Value> {
        self.read(path).map(|(value, _)| value)
    }

    /// The value at `path` as a serde type. One that does not fit gives [`Error::WrongType`], with the path of the part.
    pub fn value_as<T: DeserializeOwned + Send + 'static>(&self, path: impl Into<Path>) -> Call<T> {
        let path = path.into();
        let value = self.value(&path);
        Call::new(async move { typed::from_value_at(value.await?, &path) })
    }

    /// The value at `path` with the version that it is of, to use as an edit's base.
    pub fn read(&self, path: impl Into<Path>) -> Call<(Value, Version)> {
        self.call(requests::ReadValue { of: self.target(), path: path.into() })
    }

    /// The present version, or the one that this handle is [`at`](Self::at).
    pub fn version(&self) -> Call<Version> {
        if let Some(version) = self.at.clone() {
            return Call::new(async { Ok(version) });
        }
        self.call(requests::ReadVersion { of: self.target() })
    }

    /// A cursor on the character or item at `position` of a text or list, or on its end.
    pub fn cursor(&self, path: impl Into<Path>, position: u64) -> Call<Cursor> {
        self.call(requests::MakeCursor {
            of: self.target(),
            path: path.into(),
            position,
            unit: self.space.node.text_unit(),
        })
    }

    /// `None` if the cursor's text or list is deleted, or the edit that it is on has not arrived.
    pub fn locate(&self, cursor: &Cursor) -> Call<Option<Location>> {
        self.call(requests::Locate {
            of: self.target(),
            cursor: cursor.clone(),
            unit: self.space.node.text_unit(),
        })
    }

    /// Merges an update or a snapshot from the host's own `LoroDoc`. They may come in any order, and twice.
    ///
    /// `search_text` is the host's own text for the document. It is stored in the same commit, and syncs.
    pub fn import_loro(&self, blob: impl Into<Vec<u8>>, search_text: Option<String>) -> Call<Receipt> {
        self.write(Action::Import { blob: blob.into(), search_text })
    }

    /// A snapshot, or with `since` the updates that are newer than that encoded Loro version vector.
    pub fn export_loro(&self, since: Option<&[u8]>) -> Call<Vec<u8>> {
        let since = since.map(ByteBuf::from);
        self.call(requests::ExportLoro { of: self.target(), since }).map(ByteBuf::into_vec)
    }

    /// The present version vector, as Loro encodes it.
    pub fn loro_vector(&self) -> Call<Vec<u8>> {
        self.call(requests::LoroVector { of: self.target() }).map(ByteBuf::into_vec)
    }

    /// The latest search text that a host gave with an import, on any device.
    pub fn search_text(&self) -> Call<Option<String>> {
        self.call(requests::ReadSearchText { of: self.target() })
    }

    /// Whether it exists, its version, and how much of it this device stores.
    pub fn stats(&self) -> Call<DocStats> {
        self.call(requests::ReadDocStats { of: self.target() })
    }

    /// Deletes it on every device. Any write, or an edit that this device has not seen, brings it back whole.
    pub fn delete(&self) -> Call<Receipt> {
        self.write(Action::Delete)
    }

    /// Brings a deleted document back whole, on every device. Fails with [`Error::NoSuchDocument`] if it
    /// never existed, or was purged.
    pub fn restore(&self) -> Call<Receipt> {
        self.write(Action::Restore)
    }

    /// Erases its content and history on every device, for good.
    pub fn purge(&self) -> Call<Receipt> {
        self.write(Action::Purge)
    }

    /// Gives it the name `to` on every device, with its history. Edits made meanwhile under the old name follow it.
    ///
    /// This handle keeps the old name. Fails with [`Error::DocumentExists`] if `to` is taken.
    pub fn rename(&self, to: &str) -> Call<Receipt> {
        Call::attempt(|| Ok(self.write(Action::Rename { to: to.parse()? })))
    }

    /// Like [`Space::conflicts`], for this document.
    pub fn conflicts(&self) -> Call<Vec<Conflict>> {
        let of_name = requests::Conflicts { space: self.space.name().clone(), of: Some(self.name.clone()) };
        self.call(of_name).map(|mut conflicts| {
            conflicts.retain(|conflict| conflict.kind != ConflictKind::Asset);
            conflicts
        })
    }

    /// Watches this document, which need not exist yet. The watch is in place when the call ends.
    pub fn watch(&self, options: WatchOptions) -> Call<Watch> {
        Watch::start(self.space.clone(), self.name.to_string(), true, options)
    }

    /// Takes back this device's last step, as a new edit. What others wrote since stays.
    pub fn undo(&self) -> Call<Receipt> {
        self.write(Action::Undo { tx_id: None })
    }

    /// Takes back one of this device's transactions, unless a later edit touched the same place.
    pub fn undo_transaction(&self, tx_id: TxId) -> Call<Receipt> {
        self.write(Action::Undo { tx_id: Some(tx_id) })
    }

    /// Makes again the step that was last undone. Fails with [`Error::NothingToRedo`] if there is none.
    pub fn redo(&self) -> Call<Receipt> {
        self.write(Action::Redo)
    }

    /// Up to `limit` of the steps that can be undone, and of those that can be redone.
    pub fn undo_stack(&self, limit: u32) -> Call<UndoStack> {
        self.call(requests::ReadUndoStack { of: self.target(), limit })
    }

    /// Like [`Space::log`], for this document.
    pub fn log(&self, options: LogOptions) -> Call<Vec<LogEntry>> {
        self.call(requests::Log { space: self.space.name().clone(), doc: Some(self.name.clone()), options })
    }

    /// The version at a time in milliseconds since 1970, to give to [`at`](Self::at).
    pub fn version_at(&self, time: u64) -> Call<Version> {
        self.call(requests::VersionAt { of: self.target(), time })
    }

    /// What differs from the version `from` to this handle's, which is the present unless it is [`at`](Self::at) another.
    pub fn diff(&self, from: Version) -> Call<Vec<Difference>> {
        let before = self.at(from).value("");
        let after = self.value("");
        Call::new(async {
            let mut found = Vec::new();
            compare(Path::default(), Some(before.await?), Some(after.await?), &mut found);
            Ok(found)
        })
    }

    /// Makes the content what it was at `version`, as a new edit. This takes back everybody's edits since.
    pub fn revert(&self, version: Version) -> Call<Receipt> {
        self.write(Action::Revert { version })
    }

    /// Creates the document `name` with this one's history, up to this handle's version.
    pub fn fork(&self, name: &str) -> Call<Receipt> {
        let action = Action::Fork { from: self.name().clone(), at: self.at.clone() };
        Call::attempt(|| Ok(self.space.doc(name)?.write(action)))
    }

    /// Brings in the edits of the document `from`, which shares history with this one and stays as it is.
    pub fn merge(&self, from: &str) -> Call<Receipt> {
        Call::attempt(|| Ok(self.write(Action::Merge { from: from.parse()? })))
    }

    /// Like [`Space::set_presence`], for this document.
    pub fn set_presence(&self, key: &str, value: impl Into<Value>) -> Result<()> {
        self.space.node.running().publish(
            self.space.name(),
            (Some(self.name().clone()), key.into()),
            value.into(),
        )
    }

    /// What the connected members show now for this document.
    pub fn presence(&self) -> Call<Vec<Presence>> {
        self.watch_presence().ask()
    }

    /// Gives [`presence`](Self::presence) as it is now, and then whenever it has changed.
    pub fn watch_presence(&self) -> PresenceWatch {
        PresenceWatch::new(self.space.clone(), Some(self.name.clone()))
    }
}
