//! Assets' contents, on a stream of their own. One request asks for many, and each piece is checked at both ends.
//!
//! For each content the answer has a byte that says whether it follows, the hashes of its pieces, and each
//! piece behind another such byte.

use std::io::{Read, Write};

use parrotlet_replica::{AssetDir, Error, Hash, PIECE, PieceHashes, Reader, Result, SpaceId, StagedAsset};
use serde::{Deserialize, Serialize};

/// The most contents in one request.
pub(crate) const CONTENTS: usize = 256;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Request {
    pub space: SpaceId,
    /// Each hash with its size, and the number of pieces that have come already.
    pub contents: Vec<(Hash, u64, u64)>,
    /// Asks instead for the fingerprints of all live documents.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub fingerprints: bool,
}

impl Request {
    pub fn new(space: SpaceId, asset_dir: &AssetDir, missing: &[(Hash, u64)]) -> Self {
        // The last piece is always sent, since it may be there only in part.
        let kept = |hash, size: u64| asset_dir.received(hash).min(size.saturating_sub(1)) / PIECE;
        Self {
            space,
            fingerprints: false,
            contents: missing.iter().map(|&(hash, size)| (hash, size, kept(hash, size))).collect(),
        }
    }

    /// For a transfer that failed: the content after the last that arrived.
    pub fn stopped_at(missing: &[(Hash, u64)], arrived: &[StagedAsset]) -> Hash {
        let last = arrived.last().map(|staged| staged.outline.hash);
        missing.iter().map(|(hash, _)| *hash).find(|hash| Some(*hash) > last).or(last).unwrap_or_default()
    }
}

/// Answers for as long as `allowed` says so. `damaged` hears of each piece that is not sent for that reason.
pub fn serve(
    request: &Request,
    reader: &Reader,
    out: &mut impl Write,
    allowed: impl Fn() -> bool,
    mut damaged: impl FnMut(Hash, u64),
) -> Result<()> {
    if request.fingerprints {
        return crate::comparison::serve(reader, out, allowed);
    }
    let mut piece = Vec::new();
    let mut send = |bytes: Option<&[u8]>| {
        if !allowed() {
            return Err(Error::network("the peer is no member"));
        }
        out.write_all(&[bytes.is_some().into()])
            .and_then(|()| out.write_all(bytes.unwrap_or_default()))
            .map_err(Error::network)
    };
    for &(hash, size, kept) in request.contents.iter().take(CONTENTS) {
        let content = reader.content(hash)?.filter(|content| content.outline.size == size);
        if content.as_ref().is_some_and(|content| !content.outline.is_sound()) {
            damaged(hash, 0);
        }
        let content = content.filter(|content| content.outline.is_sound());
        send(content.as_ref().map(|content| &content.outline.nodes[..]))?;
        let Some(content) = content else { continue };
        for index in kept..content.outline.pieces() {
            let is_sound = content.read_piece(index, &mut piece);
            send(is_sound.then_some(&piece))?;
            if !is_sound {
                damaged(hash, index);
                break;
            }
        }
    }
    out.flush().map_err(Error::network)
}

/// Adds to `arrived` each content that has come whole and is on disk. One that this device cannot
/// store stops the rest.
pub fn receive(
    request: &Request,
    asset_dir: &AssetDir,
    source: &mut impl Read,
    arrived: &mut Vec<StagedAsset>,
) -> Result<()> {
    let mut bytes = Vec::new();
    let mut next = |length: u64, bytes: &mut Vec<u8>| {
        let mut follows = [0];
        source.read_exact(&mut follows).map_err(Error::network)?;
        bytes.clear();
        // Memory is taken as the bytes come, whatever size was claimed.
        let length = length * u64::from(follows == [1]);
        let read = source.take(length).read_to_end(bytes).map_err(Error::network)?;
        if read as u64 == length {
            Ok(follows == [1])
        } else {
            Err(Error::network("the transfer was cut short"))
        }
    };
    for &(hash, size, kept) in &request.contents {
        if !next(PieceHashes::nodes_length(size), &mut bytes)? {
            continue;
        }
        let outline = PieceHashes { hash, size, nodes: bytes.clone() };
        if !outline.is_sound() || size == 0 {
            return Err(Error::protocol("an asset's outline does not match its hash"));
        }
        let mut download = asset_dir.download(outline, kept)?;
        while download.wanted() > 0 && next(download.wanted() as u64, &mut bytes)? {
            download.push(&bytes)?;
        }
        if download.wanted() == 0 {
            arrived.push(download.finish()?);
        }
    }
    Ok(())
}
