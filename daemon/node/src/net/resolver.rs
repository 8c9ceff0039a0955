//! Turning the addresses that people name into ones that can be dialled.
//!
//! The system's look-up blocks for as long as it likes, and cannot be cancelled. So each runs on a thread of its own that
//! nothing else waits for, and one name has one at a time.

use std::{
    collections::BTreeMap,
    net::{SocketAddr, SocketAddrV6, ToSocketAddrs},
    sync::{Arc, Mutex},
};

use tokio::sync::oneshot;

use crate::{
    platform::{self, lock},
    types::PeerAddress,
};

const LOOKUPS_AT_ONCE: usize = 32;
const NAMES_REMEMBERED: usize = 256;

#[derive(Default)]
struct Name {
    is_being_looked_up: bool,
    /// The last answer. It stands while the name servers give no other.
    addresses: Vec<SocketAddr>,
}

#[derive(Clone, Default)]
pub(crate) struct Resolver(Arc<Mutex<BTreeMap<PeerAddress, Name>>>);

impl Resolver {
    /// Waits for a look-up, however long that takes. If one is under way already, it gives the last answer at once.
    pub async fn resolve(&self, address: &PeerAddress) -> Vec<SocketAddr> {
        if !address.is_name() {
            return on_every_link(ask_system(address));
        }
        if let Some(ended) = self.start_lookup(address) {
            let _ = ended.await;
        }
        on_every_link(lock(&self.0).get(address).map_or(Vec::new(), |name| name.addresses.clone()))
    }

    /// For people, about an address at which no device has been reached.
    pub fn explain_silence(&self, address: &PeerAddress) -> String {
        let why = match lock(&self.0).get(address).filter(|name| name.addresses.is_empty()) {
            Some(_) => ": the name is unknown, or the name servers do not answer",
            None => "",
        };
        format!("nothing answered at {address}{why}")
    }

    fn start_lookup(&self, address: &PeerAddress) -> Option<oneshot::Receiver<()>> {
        let mut names = lock(&self.0);
        if names.len() >= NAMES_REMEMBERED {
            names.retain(|_, name| name.is_being_looked_up);
        }
        let under_way = names.values().filter(|name| name.is_being_looked_up).count();
        let name = names.entry(address.clone()).or_default();
        if name.is_being_looked_up || under_way >= LOOKUPS_AT_ONCE {
            return None;
        }
        let (end, ended) = oneshot::channel();
        let this = self.clone();
        let address = address.clone();
        let look_up = move || {
            let found = ask_system(&address);
            let mut names = lock(&this.0);
            let name = names.entry(address).or_default();
            name.is_being_looked_up = false;
            if !found.is_empty() {
                name.addresses = found;
            }
            let _ = end.send(());
        };
        name.is_being_looked_up =
            std::thread::Builder::new().name("parrotlet-dns".into()).spawn(look_up).is_ok();
        Some(ended)
    }
}

/// For a name, this blocks.
fn ask_system(address: &PeerAddress) -> Vec<SocketAddr> {
    match address.host_and_port().to_socket_addrs() {
        Ok(found) => found.collect(),
        Err(error) => {
            tracing::debug!(%address, %error, "cannot look up");
            Vec::new()
        }
    }
}

/// A link-local address needs one of this machine's interfaces, which the device that gave it out cannot know.
fn on_every_link(addresses: Vec<SocketAddr>) -> Vec<SocketAddr> {
    let mut scoped = Vec::new();
    for address in addresses {
        match address {
            SocketAddr::V6(v6) if v6.ip().is_unicast_link_local() && v6.scope_id() == 0 => {
                let mut links = platform::interfaces();
                links.retain(|link| link.is_up && link.is_link_local && link.ip.is_ipv6());
                links.sort_by_key(|link| link.is_virtual());
                let on_link = |index| SocketAddr::from(SocketAddrV6::new(*v6.ip(), v6.port(), 0, index));
                scoped.extend(links.iter().filter_map(|link| link.index).map(on_link));
            }
            other => scoped.push(other),
        }
    }
    scoped
}
