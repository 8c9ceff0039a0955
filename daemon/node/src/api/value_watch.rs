//! Following the value at one path of a document.

use parrotlet_replica::{Error, Path, Result, Value};

use super::{
    document::Document,
    watch::{Watch, WatchOptions, until_closed},
};

impl Document {
    /// The value at `path` now, and again whenever it differs. It is null while nothing is there, or the document is deleted.
    pub fn watch_value(&self, path: impl Into<Path>) -> ValueWatch {
        ValueWatch { changes: Changes::of(self), path: path.into(), last: None }
    }
}

/// Tells when a document is worth reading again.
pub(super) struct Changes {
    pub doc: Document,
    watch: Option<Watch>,
    is_read: bool,
}

impl Changes {
    pub fn of(doc: &Document) -> Self {
        Self { doc: doc.clone(), watch: None, is_read: false }
    }

    /// Ends at once, until `note_read` is called. After that it ends at the next change. It is safe to cancel.
    pub async fn unread(&mut self) -> Result<()> {
        let watch = match &mut self.watch {
            Some(watch) => watch,
            None => self.watch.insert(self.doc.watch(WatchOptions::default()).await?),
        };
        if self.is_read {
            watch.ready().await?;
            while watch.try_recv().is_some() {}
            self.is_read = false;
        }
        Ok(())
    }

    pub fn note_read(&mut self) {
        self.is_read = true;
    }
}

/// A value, each time that it differs. As an iterator it blocks, and ends when the node closes.
pub struct ValueWatch {
    changes: Changes,
    path: Path,
    last: Option<Value>,
}

impl ValueWatch {
    /// At first the present value. Of a burst of changes it may give only the last. It is safe to cancel.
    pub async fn recv(&mut self) -> Result<Value> {
        loop {
            self.changes.unread().await?;
            let value = match self.changes.doc.value(&self.path).await {
                Err(
                    Error::NoSuchDocument { .. }
                    | Error::Deleted { .. }
                    | Error::NoSuchPath { .. }
                    | Error::OutOfRange { .. }
                    | Error::WrongType { .. },
                ) => Value::Null,
                // The watch outlasts a suspension, and so must this.
                Err(Error::Suspended) => {
                    self.changes.doc.space.resumed().await?;
                    continue;
                }
                value => value?,
            };
            self.changes.note_read();
            if self.last.as_ref() != Some(&value) {
                return Ok(self.last.insert(value).clone());
            }
        }
    }
}

impl Iterator for ValueWatch {
    type Item = Result<Value>;

    fn next(&mut self) -> Option<Self::Item> {
        until_closed(self.recv())
    }
}
