//! Deletions, purges and changes of assets, as their authors sign them. They make no operations, and so have no stamps.

use serde::{Deserialize, Serialize};

use super::{AssetState, DeviceId, DocName, DocState, Hash, Vector};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Act {
    Deleted { generation: u32, id: u64, seen: Vector },
    Purged { generation: u32, seen: Vector },
    Asset(AssetState),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SignedAct {
    pub act: Act,
    pub device: DeviceId,
    pub wall: u64,
    #[serde(with = "serde_bytes")]
    pub signature: Vec<u8>,
}

impl Act {
    /// What this device has done to turn one state into the other.
    pub fn between(before: &DocState, after: &DocState) -> Vec<Self> {
        let purges = (0..).zip(&after.purges).skip(before.purges.len());
        let mut acts: Vec<_> =
            purges.map(|(generation, seen)| Self::Purged { generation, seen: seen.clone() }).collect();
        for (&id, seen) in after.deletions.iter().filter(|(id, _)| !before.deletions.contains_key(id)) {
            acts.push(Self::Deleted { generation: after.generation(), id, seen: seen.clone() });
        }
        acts.extend(after.asset.filter(|_| after.asset != before.asset).map(Self::Asset));
        acts
    }

    /// For people.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Deleted { .. } => "deletion",
            Self::Purged { .. } => "purge",
            Self::Asset(state) if state.removed => "removal",
            Self::Asset(_) => "content",
        }
    }
}

impl SignedAct {
    pub fn signed_hash(&self, subject: &DocName) -> Hash {
        let mut bytes = Vec::new();
        match &self.act {
            Act::Deleted { generation, id, seen } => {
                bytes.extend([&b"D"[..], &generation.to_be_bytes(), &id.to_be_bytes()].concat());
                seen.write_to(&mut bytes);
            }
            Act::Purged { generation, seen } => {
                bytes.extend([&b"P"[..], &generation.to_be_bytes()].concat());
                seen.write_to(&mut bytes);
            }
            Act::Asset(AssetState { clock, hash, size, removed }) => {
                bytes.extend(
                    [&b"A"[..], &clock.to_be_bytes(), &hash.0, &size.to_be_bytes(), &[(*removed).into()]]
                        .concat(),
                );
            }
        }
        Hash::of(
            "parrotlet act",
            &[subject.as_str().as_bytes(), &self.device.0, &self.wall.to_be_bytes(), &bytes],
        )
    }
}
