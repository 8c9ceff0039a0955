//! Signing what this device does, and filling in the signatures that a device of release 0.1 has dropped on the way.

use std::collections::BTreeMap;

use super::{Replica, store::Draft};
use crate::{
    model::{Act, DeviceId, DocName, DocState, Fact, Result, Signature, SignedAct, Stamp, Statement},
    reader::signatures::{Checker, Forgery, forged_edits},
    storage::{DocRow, Storage, meta},
};

/// Some of one author's stamps: the least and the greatest of their clocks.
pub type Clocks = (DeviceId, u64, u64);

/// The least clock of a signed stamp, by author. With it, asking for signatures that were never made costs no search.
#[derive(Default)]
pub(super) struct SigningSince(BTreeMap<DeviceId, u64>);

impl SigningSince {
    fn of(&mut self, storage: &dyn Storage, author: DeviceId) -> Result<u64> {
        if let Some(since) = self.0.get(&author) {
            return Ok(*since);
        }
        let since = meta::read(storage, &meta::signing_key(author))?.unwrap_or(u64::MAX);
        self.0.insert(author, since);
        Ok(since)
    }

    fn note(&mut self, storage: &dyn Storage, author: DeviceId, clock: u64) -> Result<()> {
        if clock < self.of(storage, author)? {
            self.0.insert(author, clock);
            storage.set_meta(&meta::signing_key(author), &clock.to_string())?;
        }
        Ok(())
    }
}

impl Replica {
    /// Signs the stamps that this device has just given `draft`.
    pub(super) fn sign_stamps(&self, name: &DocName, draft: &mut Draft) -> Result<()> {
        let Some(loaded) = &mut draft.loaded else { return Ok(()) };
        for stamp in draft.stamps.iter_mut().filter(|stamp| !stamp.is_settlement()) {
            let operations = loaded.doc.hash_of_operations(stamp.writer, stamp.start, stamp.end)?;
            stamp.signature =
                operations.map(|hash| self.identity.key.sign(&stamp.signed_hash(name, hash).0).into());
        }
        Ok(())
    }

    /// Signs what this device does to `row` by giving it `state`, besides any operations.
    pub(super) fn sign_acts(&mut self, row: &DocRow, state: &DocState) -> Result<()> {
        for act in Act::between(&row.state, state) {
            let mut signed = SignedAct {
                act,
                device: self.device(),
                wall: self.reader.env.wall_ms(),
                signature: Vec::new(),
            };
            signed.signature = self.identity.key.sign(&signed.signed_hash(&row.name).0);
            self.store_fact(&Fact::new(row.name.clone(), &Statement::Signed(signed))?)?;
        }
        Ok(())
    }

    pub(super) fn put_stamp(&mut self, doc: i64, stamp: &Stamp) -> Result<()> {
        if stamp.signature.is_some() {
            self.cached.signing_since.note(&*self.storage, stamp.device, stamp.clock)?;
        } else {
            self.group.commit.unsigned |= !stamp.is_settlement();
        }
        self.storage.put_stamp(doc, stamp)
    }

    /// For a repair, which keeps no notes: has every author's stamps searched from the start.
    pub(super) fn forget_signing_since(&mut self) -> Result<()> {
        let authors = self.storage.authors()?;
        authors.into_iter().try_for_each(|author| self.cached.signing_since.note(&*self.storage, author, 0))
    }

    /// For a repair: makes each edit with an invalid signature unsigned, so that a peer's valid stamp can replace its own.
    /// Returns what it did, for people.
    pub fn drop_invalid_signatures(&mut self) -> Result<Vec<String>> {
        self.grouped(|replica| {
            let mut done = Vec::new();
            for Forgery { doc, stamp, edit } in forged_edits(&*replica.storage, replica.members())? {
                replica.storage.drop_signature(doc, &stamp)?;
                replica.group.commit.unsigned = true;
                done.push(format!(
                    "{edit} had an invalid signature, and counts as unsigned until a peer sends a valid one"
                ));
            }
            Ok(done)
        })
    }

    /// The stamps that lack a signature here, which a peer may have.
    pub fn unsigned(&self) -> Result<Vec<Clocks>> {
        self.storage.unsigned()
    }

    /// The signed stamps of the first `limit` clocks among `clocks`, which is left as those that remain.
    pub fn signed_stamps(&mut self, clocks: &mut Clocks, limit: usize) -> Result<Vec<(DocName, Stamp)>> {
        let (author, least, greatest) = *clocks;
        let least = least.max(self.cached.signing_since.of(&*self.storage, author)?);
        let stamps = if least > greatest {
            Vec::new()
        } else {
            self.storage.stamps_between((author, least, greatest), limit)?
        };
        *clocks = stamps.last().map_or((author, 1, 0), |(_, last)| (author, last.clock + 1, greatest));
        Ok(stamps.into_iter().filter(|(_, stamp)| stamp.signature.is_some()).collect())
    }

    /// Takes each stamp whose signature is valid in the place of its author's unsigned one on the same operations.
    pub fn fill_signatures(&mut self, name: &DocName, stamps: &[Stamp]) -> Result<()> {
        let row = self.row(name)?;
        let mut fitting = Vec::new();
        for stamp in stamps.iter().filter(|stamp| stamp.is_news(&Default::default(), &row.state.vector)) {
            let is_unsigned_twin = |held: Stamp| {
                held.signature.is_none()
                    && (held.start, held.end, held.device) == (stamp.start, stamp.end, stamp.device)
            };
            if stamp.signature.is_some()
                && self.storage.stamp_at(row.id, stamp.writer, stamp.start)?.is_some_and(is_unsigned_twin)
            {
                fitting.push(stamp);
            }
        }
        if fitting.is_empty() {
            return Ok(());
        }
        self.grouped(|replica| {
            let mut loaded = replica.take_loaded(&row)?;
            let checker = Checker::new(&*replica.storage, name)?;
            fitting.retain(|stamp| checker.check(&mut loaded.doc, stamp) == Signature::Valid);
            replica.keep_loaded(&row, loaded);
            fitting.into_iter().try_for_each(|stamp| replica.put_stamp(row.id, stamp))
        })
    }
}
