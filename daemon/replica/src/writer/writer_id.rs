//! Choosing Loro writer ids.
//!
//! Reusing an id after a backup was restored would give two different operations one name, and the
//! devices would differ for ever. Taking a new id at each start makes merges slower with each run.
//! So an id is reused exactly when the witness proves that the database has not gone back in time.

use super::Replica;
use crate::{
    model::{Hash, Operation, Result},
    storage::{DocRow, meta},
};

pub(super) struct WriterId {
    seed: u64,
    /// The witness's token, if it matched, for as long as nothing is written under the id.
    unused_token: Option<Hash>,
    used: bool,
}

fn derive(purpose: &str, parts: &[&[u8]]) -> u64 {
    // Loro reserves the greatest id.
    u64::from_be_bytes(Hash::of(purpose, parts).head()).min(u64::MAX - 1)
}

/// The id for a transaction that only gives a new document its first text. Every device that
/// writes this text under this name makes the very same operations, so they merge into one.
pub(super) fn for_first_text(row: &DocRow, operations: &[Operation]) -> Option<u64> {
    let ([Operation::SetText { path, text }], true) = (operations, row.state.vector.is_empty()) else {
        return None;
    };
    let (generation, path) = (row.state.generation().to_be_bytes(), crate::model::cbor::encode(path).ok()?);
    Some(derive("parrotlet first text", &[row.name.as_str().as_bytes(), &generation, &path, text.as_bytes()]))
}

impl Replica {
    /// This device's id in the document. It changes whenever the document's content was erased.
    pub(super) fn writer_id(&mut self, row: &DocRow) -> Result<u64> {
        let seed = match &self.writer {
            Some(writer) => writer.seed,
            None => {
                let stored: Option<Hash> = meta::read(&*self.storage, meta::WRITER_TOKEN)?;
                let unused_token = self.witness.get().take_token().filter(|token| Some(*token) == stored);
                let kept = meta::read(&*self.storage, meta::WRITER)?.filter(|_| unused_token.is_some());
                let seed = kept.unwrap_or_else(|| u64::from_be_bytes(self.reader.env.random()));
                self.writer.insert(WriterId { seed, unused_token, used: false }).seed
            }
        };
        Ok(derive(
            "parrotlet writer",
            &[&seed.to_be_bytes(), row.name.as_str().as_bytes(), &row.epoch.to_be_bytes()],
        ))
    }

    pub(super) fn note_writer_id_used(&mut self) {
        self.writer.iter_mut().for_each(|writer| writer.used = true);
    }

    pub(super) fn release_writer_id(&mut self) -> Result<()> {
        match self.writer.take() {
            Some(WriterId { seed, used: true, .. }) => {
                let token = Hash(self.reader.env.random());
                self.grouped(|replica| {
                    replica.storage.set_meta(meta::WRITER, &seed.to_string())?;
                    replica.storage.set_meta(meta::WRITER_TOKEN, &token.to_string())
                })?;
                self.commit()?;
                self.witness.get().leave_token(token);
            }
            Some(WriterId { unused_token: Some(token), .. }) => self.witness.get().leave_token(token),
            _ => {}
        }
        Ok(())
    }
}
