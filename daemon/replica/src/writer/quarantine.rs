//! Blobs that end the process.
//!
//! A failed allocation or a stack overflow inside Loro cannot be caught. So each import is noted
//! with the witness first, and a blob whose import never ended is refused from the next start on.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use super::Replica;
use crate::model::{Error, Hash, Result, Witness};

/// A kill or a power cut can hit any import, so one unexplained death does not condemn a blob.
const STRIKES: u32 = 3;

#[derive(Clone)]
pub(super) struct SharedWitness(Arc<Mutex<Box<dyn Witness>>>);

impl SharedWitness {
    pub fn new(witness: Box<dyn Witness>) -> Self {
        Self(Arc::new(Mutex::new(witness)))
    }

    pub fn get(&self) -> MutexGuard<'_, Box<dyn Witness>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// What one thread needs to hand blobs to Loro.
pub(super) struct Quarantine(SharedWitness, BTreeMap<Hash, u32>);

impl Quarantine {
    /// Notes that `blob` is about to be imported, unless it must not be. `release` must follow the last one.
    pub fn admit(&self, blob: &[u8]) -> Result<()> {
        let hash = Hash(blake3::hash(blob).into());
        if self.1.get(&hash).is_some_and(|strikes| *strikes >= STRIKES) {
            return Err(Error::Quarantined);
        }
        self.0.get().note_import(Some(hash));
        Ok(())
    }

    pub fn release(&self) {
        self.0.get().note_import(None);
    }
}

impl Replica {
    pub(super) fn quarantine(&self) -> Quarantine {
        Quarantine(self.witness.clone(), self.cached.strikes.clone())
    }

    /// Runs `import`, which hands `blob` to Loro.
    pub(super) fn risking<T>(&self, blob: &[u8], import: impl FnOnce() -> Result<T>) -> Result<T> {
        let quarantine = self.quarantine();
        quarantine.admit(blob)?;
        let result = import();
        quarantine.release();
        result
    }

    pub(super) fn note_tripped_import(&mut self) -> Result<()> {
        let Some(tripped) = self.witness.get().tripped() else { return Ok(()) };
        let strikes = self.cached.strikes.entry(tripped.blob).or_default();
        *strikes += if tripped.aborted { STRIKES } else { 1 };
        let strikes = *strikes;
        if strikes >= STRIKES {
            tracing::warn!(blob = %tripped.blob, "a Loro blob ended the last run, and is quarantined");
        }
        self.grouped(|replica| replica.storage.set_strikes(tripped.blob, strikes))?;
        self.commit()?;
        self.witness.get().note_import(None);
        Ok(())
    }

    pub(super) fn lift_quarantine(&mut self) -> Result<()> {
        std::mem::take(&mut self.cached.strikes)
            .into_keys()
            .try_for_each(|blob| self.storage.set_strikes(blob, 0))
    }
}
