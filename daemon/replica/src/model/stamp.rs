//! Who wrote which operations, and when.

use serde::{Deserialize, Serialize};

use super::{clock, ids::DeviceId, limits, vector::Vector};

/// Covers the operations of `writer` from counter `start` up to, but not including, `end`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp {
    /// The Loro writer id.
    pub writer: u64,
    /// The counter of the first operation.
    pub start: i32,
    /// The counter after the last.
    pub end: i32,
    /// Their author.
    pub device: DeviceId,
    /// The hybrid logical clock, for order.
    pub clock: u64,
    /// The device's wall clock in milliseconds since 1970, for people.
    pub wall: u64,
    /// The transaction's label.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
}

impl Stamp {
    /// The author of a settlement, which is nobody's edit.
    pub(crate) const NOBODY: DeviceId = DeviceId([0; 32]);

    pub(crate) fn is_settlement(&self) -> bool {
        self.device == Self::NOBODY
    }

    pub(crate) fn covers(&self, writer: u64, counter: i32) -> bool {
        self.writer == writer && (self.start..self.end).contains(&counter)
    }

    /// Whether a peer's stamp is well formed, and covers an operation in `after` but not in `before`.
    pub(crate) fn is_news(&self, before: &Vector, after: &Vector) -> bool {
        (0..self.end).contains(&self.start)
            && self.end > before.get(self.writer)
            && self.start < after.get(self.writer)
            && i64::try_from(self.clock).is_ok()
            && self.wall <= clock::LATEST
            && self.label.as_ref().is_none_or(|label| label.len() <= limits::SHORT_TEXT)
    }
}
