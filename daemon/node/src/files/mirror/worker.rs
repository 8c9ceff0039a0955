//! A mirror's thread: when it makes a pass, and who is told of it.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    path::Path,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering},
        mpsc::{self, Receiver, Sender},
    },
    time::{Duration, Instant},
};

use parrotlet_replica::{Error, Result};
use tokio::sync::{oneshot, watch};

use super::pass::{Mode, State};
use crate::{
    folder::{MirrorEntry, MirrorList},
    platform::{FolderEvent, FolderWatch, lock, stat_of},
    spaces::{Listener, SpaceActor},
    types::MirrorStatus,
};

/// One save makes several events, and a rename's two must be seen together.
const GATHERING: Duration = Duration::from_millis(10);
/// How often an idle mirror checks that its folder is still there, and one that cannot watch it scans it.
const TICK: Duration = Duration::from_secs(5);
/// How often a watched folder is scanned all the same.
const RESCAN: Duration = Duration::from_secs(30 * 60);
/// How long a caller waits for files that keep changing.
const PATIENCE: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Task {
    /// Find out how the folder stands.
    Look,
    WriteOut,
    /// Scan all of it, and wait for what has just changed.
    CatchUp,
    /// Catch up, and let the deletions travel that have paused it.
    Resume,
}

enum Hint {
    Folder(FolderEvent),
    /// The space has changed, or the thread is to stop.
    Wake,
    Ask(Task, oneshot::Sender<Result<()>>),
}

/// The handle on a mirror's thread.
pub(super) struct Worker {
    hints: Sender<Hint>,
    status: Arc<Mutex<MirrorStatus>>,
    must_stop: Arc<AtomicBool>,
    /// Its sender is dropped when the thread ends.
    running: watch::Receiver<()>,
}

impl Worker {
    /// Unless it `is_live`, it works only when it is asked to.
    pub fn start(
        entry: MirrorEntry,
        list: Arc<MirrorList>,
        space: Arc<SpaceActor>,
        is_live: bool,
    ) -> Result<Self> {
        let (hints, incoming) = mpsc::channel();
        let must_stop = Arc::new(AtomicBool::new(false));
        let state = State::new(entry, list, space, must_stop.clone());
        let status = Arc::new(Mutex::new(state.status()));
        let (is_running, running) = watch::channel(());
        let thread = Thread {
            state,
            is_live,
            hints: hints.clone(),
            status: status.clone(),
            watch: None,
            watched_inode: None,
            scanned_at: Instant::now(),
            callers: Vec::new(),
        };
        let run = move || {
            thread.run(&incoming);
            drop(is_running);
        };
        std::thread::Builder::new().name("parrotlet-files".into()).spawn(run).map_err(Error::internal)?;
        Ok(Self { hints, status, must_stop, running })
    }

    pub fn status(&self) -> MirrorStatus {
        lock(&self.status).clone()
    }

    pub async fn ask(&self, task: Task) -> Result<MirrorStatus> {
        let (answer, answered) = oneshot::channel();
        let _ = self.hints.send(Hint::Ask(task, answer));
        // If the owner is closing, the request goes to the next one whatever this says.
        answered
            .await
            .unwrap_or(Err(Error::invalid("mirror", "it was removed meanwhile")))
            .map(|()| self.status())
    }

    pub async fn stop(&self) {
        self.must_stop.store(true, Ordering::SeqCst);
        let _ = self.hints.send(Hint::Wake);
        let _ = self.running.clone().changed().await;
    }
}

struct Caller {
    task: Task,
    answer: oneshot::Sender<Result<()>>,
    /// When its first pass ended.
    waiting_since: Option<Instant>,
}

struct Thread {
    state: State,
    is_live: bool,
    hints: Sender<Hint>,
    status: Arc<Mutex<MirrorStatus>>,
    /// `None` while the folder has to be scanned at each tick.
    watch: Option<FolderWatch>,
    /// The folder that was last tried. A watch follows it, and not its path.
    watched_inode: Option<u64>,
    scanned_at: Instant,
    callers: Vec<Caller>,
}

