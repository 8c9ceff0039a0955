//! Where members were last reached, and on which port this device last listened.
//!
//! These are hints: a file that is missing or damaged costs only the time to discover them again.

use std::{collections::BTreeMap, net::SocketAddr, path::PathBuf, sync::Mutex};

use parrotlet_replica::cbor;
use serde::{Deserialize, Serialize};

use crate::{DeviceId, folder::replace_file, system::lock};

const ADDRESSES_EACH: usize = 4;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Entries {
    port: Option<u16>,
    /// The newest first.
    devices: BTreeMap<DeviceId, Vec<SocketAddr>>,
}

pub(super) struct AddressBook {
    path: PathBuf,
    entries: Mutex<Entries>,
    /// Kept for this run only, since they hold an interface's index, which the next boot may change.
    link_local: Mutex<BTreeMap<DeviceId, SocketAddr>>,
}

impl AddressBook {
    pub fn read(path: PathBuf) -> Self {
        let entries = std::fs::read(&path).ok().and_then(|bytes| cbor::decode(&bytes).ok());
        Self { path, entries: Mutex::new(entries.unwrap_or_default()), link_local: Mutex::default() }
    }

    pub fn last_port(&self) -> Option<u16> {
        lock(&self.entries).port
    }

    pub fn set_last_port(&self, port: u16) {
        let mut entries = lock(&self.entries);
        if entries.port.replace(port) != Some(port) {
            self.write(&entries);
        }
    }

    pub fn addresses(&self, device: DeviceId) -> Vec<SocketAddr> {
        let stored = lock(&self.entries).devices.get(&device).cloned().unwrap_or_default();
        stored.into_iter().chain(lock(&self.link_local).get(&device).copied()).collect()
    }

    pub fn remember(&self, device: DeviceId, address: SocketAddr) {
        if matches!(address, SocketAddr::V6(v6) if v6.ip().is_unicast_link_local()) {
            lock(&self.link_local).insert(device, address);
            return;
        }
        let mut entries = lock(&self.entries);
        let known = entries.devices.entry(device).or_default();
        if known.first() != Some(&address) {
            known.retain(|other| *other != address);
            known.insert(0, address);
            known.truncate(ADDRESSES_EACH);
            self.write(&entries);
        }
    }

    fn write(&self, entries: &Entries) {
        if let Err(error) = cbor::encode(entries).and_then(|bytes| replace_file(&self.path, &bytes)) {
            tracing::warn!(%error, "cannot remember addresses");
        }
    }
}
