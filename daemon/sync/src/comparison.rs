//! Finding documents that have one version and different content on two devices.
//!
//! Only a host that writes different operations under one writer id causes that, and sync cannot see it.
//! The answer is a run of CBOR records, each behind its length in two bytes, and then a length of zero.

use std::io::{Read, Write};

use parrotlet_replica::{DocName, Error, Existence, Hash, Reader, Result, cbor};

const PAGE: usize = 1000;

/// A version's token grows with its heads, so its hash is sent.
fn record(reader: &Reader, name: &DocName) -> Option<(DocName, Hash, Hash)> {
    let (version, value) = reader.fingerprint(name).ok()?;
    Some((name.clone(), Hash::of("parrotlet token", &[version.to_string().as_bytes()]), value))
}

pub(crate) fn serve(reader: &Reader, out: &mut impl Write, allowed: impl Fn() -> bool) -> Result<()> {
    let mut page = reader.list("", None, Existence::Live, PAGE)?;
    while !page.is_empty() && allowed() {
        for record in page.iter().filter_map(|name| record(reader, name)) {
            let bytes = cbor::encode(&record)?;
            out.write_all(&[&(bytes.len() as u16).to_be_bytes()[..], &bytes].concat())
                .map_err(Error::network)?;
        }
        page = reader.list("", page.last(), Existence::Live, PAGE)?;
    }
    out.write_all(&[0; 2]).and_then(|()| out.flush()).map_err(Error::network)
}

/// The documents that differ so from the peer's, up to a thousand.
pub fn receive(reader: &Reader, source: &mut impl Read) -> Result<Vec<DocName>> {
    let mut differing = Vec::new();
    let mut length = [0; 2];
    while differing.len() < PAGE {
        source.read_exact(&mut length).map_err(Error::network)?;
        if length == [0; 2] {
            break;
        }
        let mut bytes = vec![0; u16::from_be_bytes(length).into()];
        source.read_exact(&mut bytes).map_err(Error::network)?;
        let (name, version, value): (DocName, Hash, Hash) = cbor::decode(&bytes)?;
        if record(reader, &name).is_some_and(|ours| ours.1 == version && ours.2 != value) {
            differing.push(name);
        }
    }
    Ok(differing)
}
