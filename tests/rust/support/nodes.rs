//! Real nodes in temporary folders, on loopback with mDNS off.

use std::{
    pin::pin,
    sync::Arc,
    task::{Context, Poll, Wake, Waker},
    time::{Duration, Instant},
};

use parrotlet::*;
use tempfile::TempDir;

const PATIENCE: Duration = Duration::from_secs(60);

pub struct Temporary {
    pub node: Node,
    pub space: Space,
    pub folder: TempDir,
}

pub fn options(folder: &TempDir) -> Options {
    Options::new(folder.path().join("data"))
        .listen(([127, 0, 0, 1], 0).into())
        .mdns(false)
        .local_socket(true)
        .witness_dir(folder.path().join("witness"))
}

pub fn temporary() -> Temporary {
    let folder = TempDir::new().unwrap();
    let node = options(&folder).open().unwrap();
    Temporary { space: node.space("default").unwrap(), node, folder }
}

impl Temporary {
    /// Another node on the folder: attached if the first is open, and otherwise its owner.
    pub fn open(&self) -> Node {
        options(&self.folder).online(false).open().unwrap()
    }

    pub fn reopen(&self) -> Space {
        self.open().space("default").unwrap()
    }

    pub fn at(&self) -> JoinOptions {
        JoinOptions::default().peer(self.node.listen().wait().unwrap()[0])
    }
}

pub fn pair(inviter: &Temporary, joiner: &Temporary, role: Role) {
    let invitation = inviter.space.invite(role, PATIENCE).wait().unwrap();
    joiner.node.join(&invitation.link, JoinOptions::default()).wait().unwrap();
    joiner.space.wait_synced(PATIENCE).wait().unwrap();
}

/// Blocks on `future`, and fails the test instead of hanging.
#[track_caller]
pub fn soon<T>(future: impl Future<Output = T>) -> T {
    struct Unpark(std::thread::Thread);
    impl Wake for Unpark {
        fn wake(self: Arc<Self>) {
            self.0.unpark();
        }
    }
    let (mut future, began, waker) =
        (pin!(future), Instant::now(), Waker::from(Arc::new(Unpark(std::thread::current()))));
    loop {
        if let Poll::Ready(result) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return result;
        }
        std::thread::park_timeout(PATIENCE.checked_sub(began.elapsed()).expect("it never happened"));
    }
}

#[track_caller]
pub fn eventually(mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < PATIENCE, "it never came true");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub fn open_files(node: &Node) -> usize {
    let targets = std::fs::read_dir("/proc/self/fd")
        .unwrap()
        .filter_map(|entry| std::fs::read_link(entry.ok()?.path()).ok());
    targets.filter(|target| target.starts_with(node.dir())).count()
}
