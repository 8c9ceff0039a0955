//! Opening a data folder, and what a node does.

use std::{collections::HashMap, os::fd::IntoRawFd, sync::Arc};

use parrotlet::{Error, JoinOptions, Node, Options, TextUnit};

use crate::{
    convert::{Out, count, parse_all, parse_optional, position, seconds},
    error::Result,
    pending::*,
    space::RawSpace,
    watch::RawAdvertisements,
};

/// What is not set comes from `config.toml`, or is the default.
#[derive(uniffi::Record)]
pub struct RawOptions {
    pub dir: String,
    pub utf16: bool,
    pub online: bool,
    pub read_only: bool,
    pub mdns: Option<bool>,
    pub listen: Option<String>,
    pub peers: Vec<String>,
    pub interfaces: Vec<String>,
    pub device_name: Option<String>,
    pub device_key: Option<Vec<u8>>,
    pub witness_dir: Option<String>,
    pub local_socket: Option<bool>,
    pub cache_documents: Option<i64>,
    pub cache_bytes: Option<i64>,
    /// 0 keeps idle documents.
    pub cache_idle: Option<f64>,
    pub redial: Option<f64>,
    pub assets_on_demand: Option<bool>,
    pub undo_depth: Option<i64>,
}

/// Applies a setting, if it is given.
fn set<T>(
    options: Options,
    value: Option<T>,
    apply: impl FnOnce(Options, T) -> parrotlet::Result<Options>,
) -> parrotlet::Result<Options> {
    match value {
        Some(value) => apply(options, value),
        None => Ok(options),
    }
}

impl RawOptions {
    fn checked(self) -> parrotlet::Result<Options> {
        let unit = if self.utf16 { TextUnit::Utf16 } else { TextUnit::Scalar };
        let mut options =
            Options::new(self.dir).text_unit(unit).online(self.online).read_only(self.read_only);
        options = parse_all(self.peers)?.into_iter().fold(options, Options::peer);
        options = self.interfaces.into_iter().fold(options, Options::interface);
        options = self.assets_on_demand.into_iter().fold(options, Options::assets_on_demand);
        options = self.mdns.into_iter().fold(options, Options::mdns);
        options = self.local_socket.into_iter().fold(options, Options::local_socket);
        options = self.witness_dir.into_iter().fold(options, Options::witness_dir);
        options = parse_optional(self.device_name)?.into_iter().fold(options, Options::device_name);
        options = set(options, self.listen, |options, address| {
            Ok(options.listen(parrotlet::listen_address(&address)?))
        })?;
        options = set(options, self.device_key, |options, key| {
            Ok(options.device_key(key.try_into().map_err(|_| Error::invalid("device key", "need 32 bytes"))?))
        })?;
        options = set(options, self.cache_documents, |options, number| {
            Ok(options.cache_documents(count("cache size", number)? as usize))
        })?;
        options = set(options, self.cache_bytes, |options, bytes| {
            Ok(options.cache_bytes(position("cache size", bytes)?))
        })?;
        options = set(options, self.redial, |options, pause| {
            Ok(options.redial(seconds("time between dials", pause)?))
        })?;
        options = set(options, self.undo_depth, |options, steps| {
            Ok(options.undo_depth(count("undo depth", steps)?))
        })?;
        set(options, self.cache_idle, |options, idle| {
            Ok(options.cache_idle(Some(seconds("idle time", idle)?).filter(|idle| !idle.is_zero())))
        })
    }
}

#[uniffi::export]
pub fn open_raw_node(options: RawOptions) -> Result<Arc<PendingNode>> {
    let options = options.checked()?;
    PendingNode::of(on_thread(|| options.open()))
}

#[derive(uniffi::Object)]
pub struct RawNode(Node);

impl Out<Arc<RawNode>> for Node {
    fn out(self) -> Arc<RawNode> {
        Arc::new(RawNode(self))
    }
}

#[uniffi::export]
impl RawNode {
    pub fn space(&self, name: String) -> Result<Arc<RawSpace>> {
        Ok(Arc::new(RawSpace(self.0.space(name)?)))
    }

    pub fn spaces(&self) -> Result<Arc<PendingStrings>> {
        PendingStrings::of(self.0.spaces())
    }

    pub fn joining(&self) -> Result<Arc<PendingStrings>> {
        PendingStrings::of(self.0.joining())
    }

    pub fn device(&self) -> Result<Arc<PendingDevice>> {
        PendingDevice::of(self.0.device())
    }

    pub fn rename(&self, name: String) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.rename(&name))
    }

    pub fn status(&self) -> Result<Arc<PendingStatus>> {
        PendingStatus::of(self.0.status())
    }

    pub fn doctor(&self, peers: bool) -> Result<Arc<PendingDiagnosis>> {
        PendingDiagnosis::of(self.0.doctor(peers))
    }

    pub fn repair(&self, peers: bool) -> Result<Arc<PendingDiagnosis>> {
        PendingDiagnosis::of(self.0.repair(peers))
    }

    pub fn backup(&self, folder: String) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.backup(folder))
    }

    pub fn listen(&self) -> Result<Arc<PendingStrings>> {
        PendingStrings::of(self.0.listen())
    }

    pub fn wait_daemon(&self) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.wait_daemon())
    }

    pub fn join(
        &self,
        code: String,
        peers: Vec<String>,
        name: Option<String>,
        merge: bool,
        timeout: f64,
        relay_folder: Option<String>,
    ) -> Result<Arc<PendingJoined>> {
        let mut options = JoinOptions::default().merge(merge).timeout(seconds("timeout", timeout)?);
        options.peers = parse_all(peers)?;
        options.name = parse_optional(name)?;
        options.relay_folder = relay_folder;
        PendingJoined::of(self.0.join(&code, options))
    }

    pub fn pause(&self) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.suspend())
    }

    pub fn pause_when_idle(&self) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.suspend_when_idle())
    }

    /// The host must close the descriptor.
    pub fn duplicate_socket(&self) -> Result<Option<i32>> {
        Ok(self.0.duplicate_socket()?.map(IntoRawFd::into_raw_fd))
    }

    pub fn resume(&self) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.resume())
    }

    pub fn network_changed(&self) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.network_changed())
    }

    pub fn sync_now(&self, timeout: f64) -> Result<Arc<PendingSyncOutcomes>> {
        PendingSyncOutcomes::of(self.0.sync_now(seconds("timeout", timeout)?))
    }

    pub fn advertisements(&self) -> Result<Arc<RawAdvertisements>> {
        Ok(Arc::new(RawAdvertisements::new(self.0.clone())))
    }

    pub fn report_peer(
        &self,
        name: String,
        txt: HashMap<String, String>,
        addresses: Vec<String>,
    ) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.report_peer(&name, txt.into_iter().collect(), parse_all(addresses)?))
    }

    pub fn shutdown(&self) -> Result<Arc<PendingNothing>> {
        let node = self.0.clone();
        PendingNothing::of(on_thread(move || node.close()))
    }
}
