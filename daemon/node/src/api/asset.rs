//! A handle on one asset. The caller's own process reads and writes its bytes, so they cross no socket.

use std::{
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom, Write},
    path::Path,
};

use parrotlet_replica::{AssetInfo, AssetName, Content, DocName, Error, PIECE, Result, Staging, TxId};

use super::space::Space;
use crate::{
    platform::{self, System},
    requests::{self, Held},
    types::{Call, Progress},
};

/// A named file, stored and sent by its BLAKE3 hash. The methods that return no [`Call`] block.
#[derive(Clone)]
pub struct Asset {
    space: Space,
    name: AssetName,
}

/// New content for an asset. Dropping it before [`finish`](Self::finish) leaves nothing behind.
pub struct AssetWriter {
    asset: Asset,
    staging: Staging,
}

/// An asset's content as it was when this was opened. Each mebibyte is checked before any of it is given.
pub struct AssetReader {
    asset: Asset,
    content: Content,
    position: u64,
    piece: (Option<u64>, Vec<u8>),
}

impl Space {
    /// A handle on an asset, which comes into being when content is added.
    pub fn asset(&self, name: impl AsRef<str>) -> Result<Asset> {
        Ok(Asset::new(self.clone(), name.as_ref().parse()?))
    }

    /// Up to `limit` of the assets whose names start with `prefix` and come `after` one, in code-point order.
    pub fn assets(&self, prefix: &str, after: Option<AssetName>, limit: u32) -> Call<Vec<AssetInfo>> {
        let (space, prefix) = (self.name().clone(), DocName::normalize_prefix(prefix));
        self.node.call(requests::Assets { space, prefix, after, limit })
    }
}

/// An error of ours that came through `std::io`, or else one about `path`.
fn from_io(path: &Path, error: io::Error) -> Error {
    error.downcast().unwrap_or_else(|error| Error::file(path, error))
}

impl Asset {
    pub(super) fn new(space: Space, name: AssetName) -> Self {
        Self { space, name }
    }

    pub fn name(&self) -> &AssetName {
        &self.name
    }

    fn key(&self) -> (parrotlet_replica::SpaceName, AssetName) {
        (self.space.name().clone(), self.name.clone())
    }

    pub fn info(&self) -> Call<AssetInfo> {
        let (space, name) = self.key();
        self.space.node.call(requests::ReadAsset { space, name })
    }

    pub fn writer(&self) -> Result<AssetWriter> {
        self.space.node.check_writable()?;
        Ok(AssetWriter {
            asset: self.clone(),
            staging: Staging::new(&self.space.node.assets_root(), &System)?,
        })
    }

    /// Adds the asset, or replaces its content, from bytes or a stream. It returns once that is on disk.
    pub fn add(&self, source: impl Read) -> Result<AssetInfo> {
        self.add_from(source, Path::new(self.name.as_str()))
    }

    pub fn add_file(&self, file: impl AsRef<Path>) -> Result<AssetInfo> {
        let file = file.as_ref();
        let source = File::open(file).map_err(|error| Error::file(file, error))?;
        self.add_from(io::BufReader::with_capacity(PIECE as usize, source), file)
    }

    /// An error names `origin`.
    fn add_from(&self, mut source: impl Read, origin: &Path) -> Result<AssetInfo> {
        let mut writer = self.writer()?;
        io::copy(&mut source, &mut writer).map_err(|error| from_io(origin, error))?;
        writer.finish().wait()
    }

    /// Fails with [`Error::NotHere`] until the content has come.
    pub fn reader(&self) -> Result<AssetReader> {
        let open = || {
            let (space, name) = self.key();
            let place = self.space.node.call(requests::LocateAsset { space, name }).wait()?;
            Content::open(&self.space.node.assets_root(), place)
        };
        // It may be replaced, and its file collected, between finding and opening.
        let mut content = open()?;
        for _ in 0..8 {
            if !content.is_open() {
                content = open()?;
            }
        }
        Ok(AssetReader { asset: self.clone(), content, position: 0, piece: (None, Vec::new()) })
    }

