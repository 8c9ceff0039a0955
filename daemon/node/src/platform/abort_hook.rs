//! Leaving a mark in a file when one particular thread aborts the process.
//!
//! No safe library tells which thread a signal came to, or takes its handler away again.
#![allow(unsafe_code)]

use std::{
    ffi::c_int,
    fs::File,
    os::fd::{AsRawFd, BorrowedFd},
    ptr,
    sync::{
        Mutex,
        atomic::{AtomicI32, AtomicPtr, AtomicUsize, Ordering::SeqCst},
    },
};

use super::mutex::lock;

const NO_FILE: c_int = -1;
const NO_THREAD: usize = 0;

/// What the handler knows of one hook. It may take no lock, and so reads only atomics.
struct Slot {
    file: AtomicI32,
    thread: AtomicUsize,
}

static SLOTS: [Slot; 64] =
    [const { Slot { file: AtomicI32::new(NO_FILE), thread: AtomicUsize::new(NO_THREAD) } }; 64];
/// What SIGABRT did before the handler was installed. It is null while the handler is not.
static EARLIER: AtomicPtr<libc::sigaction> = AtomicPtr::new(ptr::null_mut());
/// Held while slots are taken or freed.
static CHANGING: Mutex<()> = Mutex::new(());

/// While it exists, an abort by the thread that it [watches](Self::watch_this_thread) appends a byte to a file.
///
/// Any abort then goes on as it would have. The last hook to be dropped takes the handler away.
pub(crate) struct AbortHook {
    slot: &'static Slot,
    _file: File,
}

impl AbortHook {
    /// `file` must be open for appending. `None` if there are too many hooks.
    pub fn append_to(file: File) -> Option<Self> {
        let _changing = lock(&CHANGING);
        let slot = SLOTS.iter().find(|slot| slot.file.load(SeqCst) == NO_FILE)?;
        slot.file.store(file.as_raw_fd(), SeqCst);
        if EARLIER.load(SeqCst).is_null() {
            install();
        }
        Some(Self { slot, _file: file })
    }

    pub fn watch_this_thread(&self) {
        self.slot.thread.store(this_thread(), SeqCst);
    }
}

impl Drop for AbortHook {
    fn drop(&mut self) {
        let _changing = lock(&CHANGING);
        self.slot.thread.store(NO_THREAD, SeqCst);
        self.slot.file.store(NO_FILE, SeqCst);
        // A handler that the host has set since may call this one, and must stay.
        let is_on_top = present_action().sa_sigaction == handler_address();
        if is_on_top && SLOTS.iter().all(|slot| slot.file.load(SeqCst) == NO_FILE) {
            restore_earlier_action();
            EARLIER.store(ptr::null_mut(), SeqCst);
        }
    }
}

fn this_thread() -> usize {
    // SAFETY: it has no precondition, and may be called in a signal handler.
    unsafe { libc::pthread_self() as usize }
}

fn handler_address() -> usize {
    on_abort as extern "C" fn(c_int) as usize
}

fn present_action() -> libc::sigaction {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action = std::mem::zeroed();
        libc::sigaction(libc::SIGABRT, ptr::null(), &mut action);
        action
    }
}

fn install() {
    let mut action = present_action();
    // A handler on another thread may read it at any time, so it is never freed.
    EARLIER.store(Box::into_raw(Box::new(action)), SeqCst);
    action.sa_sigaction = handler_address();
    action.sa_flags = libc::SA_ONSTACK;
    // SAFETY: the action is valid, and without `SA_SIGINFO` it has the right kind of handler.
    unsafe { libc::sigaction(libc::SIGABRT, &action, ptr::null_mut()) };
}

fn restore_earlier_action() {
    // SAFETY: the pointer is to an action that the system gave and that is never freed, or null, which changes nothing.
    unsafe { libc::sigaction(libc::SIGABRT, EARLIER.load(SeqCst), ptr::null_mut()) };
}

extern "C" fn on_abort(signal: c_int) {
    for slot in SLOTS.iter().filter(|slot| slot.thread.load(SeqCst) == this_thread()) {
        let file = slot.file.load(SeqCst);
        if file != NO_FILE {
            // SAFETY: a hook keeps its file open for as long as its slot names it.
            let _ = rustix::io::write(unsafe { BorrowedFd::borrow_raw(file) }, b"!");
        }
    }
    restore_earlier_action();
    // SAFETY: it may be called in a signal handler. The signal arrives when this one returns.
    unsafe { libc::raise(signal) };
}
