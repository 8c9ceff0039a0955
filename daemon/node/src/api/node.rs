//! A running device.

use std::{
    collections::{BTreeMap, BTreeSet},
    io,
    net::{SocketAddr, UdpSocket},
    path::Path,
    sync::Arc,
    time::Duration,
};

use parrotlet_replica::{DeviceId, Error, Result, SpaceName, TextUnit};

use super::{
    running::{Errand, Running},
    space::Space,
};
use crate::{
    folder::is_data_folder,
    owner::Handled,
    requests,
    types::{
        Advertisement, Call, Code, Device, Diagnosis, HostOptions, JoinOptions, Joined, NetworkSettings,
        PeerAddress, SpaceStatus, Status, read_relay_link, relay_url,
    },
};

/// How a background sync went for one space.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SyncOutcome {
    /// The space's name on this device.
    pub space: SpaceName,
    /// The members that were reached, or why none was.
    pub reached: Result<Vec<DeviceId>>,
    /// The relays that were reached. With one of them, it is no failure that no member was.
    pub relays: Vec<String>,
}

/// A device: one data folder, open.
///
/// Clones share it. It closes when the last handle of any kind is dropped, or at [`close`](Self::close).
///
/// ```
/// let folder = tempfile::tempdir()?;
/// let node = parrotlet::Options::new(folder.path()).online(false).open()?;
/// node.space("work")?.doc("plan")?.set_text("Ship it").wait()?;
/// assert_eq!(node.spaces().wait()?, ["work".parse()?]);
///
/// node.close()?;
/// assert_eq!(node.spaces().wait(), Err(parrotlet::Error::Closed));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Node(Arc<Running>);

impl Node {
    pub(super) fn open(options: HostOptions) -> Result<Self> {
        let node = Self(Running::start(options)?);
        if node.0.settings.online {
            node.0.stay_online();
            node.listen().wait()?;
        }
        Ok(node)
    }

    /// Submits a request to the folder's owner.
    pub(super) fn call<R: Handled>(&self, request: R) -> Call<R::Output> {
        self.0.call(Arc::new(request))
    }

    pub(super) fn running(&self) -> &Arc<Running> {
        &self.0
    }

    pub(super) fn text_unit(&self) -> TextUnit {
        self.0.settings.unit
    }

    pub(super) fn network(&self) -> NetworkSettings {
        self.0.settings.network.clone()
    }

    /// The data folder, as an absolute path.
    pub fn dir(&self) -> &Path {
        self.0.folder.path()
    }

    /// A handle on a space, which comes into being at its first write or invitation.
    pub fn space(&self, name: impl AsRef<str>) -> Result<Space> {
        Ok(Space::new(self.clone(), name.as_ref().parse()?))
    }

    /// The names of the spaces on this device, without those that it has left.
    pub fn spaces(&self) -> Call<Vec<SpaceName>> {
        self.call(requests::Spaces {})
    }

    /// This device's id and name.
    pub fn device(&self) -> Call<Device> {
        self.call(requests::ReadDevice {})
    }

    /// The device's addresses, its spaces, and how each peer stands. It pings the connected peers first, so
    /// one that has just gone silent delays it by about a second.
    pub fn status(&self) -> Call<Status> {
        self.call(requests::ReadStatus {})
    }

    /// Opens the network unless it is open, and gives the addresses at which peers reach this device.
    pub fn listen(&self) -> Call<Vec<SocketAddr>> {
        self.call(requests::Listen { network: self.network() })
    }

    /// Ends once a daemon owns the folder, which may be at once.
    pub fn wait_daemon(&self) -> Call<()> {
        self.call(requests::AwaitDaemon {})
    }

    /// Joins the space that `code`, or an invitation's link, is for. Its documents follow afterwards.
    ///
    /// Through a relay it may end [`waiting`](Joined::waiting). An online node, or a later sync, then completes it.
    pub fn join(&self, code: &str, mut options: JoinOptions) -> Call<Joined> {
        Call::attempt(|| {
            if read_relay_link(code)?.is_some() {
                options.relay_folder = options.relay_folder.as_deref().map(relay_url).transpose()?;
                return Ok(self.call(requests::JoinByRelay { link: code.into(), options }));
            }
            let (code, addresses) = Code::with_addresses(code)?;
            options.peers.extend(addresses);
            let before = self.status();
            let join = self.call(requests::Join { code, options, network: self.network() });
            Ok(Call::new(async move {
                let before = before.await?;
                let (joined, repeat) = join.await?;
                // The inviter lets a device repeat its code, in case it never stored the first answer.
                let had = |space: &SpaceStatus| {
                    space.name == joined.space && space.peers.iter().any(|peer| peer.id == joined.inviter.id)
                };
                if repeat && before.spaces.iter().any(had) { Err(Error::CodeUsed) } else { Ok(joined) }
            }))
        })
    }

    /// The spaces that this device has asked to join through a relay, and is no member of yet.
    pub fn joining(&self) -> Call<Vec<SpaceName>> {
        let joining = self.call(requests::Joining {});
        Call::new(async {
            match joining.await {
                // The owner is of release 0.1.
                Err(Error::Unsupported { .. }) => Ok(Vec::new()),
                joining => joining,
            }
        })
    }

