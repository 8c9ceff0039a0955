//! The handlers that show and change who is in a space.

use std::{sync::Arc, time::Duration};

use parrotlet_replica::{Error, Member, Replica, Result, SpaceName};

use super::{Owner, ReplyTo, sync_wait};
use crate::{
    platform::{self, lock},
    requests::{Devices, Leave, Rename, RenameDevice, Revoke, SetRole},
    spaces::SpaceActor,
    types::{NetworkSettings, Reply},
};

/// How long leaving waits for a member to take the unsent edits, and then to hear the goodbye.
const PATIENCE: Duration = Duration::from_secs(3);
/// How long a revocation waits for the relays, before it and again after it.
const RELAY_PATIENCE: Duration = Duration::from_secs(10);

pub(super) fn devices(owner: &Owner, request: Arc<Devices>, reply: ReplyTo<Devices>) {
    owner.space(&request.space).read(reply, |reader| {
        Ok(reader.roster()?.iter().flat_map(|roster| roster.members.iter().cloned()).collect())
    });
}

pub(super) fn set_role(owner: &Arc<Owner>, request: Arc<SetRole>, reply: ReplyTo<SetRole>) {
    let space = request.space.clone();
    decide(owner, &space, reply, move |replica| replica.set_role(&request.device, request.role));
}

pub(super) fn revoke(owner: &Arc<Owner>, request: Arc<Revoke>, reply: ReplyTo<Revoke>) {
    let space = request.space.clone();
    decide(owner, &space, reply, move |replica| replica.revoke(&request.device));
}

/// For a decision that may take a device's rights. What that device has put on a relay is ignored from then on, so the relays are
/// read first, and are told at once.
fn decide(
    owner: &Arc<Owner>,
    name: &SpaceName,
    reply: Reply<Member>,
    decide: impl FnOnce(&mut Replica) -> Result<Member> + Send + 'static,
) {
    let owner = owner.clone();
    let space = owner.space(name);
    space.clone().post_for(reply, move |open, reply| {
        if open.replica.roster().is_none_or(|roster| roster.relays.is_empty()) {
            let decided = decide(&mut open.replica);
            return open.after_commit(|_, committed| reply.send(committed.and(decided)));
        }
        space.env.runtime.clone().spawn(async move {
            let _ = owner.registry.load().await;
            owner.relays.try_sync(&space.name, RELAY_PATIENCE).await;
            let decided = space.run(decide).await;
            owner.relays.try_sync(&space.name, RELAY_PATIENCE).await;
            reply.send_unless_closing(decided);
        });
    });
}

pub(super) fn rename_device(owner: &Owner, request: Arc<RenameDevice>, reply: ReplyTo<RenameDevice>) {
    let space = owner.space(&request.space);
    space.write(reply, move |replica| replica.rename(&request.device, request.name.clone()));
}

pub(super) async fn rename(owner: Arc<Owner>, request: Arc<Rename>) -> Result<()> {
    let env = owner.env();
    env.folder.set_device_name(&request.name)?;
    *lock(&env.name) = request.name.clone();
    owner.registry.load().await?;
    for space in owner.registry.in_use() {
        let name = request.name.clone();
        space.post_if_open(|open| open.replica.set_device_name(name));
    }
    for roster in owner.registry.rosters() {
        if roster.members.get(&env.key.id()).is_some() {
            let name = request.name.clone();
            owner
                .space(&roster.name)
                .run(|replica| replica.rename(&replica.device().to_string(), name))
                .await?;
        }
    }
    Ok(())
}

pub(super) async fn leave(owner: Arc<Owner>, request: Arc<Leave>) -> Result<(SpaceName, bool)> {
    owner.registry.load().await?;
    if owner.registry.roster(&request.space).is_none_or(|roster| roster.is_left()) {
        return Err(Error::NoSuchSpace { space: request.space.to_string() });
    }
    let space = owner.space(&request.space);
    let (pending, _) = space.run(|replica| replica.may_leave().and(replica.queue_counts())).await?;
    if pending > 0 {
        // What stays unsent is set aside.
        let _ = sync_wait::wait_with_relays(&owner, &request.space, &PATIENCE.into(), &request.network).await;
    }
    let kept_as = name_to_keep(&request.space)?;
    // They would otherwise fill the new, empty space of this name.
    owner.mirrors.remove_all(&request.space).await?;
    leave_and_move(&space, kept_as.clone()).await?;
    let goodbye = say_goodbye(&owner, &kept_as, &request.network);
    let (heard, ()) =
        tokio::join!(tokio::time::timeout(PATIENCE, goodbye), owner.relays.try_sync(&kept_as, PATIENCE));
    Ok((kept_as, heard.unwrap_or(false)))
}

fn name_to_keep(space: &SpaceName) -> Result<SpaceName> {
    let old = space.as_str();
    let tag = u32::from_be_bytes(platform::random());
    format!("{}.left-{tag:08x}", &old[..old.floor_char_boundary(200)]).parse()
}

/// Commits the leaving, and then moves the space's file to its new name.
async fn leave_and_move(space: &Arc<SpaceActor>, kept_as: SpaceName) -> Result<()> {
    let moved = space.ask(move |open, answer| {
        if let Err(error) = open.replica.leave(&kept_as) {
            let _ = answer.send(Err(error));
            return;
        }
        open.ends_group = true;
        open.after_commit(|open, committed| {
            if committed.is_ok() {
                open.moving = Some((kept_as, answer));
            } else {
                let _ = answer.send(committed);
            }
        });
    });
    moved.await
}

/// Ends with true once a member has heard that this device has left.
async fn say_goodbye(owner: &Owner, kept_as: &SpaceName, settings: &NetworkSettings) -> bool {
    let mut rosters = owner.env().rosters.subscribe();
    let Ok(network) = owner.network(settings).await else { return false };
    let _dialling = network.dial_also(&settings.peers);
    rosters.wait_for(|rosters| rosters.get(kept_as).is_some_and(|roster| !roster.farewell)).await.is_ok()
}
