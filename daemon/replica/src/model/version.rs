//! The token for one state of one document.

use std::{fmt, str::FromStr};

use data_encoding::BASE32_DNSSEC as BASE32;
use serde::{Deserialize, Serialize};

use super::{
    cbor,
    error::{Error, Result},
    ids::Hash,
    names::DocName,
};

/// The operations that no other operation of a document builds on: writer id and counter, sorted.
pub(crate) type Heads = Vec<(u64, i32)>;

/// One state of one document's content. It is equal on all devices that are in that state.
///
/// Its text form is opaque, and safe in a URL, a file name or a shell command.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Version {
    /// Tells apart the versions of different documents.
    doc: u32,
    generation: u32,
    heads: Heads,
}

fn mark(doc: &DocName) -> u32 {
    u32::from_be_bytes(Hash::of("parrotlet version", &[doc.as_str().as_bytes()]).head())
}

impl Version {
    pub(crate) fn new(doc: &DocName, generation: u32, heads: Heads) -> Self {
        Self { doc: mark(doc), generation, heads }
    }

    pub(crate) fn generation(&self) -> u32 {
        self.generation
    }

    /// Another version, under the same name and generation.
    pub(crate) fn with_heads(&self, heads: Heads) -> Self {
        Self { heads, ..*self }
    }

    /// The heads, provided that this is a version of `doc` in `generation`.
    pub(crate) fn heads_in(&self, doc: &DocName, generation: u32) -> Result<&Heads> {
        let detail = if self.doc != mark(doc) {
            "it is a version of another document"
        } else if self.generation != generation {
            "the document was purged in between"
        } else {
            return Ok(&self.heads);
        };
        Err(Error::UnknownVersion { doc: doc.to_string(), detail: detail.into() })
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let bytes = cbor::encode(&(self.doc, self.generation, &self.heads)).map_err(|_| fmt::Error)?;
        write!(f, "v{}", BASE32.encode(&bytes))
    }
}

impl fmt::Debug for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl FromStr for Version {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let bytes = text.strip_prefix('v').and_then(|rest| BASE32.decode(rest.as_bytes()).ok());
        match bytes.and_then(|bytes| cbor::decode::<(u32, u32, Heads)>(&bytes).ok()) {
            Some((doc, generation, heads)) if heads.iter().all(|head| head.1 >= 0) => {
                Ok(Self { doc, generation, heads })
            }
            _ => Err(Error::invalid("version", "it is not a token that Parrotlet gave out")),
        }
    }
}

impl TryFrom<String> for Version {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Version> for String {
    fn from(version: Version) -> Self {
        version.to_string()
    }
}
