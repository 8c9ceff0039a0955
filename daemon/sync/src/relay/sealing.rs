//! An object's bytes: a header in the clear, and a body that is compressed, signed, padded and sealed.

use std::io::Read;

use parrotlet_replica::{DeviceId, DeviceKey, Environment, Error, Hash, Result, SpaceId, cbor};
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_bytes::ByteBuf;

use super::{names::Kind, wrapping};

const FORMAT: u32 = 1;
/// A document's history goes in one object, and may have a gibibyte.
pub(super) const MOST_BYTES: u64 = (1 << 30) + (256 << 20);
const LEAST_BYTES: usize = 1024;
/// The author, the signature and the body's length.
const FRAME_BYTES: usize = 32 + 64 + 8;
const TAG_BYTES: usize = 16;
const COMPRESSION: i32 = 3;

/// 256 bits that objects' keys are derived from. It has no `Debug`, so that no log can show it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Secret(pub Hash);

impl Secret {
    pub fn random(env: &dyn Environment) -> Self {
        Self(Hash(env.random()))
    }

    /// Names it in a header.
    pub fn id(&self) -> Hash {
        self.derive("parrotlet relay key id", &[]).0
    }

    pub fn derive(&self, purpose: &str, from: &[u8]) -> Self {
        Self(Hash::of(purpose, &[&self.0.0, from]))
    }

    /// Each salt is used once, so each key is, and the nonce can be zero.
    fn cipher(&self, salt: Hash) -> Result<(LessSafeKey, Nonce)> {
        let key =
            UnboundKey::new(&CHACHA20_POLY1305, &self.derive("parrotlet relay object key", &salt.0).0.0);
        Ok((LessSafeKey::new(key.map_err(Error::internal)?), Nonce::assume_unique_for_key([0; 12])))
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Header {
    format: u32,
    pub kind: Kind,
    pub height: u64,
    /// The id of the secret that it is sealed under.
    pub key: Hash,
    salt: Hash,
    /// That secret, wrapped for each of some devices.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    wraps: Vec<ByteBuf>,
}

/// Seals and opens the objects of one space, as one device.
#[derive(Clone, Copy)]
pub(super) struct Sealer<'a> {
    pub space: SpaceId,
    pub key: &'a DeviceKey,
    pub env: &'a dyn Environment,
}

/// An object whose header has been read, and nothing checked.
pub(super) struct Sealed {
    pub header: Header,
    header_length: usize,
    bytes: Vec<u8>,
}

/// Padmé: a length of `n` bits keeps the highest log2(`n`) of them, which adds at most 12 %.
fn padded(length: usize) -> usize {
    let length = length.max(LEAST_BYTES);
    let exponent = length.ilog2();
    length.next_multiple_of(1 << (exponent - exponent.ilog2() - 1))
}

fn damaged(why: &str) -> Error {
    Error::protocol(format!("an object {why}"))
}

impl Sealed {
    pub fn parse(bytes: Vec<u8>) -> Result<Self> {
        let (header, rest): (Header, _) = cbor::decode_first(&bytes)?;
        if header.format != FORMAT {
            return Err(damaged("is of a later format"));
        }
        Ok(Self { header_length: bytes.len() - rest.len(), header, bytes })
    }
}

impl Sealer<'_> {
    fn signed_hash(&self, header: &[u8], body: &[u8]) -> Hash {
        Hash::of("parrotlet relay object", &[&self.space.0, header, body])
    }

    /// Whoever has `secret` can open it, and so can `holders`.
    pub fn seal(
        &self,
        kind: Kind,
        height: u64,
        secret: Secret,
        holders: &[DeviceId],
        body: &impl Serialize,
    ) -> Result<Vec<u8>> {
        let wraps = holders.iter().filter_map(|holder| wrapping::wrap(secret, *holder, self.space, self.env));
        let wraps = wraps.map(ByteBuf::from).collect();
        let salt = Hash(self.env.random());
        let mut object =
            cbor::encode(&Header { format: FORMAT, kind, height, key: secret.id(), salt, wraps })?;
        let header_length = object.len();

        let body = zstd::bulk::compress(&cbor::encode(body)?, COMPRESSION).map_err(Error::internal)?;
        let signature = self.key.sign(&self.signed_hash(&object, &body).0);
        for part in [&self.key.id().0[..], &signature, &(body.len() as u64).to_be_bytes(), &body] {
            object.extend(part);
        }
        object.resize(padded(object.len() + TAG_BYTES) - TAG_BYTES, 0);

        let (header, plain) = object.split_at_mut(header_length);
        let (cipher, nonce) = secret.cipher(salt)?;
        let tag =
            cipher.seal_in_place_separate_tag(nonce, Aad::from(header), plain).map_err(Error::internal)?;
        object.extend(tag.as_ref());
        Ok(object)
    }

    /// The secret of an object that has it wrapped for this device.
    pub fn unwrap(&self, sealed: &Sealed) -> Option<Secret> {
        let secret = sealed.header.wraps.iter().find_map(|wrap| wrapping::unwrap(wrap, self.key, self.space));
        secret.filter(|secret| secret.id() == sealed.header.key)
    }

    /// Its author, who has signed it for this space, and its body.
    pub fn open<T: DeserializeOwned>(&self, mut sealed: Sealed, secret: Secret) -> Result<(DeviceId, T)> {
        let (header, rest) = sealed.bytes.split_at_mut(sealed.header_length);
        let (cipher, nonce) = secret.cipher(sealed.header.salt)?;
        let plain =
            cipher.open_in_place(nonce, Aad::from(&*header), rest).map_err(|_| damaged("was altered"))?;

        let (frame, padded_body) =
            plain.split_first_chunk::<FRAME_BYTES>().ok_or_else(|| damaged("is too short"))?;
        let author = DeviceId(std::array::from_fn(|at| frame[at]));
        let length = u64::from_be_bytes(std::array::from_fn(|at| frame[96 + at]));
        let body = usize::try_from(length).ok().and_then(|length| padded_body.get(..length));
        let body = body.ok_or_else(|| damaged("is too short"))?;
        if !author.has_signed(&self.signed_hash(header, body).0, &frame[32..96]) {
            return Err(damaged("has a wrong signature"));
        }

        // Anybody can wrap a secret for this device, so what comes that way gets little room.
        let most = if sealed.header.kind.is_from_anybody() { SMALL_BYTES } else { MOST_BYTES };
        let mut encoded = Vec::new();
        let expanded =
            zstd::Decoder::new(body).and_then(|decoder| decoder.take(most).read_to_end(&mut encoded));
        expanded.map_err(|_| damaged("cannot be expanded"))?;
        Ok((author, cbor::decode(&encoded)?))
    }
}

/// The most that an object may have whose author need not be a member.
pub(super) const SMALL_BYTES: u64 = 16 << 20;

impl Kind {
    pub(super) fn is_from_anybody(self) -> bool {
        matches!(self, Self::Envelope | Self::Pairing | Self::Piece)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn padding_hides_the_low_bits_and_adds_little() {
        assert_eq!([1, 1024, 1025, 5000, 1_000_000].map(padded), [1024, 1024, 1088, 5120, 1_015_808]);
        assert!((1024..100_000).all(|length| (length..length + length / 8).contains(&padded(length))));
    }
}
