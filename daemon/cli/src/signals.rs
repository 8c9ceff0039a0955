//! Waiting for something until SIGINT or SIGTERM comes, so that the node can close cleanly.

use tokio::{
    runtime::{Builder, Runtime},
    signal::unix::{Signal, SignalKind, signal},
};

use crate::output::{Failure, Outcome};

/// From its creation on, the two signals no longer end the process by themselves.
pub struct Signals {
    signals: [Signal; 2],
    runtime: Runtime,
}

impl Signals {
    pub fn catch() -> Outcome<Self> {
        let catch = || {
            let runtime = Builder::new_current_thread().enable_all().build()?;
            let signals = runtime.block_on(async {
                Ok::<_, std::io::Error>([signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?])
            })?;
            Ok(Self { signals, runtime })
        };
        catch().map_err(|error: std::io::Error| {
            Failure::Command("internal", format!("cannot catch signals: {error}"))
        })
    }

    /// `None` if a signal comes first.
    pub fn until<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        let [interrupt, terminate] = &mut self.signals;
        self.runtime.block_on(async {
            tokio::select! {
                biased;
                _ = interrupt.recv() => None,
                _ = terminate.recv() => None,
                done = work => Some(done),
            }
        })
    }

    /// Like `until`, where a signal is a failure.
    pub fn finish<T>(&mut self, work: impl Future<Output = parrotlet::Result<T>>) -> Outcome<T> {
        Ok(self.until(work).ok_or_else(|| Failure::Command("interrupted", "interrupted".into()))??)
    }
}
