//! An invitation as the inviting device keeps it.

use super::role::Role;
use crate::model::{DeviceId, Environment, Error, Hash, Result};

/// Wrong guesses after which a code dies.
const GUESSES: u32 = 5;
/// How long after its expiry an invitation is kept, to tell latecomers what became of it.
const KEPT_MS: u64 = 60 * 60 * 1000;

#[derive(Clone, PartialEq, Eq)]
pub struct InvitationRecord {
    /// The public part of the code.
    pub selector: String,
    pub secret: String,
    pub role: Role,
    /// Milliseconds since 1970, by this device's clock.
    pub expires: u64,
    /// The same moment by [`Environment::since_boot`], which holds when the wall clock steps.
    pub expires_since_boot: Option<(u64, u64)>,
    /// Attempts that have not proved to know the secret.
    pub guesses: u32,
    pub cancelled: bool,
    pub used_by: Option<DeviceId>,
}

impl InvitationRecord {
    /// The secret of an invitation through a relay, which has 256 bits. Such a one cannot be used on the LAN.
    pub fn relay_secret(&self) -> Option<Hash> {
        self.secret.parse().ok()
    }

    /// How long ago it expired, in milliseconds.
    fn expired_for(&self, env: &dyn Environment) -> Option<u64> {
        match (self.expires_since_boot, env.since_boot()) {
            (Some((boot, expires)), Some((this_boot, now))) if boot == this_boot => now.checked_sub(expires),
            _ => env.wall_ms().checked_sub(self.expires),
        }
    }

    /// Whether `device` may try the code now.
    ///
    /// The device that used it may try again until it expires, in case it crashed before it had
    /// stored the answer.
    pub fn admits(&self, device: DeviceId, env: &dyn Environment) -> Result<()> {
        let (expired, dead) = (self.expired_for(env).is_some(), self.cancelled || self.guesses >= GUESSES);
        match self.used_by {
            Some(user) if user != device || expired || dead => Err(Error::CodeUsed),
            None if dead => Err(Error::CodeCancelled),
            None if expired => Err(Error::CodeExpired),
            _ => Ok(()),
        }
    }

    pub fn is_forgotten(&self, env: &dyn Environment) -> bool {
        self.expired_for(env) >= Some(KEPT_MS)
    }
}
