//! Undo, history, branches and search.

use std::{sync::Arc, time::SystemTime};

use parrotlet::{LogOptions, SearchOptions};

use crate::{
    convert::{Out, count, milliseconds, records},
    document::RawDocument,
    error::Result,
    pending::*,
    space::RawSpace,
    value::{AnyPath, AnyValue},
};

records! {
    /// One transaction that changed a document's content.
    LogEntry {
        doc: String,
        /// The document as its author had it after this.
        version: String,
        /// By the author's clock.
        time: SystemTime,
        device: String,
        device_name: Option<String>,
        label: Option<String>,
        /// Give it as `after` to get the next page.
        place: String,
        /// `valid`, `missing` or `invalid`: whether its author has signed it as it stands here.
        #[uniffi(default = "missing")]
        signature: String,
    }

    /// A step that can be undone or redone, by its last transaction.
    UndoStep {
        tx_id: String,
        label: Option<String>,
    }

    /// Each list has the next one first.
    UndoStack {
        undo: Vec<UndoStep>,
        redo: Vec<UndoStep>,
    }

    /// A document, or a page, that a search found.
    Hit {
        doc: String,
        /// Greater is better.
        score: f64,
        snippet: String,
        matches: Vec<Match>,
    }

    /// A place that matched. Its path is empty if it is in a search text that a host supplied.
    Match {
        doc: String,
        path: AnyPath,
        start: i64,
        end: i64,
    }
}

/// A place that holds different values in two versions. A side that has nothing there is null.
#[derive(uniffi::Record)]
pub struct Difference {
    pub path: AnyPath,
    pub before: AnyValue,
    pub after: AnyValue,
}

impl Out<Difference> for parrotlet::Difference {
    fn out(self) -> Difference {
        let [before, after] = [self.before, self.after].map(|value| AnyValue(value.unwrap_or_default()));
        Difference { path: self.path.out(), before, after }
    }
}

fn log_options(
    since: Option<SystemTime>,
    device: Option<String>,
    after: Option<String>,
    limit: i64,
) -> Result<LogOptions> {
    let options = device.into_iter().fold(LogOptions::default(), LogOptions::device);
    Ok(options.since(since.map_or(0, milliseconds)).after(after).limit(count("limit", limit)?))
}

#[uniffi::export]
impl RawDocument {
    pub fn undo(&self, tx_id: Option<String>) -> Result<Arc<PendingReceipt>> {
        PendingReceipt::of(match tx_id {
            Some(tx_id) => self.0.undo_transaction(tx_id.parse()?),
            None => self.0.undo(),
        })
    }

    pub fn redo(&self) -> Result<Arc<PendingReceipt>> {
        PendingReceipt::of(self.0.redo())
    }

    pub fn undo_stack(&self, limit: i64) -> Result<Arc<PendingUndoStack>> {
        PendingUndoStack::of(self.0.undo_stack(count("limit", limit)?))
    }

    pub fn log(
        &self,
        since: Option<SystemTime>,
        device: Option<String>,
        after: Option<String>,
        limit: i64,
    ) -> Result<Arc<PendingLog>> {
        PendingLog::of(self.0.log(log_options(since, device, after, limit)?))
    }

    pub fn version_at(&self, time: SystemTime) -> Result<Arc<PendingString>> {
        PendingString::of(self.0.version_at(milliseconds(time)))
    }

    pub fn diff(&self, since: String) -> Result<Arc<PendingDifferences>> {
        PendingDifferences::of(self.0.diff(since.parse()?))
    }

    pub fn revert(&self, version: String) -> Result<Arc<PendingReceipt>> {
        PendingReceipt::of(self.0.revert(version.parse()?))
    }

    pub fn fork(&self, name: String) -> Result<Arc<PendingReceipt>> {
        PendingReceipt::of(self.0.fork(&name))
    }

    pub fn merge(&self, name: String) -> Result<Arc<PendingReceipt>> {
        PendingReceipt::of(self.0.merge(&name))
    }
}

#[uniffi::export]
impl RawSpace {
    pub fn log(
        &self,
        since: Option<SystemTime>,
        device: Option<String>,
        after: Option<String>,
        limit: i64,
    ) -> Result<Arc<PendingLog>> {
        PendingLog::of(self.0.log(log_options(since, device, after, limit)?))
    }

    pub fn latest(&self) -> Result<Arc<PendingLog>> {
        PendingLog::of(self.0.latest())
    }

    pub fn search(&self, query: String, prefix: String, limit: i64, pages: bool) -> Result<Arc<PendingHits>> {
        let options = SearchOptions::default().prefix(prefix).limit(count("limit", limit)?).pages(pages);
        PendingHits::of(self.0.search(&query, options))
    }

    pub fn clear_index(&self) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.clear_index())
    }
}
