//! The settings in force: a node's options over `config.toml` over the defaults.

use std::{
    io::ErrorKind,
    net::SocketAddr,
    path::{Path, PathBuf},
    time::Duration,
};

use parrotlet_replica::{CacheLimits, DeviceName, Error, Result, TextUnit};
use serde::{Deserialize, Deserializer, de};

use crate::{
    platform,
    types::{HostOptions, NetworkSettings, PeerAddress, decode_text, listen_address},
};

const REDIAL: Duration = Duration::from_secs(2);
const LONGEST_REDIAL: Duration = Duration::from_secs(24 * 60 * 60);

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    name: Option<DeviceName>,
    #[serde(deserialize_with = "address_or_port")]
    listen: Option<SocketAddr>,
    mdns: Option<bool>,
    #[serde(alias = "no-mdns")]
    no_mdns: bool,
    #[serde(alias = "interface", deserialize_with = "one_or_many")]
    interfaces: Vec<String>,
    #[serde(alias = "peer", deserialize_with = "one_or_many")]
    peers: Vec<PeerAddress>,
    redial_seconds: Option<u64>,
    assets_on_demand: bool,
    undo_depth: Option<u32>,
    cache_documents: Option<usize>,
    cache_bytes: Option<u64>,
    cache_idle_seconds: Option<u64>,
    #[serde(alias = "witness-dir", deserialize_with = "absolute_path")]
    witness_dir: Option<PathBuf>,
}

fn absolute_path<'de, D: Deserializer<'de>>(source: D) -> Result<Option<PathBuf>, D::Error> {
    let path = PathBuf::deserialize(source)?;
    if path.is_absolute() { Ok(Some(path)) } else { Err(de::Error::custom("need a path that starts with /")) }
}

fn address_or_port<'de, D: Deserializer<'de>>(source: D) -> Result<Option<SocketAddr>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "need an address in quotes, or a port")]
    enum Typed {
        Port(u16),
        Address(String),
    }
    let text = match Typed::deserialize(source)? {
        Typed::Port(port) => port.to_string(),
        Typed::Address(text) => text,
    };
    listen_address(&text).map(Some).map_err(de::Error::custom)
}

fn one_or_many<'de, D: Deserializer<'de>, T: std::str::FromStr<Err: std::fmt::Display>>(
    source: D,
) -> Result<Vec<T>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "need a string or a list of strings")]
    enum Strings {
        One(String),
        Many(Vec<String>),
    }
    let strings = match Strings::deserialize(source)? {
        Strings::One(one) => vec![one],
        Strings::Many(many) => many,
    };
    strings.iter().map(|text| text.parse().map_err(de::Error::custom)).collect()
}

impl File {
    fn read(path: &Path) -> Result<Self> {
        let bytes = match std::fs::read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Self::default()),
            bytes => bytes.map_err(|error| Error::file(path, error))?,
        };
        let path = path.display().to_string();
        let not_text =
            |_| Error::File { path: path.clone(), detail: "it is not Unicode text; save it as UTF-8".into() };
        let text = decode_text(bytes, None).map_err(not_text)?;
        toml::from_str(&text).map_err(|error| {
            let before = &text.as_bytes()[..error.span().map_or(0, |span| span.start).min(text.len())];
            let line = 1 + before.iter().filter(|byte| **byte == b'\n').count() as u32;
            Error::Config { path, line, detail: error.message().trim().to_owned() }
        })
    }
}

pub(crate) struct Settings {
    pub name: DeviceName,
    pub online: bool,
    pub daemon: bool,
    /// Mirrors follow their folders for as long as this node is the owner, and not only when asked.
    pub runs_mirrors: bool,
    pub read_only: bool,
    pub local_socket: bool,
    pub network: NetworkSettings,
    pub cache: CacheLimits,
    pub assets_on_demand: bool,
    pub witness_dir: Option<PathBuf>,
    pub key: Option<[u8; 32]>,
    pub unit: TextUnit,
}

impl Settings {
    pub fn read(options: HostOptions, config: &Path) -> Result<Self> {
        let file = File::read(config)?;
        // It would be restored with the data, and vouch for a folder that has gone back in time.
        if let Some((witness, folder)) = file.witness_dir.as_deref().zip(config.parent())
            && witness.ancestors().any(|above| above.canonicalize().is_ok_and(|above| above == folder))
        {
            let detail = format!("{witness:?} is in the data folder; name one that no backup reaches");
            return Err(Error::invalid("witness_dir in config.toml", detail));
        }
        let cache = CacheLimits::default();
        let name = match options.name.or(file.name) {
            Some(name) => name,
            None => platform::host_name().parse().or_else(|_| "device".parse())?,
        };
        let redial = options.redial.or(file.redial_seconds.map(Duration::from_secs)).unwrap_or(REDIAL);
        // In the file, 0 means for ever.
        let file_idle =
            file.cache_idle_seconds.map(|seconds| (seconds > 0).then(|| Duration::from_secs(seconds)));
        Ok(Self {
            name,
            online: options.online,
            daemon: options.daemon,
            runs_mirrors: options.runs_mirrors && !options.read_only,
            read_only: options.read_only,
            local_socket: options.local_socket,
            network: NetworkSettings {
                listen: options.listen.or(file.listen),
                mdns: options
                    .mdns
                    .unwrap_or(file.mdns.unwrap_or_else(platform::mdns_by_default) && !file.no_mdns),
                interfaces: if options.interfaces.is_empty() { file.interfaces } else { options.interfaces },
                peers: [options.peers, file.peers].concat(),
                redial: redial.clamp(REDIAL, LONGEST_REDIAL),
            },
            cache: CacheLimits {
                documents: options.cache_documents.or(file.cache_documents).unwrap_or(cache.documents),
                bytes: options.cache_bytes.or(file.cache_bytes).unwrap_or(cache.bytes),
                idle: options.cache_idle.or(file_idle).unwrap_or(cache.idle),
                undo_depth: options.undo_depth.or(file.undo_depth).unwrap_or(cache.undo_depth),
            },
            assets_on_demand: options.assets_on_demand.unwrap_or(file.assets_on_demand),
            witness_dir: options.witness_dir.or(file.witness_dir),
            key: options.key,
            unit: options.unit,
        })
    }
}
