//! Gets each request to the folder's owner, whoever that is and however often it changes.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, Weak},
};

use parrotlet_replica::{Error, Result, cbor};
use tokio::sync::{Notify, oneshot};

use super::client::Client;
use crate::{
    owner::{Handled, Owner},
    platform::lock,
    requests::{Kind, Request},
    types::Cancelled,
};

/// Where requests go.
pub(crate) enum Home {
    /// Between two owners. Requests wait.
    Moving,
    Embedded(Arc<Owner>),
    Attached(Client),
    /// Watches wait, and all else fails.
    Suspended,
    Closed(Error),
}

/// A request with its types hidden.
trait Submitted: Send + Sync {
    /// Starts it in an owner that is in this process.
    fn embed(self: Arc<Self>, owner: &Arc<Owner>, cancelled: Cancelled, router: Weak<Router>, id: u64);
    /// Its name and its fields, for the local socket.
    fn encode(&self) -> Result<(&'static str, Vec<u8>)>;
    /// Gives its caller an error, or the answer that came over the local socket.
    fn answer(&self, result: Result<&[u8]>);
}

struct Typed<R: Request> {
    request: Arc<R>,
    caller: Mutex<Option<oneshot::Sender<Result<R::Output>>>>,
}

impl<R: Request> Typed<R> {
    fn finish(&self, result: Result<R::Output>) {
        if let Some(caller) = lock(&self.caller).take() {
            // The caller may have lost interest.
            let _ = caller.send(result);
        }
    }
}

impl<R: Handled> Submitted for Typed<R> {
    fn embed(self: Arc<Self>, owner: &Arc<Owner>, cancelled: Cancelled, router: Weak<Router>, id: u64) {
        let request = self.request.clone();
        let answer = move |result: Result<R::Output>| {
            // It stays unanswered, and goes to the next owner.
            if matches!(result, Err(Error::Closed)) {
                return;
            }
            if let Some(router) = router.upgrade() {
                router.remove(id);
            }
            self.finish(result);
        };
        request.start(owner, owner.reply(cancelled, answer));
    }

    fn encode(&self) -> Result<(&'static str, Vec<u8>)> {
        Ok((R::NAME, cbor::encode(&*self.request)?))
    }

    fn answer(&self, result: Result<&[u8]>) {
        self.finish(result.and_then(cbor::decode));
    }
}

struct Unanswered {
    request: Arc<dyn Submitted>,
    kind: Kind,
    /// Dropping it cancels the request in an embedded owner.
    interest: Option<oneshot::Sender<()>>,
}

struct Route {
    home: Home,
    /// The id of the request that was submitted last.
    last_id: u64,
}

pub(crate) struct Router {
    /// Held while submitting, which keeps requests in order.
    route: Mutex<Route>,
    unanswered: Mutex<BTreeMap<u64, Unanswered>>,
    write_answered: Notify,
}

impl Router {
    pub fn new() -> Arc<Self> {
        Arc::new(Self {
            route: Mutex::new(Route { home: Home::Moving, last_id: 0 }),
            unanswered: Mutex::default(),
            write_answered: Notify::new(),
        })
    }

    /// Returns the id by which to cancel the request, and its result to come.
    pub fn submit<R: Handled>(
        self: &Arc<Self>,
        request: Arc<R>,
    ) -> (u64, oneshot::Receiver<Result<R::Output>>) {
        let (caller, result) = oneshot::channel();
        let request = Arc::new(Typed { request, caller: Mutex::new(Some(caller)) });
        let mut route = lock(&self.route);
        route.last_id += 1;
        let id = route.last_id;
        lock(&self.unanswered).insert(id, Unanswered { request, kind: R::KIND, interest: None });
        self.send(&route.home, id);
        (id, result)
    }

    fn send(self: &Arc<Self>, home: &Home, id: u64) {
        let (interest, cancelled) = oneshot::channel();
        let mut unanswered = lock(&self.unanswered);
        let Some(entry) = unanswered.get_mut(&id) else { return };
        entry.interest = Some(interest);
        let request = entry.request.clone();
        let kind = entry.kind;
        // A handler may answer at once, which takes this lock.
        drop(unanswered);
        match home {
            Home::Moving => {}
            Home::Suspended if kind == Kind::Watch => {}
            Home::Suspended => self.answer(id, Err(Error::Suspended)),
            Home::Embedded(owner) => request.embed(owner, cancelled, Arc::downgrade(self), id),
            Home::Attached(client) => {
                if let Err(error) = request.encode().and_then(|(name, body)| client.request(id, name, &body))
                {
                    self.answer(id, Err(error));
                }
            }
            Home::Closed(error) => self.answer(id, Err(error.clone())),
        }
    }

    /// Sends all that is unanswered to the new home, in order.
    pub fn move_to(self: &Arc<Self>, new_home: Home) {
        self.send_all(&mut lock(&self.route).home, new_home);
    }

    fn send_all(self: &Arc<Self>, home: &mut Home, new_home: Home) {
        *home = new_home;
        let ids: Vec<u64> = lock(&self.unanswered).keys().copied().collect();
        for id in ids {
            self.send(home, id);
        }
    }

    /// Moves to `Suspended` if `is_suspended` still says so. That is asked under the lock that
    /// `wake` takes, so that no call after a resume is refused.
    pub fn suspend(self: &Arc<Self>, is_suspended: impl FnOnce() -> bool) {
        let mut route = lock(&self.route);
        if is_suspended() {
            self.send_all(&mut route.home, Home::Suspended);
        }
    }

    /// Has requests wait for an owner again, after a suspension or a failure to open.
    pub fn wake(&self) {
        let mut route = lock(&self.route);
        let can_wake = match &route.home {
            Home::Suspended => true,
            Home::Closed(cause) => *cause != Error::Closed,
            _ => false,
        };
        if can_wake {
            route.home = Home::Moving;
        }
    }

    /// The owner, if it is in this process.
    pub fn embedded_owner(&self) -> Option<Arc<Owner>> {
        match &lock(&self.route).home {
            Home::Embedded(owner) => Some(owner.clone()),
            _ => None,
        }
    }

    pub fn answer(&self, id: u64, result: Result<&[u8]>) {
        if let Some(entry) = self.remove(id) {
            entry.request.answer(result);
        }
    }

    pub fn cancel(&self, id: u64) {
        if self.remove(id).is_some()
            && let Home::Attached(client) = &lock(&self.route).home
        {
            client.cancel(id);
        }
    }

    fn remove(&self, id: u64) -> Option<Unanswered> {
        let entry = lock(&self.unanswered).remove(&id)?;
        if entry.kind == Kind::Write {
            self.write_answered.notify_one();
        }
        Some(entry)
    }

    /// Returns once the writes submitted so far are answered. One task at a time may wait.
    pub async fn writes_answered(&self) {
        let last = lock(&self.route).last_id;
        while lock(&self.unanswered).range(..=last).any(|(_, entry)| entry.kind == Kind::Write) {
            self.write_answered.notified().await;
        }
    }
}
