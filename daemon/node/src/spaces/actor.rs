//! One space's queue of jobs. They run in order on one thread at a time, and those that arrive
//! together share a commit. An idle space holds no thread.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    path::PathBuf,
    sync::{
        Arc, Mutex, Weak,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use parrotlet_replica::{Commit, Error, Hash, Reader, Receipt, Replica, Result, SpaceName};
use parrotlet_sync::{LinkId, Message};
use tokio::sync::oneshot;

use super::{
    content::CheckedContent, jobs::Jobs, open_space::OpenSpace, peer_link::PeerLink, query_rows::QueryRows,
    registry::SpaceEnv,
};
use crate::{
    platform::{lock, uptime},
    requests::WriteDoc,
    types::Reply,
};

/// A group takes jobs for this long at most, which bounds how long a write waits for others.
const GROUP_TIME: Duration = Duration::from_millis(40);
/// While nobody waits for its commit, as in a first sync, a group goes on for longer, and longer still as
/// the space grows: each commit writes much of the space's indexes again.
const LEAST_UNAWAITED_TIME: Duration = Duration::from_millis(100);
const MOST_UNAWAITED_TIME: Duration = Duration::from_millis(400);
const GROUP_JOBS: usize = 1000;
/// Beyond this many, the space that was used longest ago closes its files.
const OPEN_SPACES: usize = 12;

/// It is called between two groups, and must not block.
pub(crate) type Listener = dyn Fn(&Commit) + Send + Sync;

#[derive(Default)]
struct Queue {
    jobs: Jobs,
    running: bool,
    /// Told when the jobs are done and the space is closed.
    closing: Option<oneshot::Sender<Result<()>>>,
    /// To run between two groups, with the file closed.
    alone: Vec<Box<dyn FnOnce() + Send>>,
    /// The uptime at which a timer will post an empty job.
    alarm: Option<Duration>,
}

/// The only way to a space. Writes are jobs in its queue, and reads go past the queue to its reader.
pub(crate) struct SpaceActor {
    pub name: SpaceName,
    pub file: PathBuf,
    pub reader: Arc<Reader>,
    pub env: Arc<SpaceEnv>,
    pub query_rows: QueryRows,
    queue: Mutex<Queue>,
    open_space: Mutex<Option<OpenSpace>>,
    /// The space has been opened, so the file exists.
    opened: AtomicBool,
    /// A task waits to evict the documents that have been idle.
    evicting: AtomicBool,
    listeners: Mutex<Vec<Weak<Listener>>>,
}

impl SpaceActor {
    pub fn new(name: SpaceName, env: Arc<SpaceEnv>) -> Arc<Self> {
        let file = env.folder.space_file(&name);
        Arc::new(Self {
            name,
            reader: env.reader_with_assets(&file),
            file,
            env,
            query_rows: QueryRows::default(),
            queue: Mutex::default(),
            open_space: Mutex::default(),
            opened: AtomicBool::new(false),
            evicting: AtomicBool::new(false),
            listeners: Mutex::default(),
        })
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

    /// Reads on this thread, which must be one that may block.
    pub fn read_here<T>(self: &Arc<Self>, read: impl FnOnce(&Reader) -> Result<T>) -> Result<T> {
        let result = read(if self.exists() { &self.reader } else { &self.env.empty });
        self.evict_later();
        self.note_use();
        result
    }

    fn exists(&self) -> bool {
        if self.is_open() {
            return true;
        }
        match self.file.metadata() {
            // A file that is still empty is being set up by the first write.
            Ok(file) => file.len() > 0,
            Err(error) => error.kind() != std::io::ErrorKind::NotFound,
        }
    }

    /// Like `read`, for the owner's own tasks.
    pub async fn inspect<T: Send + 'static>(
        self: &Arc<Self>,
        read: impl FnOnce(&Reader) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let this = self.clone();
        self.env.runtime.spawn_blocking(move || this.read_here(read)).await.map_err(Error::internal)?
    }

    /// Makes this the space that was used last. If too many have their files open, the first closes them.
    pub fn note_use(self: &Arc<Self>) {
        let mut active = lock(&self.env.active);
        active.retain(|other| other.as_ptr() != Arc::as_ptr(self));
        active.push_back(Arc::downgrade(self));
        if active.len() <= OPEN_SPACES {
            return;
        }
        let unused = active.pop_front().and_then(|oldest| oldest.upgrade());
        drop(active);
        if let Some(unused) = unused {
            unused.close_files();
        }
    }

    fn close_files(&self) {
        self.reader.release();
        // One that is running notes its use again when it stops.
        if let Ok(mut slot) = self.open_space.try_lock()
            && let Some(open) = slot.as_mut()
        {
            open.replica.park();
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

    /// Like `write`, for a transaction.
    pub fn write_doc(self: &Arc<Self>, request: Arc<WriteDoc>, reply: Reply<Receipt>) {
        self.push(|jobs| jobs.push_write(request, reply));
    }

    /// Like `write`, for the owner's own tasks.
    pub async fn run<T: Send + 'static>(
        self: &Arc<Self>,
        write: impl FnOnce(&mut Replica) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (done, result) = oneshot::channel();
        self.commit(write, |result| {
            let _ = done.send(result);
        });
        result.await.map_err(|_| Error::internal("the space was closed, or its job panicked"))?
    }

    fn commit<T: Send + 'static>(
        self: &Arc<Self>,
        write: impl FnOnce(&mut Replica) -> Result<T> + Send + 'static,
        answer: impl FnOnce(Result<T>) + Send + 'static,
    ) {
        self.post(|open| match open {
            Ok(open) => {
                let result = write(&mut open.replica);
                open.after_commit(|_, committed| answer(committed.and(result)));
            }
            Err(error) => answer(Err(error)),
        });
    }

    /// Queues a job that answers a request, now or later. If the space cannot be opened, that is the answer.
    pub fn post_for<T: Send + 'static>(
        self: &Arc<Self>,
        reply: Reply<T>,
        job: impl FnOnce(&mut OpenSpace, Reply<T>) + Send + 'static,
    ) {
        self.post(|open| match open {
            Ok(open) => job(open, reply),
            Err(error) => reply.send(Err(error)),
        });
    }

    /// Like `post_for`, for the owner's own tasks.
    pub async fn ask<T: Send + 'static>(
        self: &Arc<Self>,
        job: impl FnOnce(&mut OpenSpace, oneshot::Sender<Result<T>>) + Send + 'static,
    ) -> Result<T> {
        let (answer, result) = oneshot::channel();
        self.post(|open| match open {
            Ok(open) => job(open, answer),
            Err(error) => {
                let _ = answer.send(Err(error));
            }
        });
        result.await.map_err(Error::internal)?
    }

    /// Queues a job that nobody waits for. It is dropped if the space cannot be opened.
    pub fn post_if_open(self: &Arc<Self>, job: impl FnOnce(&mut OpenSpace) + Send + 'static) {
        self.post(|open| {
            if let Ok(open) = open {
                job(open);
            }
        });
    }

    fn post(self: &Arc<Self>, job: impl FnOnce(Result<&mut OpenSpace>) + Send + 'static) {
        self.push(|jobs| jobs.push_work(Box::new(job)));
    }

    /// Once the owner is closing, the job is dropped.
    fn push(self: &Arc<Self>, push: impl FnOnce(&mut Jobs)) {
        let mut queue = lock(&self.queue);
        if !self.env.closed.load(Ordering::SeqCst) {
            push(&mut queue.jobs);
            self.ensure_running(&mut queue);
        }
    }

    /// Runs `work` with no connection to the file open. The owner must start afresh afterwards.
    pub async fn alone<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (done, result) = oneshot::channel();
        let job = || {
            if let Ok(outcome) = catch_unwind(AssertUnwindSafe(work)) {
                let _ = done.send(outcome);
            }
        };
        {
            let mut queue = lock(&self.queue);
            queue.alone.push(Box::new(job));
            self.ensure_running(&mut queue);
        }
        result.await.map_err(|_| Error::internal("the repair panicked; see the log"))?
    }

    /// Tells the space of a link. A space that cannot be opened does not answer, and stops no other.
    pub fn connect(self: &Arc<Self>, link: Arc<dyn PeerLink>) {
        self.post(move |open| match open {
            Ok(open) if !link.has_ended() => open.connect(&link),
            Ok(_) => {}
            Err(error) => tracing::warn!(%error, "cannot open a space for a peer"),
        });
    }

    /// Hands over a peer's message. `held` is dropped once the message is dealt with.
    pub fn receive(self: &Arc<Self>, link: Arc<dyn PeerLink>, message: Message, held: impl Send + 'static) {
        self.post_if_open(move |open| {
            open.receive(&link, message);
            drop(held);
        });
    }

    pub fn disconnect(self: &Arc<Self>, link: LinkId) {
        self.post_if_open(move |open| open.disconnect(link));
    }

    /// For a piece of an asset that a transfer has found damaged.
    pub fn check_piece(self: &Arc<Self>, hash: Hash, piece: u64) {
        self.post(move |open| {
            if let Err(error) = open.and_then(|open| open.replica.check_piece(hash, piece)) {
                tracing::warn!(%error, "cannot set damaged content aside");
            }
        });
    }

    /// Calls `listener` after each commit that changes documents, facts, members or contents, until it is dropped.
    pub fn listen(&self, listener: &Arc<Listener>) {
        lock(&self.listeners).push(Arc::downgrade(listener));
    }

    pub(super) fn tell_listeners(&self, commit: &Commit) {
        lock(&self.listeners)
            .retain(|listener| listener.upgrade().inspect(|listener| listener(commit)).is_some());
    }

    /// An asset's content, if it is here, for a thread that may block.
    pub fn content(self: &Arc<Self>, hash: Hash) -> Result<Option<CheckedContent>> {
        let content = self.read_here(|reader| reader.content(hash))?;
        Ok(content.map(|content| CheckedContent::new(self.clone(), content)))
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
        if !queue.running {
            queue.running = true;
            let this = self.clone();
            self.env.runtime.spawn_blocking(move || {
                this.drain();
                this.note_use();
            });
        }
    }

    /// Runs all that is queued. After closing, the queue stays marked as running, so nothing runs again.
    fn drain(self: &Arc<Self>) {
        let mut slot = lock(&self.open_space);
        loop {
            let mut queue = lock(&self.queue);
            if let Some(work) = queue.alone.pop() {
                drop(queue);
                // Closing it cleanly would write to a file that may be damaged.
                if let Some(open) = slot.take() {
                    open.abandon();
                }
                self.reader.exclusively(work);
            } else if !queue.jobs.is_empty() {
                drop(queue);
                if catch_unwind(AssertUnwindSafe(|| self.run_group(&mut slot))).is_err() {
                    tracing::error!(space = ?self.name, "a job panicked; its group is undone, and the space opened afresh");
                    if let Some(open) = slot.take() {
                        open.abandon();
                    }
                }
            } else if let Some(done) = queue.closing.take() {
                drop(queue);
                let closed = slot.take().map_or(Ok(()), |open| open.close(self));
                self.reader.release();
                let _ = done.send(closed);
                return;
            } else {
                queue.running = false;
                return;
            }
        }
    }

    /// Runs the jobs that share one commit, and settles it.
    fn run_group(self: &Arc<Self>, slot: &mut Option<OpenSpace>) {
        let jobs = std::iter::from_fn(|| lock(&self.queue).jobs.pop()).take(GROUP_JOBS);
        let open = match slot {
            Some(open) => open,
            None => match OpenSpace::open(self) {
                Ok(open) => slot.insert(open),
                Err(error) => {
                    for job in jobs {
                        job.run(Err(error.clone()));
                    }
                    return;
                }
            },
        };
        self.opened.store(true, Ordering::Release);
        let began = Instant::now();
        for job in jobs {
            job.run(Ok(open));
            if std::mem::take(&mut open.ends_group) || began.elapsed() > group_time(open) {
                break;
            }
        }
        if let Some(deadline) = open.commit_and_tell(self) {
            self.set_alarm(deadline);
        }
        if let Some((name, done)) = open.moving.take()
            && let Some(open) = slot.take()
        {
            let _ = done.send(open.move_out(self, name, slot));
        }
        self.evict_later();
    }

    /// Wakes the space at the uptime `at`, unless an earlier alarm is set.
    fn set_alarm(self: &Arc<Self>, at: Duration) {
        let mut queue = lock(&self.queue);
        if queue.alarm.is_some_and(|set| set <= at) {
            return;
        }
        queue.alarm = Some(at);
        let weak = Arc::downgrade(self);
        self.env.runtime.spawn(async move {
            tokio::time::sleep(at.saturating_sub(uptime())).await;
            let Some(this) = weak.upgrade() else { return };
            let still_set = lock(&this.queue).alarm.take_if(|set| *set == at).is_some();
            if still_set {
                this.wake();
            }
        });
    }

    fn evict_later(self: &Arc<Self>) {
        let Some(idle) = self.env.settings.cache.idle else { return };
        if self.evicting.swap(true, Ordering::SeqCst) {
            return;
        }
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
        let Some(due) = self.reader.evict_idle() else {
            self.reader.release();
            return None;
        };
        let another_waits = self.evicting.swap(true, Ordering::SeqCst);
        if another_waits { None } else { Some(due) }
    }
}

/// For how long the open group may take jobs.
fn group_time(open: &OpenSpace) -> Duration {
    if open.is_awaited() {
        return GROUP_TIME;
    }
    let for_its_size = Duration::from_micros(open.replica.root().count() / 2);
    MOST_UNAWAITED_TIME.min(LEAST_UNAWAITED_TIME + for_its_size)
}
