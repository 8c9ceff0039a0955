//! A device's Ed25519 key.

use ring::signature::{ED25519, Ed25519KeyPair, KeyPair, UnparsedPublicKey};

use crate::model::{DeviceId, Error, Result};

pub struct DeviceKey {
    pair: Ed25519KeyPair,
    seed: [u8; 32],
    id: DeviceId,
}

impl DeviceKey {
    pub fn from_seed(seed: [u8; 32]) -> Result<Self> {
        let pair = Ed25519KeyPair::from_seed_unchecked(&seed).map_err(|e| Error::invalid("device key", e))?;
        let id = DeviceId(pair.public_key().as_ref().try_into().map_err(Error::internal)?);
        Ok(Self { pair, seed, id })
    }

    pub fn id(&self) -> DeviceId {
        self.id
    }

    /// The secret, for TLS.
    pub fn seed(&self) -> &[u8; 32] {
        &self.seed
    }

    pub fn sign(&self, message: &[u8]) -> Vec<u8> {
        self.pair.sign(message).as_ref().to_vec()
    }
}

impl DeviceId {
    #[doc(hidden)]
    pub fn has_signed(&self, message: &[u8], signature: &[u8]) -> bool {
        UnparsedPublicKey::new(&ED25519, &self.0).verify(message, signature).is_ok()
    }
}
