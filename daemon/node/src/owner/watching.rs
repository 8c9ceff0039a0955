//! The handlers for subscriptions to documents and to a space's sync state.

use std::sync::Arc;

use super::{Owner, ReplyTo};
use crate::{
    platform::lock,
    requests::{NextEvents, NextSyncState, ReadSyncState, Subscribe},
};

pub(super) fn subscribe(owner: &Owner, request: Arc<Subscribe>, lifetime: ReplyTo<Subscribe>) {
    let from = lock(&request.position).clone();
    owner.space(&request.space).post_for(lifetime, move |open, lifetime| {
        // A write that was submitted after the watch must be seen by it.
        open.ends_group = true;
        open.after_commit(move |open, _| {
            open.subscriptions.add(&mut open.replica, request.id, request.filter.clone(), from, lifetime);
        });
    });
}

pub(super) fn next_events(owner: &Owner, request: Arc<NextEvents>, reply: ReplyTo<NextEvents>) {
    owner.space(&request.space).post_for(reply, move |open, reply| {
        open.after_commit(move |open, _| {
            open.subscriptions.ask(&mut open.replica, request.id, request.wait, reply)
        });
    });
}

pub(super) fn sync_state(owner: &Owner, request: Arc<ReadSyncState>, reply: ReplyTo<ReadSyncState>) {
    owner.space(&request.space).post_for(reply, |open, reply| open.state_watchers.wait(None, reply));
}

pub(super) fn next_sync_state(owner: &Owner, request: Arc<NextSyncState>, reply: ReplyTo<NextSyncState>) {
    let known = request.unless.clone();
    owner.space(&request.space).post_for(reply, |open, reply| open.state_watchers.wait(known, reply));
}
