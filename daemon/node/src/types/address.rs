//! An address that a person typed.

use std::{
    fmt,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr},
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

fn is_ip(host: &str) -> bool {
    host.split('%').next().is_some_and(|ip| ip.parse::<IpAddr>().is_ok())
}

impl PeerAddress {
    pub(crate) fn host_and_port(&self) -> (&str, u16) {
        (&self.host, self.port)
    }

    /// Whether it has to be looked up.
    pub(crate) fn is_name(&self) -> bool {
        !is_ip(&self.host)
    }
}

/// Reads an address to listen on: `IP:PORT`, an `IP` for the default port, or a `PORT` or `:PORT` for all addresses.
pub fn listen_address(text: &str) -> Result<SocketAddr> {
    let text = text.trim();
    let ip = |host: &str| match host {
        "" | "*" => Some(Ipv6Addr::UNSPECIFIED.into()),
        _ if host.eq_ignore_ascii_case("localhost") => Some(Ipv4Addr::LOCALHOST.into()),
        _ => host.trim_start_matches('[').trim_end_matches(']').parse::<IpAddr>().ok(),
    };
    let alone = || Some(SocketAddr::new(ip(text).filter(|_| !text.is_empty())?, DEFAULT_PORT));
    let with_port = || {
        let (host, port) = text.rsplit_once(':').unwrap_or(("", text));
        Some(SocketAddr::new(ip(host)?, port.parse().ok()?))
    };
    text.parse().ok().or_else(alone).or_else(with_port).ok_or_else(|| {
        let detail = format!("{text:?} is not IP:PORT; write it as 7727, 192.168.1.20:7727 or [::]:7727");
        Error::invalid("address to listen on", detail)
    })
}

impl FromStr for PeerAddress {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let invalid =
            || Error::invalid("address", format!("{text:?} is not HOST:PORT, as in nas.local:7727"));
        let (host, port) = match text.rsplit_once(':') {
            Some((host, port)) if !is_ip(text) && !text.ends_with(']') => {
                (host, port.parse().map_err(|_| invalid())?)
            }
            _ => (text, DEFAULT_PORT),
        };
        let host = host.strip_prefix('[').and_then(|host| host.strip_suffix(']')).unwrap_or(host);
        let allowed =
            |c: char| c.is_ascii_alphanumeric() || "-._".contains(c) || (is_ip(host) && ":%".contains(c));
        // The system would take `7727` or `10.0.1` for some IPv4 address.
        let is_only_digits = !is_ip(host) && host.chars().all(|c| c.is_ascii_digit() || c == '.');
        if is_only_digits || host.len() > 253 || port == 0 || !host.chars().all(allowed) {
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
        for bad in ["", ":9", "nas:", "nas:0", "nas:70000", "a b:9", "7727", "10.0.1:9", "http://nas:9"] {
            assert_eq!(read(bad), None, "{bad}");
        }
    }

    #[test]
    fn an_address_to_listen_on_may_lack_its_host_or_its_port() {
        let read = |text| listen_address(text).map(|address| address.to_string()).ok();
        for (typed, meant) in [
            ("9000", "[::]:9000"),
            (":9000", "[::]:9000"),
            ("*:9000", "[::]:9000"),
            ("0.0.0.0", "0.0.0.0:7727"),
            ("Localhost:0", "127.0.0.1:0"),
            ("::1", "[::1]:7727"),
            ("[::1]", "[::1]:7727"),
            ("[fe80::1%2]:9", "[fe80::1%2]:9"),
        ] {
            assert_eq!(read(typed).as_deref(), Some(meant));
        }
        for bad in ["", ":", "70000", "10.0.1", "nas:9", "eth0"] {
            assert_eq!(read(bad), None, "{bad}");
        }
    }
}
