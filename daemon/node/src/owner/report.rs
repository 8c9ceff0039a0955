//! Putting together the status of a node and the sync state of a space.

use std::sync::Arc;

use parrotlet_replica::{Commit, DeviceId, Error, Member, Members, Result, SpaceName};
use parrotlet_sync::PeerView;
use tokio::sync::oneshot;

use super::Owner;
use crate::{
    net::Link,
    spaces::{OpenSpace, SpaceActor, SpaceEnv},
    types::{
        AHEAD, CLONED, Device, PeerStatus, Problem, Progress, Reply, SILENT, SpaceStatus, Status, SyncState,
    },
};

/// Callers that wait for a space's sync state to differ from the one that they have.
#[derive(Default)]
pub(crate) struct StateWatchers {
    waiting: Vec<(Option<SyncState>, Reply<SyncState>)>,
    /// The numbers of pending and failed operations, unless they may have changed.
    counts: Option<(u64, u64)>,
}

impl StateWatchers {
    pub fn committed(&mut self, commit: &Commit) {
        self.counts.take_if(|_| commit.queue);
    }
}

/// `views` are of the members that have a link, each with that link.
fn peers(
    env: &SpaceEnv,
    members: &Members,
    views: &[(PeerView, &Arc<Link>)],
    behind: impl Fn(DeviceId) -> Result<u64>,
) -> Result<Vec<PeerStatus>> {
    let status = |member: &Member| {
        let linked = views.iter().filter(|(view, _)| view.device == member.id);
        let live: Vec<_> = linked.clone().filter(|(_, link)| !link.is_silent()).collect();
        let (connected, known) = (!live.is_empty(), env.book().sighting(member.id));
        let in_sync = connected && live.iter().all(|(view, _)| view.in_sync);
        let ahead = live.iter().any(|(view, _)| view.ahead);
        let general = [
            (ahead, Some(AHEAD)),
            (connected, live.iter().find_map(|(view, _)| view.fetch_problem.as_deref())),
            (live.iter().any(|(_, link)| link.is_twinned()), Some(CLONED)),
            (!connected, if linked.count() > 0 { Some(SILENT) } else { known.problem.as_deref() }),
        ];
        let general = general
            .into_iter()
            .filter_map(|(applies, reason)| Some((None, reason.filter(|_| applies)?.into())));
        let stuck =
            live.iter().flat_map(|(view, _)| view.stuck.iter().cloned()).map(|(doc, reason)| {
                match doc.asset() {
                    Some(asset) => (None, format!("asset {asset:?}: {reason}")),
                    None => (Some(doc), reason),
                }
            });
        Ok(PeerStatus {
            id: member.id,
            name: member.name.clone(),
            role: member.role,
            connected,
            in_sync,
            behind: if in_sync { 0 } else { behind(member.id)? },
            ahead,
            address: live.last().map(|(_, link)| link.address()).or(known.addresses.first().copied()),
            last_seen: known.at.filter(|_| !connected),
            problems: general.chain(stuck).map(|(doc, reason)| Problem { doc, reason }).collect(),
        })
    };
    members.iter().filter(|member| member.id != env.key.id()).map(status).collect()
}

impl OpenSpace {
    fn sync_state(&mut self, env: &SpaceEnv) -> Result<SyncState> {
        let (pending, failed) = self.state_watchers.counts.map_or_else(|| self.replica.queue_counts(), Ok)?;
        self.state_watchers.counts = Some((pending, failed));
        let linked = |view: PeerView| self.links.get(&view.link).map(|link| (view, link));
        let views: Vec<_> = self.sync.peers(&self.replica).into_iter().filter_map(linked).collect();
        let behind = |device| self.replica.behind(device);
        let peers =
            self.replica.members().map_or(Ok(Vec::new()), |members| peers(env, members, &views, behind))?;
        let done = self.replica.root().count();
        let total = views.iter().filter_map(|(view, _)| view.receiving).max().filter(|total| *total > done);
        Ok(SyncState { pending, failed, peers, progress: total.map(|total| Progress { done, total }) })
    }

