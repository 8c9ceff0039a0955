//! The queue of pending and failed operations. `op` is the id of one, and none stands for all that failed.

use parrotlet_replica::{QueuedOp, SpaceName};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{Kind, request};

/// One page of the queue.
#[derive(Serialize, Deserialize)]
pub(crate) struct Queue {
    pub space: SpaceName,
    pub after: u64,
    pub limit: u32,
}
request!(Queue, "queue", Kind::Read, Vec<QueuedOp>);

/// The Loro bytes that were set aside for a failed operation.
#[derive(Serialize, Deserialize)]
pub(crate) struct ExportFailed {
    pub space: SpaceName,
    pub op: u64,
}
request!(ExportFailed, "export_failed", Kind::Read, ByteBuf);

/// Applies what was set aside. Gives the number of operations that this settled.
#[derive(Serialize, Deserialize)]
pub(crate) struct Retry {
    pub space: SpaceName,
    pub op: Option<u64>,
}
request!(Retry, "retry", Kind::Write, u64);

/// Drops what was set aside. Gives the number of operations that this settled.
#[derive(Serialize, Deserialize)]
pub(crate) struct Discard {
    pub space: SpaceName,
    pub op: Option<u64>,
}
request!(Discard, "discard", Kind::Write, u64);
