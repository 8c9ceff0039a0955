//! Gets each operation to the folder's owner, whoever that is and however often it changes.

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

pub(crate) enum Home {
    /// Between two owners. Operations wait.
    Moving,
    Embedded(Arc<Owner>),
    Attached(Client),
    /// Watches wait, and all else fails.
    Suspended,
    Closed(Error),
}

/// An operation with its types hidden.
trait Submitted: Send + Sync {
    fn embed(self: Arc<Self>, owner: &Arc<Owner>, cancelled: Cancelled, router: Weak<Router>, id: u64);
    fn encode(&self) -> Result<(&'static str, Vec<u8>)>;
    fn answer(&self, result: Result<&[u8]>);
}

struct Typed<R: Request> {
    op: Arc<R>,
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
        let op = self.op.clone();
        let answer = move |result: Result<R::Output>| {
            if !matches!(result, Err(Error::Closed)) {
                router.upgrade().and_then(|router| router.remove(id));
                self.finish(result);
            }
        };
        op.start(owner, owner.reply(cancelled, answer));
    }

    fn encode(&self) -> Result<(&'static str, Vec<u8>)> {
        Ok((R::NAME, cbor::encode(&*self.op)?))
    }

    fn answer(&self, result: Result<&[u8]>) {
        self.finish(result.and_then(cbor::decode));
    }
}

struct Unanswered {
    op: Arc<dyn Submitted>,
    kind: Kind,
    /// Dropping it cancels the operation in an embedded owner.
    interest: Option<oneshot::Sender<()>>,
}

pub(crate) struct Router {
    /// With the next id. Held while submitting, which keeps operations in order.
    home: Mutex<(Home, u64)>,
    unanswered: Mutex<BTreeMap<u64, Unanswered>>,
    write_answered: Notify,
}

impl Router {
    pub fn new() -> Arc<Self> {
        Arc::new(Self {
            home: Mutex::new((Home::Moving, 0)),
            unanswered: Mutex::default(),
            write_answered: Notify::new(),
        })
    }

    pub fn submit<R: Handled>(self: &Arc<Self>, op: Arc<R>) -> (u64, oneshot::Receiver<Result<R::Output>>) {
        let (caller, result) = oneshot::channel();
        let op = Arc::new(Typed { op, caller: Mutex::new(Some(caller)) });
        let (home, next_id) = &mut *lock(&self.home);
        *next_id += 1;
        lock(&self.unanswered).insert(*next_id, Unanswered { op, kind: R::KIND, interest: None });
        self.send(home, *next_id);
        (*next_id, result)
    }

    fn send(self: &Arc<Self>, home: &Home, id: u64) {
        let (interest, cancelled) = oneshot::channel();
        let Some((op, kind)) = lock(&self.unanswered).get_mut(&id).map(|entry| {
            entry.interest = Some(interest);
            (entry.op.clone(), entry.kind)
        }) else {
            return;
        };
        match home {
            Home::Moving => {}
            Home::Suspended if kind == Kind::Watch => {}
            Home::Suspended => self.answer(id, Err(Error::Suspended)),
            Home::Embedded(owner) => op.embed(owner, cancelled, Arc::downgrade(self), id),
            Home::Attached(client) => {
                if let Err(error) = op.encode().and_then(|(name, body)| client.request(id, name, &body)) {
                    self.answer(id, Err(error));
                }
            }
            Home::Closed(error) => self.answer(id, Err(error.clone())),
        }
    }

    /// Sends all that is unanswered to the new home, in order.
    pub fn move_to(self: &Arc<Self>, new_home: Home) {
        self.send_all(&mut lock(&self.home).0, new_home);
    }

    fn send_all(self: &Arc<Self>, home: &mut Home, new_home: Home) {
        *home = new_home;
        let ids: Vec<u64> = lock(&self.unanswered).keys().copied().collect();
        ids.into_iter().for_each(|id| self.send(home, id));
    }

    /// Moves to `Suspended` if `is_suspended` still says so. That is asked under the lock that
    /// `wake` takes, so that no call after a resume is refused.
    pub fn suspend(self: &Arc<Self>, is_suspended: impl FnOnce() -> bool) {
        let (home, _) = &mut *lock(&self.home);
        if is_suspended() {
            self.send_all(home, Home::Suspended);
        }
    }

    pub fn wake(&self) {
        let (home, _) = &mut *lock(&self.home);
        if matches!(home, Home::Suspended) || matches!(home, Home::Closed(error) if *error != Error::Closed) {
            *home = Home::Moving;
        }
    }

    pub fn answer(&self, id: u64, result: Result<&[u8]>) {
        if let Some(entry) = self.remove(id) {
            entry.op.answer(result);
        }
    }

    pub fn cancel(&self, id: u64) {
        if self.remove(id).is_some()
            && let (Home::Attached(client), _) = &*lock(&self.home)
        {
            client.cancel(id);
        }
    }

    fn remove(&self, id: u64) -> Option<Unanswered> {
        lock(&self.unanswered).remove(&id).inspect(|entry| {
            if entry.kind == Kind::Write {
                self.write_answered.notify_one();
            }
        })
    }

    /// Returns once the writes submitted so far are answered. One task at a time may wait.
    pub async fn writes_answered(&self) {
        let last = lock(&self.home).1;
        while lock(&self.unanswered).range(..=last).any(|(_, entry)| entry.kind == Kind::Write) {
            self.write_answered.notified().await;
        }
    }
}
