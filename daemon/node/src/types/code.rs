//! A pairing code: twelve letters and digits that can be read aloud.

use std::{fmt, net::SocketAddr, str::FromStr};

use parrotlet_replica::{Error, Result};
use serde::{Deserialize, Serialize};

use super::address::PeerAddress;
use crate::platform;

/// Crockford's base 32, which has no I, L, O or U.
const ALPHABET: &[u8; 32] = b"0123456789ABCDEFGHJKMNPQRSTVWXYZ";
const SELECTOR: usize = 4;
const LENGTH: usize = 12;
const LINK: &str = "parrotlet://join/";
const LINK_ADDRESSES: usize = 4;

/// The first four characters are public, and select the invitation. The other eight are 40 secret bits.
///
/// It is read in any letter case, with or without dashes or spaces, or from an invitation's link.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Code(String);

impl Code {
    pub(crate) fn generate() -> Self {
        let letter = |byte: &u8| char::from(ALPHABET[usize::from(byte % 32)]);
        Self(platform::random::<LENGTH>().iter().map(letter).collect())
    }

    pub(crate) fn selector(&self) -> &str {
        &self.0[..SELECTOR]
    }

    pub(crate) fn secret(&self) -> &str {
        &self.0[SELECTOR..]
    }

    /// The code with addresses of the inviter, for networks on which it cannot be discovered.
    pub(crate) fn link(&self, addresses: &[SocketAddr]) -> String {
        let alone = addresses.iter().all(|address| address.ip().is_loopback());
        let useful = addresses.iter().filter(|address| alone || !address.ip().is_loopback());
        let peers: Vec<_> = useful.take(LINK_ADDRESSES).map(|address| format!("peer={address}")).collect();
        format!("{LINK}{self}?{}", peers.join("&").replace('[', "%5B").replace(']', "%5D"))
    }

    /// Reads a code, or a link with the addresses in it.
    pub(crate) fn with_addresses(text: &str) -> Result<(Self, Vec<PeerAddress>)> {
        let text = text.trim();
        let (code, query) = match text.split_at_checked(LINK.len()) {
            Some((start, rest)) if start.eq_ignore_ascii_case(LINK) => {
                rest.split_once('?').unwrap_or((rest, ""))
            }
            _ => (text, ""),
        };
        let peers = query.split('&').filter_map(|field| field.strip_prefix("peer=")).take(LINK_ADDRESSES);
        let peers = peers.map(|peer| peer.replace("%5B", "[").replace("%5D", "]").parse());

        // Phones and word processors turn a dash into one of Unicode's others.
        let is_separator =
            |c: &char| c.is_whitespace() || matches!(c, '-' | '\u{2010}'..='\u{2015}' | '\u{2212}');
        let plain = |c: char| match c.to_ascii_uppercase() {
            'O' => '0',
            'I' | 'L' => '1',
            other => other,
        };
        let code: String = code.chars().filter(|c| !is_separator(c)).map(plain).collect();
        if code.len() != LENGTH || !code.bytes().all(|byte| ALPHABET.contains(&byte)) {
            return Err(Error::invalid("code", "need twelve letters and digits, as in 7K3M-9QXT-B2FD"));
        }
        Ok((Self(code), peers.collect::<Result<_>>()?))
    }
}

impl FromStr for Code {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Ok(Self::with_addresses(text)?.0)
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}-{}", &self.0[..4], &self.0[4..8], &self.0[8..])
    }
}

/// Leaves out the secret.
impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-…", self.selector())
    }
}

impl TryFrom<String> for Code {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Code> for String {
    fn from(code: Code) -> Self {
        code.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn is_read_however_it_was_written_down() {
        for text in ["10AB-CDEF-GH01", "10abcdefgh01", " loab cdef\tghOI\n", "10AB–CDEF—GH01"] {
            assert_eq!(text.parse::<Code>().unwrap().to_string(), "10AB-CDEF-GH01");
        }
        for text in ["", "10AB-CDEF-GH0", "10AB-CDEF-GH012", "10AB-CDEF-GH0U", "éééééé"] {
            assert!(text.parse::<Code>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_link_carries_the_code_and_the_addresses() {
        let code = Code::generate();
        let addresses = ["10.0.0.1:7".parse().unwrap(), "[fd00::1]:7".parse().unwrap()];
        assert_eq!(
            Code::with_addresses(&code.link(&addresses)).unwrap(),
            (code, addresses.map(Into::into).to_vec())
        );
    }
}
