//! The handlers that list and dismiss conflicts.

use std::sync::Arc;

use super::{Owner, ReplyTo};
use crate::requests::{Conflicts, Dismiss};

pub(super) fn list(owner: &Owner, request: Arc<Conflicts>, reply: ReplyTo<Conflicts>) {
    owner.space(&request.space).read(reply, move |reader| reader.conflicts(request.of.as_ref()));
}

pub(super) fn dismiss(owner: &Owner, request: Arc<Dismiss>, reply: ReplyTo<Dismiss>) {
    owner.space(&request.space).write(reply, move |replica| replica.dismiss(request.id.as_deref()));
}