impl Thread {
    fn run(mut self, incoming: &Receiver<Hint>) {
        let hints = self.hints.clone();
        let listener: Arc<Listener> = Arc::new(move |_| _ = hints.send(Hint::Wake));
        if self.is_live {
            self.state.space.listen(&listener);
        }
        let mut next = self.is_live.then(Instant::now);
        loop {
            let first = match next {
                Some(at) => incoming.recv_timeout(at.saturating_duration_since(Instant::now())).ok(),
                None => incoming.recv().ok(),
            };
            if matches!(first, Some(Hint::Folder(_))) {
                std::thread::sleep(GATHERING);
            }
            let mut has_news = first.is_none();
            for hint in first.into_iter().chain(incoming.try_iter()) {
                has_news |= self.take(hint);
            }
            if self.state.must_stop() {
                return;
            }
            if has_news || next.is_some_and(|at| at <= Instant::now()) {
                next = self.work();
            }
        }
    }

    /// Returns whether the hint is worth a pass.
    fn take(&mut self, hint: Hint) -> bool {
        match hint {
            Hint::Folder(FolderEvent::Paths(paths)) => {
                return paths.iter().filter(|path| self.state.doubt(path)).count() > 0;
            }
            Hint::Folder(FolderEvent::Overflow) => self.state.doubt_all(),
            Hint::Folder(FolderEvent::Failed(reason)) => {
                self.watch = None;
                self.state.unwatched = Some(reason);
            }
            Hint::Wake => {}
            Hint::Ask(task, answer) => {
                if matches!(task, Task::CatchUp | Task::Resume) || (task == Task::Look && !self.is_live) {
                    self.state.doubt_all();
                }
                self.callers.push(Caller { task, answer, waiting_since: None });
            }
        }
        true
    }

    /// Makes a pass, and returns when to make the next if no hint comes.
    fn work(&mut self) -> Option<Instant> {
        if self.is_live {
            self.keep_watch();
        }
        let is_asked = |task| self.callers.iter().any(|caller| caller.task == task);
        let mode = if is_asked(Task::Resume) {
            Mode::Confirming
        } else if self.is_live || is_asked(Task::CatchUp) || is_asked(Task::WriteOut) {
            Mode::Working
        } else {
            Mode::Looking
        };
        let passed = catch_unwind(AssertUnwindSafe(|| self.state.pass(mode)));
        let passed = passed.unwrap_or_else(|_| Err(Error::internal("a mirror's pass panicked; see the log")));
        self.state.note_failure(passed.as_ref().err());
        *lock(&self.status) = self.state.status();

        let now = Instant::now();
        let settles_at = passed.as_ref().ok().copied().flatten();
        let is_served = |caller: &mut Caller| {
            let has_waited = now - *caller.waiting_since.get_or_insert(now) >= PATIENCE;
            !self.state.is_locked_out && (settles_at.is_none() || has_waited || caller.task == Task::Look)
        };
        for caller in self.callers.extract_if(.., is_served) {
            let _ = caller.answer.send(passed.clone().map(drop));
        }
        let tick = (self.is_live || !self.callers.is_empty()).then(|| now + TICK);
        tick.map(|tick| settles_at.map_or(tick, |at| at.min(tick)))
    }

    /// The watch starts before the scan, so that no change falls between the two.
    fn keep_watch(&mut self) {
        let root = Path::new(&self.state.entry.folder);
        let inode = root.metadata().ok().map(|found| stat_of(&found).inode);
        let is_another = std::mem::replace(&mut self.watched_inode, inode) != inode;
        if is_another || self.state.is_missing {
            let hints = self.hints.clone();
            let started = FolderWatch::start(root, move |event| _ = hints.send(Hint::Folder(event)));
            self.state.unwatched = started.as_ref().err().cloned();
            self.watch = started.ok();
        }
        if is_another || self.scanned_at.elapsed() >= if self.watch.is_some() { RESCAN } else { TICK } {
            self.scanned_at = Instant::now();
            self.state.doubt_all();
        }
    }
}
