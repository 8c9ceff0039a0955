//! `sync`: deciding when the wait is over, and explaining one that fails.

use std::{sync::Arc, time::Duration};

use parrotlet_replica::{DeviceId, Error, Result, SpaceName};
use parrotlet_sync::Verdict;
use tokio::{sync::watch, time::Instant};

use super::{Owner, problems};
use crate::{
    net::Network,
    platform::System,
    requests::WaitSynced,
    spaces::SpaceActor,
    types::{NetworkSettings, PeerAddress, SyncOptions},
};

/// Once one member is done with, how long others get that are connected but silent, or being dialled.
const SILENT_GRACE: Duration = Duration::from_secs(2);
const DIAL_GRACE: Duration = Duration::from_millis(400);
const LOOK_EVERY: Duration = Duration::from_millis(100);

/// The space's mirrors take in their folders' changes first, and write out what has come afterwards, even if that is not all.
pub(super) async fn wait_synced(owner: Arc<Owner>, request: Arc<WaitSynced>) -> Result<Vec<DeviceId>> {
    owner.mirrors.catch_up(&request.space).await?;
    let reached = wait(&owner, &request.space, &request.options, &request.network).await;
    owner.mirrors.write_out(&request.space).await.and(reached)
}

/// Gives the members that the space is in sync with.
pub(super) async fn wait(
    owner: &Owner,
    name: &SpaceName,
    options: &SyncOptions,
    settings: &NetworkSettings,
) -> Result<Vec<DeviceId>> {
    let began = Instant::now();
    let network = owner.network(settings).await?;
    let addresses = [&options.peers[..], &settings.peers].concat();
    let _dialling = network.search(&addresses);
    SyncWait { owner, network, name, options, addresses, own: owner.env().key.id(), began }.run().await
}

/// Starts a barrier between two groups, and gives its verdicts.
async fn start_barrier(space: &Arc<SpaceActor>) -> Result<watch::Receiver<Verdict>> {
    let actor = space.clone();
    let verdicts = space.ask(|open, answer| {
        open.after_commit(move |open, _| {
            let _ = answer.send(Ok(open.add_barrier()));
            actor.wake();
        });
    });
    verdicts.await
}

struct SyncWait<'a> {
    owner: &'a Owner,
    network: &'a Network,
    name: &'a SpaceName,
    options: &'a SyncOptions,
    /// The addresses that were named, by the caller or in the settings.
    addresses: Vec<PeerAddress>,
    own: DeviceId,
    began: Instant,
}

impl SyncWait<'_> {
    async fn run(&self) -> Result<Vec<DeviceId>> {
        let space = self.owner.space(self.name);
        let mut verdicts = start_barrier(&space).await?;
        loop {
            self.check_membership()?;
            let others = self.other_members();
            let may_grow = self.has_open_invitation();
            let waited = self.began.elapsed();
            let timed_out = waited >= self.options.timeout;

            let mut verdict = verdicts.borrow_and_update().clone();
            verdict.synced.retain(|device| self.counts(device));
            verdict.missing.retain(|(device, _)| self.counts(device));
            let any_silent = verdict.silent.iter().any(|device| self.counts(device));

            let reached_all =
                verdict.synced.len() >= others.iter().filter(|device| self.counts(device)).count();
            let grace = if any_silent { SILENT_GRACE } else { DIAL_GRACE };
            let awaits_more = !reached_all && !timed_out && waited < grace;
            if !verdict.synced.is_empty() && verdict.missing.is_empty() && !awaits_more {
                space.run(|replica| replica.flush()).await?;
                return Ok(verdict.synced);
            }
            let is_alone = others.is_empty()
                && !may_grow
                && self.addresses.iter().all(|address| self.network.answerer(address).is_some());
            let is_stuck = verdict.is_stuck && verdict.synced.len() + verdict.missing.len() >= others.len();
            if timed_out || is_alone || is_stuck {
                return Err(if verdict.missing.is_empty() {
                    self.nobody_found()
                } else {
                    self.not_synced(&verdict.missing)
                });
            }
            let pause = LOOK_EVERY.min(self.options.timeout - waited);
            if let Ok(Err(error)) = tokio::time::timeout(pause, verdicts.changed()).await {
                return Err(Error::internal(error));
            }
        }
    }

    /// Whether this wait is for `device`.
    fn counts(&self, device: &DeviceId) -> bool {
        *device != self.own && self.options.device.is_none_or(|only| only == *device)
    }

    fn check_membership(&self) -> Result<()> {
        match self.owner.registry.roster(self.name).and_then(|roster| roster.members.why_out(self.own)) {
            Some(detail) => Err(Error::NotMember { space: self.name.to_string(), detail }),
            None => Ok(()),
        }
    }

    fn other_members(&self) -> Vec<DeviceId> {
        let Some(roster) = self.owner.registry.roster(self.name) else { return Vec::new() };
        roster.members.iter().map(|member| member.id).filter(|id| *id != self.own).collect()
    }

    fn has_open_invitation(&self) -> bool {
        let roster = self.owner.registry.roster(self.name);
        roster.is_some_and(|roster| {
            roster.invitations.iter().any(|open| open.admits(self.own, &System).is_ok())
        })
    }

    /// A device's name and id, for people.
    fn describe(&self, id: &DeviceId) -> String {
        let roster = self.owner.registry.roster(self.name);
        match roster.as_ref().and_then(|roster| roster.members.get(id)) {
            Some(member) => format!("{:?} ({id:?})", member.name),
            None => format!("{id:?}"),
        }
    }

    fn not_synced(&self, missing: &[(DeviceId, String)]) -> Error {
        let each: Vec<_> =
            missing.iter().map(|(id, what)| format!("with {}, {what}", self.describe(id))).collect();
        Error::NotSynced { space: self.name.to_string(), detail: each.join("; ") }
    }

    fn nobody_found(&self) -> Error {
        let roster = self.owner.registry.roster(self.name);
        let is_member = |id| roster.as_ref().is_some_and(|roster| roster.members.get(&id).is_some());
        let others = self.other_members();
        let mut causes = problems::of_device(self.owner);
        if others.is_empty() {
            causes
                .push("it has no other member yet: pair with `parrotlet invite` and `parrotlet join`".into());
        }
        for address in &self.addresses {
            match self.network.answerer(address) {
                Some(id) if is_member(id) => {}
                Some(id) => causes.push(format!(
                    "the device at {address} ({id:?}) is a stranger, not a member of this space"
                )),
                None => causes.push(self.network.explain_silence(address)),
            }
        }
        for id in &others {
            if let Some(problem) = self.owner.env().book().sighting(*id).problem {
                causes.push(format!("{}: {problem}", self.describe(id)));
            }
        }
        causes.push("the other device is off, or Parrotlet is not running there".into());
        Error::NobodyFound {
            sought: format!("member of space {:?}", self.name),
            detail: causes.iter().map(|cause| format!("  - {cause}\n")).collect(),
        }
    }
}
