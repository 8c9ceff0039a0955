//! The local socket, by which other processes use a folder through its owner.
//!
//! It carries the wire's frames. After a `Greeting` each way, a request is the CBOR pair of an id
//! and a request's name, and then its fields. A response is the pair of that id and either null
//! or an error's text, and then the result or the error.

mod client;
mod ownership;
mod router;
mod server;

use parrotlet_replica::Result;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;

pub(crate) use self::{
    ownership::{Applied, DesiredState, Ownership},
    router::Router,
};
use crate::{net::Outgoing, platform::LocalSink};

const VERSION: u32 = 1;
/// The name of the request that cancels the one with the same id.
const CANCEL: &str = "cancel";

#[derive(Serialize, Deserialize)]
struct Greeting {
    version: u32,
    /// The sender is a daemon. Any other owner hands the folder over to one.
    daemon: bool,
}

/// Writes messages until their senders are gone, as many at once as are ready.
async fn write_all(
    mut outgoing: Outgoing<LocalSink>,
    mut messages: mpsc::UnboundedReceiver<Vec<u8>>,
) -> Result<()> {
    let mut ready = Vec::new();
    while messages.recv_many(&mut ready, 64).await > 0 {
        for message in ready.drain(..) {
            outgoing.push(&message);
        }
        outgoing.flush().await?;
    }
    Ok(())
}
