//! One blocking QUIC stream between the floor's two sides, with quinn's own settings.

use std::{fs, net::SocketAddr, path::Path, sync::Arc};

use quinn::{ClientConfig, Endpoint, RecvStream, SendStream, ServerConfig};
use rustls::pki_types::PrivatePkcs8KeyDer;
use tokio::runtime::{Builder, Handle, Runtime};

use crate::Result;

const CERTIFICATE: &str = "../certificate";

fn address(port: u16) -> SocketAddr {
    ([127, 0, 0, 1], port).into()
}

pub struct Stream(SendStream, RecvStream, Handle);

impl Stream {
    pub fn send(&mut self, message: &[u8]) -> Result<()> {
        Ok(self.2.block_on(self.0.write_all(&[&(message.len() as u32).to_be_bytes(), message].concat()))?)
    }

    pub fn receive(&mut self) -> Result<Vec<u8>> {
        self.2.block_on(async {
            let mut length = [0; 4];
            self.1.read_exact(&mut length).await?;
            let mut message = vec![0; u32::from_be_bytes(length) as usize];
            self.1.read_exact(&mut message).await?;
            Ok(message)
        })
    }
}

/// The same first guess of the round trip as Parrotlet makes. The rest is as quinn has it.
fn transport() -> Arc<quinn::TransportConfig> {
    let mut transport = quinn::TransportConfig::default();
    transport.initial_rtt(std::time::Duration::from_millis(50));
    Arc::new(transport)
}

pub struct Quic(Endpoint, Runtime);

impl Quic {
    /// A listens, and leaves its certificate where B finds it.
    pub fn new(is_a: bool, dir: &Path) -> Result<Self> {
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build()?;
        let _inside = runtime.enter();
        if !is_a {
            return Ok(Self(Endpoint::client(address(4001))?, runtime));
        }
        let made = rcgen::generate_simple_self_signed(["a".to_owned()])?;
        fs::write(dir.join(CERTIFICATE), made.cert.der())?;
        let key = PrivatePkcs8KeyDer::from(made.signing_key.serialize_der());
        let mut config = ServerConfig::with_single_cert(vec![made.cert.der().clone()], key.into())?;
        config.transport_config(transport());
        Ok(Self(Endpoint::server(config, address(4000))?, runtime))
    }

    pub fn accept(&self) -> Result<Stream> {
        self.1.block_on(async {
            let (sink, source) = self.0.accept().await.ok_or("closed")?.await?.accept_bi().await?;
            Ok(Stream(sink, source, self.1.handle().clone()))
        })
    }

    pub fn connect(&self, dir: &Path) -> Result<Stream> {
        let mut roots = rustls::RootCertStore::empty();
        roots.add(fs::read(dir.join(CERTIFICATE))?.into())?;
        let mut config = ClientConfig::with_root_certificates(Arc::new(roots))?;
        config.transport_config(transport());
        self.1.block_on(async {
            let (sink, source) = self.0.connect_with(config, address(4000), "a")?.await?.open_bi().await?;
            Ok(Stream(sink, source, self.1.handle().clone()))
        })
    }
}
