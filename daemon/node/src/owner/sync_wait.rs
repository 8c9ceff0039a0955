//! `sync`: deciding when the wait is over, and explaining one that fails.

use std::{sync::Arc, time::Duration};

use parrotlet_replica::{DeviceId, Error, Result, SpaceName};
use parrotlet_sync::{Barrier, Verdict};
use tokio::{
    sync::{oneshot, watch},
    time::Instant,
};

use super::Owner;
use crate::{net::Network, platform::System, requests::WaitSynced, spaces::SpaceActor, types::PeerAddress};

/// Once one member is done with, how long others get that are connected but silent, or being dialled.
const SILENT_GRACE: Duration = Duration::from_secs(2);
const DIAL_GRACE: Duration = Duration::from_millis(400);
const LOOK_EVERY: Duration = Duration::from_millis(100);

impl SpaceActor {
    async fn barrier(self: &Arc<Self>) -> Result<watch::Receiver<Verdict>> {
        let (started, verdicts) = oneshot::channel();
        let this = self.clone();
        self.post(|open_space| match open_space {
            Ok(open_space) => open_space.after_commit(move |open_space, _| {
                let (sender, receiver) = watch::channel(Verdict::default());
                open_space.barriers.push((Barrier::new(&open_space.replica), sender));
                let _ = started.send(Ok(receiver));
                this.wake();
            }),
            Err(error) => drop(started.send(Err(error))),
        });
        verdicts.await.map_err(Error::internal)?
    }
}

impl Owner {
    /// The space's other members, and whether an invitation could add one.
    fn company(&self, space: &SpaceName) -> (Vec<DeviceId>, bool) {
        let (own, roster) = (self.registry.env.key.id(), self.registry.roster(space));
        let others = roster.iter().flat_map(|roster| roster.members.iter()).map(|member| member.id);
        let mut invitations = roster.iter().flat_map(|roster| &roster.invitations);
        (others.filter(|id| *id != own).collect(), invitations.any(|open| open.admits(own, &System).is_ok()))
    }

    pub async fn wait_synced(self: Arc<Self>, op: Arc<WaitSynced>) -> Result<Vec<DeviceId>> {
        let (began, only, own) = (Instant::now(), op.options.device, self.registry.env.key.id());
        let network = self.network(&op.network).await?;
        let addresses = [&op.options.peers[..], &op.network.peers].concat();
        let _dialling = network.dial_also(&addresses);
        let (space, counts) = (self.space(&op.space), |device: &DeviceId| {
            only.is_none_or(|only| only == *device) && *device != own
        });
        let mut verdicts = space.barrier().await?;
        loop {
            if let Some(detail) =
                self.registry.roster(&op.space).and_then(|roster| roster.members.why_out(own))
            {
                return Err(Error::NotMember { space: op.space.to_string(), detail });
            }
            let (others, invited) = self.company(&op.space);
            let waited = began.elapsed();
            let timed_out = waited >= op.options.timeout;
            let (synced, missing, silent): (Vec<_>, Vec<_>, _) = {
                let verdict = verdicts.borrow_and_update();
                let missing = verdict.missing.iter().filter(|(device, _)| counts(device)).cloned().collect();
                (
                    verdict.synced.iter().copied().filter(counts).collect(),
                    missing,
                    verdict.silent.iter().any(counts),
                )
            };
            let all = synced.len() >= others.iter().filter(|device| counts(device)).count();
            let patient = !all && !timed_out && waited < if silent { SILENT_GRACE } else { DIAL_GRACE };
            if !synced.is_empty() && missing.is_empty() && !patient {
                space.run(|replica| replica.flush()).await?;
                return Ok(synced);
            }
            let hopeless = others.is_empty()
                && !invited
                && addresses.iter().all(|address| network.answerer(address).is_some());
            if timed_out || hopeless {
                return Err(self.explain(&op.space, network, &addresses, missing));
            }
            let changed =
                tokio::time::timeout(LOOK_EVERY.min(op.options.timeout - waited), verdicts.changed()).await;
            changed.unwrap_or(Ok(())).map_err(Error::internal)?;
        }
    }

    fn explain(
        &self,
        space: &SpaceName,
        network: &Network,
        addresses: &[PeerAddress],
        missing: Vec<(DeviceId, String)>,
    ) -> Error {
        let roster = self.registry.roster(space);
        let member = |id: &DeviceId| roster.as_ref().and_then(|roster| roster.members.get(id));
        let name = |id: &DeviceId| {
            member(id).map_or(format!("{id:?}"), |member| format!("{:?} ({id:?})", member.name))
        };
        if !missing.is_empty() {
            let each: Vec<_> =
                missing.iter().map(|(id, what)| format!("with {}, {what}", name(id))).collect();
            return Error::NotSynced { space: space.to_string(), detail: each.join("; ") };
        }
        let (others, _) = self.company(space);
        let mut causes = Vec::new();
        if others.is_empty() {
            causes.push(
                "it has no other member yet: pair with `parrotlet invite` and `parrotlet join`".to_owned(),
            );
        }
        for address in addresses {
            causes.extend(match network.answerer(address) {
                Some(id) if member(&id).is_some() => None,
                Some(id) => Some(format!(
                    "the device at {address} ({id:?}) is a stranger, not a member of this space"
                )),
                None => Some(format!("nothing answered at {address}")),
            });
        }
        causes.extend(others.iter().filter_map(|id| {
            Some(format!("{}: {}", name(id), self.registry.env.book().sighting(*id).problem?))
        }));
        causes.push("the other device is off, or Parrotlet is not running there".into());
        Error::NobodyFound {
            sought: format!("member of space {space:?}"),
            detail: causes.iter().map(|cause| format!("  - {cause}\n")).collect(),
        }
    }
}
