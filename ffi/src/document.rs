//! What a document does.

use std::sync::Arc;

use parrotlet::{Document, Transaction};

use crate::{
    convert::{parse_optional, position},
    edit::{RawOperation, RawTransaction},
    error::Result,
    pending::*,
    value::AnyPath,
    watch::watch_options,
};

#[derive(uniffi::Object)]
pub struct RawDocument(pub Document);

impl RawDocument {
    fn step(&self, label: Option<String>, group: Option<String>) -> Document {
        let mut doc = self.0.clone();
        if let Some(label) = label {
            doc = doc.labelled(label);
        }
        if let Some(group) = group {
            doc = doc.grouped(group);
        }
        doc
    }
}

#[uniffi::export]
impl RawDocument {
    pub fn name(&self) -> Result<String> {
        Ok(self.0.name().to_string())
    }

    pub fn at(&self, version: String) -> Result<Arc<Self>> {
        Ok(Arc::new(Self(self.0.at(version.parse()?))))
    }

    pub fn commit(&self, transaction: RawTransaction) -> Result<Arc<PendingReceipt>> {
        let RawTransaction { operations, base, tx_id, label, group } = transaction;
        let mut transaction = Transaction::default();
        transaction.operations =
            operations.into_iter().map(RawOperation::checked).collect::<parrotlet::Result<_>>()?;
        transaction.base = parse_optional(base)?;
        transaction.tx_id = parse_optional(tx_id)?;
        PendingReceipt::of(self.step(label, group).apply(transaction))
    }

    /// With no `path`, the root text, which is empty if the document has none.
    pub fn text(&self, path: Option<AnyPath>) -> Result<Arc<PendingString>> {
        match path {
            Some(path) => PendingString::of(self.0.text_at(path.checked()?)),
            None => PendingString::of(self.0.text()),
        }
    }

    pub fn delta(&self, path: AnyPath) -> Result<Arc<PendingTextRuns>> {
        PendingTextRuns::of(self.0.delta(path.checked()?))
    }

    pub fn read(&self, path: AnyPath) -> Result<Arc<PendingReading>> {
        PendingReading::of(self.0.read(path.checked()?))
    }

    pub fn version(&self) -> Result<Arc<PendingString>> {
        PendingString::of(self.0.version())
    }

    pub fn cursor(&self, path: AnyPath, at: i64) -> Result<Arc<PendingString>> {
        PendingString::of(self.0.cursor(path.checked()?, position("position", at)?))
    }

    pub fn locate(&self, cursor: String) -> Result<Arc<PendingLocation>> {
        PendingLocation::of(self.0.locate(&cursor.parse()?))
    }

    pub fn import_loro(
        &self,
        blob: Vec<u8>,
        search_text: Option<String>,
        label: Option<String>,
        group: Option<String>,
    ) -> Result<Arc<PendingReceipt>> {
        PendingReceipt::of(self.step(label, group).import_loro(blob, search_text))
    }

    pub fn export_loro(&self, since: Option<Vec<u8>>) -> Result<Arc<PendingBytes>> {
        PendingBytes::of(self.0.export_loro(since.as_deref()))
    }

    pub fn loro_vector(&self) -> Result<Arc<PendingBytes>> {
        PendingBytes::of(self.0.loro_vector())
    }

    pub fn search_text(&self) -> Result<Arc<PendingOptionalString>> {
        PendingOptionalString::of(self.0.search_text())
    }

    pub fn stats(&self) -> Result<Arc<PendingDocStats>> {
        PendingDocStats::of(self.0.stats())
    }

    pub fn delete(&self) -> Result<Arc<PendingReceipt>> {
        PendingReceipt::of(self.0.delete())
    }

    pub fn restore(&self) -> Result<Arc<PendingReceipt>> {
        PendingReceipt::of(self.0.restore())
    }

    pub fn purge(&self) -> Result<Arc<PendingReceipt>> {
        PendingReceipt::of(self.0.purge())
    }

    pub fn rename(&self, to: String) -> Result<Arc<PendingReceipt>> {
        PendingReceipt::of(self.0.rename(&to))
    }

    pub fn watch(&self, present: bool, updates: bool, backlog: i64) -> Result<Arc<PendingWatch>> {
        PendingWatch::of(self.0.watch(watch_options(present, updates, backlog)?))
    }
}
