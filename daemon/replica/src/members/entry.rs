//! One signed entry of a membership log.

use serde::{Deserialize, Serialize};

use super::{
    key::DeviceKey,
    role::{Member, Role},
};
use crate::model::{DeviceId, DeviceName, Hash, Result, cbor};

/// An entry as it is stored and sent. The body stays in the bytes that were signed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MembershipEntry {
    #[serde(with = "serde_bytes")]
    pub body: Vec<u8>,
    #[serde(with = "serde_bytes")]
    pub signature: Vec<u8>,
}

/// What an entry does.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Decision {
    Grant(Member),
    Role(DeviceId, Role),
    /// A device leaves by revoking itself.
    Revoke(DeviceId),
    Rename(DeviceId, DeviceName),
}

impl Decision {
    pub(super) fn target(&self) -> DeviceId {
        match self {
            Self::Grant(Member { id, .. }) | Self::Role(id, _) | Self::Revoke(id) | Self::Rename(id, _) => {
                *id
            }
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Body {
    pub author: DeviceId,
    pub parents: Vec<Hash>,
    /// Makes the first entries of one device's spaces differ.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub nonce: Option<Hash>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    grant: Option<Member>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    role: Option<(DeviceId, Role)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    revoke: Option<DeviceId>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    rename: Option<(DeviceId, DeviceName)>,
}

impl Body {
    pub fn new(author: DeviceId, parents: Vec<Hash>, decision: Option<Decision>) -> Self {
        let mut body = Self { author, parents, ..Self::default() };
        match decision {
            Some(Decision::Grant(member)) => body.grant = Some(member),
            Some(Decision::Role(id, role)) => body.role = Some((id, role)),
            Some(Decision::Revoke(id)) => body.revoke = Some(id),
            Some(Decision::Rename(id, name)) => body.rename = Some((id, name)),
            None => {}
        }
        body
    }

    /// An entry with none is from a later release: it is kept and passed on, and does nothing.
    pub fn decision(&self) -> Option<Decision> {
        (self.grant.clone().map(Decision::Grant))
            .or(self.role.map(|(id, role)| Decision::Role(id, role)))
            .or(self.revoke.map(Decision::Revoke))
            .or(self.rename.clone().map(|(id, name)| Decision::Rename(id, name)))
    }

    pub fn signed(&self, key: &DeviceKey) -> Result<MembershipEntry> {
        let mut entry = MembershipEntry { body: cbor::encode(self)?, signature: Vec::new() };
        entry.signature = key.sign(&entry.hash().0);
        Ok(entry)
    }
}

impl MembershipEntry {
    pub fn hash(&self) -> Hash {
        Hash::of("parrotlet entry", &[&self.body])
    }
}
