//! The QUIC endpoint: its socket, its TLS, and who may dial it.

mod congestion;
pub(crate) mod endpoint;
pub(crate) mod gate;
mod probes;
pub(crate) mod tasks;
pub(crate) mod tls;
