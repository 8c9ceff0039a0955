//! What this device shows in a space, and who waits to see what the others show.

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use parrotlet_replica::Value;
use parrotlet_sync::presence::Topic;

use super::{actor::SpaceActor, open_space::OpenSpace};
use crate::{
    requests::{NextPresence, Publish},
    types::{Presence, Reply},
};

/// How often a peer that shows something must prove that it is still there.
const CHECK_EVERY: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(crate) struct Presences {
    /// Which operation each of this device's values is from.
    sources: BTreeMap<Topic, u64>,
    waiting: Vec<(Arc<NextPresence>, Reply<Vec<Presence>>)>,
    check_at: Option<Duration>,
}

/// Takes a value away when its operation ends, unless another has replaced it.
struct Shown(Arc<SpaceActor>, Topic, u64);

impl Drop for Shown {
    fn drop(&mut self) {
        let (topic, source) = (self.1.clone(), self.2);
        self.0.post(move |open_space| {
            if let Ok(open_space) = open_space
                && open_space.presences.sources.get(&topic) == Some(&source)
            {
                open_space.presences.sources.remove(&topic);
                let _ = open_space.sync.publish(topic, Value::Null);
            }
        });
    }
}

impl SpaceActor {
    /// The value lasts as long as the operation, which is never answered. So it ends with its process,
    /// and the folder's next owner gets it too.
    pub fn publish(self: &Arc<Self>, op: Arc<Publish>, lifetime: Reply<()>) {
        static SOURCES: AtomicU64 = AtomicU64::new(0);
        let source = SOURCES.fetch_add(1, Ordering::Relaxed);
        let shown = Shown(self.clone(), op.topic.clone(), source);
        self.post(move |open_space| {
            let Ok(open_space) = open_space else { return };
            match open_space.sync.publish(op.topic.clone(), op.value.clone()) {
                Ok(()) => drop(open_space.presences.sources.insert(op.topic.clone(), source)),
                Err(error) => tracing::warn!(%error, "cannot show a presence value"),
            }
        });
        self.env.runtime.spawn(lifetime.follow(async move {
            let _shown = shown;
            std::future::pending().await
        }));
    }

    pub fn next_presence(self: &Arc<Self>, op: Arc<NextPresence>, reply: Reply<Vec<Presence>>) {
        self.post(move |open_space| match open_space {
            Ok(open_space) => open_space.presences.waiting.push((op, reply)),
            Err(error) => reply.send(Err(error)),
        });
    }
}

impl OpenSpace {
    /// Returns when to do so again.
    pub fn report_presence(&mut self, now: Duration) -> Option<Duration> {
        let showing = || {
            self.sync
                .presence()
                .filter_map(|(link, device, values)| Some((self.links.get(&link)?, device, values)))
        };
        if self.presences.check_at.take_if(|at| *at <= now).is_some() {
            showing().for_each(|(link, ..)| link.doubt());
        }
        for (op, mut reply) in std::mem::take(&mut self.presences.waiting) {
            let mut shown = Vec::new();
            for (_, device, values) in showing().filter(|(link, ..)| !link.is_silent()) {
                let Some(member) = self.replica.members().and_then(|members| members.get(&device)) else {
                    continue;
                };
                for ((doc, key), value) in
                    values.iter().filter(|((doc, _), _)| op.doc.is_none() || *doc == op.doc)
                {
                    let (device_name, doc, key, value) =
                        (member.name.clone(), doc.clone(), key.clone(), value.clone());
                    shown.push(Presence { device, device_name, doc, key, value });
                }
            }
            shown.sort_by_key(|each| each.device);
            if op.unless.as_ref() != Some(&shown) {
                reply.send(Ok(shown));
            } else if !reply.is_cancelled() {
                self.presences.waiting.push((op, reply));
            }
        }
        self.presences.check_at =
            showing().next().map(|_| self.presences.check_at.unwrap_or(now + CHECK_EVERY));
        self.presences.check_at
    }
}
