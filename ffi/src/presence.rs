//! Presence.

use std::sync::Arc;

use parrotlet::PresenceWatch;
use tokio::sync::Mutex;

use crate::{
    convert::{Out, records},
    document::RawDocument,
    error::Result,
    pending::PendingPresences,
    space::RawSpace,
    value::AnyValue,
};

records! {
    /// One value that another device shows.
    Presence {
        device: String,
        device_name: String,
        /// Absent if it is for the space as a whole.
        doc: Option<String>,
        key: String,
        value: AnyValue,
    }
}

#[derive(uniffi::Object)]
pub struct RawPresences(Arc<Mutex<PresenceWatch>>);

#[uniffi::export]
impl RawPresences {
    /// At first the present state.
    pub fn next(&self) -> Result<Arc<PendingPresences>> {
        let watch = self.0.clone();
        PendingPresences::of(async move { watch.lock().await.recv().await })
    }
}

macro_rules! shows_presence {
    ($($raw:ident),*) => {$(
        #[uniffi::export]
        impl $raw {
            pub fn set_presence(&self, key: String, value: AnyValue) -> Result<()> {
                Ok(self.0.set_presence(&key, value.0)?)
            }

            pub fn presences(&self) -> Result<Arc<RawPresences>> {
                Ok(Arc::new(RawPresences(Arc::new(Mutex::new(self.0.watch_presence())))))
            }
        }
    )*};
}

shows_presence!(RawSpace, RawDocument);
