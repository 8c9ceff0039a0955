//! This machine's network interfaces.

use std::net::IpAddr;

/// One address of one interface.
pub(crate) struct Interface {
    pub name: String,
    pub index: Option<u32>,
    pub ip: IpAddr,
    pub is_up: bool,
    pub is_link_local: bool,
}

impl Interface {
    /// Whether its name is one that container and virtual machine tools give. Other devices are seldom behind those.
    pub fn is_virtual(&self) -> bool {
        const STARTS: [&str; 11] =
            ["docker", "br-", "veth", "virbr", "vmnet", "vboxnet", "lxc", "lxd", "cni", "cali", "podman"];
        STARTS.iter().any(|start| self.name.starts_with(start))
    }
}

/// Empty if the system does not tell.
pub(crate) fn interfaces() -> Vec<Interface> {
    let describe = |found: if_addrs::Interface| Interface {
        index: found.index,
        ip: found.ip(),
        is_up: found.is_oper_up(),
        is_link_local: found.is_link_local(),
        name: found.name,
    };
    if_addrs::get_if_addrs().unwrap_or_default().into_iter().map(describe).collect()
}
