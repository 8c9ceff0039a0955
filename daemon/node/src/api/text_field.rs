//! Keeping a text field and a text in a document in step.

use std::sync::{Arc, Mutex};

use parrotlet_replica::{Error, FieldCopy, FieldState, Path, Result};
use tokio::sync::watch;

use super::{document::Document, value_watch::Changes};
use crate::{
    platform::{System, lock},
    types::Call,
};

/// Stands between a text field and a text in a document.
///
/// Call [`edit`](Self::edit) and [`refresh`](Self::refresh) on the thread that owns the field, and show what `refresh` gives at
/// once. Neither blocks. Then the two never differ.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let doc = parrotlet::Options::new(folder.path()).online(false).open()?.space("default")?.doc("note")?;
/// let field = doc.text_field("text").wait()?;
/// field.edit("milk", 4)?;
///
/// doc.edit(|tx| tx.splice("text", 0, 0, "oat ")).wait()?;
/// field.ready().wait()?;
/// let shown = field.refresh()?.expect("the text has changed");
/// assert_eq!((shown.text.as_str(), shown.caret), ("oat milk", 8));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct TextField(Arc<Shared>);

struct Shared {
    doc: Document,
    copy: Mutex<FieldCopy>,
    /// Others' edits that have been read, and are not shown yet.
    arrived: Mutex<Option<Vec<u8>>>,
    changes: tokio::sync::Mutex<Changes>,
    is_composing: watch::Sender<bool>,
}

impl Document {
    /// A helper for a field that shows the text at `path`, which need not exist yet. The caret starts at the end.
    pub fn text_field(&self, path: impl Into<Path>) -> Call<TextField> {
        let field = TextField(Arc::new(Shared {
            doc: self.clone(),
            copy: Mutex::new(FieldCopy::new(path.into(), self.space.node.text_unit(), &System)),
            arrived: Mutex::default(),
            changes: Changes::of(self).into(),
            is_composing: watch::Sender::new(false),
        }));
        let snapshot = self.export_loro(None);
        Call::new(async move {
            match snapshot.await {
                Err(Error::NoSuchDocument { .. }) => {}
                snapshot => {
                    let mut copy = lock(&field.0.copy);
                    copy.import(&snapshot?)?;
                    copy.move_caret_to_end();
                }
            }
            Ok(field)
        })
    }
}

impl TextField {
    /// What the field should show.
    pub fn state(&self) -> FieldState {
        lock(&self.0.copy).state()
    }

    /// Takes the field's text and caret after either has changed, and submits the difference as typing.
    ///
    /// It does not wait for the disk. What cannot be written goes again with the next edit, and [`save`](Self::save) tells why.
    pub fn edit(&self, text: &str, caret: u64) -> Result<()> {
        if lock(&self.0.copy).edit(text, caret)? {
            drop(self.save());
        }
        Ok(())
    }

    /// Ends once all that was typed is on disk. It submits again what could not be written.
    pub fn save(&self) -> Call<()> {
        Call::attempt(|| {
            let mut copy = lock(&self.0.copy);
            let Some(update) = copy.unstored()? else { return Ok(Call::new(async { Ok(()) })) };
            let written = self.0.doc.import_loro(update, None);
            let vector = copy.vector().clone();
            let field = self.clone();
            Ok(Call::new(async move {
                // All that it builds on was stored once, so only a purge can have taken that away.
                if written.await?.waiting {
                    return Err(field.gone());
                }
                lock(&field.0.copy).note_stored(&vector);
                Ok(())
            }))
        })
    }

    /// While an input method is composing, others' edits are held back, since setting the field's text would end that.
    pub fn set_composing(&self, is_composing: bool) {
        self.0.is_composing.send_replace(is_composing);
    }

    /// Ends when it is worth calling [`refresh`](Self::refresh). It is safe to cancel.
    ///
    /// Fails with [`Error::NoSuchDocument`] once the document is purged or renamed.
    pub fn ready(&self) -> Call<()> {
        let field = self.clone();
        Call::new(async move {
            let mut changes = field.0.changes.lock().await;
            while lock(&field.0.arrived).is_none() {
                changes.unread().await?;
                match field.fetch().await {
                    Err(Error::Suspended) => field.0.doc.space.resumed().await?,
                    fetched => fetched.map(|()| changes.note_read())?,
                }
            }
            let mut is_composing = field.0.is_composing.subscribe();
            is_composing.wait_for(|is_composing| !is_composing).await.map(drop).map_err(Error::internal)
        })
    }

    /// Applies the edits that [`ready`](Self::ready) has found, and gives what to show if the text has changed.
    pub fn refresh(&self) -> Result<Option<FieldState>> {
        let mut copy = lock(&self.0.copy);
        let Some(update) = lock(&self.0.arrived).take_if(|_| !*self.0.is_composing.borrow()) else {
            return Ok(None);
        };
        Ok(copy.import(&update)?.then(|| copy.state()))
    }

    async fn fetch(&self) -> Result<()> {
        let doc = &self.0.doc;
        let was_stored = lock(&self.0.copy).stored();
        let stored = match doc.loro_vector().await {
            Err(Error::NoSuchDocument { .. }) => Default::default(),
            // Typing brings a deleted document back.
            Err(Error::Deleted { .. }) => {
                return match doc.version().await {
                    Err(Error::NoSuchDocument { .. }) if was_stored.is_empty() => Ok(()),
                    Err(Error::Deleted { .. }) | Ok(_) => Ok(()),
                    Err(error) => Err(error),
                };
            }
            encoded => FieldCopy::decode_vector(&encoded?)?,
        };
        if !stored.covers(&was_stored) {
            return Err(self.gone());
        }
        let since = {
            let mut copy = lock(&self.0.copy);
            copy.note_stored(&stored);
            if copy.vector().covers(&stored) {
                return Ok(());
            }
            copy.encoded_vector()
        };
        match doc.export_loro(Some(&since)).await {
            // It was deleted just now, and that event is still to be read.
            Err(Error::Deleted { .. }) => {}
            update => *lock(&self.0.arrived) = Some(update?),
        }
        Ok(())
    }

    fn gone(&self) -> Error {
        lock(&self.0.copy).end(Error::NoSuchDocument { doc: self.0.doc.name().to_string() })
    }
}
