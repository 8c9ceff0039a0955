//! An invitation as the inviting device keeps it.

use crate::{DeviceId, Error, Result, Role};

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
    /// Attempts that have not proved to know the secret.
    pub guesses: u32,
    pub cancelled: bool,
    pub used_by: Option<DeviceId>,
}

impl InvitationRecord {
    /// Whether `device` may try the code at `now`.
    ///
    /// The device that used it may try again until it expires, in case it crashed before it had
    /// stored the answer.
    pub fn admits(&self, device: DeviceId, now: u64) -> Result<()> {
        let (expired, dead) = (now >= self.expires, self.cancelled || self.guesses >= GUESSES);
        match self.used_by {
            Some(user) if user != device || expired || dead => Err(Error::CodeUsed),
            None if dead => Err(Error::CodeCancelled),
            None if expired => Err(Error::CodeExpired),
            _ => Ok(()),
        }
    }

    pub fn is_forgotten(&self, now: u64) -> bool {
        now >= self.expires.saturating_add(KEPT_MS)
    }
}
