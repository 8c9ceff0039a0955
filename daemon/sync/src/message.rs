//! What peers say. A message is two CBOR items: its kind with its space, and a map of fields.
//!
//! Unknown kinds and fields are skipped, which is how later releases add to the protocol.

use parrotlet_replica::{
    Clocks, Delta, DeviceId, Digest, DocName, DocState, Error, Fact, Hash, Leaf, MembershipEntry, Prefix,
    Result, SpaceId, Stamp, Value, cbor,
};
use serde::{Deserialize, Serialize};

use crate::presence::Topic;

/// The newest version of the protocol that this release speaks. Two peers speak the lower of theirs.
pub const VERSION: u32 = 1;

/// The first message in each direction.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Hello {
    pub version: u32,
    /// Optional parts of the protocol that the sender understands.
    #[serde(default)]
    pub capabilities: Vec<String>,
    /// Random, and new each time that the sender opens the network.
    pub run: u64,
}

impl Hello {
    pub fn new(run: u64) -> Self {
        Self { version: VERSION, capabilities: Vec::new(), run }
    }
}

/// A message about the connection, and no space.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notice {
    /// Asks for a `Pong`.
    Ping,
    Pong,
    /// The sender is connected to another run of the receiver's key.
    Cloned,
    /// It no longer is.
    Single,
}

impl Notice {
    const KINDS: [(Self, &str); 4] =
        [(Self::Ping, "ping"), (Self::Pong, "pong"), (Self::Cloned, "cloned"), (Self::Single, "single")];

    pub fn encode(self) -> Result<Vec<u8>> {
        const EMPTY_MAP: u8 = 0xa0;
        Ok([cbor::encode(&(Self::KINDS[self as usize].1, None::<SpaceId>))?, vec![EMPTY_MAP]].concat())
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let ((kind, _), _): ((String, Option<SpaceId>), _) = cbor::decode_first(bytes).ok()?;
        Self::KINDS.into_iter().find(|(_, known)| *known == kind).map(|(notice, _)| notice)
    }
}

/// The sender's state after its commit `tx`. The first one opens the conversation about a space.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Update {
    pub tx: u64,
    /// `docs` is all that changed after this commit. Without it, anything may have.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub since: Option<u64>,
    /// `docs` lacks the changes that came from the receiver's own sources.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub left_out: bool,
    /// The sender may hold its next update back, so this state may be over at any moment.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub holding: bool,
    pub root: Digest,
    pub members: Hash,
    /// Contents that should be here are missing.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub missing: bool,
    /// Contents have arrived since the last update.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub gained: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub docs: Vec<Delta>,
    /// The digest of the sender's facts.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub facts: u64,
    /// Facts that the sender has gained since its last update.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub new_facts: Vec<Fact>,
}

fn is_zero(number: &u64) -> bool {
    *number == 0
}

/// The sender has on disk all that the receiver had at its commit `held`, but for `refused`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ack {
    pub held: u64,
    /// Documents, each with the reason.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub refused: Vec<(DocName, String)>,
    /// It has the contents of all its assets on disk, but for these. Without it, it may have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lacks: Option<Vec<Hash>>,
    /// It has yet to ask the receiver for some contents, or to get them.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub fetching: bool,
}

/// Part of the answer to a `fetch` or a `want`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Batch {
    pub docs: Vec<Delta>,
    /// Documents that the sender cannot read, each with the reason.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unavailable: Vec<(DocName, String)>,
    /// Another batch follows for the same request.
    pub more: bool,
}

