//! Where a relay is, and how to get in.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Hash, SpaceId};

/// It holds no secret, and is what people call the relay.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct RelayAddress {
    /// A folder's absolute path, or `s3://BUCKET/PREFIX`.
    pub url: String,
    /// The server of a bucket that is not Amazon's.
    pub endpoint: Option<String>,
}

impl RelayAddress {
    /// Whether it is a bucket, and not a folder.
    pub fn is_bucket(&self) -> bool {
        self.url.starts_with("s3://")
    }

    /// What this device files its notes on the relay under.
    pub fn id(&self) -> RelayId {
        RelayId(i64::from_be_bytes(Hash::of("parrotlet relay", &[self.to_string().as_bytes()]).head()))
    }
}

impl fmt::Display for RelayAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.endpoint {
            Some(endpoint) => write!(f, "{} at {endpoint}", self.url),
            None => f.write_str(&self.url),
        }
    }
}

/// 64 bits of the hash of a relay's address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RelayId(pub(crate) i64);

/// What a bucket asks for. Its `Debug` shows none of it.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Credentials {
    /// The access key's id.
    pub access_key: String,
    /// Its secret.
    pub secret_key: String,
    /// The region that requests are signed for.
    pub region: String,
}

impl fmt::Debug for Credentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Credentials")
    }
}

/// One relay of a space.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Relay {
    /// Where it is.
    pub address: RelayAddress,
    /// A folder has none.
    pub credentials: Option<Credentials>,
}

/// The last word on one address. Of two, the greater stands.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct RelayChoice {
    pub(crate) clock: u64,
    pub(crate) is_removed: bool,
    pub(crate) relay: Relay,
    pub(crate) space: SpaceId,
}
