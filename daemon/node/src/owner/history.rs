//! The handlers that read the log, past versions and the undo stack.

use std::sync::Arc;

use super::{Owner, ReplyTo};
use crate::requests::{Latest, Log, ReadUndoStack, VersionAt};

pub(super) fn log(owner: &Owner, request: Arc<Log>, reply: ReplyTo<Log>) {
    owner.space(&request.space).read(reply, move |reader| reader.log(request.doc.as_ref(), &request.options));
}

pub(super) fn latest(owner: &Owner, request: Arc<Latest>, reply: ReplyTo<Latest>) {
    owner.space(&request.space).read(reply, |reader| reader.latest());
}

pub(super) fn version_at(owner: &Owner, request: Arc<VersionAt>, reply: ReplyTo<VersionAt>) {
    let space = owner.space(&request.of.space);
    space.read(reply, move |reader| reader.version_at(&request.of.doc, request.time));
}

pub(super) fn undo_stack(owner: &Owner, request: Arc<ReadUndoStack>, reply: ReplyTo<ReadUndoStack>) {
    let space = owner.space(&request.of.space);
    space.read(reply, move |reader| reader.undo_stack(&request.of.doc, request.limit as usize));
}
