//! Editing several documents in one commit.

use std::sync::Arc;

use crate::{edit::RawOperation, error::Result, pending::PendingReceipts, space::RawSpace};

/// Some operations on one document.
#[derive(uniffi::Record)]
pub struct RawEdit {
    pub doc: String,
    pub operations: Vec<RawOperation>,
}

#[uniffi::export]
impl RawSpace {
    pub fn batch(&self, edits: Vec<RawEdit>, label: Option<String>) -> Result<Arc<PendingReceipts>> {
        let mut batch = parrotlet::Batch::default();
        for RawEdit { doc, operations } in edits {
            let transaction = batch.edit(&doc);
            transaction.label.clone_from(&label);
            for operation in operations {
                transaction.operations.push(operation.checked()?);
            }
        }
        PendingReceipts::of(self.0.batch(|built| *built = batch))
    }
}
