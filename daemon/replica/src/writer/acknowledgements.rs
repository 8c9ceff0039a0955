//! What members say that they hold. That alone is not worth a commit, so it waits here for the next one.

use std::collections::BTreeMap;

use crate::{
    model::{DeviceId, DocName, Hash, Result},
    storage::{Storage, meta},
};

/// What a member says that it holds, besides the commit up to which it does.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Confirmation {
    /// The documents and assets that it could not take.
    pub refused: Vec<DocName>,
    /// It holds all contents but these. With `None` it may hold none.
    pub lacks: Option<Vec<Hash>>,
}

/// The acknowledgements that are not stored yet.
#[derive(Clone, Default)]
pub(super) struct Acknowledgements {
    /// The last commit that a writer holds with each set of exceptions.
    safe: BTreeMap<Confirmation, u64>,
    /// The last commit that each member has confirmed.
    held: BTreeMap<DeviceId, u64>,
}

impl Acknowledgements {
    pub fn is_empty(&self) -> bool {
        self.safe.is_empty() && self.held.is_empty()
    }

    pub fn add(&mut self, later: Self) {
        for (confirmation, tx) in later.safe {
            let known = self.safe.entry(confirmation).or_default();
            *known = tx.max(*known);
        }
        self.held.extend(later.held);
    }

    pub fn note_held(&mut self, storage: &dyn Storage, by: DeviceId, tx: u64) {
        if meta::held(storage, by) != Ok(tx) {
            self.held.insert(by, tx);
        }
    }

    /// Notes that the commits up to `tx` are on a device from which they can spread.
    pub fn note_safe(&mut self, storage: &dyn Storage, tx: u64, confirmation: Confirmation) {
        if storage.any_unconfirmed() != Ok(false) {
            let known = self.safe.entry(confirmation).or_default();
            *known = tx.max(*known);
        }
    }

    pub fn held_by(&self, storage: &dyn Storage, device: DeviceId) -> Result<u64> {
        match self.held.get(&device) {
            Some(tx) => Ok(*tx),
            None => meta::held(storage, device),
        }
    }

    /// Returns whether any operation is no longer pending.
    pub fn store(self, storage: &dyn Storage) -> Result<bool> {
        let mut queue_changed = false;
        for (Confirmation { refused, lacks }, tx) in self.safe {
            queue_changed |= storage.acknowledge_assets(tx, &refused, lacks.as_deref())?;
            queue_changed |= storage.acknowledge(tx, &refused)?;
        }
        for (device, tx) in self.held {
            storage.set_meta(&meta::held_key(device), &tx.to_string())?;
        }
        Ok(queue_changed)
    }
}
