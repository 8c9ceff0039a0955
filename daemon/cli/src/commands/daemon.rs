//! `run`.

use std::time::Duration;

use parrotlet::{Error, Node};
use sd_notify::NotifyState;
use serde_json::json;

use super::Context;
use crate::{
    output::{self, Failure, Outcome},
    service::notify::notify,
    signals::Signals,
};

/// Feeds systemd's watchdog for as long as the node's network thread answers.
async fn feed_watchdog(node: &Node) -> parrotlet::Result<()> {
    let Some(limit) = sd_notify::watchdog_enabled() else { return std::future::pending().await };
    loop {
        match node.listen().await {
            // That is an answer too, and the node goes on trying.
            Ok(_) | Err(Error::Network { .. }) => notify(&[NotifyState::Watchdog]),
            Err(error) => return Err(error),
        }
        tokio::time::sleep((limit / 3).max(Duration::from_millis(10))).await;
    }
}

/// Ends only if the node fails.
async fn keep_watch(node: &Node) -> parrotlet::Result<()> {
    tokio::select! {
        failed = node.wait_failed() => failed,
        failed = feed_watchdog(node) => failed,
    }
}

pub fn run(context: Context) -> Outcome {
    let mut signals = Signals::catch()?;
    // Opening can wait for the folder's owner, and must not keep a signal waiting too.
    let (opened, node) = tokio::sync::oneshot::channel();
    std::thread::spawn(move || {
        let _ = opened.send(context.options.daemon(true).open());
    });
    let Some(node) = signals.until(node) else { return Ok(()) };
    let node = node.map_err(Error::internal)??;

    let device = node.device().wait()?;
    let addresses = node.listen().wait()?;
    let shown: Vec<_> = addresses.iter().map(ToString::to_string).collect();
    tracing::info!(device = ?device.name, id = ?device.id, dir = ?node.dir(), "listening on {}", shown.join(", "));
    if context.json {
        match output::json(&json!({"device": device, "listen": addresses})) {
            Ok(()) | Err(Failure::PipeClosed) => {}
            failed => return failed,
        }
    }
    notify(&[NotifyState::Ready, NotifyState::Status(&format!("listening on {}", shown.join(", ")))]);
    signals.until(keep_watch(&node)).transpose()?;
    notify(&[NotifyState::Stopping]);
    node.close()?;
    tracing::info!("stopped");
    Ok(())
}