macro_rules! messages {
    (
        records { $($(#[$record_doc:meta])* $record_kind:literal => $record:ident,)* }
        fields { $($(#[$doc:meta])* $kind:literal => $name:ident { $($field:ident: $type:ty),* },)* }
    ) => {
        #[derive(Clone, Debug)]
        pub enum Message {
            $($(#[$record_doc])* $record($record),)*
            $($(#[$doc])* $name { $($field: $type),* },)*
        }

        impl Message {
            pub fn encode(&self, space: SpaceId) -> Result<Vec<u8>> {
                let (kind, body) = match self {
                    $(Self::$record(body) => ($record_kind, cbor::encode(body)?),)*
                    $(Self::$name { $($field),* } => {
                        #[derive(Serialize)]
                        struct Body<'a> {
                            $($field: &'a $type,)*
                            #[serde(skip)]
                            _borrows: std::marker::PhantomData<&'a ()>,
                        }
                        ($kind, cbor::encode(&Body { $($field,)* _borrows: std::marker::PhantomData })?)
                    })*
                };
                Ok([cbor::encode(&(kind, space))?, body].concat())
            }

            /// `None` for a message of a kind that this release does not know.
            pub fn decode(bytes: &[u8]) -> Result<Option<(SpaceId, Self)>> {
                let ((kind, space), body): ((String, Option<SpaceId>), _) = cbor::decode_first(bytes)?;
                let message = match kind.as_str() {
                    $($record_kind => Self::$record(cbor::decode(body)?),)*
                    $($kind => {
                        #[derive(Deserialize)]
                        struct Body { $($field: $type),* }
                        let Body { $($field),* } = cbor::decode(body)?;
                        Self::$name { $($field),* }
                    })*
                    _ => return Ok(None),
                };
                Ok(Some((space.ok_or_else(|| Error::protocol(format!("{kind} names no space")))?, message)))
            }
        }
    };
}

messages! {
    records {
        "update" => Update,
        "ack" => Ack,
        "batch" => Batch,
    }
    fields {
        /// The sender's whole membership log.
        "members" => Members { entries: Vec<MembershipEntry> },
        /// The receiver is out, as these entries show. The sender has merged the receiver's log if `heard`.
        "removed" => Removed { entries: Vec<MembershipEntry>, heard: bool },
        /// The sender has no such space, or does not know the receiver as a member of it.
        "unknown" => Unknown {},
        /// Asks for an `echo`, to be sent after an `update` on the present state.
        "probe" => Probe { id: u64 },
        "echo" => Echo { id: u64 },
        /// Why the sender cannot store what the receiver has, for people. With no reason, it can again.
        "trouble" => Trouble { reason: Option<String> },
        /// Changes to what the sender shows. Null takes a value away.
        "presence" => Presence { values: Vec<(Topic, Value)> },
        /// Changes to the set of other devices that the sender takes documents from. Updates may leave out what came from those.
        "sources" => Sources { added: Vec<DeviceId>, removed: Vec<DeviceId> },
        /// Asks what is under a node of the hash tree. The answer is `branch` or `leaves`.
        "list" => List { prefix: Prefix },
        "branch" => Branch { children: Vec<Digest> },
        "leaves" => Leaves { leaves: Vec<(DocName, Leaf)> },
        /// Asks for all the documents under a node, whole.
        "fetch" => Fetch { prefix: Prefix },
        /// Asks for what the sender lacks of these documents, given the states that it has.
        "want" => Want { docs: Vec<(DocName, DocState)> },
        /// Asks for the facts in the buckets whose digests are not among these. The answer is `facts`.
        "want_facts" => WantFacts { buckets: Vec<(u8, u64)> },
        /// Part of that answer. With the last part, the receiver holds all facts that `digest` sums up.
        "facts" => Facts { facts: Vec<Fact>, more: bool, digest: u64 },
        /// Asks for the signed stamps of each of these authors, from a least to a greatest clock. It replaces the request before.
        "want_signatures" => WantSignatures { clocks: Vec<Clocks> },
        /// Some of those. There is no answer if there are none.
        "signatures" => Signatures { stamps: Vec<(DocName, Stamp)> },
    }
}

impl Message {
    /// Roughly its encoded size.
    pub fn size(&self) -> usize {
        128 + match self {
            Self::Update(Update { docs, new_facts, .. }) => {
                docs.iter().map(Delta::size).chain(new_facts.iter().map(Fact::size)).sum()
            }
            Self::Batch(Batch { docs, .. }) => docs.iter().map(Delta::size).sum(),
            Self::Facts { facts, .. } => facts.iter().map(Fact::size).sum(),
            Self::Members { entries } => entries.iter().map(|entry| 100 + entry.body.len()).sum(),
            Self::Want { docs } => 128 * docs.len(),
            Self::Signatures { stamps } => 256 * stamps.len(),
            Self::Presence { values } => {
                values.iter().map(|(_, value)| 64 + value.measure().unwrap_or(0)).sum()
            }
            _ => 512,
        }
    }
}
