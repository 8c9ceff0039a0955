//! Waiting until this replica and the members it reaches hold what each held at the start.

use std::collections::BTreeMap;

use parrotlet_replica::{DeviceId, Replica};

use crate::{LinkId, SpaceSync, session::Session, space_sync::may_write};

/// One such wait. It counts only what a member says after the wait began.
pub struct Barrier {
    tx: u64,
    /// For each link, the probe sent on it, and once that is answered the peer's commit at the time.
    probes: BTreeMap<LinkId, (u64, Option<u64>)>,
    /// For each member that answered, what is still missing.
    reached: BTreeMap<DeviceId, Option<String>>,
}

#[derive(Clone, Debug, Default)]
pub struct Verdict {
    /// The members that are done with.
    pub synced: Vec<DeviceId>,
    /// The members that answered but are not done with, each with what is missing.
    pub missing: Vec<(DeviceId, String)>,
    /// The members that are connected, and may yet answer.
    pub silent: Vec<DeviceId>,
    /// All that is missing is content that none of the members who answered has.
    pub is_stuck: bool,
}

impl Barrier {
    pub fn new(replica: &Replica) -> Self {
        Self { tx: replica.tx(), probes: BTreeMap::new(), reached: BTreeMap::new() }
    }

    /// Probes the links that are new, and says how things stand. `poll_transmit` must follow.
    pub fn advance(&mut self, sync: &mut SpaceSync, replica: &Replica) -> Verdict {
        let mut silent = Vec::new();
        let mut exhausted = Vec::new();
        for missing in self.reached.values_mut().flatten() {
            *missing = "the connection ended before all was exchanged".into();
        }
        self.probes.retain(|link, _| sync.sessions.contains_key(link));
        for (link, session) in sync.sessions.iter_mut().filter(|(_, session)| session.role(replica).is_some())
        {
            let (probe, theirs) = self.probes.entry(*link).or_insert_with(|| (session.probe(), None));
            *theirs = theirs.or(session.echo.filter(|(id, _)| id >= probe).map(|(_, tx)| tx));
            match *theirs {
                Some(_) if self.reached.get(&session.peer) == Some(&None) => {}
                Some(theirs) => {
                    let missing = missing(session, replica, self.tx, theirs).or_else(|| {
                        session.content_neither_has(replica).inspect(|_| exhausted.push(session.peer))
                    });
                    self.reached.insert(session.peer, missing);
                }
                None if session.is_unknown_to_peer() => {}
                None => silent.push(session.peer),
            }
        }
        silent.retain(|peer| !self.reached.contains_key(peer));
        let mut verdict = Verdict { silent, ..Verdict::default() };
        for (&peer, missing) in &self.reached {
            match missing {
                Some(missing) => verdict.missing.push((peer, missing.clone())),
                None => verdict.synced.push(peer),
            }
        }
        verdict.is_stuck =
            !exhausted.is_empty() && verdict.missing.iter().all(|(peer, _)| exhausted.contains(peer));
        verdict
    }
}

fn missing(session: &Session, replica: &Replica, ours: u64, theirs: u64) -> Option<String> {
    let more = |count: usize| if count > 1 { format!(" (and {} more)", count - 1) } else { String::new() };
    let why = |trouble: Option<&String>| trouble.map_or(String::new(), |trouble| format!(": {trouble}"));
    let (why_here, why_there) = (why(session.trouble(replica)), why(session.their_trouble.as_ref()));
    if session.is_trusted(replica) {
        let refused = session.puller.refused();
        if let Some((name, reason)) = refused.first_key_value() {
            return Some(format!(
                "this device cannot take {name:?} from it{}: {reason}",
                more(refused.len())
            ));
        }
        if session.puller.held() < Some(theirs) {
            return Some(format!("its changes have not all arrived{why_here}"));
        }
    }
    if !session.fetcher.is_drained(replica) {
        return Some(format!("its assets have not all arrived{why_here}"));
    }
    match &session.ack {
        _ if !may_write(replica) => None,
        Some(ack) if let Some((name, reason)) = ack.refused.first() => {
            Some(format!("it cannot take {name:?}{}: {reason:?}", more(ack.refused.len())))
        }
        Some(ack) if ack.held >= ours => {
            ack.fetching.then(|| format!("it has not stored all of this device's assets{why_there}"))
        }
        _ => Some(format!("it has not stored all of this device's changes{why_there}")),
    }
}
