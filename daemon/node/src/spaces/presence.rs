//! What this device shows in a space, and who waits to see what the others show.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use parrotlet_replica::{DeviceId, DocName, Replica, Value};
use parrotlet_sync::{
    SpaceSync,
    presence::{Topic, Values},
};

use super::peer_link::{PeerLink, PeerLinks};
use crate::{
    requests::{NextPresence, Publish},
    types::{Presence, Reply},
};

/// How often a peer that shows something must prove that it is still there.
const CHECK_EVERY: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(crate) struct Presences {
    /// Which request each of this device's values is from.
    sources: BTreeMap<Topic, u64>,
    waiting: Vec<(Arc<NextPresence>, Reply<Vec<Presence>>)>,
    check_at: Option<Duration>,
}

impl Presences {
    /// `source` tells this request from any that replaces its value.
    pub fn show(&mut self, sync: &mut SpaceSync, request: &Publish, source: u64) {
        match sync.publish(request.topic.clone(), request.value.clone()) {
            Ok(()) => {
                self.sources.insert(request.topic.clone(), source);
            }
            Err(error) => tracing::warn!(%error, "cannot show a presence value"),
        }
    }

    /// Takes a value away, unless it is from another source by now.
    pub fn withdraw(&mut self, sync: &mut SpaceSync, topic: Topic, source: u64) {
        if self.sources.get(&topic) == Some(&source) {
            self.sources.remove(&topic);
            let _ = sync.publish(topic, Value::Null);
        }
    }

    pub fn wait(&mut self, request: Arc<NextPresence>, reply: Reply<Vec<Presence>>) {
        self.waiting.push((request, reply));
    }

    /// Answers those for whom something has changed. Returns when to do so again.
    pub(super) fn report(
        &mut self,
        replica: &Replica,
        sync: &SpaceSync,
        links: &PeerLinks,
        now: Duration,
    ) -> Option<Duration> {
        if self.check_at.is_some_and(|at| at <= now) {
            self.check_at = None;
            for (link, ..) in showing(sync, links) {
                link.doubt();
            }
        }
        for (request, mut reply) in std::mem::take(&mut self.waiting) {
            let shown = shown_by_others(replica, sync, links, request.doc.as_ref());
            if request.unless.as_ref() != Some(&shown) {
                reply.send(Ok(shown));
            } else if !reply.is_cancelled() {
                self.waiting.push((request, reply));
            }
        }
        if showing(sync, links).next().is_none() {
            self.check_at = None;
        } else if self.check_at.is_none() {
            self.check_at = Some(now + CHECK_EVERY);
        }
        self.check_at
    }
}

/// The peers that show something.
fn showing<'a>(
    sync: &'a SpaceSync,
    links: &'a PeerLinks,
) -> impl Iterator<Item = (&'a Arc<dyn PeerLink>, DeviceId, &'a Values)> {
    sync.presence().filter_map(|(link, device, values)| Some((links.get(&link)?, device, values)))
}

/// What the members that answer show for one document, or with none for all of the space.
fn shown_by_others(
    replica: &Replica,
    sync: &SpaceSync,
    links: &PeerLinks,
    only: Option<&DocName>,
) -> Vec<Presence> {
    let mut shown = Vec::new();
    for (_, device, values) in showing(sync, links).filter(|(link, ..)| !link.is_silent()) {
        let Some(member) = replica.members().and_then(|members| members.get(&device)) else { continue };
        for ((doc, key), value) in values {
            if only.is_none() || doc.as_ref() == only {
                shown.push(Presence {
                    device,
                    device_name: member.name.clone(),
                    doc: doc.clone(),
                    key: key.clone(),
                    value: value.clone(),
                });
            }
        }
    }
    shown.sort_by_key(|presence| presence.device);
    shown
}
