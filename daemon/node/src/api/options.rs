//! How to open a data folder.

use std::{net::SocketAddr, path::PathBuf, time::Duration};

use parrotlet_replica::{DeviceName, Error, Result, TextUnit};

use super::node::Node;
use crate::{
    platform,
    types::{HostOptions, PeerAddress},
};

/// How to open a data folder. Whatever is not set here comes from `config.toml` in it, or else is the default.
///
/// Where another process owns the folder, its cache and its open network stay as they are, except
/// that it also dials the [`peer`](Self::peer)s given here.
///
/// ```
/// use parrotlet::{Error, Options};
///
/// let folder = tempfile::tempdir()?;
/// let owner = Options::new(folder.path()).online(false).device_name("kitchen".parse()?).open()?;
/// owner.space("default")?.doc("note")?.set_text("Hello").wait()?;
///
/// // The folder has an owner, so this node attaches to it.
/// let viewer = Options::new(folder.path()).online(false).read_only(true).open()?;
/// let note = viewer.space("default")?.doc("note")?;
/// assert_eq!(note.text().wait()?, "Hello");
/// assert_eq!(note.set_text("Bye").wait().err(), Some(Error::ReadOnly));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Options {
    chosen: HostOptions,
}

impl Options {
    /// The folder is created if need be.
    pub fn new(dir: impl Into<PathBuf>) -> Self {
        Self { chosen: HostOptions::new(dir.into()) }
    }

    /// The folder `parrotlet` in the platform's folder for a user's data.
    pub fn default_dir() -> Result<PathBuf> {
        let unknown = || Error::invalid("data folder", "this user has no home folder; name one");
        Ok(platform::user_data_dir().ok_or_else(unknown)?.join("parrotlet"))
    }

    /// Whether to listen and discover from the start, which is the default. Otherwise the network
    /// opens at the first invitation, join or wait for sync.
    pub fn online(mut self, online: bool) -> Self {
        self.chosen.online = online;
        self
    }

    /// Takes the folder over from any owner but another daemon, and never hands it over.
    pub fn daemon(mut self, daemon: bool) -> Self {
        self.chosen.daemon = daemon;
        self
    }

    /// Chooses whether [mirrors](crate::Space::add_mirror) follow their folders while this node is open, as they do by default.
    /// Otherwise they catch up only at a wait for sync, which suits a short command.
    pub fn runs_mirrors(mut self, runs_mirrors: bool) -> Self {
        self.chosen.runs_mirrors = runs_mirrors;
        self
    }

    /// Makes every write through this node fail with [`Error::ReadOnly`]. Sync goes on.
    pub fn read_only(mut self, read_only: bool) -> Self {
        self.chosen.read_only = read_only;
        self
    }

    /// Whether other processes can attach. By default they can, except on iOS and Android.
    pub fn local_socket(mut self, local_socket: bool) -> Self {
        self.chosen.local_socket = local_socket;
        self
    }

    /// By default all addresses, on [`DEFAULT_PORT`](crate::DEFAULT_PORT) or, if that is taken, another.
    pub fn listen(mut self, address: SocketAddr) -> Self {
        self.chosen.listen = Some(address);
        self
    }

    /// Whether to find peers, and be found, by mDNS. On by default, except on iOS.
    pub fn mdns(mut self, mdns: bool) -> Self {
        self.chosen.mdns = Some(mdns);
        self
    }

    /// Limits mDNS to the interfaces so named.
    pub fn interface(mut self, name: impl Into<String>) -> Self {
        self.chosen.interfaces.push(name.into());
        self
    }

    /// An address to dial for as long as the node is online.
    pub fn peer(mut self, address: PeerAddress) -> Self {
        self.chosen.peers.push(address);
        self
    }

    /// The least time between tries of an absent member. By default it is dialled every 2 s at first, and then probed
    /// every 12 s. An announcement, a local edit or a wait for sync causes a try whatever this says.
    pub fn redial(mut self, pause: Duration) -> Self {
        self.chosen.redial = Some(pause);
        self
    }

    /// How many steps of each document can be undone: 1,000 by default. Older rows of the queue are pruned.
    pub fn undo_depth(mut self, steps: u32) -> Self {
        self.chosen.undo_depth = Some(steps);
        self
    }

    /// Fetches an asset's content only when it is [asked for](crate::Asset::fetch), and lets it be evicted.
    pub fn assets_on_demand(mut self, on_demand: bool) -> Self {
        self.chosen.assets_on_demand = Some(on_demand);
        self
    }

    /// How many documents of each space stay in memory: 100 by default.
    pub fn cache_documents(mut self, documents: usize) -> Self {
        self.chosen.cache_documents = Some(documents);
        self
    }

    /// Roughly how much memory they may take: 64 MiB by default.
    pub fn cache_bytes(mut self, bytes: u64) -> Self {
        self.chosen.cache_bytes = Some(bytes);
        self
    }

    /// How long an unused one stays: 300 s by default, and with `None` for ever.
    pub fn cache_idle(mut self, idle: Option<Duration>) -> Self {
        self.chosen.cache_idle = Some(idle);
        self
    }

    /// A private folder that no backup or disk snapshot reaches, which lets this device keep its
    /// Loro writer id from run to run. The default is in `/dev/shm` on Linux, and in the temporary folder on macOS and iOS.
    /// Android has none.
    pub fn witness_dir(mut self, dir: impl Into<PathBuf>) -> Self {
        self.chosen.witness_dir = Some(dir.into());
        self
    }

    /// What other members will call this device, until it is [renamed](Node::rename). By default the host name.
    pub fn device_name(mut self, name: DeviceName) -> Self {
        self.chosen.name = Some(name);
        self
    }

    /// 32 random bytes that the host keeps, as in a keychain, instead of a key file in the folder.
    /// The same must be given each time.
    pub fn device_key(mut self, seed: [u8; 32]) -> Self {
        self.chosen.key = Some(seed);
        self
    }

    /// What text positions count in this node's edits, cursors and events: Unicode scalars by default.
    pub fn text_unit(mut self, unit: TextUnit) -> Self {
        self.chosen.unit = unit;
        self
    }

    /// Becomes the folder's owner if it has none, and otherwise attaches to the owner. This blocks.
    pub fn open(self) -> Result<Node> {
        Node::open(self.chosen)
    }
}
