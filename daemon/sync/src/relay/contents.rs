//! Assets' contents. They go in sealed pieces, so that neither side holds one in memory, and a cut costs one piece at most.

use std::collections::{BTreeMap, BTreeSet};

use parrotlet_replica::{Error, Hash, Leaf, PIECE, Result, StagedAsset};
use serde_bytes::ByteBuf;

use super::{
    names::{ASSETS, Kind},
    push::holding,
    records::{Changes, Content, Envelope},
    round::Round,
    sealing::{SMALL_BYTES, Sealed, Secret},
    store::Listed,
};

/// A piece on a relay has so many of the mebibytes that are checked one by one.
const MEBIBYTES_IN_A_PIECE: u64 = 4;
/// After this many pieces in each direction a round ends, so that edits do not wait for a large asset.
const PIECES_IN_A_ROUND: usize = 64;

impl Content {
    fn piece_name(&self, index: u64) -> String {
        Leaf(self.secret.derive("parrotlet relay piece", &index.to_be_bytes()).0.head()).to_string()
    }

    pub(super) fn pieces(&self) -> impl Iterator<Item = String> {
        // A peer says how large it is, and its outline bounds that.
        let count =
            if self.outline.is_sound() { self.outline.pieces().div_ceil(MEBIBYTES_IN_A_PIECE) } else { 0 };
        (0..count).map(|index| self.piece_name(index))
    }
}

/// How the download of one content has ended.
enum Fetched {
    Whole(StagedAsset),
    /// The round has had its share.
    Paused,
    Damaged,
}

