//! Blobs that end the process.
//!
//! A failed allocation or a stack overflow inside Loro cannot be caught. So each import is noted
//! with the witness first, and a blob whose import never ended is refused from the next start on.

use super::Replica;
use crate::{Error, Hash, Result};

/// A kill or a power cut can hit any import, so one unexplained death does not condemn a blob.
const STRIKES: u32 = 3;

impl Replica {
    /// Runs `import`, which hands `blob` to Loro.
    pub(super) fn risking<T>(&mut self, blob: &[u8], import: impl FnOnce() -> Result<T>) -> Result<T> {
        let hash = Hash(blake3::hash(blob).into());
        if self.mirror.strikes.get(&hash).is_some_and(|strikes| *strikes >= STRIKES) {
            return Err(Error::Quarantined);
        }
        self.witness.note_import(Some(hash));
        let result = import();
        self.witness.note_import(None);
        result
    }

    pub(super) fn note_tripped_import(&mut self) -> Result<()> {
        let Some(tripped) = self.witness.tripped() else { return Ok(()) };
        let strikes = self.mirror.strikes.entry(tripped.blob).or_default();
        *strikes += if tripped.aborted { STRIKES } else { 1 };
        let strikes = *strikes;
        if strikes >= STRIKES {
            tracing::warn!(blob = %tripped.blob, "a Loro blob ended the last run, and is quarantined");
        }
        self.grouped(|replica| replica.storage.set_strikes(tripped.blob, strikes))?;
        self.commit()?;
        self.witness.note_import(None);
        Ok(())
    }

    pub(super) fn lift_quarantine(&mut self) -> Result<()> {
        std::mem::take(&mut self.mirror.strikes)
            .into_keys()
            .try_for_each(|blob| self.storage.set_strikes(blob, 0))
    }
}
