//! `sync`: deciding when the wait is over, and explaining one that fails.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use parrotlet_replica::{DeviceId, Error, Result, SpaceName};
use parrotlet_sync::Verdict;
use tokio::{sync::watch, time::Instant};

use super::{Owner, problems};
use crate::{
    net::Network,
    platform::System,
    requests::{SyncSpace, WaitSynced},
    spaces::SpaceActor,
    types::{NetworkSettings, PeerAddress, Reached, SyncOptions},
};

/// Once one member is done with, how long others get that are connected but silent, or being dialled.
const SILENT_GRACE: Duration = Duration::from_secs(2);
const DIAL_GRACE: Duration = Duration::from_millis(400);
/// A longer time would overflow a deadline.
const LONGEST_WAIT: Duration = Duration::from_secs(366 * 24 * 60 * 60);
const LOOK_EVERY: Duration = Duration::from_millis(100);

pub(super) async fn wait_synced(owner: Arc<Owner>, request: Arc<WaitSynced>) -> Result<Vec<DeviceId>> {
    Ok(sync(&owner, &request.space, &request.options, &request.network).await?.devices)
}

pub(super) async fn sync_space(owner: Arc<Owner>, request: Arc<SyncSpace>) -> Result<Reached> {
    sync(&owner, &request.space, &request.options, &request.network).await
}

/// The space's mirrors take in their folders' changes first, and write out what has come afterwards, even if that is not all.
async fn sync(
    owner: &Owner,
    name: &SpaceName,
    options: &SyncOptions,
    settings: &NetworkSettings,
) -> Result<Reached> {
    if let Ok(finished) = tokio::time::timeout(options.timeout, owner.relays.finish_joining(name)).await {
        finished?;
    }
    owner.mirrors.catch_up(name).await?;
    let reached = wait_with_relays(owner, name, options, settings).await;
    owner.mirrors.write_out(name).await.and(reached)
}

/// The relays that are in sync by `deadline`, and why each other is not.
async fn sync_relays(
    owner: &Owner,
    name: &SpaceName,
    deadline: Instant,
    is_any_synced: &AtomicBool,
) -> (Vec<String>, Vec<Error>) {
    let mut unfinished = owner.registry.roster(name).map(|roster| roster.relays.clone()).unwrap_or_default();
    let mut syncs = owner.relays.sync_each(name);
    let mut reached = Vec::new();
    let mut failures = Vec::new();
    while let Ok(Some(Ok((relay, synced)))) = tokio::time::timeout_at(deadline, syncs.join_next()).await {
        unfinished.retain(|other| other.address != relay.address);
        is_any_synced.fetch_or(synced.is_ok(), Ordering::SeqCst);
        match synced {
            Ok(()) => reached.push(relay.address.to_string()),
            Err(error) => failures.push(error),
        }
    }
    let detail = "it did not finish in time; what has moved is kept, so sync again or allow more time";
    failures.extend(
        unfinished
            .iter()
            .map(|relay| Error::Relay { relay: relay.address.to_string(), detail: detail.into() }),
    );
    reached.sort();
    (reached, failures)
}

/// Waits for the members and the relays side by side. Either will do, unless one member is asked for.
pub(super) async fn wait_with_relays(
    owner: &Owner,
    name: &SpaceName,
    options: &SyncOptions,
    settings: &NetworkSettings,
) -> Result<Reached> {
    let deadline = Instant::now() + options.timeout.min(LONGEST_WAIT);
    owner.registry.load().await?;
    let count_relays = || owner.registry.roster(name).map_or(0, |roster| roster.relays.len());
    if count_relays() == 0 || options.device.is_some() {
        return Ok(Reached { devices: wait(owner, name, options, settings).await?, relays: Vec::new() });
    }
    let has_relay = AtomicBool::new(false);
    let members = wait_unless(owner, name, options, settings, &has_relay);
    let (devices, mut relays) = tokio::join!(members, sync_relays(owner, name, deadline, &has_relay));
    let has_met = devices.as_ref().is_ok_and(|devices| !devices.is_empty());
    if !relays.0.is_empty() && (has_met || count_relays() > 1) {
        // Each gets what the others have brought.
        let members = async {
            if has_met {
                wait_unless(owner, name, options, settings, &has_relay).await.map(drop)
            } else {
                Ok(())
            }
        };
        (_, relays) = tokio::join!(members, sync_relays(owner, name, deadline, &has_relay));
    }
    check_membership(owner, name)?;
    match (devices, relays) {
        (Ok(devices), (relays, _)) if has_met || !relays.is_empty() => Ok(Reached { devices, relays }),
        (Err(Error::NobodyFound { .. } | Error::Network { .. }), (relays, _)) if !relays.is_empty() => {
            Ok(Reached { devices: Vec::new(), relays })
        }
        (Ok(_) | Err(Error::NobodyFound { .. }), (_, failures)) => {
            let each: Vec<_> = failures.iter().map(Error::to_string).collect();
            Err(Error::NotSynced {
                space: name.to_string(),
                detail: format!("no member was found, and {}", each.join("; ")),
            })
        }
        (Err(error), _) => Err(error),
    }
}

/// Gives the members that the space is in sync with.
pub(super) async fn wait(
    owner: &Owner,
    name: &SpaceName,
    options: &SyncOptions,
    settings: &NetworkSettings,
) -> Result<Vec<DeviceId>> {
    wait_unless(owner, name, options, settings, &AtomicBool::new(false)).await
}

/// Once `has_relay` is set, only the members that are there already are waited for.
async fn wait_unless(
    owner: &Owner,
    name: &SpaceName,
    options: &SyncOptions,
    settings: &NetworkSettings,
    has_relay: &AtomicBool,
) -> Result<Vec<DeviceId>> {
    let began = Instant::now();
    let network = owner.network(settings).await?;
    let addresses = [&options.peers[..], &settings.peers].concat();
    let _dialling = network.search(&addresses);
    SyncWait { owner, network, name, options, addresses, own: owner.env().key.id(), began, has_relay }
        .run()
        .await
}

fn check_membership(owner: &Owner, name: &SpaceName) -> Result<()> {
    match owner.registry.roster(name).and_then(|roster| roster.members.why_out(owner.env().key.id())) {
        Some(detail) => Err(Error::NotMember { space: name.to_string(), detail }),
        None => Ok(()),
    }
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
    has_relay: &'a AtomicBool,
}

impl SyncWait<'_> {
    async fn run(&self) -> Result<Vec<DeviceId>> {
        let space = self.owner.space(self.name);
        let mut verdicts = start_barrier(&space).await?;
        loop {
            check_membership(self.owner, self.name)?;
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
            let has_reached_any = !verdict.synced.is_empty() || self.has_relay.load(Ordering::SeqCst);
            if has_reached_any && verdict.missing.is_empty() && !awaits_more {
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