    /// Up to `length` bytes from `offset` on.
    pub fn read_range(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        let (reader, mut bytes) = (AssetReader { position: offset, ..self.reader()? }, Vec::new());
        reader
            .take(length)
            .read_to_end(&mut bytes)
            .map_err(|error| from_io(Path::new(self.name.as_str()), error))?;
        Ok(bytes)
    }

    pub fn read(&self) -> Result<Vec<u8>> {
        self.read_range(0, u64::MAX)
    }

    /// Writes the content to a file, which appears whole or not at all.
    pub fn save(&self, file: impl AsRef<Path>) -> Result<()> {
        let (file, mut reader) = (file.as_ref(), self.reader()?);
        let target = file.canonicalize().unwrap_or(file.into());
        let partial =
            target.with_file_name(format!(".parrotlet-{:016x}", u64::from_be_bytes(platform::random())));
        let mut save = || match target.metadata() {
            // Such as a pipe, or /dev/null.
            Ok(found) if !found.is_file() => io::copy(&mut reader, &mut File::create(&target)?).map(drop),
            found => {
                io::copy(&mut reader, &mut File::create_new(&partial)?)?;
                found.map_or(Ok(()), |found| fs::set_permissions(&partial, found.permissions()))?;
                fs::rename(&partial, &target)
            }
        };
        save().inspect_err(|_| drop(fs::remove_file(&partial))).map_err(|error| from_io(file, error))
    }

    /// Removes it on every device. A replacement that this device has not seen brings it back.
    pub fn remove(&self) -> Call<()> {
        let ((space, name), tx_id) = (self.key(), TxId::generate(&System));
        self.space
            .node
            .call(requests::WriteAsset { space, name, content: None, tx_id, staging: Held { _file: None } })
            .map(drop)
    }

    fn ask(&self, tells_progress: bool, unless: Option<Progress>) -> Call<Progress> {
        let ((space, name), network) = (self.key(), self.space.node.network());
        self.space.node.call(requests::FetchAsset { space, name, tells_progress, unless, network })
    }

    /// Ends once the content is here, however long that takes. Dropping the call does not stop the transfer.
    pub fn fetch(&self) -> Call<()> {
        self.ask(false, None).map(drop)
    }

    /// Like `fetch`, but ends as soon as the bytes that have come differ from `known`. It is here once all have.
    pub fn fetch_progress(&self, known: Option<Progress>) -> Call<Progress> {
        self.ask(true, known)
    }

    /// On a device that fetches on demand, drops its copy of content that another is known to hold.
    pub fn evict(&self) -> Call<()> {
        let (space, name) = self.key();
        self.space.node.call(requests::Evict { space, name })
    }
}

impl AssetWriter {
    /// Blocks until the content is on disk. The call ends once the name is, and tells whether it changed.
    pub(crate) fn submit(mut self) -> Call<bool> {
        Call::attempt(|| {
            let ((space, name), content) = (self.asset.key(), Some(self.staging.finish()?));
            let (tx_id, staging) = (TxId::generate(&System), Some(self.staging));
            Ok(self.asset.space.node.call(requests::WriteAsset {
                space,
                name,
                content,
                tx_id,
                staging: Held { _file: staging },
            }))
        })
    }

    /// Blocks until the content is on disk. The call ends once the name stands for it.
    pub fn finish(self) -> Call<AssetInfo> {
        let (asset, write) = (self.asset.clone(), self.submit());
        Call::new(async move {
            write.await?;
            asset.info().await
        })
    }
}

impl Write for AssetWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.staging.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl AssetReader {
    pub fn size(&self) -> u64 {
        self.content.outline.size
    }
}

impl Read for AssetReader {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let index = self.position / PIECE;
        if self.position >= self.size() {
            return Ok(0);
        }
        if self.piece.0.take() != Some(index) && !self.content.read_piece(index, &mut self.piece.1) {
            let (space, hash) = (self.asset.space.name().clone(), self.content.outline.hash);
            // The damage is the news, whether or not it could be recorded.
            let _ = self.asset.space.node.call(requests::CheckPiece { space, hash, piece: index }).wait();
            return Err(io::Error::other(Error::DamagedAsset { asset: self.asset.name.to_string() }));
        }
        self.piece.0 = Some(index);
        let count = (&self.piece.1[(self.position % PIECE) as usize..]).read(bytes)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for AssetReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => self.size().checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
