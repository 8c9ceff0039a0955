//! A running device.

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    sync::{Arc, Mutex},
};

use parrotlet_replica::{Error, Result, SpaceName, TextUnit, Value, limits};
use parrotlet_sync::presence::{self, Topic};
use tokio::{runtime::Runtime, sync::watch, task::JoinHandle};

use super::space::Space;
use crate::{
    folder::{Folder, Settings},
    ipc::{Applied, DesiredState, Ownership, Router},
    owner::Handled,
    platform::lock,
    requests::{self, Kind},
    types::{Call, Code, Device, HostOptions, JoinOptions, Joined, NetworkSettings, Status},
};

/// A device: one data folder, open.
///
/// Clones share it. It closes when the last handle of any kind is dropped, or at [`close`](Self::close).
#[derive(Clone)]
pub struct Node(Arc<Shared>);

struct Shared {
    folder: Arc<Folder>,
    settings: Arc<Settings>,
    router: Arc<Router>,
    desired: watch::Sender<DesiredState>,
    applied: watch::Receiver<Applied>,
    running: Mutex<Option<(Runtime, JoinHandle<Result<()>>)>>,
    /// The operation behind each presence value that this node shows.
    shown: Mutex<BTreeMap<(SpaceName, Topic), u64>>,
    /// A forked process has none of the node's threads, and perhaps locks that they held.
    process: u32,
}

impl Shared {
    fn check_process(&self) -> Result<()> {
        (self.process == std::process::id()).then_some(()).ok_or(Error::Forked)
    }

    fn close(&self) -> Result<()> {
        self.check_process()?;
        // The lock is held throughout, so that no caller returns before the folder is free.
        let mut running = lock(&self.running);
        let Some((runtime, ownership)) = running.take() else { return Ok(()) };
        self.desired.send_modify(|desired| desired.closed = true);
        let closed = pollster::block_on(ownership).map_err(Error::internal);
        runtime.shutdown_background();
        closed?
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        if self.check_process().is_err() {
            // They belong to the parent, which may still be using them.
            std::mem::forget((
                self.running.get_mut().ok().and_then(Option::take),
                self.router.clone(),
                self.desired.clone(),
            ));
        } else if let Err(error) = self.close() {
            tracing::warn!(%error, "the node did not close cleanly");
        }
    }
}

/// Keeps the node alive for a call, and cancels the call if it is dropped unanswered.
struct Interest(Node, Option<u64>);

impl Drop for Interest {
    fn drop(&mut self) {
        self.1
            .filter(|_| self.0.0.check_process().is_ok())
            .into_iter()
            .for_each(|id| self.0.0.router.cancel(id));
    }
}

impl Node {
    pub(crate) fn open(options: HostOptions) -> Result<Self> {
        let folder = Arc::new(Folder::open(&options.dir)?);
        let (settings, router) = (Arc::new(Settings::read(options, &folder.config())?), Router::new());
        let mut runtime = tokio::runtime::Builder::new_multi_thread();
        // One thread for sockets and timers. SQLite and Loro run on the others, which come and go.
        let runtime =
            runtime.worker_threads(1).max_blocking_threads(32).thread_name("parrotlet").enable_all().build();
        let runtime = runtime.map_err(Error::internal)?;
        let ((desired, desired_states), (tell, applied)) =
            (watch::channel(DesiredState::default()), watch::channel(None));
        let ownership = Ownership {
            folder: folder.clone(),
            settings: settings.clone(),
            router: router.clone(),
            desired: desired_states,
            applied: tell,
        };
        let (ownership, process) = (runtime.spawn(ownership.run()), std::process::id());
        let running = Mutex::new(Some((runtime, ownership)));
        let node = Self(Arc::new(Shared {
            folder,
            settings,
            router,
            desired,
            applied,
            running,
            shown: Mutex::default(),
            process,
        }));
        node.granted(0).wait()?;
        if node.0.settings.online {
            // It is never answered, so each new owner gets it again.
            node.0.router.submit(Arc::new(requests::StayOnline { network: node.network() }));
            node.listen().wait()?;
        }
        Ok(node)
    }

