//! What all the handles of one node share: its threads, its router, and the state that its host wants.

use std::{
    collections::BTreeMap,
    net::UdpSocket,
    sync::{Arc, Mutex},
};

use parrotlet_replica::{Error, Result, SpaceName, Value, limits};
use parrotlet_sync::presence::{self, Topic};
use tokio::{runtime::Runtime, sync::watch, task::JoinHandle};

use super::idling;
use crate::{
    folder::{Folder, Settings},
    ipc::{Applied, DesiredState, Ownership, Router},
    owner::Handled,
    platform::lock,
    requests::{self, Kind},
    types::{Call, HostOptions},
};

/// Dropping it closes the node.
pub(super) struct Running {
    pub folder: Arc<Folder>,
    pub settings: Arc<Settings>,
    router: Arc<Router>,
    desired: watch::Sender<DesiredState>,
    applied: watch::Receiver<Applied>,
    /// With the task that holds the folder. `None` once closed.
    runtime: Mutex<Option<(Runtime, JoinHandle<Result<()>>)>>,
    /// The id of the request behind each presence value that this node shows.
    shown: Mutex<BTreeMap<(SpaceName, Topic), u64>>,
    /// A forked process has none of the node's threads, and perhaps locks that they held.
    process: u32,
}

impl Running {
    /// Blocks until this process owns the folder, or is attached to its owner.
    pub fn start(options: HostOptions) -> Result<Arc<Self>> {
        let folder = Arc::new(Folder::open(&options.dir)?);
        let settings = Arc::new(Settings::read(options, &folder.config())?);
        let router = Router::new();
        // One thread for sockets and timers. SQLite and Loro run on the others, which come and go.
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(1)
            .max_blocking_threads(32)
            .thread_name("parrotlet")
            .enable_all()
            .build()
            .map_err(Error::internal)?;
        let (desired, desired_states) = watch::channel(DesiredState::default());
        let (tell_applied, applied) = watch::channel(None);
        let ownership = Ownership {
            folder: folder.clone(),
            settings: settings.clone(),
            router: router.clone(),
            desired: desired_states,
            applied: tell_applied,
        };
        let ownership = runtime.spawn(ownership.run());
        runtime.spawn(idling::suspend_after_calls(desired.clone()));
        let running = Arc::new(Self {
            folder,
            settings,
            router,
            desired,
            applied,
            runtime: Mutex::new(Some((runtime, ownership))),
            shown: Mutex::default(),
            process: std::process::id(),
        });
        running.applied(0).wait()?;
        Ok(running)
    }

    fn check_process(&self) -> Result<()> {
        if self.process == std::process::id() { Ok(()) } else { Err(Error::Forked) }
    }

    /// For work that writes files before it submits its request.
    pub fn check_writable(&self) -> Result<()> {
        self.check_process()?;
        if self.settings.read_only { Err(Error::ReadOnly) } else { Ok(()) }
    }

