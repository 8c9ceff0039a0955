//! What a screen follows of one document: a value, or a text that is being typed.

use std::sync::Arc;

use parrotlet::{TextField, ValueWatch};
use tokio::sync::Mutex;

use crate::{
    convert::{Out, position, records},
    document::RawDocument,
    error::Result,
    pending::{PendingNothing, PendingTextField, PendingValue},
    value::AnyPath,
};

records! {
    /// What a text field shows.
    FieldState {
        text: String,
        caret: i64,
    }
}

#[derive(uniffi::Object)]
pub struct RawValueWatch(Arc<Mutex<ValueWatch>>);

#[uniffi::export]
impl RawValueWatch {
    /// At first the present value.
    pub fn next(&self) -> Result<Arc<PendingValue>> {
        let watch = self.0.clone();
        PendingValue::of(async move { watch.lock().await.recv().await })
    }
}

#[derive(uniffi::Object)]
pub struct RawTextField(TextField);

impl Out<Arc<RawTextField>> for TextField {
    fn out(self) -> Arc<RawTextField> {
        Arc::new(RawTextField(self))
    }
}

#[uniffi::export]
impl RawTextField {
    pub fn state(&self) -> Result<FieldState> {
        Ok(self.0.state().out())
    }

    pub fn edit(&self, text: String, caret: i64, composing: bool) -> Result<()> {
        self.0.edit(&text, position("caret", caret)?)?;
        self.0.set_composing(composing);
        Ok(())
    }

    pub fn save(&self) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.save())
    }

    pub fn ready(&self) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.ready())
    }

    pub fn refresh(&self) -> Result<Option<FieldState>> {
        Ok(self.0.refresh()?.out())
    }
}

#[uniffi::export]
impl RawDocument {
    pub fn watch_value(&self, path: AnyPath) -> Result<Arc<RawValueWatch>> {
        Ok(Arc::new(RawValueWatch(Arc::new(Mutex::new(self.0.watch_value(path.checked()?))))))
    }

    pub fn text_field(&self, path: AnyPath) -> Result<Arc<PendingTextField>> {
        PendingTextField::of(self.0.text_field(path.checked()?))
    }
}