    /// Finishes the writes that were submitted, says goodbye to peers and frees the folder. This blocks.
    ///
    /// Waits end, and later calls on any handle fail, with [`Error::Closed`].
    pub fn close(&self) -> Result<()> {
        self.0.close()
    }

    /// For a daemon, which has no calls that would tell it: ends only if the node has stopped working, with the cause.
    #[doc(hidden)]
    pub fn wait_failed(&self) -> Call<()> {
        self.0.failure()
    }

    /// Names this device, in all its spaces and in those that it joins later.
    pub fn rename(&self, name: &str) -> Call<()> {
        Call::attempt(|| Ok(self.call(requests::Rename { name: name.parse()? })))
    }

    /// Finishes the writes that were submitted, says goodbye to peers, and releases all sockets and file locks.
    ///
    /// Until [`resume`](Self::resume), calls fail with [`Error::Suspended`].
    /// Watches stay, and go on afterwards.
    pub fn suspend(&self) -> Call<()> {
        self.0.change_desired(|desired| desired.suspended = true)
    }

    /// For an app in the background. Until [`resume`](Self::resume), the node is suspended whenever no call is
    /// under way. A call wakes it, and a second after the last one it is suspended again.
    ///
    /// Waiting for a watch's next event is no call. After [`suspend`](Self::suspend), calls fail all the same.
    pub fn suspend_when_idle(&self) -> Call<()> {
        self.0.change_desired(|desired| {
            desired.suspends_when_idle = true;
            desired.roused = desired.calls > 0;
        })
    }

    /// Opens the folder and the network again, and keeps them open. Calls made after this one need not wait for it.
    pub fn resume(&self) -> Call<()> {
        self.0.change_desired(|desired| {
            desired.suspended = false;
            desired.suspends_when_idle = false;
            desired.roused = false;
        })
    }

    /// A duplicate of the node's UDP socket, by which a host can tie it to one network. Do not read from it, and drop it soon.
    ///
    /// It is `None` while the network is closed, or another process owns the folder. Whenever the
    /// [advertisement](Self::advertisement) has a new name, the node has a new socket.
    pub fn duplicate_socket(&self) -> Result<Option<UdpSocket>> {
        self.0.duplicate_socket()
    }

    /// Says that the device is on another network now. The socket and discovery are rebuilt, and all members dialled.
    pub fn network_changed(&self) -> Call<()> {
        self.0.call_without_waking(Arc::new(requests::NetworkChanged {}))
    }

    /// Syncs all spaces for at most `timeout`, for a background task. A suspended node is woken
    /// for this, and is suspended again when the call ends or is dropped.
    pub fn sync_now(&self, timeout: Duration) -> Call<Vec<SyncOutcome>> {
        let (mut errand, woken) = Errand::begin(&self.0);
        let node = self.clone();
        Call::new(async move {
            let outcomes = match woken.await {
                Ok(()) => node.sync_all(timeout).await,
                Err(error) => Err(error),
            };
            if let Some(asleep) = errand.end() {
                asleep.await?;
            }
            outcomes
        })
    }

    async fn sync_all(self, timeout: Duration) -> Result<Vec<SyncOutcome>> {
        // All the waits start before any is awaited, so they share the time.
        let mut waits = Vec::new();
        let joining = self.joining().await?;
        for name in self.spaces().await?.into_iter().chain(joining).collect::<BTreeSet<_>>() {
            let wait = self.space(&name)?.sync(timeout);
            waits.push((name, wait));
        }
        let mut outcomes = Vec::new();
        for (space, wait) in waits {
            let reached = wait.await;
            let relays = reached.as_ref().map(|reached| reached.relays.clone()).unwrap_or_default();
            outcomes.push(SyncOutcome { space, reached: reached.map(|reached| reached.devices), relays });
        }
        Ok(outcomes)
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
        self.0.call_without_waking(Arc::new(requests::ReportPeer { name: name.into(), txt, addresses }))
    }

    /// Reads all that is stored, and looks for damage. With `peers` it also compares content with the members that it reaches.
    pub fn doctor(&self, peers: bool) -> Call<Diagnosis> {
        self.call(requests::Doctor { repair: false, network: peers.then(|| self.network()) })
    }

    /// Like `doctor`, and repairs what it finds. Damaged data is set aside and never deleted. What is
    /// lost here comes back with the next sync.
    pub fn repair(&self, peers: bool) -> Call<Diagnosis> {
        Call::attempt(|| {
            self.0.check_writable()?;
            Ok(self.call(requests::Doctor { repair: true, network: peers.then(|| self.network()) }))
        })
    }

    /// Makes `folder`, which must be new or empty, a copy of the data folder that opens as it is. Writes go on meanwhile.
    pub fn backup(&self, folder: impl AsRef<Path>) -> Call<()> {
        Call::attempt(|| {
            let folder = std::path::absolute(&folder).map_err(|error| Error::file(folder.as_ref(), error))?;
            let copied = self.call(requests::Backup { folder: folder.clone() });
            Ok(Call::new(async move {
                copied.await?;
                // A service may have a /tmp of its own, which goes when it stops.
                if !is_data_folder(&folder) {
                    let unseen = "the daemon sees another folder under that name, so this is no backup";
                    return Err(Error::file(&folder, io::Error::other(unseen)));
                }
                Ok(())
            }))
        })
    }
}
