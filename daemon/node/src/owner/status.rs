//! The handlers that tell of the device and its spaces.

use std::sync::Arc;

use parrotlet_replica::{Error, Reader, Result, Roster, SpaceName};

use super::{Owner, ReplyTo, problems};
use crate::{
    requests::{AwaitDaemon, ReadDevice, ReadSpaceStats, ReadStatus, Spaces},
    spaces::{SpaceActor, peer_statuses},
    types::{SpaceStatus, Status, SyncState},
};

pub(super) async fn spaces(owner: Arc<Owner>, _: Arc<Spaces>) -> Result<Vec<SpaceName>> {
    owner.registry.load().await?;
    let rosters = owner.registry.rosters();
    Ok(rosters.iter().filter(|roster| !roster.is_left()).map(|roster| roster.name.clone()).collect())
}

pub(super) fn device(owner: &Owner, _: Arc<ReadDevice>, reply: ReplyTo<ReadDevice>) {
    reply.send(Ok(owner.env().device()));
}

pub(super) fn space_stats(owner: &Owner, request: Arc<ReadSpaceStats>, reply: ReplyTo<ReadSpaceStats>) {
    owner.space(&request.space).read_flushed(reply, |reader| reader.stats());
}

pub(super) async fn await_daemon(owner: Arc<Owner>, _: Arc<AwaitDaemon>) -> Result<()> {
    if owner.is_daemon() { Ok(()) } else { std::future::pending().await }
}

pub(super) async fn status(owner: Arc<Owner>, _: Arc<ReadStatus>) -> Result<Status> {
    read(&owner).await
}

pub(super) async fn read(owner: &Owner) -> Result<Status> {
    let mut unreadable: Vec<_> = owner.registry.load().await?.iter().map(Error::to_string).collect();
    let device = owner.env().device();
    let network = owner.network_if_open();
    if let Some(network) = network {
        network.check_links().await;
    }
    let mut spaces = Vec::new();
    let mut left = Vec::new();
    for roster in owner.registry.rosters() {
        if roster.is_left() {
            left.push(roster.name.clone());
            continue;
        }
        match space_status(owner, &roster).await {
            Ok(status) => spaces.push(status),
            Err(error) => unreadable.push(format!("space {:?}: {error}", roster.name)),
        }
    }
    Ok(Status {
        device,
        listen: network.map_or(Vec::new(), |network| network.addresses()),
        connections: network.map_or(0, |network| network.connections()),
        daemon: owner.is_daemon(),
        spaces,
        unreadable,
        left,
        problems: [problems::of_device(owner), owner.relays.joining_problems()].concat(),
    })
}

async fn space_status(owner: &Owner, roster: &Arc<Roster>) -> Result<SpaceStatus> {
    let space = owner.space(&roster.name);
    if space.inspect(Reader::is_erasing).await? {
        // What holds it up may have ended. If the space cannot be written, it stays a problem.
        let _ = space.run(|replica| Ok(replica.finish_erasure())).await;
    }
    let peers = if space.is_open() {
        flushed_sync_state(&space).await?.peers
    } else {
        let env = space.env.clone();
        let roster = roster.clone();
        space.inspect(move |reader| peer_statuses(&env, &roster.members, &[], |id| reader.behind(id))).await?
    };
    let own = owner.env().key.id();
    Ok(SpaceStatus {
        name: roster.name.clone(),
        id: roster.members.space(),
        role: roster.members.role(&own),
        removed: roster.members.why_out(own),
        stats: space.inspect(|reader| reader.stats()).await?,
        peers,
        problems: space.inspect(problems::of_space).await?,
        mirrors: owner.mirrors.statuses(&roster.name).await?,
        relays: owner.relays.statuses(&roster.name).await?,
    })
}

/// The state with all acknowledgements so far counted.
async fn flushed_sync_state(space: &Arc<SpaceActor>) -> Result<SyncState> {
    let env = space.env.clone();
    let state = space.ask(|open, answer| {
        // On a full disk the state is told all the same.
        let _ = open.replica.flush();
        open.after_commit(move |open, _| {
            let _ = answer.send(open.sync_state(&env));
        });
    });
    state.await
}
