//! Sync through a bucket or a shared folder.

use std::{sync::Arc, time::SystemTime};

use parrotlet::{RelayOptions, Role};

use crate::{
    convert::{Out, records, seconds},
    error::Result,
    pending::{PendingInvitation, PendingNothing, PendingRelay, PendingRelays},
    space::RawSpace,
};

records! {
    /// How one relay stood when this device last went there.
    RelayStatus {
        /// A folder, or `s3://BUCKET/PREFIX`.
        url: String,
        endpoint: Option<String>,
        /// When it was last read and written to without a failure.
        synced_at: Option<SystemTime>,
        /// How many documents and assets it lacks as they are here.
        unsent: i64,
        /// What the space takes there, without its assets' contents.
        bytes: i64,
        heard: Vec<Heard>,
        /// What is wrong, and what to do.
        problems: Vec<String>,
    }

    /// When another member last wrote to a relay, by its own clock.
    Heard {
        device: String,
        name: String,
        time: Option<SystemTime>,
    }
}

#[uniffi::export]
impl RawSpace {
    pub fn add_relay(
        &self,
        url: String,
        endpoint: Option<String>,
        region: Option<String>,
        access_key: Option<String>,
        secret_key: Option<String>,
    ) -> Result<Arc<PendingRelay>> {
        let mut options = RelayOptions::default();
        options.endpoint = endpoint;
        options.region = region;
        options.access_key = access_key;
        options.secret_key = secret_key;
        PendingRelay::of(self.0.add_relay(&url, options))
    }

    pub fn relays(&self) -> Result<Arc<PendingRelays>> {
        PendingRelays::of(self.0.relays())
    }

    pub fn remove_relay(&self, which: String) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.remove_relay(&which))
    }

    pub fn invite_by_relay(&self, role: Role, expires: f64) -> Result<Arc<PendingInvitation>> {
        PendingInvitation::of(self.0.invite_by_relay(role, seconds("expiry", expires)?))
    }
}
