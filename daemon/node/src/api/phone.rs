//! What an app on a phone needs of its node: suspending, background sync, and discovery by the system.

use std::{collections::BTreeMap, time::Duration};

use parrotlet_replica::{DeviceId, Result, SpaceName};

use super::node::Node;
use crate::{
    requests,
    types::{Advertisement, Call, PeerAddress},
};

/// How a background sync went for one space.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SyncOutcome {
    pub space: SpaceName,
    /// The members that were reached, or why none was.
    pub reached: Result<Vec<DeviceId>>,
}

/// Keeps a suspended node awake.
struct Errand(Option<Node>);

impl Errand {
    fn end(&mut self) -> Option<Call<()>> {
        self.0.take().map(|node| node.change_desired(|desired| desired.errands -= 1))
    }
}

impl Drop for Errand {
    fn drop(&mut self) {
        self.end();
    }
}

impl Node {
    /// Finishes the writes that were submitted, says goodbye to peers, and releases all sockets and file locks.
    ///
    /// Until [`resume`](Self::resume), calls fail with [`Error::Suspended`](crate::Error::Suspended).
    /// Watches stay, and go on afterwards.
    pub fn suspend(&self) -> Call<()> {
        self.change_desired(|desired| desired.suspended = true)
    }

    /// Opens the folder and the network again. Calls made after this one need not wait for it.
    pub fn resume(&self) -> Call<()> {
        self.change_desired(|desired| desired.suspended = false)
    }

    /// Says that the device is on another network now. The socket and discovery are rebuilt, and all members dialled.
    pub fn network_changed(&self) -> Call<()> {
        self.call(requests::NetworkChanged {})
    }

    /// Syncs all spaces for at most `timeout`, for a background task. A suspended node is woken
    /// for this, and is suspended again when the call ends or is dropped.
    pub fn sync_now(&self, timeout: Duration) -> Call<Vec<SyncOutcome>> {
        let (woken, mut errand, node) =
            (self.change_desired(|desired| desired.errands += 1), Errand(Some(self.clone())), self.clone());
        let sync = async move {
            woken.await?;
            let wait = |space: SpaceName| Ok((node.space(&space)?.wait_synced(timeout), space));
            let mut outcomes = Vec::new();
            for (wait, space) in node.spaces().await?.into_iter().map(wait).collect::<Result<Vec<_>>>()? {
                outcomes.push(SyncOutcome { space, reached: wait.await });
            }
            Ok(outcomes)
        };
        Call::new(async move {
            let outcomes = sync.await;
            if let Some(asleep) = errand.end() {
                asleep.await?;
            }
            outcomes
        })
    }

    /// What to advertise, once that differs from `known`. For a host that does discovery itself, with mDNS off.
    pub fn advertisement(&self, known: Option<Advertisement>) -> Call<Advertisement> {
        self.call(requests::NextAdvertisement { unless: known, network: self.network() })
    }

    /// Reports a service that the host has found, or with no `addresses` that it has gone.
    pub fn report_peer(
        &self,
        name: &str,
        txt: BTreeMap<String, String>,
        addresses: Vec<PeerAddress>,
    ) -> Call<()> {
        self.call(requests::ReportPeer { name: name.into(), txt, addresses })
    }
}
