//! Fixed-length ids and hashes: bytes in CBOR, lower-case hex in text.

use std::{fmt, str::FromStr};

use data_encoding::HEXLOWER_PERMISSIVE as HEX;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::error::Error;

macro_rules! id {
    ($(#[$doc:meta])* $name:ident, $length:literal, $what:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, std::hash::Hash)]
        pub struct $name(pub [u8; $length]);

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&HEX.encode(&self.0))
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "{self:.8}")
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                let bytes = HEX.decode(text.as_bytes()).ok().and_then(|bytes| bytes.try_into().ok());
                bytes.map(Self).ok_or_else(|| Error::invalid($what, format!("need {} hex digits", 2 * $length)))
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
                if out.is_human_readable() { out.collect_str(self) } else { out.serialize_bytes(&self.0) }
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(source: D) -> Result<Self, D::Error> {
                if source.is_human_readable() {
                    String::deserialize(source)?.parse().map_err(de::Error::custom)
                } else {
                    serde_bytes::deserialize(source).map(Self)
                }
            }
        }
    };
}

id!(
    /// A device's Ed25519 public key.
    DeviceId, 32, "device id"
);
id!(
    /// The hash of a space's first membership entry.
    SpaceId, 32, "space id"
);
id!(
    /// A BLAKE3 hash.
    Hash, 32, "hash"
);
id!(
    /// 128 bits of a hash, or a sum of such: what the hash tree holds.
    Leaf, 16, "leaf"
);

impl Hash {
    /// Hashes `parts`, each behind its length, under a `purpose` that no other hash shares.
    #[doc(hidden)]
    pub fn of(purpose: &str, parts: &[&[u8]]) -> Self {
        let mut hasher = blake3::Hasher::new();
        for part in [purpose.as_bytes()].iter().chain(parts) {
            hasher.update(&(part.len() as u64).to_be_bytes()).update(part);
        }
        Self(hasher.finalize().into())
    }

    /// The first `N` bytes.
    #[doc(hidden)]
    pub fn head<const N: usize>(&self) -> [u8; N] {
        std::array::from_fn(|index| self.0[index])
    }
}