    pub fn report_state(&mut self, env: &SpaceEnv) {
        self.state_watchers.waiting.retain_mut(|(_, reply)| !reply.is_cancelled());
        if self.state_watchers.waiting.is_empty() {
            return;
        }
        let state = self.sync_state(env);
        let differs = |(known, _): &mut (Option<SyncState>, _)| {
            known.is_none() || known.as_ref() != state.as_ref().ok()
        };
        self.state_watchers.waiting.extract_if(.., differs).for_each(|(_, reply)| reply.send(state.clone()));
    }
}

impl SpaceActor {
    pub fn sync_state(self: &Arc<Self>, unless: Option<SyncState>, reply: Reply<SyncState>) {
        self.post(move |open_space| match open_space {
            Ok(open_space) => open_space.state_watchers.waiting.push((unless, reply)),
            Err(error) => reply.send(Err(error)),
        });
    }

    /// The state with all acknowledgements so far counted.
    async fn flushed_sync_state(self: &Arc<Self>) -> Result<SyncState> {
        let ((done, state), env) = (oneshot::channel(), self.env.clone());
        self.post(|open_space| match open_space {
            Ok(open_space) => {
                // On a full disk the state is told all the same.
                let _ = open_space.replica.flush();
                open_space.after_commit(move |open_space, _| drop(done.send(open_space.sync_state(&env))));
            }
            Err(error) => drop(done.send(Err(error))),
        });
        state.await.map_err(Error::internal)?
    }
}

impl Owner {
    pub fn device(&self) -> Device {
        Device { id: self.registry.env.key.id(), name: self.registry.env.device_name() }
    }

    pub async fn space_names(self: Arc<Self>) -> Result<Vec<SpaceName>> {
        self.registry.load().await?;
        Ok(self
            .registry
            .rosters()
            .iter()
            .filter(|roster| !roster.is_left())
            .map(|roster| roster.name.clone())
            .collect())
    }

    pub async fn status(self: Arc<Self>) -> Result<Status> {
        let mut unreadable: Vec<_> = self.registry.load().await?.iter().map(Error::to_string).collect();
        let (device, network, mut spaces) = (self.device(), self.network.get(), Vec::new());
        if let Some(network) = network {
            network.check_links().await;
        }
        let (left, rosters): (Vec<_>, _) =
            self.registry.rosters().into_iter().partition(|roster| roster.is_left());
        for roster in rosters {
            let (space, members) = (self.space(&roster.name), &roster.members);
            let status = async {
                let peers = if space.is_open() {
                    space.flushed_sync_state().await?.peers
                } else {
                    let (env, roster) = (space.env.clone(), roster.clone());
                    space
                        .inspect(move |reader| peers(&env, &roster.members, &[], |id| reader.behind(id)))
                        .await?
                };
                let stats = space.inspect(|reader| reader.stats()).await?;
                let (name, id, role) = (roster.name.clone(), members.space(), members.role(&device.id));
                Ok::<_, Error>(SpaceStatus {
                    name,
                    id,
                    role,
                    removed: members.why_out(device.id),
                    stats,
                    peers,
                })
            };
            match status.await {
                Ok(status) => spaces.push(status),
                Err(error) => unreadable.push(format!("space {:?}: {error}", roster.name)),
            }
        }
        let listen = network.map_or(Vec::new(), |network| network.addresses());
        let left = left.iter().map(|roster| roster.name.clone()).collect();
        let problems =
            network.filter(|network| network.is_cloned()).map(|_| CLONED.into()).into_iter().collect();
        let connections = network.map_or(0, |network| network.connections());
        Ok(Status {
            device,
            listen,
            connections,
            daemon: self.is_daemon(),
            spaces,
            unreadable,
            left,
            problems,
        })
    }
}
