//! The handlers that find documents, by their names or by their words.

use std::sync::Arc;

use parrotlet_replica::{Hit, Result};

use super::{Owner, ReplyTo};
use crate::{
    requests::{ClearIndex, List, Search},
    spaces::SpaceActor,
};

pub(super) fn list(owner: &Owner, request: Arc<List>, reply: ReplyTo<List>) {
    owner.space(&request.space).read(reply, move |reader| {
        reader.list(&request.prefix, request.after.as_ref(), request.existence, request.limit as usize)
    });
}

pub(super) fn clear_index(owner: &Owner, request: Arc<ClearIndex>, reply: ReplyTo<ClearIndex>) {
    owner.space(&request.space).write(reply, |replica| replica.clear_index());
}

/// Documents are read beside the writer, which only stores one batch at a time.
pub(super) async fn catch_up(space: &Arc<SpaceActor>) -> Result<()> {
    while let Some(batch) = space.inspect(|reader| reader.unindexed()).await? {
        let is_last = batch.is_last;
        if space.run(|replica| replica.index(batch)).await? && is_last {
            break;
        }
    }
    Ok(())
}

pub(super) async fn search(owner: Arc<Owner>, request: Arc<Search>) -> Result<Vec<Hit>> {
    let space = owner.space(&request.space);
    catch_up(&space).await?;
    space.inspect(move |reader| reader.search(&request.query, &request.options, request.unit)).await
}
