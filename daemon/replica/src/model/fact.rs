//! Facts: small records that never change, and that devices share beside the hash tree.
//!
//! They hold what devices of release 0.1 must not see in a checksum: dismissals, renames, which content an
//! asset's content replaced, the signatures of what has no stamp, and the space's buckets.

use serde::{Deserialize, Serialize};

use super::{
    AssetName, AssetState, DeviceId, DocName, Hash, RelayChoice, Result, SignedAct, Vector, cbor,
    conflict::ConflictRecord,
};

/// Two devices find the facts that they do not share by comparing this many sums.
pub(crate) const FACT_BUCKETS: u64 = 256;
pub(crate) const FACT_KEY_BITS: u32 = 62;

/// A fact as it is stored and sent. One of a kind from a later release is kept and passed on.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fact {
    /// The document that it is about, or an asset's key.
    pub subject: DocName,
    /// What it says, in CBOR.
    #[serde(with = "serde_bytes")]
    pub body: Vec<u8>,
}

/// The body may hold a bucket's credentials.
impl std::fmt::Debug for Fact {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Fact({:?}, {:x})", self.subject, self.key())
    }
}

impl Fact {
    pub(crate) fn new(subject: DocName, statement: &Statement) -> Result<Self> {
        Ok(Self { subject, body: cbor::encode(statement)? })
    }

    /// Its identity. A set of facts is summed up by the exclusive or of their keys.
    pub fn key(&self) -> u64 {
        let hash = Hash::of("parrotlet fact", &[self.subject.as_str().as_bytes(), &self.body]);
        u64::from_be_bytes(hash.head()) >> (64 - FACT_KEY_BITS)
    }

    /// Roughly its encoded size.
    pub fn size(&self) -> usize {
        20 + self.subject.as_str().len() + self.body.len()
    }

    pub(crate) fn statement(&self) -> Option<Statement> {
        cbor::decode(&self.body).ok()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Statement {
    /// The conflict with this id was dismissed, or its place was edited.
    Dismissed(u64),
    Renamed(Rename),
    AssetWritten(AssetWrite),
    AssetRenamed(AssetRename),
    AssetConflict(ConflictRecord),
    Signed(SignedAct),
    /// A bucket was added, was given new credentials, or was removed.
    Relay(RelayChoice),
}

/// Says that one deletion of a document was a rename. Cancelling that deletion calls it off.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rename {
    pub generation: u32,
    pub deletion: u64,
    pub to: DocName,
    /// The purges that the new name had, which say which of its generations is meant.
    pub to_purges: Vec<Vector>,
    /// The renames' own hybrid clock, and the device, of the `mv` that chose the new name. Of two names the greater stands.
    pub rank: (u64, DeviceId),
}

impl Rename {
    /// The new name, and its generation.
    pub fn place(&self) -> (&DocName, u32) {
        (&self.to, self.to_purges.len() as u32)
    }
}

/// One content that an asset has had: the clock of its write, and the start of its hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Edition(pub u64, pub u64);

impl From<AssetState> for Edition {
    fn from(state: AssetState) -> Self {
        Self(state.clock, u64::from_be_bytes(state.hash.head()))
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct AssetWrite {
    pub edition: Edition,
    /// What its author had under the name.
    pub over: Option<Edition>,
    /// That had been removed or renamed, so this begins another asset.
    pub afresh: bool,
    pub device: DeviceId,
    pub wall: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct AssetRename {
    pub edition: Edition,
    pub to: AssetName,
    /// The same content under the new name. Of two names, the one with the greater edition stands.
    pub to_edition: Edition,
}
