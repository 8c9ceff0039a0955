//! Where things are on a relay.

use std::{fmt, str::FromStr};

use parrotlet_replica::{Error, Hash, Leaf, SpaceId};
use serde::{Deserialize, Serialize};

pub(super) const LOG: &str = "log";
pub(super) const ASSETS: &str = "assets";
pub(super) const PAIRING: &str = "pairing";

/// The folder that all of a space's objects are in.
pub fn space_folder(space: SpaceId) -> String {
    format!("{:.32}", Hash::of("parrotlet relay folder", &[&space.0]))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Kind {
    /// The members and the keys.
    Envelope,
    /// Changes.
    Segment,
    /// A checkpoint's list of its shards.
    Manifest,
    /// Whole documents, for a checkpoint.
    Shard,
    /// A part of an asset's content.
    Piece,
    /// A request to join, or a refusal.
    Pairing,
}

const LETTERS: [(Kind, &str); 4] =
    [(Kind::Envelope, "e"), (Kind::Segment, "s"), (Kind::Manifest, "m"), (Kind::Shard, "d")];

/// The name of an object in the log. It ends in the hash of its bytes, and so is never used again.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(super) struct Name {
    /// Greater than that of all that its author had read.
    pub height: u64,
    pub kind: Kind,
    hash: Leaf,
}

impl Name {
    pub fn of(kind: Kind, height: u64, object: &[u8]) -> Self {
        Self { height, kind, hash: Leaf(Hash::of("parrotlet relay name", &[object]).head()) }
    }

    pub fn is_name_of(&self, object: &[u8]) -> bool {
        *self == Self::of(self.kind, self.height, object)
    }

    pub fn path(&self) -> String {
        format!("{LOG}/{self}")
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let letter = LETTERS.iter().find(|(kind, _)| *kind == self.kind).map_or("", |(_, letter)| letter);
        write!(f, "{letter}-{:010}-{}", self.height, self.hash)
    }
}

impl FromStr for Name {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let read = || {
            let (letter, rest) = text.split_once('-')?;
            let (height, hash) = rest.split_once('-')?;
            let (kind, _) = *LETTERS.iter().find(|(_, known)| *known == letter)?;
            Some(Self { height: height.parse().ok()?, kind, hash: hash.parse().ok()? })
        };
        read()
            .filter(|name| name.to_string() == text)
            .ok_or_else(|| Error::protocol("no object has such a name"))
    }
}

impl TryFrom<String> for Name {
    type Error = Error;

    fn try_from(text: String) -> Result<Self, Error> {
        text.parse()
    }
}

impl From<Name> for String {
    fn from(name: Name) -> Self {
        name.to_string()
    }
}
