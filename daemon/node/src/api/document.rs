//! A handle on one document.

use parrotlet_replica::{
    Action, Cursor, DocName, DocStats, Error, Location, Path, Receipt, TextRun, TxId, Value, Version, Write,
};
use serde_bytes::ByteBuf;

use super::{
    space::Space,
    transaction::Transaction,
    watch::{Watch, WatchOptions},
};
use crate::{
    platform::System,
    requests::{self, Target},
    types::Call,
};

/// The root that [`Document::text`] and [`Document::set_text`] are about.
pub(super) const TEXT: &str = "text";

/// A named, plain Loro document.
///
/// A write ends once it is on disk. A read sees the writes that have ended, and waits for no other.
#[derive(Clone)]
pub struct Document {
    pub(super) space: Space,
    name: DocName,
    pub(super) at: Option<Version>,
    label: Option<String>,
    group: Option<String>,
}

impl Document {
    pub(super) fn new(space: Space, name: DocName) -> Self {
        Self { space, name, at: None, label: None, group: None }
    }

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

    pub(super) fn target(&self) -> Target {
        Target { space: self.space.name().clone(), doc: self.name.clone(), at: self.at.clone() }
    }

    pub(super) fn write(&self, action: Action, tx_id: Option<TxId>, label: Option<String>) -> Call<Receipt> {
        Call::attempt(|| {
            let (chosen_id, tx_id) = (tx_id.is_some(), tx_id.unwrap_or_else(|| TxId::generate(&System)));
            let (label, group) = (label.or_else(|| self.label.clone()), self.group.clone());
            let write = Write { doc: self.name.clone(), action, tx_id, chosen_id, label, group };
            write.check()?;
            Ok(self.space.node.call(requests::WriteDoc { space: self.space.name().clone(), write }))
        })
    }

    /// Applies a transaction, whole or not at all.
    pub fn apply(&self, transaction: Transaction) -> Call<Receipt> {
        let Transaction { operations, base, tx_id, label, .. } = transaction;
        self.write(
            Action::Edit { operations, base: base.or(self.at.clone()), unit: self.space.node.text_unit() },
            tx_id,
            label,
        )
    }

    /// Applies the transaction that `build` fills in.
    pub fn edit(&self, build: impl FnOnce(&mut Transaction)) -> Call<Receipt> {
        let mut transaction = Transaction::default();
        build(&mut transaction);
        self.apply(transaction)
    }

    /// Makes the smallest edit that gives the root text this content.
    pub fn set_text(&self, text: impl Into<String>) -> Call<Receipt> {
        self.edit(|tx| tx.set_text(TEXT, text))
    }

    /// The root text, which is empty if the document has none.
    pub fn text(&self) -> Call<String> {
        let text = self.text_at(TEXT);
        Call::new(async {
            text.await.or_else(|error| {
                if let Error::NoSuchPath { .. } = error { Ok(String::new()) } else { Err(error) }
            })
        })
    }

    pub fn text_at(&self, path: impl Into<Path>) -> Call<String> {
        self.space
            .node
            .call(requests::ReadText { of: self.target(), path: path.into() })
            .map(|(text, _)| text)
    }

    /// A text with its marks.
    pub fn delta(&self, path: impl Into<Path>) -> Call<Vec<TextRun>> {
        self.space
            .node
            .call(requests::ReadDelta { of: self.target(), path: path.into() })
            .map(|(runs, _)| runs)
    }

    /// The value at `path`. The empty path gives the whole document.
    pub fn value(&self, path: impl Into<Path>) -> Call<Value> {
        self.read(path).map(|(value, _)| value)
    }

    /// The value at `path` with the version that it is of, to use as an edit's base.
    pub fn read(&self, path: impl Into<Path>) -> Call<(Value, Version)> {
        self.space.node.call(requests::ReadValue { of: self.target(), path: path.into() })
    }

    /// The present version, or the one that this handle is [`at`](Self::at).
    pub fn version(&self) -> Call<Version> {
        if let Some(version) = self.at.clone() {
            return Call::new(async { Ok(version) });
        }
        self.space.node.call(requests::ReadVersion { of: self.target() })
    }

    /// A cursor on the character or item at `position` of a text or list, or on its end.
    pub fn cursor(&self, path: impl Into<Path>, position: u64) -> Call<Cursor> {
        self.space.node.call(requests::MakeCursor {
            of: self.target(),
            path: path.into(),
            position,
            unit: self.space.node.text_unit(),
        })
    }

    /// `None` if the cursor's text or list is deleted, or the edit that it is on has not arrived.
    pub fn locate(&self, cursor: &Cursor) -> Call<Option<Location>> {
        self.space.node.call(requests::Locate {
            of: self.target(),
            cursor: cursor.clone(),
            unit: self.space.node.text_unit(),
        })
    }

    /// Merges an update or a snapshot from the host's own `LoroDoc`. They may come in any order, and twice.
    ///
    /// `search_text` is the host's own text for the document. It is stored in the same commit, and syncs.
    pub fn import_loro(&self, blob: impl Into<Vec<u8>>, search_text: Option<String>) -> Call<Receipt> {
        self.write(Action::Import { blob: blob.into(), search_text }, None, None)
    }

    /// A snapshot, or with `since` the updates that are newer than that encoded Loro version vector.
    pub fn export_loro(&self, since: Option<&[u8]>) -> Call<Vec<u8>> {
        let since = since.map(ByteBuf::from);
        self.space.node.call(requests::ExportLoro { of: self.target(), since }).map(ByteBuf::into_vec)
    }

    /// The present version vector, as Loro encodes it.
    pub fn loro_vector(&self) -> Call<Vec<u8>> {
        self.space.node.call(requests::LoroVector { of: self.target() }).map(ByteBuf::into_vec)
    }

    /// The latest search text that a host gave with an import, on any device.
    pub fn search_text(&self) -> Call<Option<String>> {
        self.space.node.call(requests::ReadSearchText { of: self.target() })
    }

    pub fn stats(&self) -> Call<DocStats> {
        self.space.node.call(requests::ReadDocStats { of: self.target() })
    }

    /// Deletes it on every device. Any write, or an edit that this device has not seen, brings it back whole.
    pub fn delete(&self) -> Call<Receipt> {
        self.write(Action::Delete, None, None)
    }

    pub fn restore(&self) -> Call<Receipt> {
        self.write(Action::Restore, None, None)
    }

    /// Erases its content and history on every device, for good.
    pub fn purge(&self) -> Call<Receipt> {
        self.write(Action::Purge, None, None)
    }

    /// Watches this document, which need not exist yet. The watch is in place when the call ends.
    pub fn watch(&self, options: WatchOptions) -> Call<Watch> {
        Watch::start(self.space.clone(), self.name.to_string(), true, options)
    }
}
