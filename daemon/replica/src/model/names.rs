//! Names of documents, spaces and devices: Unicode text in NFC, checked once.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::{
    error::{Error, Result},
    limits,
};

fn checked(what: &str, name: String, limit: usize) -> Result<String> {
    // Composing shortens text at most threefold, so a longer name need not be normalised to fail.
    let name = if name.len() > 4 * limit || is_nfc(&name) { name } else { name.nfc().collect() };
    limits::check(what, name.len(), limit)?;
    if name.is_empty() {
        return Err(Error::invalid(what, "it is empty"));
    }
    if name.contains('\0') {
        return Err(Error::invalid(what, "it holds a NUL character"));
    }
    Ok(name)
}

macro_rules! name {
    ($(#[$doc:meta])* $name:ident, $what:literal, $limit:expr) => {
        $(#[$doc])*
        #[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(try_from = "String")]
        pub struct $name(String);

        impl $name {
/// The name as text, in NFC.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl TryFrom<String> for $name {
            type Error = Error;

            fn try_from(name: String) -> Result<Self> {
                checked($what, name, $limit).map(Self)
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(name: &str) -> Result<Self> {
                name.to_owned().try_into()
            }
        }

        impl AsRef<str> for $name {
            fn as_ref(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&self.0)
            }
        }

        /// Quoted and escaped, so that it is safe in a log.
        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(&self.0, f)
            }
        }
    };
}

name!(
    /// A document's name within its space.
    DocName, "document name", limits::DOC_NAME
);
name!(
    /// What this device calls a space.
    SpaceName, "space name", limits::SHORT_TEXT
);
name!(
    /// What people call a device. It need not be unique.
    DeviceName, "device name", limits::SHORT_TEXT
);

name!(
    /// An asset's name within its space.
    AssetName, "asset name", limits::ASSET_NAME
);

impl DeviceName {
    /// Whether the two differ in letter case at most.
    pub(crate) fn is_spelt_like(&self, other: &Self) -> bool {
        self.0.to_lowercase() == other.0.to_lowercase() || self.0.to_uppercase() == other.0.to_uppercase()
    }
}

impl DocName {
    /// `prefix` in the form in which names are compared.
    #[doc(hidden)]
    pub fn normalize_prefix(prefix: &str) -> String {
        prefix.nfc().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn composed_and_decomposed_spellings_are_one_name() {
        assert_eq!("cafe\u{301}".parse::<DocName>(), "caf\u{e9}".parse());
    }

    #[test]
    fn a_name_at_the_limit_is_kept_and_a_longer_one_refused() {
        assert_eq!("e\u{301}".repeat(512).parse::<DocName>().unwrap().as_str().len(), 1024);
        assert!(matches!("x".repeat(1025).parse::<DocName>(), Err(Error::TooLarge { limit: 1024, .. })));
        assert!("".parse::<DocName>().is_err());
        assert!("a\0b".parse::<DocName>().is_err());
    }
}
