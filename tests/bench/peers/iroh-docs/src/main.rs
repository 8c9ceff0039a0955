//! One iroh-docs node: one document, one entry per note, persistent stores, loopback only.
use std::collections::{HashMap, HashSet};
use std::net::SocketAddr;
use std::path::Path;

use anyhow::{Context, Result, bail};
use futures_lite::StreamExt;
use iroh::endpoint::{PortmapperConfig, presets};
use iroh::{Endpoint, EndpointAddr, RelayMode, SecretKey, protocol::Router};
use iroh_blobs::{BlobsProtocol, Hash, store::fs::FsStore};
use iroh_docs::{Capability, ContentStatus, NamespaceSecret};
use iroh_docs::{engine::LiveEvent, protocol::Docs, store::Query};
use iroh_gossip::net::Gossip;
use serde_json::{Map, Value, json};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::sync::watch;

/// What has arrived from the other side since this process started.
#[derive(Default)]
struct Arrived {
    entries: HashMap<Vec<u8>, Hash>,
    ready: HashSet<Hash>,
    missing: HashSet<Hash>,
}

impl Arrived {
    fn record(&mut self, event: LiveEvent) {
        let (hash, complete) = match event {
            LiveEvent::InsertRemote { entry, content_status, .. } => {
                self.entries.insert(entry.key().to_vec(), entry.content_hash());
                (entry.content_hash(), content_status == ContentStatus::Complete)
            }
            LiveEvent::ContentReady { hash } => (hash, true),
            _ => return,
        };
        if complete {
            self.ready.insert(hash);
            self.missing.remove(&hash);
        } else if !self.ready.contains(&hash) {
            self.missing.insert(hash);
        }
    }
}

/// Fixed, public keys: these nodes never leave their network namespace.
fn identity(role: &str) -> (SecretKey, SocketAddr) {
    let n = u8::from(role == "b");
    (SecretKey::from_bytes(&[n; 32]), ([127, 0, 0, 1], 4000 + u16::from(n)).into())
}

fn now() -> f64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `time` is a valid timespec. `Instant` cannot be compared across processes.
    unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut time) };
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

#[tokio::main]
async fn main() -> Result<()> {
    let args: Vec<String> = std::env::args().collect();
    let (role, dir) = (&args[1], Path::new(&args[2]));
    let (key, address) = identity(role);
    let endpoint = Endpoint::builder(presets::Minimal)
        .secret_key(key)
        .relay_mode(RelayMode::Disabled)
        .portmapper_config(PortmapperConfig::Disabled)
        .clear_ip_transports()
        .bind_addr(address)?
        .bind()
        .await?;
    let blobs = FsStore::load(dir.join("blobs")).await?;
    let gossip = Gossip::builder().spawn(endpoint.clone());
    let docs = Docs::persistent(dir.into()).spawn(endpoint.clone(), (*blobs).clone(), gossip.clone()).await?;
    let router = Router::builder(endpoint)
        .accept(iroh_blobs::ALPN, BlobsProtocol::new(&blobs, None))
        .accept(iroh_gossip::ALPN, gossip)
        .accept(iroh_docs::ALPN, docs.clone())
        .spawn();
    let author = docs.author_default().await?;
    let secret = NamespaceSecret::from_bytes(&[2; 32]);
    let doc = docs.import_namespace(Capability::Write(secret)).await?;

    let (sender, mut arrived) = watch::channel(Arrived::default());
    let mut events = doc.subscribe().await?;
    tokio::spawn(async move {
        while let Some(Ok(event)) = events.next().await {
            sender.send_modify(|state| state.record(event));
        }
    });

    let mut lines = BufReader::new(tokio::io::stdin()).lines();
    while let Some(line) = lines.next_line().await? {
        let command: Value = serde_json::from_str(&line)?;
        let field = |name: &str| command[name].as_str().unwrap_or_default();
        let (name, text) = (field("name"), field("text"));
        let mut notes = Map::new();
        let began = now();
        match field("op") {
            "open" if role == "a" => doc.start_sync(vec![]).await?,
            "open" => {}
            "seed" => {
                for (name, text) in command["notes"].as_object().context("notes")? {
                    let text = text.as_str().context("text")?;
                    doc.set_bytes(author, name.clone(), text.to_owned()).await?;
                }
            }
            "connect" => {
                let (key, address) = identity("a");
                doc.start_sync(vec![EndpointAddr::new(key.public()).with_ip_addr(address)]).await?;
            }
            "await_all" => {
                let count = command["names"].as_array().context("names")?.len();
                arrived.wait_for(|s| s.entries.len() == count && s.missing.is_empty()).await?;
            }
            "await_text" => {
                let hash = Hash::new(text);
                arrived
                    .wait_for(|s| s.entries.get(name.as_bytes()) == Some(&hash) && s.ready.contains(&hash))
                    .await?;
                blobs.get_bytes(hash).await?;
            }
            "append" => {
                let entry = doc.get_exact(author, name, false).await?.context("no such note")?;
                let old = blobs.get_bytes(entry.content_hash()).await?;
                doc.set_bytes(author, name.to_owned(), [&old, text.as_bytes()].concat()).await?;
            }
            "dump" => {
                let entries = doc.get_many(Query::single_latest_per_key()).await?;
                for entry in entries.collect::<Vec<_>>().await {
                    let entry = entry?;
                    let text = blobs.get_bytes(entry.content_hash()).await?;
                    notes.insert(str::from_utf8(entry.key())?.into(), str::from_utf8(&text)?.into());
                }
            }
            "stop" => router.shutdown().await?,
            op => bail!("unknown command {op}"),
        }
        println!("{}", json!({"began": began, "ended": now(), "pid": std::process::id(), "notes": notes}));
        if field("op") == "stop" {
            break;
        }
    }
    std::process::exit(0)
}
