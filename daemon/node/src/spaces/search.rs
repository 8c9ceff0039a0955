//! A search: letting the index catch up, and then asking it.

use std::sync::Arc;

use parrotlet_replica::{Hit, Result};

use super::actor::SpaceActor;
use crate::requests::Search;

impl SpaceActor {
    pub async fn search(self: Arc<Self>, op: Arc<Search>) -> Result<Vec<Hit>> {
        // Documents are read beside the writer, which only stores one batch at a time.
        while let Some(batch) = self.inspect(|reader| reader.unindexed()).await? {
            let is_last = batch.is_last;
            if self.run(|replica| replica.index(batch)).await? && is_last {
                break;
            }
        }
        self.inspect(move |reader| reader.search(&op.query, &op.options, op.unit)).await
    }
}
