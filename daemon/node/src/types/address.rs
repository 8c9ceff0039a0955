//! An address that a person typed.

use std::{
    fmt,
    net::{IpAddr, SocketAddr},
    str::FromStr,
};

use parrotlet_replica::{Error, Result};
use serde::{Deserialize, Serialize};

/// `HOST:PORT`, or `HOST` for the default port. The host is a name, an IPv4 address, or an IPv6
/// address in brackets, such as `[fe80::1%eth0]`. A name is looked up at each dial.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct PeerAddress {
    host: String,
    port: u16,
}

impl PeerAddress {
    pub(crate) async fn resolve(&self) -> Vec<SocketAddr> {
        match tokio::net::lookup_host((self.host.as_str(), self.port)).await {
            Ok(found) => found.collect(),
            Err(error) => {
                tracing::debug!(address = %self, %error, "cannot look up");
                Vec::new()
            }
        }
    }
}

impl FromStr for PeerAddress {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let invalid = || Error::invalid("address", format!("{text:?} is not HOST:PORT"));
        let is_ip = |host: &str| host.split('%').next().is_some_and(|ip| ip.parse::<IpAddr>().is_ok());
        let (host, port) = match text.rsplit_once(':') {
            Some((host, port)) if !is_ip(text) && !text.ends_with(']') => {
                (host, port.parse().map_err(|_| invalid())?)
            }
            _ => (text, DEFAULT_PORT),
        };
        let host = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host);
        let allowed =
            |c: char| c.is_ascii_alphanumeric() || "-._".contains(c) || (is_ip(host) && ":%".contains(c));
        if host.is_empty() || host.len() > 253 || port == 0 || !host.chars().all(allowed) {
            return Err(invalid());
        }
        Ok(Self { host: host.into(), port })
    }
}

impl From<SocketAddr> for PeerAddress {
    fn from(address: SocketAddr) -> Self {
        let host = match address {
            SocketAddr::V6(v6) if v6.scope_id() != 0 => format!("{}%{}", v6.ip(), v6.scope_id()),
            other => other.ip().to_string(),
        };
        Self { host, port: address.port() }
    }
}

impl fmt::Display for PeerAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { host, port } = self;
        if host.contains(':') { write!(f, "[{host}]:{port}") } else { write!(f, "{host}:{port}") }
    }
}

impl TryFrom<String> for PeerAddress {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<PeerAddress> for String {
    fn from(address: PeerAddress) -> Self {
        address.to_string()
    }
}

/// The UDP port, unless it is taken or another is set.
pub const DEFAULT_PORT: u16 = 7727;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_names_and_both_kinds_of_address_with_or_without_a_port() {
        let read = |text: &str| text.parse::<PeerAddress>().map(|address| address.to_string()).ok();
        for same in ["nas.local:9", "10.0.0.1:9", "[::1]:9", "[fe80::1%eth0]:9"] {
            assert_eq!(read(same).as_deref(), Some(same));
        }
        assert_eq!(read("nas"), Some(format!("nas:{DEFAULT_PORT}")));
        assert_eq!(read("fe80::1:9"), Some(format!("[fe80::1:9]:{DEFAULT_PORT}")));
        assert_eq!(read("[::1]"), Some(format!("[::1]:{DEFAULT_PORT}")));
        for bad in ["", ":9", "nas:", "nas:0", "nas:70000", "a b:9", "http://nas:9"] {
            assert_eq!(read(bad), None, "{bad}");
        }
    }
}
