//! The network: one QUIC endpoint, the links to members, discovery and pairing.
//!
//! Each module here imports only those after it in this list: `network`, `pairing`, `link`,
//! `discovery`, `quic`, `resolver`, `stream`.

mod discovery;
mod link;
mod network;
mod pairing;
mod quic;
mod resolver;
mod stream;

pub(crate) use self::{
    network::Network,
    stream::{Incoming, LARGE_MESSAGE, Outgoing},
};
