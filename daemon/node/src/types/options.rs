//! What a host has chosen for a node, before `config.toml` and the defaults fill in the rest.

use std::{net::SocketAddr, path::PathBuf, time::Duration};

use parrotlet_replica::{DeviceName, TextUnit};

use super::address::PeerAddress;
use crate::platform;

/// The public `Options` builds this, and documents each field.
#[derive(Clone)]
pub(crate) struct HostOptions {
    pub dir: PathBuf,
    pub online: bool,
    pub daemon: bool,
    pub runs_mirrors: bool,
    pub read_only: bool,
    pub local_socket: bool,
    pub listen: Option<SocketAddr>,
    pub mdns: Option<bool>,
    pub interfaces: Vec<String>,
    pub peers: Vec<PeerAddress>,
    pub redial: Option<Duration>,
    pub undo_depth: Option<u32>,
    pub assets_on_demand: Option<bool>,
    pub cache_documents: Option<usize>,
    pub cache_bytes: Option<u64>,
    pub cache_idle: Option<Option<Duration>>,
    pub witness_dir: Option<PathBuf>,
    pub name: Option<DeviceName>,
    pub key: Option<[u8; 32]>,
    pub unit: TextUnit,
}

impl HostOptions {
    pub fn new(dir: PathBuf) -> Self {
        Self {
            dir,
            online: true,
            daemon: false,
            runs_mirrors: true,
            read_only: false,
            local_socket: platform::local_socket_by_default(),
            listen: None,
            mdns: None,
            interfaces: Vec::new(),
            peers: Vec::new(),
            redial: None,
            undo_depth: None,
            assets_on_demand: None,
            cache_documents: None,
            cache_bytes: None,
            cache_idle: None,
            witness_dir: None,
            name: None,
            key: None,
            unit: TextUnit::Scalar,
        }
    }
}
