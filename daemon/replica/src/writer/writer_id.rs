//! Choosing Loro writer ids.
//!
//! Reusing an id after a backup was restored would give two different operations one name, and the
//! devices would differ for ever. Taking a new id at each start makes merges slower with each run.
//! So an id is reused exactly when the witness proves that the database has not gone back in time.

use super::quarantine::SharedWitness;
use crate::{
    doc::derive_writer,
    model::{Environment, Hash, Result},
    storage::{DocRow, Storage, meta},
};

/// What this run's ids are derived from.
struct Seed {
    value: u64,
    /// The witness's token, if it matched, for as long as nothing is written under the seed.
    unused_token: Option<Hash>,
    used: bool,
}

/// This device's writer ids.
pub(super) struct WriterIds {
    witness: SharedWitness,
    /// `None` until an id is first needed.
    seed: Option<Seed>,
}

impl WriterIds {
    pub fn new(witness: SharedWitness) -> Self {
        Self { witness, seed: None }
    }

    /// This device's id in the document. It changes whenever the document's content was erased.
    pub fn for_document(
        &mut self,
        storage: &dyn Storage,
        env: &dyn Environment,
        row: &DocRow,
    ) -> Result<u64> {
        let seed = match self.seed.take() {
            Some(seed) => seed,
            None => self.choose_seed(storage, env)?,
        };
        let seed = self.seed.insert(seed).value.to_be_bytes();
        Ok(derive_writer(
            "parrotlet writer",
            &[&seed, row.name.as_str().as_bytes(), &row.epoch.to_be_bytes()],
        ))
    }

    fn choose_seed(&self, storage: &dyn Storage, env: &dyn Environment) -> Result<Seed> {
        let stored_token: Option<Hash> = meta::read(storage, meta::WRITER_TOKEN)?;
        let unused_token = self.witness.get().take_token().filter(|token| Some(*token) == stored_token);
        let last_runs = meta::read(storage, meta::WRITER)?.filter(|_| unused_token.is_some());
        let value = last_runs.unwrap_or_else(|| u64::from_be_bytes(env.random()));
        Ok(Seed { value, unused_token, used: false })
    }

    pub fn note_used(&mut self) {
        if let Some(seed) = &mut self.seed {
            seed.used = true;
        }
    }

    pub fn is_used(&self) -> bool {
        self.seed.as_ref().is_some_and(|seed| seed.used)
    }

    /// At closing, for a seed that was used: stores it with a new token. `hand_on` follows the commit.
    pub fn store(&mut self, storage: &dyn Storage, env: &dyn Environment) -> Result<()> {
        let Some(seed) = &mut self.seed else { return Ok(()) };
        let token = seed.unused_token.insert(Hash(env.random()));
        storage.set_meta(meta::WRITER, &seed.value.to_string())?;
        storage.set_meta(meta::WRITER_TOKEN, &token.to_string())
    }

    /// Leaves with the witness the token that lets the next run keep this one's ids.
    pub fn hand_on(&mut self) {
        if let Some(token) = self.seed.take().and_then(|seed| seed.unused_token) {
            self.witness.get().leave_token(token);
        }
    }
}
