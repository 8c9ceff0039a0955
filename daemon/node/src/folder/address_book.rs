//! Where and when members were last reached, and on which port this device last listened.
//!
//! These are hints: a file that is missing or damaged costs only the time to discover them again.

use std::{
    collections::BTreeMap,
    io::Write,
    net::{IpAddr, SocketAddr},
    path::PathBuf,
    sync::Mutex,
};

use parrotlet_replica::{DeviceId, cbor};
use serde::{Deserialize, Serialize};

use crate::platform::{lock, private_file, wall_ms};

const ADDRESSES_EACH: usize = 4;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Sighting {
    /// The newest first.
    pub addresses: Vec<SocketAddr>,
    /// Milliseconds since 1970.
    pub at: Option<u64>,
    /// Why the last connection ended, if something was wrong.
    pub problem: Option<String>,
    /// A mark of where this device was then. While that holds, the member can find it.
    pub knows_us_at: u64,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Entries {
    port: Option<u16>,
    devices: BTreeMap<DeviceId, Sighting>,
}

pub(crate) struct AddressBook {
    path: PathBuf,
    entries: Mutex<Entries>,
}

pub(crate) fn is_link_local(address: &SocketAddr) -> bool {
    matches!(address, SocketAddr::V6(v6) if v6.ip().is_unicast_link_local())
}

impl AddressBook {
    pub fn read(path: PathBuf) -> Self {
        let entries = std::fs::read(&path).ok().and_then(|bytes| cbor::decode(&bytes).ok());
        let mut entries: Entries = entries.unwrap_or_default();
        // These lack their interface, which is not stored since the next boot may number it otherwise.
        for known in entries.devices.values_mut() {
            known.addresses.retain(|address| !is_link_local(address));
        }
        Self { path, entries: Mutex::new(entries) }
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

    pub fn sighting(&self, device: DeviceId) -> Sighting {
        lock(&self.entries).devices.get(&device).cloned().unwrap_or_default()
    }

    pub fn is_familiar(&self, ip: IpAddr) -> bool {
        lock(&self.entries).devices.values().flat_map(|known| &known.addresses).any(|known| known.ip() == ip)
    }

    /// Notes that `device` is at `address`, or was until now.
    pub fn remember(&self, device: DeviceId, address: SocketAddr, more: impl FnOnce(&mut Sighting)) {
        let mut entries = lock(&self.entries);
        let known = entries.devices.entry(device).or_default();
        known.addresses.retain(|other| *other != address);
        known.addresses.insert(0, address);
        known.addresses.truncate(ADDRESSES_EACH);
        known.at = Some(wall_ms());
        known.problem = None;
        more(known);
        self.write(&entries);
    }

    /// For an address at which another device answers now.
    pub fn forget(&self, device: DeviceId, address: SocketAddr) {
        let mut entries = lock(&self.entries);
        let known = entries.devices.get_mut(&device).filter(|known| known.addresses.contains(&address));
        if let Some(known) = known {
            known.addresses.retain(|other| *other != address);
            self.write(&entries);
        }
    }

    /// With no fsync, which hints are not worth.
    fn write(&self, entries: &Entries) {
        let partial = self.path.with_extension("partial");
        let written = cbor::encode(entries).map_err(std::io::Error::other).and_then(|bytes| {
            private_file().truncate(true).open(&partial)?.write_all(&bytes)?;
            std::fs::rename(&partial, &self.path)
        });
        if let Err(error) = written {
            tracing::warn!(%error, "cannot remember addresses");
        }
    }
}
