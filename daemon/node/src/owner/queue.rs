//! The handlers for the queue of pending and failed operations.

use std::sync::Arc;

use serde_bytes::ByteBuf;

use super::{Owner, ReplyTo};
use crate::requests::{Discard, ExportFailed, Queue, Retry};

pub(super) fn list(owner: &Owner, request: Arc<Queue>, reply: ReplyTo<Queue>) {
    let space = owner.space(&request.space);
    space.read_flushed(reply, move |reader| reader.queue(request.after, request.limit as usize));
}

pub(super) fn export_failed(owner: &Owner, request: Arc<ExportFailed>, reply: ReplyTo<ExportFailed>) {
    let space = owner.space(&request.space);
    space.read(reply, move |reader| reader.export_failed(request.op).map(ByteBuf::from));
}

pub(super) fn retry(owner: &Owner, request: Arc<Retry>, reply: ReplyTo<Retry>) {
    owner.space(&request.space).write(reply, move |replica| match replica.retry(request.op)? {
        (count, None) => Ok(count),
        (_, Some(error)) => Err(error),
    });
}

pub(super) fn discard(owner: &Owner, request: Arc<Discard>, reply: ReplyTo<Discard>) {
    owner.space(&request.space).write(reply, move |replica| replica.discard(request.op));
}
