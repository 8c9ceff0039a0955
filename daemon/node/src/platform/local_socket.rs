//! The Unix socket in a data folder, and a path to it that is short enough.

use std::{
    fs::{self, File, Permissions},
    io,
    os::{
        fd::AsRawFd,
        unix::fs::{PermissionsExt, symlink},
    },
    path::{Path, PathBuf},
};

use tokio::net::{
    UnixListener, UnixStream,
    unix::{OwnedReadHalf, OwnedWriteHalf},
};

use super::{environment::random, family::Family};

/// Every system has room for a socket's path of this length.
const LONGEST_PATH: usize = 100;

pub(crate) type LocalSource = OwnedReadHalf;
pub(crate) type LocalSink = OwnedWriteHalf;

pub(crate) fn local_socket_file(folder: &Path) -> PathBuf {
    folder.join("socket")
}

/// A path to bind or connect to. It holds until this is dropped.
struct ShortPath {
    path: PathBuf,
    _open_folder: Option<File>,
    /// A symbolic link to the folder, which goes with this.
    link: Option<PathBuf>,
}

fn is_short(path: &Path) -> bool {
    path.as_os_str().len() <= LONGEST_PATH
}

impl ShortPath {
    fn to_socket_in(folder: &Path) -> io::Result<Self> {
        let path = local_socket_file(folder);
        if is_short(&path) {
            return Ok(Self { path, _open_folder: None, link: None });
        }
        if !Family::current().has_linux_kernel() {
            return Self::through_link(folder);
        }
        let open_folder = File::open(folder)?;
        let path = format!("/proc/self/fd/{}/socket", open_folder.as_raw_fd()).into();
        Ok(Self { path, _open_folder: Some(open_folder), link: None })
    }

    /// A sandboxed app can write only to its own temporary folder. In `/tmp`, no other user can replace a link.
    fn through_link(folder: &Path) -> io::Result<Self> {
        let name = format!(".p{:08x}", u32::from_be_bytes(random()));
        for link in [std::env::temp_dir().join(&name), Path::new("/tmp").join(&name)] {
            let path = local_socket_file(&link);
            if is_short(&path) && symlink(folder, &link).is_ok() {
                return Ok(Self { path, _open_folder: None, link: Some(link) });
            }
        }
        let why = "its path is too long for a socket, and no temporary folder can hold a link to it";
        Err(io::Error::new(io::ErrorKind::InvalidFilename, why))
    }
}

impl Drop for ShortPath {
    fn drop(&mut self) {
        if let Some(link) = &self.link {
            // If it stays, the system clears it away with other temporary files.
            let _ = fs::remove_file(link);
        }
    }
}

pub(crate) async fn connect_local(folder: &Path) -> io::Result<(LocalSource, LocalSink)> {
    let short = ShortPath::to_socket_in(folder)?;
    Ok(UnixStream::connect(&short.path).await?.into_split())
}

/// Dropping it removes the socket.
pub(crate) struct LocalListener {
    listener: UnixListener,
    file: PathBuf,
}

impl LocalListener {
    /// Listens for this user alone, in place of any socket that is there.
    pub fn bind(folder: &Path) -> io::Result<Self> {
        let file = local_socket_file(folder);
        let short = ShortPath::to_socket_in(folder)?;
        let _ = fs::remove_file(&file);
        let listener = UnixListener::bind(&short.path)?;
        fs::set_permissions(&file, Permissions::from_mode(0o600))?;
        Ok(Self { listener, file })
    }

    /// It is safe to cancel.
    pub async fn accept(&self) -> io::Result<(LocalSource, LocalSink)> {
        let (stream, _) = self.listener.accept().await?;
        Ok(stream.into_split())
    }
}

impl Drop for LocalListener {
    fn drop(&mut self) {
        // If it stays, the next owner removes it.
        let _ = fs::remove_file(&self.file);
    }
}
