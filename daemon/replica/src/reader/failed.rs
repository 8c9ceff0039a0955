//! Reading what was set aside for failed operations.

use crate::{
    model::{DocName, Error, Result},
    storage::Storage,
};

/// What was set aside for the failed operation `op`, or for all of them.
pub(crate) fn set_aside_for(storage: &dyn Storage, op: Option<u64>) -> Result<Vec<(u64, DocName)>> {
    match (storage.list_set_aside(op)?, op) {
        (found, Some(op)) if found.is_empty() => {
            Err(Error::invalid("operation", format!("no failed operation has the id {op}")))
        }
        (found, _) => Ok(found),
    }
}