    pub(crate) fn call<R: Handled>(&self, op: impl Into<Arc<R>>) -> Call<R::Output> {
        Call::attempt(|| {
            self.0.check_process()?;
            let desired = *self.0.desired.borrow();
            if !desired.is_awake() && R::KIND != Kind::Watch {
                return Err(if desired.closed { Error::Closed } else { Error::Suspended });
            }
            if self.0.settings.read_only && matches!(R::KIND, Kind::Write | Kind::SlowWrite) {
                return Err(Error::ReadOnly);
            }
            let (id, result) = self.0.router.submit(op.into());
            let interest = Interest(self.clone(), (R::KIND != Kind::Write).then_some(id));
            Ok(Call::new(async move {
                let _interest = interest;
                result.await.unwrap_or(Err(Error::Closed))
            }))
        })
    }

    pub(super) fn publish(&self, space: &SpaceName, topic: Topic, value: Value) -> Result<()> {
        self.0.check_process()?;
        presence::check(&topic, &value)?;
        if self.0.desired.borrow().closed {
            return Err(Error::Closed);
        }
        let (mut shown, place) = (lock(&self.0.shown), (space.clone(), topic.clone()));
        let replaced = if value == Value::Null {
            shown.remove(&place)
        } else if shown.contains_key(&place)
            || shown.keys().filter(|other| other.0 == *space).count() < limits::PRESENCE_VALUES
        {
            let publish = requests::Publish { space: space.clone(), topic, value };
            shown.insert(place, self.0.router.submit(Arc::new(publish)).0)
        } else {
            return Err(presence::too_many());
        };
        replaced.into_iter().for_each(|old| self.0.router.cancel(old));
        Ok(())
    }

    pub(crate) fn assets_root(&self) -> std::path::PathBuf {
        self.0.folder.assets()
    }

    /// For work that writes files before it submits its operation.
    pub(crate) fn check_writable(&self) -> Result<()> {
        self.0.check_process()?;
        if self.0.settings.read_only { Err(Error::ReadOnly) } else { Ok(()) }
    }

    /// Changes the state that the host wants the node in, and ends when that has been acted on.
    pub(super) fn change_desired(&self, change: impl FnOnce(&mut DesiredState)) -> Call<()> {
        Call::attempt(|| {
            self.0.check_process()?;
            let mut changed = DesiredState::default();
            self.0.desired.send_modify(|desired| {
                change(desired);
                desired.turn += 1;
                changed = *desired;
            });
            if changed.is_awake() {
                self.0.router.wake();
            }
            Ok(self.granted(changed.turn))
        })
    }

    fn granted(&self, turn: u64) -> Call<()> {
        let node = self.clone();
        Call::new(async move {
            let mut applied = node.0.applied.clone();
            let reached =
                applied.wait_for(|applied| applied.as_ref().is_some_and(|(done, _)| *done >= turn)).await;
            reached.ok().and_then(|applied| applied.clone()).map_or(Err(Error::Closed), |(_, result)| result)
        })
    }

    pub(crate) fn text_unit(&self) -> TextUnit {
        self.0.settings.unit
    }

    pub(crate) fn network(&self) -> NetworkSettings {
        self.0.settings.network.clone()
    }

    /// The data folder, as an absolute path.
    pub fn dir(&self) -> &std::path::Path {
        self.0.folder.path()
    }

    /// A handle on a space, which comes into being at its first write or invitation.
    pub fn space(&self, name: impl AsRef<str>) -> Result<Space> {
        Ok(Space::new(self.clone(), name.as_ref().parse()?))
    }

    pub fn spaces(&self) -> Call<Vec<SpaceName>> {
        self.call(requests::Spaces {})
    }

    /// This device's id and name.
    pub fn device(&self) -> Call<Device> {
        self.call(requests::ReadDevice {})
    }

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
    pub fn join(&self, code: &str, mut options: JoinOptions) -> Call<Joined> {
        Call::attempt(|| {
            let (code, addresses) = Code::with_addresses(code)?;
            options.peers.extend(addresses);
            let (before, join) =
                (self.status(), self.call(requests::Join { code, options, network: self.network() }));
            Ok(Call::new(async move {
                let (before, (joined, repeat)) = (before.await?, join.await?);
                // The inviter lets a device repeat its code, in case it never stored the first answer.
                let had = |space: &crate::types::SpaceStatus| {
                    space.name == joined.space && space.peers.iter().any(|peer| peer.id == joined.inviter.id)
                };
                if repeat && before.spaces.iter().any(had) { Err(Error::CodeUsed) } else { Ok(joined) }
            }))
        })
    }

    /// Finishes the writes that were submitted, says goodbye to peers and frees the folder. This blocks.
    ///
    /// Waits end, and later calls on any handle fail, with [`Error::Closed`].
    pub fn close(&self) -> Result<()> {
        self.0.close()
    }
}
