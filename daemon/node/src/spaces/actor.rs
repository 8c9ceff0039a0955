//! One space's queue of jobs. They run in order on one thread at a time, and those that arrive
//! together share a commit. An idle space holds no thread.

use std::{
    collections::VecDeque,
    panic::{AssertUnwindSafe, catch_unwind},
    path::PathBuf,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use parrotlet_replica::{Error, Reader, Replica, Result, SpaceName, storage::Sqlite};
use tokio::sync::oneshot;

use super::{open_space::OpenSpace, registry::SpaceEnv};
use crate::{
    platform::{System, lock, uptime},
    types::Reply,
};

/// A group takes jobs for this long at most, which bounds how long a write waits for others.
const GROUP_TIME: Duration = Duration::from_millis(40);
/// While nobody waits for its commit, as in a first sync, it goes on for the first of these times, and longer
/// as the space grows: each commit writes much of the space's indexes again.
const UNAWAITED_GROUP_TIME: (Duration, Duration) = (Duration::from_millis(100), Duration::from_millis(400));
const GROUP_JOBS: usize = 1000;
/// Beyond this many, the space that was used longest ago closes its files.
const OPEN_SPACES: usize = 12;

/// Gets an error if the space cannot be opened.
type Job = Box<dyn FnOnce(Result<&mut OpenSpace>) + Send>;

#[derive(Default)]
struct Queue {
    jobs: VecDeque<Job>,
    running: bool,
    /// Told when the jobs are done and the space is closed.
    closing: Option<oneshot::Sender<Result<()>>>,
    /// To run between two groups, with the file closed.
    alone: Vec<Box<dyn FnOnce() + Send>>,
    /// The uptime at which a timer will post an empty job.
    alarm: Option<Duration>,
}

pub(crate) struct SpaceActor {
    pub name: SpaceName,
    pub file: PathBuf,
    pub reader: Arc<Reader>,
    pub env: Arc<SpaceEnv>,
    queue: Mutex<Queue>,
    open_space: Mutex<Option<OpenSpace>>,
    /// The space has been opened, so the file exists.
    opened: AtomicBool,
    evicting: AtomicBool,
}

impl SpaceActor {
    pub fn new(name: SpaceName, env: Arc<SpaceEnv>) -> Arc<Self> {
        let file = env.folder.space_file(&name);
        let reader = Reader::new(Sqlite::connector(file.clone()), Arc::new(System), env.settings.cache);
        let reader = Arc::new(reader.with_assets(env.folder.assets(), env.settings.assets_on_demand));
        let (queue, open_space, opened, evicting) = Default::default();
        Arc::new(Self { name, file, reader, env, queue, open_space, opened, evicting })
    }

    pub fn is_open(&self) -> bool {
        self.opened.load(Ordering::Acquire)
    }

    /// Reads on a thread of its own, beside the jobs.
    pub fn read<T: Send + 'static>(
        self: &Arc<Self>,
        reply: Reply<T>,
        read: impl FnOnce(&Reader) -> Result<T> + Send + 'static,
    ) {
        let this = self.clone();
        self.env.runtime.spawn_blocking(move || {
            if !this.env.closed.load(Ordering::SeqCst) {
                reply.send(this.read_here(read));
            }
        });
    }

    fn read_here<T>(self: &Arc<Self>, read: impl FnOnce(&Reader) -> Result<T>) -> Result<T> {
        // A file that is still empty is being set up by the first write.
        let exists = self.is_open()
            || self
                .file
                .metadata()
                .map_or_else(|e| e.kind() != std::io::ErrorKind::NotFound, |file| file.len() > 0);
        let result = read(if exists { &self.reader } else { &self.env.empty });
        self.evict_later();
        self.note_use();
        result
    }

    /// Like `read`, for the owner's own tasks.
    pub async fn inspect<T: Send + 'static>(
        self: &Arc<Self>,
        read: impl FnOnce(&Reader) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let this = self.clone();
        self.env.runtime.spawn_blocking(move || this.read_here(read)).await.map_err(Error::internal)?
    }

    pub fn note_use(self: &Arc<Self>) {
        let mut active = lock(&self.env.active);
        active.retain(|other| other.as_ptr() != Arc::as_ptr(self));
        active.push_back(Arc::downgrade(self));
        let unused = (active.len() > OPEN_SPACES).then(|| active.pop_front()?.upgrade());
        drop(active);
        if let Some(unused) = unused.flatten() {
            unused.reader.release();
            // One that is running notes its use again when it stops.
            if let Ok(mut open_space) = unused.open_space.try_lock() {
                open_space.iter_mut().for_each(|open_space| open_space.replica.park());
            }
        }
    }

    /// Like `read`, with all acknowledgements so far counted, which may take a commit.
    pub fn read_flushed<T: Send + 'static>(
        self: &Arc<Self>,
        reply: Reply<T>,
        read: impl FnOnce(&Reader) -> Result<T> + Send + 'static,
    ) {
        if !self.is_open() {
            return self.read(reply, read);
        }
        let this = self.clone();
        // On a full disk the read is answered all the same.
        self.commit(Replica::flush, move |_| this.read(reply, read));
    }

    /// Answers once what `write` did is durable.
    pub fn write<T: Send + 'static>(
        self: &Arc<Self>,
        reply: Reply<T>,
        write: impl FnOnce(&mut Replica) -> Result<T> + Send + 'static,
    ) {
        self.commit(write, |result| reply.send(result));
    }

    /// Like `write`, for the owner's own tasks.
    pub async fn run<T: Send + 'static>(
        self: &Arc<Self>,
        write: impl FnOnce(&mut Replica) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (done, result) = oneshot::channel();
        self.commit(write, |result| drop(done.send(result)));
        result.await.map_err(|_| Error::internal("the space was closed, or its job panicked"))?
    }

    fn commit<T: Send + 'static>(
        self: &Arc<Self>,
        write: impl FnOnce(&mut Replica) -> Result<T> + Send + 'static,
        answer: impl FnOnce(Result<T>) + Send + 'static,
    ) {
        self.post(|open_space| match open_space {
            Ok(open_space) => {
                let result = write(&mut open_space.replica);
                open_space.after_commit(|_, committed| answer(committed.and(result)));
            }
            Err(error) => answer(Err(error)),
        });
    }

    /// Once the owner is closing, the job is dropped.
    pub fn post(self: &Arc<Self>, job: impl FnOnce(Result<&mut OpenSpace>) + Send + 'static) {
        let mut queue = lock(&self.queue);
        if !self.env.closed.load(Ordering::SeqCst) {
            queue.jobs.push_back(Box::new(job));
            self.ensure_running(&mut queue);
        }
    }

    /// Runs `work` with no connection to the file open. The owner must start afresh afterwards.
    pub async fn alone<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (done, result) = oneshot::channel();
        {
            let mut queue = lock(&self.queue);
            queue.alone.push(Box::new(|| drop(catch_unwind(AssertUnwindSafe(|| done.send(work()).is_ok())))));
            self.ensure_running(&mut queue);
        }
        result.await.map_err(|_| Error::internal("the repair panicked; see the log"))?
    }

    /// Makes the space look at its links and deadlines again.
    pub fn wake(self: &Arc<Self>) {
        self.post(|_| {});
    }

    pub fn close(self: &Arc<Self>) -> oneshot::Receiver<Result<()>> {
        let (done, closed) = oneshot::channel();
        let mut queue = lock(&self.queue);
        queue.closing = Some(done);
        self.ensure_running(&mut queue);
        closed
    }

    fn ensure_running(self: &Arc<Self>, queue: &mut Queue) {
        if !std::mem::replace(&mut queue.running, true) {
            let this = self.clone();
            self.env.runtime.spawn_blocking(move || {
                this.drain();
                this.note_use();
            });
        }
    }

    fn drain(self: &Arc<Self>) {
        let mut open_space = lock(&self.open_space);
        loop {
            let mut queue = lock(&self.queue);
            if let Some(work) = queue.alone.pop() {
                drop(queue);
                // Closing it cleanly would write to a file that may be damaged.
                open_space.take().into_iter().for_each(OpenSpace::abandon);
                self.reader.exclusively(work);
                continue;
            }
            if queue.jobs.is_empty() {
                let Some(done) = queue.closing.take() else {
                    queue.running = false;
                    return;
                };
                drop(queue);
                let closed = open_space.take().map_or(Ok(()), |open_space| open_space.close(self));
                self.reader.release();
                let _ = done.send(closed);
                return;
            }
            drop(queue);
            if catch_unwind(AssertUnwindSafe(|| self.run_group(&mut open_space))).is_err() {
                tracing::error!(space = ?self.name, "a job panicked; its group is undone, and the space opened afresh");
                open_space.take().into_iter().for_each(OpenSpace::abandon);
            }
        }
    }

    fn run_group(self: &Arc<Self>, slot: &mut Option<OpenSpace>) {
        let next = || lock(&self.queue).jobs.pop_front();
        let open_space = match slot.take().map_or_else(|| OpenSpace::open(self), Ok) {
            Ok(open_space) => slot.insert(open_space),
            Err(error) => {
                return std::iter::from_fn(next).take(GROUP_JOBS).for_each(|job| job(Err(error.clone())));
            }
        };
        self.opened.store(true, Ordering::Release);
        let began = Instant::now();
        for job in std::iter::from_fn(next).take(GROUP_JOBS) {
            job(Ok(open_space));
            let (least, most) = UNAWAITED_GROUP_TIME;
            let grown = || most.min(least + Duration::from_micros(open_space.replica.root().count() / 2));
            let limit = if open_space.is_awaited() { GROUP_TIME } else { grown() };
            if std::mem::take(&mut open_space.ends_group) || began.elapsed() > limit {
                break;
            }
        }
        if let Some(deadline) = open_space.settle(self) {
            self.set_alarm(deadline);
        }
        if let Some((name, done)) = open_space.moving.take() {
            let _ = done.send(slot.take().map_or(Ok(()), |open_space| open_space.move_out(self, name, slot)));
        }
        self.evict_later();
    }

    fn set_alarm(self: &Arc<Self>, at: Duration) {
        let mut queue = lock(&self.queue);
        if queue.alarm.is_some_and(|set| set <= at) {
            return;
        }
        queue.alarm = Some(at);
        let weak = Arc::downgrade(self);
        self.env.runtime.spawn(async move {
            tokio::time::sleep(at.saturating_sub(uptime())).await;
            if let Some(this) =
                weak.upgrade().filter(|this| lock(&this.queue).alarm.take_if(|set| *set == at).is_some())
            {
                this.wake();
            }
        });
    }

    fn evict_later(self: &Arc<Self>) {
        let Some(idle) = self.env.settings.cache.idle.filter(|_| !self.evicting.swap(true, Ordering::SeqCst))
        else {
            return;
        };
        let weak = Arc::downgrade(self);
        self.env.runtime.spawn(async move {
            tokio::time::sleep(idle).await;
            while let Some(due) = weak.upgrade().and_then(|this| this.evict()) {
                tokio::time::sleep(due.saturating_sub(uptime())).await;
            }
        });
    }

    /// Returns when to evict again, unless that is left to whoever next uses the space.
    fn evict(&self) -> Option<Duration> {
        self.evicting.store(false, Ordering::SeqCst);
        let due = self.reader.evict_idle();
        if due.is_none() {
            self.reader.release();
        }
        due.filter(|_| !self.evicting.swap(true, Ordering::SeqCst))
    }
}
