//! A handle on one asset. The caller's own process reads and writes its bytes, so they cross no socket.

use std::{
    fs::{self, File},
    io::{self, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use parrotlet_replica::{
    AssetInfo, AssetName, Conflict, ConflictKind, Content, Error, PIECE, Result, SpaceName, StagedAsset,
    Staging, TxId,
};

use super::space::Space;
use crate::{
    files::partial_beside,
    owner::Handled,
    platform::System,
    requests::{self, Held},
    types::{Call, Progress},
};

/// A named file, stored and sent by its BLAKE3 hash. The methods that return no [`Call`] block.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let node = parrotlet::Options::new(folder.path()).online(false).open()?;
/// let photo = node.space("default")?.asset("photos/cat.jpg")?;
/// let info = photo.add(&b"any bytes, or any reader"[..])?;
/// assert_eq!(info.size, 24);
/// assert_eq!(photo.read_range(4, 5)?, b"bytes");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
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
    piece: Vec<u8>,
    /// Which piece `piece` is, if it has passed its check.
    piece_index: Option<u64>,
}

/// An error of ours that came through `std::io`, or else one about `path`.
fn from_io(path: &Path, error: io::Error) -> Error {
    error.downcast().unwrap_or_else(|error| Error::file(path, error))
}

/// Writes a file that appears whole or not at all, by way of `partial`.
fn save_by_way_of(partial: &Path, target: &Path, content: &mut impl Read) -> io::Result<()> {
    let old = target.metadata().ok();
    // Such as a pipe, or /dev/null.
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        io::copy(content, &mut File::create(target)?)?;
        return Ok(());
    }
    io::copy(content, &mut File::create_new(partial)?)?;
    if let Some(old) = old {
        fs::set_permissions(partial, old.permissions())?;
    }
    fs::rename(partial, target)
}

impl Asset {
    pub(super) fn new(space: Space, name: AssetName) -> Self {
        Self { space, name }
    }

    /// Its name within the space, in Unicode's NFC.
    pub fn name(&self) -> &AssetName {
        &self.name
    }

    fn call<R: Handled>(&self, request: R) -> Call<R::Output> {
        self.space.node.call(request)
    }

    fn space_name(&self) -> SpaceName {
        self.space.name().clone()
    }

    fn assets_root(&self) -> PathBuf {
        self.space.node.running().folder.assets()
    }

    /// Makes the name stand for `content`, which is in `staging`, or with none removes it.
    pub(super) fn write(&self, content: Option<StagedAsset>, staging: Option<Staging>) -> Call<bool> {
        self.call(requests::WriteAsset {
            space: self.space_name(),
            name: self.name.clone(),
            content,
            tx_id: TxId::generate(&System),
            staging: Held { _file: staging },
        })
    }

    /// Its hash and size, and whether its content is here. Fails with [`Error::NoSuchAsset`] if there is
    /// none.
    pub fn info(&self) -> Call<AssetInfo> {
        self.call(requests::ReadAsset { space: self.space_name(), name: self.name.clone() })
    }

    /// Starts new content, to be written in pieces. Fails with [`Error::ReadOnly`] on a read-only node.
    pub fn writer(&self) -> Result<AssetWriter> {
        self.space.node.running().check_writable()?;
        Ok(AssetWriter { asset: self.clone(), staging: Staging::new(&self.assets_root(), &System)? })
    }

    /// Adds the asset, or replaces its content, from bytes or a stream. It returns once that is on disk.
    pub fn add(&self, source: impl Read) -> Result<AssetInfo> {
        self.add_from(source, Path::new(self.name.as_str()))
    }

