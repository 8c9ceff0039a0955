//! The text of an invitation through a relay.

use data_encoding::BASE64URL_NOPAD as BASE64;
use parrotlet_replica::{Error, Hash, Result, cbor};
use parrotlet_sync::relay::pairing::Link;

use super::relay::RelayOptions;

const START: &str = "parrotlet://join/relay/";
const CHECK_BYTES: usize = 4;

fn check_of(body: &[u8]) -> [u8; CHECK_BYTES] {
    Hash::of("parrotlet relay link", &[body]).head()
}

pub(crate) fn spell_relay_link(link: &Link) -> Result<String> {
    let body = cbor::encode(link)?;
    Ok(format!("{START}{}", BASE64.encode(&[&body[..], &check_of(&body)].concat())))
}

/// `None` if `text` is no such link. White space in it is passed over, since mail programs break long lines.
pub(crate) fn read_relay_link(text: &str) -> Result<Option<Link>> {
    let text: String = text.split_whitespace().collect();
    let Some((_, rest)) =
        text.split_at_checked(START.len()).filter(|(start, _)| start.eq_ignore_ascii_case(START))
    else {
        return Ok(None);
    };
    let read = || {
        let bytes = BASE64.decode(rest.as_bytes()).ok()?;
        let (body, check) = bytes.split_last_chunk()?;
        cbor::decode::<Link>(body).ok().filter(|_| *check == check_of(body))
    };
    let mut link =
        read().ok_or_else(|| Error::invalid("link", "it is cut short or mistyped; copy all of it"))?;
    link.relay = RelayOptions::of(&link.relay).relay_at(&link.relay.address.url)?;
    Ok(Some(link))
}
