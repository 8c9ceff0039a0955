//! How a space's sync stands, and who waits for that to change.

use parrotlet_replica::{Commit, DeviceId, Member, Members, Replica, Result};
use parrotlet_sync::{PeerView, SpaceSync};

use super::{
    peer_link::{PeerLink, PeerLinks},
    registry::SpaceEnv,
};
use crate::types::{AHEAD, CLONED, PeerStatus, Problem, Progress, Reply, SILENT, SyncState};

/// What the protocol knows of a member, with the link that it knows that by.
type Linked<'a> = (PeerView, &'a dyn PeerLink);

/// Callers that wait for a space's sync state to differ from the one that they have.
#[derive(Default)]
pub(crate) struct StateWatchers {
    waiting: Vec<(Option<SyncState>, Reply<SyncState>)>,
    /// The numbers of pending and failed operations, unless they may have changed.
    counts: Option<(u64, u64)>,
    /// The number of open conflicts, unless it may have changed.
    conflicts: Option<u64>,
}

impl StateWatchers {
    pub fn wait(&mut self, known: Option<SyncState>, reply: Reply<SyncState>) {
        self.waiting.push((known, reply));
    }

    pub(super) fn committed(&mut self, commit: &Commit) {
        if commit.queue {
            self.counts = None;
        }
        if commit.conflicts {
            self.conflicts = None;
        }
    }

    /// Answers those whose state is no longer the present one.
    pub(super) fn report(&mut self, env: &SpaceEnv, replica: &Replica, sync: &SpaceSync, links: &PeerLinks) {
        self.waiting.retain_mut(|(_, reply)| !reply.is_cancelled());
        if self.waiting.is_empty() {
            return;
        }
        let state = self.state(env, replica, sync, links);
        let differs = |known: &Option<SyncState>| known.is_none() || known.as_ref() != state.as_ref().ok();
        for (_, reply) in self.waiting.extract_if(.., |(known, _)| differs(known)) {
            reply.send(state.clone());
        }
    }

    pub(super) fn state(
        &mut self,
        env: &SpaceEnv,
        replica: &Replica,
        sync: &SpaceSync,
        links: &PeerLinks,
    ) -> Result<SyncState> {
        let (pending, failed) = match self.counts {
            Some(counts) => counts,
            None => *self.counts.insert(replica.queue_counts()?),
        };
        let conflicts = match self.conflicts {
            Some(conflicts) => conflicts,
            None => *self.conflicts.insert(replica.conflict_count()?),
        };
        let with_link = |view: PeerView| links.get(&view.link).map(|link| (view, &**link));
        let linked: Vec<Linked> = sync.peers(replica).into_iter().filter_map(with_link).collect();
        let peers = match replica.members() {
            Some(members) => peer_statuses(env, members, &linked, |device| replica.behind(device))?,
            None => Vec::new(),
        };
        let done = replica.root().count();
        let total = linked.iter().filter_map(|(view, _)| view.receiving).max().filter(|total| *total > done);
        Ok(SyncState {
            pending,
            failed,
            conflicts,
            peers,
            progress: total.map(|total| Progress { done, total }),
        })
    }
}

/// The status of each other member. `behind` counts the documents that one has not confirmed.
pub(crate) fn peer_statuses(
    env: &SpaceEnv,
    members: &Members,
    linked: &[Linked],
    behind: impl Fn(DeviceId) -> Result<u64>,
) -> Result<Vec<PeerStatus>> {
    let others = members.iter().filter(|member| member.id != env.key.id());
    others.map(|member| peer_status(env, member, linked, &behind)).collect()
}

fn peer_status(
    env: &SpaceEnv,
    member: &Member,
    linked: &[Linked],
    behind: impl Fn(DeviceId) -> Result<u64>,
) -> Result<PeerStatus> {
    let (silent, live): (Vec<_>, Vec<_>) =
        linked.iter().filter(|(view, _)| view.device == member.id).partition(|(_, link)| link.is_silent());
    let sighting = env.book().sighting(member.id);
    let connected = !live.is_empty();
    let in_sync = connected && live.iter().all(|(view, _)| view.in_sync);
    let problems = if connected {
        problems_of(&live)
    } else if !silent.is_empty() {
        vec![general(SILENT)]
    } else {
        sighting.problem.map(general).into_iter().collect()
    };
    Ok(PeerStatus {
        id: member.id,
        name: member.name.clone(),
        role: member.role,
        connected,
        in_sync,
        behind: if in_sync { 0 } else { behind(member.id)? },
        ahead: live.iter().any(|(view, _)| view.ahead),
        address: live.last().map(|(_, link)| link.address()).or(sighting.addresses.first().copied()),
        last_seen: sighting.at.filter(|_| !connected),
        problems,
    })
}

/// A problem that is about no document.
fn general(reason: impl Into<String>) -> Problem {
    Problem { doc: None, reason: reason.into() }
}

/// The problems of a member that answers on these links.
fn problems_of(live: &[&Linked]) -> Vec<Problem> {
    let mut problems = Vec::new();
    if live.iter().any(|(view, _)| view.ahead) {
        problems.push(general(AHEAD));
    }
    problems.extend(live.iter().flat_map(|(view, _)| &view.problems).map(general));
    if live.iter().any(|(_, link)| link.is_twinned()) {
        problems.push(general(CLONED));
    }
    for (doc, reason) in live.iter().flat_map(|(view, _)| &view.stuck) {
        problems.push(match doc.asset() {
            Some(asset) => general(format!("asset {asset:?}: {reason}")),
            None => Problem { doc: Some(doc.clone()), reason: reason.clone() },
        });
    }
    problems
}