    /// Keeps a node that suspends when idle awake, until `call` has ended.
    pub fn awake_for<T: Send + 'static>(self: &Arc<Self>, call: impl FnOnce() -> Call<T>) -> Call<T> {
        Call::attempt(|| {
            self.check_process()?;
            idling::begin_call(&self.desired, &self.router);
            let busy = Busy(self.clone());
            let call = call();
            Ok(Call::new(async move {
                let _busy = busy;
                call.await
            }))
        })
    }

    pub fn call<R: Handled>(self: &Arc<Self>, request: Arc<R>) -> Call<R::Output> {
        match R::KIND {
            Kind::Watch => self.call_without_waking(request),
            _ => self.awake_for(|| self.call_without_waking(request)),
        }
    }

    pub fn duplicate_socket(&self) -> Result<Option<UdpSocket>> {
        self.check_process()?;
        self.router.embedded_owner().map_or(Ok(None), |owner| owner.duplicate_socket())
    }

    pub fn call_without_waking<R: Handled>(self: &Arc<Self>, request: Arc<R>) -> Call<R::Output> {
        Call::attempt(|| {
            self.check_process()?;
            let desired = *self.desired.borrow();
            if !desired.is_awake() && R::KIND != Kind::Watch {
                return Err(if desired.closed { Error::Closed } else { Error::Suspended });
            }
            if self.settings.read_only && matches!(R::KIND, Kind::Write | Kind::SlowWrite) {
                return Err(Error::ReadOnly);
            }
            let (id, result) = self.router.submit(request);
            let interest =
                Interest { running: self.clone(), cancels: (R::KIND != Kind::Write).then_some(id) };
            Ok(Call::new(async move {
                let _interest = interest;
                result.await.unwrap_or(Err(Error::Closed))
            }))
        })
    }

    /// Keeps the network open for as long as the node is, whoever owns the folder.
    pub fn stay_online(&self) {
        self.router.submit(Arc::new(requests::StayOnline { network: self.settings.network.clone() }));
    }

    /// Shows a presence value, or with null takes it away.
    pub fn publish(&self, space: &SpaceName, topic: Topic, value: Value) -> Result<()> {
        self.check_process()?;
        presence::check(&topic, &value)?;
        if self.desired.borrow().closed {
            return Err(Error::Closed);
        }
        let mut shown = lock(&self.shown);
        let place = (space.clone(), topic.clone());
        let replaced = if value == Value::Null {
            shown.remove(&place)
        } else {
            let count = || shown.keys().filter(|(other, _)| other == space).count();
            if !shown.contains_key(&place) && count() >= limits::PRESENCE_VALUES {
                return Err(presence::too_many());
            }
            let (id, _) =
                self.router.submit(Arc::new(requests::Publish { space: space.clone(), topic, value }));
            shown.insert(place, id)
        };
        if let Some(replaced) = replaced {
            self.router.cancel(replaced);
        }
        Ok(())
    }

    /// Changes the state that the host wants the node in, and ends when that has been acted on.
    pub fn change_desired(self: &Arc<Self>, change: impl FnOnce(&mut DesiredState)) -> Call<()> {
        Call::attempt(|| {
            self.check_process()?;
            let mut changed = DesiredState::default();
            self.desired.send_modify(|desired| {
                change(desired);
                desired.turn += 1;
                changed = *desired;
            });
            if changed.is_awake() {
                self.router.wake();
            }
            Ok(self.applied(changed.turn))
        })
    }

    /// Ends when the desired state of this turn, or a later one, has been acted on.
    fn applied(self: &Arc<Self>, turn: u64) -> Call<()> {
        let this = self.clone();
        Call::new(async move {
            let mut applied = this.applied.clone();
            let reached =
                applied.wait_for(|applied| applied.as_ref().is_some_and(|(done, _)| *done >= turn)).await;
            match reached.as_deref() {
                Ok(Some((_, result))) => result.clone(),
                _ => Err(Error::Closed),
            }
        })
    }

    /// Ends with the cause once the node has lost its hold on the folder, and could not get it back.
    pub fn failure(self: &Arc<Self>) -> Call<()> {
        let mut applied = self.applied.clone();
        Call::new(async move {
            match applied.wait_for(|applied| matches!(applied, Some((_, Err(_))))).await.as_deref() {
                Ok(Some((_, result))) => result.clone(),
                _ => Err(Error::Closed),
            }
        })
    }

    pub fn close(&self) -> Result<()> {
        self.check_process()?;
        // The lock is held throughout, so that no caller returns before the folder is free.
        let mut slot = lock(&self.runtime);
        let Some((runtime, ownership)) = slot.take() else { return Ok(()) };
        self.desired.send_modify(|desired| desired.closed = true);
        let closed = pollster::block_on(ownership).map_err(Error::internal);
        runtime.shutdown_background();
        closed?
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if self.check_process().is_err() {
            // They belong to the parent, which may still be using them.
            std::mem::forget(self.runtime.get_mut().ok().and_then(Option::take));
            std::mem::forget(self.router.clone());
            std::mem::forget(self.desired.clone());
        } else if let Err(error) = self.close() {
            tracing::warn!(%error, "the node did not close cleanly");
        }
    }
}

/// Counts as a call under way until it is dropped.
struct Busy(Arc<Running>);

impl Drop for Busy {
    fn drop(&mut self) {
        if self.0.check_process().is_ok() {
            idling::end_call(&self.0.desired);
        }
    }
}

/// Keeps the node alive for a call.
struct Interest {
    running: Arc<Running>,
    /// The request to cancel if the call is dropped unanswered.
    cancels: Option<u64>,
}

impl Drop for Interest {
    fn drop(&mut self) {
        if let Some(id) = self.cancels
            && self.running.check_process().is_ok()
        {
            self.running.router.cancel(id);
        }
    }
}

/// Keeps a suspended node awake until it is ended or dropped.
pub(super) struct Errand(Option<Arc<Running>>);

impl Errand {
    /// The call ends once the node is awake.
    pub fn begin(running: &Arc<Running>) -> (Self, Call<()>) {
        let woken = running.change_desired(|desired| desired.errands += 1);
        (Self(Some(running.clone())), woken)
    }

    /// The call ends once the node is suspended again, if it is to be.
    pub fn end(&mut self) -> Option<Call<()>> {
        self.0.take().map(|running| running.change_desired(|desired| desired.errands -= 1))
    }
}

impl Drop for Errand {
    fn drop(&mut self) {
        self.end();
    }
}
