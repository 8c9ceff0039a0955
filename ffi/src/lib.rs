//! The `parrotlet` crate as one UniFFI interface. It converts, and decides nothing.
//!
//! The `Raw` objects are wrapped by each package's own classes; the records and errors are public
//! as generated. No call here blocks: each starts its operation and returns a `Pending` object,
//! which the host waits on in its own way. The interface has no callbacks, so no code of the host's
//! can deadlock a node, and nothing enters a Python that is shutting down. Every export can fail,
//! since Swift turns a panic in one that cannot into a crash.

mod asset;
mod batch;
mod conflict;
mod convert;
mod document;
mod edit;
mod error;
mod event;
mod history;
mod log;
mod node;
mod pending;
mod presence;
mod query;
mod records;
mod relay;
mod screen;
mod space;
mod value;
mod watch;

uniffi::setup_scaffolding!("parrotlet_ffi");
