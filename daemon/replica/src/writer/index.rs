//! The writer's half of keeping the search index.

use super::Replica;
use crate::{
    model::{Result, words},
    reader::{Unindexed, progress},
    storage::meta,
};

impl Replica {
    /// Returns whether the batch was taken. It is not if another was stored since it was read.
    pub fn index(&mut self, batch: Unindexed) -> Result<bool> {
        self.grouped(|replica| {
            if progress(&*replica.storage)? != batch.from {
                return Ok(false);
            }
            if batch.from.is_none() {
                replica.storage.clear_index()?;
            }
            for (read, texts) in batch.docs {
                match texts {
                    // What was purged meanwhile must not come back.
                    Some((texts, words)) if replica.row(&read.name)?.epoch == read.epoch => {
                        replica.storage.index(read.id, &texts, &words)?
                    }
                    _ => replica.storage.unindex(read.id)?,
                }
            }
            let (tx, id) = batch.to;
            replica.storage.set_meta(meta::INDEXED, &format!("{} {tx} {id}", words::version())).map(|()| true)
        })
    }

    /// The next search makes it again.
    pub fn clear_index(&mut self) -> Result<()> {
        self.grouped(|replica| {
            replica.storage.clear_index()?;
            replica.storage.set_meta(meta::INDEXED, "")
        })
    }

    /// For a document whose content is erased.
    pub(super) fn unindex(&mut self, doc: i64) -> Result<()> {
        if progress(&*self.storage)?.is_some() {
            self.storage.unindex(doc)
        } else {
            self.storage.clear_index()
        }
    }
}
