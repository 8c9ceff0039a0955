//! The handlers that show a presence value, and wait for those of others.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};

use parrotlet_sync::presence::Topic;

use super::{Owner, ReplyTo};
use crate::{
    requests::{NextPresence, Publish},
    spaces::SpaceActor,
};

/// Takes a value away when its request ends, unless another has replaced it.
struct Shown {
    space: Arc<SpaceActor>,
    topic: Topic,
    source: u64,
}

impl Drop for Shown {
    fn drop(&mut self) {
        let topic = self.topic.clone();
        let source = self.source;
        self.space.post_if_open(move |open| open.presences.withdraw(&mut open.sync, topic, source));
    }
}

pub(super) fn publish(owner: &Owner, request: Arc<Publish>, lifetime: ReplyTo<Publish>) {
    static SOURCES: AtomicU64 = AtomicU64::new(0);
    let source = SOURCES.fetch_add(1, Ordering::Relaxed);
    let space = owner.space(&request.space);
    let shown = Shown { space: space.clone(), topic: request.topic.clone(), source };
    space.post_if_open(move |open| open.presences.show(&mut open.sync, &request, source));
    owner.env().runtime.spawn(lifetime.follow(async move {
        let _shown = shown;
        std::future::pending().await
    }));
}

pub(super) fn next(owner: &Owner, request: Arc<NextPresence>, reply: ReplyTo<NextPresence>) {
    owner.space(&request.space).post_for(reply, |open, reply| open.presences.wait(request, reply));
}
