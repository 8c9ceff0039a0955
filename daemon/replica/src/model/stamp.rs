//! Who wrote which operations, and when.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{
    clock,
    ids::{DeviceId, Hash},
    limits,
    names::DocName,
    vector::Vector,
};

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
    /// Its author's, over all the rest and the operations. Release 0.1 makes none, and drops those that it is sent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub signature: Option<ByteBuf>,
}

/// The length of an Ed25519 signature.
const SIGNATURE_BYTES: usize = 64;

impl Stamp {
    /// The author of a settlement, which is nobody's edit.
    pub(crate) const NOBODY: DeviceId = DeviceId([0; 32]);

    pub(crate) fn is_settlement(&self) -> bool {
        self.device == Self::NOBODY
    }

    /// What its author signs. `doc` is the name that the document had then, and `operations` their hash.
    pub(crate) fn signed_hash(&self, doc: &DocName, operations: Hash) -> Hash {
        let numbers =
            [self.writer, self.start as u64, self.end as u64, self.clock, self.wall].map(u64::to_be_bytes);
        let label = self.label.as_ref().map_or(Vec::new(), |label| [b"=", label.as_bytes()].concat());
        let parts = [doc.as_str().as_bytes(), &self.device.0, numbers.as_flattened(), &label, &operations.0];
        Hash::of("parrotlet edit", &parts)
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
            && self.signature.as_ref().is_none_or(|signature| signature.len() <= SIGNATURE_BYTES)
    }
}
