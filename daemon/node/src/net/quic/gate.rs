//! Which incoming dials get a handshake, before anything is known of who is dialling.

use std::{
    collections::BTreeMap,
    net::IpAddr,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use crate::platform::lock;

/// For one address, and for all together: connections that have not turned out to be a member's,
/// and dials in a second. An address at which a member was seen is outside the common limits.
const EACH: Load = Load { open: 24, dials: 48 };
const ALL: Load = Load { open: 64, dials: 128 };

#[derive(Clone, Copy, Default)]
struct Load {
    open: u32,
    dials: u32,
}

#[derive(Default)]
struct Loads {
    /// `None` stands for all the unfamiliar addresses.
    by_address: BTreeMap<Option<IpAddr>, Load>,
    counted_since: Option<Instant>,
}

#[derive(Default)]
pub(crate) struct Gate(Arc<Mutex<Loads>>);

/// Held until the other side has proved to be a member, or has gone.
pub(crate) struct Pass {
    loads: Arc<Mutex<Loads>>,
    /// The entries that count this connection.
    counted_in: Vec<Option<IpAddr>>,
}

impl Drop for Pass {
    fn drop(&mut self) {
        let mut loads = lock(&self.loads);
        for key in &self.counted_in {
            loads.by_address.entry(*key).and_modify(|load| load.open -= 1);
        }
    }
}

impl Gate {
    /// Whether dials should first prove their address, so that forged ones cannot use up another's share.
    pub fn is_busy(&self) -> bool {
        lock(&self.0).by_address.values().map(|load| load.open).sum::<u32>() >= EACH.open / 2
    }

    pub fn admit(&self, address: IpAddr, familiar: bool) -> Option<Pass> {
        let mut loads = lock(&self.0);
        if loads.counted_since.is_none_or(|since| since.elapsed() > Duration::from_secs(1)) {
            loads.counted_since = Some(Instant::now());
            loads.by_address.retain(|_, load| load.open > 0);
            for load in loads.by_address.values_mut() {
                load.dials = 0;
            }
        }
        let limits = [(Some(address), EACH), (None, ALL)];
        let limits = &limits[..if familiar { 1 } else { 2 }];
        for (key, limit) in limits {
            let load = loads.by_address.get(key).copied().unwrap_or_default();
            if load.open >= limit.open || load.dials >= limit.dials {
                return None;
            }
        }
        for (key, _) in limits {
            let load = loads.by_address.entry(*key).or_default();
            *load = Load { open: load.open + 1, dials: load.dials + 1 };
        }
        Some(Pass { loads: self.0.clone(), counted_in: limits.iter().map(|(key, _)| *key).collect() })
    }
}

#[cfg(test)]
mod tests {
    use parrotlet_replica::{DeviceKey, Role};
    use parrotlet_sync::{Hello, Notice, frame::Encoder};

    use super::*;
    use crate::{
        api::Options,
        net::{
            Incoming, LARGE_MESSAGE, Outgoing,
            quic::tls::{PAIRING, SYNC, Tls},
        },
        types::JoinOptions,
    };

    #[test]
    fn strangers_fill_neither_anothers_share_nor_a_members() {
        let gate = Gate::default();
        let address = |last| IpAddr::from([10, 0, 0, last]);
        let held = |last| (0..100).filter_map(|_| gate.admit(address(last), false)).collect::<Vec<_>>();
        let passes = [held(1), held(2), held(3), held(4)];
        assert_eq!(passes.each_ref().map(Vec::len), [24, 24, 16, 0]);
        assert!(gate.is_busy() && gate.admit(address(4), true).is_some());
        drop(passes);
        assert!(!gate.is_busy() && gate.admit(address(4), false).is_some());
    }

    #[cfg(target_os = "linux")]
    #[tokio::test]
    async fn a_flood_of_dials_is_bounded_and_a_member_still_gets_through() {
        const MINUTE: Duration = Duration::from_secs(60);
        let folder = tempfile::tempdir().unwrap();
        let open = |name| {
            let options = Options::new(folder.path().join(name)).witness_dir(folder.path().join("witness"));
            options.listen(([127, 0, 0, 1], 0).into()).mdns(false).open().unwrap()
        };
        let a = open("a");
        let b = open("b");
        let space = a.space("s").unwrap();
        let address = a.listen().await.unwrap()[0];
        b.join(&space.invite(Role::Writer, MINUTE).await.unwrap().link, JoinOptions::default())
            .await
            .unwrap();
        b.suspend().await.unwrap();
        space.doc("d").unwrap().set_text("through").await.unwrap();

        let tls = Tls::new(&DeviceKey::from_seed([9; 32]).unwrap()).unwrap();
        let mut dials = tokio::task::JoinSet::new();
        for (host, protocol) in [(2, SYNC), (3, PAIRING), (4, SYNC), (5, PAIRING)] {
            let endpoint = quinn::Endpoint::client(([127, 0, 0, host], 0).into()).unwrap();
            let config = quinn::ClientConfig::new(Arc::new(tls.client(protocol).unwrap()));
            for _ in 0..100 {
                dials.spawn(endpoint.connect_with(config.clone(), address, "x").unwrap());
            }
        }
        let held = dials.join_all().await;
        assert!(held.iter().flatten().count() >= EACH.open as usize);
        assert!(a.status().await.unwrap().connections <= u64::from(ALL.open) + 2);
        b.resume().await.unwrap();
        b.space("s").unwrap().wait_synced(MINUTE).await.unwrap();
        assert_eq!(b.space("s").unwrap().doc("d").unwrap().text().await.unwrap(), "through");
    }

    /// Sends `frames` after a hello, as a stranger. Returns how many answers come, and the code that ends the connection.
    async fn flood(address: std::net::SocketAddr, frames: Vec<u8>) -> (usize, u64) {
        let tls = Tls::new(&DeviceKey::from_seed([9; 32]).unwrap()).unwrap().client(SYNC).unwrap();
        let endpoint = quinn::Endpoint::client(([127, 0, 0, 1], 0).into()).unwrap();
        let dial = endpoint.connect_with(quinn::ClientConfig::new(Arc::new(tls)), address, "x");
        let connection = dial.unwrap().await.unwrap();
        let (sink, source) = connection.open_bi().await.unwrap();
        let mut outgoing = Outgoing::new(sink, Encoder::plain());
        outgoing.send(&Hello::new(0)).await.unwrap();
        let count_answers = async {
            let mut incoming = Incoming::new(source);
            let mut count = 0;
            while let Ok(Some(answer)) = incoming.next(|| LARGE_MESSAGE).await {
                count += usize::from(Notice::decode(&answer) == Some(Notice::Pong));
            }
            count
        };
        let (_, answers) = tokio::join!(outgoing.sink.write_all(&frames), count_answers);
        let quinn::ConnectionError::ApplicationClosed(close) = connection.closed().await else {
            panic!("it broke")
        };
        (answers, close.error_code.into())
    }

    #[tokio::test]
    async fn a_flood_of_frames_from_a_stranger_is_neither_unpacked_nor_read_to_its_end() {
        const STRANGER: u64 = 2;
        const FAULT: u64 = 3;
        let folder = tempfile::tempdir().unwrap();
        let node = Options::new(folder.path()).listen(([127, 0, 0, 1], 0).into()).mdns(false).open().unwrap();
        let address = node.listen().await.unwrap()[0];
        // Each ping that is read gets a pong, whatever follows it in its message.
        let pings = |count, bytes, mut encoder: Encoder| {
            let mut ping = Notice::Ping.encode().unwrap();
            ping.resize(bytes, 0);
            let mut frame = Vec::new();
            encoder.encode(&ping, &mut frame);
            frame.repeat(count)
        };
        let bombs = pings(1000, 1 << 20, Encoder::default());
        assert!(bombs.len() < 100_000);
        assert_eq!(flood(address, bombs).await, (0, FAULT));
        assert_eq!(flood(address, pings(20, 500_000, Encoder::plain())).await, (4, STRANGER));
        let (answers, code) = flood(address, pings(100_000, 16, Encoder::plain())).await;
        assert!((1..=2048).contains(&answers) && code == STRANGER, "{answers} answers, and code {code}");
    }
}
