//! Blobs that end the process.
//!
//! A failed allocation or a stack overflow inside Loro cannot be caught. So each import is noted
//! with the witness first, and a blob whose import never ended is refused from the next start on.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use crate::{
    model::{Error, Hash, Result, Tripped, Witness},
    storage::Storage,
};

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

/// Admits blobs to Loro. A clone can do so on another thread.
#[derive(Clone)]
pub(super) struct Quarantine {
    witness: SharedWitness,
    /// For each blob, how much speaks against it.
    strikes: BTreeMap<Hash, u32>,
}

impl Quarantine {
    pub fn load(storage: &dyn Storage, witness: SharedWitness) -> Result<Self> {
        Ok(Self { witness, strikes: storage.strikes()?.into_iter().collect() })
    }

    /// Notes that `blob` is about to be imported, unless it must not be. `release` must follow the last one.
    pub fn admit(&self, blob: &[u8]) -> Result<()> {
        let hash = Hash(blake3::hash(blob).into());
        if self.strikes.get(&hash).is_some_and(|strikes| *strikes >= STRIKES) {
            return Err(Error::Quarantined);
        }
        self.witness.get().note_import(Some(hash));
        Ok(())
    }

    pub fn release(&self) {
        self.witness.get().note_import(None);
    }

    /// Runs `import`, which hands `blob` to Loro.
    pub fn risking<T>(&self, blob: &[u8], import: impl FnOnce() -> Result<T>) -> Result<T> {
        self.admit(blob)?;
        let result = import();
        self.release();
        result
    }

    /// Counts an import that its process did not outlive against its blob.
    pub fn strike(&mut self, storage: &dyn Storage, tripped: Tripped) -> Result<()> {
        let strikes = self.strikes.entry(tripped.blob).or_default();
        *strikes += if tripped.aborted { STRIKES } else { 1 };
        if *strikes >= STRIKES {
            tracing::warn!(blob = %tripped.blob, "a Loro blob ended the last run, and is quarantined");
        }
        storage.set_strikes(tripped.blob, *strikes)
    }

    pub fn lift(&mut self, storage: &dyn Storage) -> Result<()> {
        std::mem::take(&mut self.strikes).into_keys().try_for_each(|blob| storage.set_strikes(blob, 0))
    }
}
