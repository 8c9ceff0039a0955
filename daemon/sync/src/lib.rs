//! The wire messages, and the conversation with peers as a state machine.
//!
//! A [`Hub`] is told of messages, commits and the time, and is asked for messages and deadlines.
//! It opens no socket and reads no clock. `docs/protocol.md` describes what it speaks.

mod announcements;
mod barrier;
pub mod comparison;
mod feed;
mod fetcher;
pub mod frame;
mod hub;
mod message;
pub mod presence;
mod puller;
mod server;
mod session;
pub mod transfer;

pub use barrier::{Barrier, Verdict};
pub use hub::{Hub, LinkId, PeerView};
pub use message::{Ack, Batch, Hello, Message, Notice, Update, VERSION};
