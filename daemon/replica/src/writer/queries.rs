//! The writer's half of keeping the rows and the indexes that queries read.

use super::Replica;
use crate::{
    model::{Error, QueryIndex, Result, limits},
    reader::Unqueried,
};

impl Replica {
    /// Batches must be stored in the order in which they were read.
    pub fn store_for_queries(&mut self, batch: Unqueried) -> Result<()> {
        self.grouped(|replica| {
            for (read, json) in &batch.docs {
                // What was purged meanwhile must not come back.
                let is_erased = replica.row(&read.name)?.epoch != read.epoch;
                let row = json.as_deref().filter(|_| !is_erased).map(|json| (json, read.changed_at));
                replica.storage.put_query_row(&read.name, row)?;
            }
            replica.storage.set_query_prefix(&batch.reached.prefix, batch.reached.place)
        })
    }

    /// Does nothing if it is there already, and replaces another of its name.
    pub fn create_query_index(&mut self, index: &QueryIndex) -> Result<()> {
        limits::check("the index's name", index.name.len(), limits::SHORT_TEXT)?;
        limits::check("the index's expression", index.expression.len(), limits::SQL)?;
        if index.name.is_empty() || (index.expression.contains('\0') || index.prefix.contains('\0')) {
            return Err(Error::invalid("index", "its name is empty, or it holds a NUL character"));
        }
        self.grouped(|replica| {
            if replica.storage.query_indexes()?.contains(index) {
                return Ok(());
            }
            // A space that nothing has founded is not kept.
            replica.found()?;
            replica.storage.create_query_index(index)
        })
    }

    /// Returns whether it was there.
    pub fn drop_query_index(&mut self, name: &str) -> Result<bool> {
        self.grouped(|replica| {
            let is_there = replica.storage.query_indexes()?.iter().any(|index| index.name == name);
            replica.storage.drop_query_index(name).map(|()| is_there)
        })
    }
}
