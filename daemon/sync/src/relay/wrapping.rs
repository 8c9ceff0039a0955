//! Wrapping a secret for one device, with HPKE to the X25519 form of its id. So a member need publish no further key.

use std::convert::Infallible;

use curve25519_dalek::edwards::CompressedEdwardsY;
use hpke::{
    Deserializable, OpModeR, OpModeS, Serializable,
    aead::ChaCha20Poly1305,
    kdf::HkdfSha256,
    kem::{Kem, X25519HkdfSha256},
    rand_core::{TryCryptoRng, TryRng},
};
use parrotlet_replica::{DeviceId, DeviceKey, Environment, Hash, SpaceId};
use ring::digest::{SHA512, digest};

use super::sealing::Secret;

type Curve = X25519HkdfSha256;

const KEY_BYTES: usize = 32;

struct Randomness<'a>(&'a dyn Environment);

impl TryRng for Randomness<'_> {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(u32::from_be_bytes(self.0.random()))
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(u64::from_be_bytes(self.0.random()))
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.fill_random(bytes);
        Ok(())
    }
}

impl TryCryptoRng for Randomness<'_> {}

fn context(space: SpaceId, holder: DeviceId) -> Hash {
    Hash::of("parrotlet relay wrap", &[&space.0, &holder.0])
}

/// `None` for an id that is no usable key, which no device can have.
pub(super) fn wrap(
    secret: Secret,
    holder: DeviceId,
    space: SpaceId,
    env: &dyn Environment,
) -> Option<Vec<u8>> {
    let point = CompressedEdwardsY(holder.0).decompress().filter(|point| !point.is_small_order())?;
    let public = <Curve as Kem>::PublicKey::from_bytes(point.to_montgomery().as_bytes()).ok()?;
    let (encapsulated, sealed) = hpke::single_shot_seal_with_rng::<ChaCha20Poly1305, HkdfSha256, Curve>(
        &OpModeS::Base,
        &public,
        &context(space, holder).0,
        &secret.0.0,
        &[],
        &mut Randomness(env),
    )
    .ok()?;
    Some([&encapsulated.to_bytes()[..], &sealed].concat())
}

/// `None` unless it was wrapped for this key.
pub(super) fn unwrap(wrap: &[u8], key: &DeviceKey, space: SpaceId) -> Option<Secret> {
    let (encapsulated, sealed) = wrap.split_at_checked(KEY_BYTES)?;
    // Ed25519 takes its scalar from these bytes too.
    let private =
        <Curve as Kem>::PrivateKey::from_bytes(&digest(&SHA512, key.seed()).as_ref()[..KEY_BYTES]).ok()?;
    let opened = hpke::single_shot_open::<ChaCha20Poly1305, HkdfSha256, Curve>(
        &OpModeR::Base,
        &private,
        &<Curve as Kem>::EncappedKey::from_bytes(encapsulated).ok()?,
        &context(space, key.id()).0,
        sealed,
        &[],
    );
    Some(Secret(Hash(opened.ok()?.try_into().ok()?)))
}