    /// Like [`add`](Self::add), with a copy of a file. One that cannot be read gives [`Error::File`].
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
            let locate = requests::LocateAsset { space: self.space_name(), name: self.name.clone() };
            Content::open(&self.assets_root(), self.call(locate).wait()?)
        };
        // It may be replaced, and its file collected, between finding and opening.
        let mut content = open()?;
        for _ in 0..8 {
            if !content.is_open() {
                content = open()?;
            }
        }
        Ok(AssetReader { asset: self.clone(), content, position: 0, piece: Vec::new(), piece_index: None })
    }

    /// Up to `length` bytes from `offset` on.
    pub fn read_range(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        let reader = AssetReader { position: offset, ..self.reader()? };
        let mut bytes = Vec::new();
        reader
            .take(length)
            .read_to_end(&mut bytes)
            .map_err(|error| from_io(Path::new(self.name.as_str()), error))?;
        Ok(bytes)
    }

    /// All the content, in memory. Fails with [`Error::NotHere`] until it has come, and with
    /// [`Error::DamagedAsset`] if it fails its hash.
    pub fn read(&self) -> Result<Vec<u8>> {
        self.read_range(0, u64::MAX)
    }

    /// Writes the content to a file, which appears whole or not at all.
    pub fn save(&self, file: impl AsRef<Path>) -> Result<()> {
        let file = file.as_ref();
        let mut reader = self.reader()?;
        let target = file.canonicalize().unwrap_or(file.into());
        let partial = partial_beside(&target);
        if let Err(error) = save_by_way_of(&partial, &target, &mut reader) {
            let _ = fs::remove_file(&partial);
            return Err(from_io(file, error));
        }
        Ok(())
    }

    /// Removes it on every device. A replacement that this device has not seen brings it back.
    pub fn remove(&self) -> Call<()> {
        self.write(None, None).map(|_| ())
    }

    /// Gives it the name `to` on every device, which must be free. A replacement made meanwhile follows it.
    ///
    /// Fails with [`Error::NotHere`] until the content has come. This handle keeps the old name.
    pub fn rename(&self, to: &str) -> Call<()> {
        Call::attempt(|| {
            Ok(self.call(requests::RenameAsset {
                space: self.space_name(),
                name: self.name.clone(),
                to: to.parse()?,
                tx_id: TxId::generate(&System),
            }))
        })
    }

    /// Like [`Space::conflicts`], for this asset.
    pub fn conflicts(&self) -> Call<Vec<Conflict>> {
        Call::attempt(|| {
            let of_name =
                requests::Conflicts { space: self.space_name(), of: Some(self.name.as_str().parse()?) };
            Ok(self.call(of_name).map(|mut conflicts| {
                conflicts.retain(|conflict| conflict.kind == ConflictKind::Asset);
                conflicts
            }))
        })
    }

    fn ask(&self, tells_progress: bool, unless: Option<Progress>) -> Call<Progress> {
        self.call(requests::FetchAsset {
            space: self.space_name(),
            name: self.name.clone(),
            tells_progress,
            unless,
            network: self.space.node.network(),
        })
    }

    /// Ends once the content is here, however long that takes. Dropping the call does not stop the transfer.
    pub fn fetch(&self) -> Call<()> {
        self.ask(false, None).map(|_| ())
    }

    /// Like `fetch`, but ends as soon as the bytes that have come differ from `known`. It is here once all have.
    pub fn fetch_progress(&self, known: Option<Progress>) -> Call<Progress> {
        self.ask(true, known)
    }

    /// On a device that fetches on demand, drops its copy of content that another is known to hold.
    pub fn evict(&self) -> Call<()> {
        self.call(requests::Evict { space: self.space_name(), name: self.name.clone() })
    }
}

impl AssetWriter {
    /// Blocks until the content is on disk. The call ends once the name is, and tells whether it changed.
    fn submit(mut self) -> Call<bool> {
        Call::attempt(|| {
            let content = self.staging.finish()?;
            Ok(self.asset.write(Some(content), Some(self.staging)))
        })
    }

    /// Blocks until the content is on disk. The call ends once the name stands for it.
    pub fn finish(self) -> Call<AssetInfo> {
        let asset = self.asset.clone();
        let write = self.submit();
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
    /// The length of the whole content, in bytes.
    pub fn size(&self) -> u64 {
        self.content.outline.size
    }

    /// Reads a piece and checks it, unless it is the one that was read last.
    fn load_piece(&mut self, index: u64) -> Result<()> {
        if self.piece_index == Some(index) {
            return Ok(());
        }
        self.piece_index = None;
        if !self.content.read_piece(index, &mut self.piece) {
            let hash = self.content.outline.hash;
            // The damage is the news, whether or not it could be recorded.
            let _ = self
                .asset
                .call(requests::CheckPiece { space: self.asset.space_name(), hash, piece: index })
                .wait();
            return Err(Error::DamagedAsset { asset: self.asset.name.to_string() });
        }
        self.piece_index = Some(index);
        Ok(())
    }
}

impl Read for AssetReader {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.position >= self.size() {
            return Ok(0);
        }
        self.load_piece(self.position / PIECE).map_err(io::Error::other)?;
        let mut rest = &self.piece[(self.position % PIECE) as usize..];
        let count = rest.read(bytes)?;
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