impl Round<'_> {
    /// The list of the pieces. It is made once in a round.
    pub(super) fn pieces(&mut self) -> Result<&mut BTreeMap<String, Listed>> {
        let pieces = match self.listed_pieces.take() {
            Some(pieces) => pieces,
            None => {
                self.store.list(ASSETS)?.into_iter().map(|listed| (listed.name.clone(), listed)).collect()
            }
        };
        Ok(self.listed_pieces.insert(pieces))
    }

    /// What writers have said is on the relay, the latest first. A content may be there under several secrets.
    fn announced(&self) -> BTreeMap<Hash, Vec<Content>> {
        let covered = self.ledger.covered(self.members());
        let standing =
            self.ledger.trusted(self.members()).rev().filter(|(name, _)| !covered.contains_key(name));
        let mut announced = BTreeMap::<_, Vec<Content>>::new();
        for content in
            standing.flat_map(|(_, summary)| summary.contents()).filter(|content| content.outline.is_sound())
        {
            let known = announced.entry(content.outline.hash).or_default();
            if known.iter().all(|other| other.secret != content.secret) {
                known.push(content.clone());
            }
        }
        announced
    }

    /// For a checkpoint: the contents on the relay that some asset still has.
    pub(super) fn contents_among(&self, live: &[(Hash, bool)]) -> Vec<Content> {
        let mut announced = self.announced();
        live.iter().filter_map(|(hash, _)| announced.remove(hash)?.into_iter().next()).collect()
    }

    /// The bytes of the contents that a checkpoint would keep, and of those that it would let go.
    pub(super) fn bytes_of_contents(&self, live: &[(Hash, bool)]) -> (u64, u64) {
        let bytes = |contents: &[Content]| {
            contents.iter().fold(0_u64, |sum, content| sum.saturating_add(content.outline.size))
        };
        let kept = self.contents_among(live);
        let is_kept: BTreeSet<_> = kept.iter().map(|content| content.secret).collect();
        let covered = self.ledger.covered(self.members());
        let coverable = self.coverable().into_iter().filter(|name| !covered.contains_key(name));
        let summaries: Vec<_> =
            coverable.filter_map(|name| self.ledger.get(name)?.summary.as_ref()).collect();
        let dead = summaries
            .iter()
            .flat_map(|summary| summary.contents())
            .filter(|content| !is_kept.contains(&content.secret));
        (bytes(&kept), bytes(&dead.cloned().collect::<Vec<_>>()))
    }

    fn is_whole(&mut self, content: &Content) -> Result<bool> {
        let listed = self.pieces()?;
        Ok(content.pieces().all(|piece| listed.contains_key(&piece)))
    }

    fn is_doubted(&self, secret: Secret) -> bool {
        self.ledger.progress.doubted_contents.contains(&secret.id())
    }

    /// A doubted content goes under new names, so that its upload can be cut short and go on like any other.
    fn secret_for(&self, content: Hash) -> Result<Secret> {
        let key = self.secret()?;
        let replacing = |id: [u8; 32]| key.derive("parrotlet relay content", &[content.0, id].concat());
        let mut secret = replacing([0; 32]);
        while self.is_doubted(secret) {
            secret = replacing(secret.id().0);
        }
        Ok(secret)
    }

    pub(super) fn exchange_contents(&mut self) -> Result<()> {
        let (live, missing) =
            self.commit(|replica| Ok((replica.live_contents()?, replica.missing_after(None, usize::MAX)?)))?;
        let announced = self.announced();
        if self.may_write() && !self.outcome.is_waiting {
            self.upload_contents(&live, &announced)?;
        }
        self.download_contents(&missing, &announced)
    }

    fn upload_contents(
        &mut self,
        live: &[(Hash, bool)],
        announced: &BTreeMap<Hash, Vec<Content>>,
    ) -> Result<()> {
        let mut share = PIECES_IN_A_ROUND;
        let mut contents = Vec::new();
        let mut lost = 0;
        for (hash, _) in live.iter().filter(|(_, is_here)| *is_here) {
            let known = announced.get(hash).and_then(|known| known.first());
            if let Some(known) = known.filter(|known| !self.is_doubted(known.secret)) {
                if !self.effort.is_thorough || self.is_whole(known)? {
                    continue;
                }
                lost += 1;
            }
            if share == 0 {
                self.outcome.has_more = true;
                break;
            }
            let secret = self.secret_for(*hash)?;
            let Some(source) = self.reader.content(*hash)? else { continue };
            let content = Content { outline: source.outline.clone(), secret };
            if self.upload(&content, &source, &mut share)? {
                contents.push(content);
            }
        }
        if lost > 0 {
            self.ledger.progress.report.note_loss(lost, self.env.wall_ms());
        }
        if !contents.is_empty() {
            let holding = Some(self.commit(|replica| Ok(holding(replica)))?);
            self.write_segment(Changes { contents, holding, ..Changes::default() }, false)?;
        }
        Ok(())
    }

    /// Returns whether all of it is on the relay now.
    fn upload(
        &mut self,
        content: &Content,
        source: &parrotlet_replica::Content,
        share: &mut usize,
    ) -> Result<bool> {
        let mut mebibyte = Vec::new();
        for (index, name) in (0..).zip(content.pieces()) {
            if self.pieces()?.contains_key(&name) {
                continue;
            }
            if *share == 0 {
                self.outcome.has_more = true;
                return Ok(false);
            }
            // This ends the round if a revocation has come meanwhile.
            self.commit(|_| Ok(()))?;
            let mut bytes = Vec::new();
            let first = index * MEBIBYTES_IN_A_PIECE;
            for at in first..(first + MEBIBYTES_IN_A_PIECE).min(content.outline.pieces()) {
                if !source.read_piece(at, &mut mebibyte) {
                    let hash = content.outline.hash;
                    return self.commit(move |replica| replica.check_piece(hash, at)).map(|()| false);
                }
                bytes.extend(&mebibyte);
            }
            let object =
                self.sealer().seal(Kind::Piece, index, content.secret, &[], &ByteBuf::from(bytes))?;
            let size = object.len() as u64;
            let version = self.store.put(&format!("{ASSETS}/{name}"), object)?;
            self.pieces()?.insert(name.clone(), Listed { name, size, version, modified: u64::MAX });
            *share -= 1;
        }
        Ok(true)
    }

    fn download_contents(
        &mut self,
        missing: &[(Hash, u64)],
        announced: &BTreeMap<Hash, Vec<Content>>,
    ) -> Result<()> {
        let mut share = PIECES_IN_A_ROUND;
        let mut arrived = Vec::new();
        let mut damaged = Vec::new();
        for &(hash, size) in missing {
            let mut whole = None;
            let reported = self.ledger.progress.reported_contents.clone();
            let mut copies: Vec<_> = announced
                .get(&hash)
                .into_iter()
                .flatten()
                .filter(|content| content.outline.size == size)
                .collect();
            copies.sort_by_key(|content| reported.contains(&content.secret.id()));
            for content in copies {
                let is_known_bad = reported.contains(&content.secret.id()) && !self.effort.is_thorough;
                if whole.is_none() && !is_known_bad && self.is_whole(content)? {
                    whole = Some(content);
                }
            }
            let Some(content) = whole else {
                self.absent_contents.push(hash);
                continue;
            };
            match self.download(content, &mut share) {
                Ok(Fetched::Whole(staged)) => arrived.push(staged),
                Ok(Fetched::Paused) => self.outcome.has_more = true,
                Ok(Fetched::Damaged) => damaged.push(content),
                // A link may be fetching it at this moment, or the disk be full.
                Err(error @ (Error::File { .. } | Error::DiskFull)) => {
                    self.outcome.is_waiting = true;
                    self.outcome
                        .lacks
                        .push(format!("{} cannot be stored: {error}", self.reader.describe_content(hash)?));
                }
                Err(error) => return Err(error),
            }
        }
        self.outcome.has_read |= !arrived.is_empty();
        self.commit(move |replica| arrived.iter().try_for_each(|staged| replica.take_content(staged)))?;
        self.report_contents(&damaged)
    }

    fn report_contents(&mut self, damaged: &[&Content]) -> Result<()> {
        let mut doubted_contents = Vec::new();
        for content in damaged {
            let asset = self.reader.describe_content(content.outline.hash)?;
            self.outcome.lacks.push(format!(
                "the content of {asset} is damaged there; a device that has it will send it again"
            ));
            if !self.ledger.progress.reported_contents.contains(&content.secret.id()) {
                doubted_contents.push(content.secret.id());
            }
        }
        if !doubted_contents.is_empty() {
            self.tell_of_damage(Envelope { doubted_contents, ..Envelope::default() })?;
            self.ledger.progress.reported_contents.extend(damaged.iter().map(|content| content.secret.id()));
        }
        Ok(())
    }

    fn download(&mut self, content: &Content, share: &mut usize) -> Result<Fetched> {
        let Some(asset_dir) = self.reader.asset_dir()?.filter(|_| *share > 0) else {
            return Ok(Fetched::Paused);
        };
        let outline = &content.outline;
        // The last piece is always fetched, since it may be there only in part.
        let first = asset_dir.received(outline.hash).min(outline.size.saturating_sub(1))
            / (PIECE * MEBIBYTES_IN_A_PIECE);
        let mut download = asset_dir.download(outline.clone(), first * MEBIBYTES_IN_A_PIECE)?;
        for name in content.pieces().skip(first as usize) {
            if *share == 0 {
                return Ok(Fetched::Paused);
            }
            *share -= 1;
            let object = self.store.get(&format!("{ASSETS}/{name}"), SMALL_BYTES)?;
            let sealed = object
                .and_then(|object| Sealed::parse(object).ok())
                .filter(|sealed| sealed.header.kind == Kind::Piece);
            let Some((_, bytes)) =
                sealed.and_then(|sealed| self.sealer().open::<ByteBuf>(sealed, content.secret).ok())
            else {
                return Ok(Fetched::Damaged);
            };
            for mebibyte in bytes.chunks(PIECE as usize) {
                match download.push(mebibyte) {
                    Err(Error::BrokenProtocol { .. }) => return Ok(Fetched::Damaged),
                    pushed => pushed?,
                }
            }
        }
        if download.wanted() > 0 { Ok(Fetched::Damaged) } else { download.finish().map(Fetched::Whole) }
    }
}
