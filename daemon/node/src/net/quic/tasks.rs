//! The network's tasks and quinn's own, in sets that can be ended. Left alone they keep the socket
//! open for a while after closing, which a suspended app must not do.

use std::{
    io,
    net::UdpSocket,
    pin::Pin,
    sync::{Arc, Mutex},
    time::Instant,
};

use quinn::{AsyncTimer, AsyncUdpSocket, Runtime, TokioRuntime};
use tokio::task::JoinSet;

use crate::platform::{lock, wrap_for_quic};

/// The network's tasks. Once they have been ended, it starts no more.
pub(crate) struct Tasks(Mutex<Option<JoinSet<()>>>);

impl Tasks {
    pub fn new() -> Self {
        Self(Mutex::new(Some(JoinSet::new())))
    }

    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        if let Some(tasks) = &mut *lock(&self.0) {
            while tasks.try_join_next().is_some() {}
            tasks.spawn(task);
        }
    }

    pub async fn end(&self) {
        let tasks = lock(&self.0).take();
        if let Some(mut tasks) = tasks {
            tasks.shutdown().await;
        }
    }
}

/// The runtime that quinn is given.
#[derive(Debug, Default)]
pub(crate) struct QuicTasks(Mutex<JoinSet<()>>);

impl QuicTasks {
    pub async fn end(&self) {
        let mut tasks = std::mem::take(&mut *lock(&self.0));
        tasks.shutdown().await;
    }
}

impl Runtime for QuicTasks {
    fn new_timer(&self, at: Instant) -> Pin<Box<dyn AsyncTimer>> {
        TokioRuntime.new_timer(at)
    }

    fn spawn(&self, task: Pin<Box<dyn Future<Output = ()> + Send>>) {
        let mut tasks = lock(&self.0);
        while tasks.try_join_next().is_some() {}
        tasks.spawn(task);
    }

    fn wrap_udp_socket(&self, socket: UdpSocket) -> io::Result<Arc<dyn AsyncUdpSocket>> {
        wrap_for_quic(socket)
    }

    fn now(&self) -> Instant {
        TokioRuntime.now()
    }
}
