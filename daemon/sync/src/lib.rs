//! The wire messages, and the conversation with peers as a state machine.
//!
//! A [`SpaceSync`] is told of messages, commits and the time, and is asked for messages and deadlines.
//! It opens no socket and reads no clock. `docs/protocol.md` describes what it speaks.

mod announcements;
mod backoff;
mod barrier;
pub mod comparison;
mod facts;
mod feed;
mod fetcher;
pub mod frame;
mod message;
pub mod presence;
mod puller;
pub mod relay;
mod server;
mod session;
mod signatures;
mod sources;
mod space_sync;
pub mod transfer;

pub use barrier::{Barrier, Verdict};
pub use message::{Ack, Batch, Hello, Message, Notice, Update, VERSION};
pub use space_sync::{LinkId, PeerView, SpaceSync};
