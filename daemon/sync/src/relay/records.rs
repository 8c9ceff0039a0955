//! What the objects in a relay's log say, once they are opened.

use std::collections::BTreeSet;

use parrotlet_replica::{
    Delta, DeviceId, DeviceKey, Digest, DocState, Environment, Fact, Hash, Members, MembershipEntry,
    PieceHashes, Prefix, Role, SpaceId, Vector,
};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{names::Name, sealing::Secret};

/// The body of each object in the log.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Dated<T> {
    /// Milliseconds since 1970, by its author's clock.
    pub time: u64,
    /// Objects that its author had read. One that is not there, and that no later checkpoint can have replaced, is withheld.
    pub after: Vec<Name>,
    pub says: T,
}

/// A secret that objects are sealed under, and what its maker knew.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Key {
    pub secret: Secret,
    pub maker: DeviceId,
    /// The digest of the revocations and demotions in its maker's log.
    cuts: Hash,
    signature: ByteBuf,
}

impl Key {
    pub fn new(maker: &DeviceKey, members: &Members, env: &dyn Environment) -> Self {
        let mut key = Self {
            secret: Secret::random(env),
            maker: maker.id(),
            cuts: members.digest_of_cuts(),
            signature: ByteBuf::new(),
        };
        key.signature = maker.sign(&key.signed_hash(members.space()).0).into();
        key
    }

    fn signed_hash(&self, space: SpaceId) -> Hash {
        Hash::of("parrotlet relay key", &[&space.0, &self.secret.id().0, &self.cuts.0])
    }

    /// Whether a device that is or was a member has made it.
    pub fn is_genuine(&self, members: &Members) -> bool {
        members.name_of(self.maker).is_some()
            && self.maker.has_signed(&self.signed_hash(members.space()).0, &self.signature)
    }

    /// Whether a writer made it after every known revocation. It has then been wrapped for none but members.
    pub fn may_seal(&self, members: &Members) -> bool {
        self.cuts == members.digest_of_cuts()
            && members.role(&self.maker).is_some_and(Role::may_write)
            && self.is_genuine(members)
    }
}

/// It is sealed under a secret of its own, which its header wraps for each holder.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Envelope {
    /// The membership log, or for a device that is out the part that shows so.
    pub entries: Vec<MembershipEntry>,
    /// The digest of that log.
    pub members: Hash,
    pub holders: Vec<DeviceId>,
    pub keys: BTreeSet<Key>,
    /// Objects that its author could not read. Whoever relies on one reads it again.
    pub doubts: Vec<Name>,
    /// The ids of the secrets of contents of which its author found a piece damaged. Whoever has one writes it again.
    pub doubted_contents: Vec<Hash>,
}

/// What a delta leaves out.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Base {
    vector: Vector,
    search: Option<(u64, Hash)>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Entry {
    pub delta: Delta,
    /// `None` if the delta is the whole document.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub base: Option<Base>,
}

impl Entry {
    /// `delta` is what a holder of `had` lacked.
    pub fn new(delta: Delta, had: &DocState) -> Self {
        let is_whole =
            had.generation() < delta.state.generation() || (had.vector.is_empty() && had.search.is_none());
        // What the relay had beyond the delta's own state is no part of its base.
        let shared = |(writer, end): (u64, i32)| (writer, end.min(delta.state.vector.get(writer)));
        let base = Base {
            vector: had.vector.iter().map(shared).collect(),
            search: had.search.min(delta.state.search),
        };
        Self { base: (!is_whole).then_some(base), delta }
    }

    /// Whether a holder of `state` can use the delta, or has no more need of it.
    pub fn follows(&self, state: &DocState) -> bool {
        let Some(base) = &self.base else { return true };
        match state.generation().cmp(&self.delta.state.generation()) {
            std::cmp::Ordering::Less => false,
            std::cmp::Ordering::Equal => state.vector.covers(&base.vector) && state.search >= base.search,
            std::cmp::Ordering::Greater => true,
        }
    }
}

/// An asset's content that is on the relay, in pieces.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Content {
    pub outline: PieceHashes,
    /// The pieces are sealed under it, and their names are derived from it.
    pub secret: Secret,
}

/// What the author of a segment or a manifest held when it wrote that.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Holding {
    pub root: Digest,
    /// It has the contents of all its assets, but for these. Without it, it may have none.
    pub lacks: Option<Vec<Hash>>,
}

/// A segment, or a checkpoint's shard.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Changes {
    pub facts: Vec<Fact>,
    pub entries: Vec<Entry>,
    pub contents: Vec<Content>,
    pub holding: Option<Holding>,
    /// The fact that removes this very relay.
    pub removal: Option<Fact>,
}

impl Changes {
    /// Roughly its encoded size.
    pub fn size(&self) -> usize {
        self.facts.iter().map(Fact::size).chain(self.entries.iter().map(|entry| entry.delta.size())).sum()
    }

    pub fn is_empty(&self) -> bool {
        self.facts.is_empty() && self.entries.is_empty() && self.contents.is_empty()
    }
}

/// What a part of a checkpoint holds. A device for which that sum is its own need not read it.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Sum {
    /// All the facts, by their digest.
    Facts(u64),
    /// All the documents under a node of the hash tree.
    Documents(Prefix, Digest),
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Part {
    pub sum: Sum,
    pub shards: Vec<Name>,
}

/// A checkpoint: all that its author held.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Manifest {
    /// The facts come first.
    pub parts: Vec<Part>,
    pub contents: Vec<Content>,
    /// The objects that it makes needless.
    pub covers: BTreeSet<Name>,
    pub holding: Holding,
}

impl Manifest {
    pub fn shards(&self) -> impl Iterator<Item = &Name> {
        self.parts.iter().flat_map(|part| &part.shards)
    }
}
