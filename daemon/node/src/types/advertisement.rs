//! What a device announces of itself on the network.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// A DNS-SD service to register, for a host that does discovery itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Advertisement {
    /// The type to register and to browse for.
    pub service: String,
    /// The instance's name. It is new each time that the network opens, and then all that was
    /// reported is forgotten, so browsing must start again.
    pub name: String,
    /// The UDP port to register.
    pub port: u16,
    /// The TXT record: the device's id, and the public parts of its invitations' codes.
    pub txt: BTreeMap<String, String>,
}
