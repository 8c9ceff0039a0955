//! Putting together the status of a node and the sync state of a space.

use std::sync::Arc;

use parrotlet_replica::{Commit, Members};
use parrotlet_sync::PeerView;
use tokio::sync::oneshot;

use super::{Mailbox, Owner, engine::Engine};
use crate::{
    Device, DeviceId, Error, PeerStatus, Problem, Progress, Result, SpaceName, SpaceStatus, Status,
    SyncState, call::Reply,
};

/// Callers that wait for a space's sync state to differ from the one that they have.
#[derive(Default)]
pub(super) struct StateWatchers {
    waiting: Vec<(Option<SyncState>, Reply<SyncState>)>,
    /// The numbers of pending and failed operations, unless they may have changed.
    counts: Option<(u64, u64)>,
}

impl StateWatchers {
    pub fn committed(&mut self, commit: &Commit) {
        self.counts.take_if(|_| commit.queue);
    }
}

fn peers(members: &Members, own: DeviceId, views: &[PeerView]) -> Vec<PeerStatus> {
    let status = |member: &crate::Member| {
        let view = views.iter().rfind(|view| view.device == member.id);
        let stuck = view.iter().flat_map(|view| view.stuck.iter().cloned());
        PeerStatus {
            id: member.id,
            name: member.name.clone(),
            role: member.role,
            connected: view.is_some(),
            in_sync: view.is_some_and(|view| view.in_sync),
            address: None,
            problems: stuck.map(|(doc, reason)| Problem { doc: Some(doc), reason }).collect(),
        }
    };
    members.iter().filter(|member| member.id != own).map(status).collect()
}

impl Engine {
    fn sync_state(&mut self) -> Result<SyncState> {
        let (pending, failed) = self.state_watchers.counts.map_or_else(|| self.replica.queue_counts(), Ok)?;
        self.state_watchers.counts = Some((pending, failed));
        let (views, done) = (self.hub.peers(&self.replica), self.replica.root().count());
        let mut peers = self
            .replica
            .members()
            .map_or(Vec::new(), |members| peers(members, self.replica.device(), &views));
        for peer in peers.iter_mut().filter(|peer| peer.connected) {
            peer.address = self.links.values().rfind(|link| link.peer == peer.id).map(|link| link.address());
        }
        let total = views.iter().filter_map(|view| view.receiving).max().filter(|total| *total > done);
        Ok(SyncState { pending, failed, peers, progress: total.map(|total| Progress { done, total }) })
    }

    pub(super) fn report_state(&mut self) {
        self.state_watchers.waiting.retain_mut(|(_, reply)| !reply.is_cancelled());
        if self.state_watchers.waiting.is_empty() {
            return;
        }
        let state = self.sync_state();
        let differs = |(known, _): &mut (Option<SyncState>, _)| {
            known.is_none() || known.as_ref() != state.as_ref().ok()
        };
        self.state_watchers.waiting.extract_if(.., differs).for_each(|(_, reply)| reply.send(state.clone()));
    }
}

impl Mailbox {
    pub fn sync_state(self: &Arc<Self>, unless: Option<SyncState>, reply: Reply<SyncState>) {
        self.post(move |engine| match engine {
            Ok(engine) => engine.state_watchers.waiting.push((unless, reply)),
            Err(error) => reply.send(Err(error)),
        });
    }

    /// The state with all acknowledgements so far counted.
    async fn flushed_sync_state(self: &Arc<Self>) -> Result<SyncState> {
        let (done, state) = oneshot::channel();
        self.post(|engine| match engine {
            Ok(engine) => {
                // On a full disk the state is told all the same.
                let _ = engine.replica.flush();
                engine.after_commit(|engine, _| drop(done.send(engine.sync_state())));
            }
            Err(error) => drop(done.send(Err(error))),
        });
        state.await.map_err(Error::internal)?
    }
}

impl Owner {
    pub fn device(&self) -> Device {
        Device { id: self.catalog.context.key.id(), name: self.catalog.context.settings.name.clone() }
    }

    pub async fn space_names(self: Arc<Self>) -> Result<Vec<SpaceName>> {
        self.catalog.load().await?;
        Ok(self.catalog.rosters().iter().map(|roster| roster.name.clone()).collect())
    }

    pub async fn status(self: Arc<Self>) -> Result<Status> {
        let mut unreadable: Vec<_> = self.catalog.load().await?.iter().map(Error::to_string).collect();
        let (device, network, mut spaces) = (self.device(), self.network.get(), Vec::new());
        for roster in self.catalog.rosters() {
            let (space, members) = (self.space(&roster.name), &roster.members);
            let status = async {
                let mut peers = match space.is_open() {
                    true => space.flushed_sync_state().await?.peers,
                    false => peers(members, device.id, &[]),
                };
                for peer in peers.iter_mut().filter(|peer| !peer.connected) {
                    let reason = network.and_then(|network| network.problem_with(peer.id));
                    peer.problems.extend(reason.map(|reason| Problem { doc: None, reason }));
                }
                let reader = space.reader.clone();
                let stats =
                    tokio::task::spawn_blocking(move || reader.stats()).await.map_err(Error::internal)??;
                let (name, id, role) = (roster.name.clone(), members.space(), members.role(&device.id));
                Ok::<_, Error>(SpaceStatus { name, id, role, stats, peers })
            };
            match status.await {
                Ok(status) => spaces.push(status),
                Err(error) => unreadable.push(format!("space {:?}: {error}", roster.name)),
            }
        }
        let listen = network.map_or(Vec::new(), |network| network.addresses());
        let connections = network.map_or(0, |network| network.connections());
        Ok(Status { device, listen, connections, daemon: self.is_daemon(), spaces, unreadable })
    }
}
