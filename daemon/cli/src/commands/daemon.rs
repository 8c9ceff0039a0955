//! `run`.

use serde_json::json;

use super::Context;
use crate::{
    output::{self, Failure, Outcome},
    signals::Signals,
};

pub fn run(context: Context) -> Outcome {
    let mut signals = Signals::catch()?;
    // Opening can wait for the folder's owner, and must not keep a signal waiting too.
    let (opened, node) = tokio::sync::oneshot::channel();
    std::thread::spawn(move || drop(opened.send(context.options.daemon(true).open())));
    let Some(node) = signals.until(node) else { return Ok(()) };
    let node = node.map_err(parrotlet::Error::internal)??;

    let (device, addresses) = (node.device().wait()?, node.listen().wait()?);
    let shown: Vec<_> = addresses.iter().map(ToString::to_string).collect();
    tracing::info!(device = ?device.name, id = ?device.id, dir = ?node.dir(), "listening on {}", shown.join(", "));
    if context.json {
        match output::json(&json!({"device": device, "listen": addresses})) {
            Ok(()) | Err(Failure::PipeClosed) => {}
            failed => return failed,
        }
    }
    signals.until(std::future::pending::<()>());
    node.close()?;
    tracing::info!("stopped");
    Ok(())
}
