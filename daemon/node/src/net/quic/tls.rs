//! TLS in which each side proves its device key, as a raw public key.
//!
//! Any key may finish a handshake. What it may do then is decided by membership, afterwards.

use std::sync::Arc;

use parrotlet_replica::{DeviceId, DeviceKey, Error, Result};
use quinn::{
    Connection,
    crypto::rustls::{HandshakeData, QuicClientConfig, QuicServerConfig},
};
use rustls::{
    DigitallySignedStruct, DistinguishedName, SignatureScheme,
    client::{
        AlwaysResolvesClientRawPublicKeys, Resumption,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    },
    crypto::{CryptoProvider, WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key},
    pki_types::{CertificateDer, PrivatePkcs8KeyDer, ServerName, SubjectPublicKeyInfoDer, UnixTime},
    server::{
        AlwaysResolvesServerRawPublicKeys, NoServerSessionStorage,
        danger::{ClientCertVerified, ClientCertVerifier},
    },
    sign::CertifiedKey,
    version::TLS13,
};

pub(crate) const SYNC: &[u8] = b"parrotlet-sync";
pub(crate) const PAIRING: &[u8] = b"parrotlet-pair";

/// The DER that comes before the 32 bytes of an Ed25519 public key, and of a private one (RFC 8410).
const PUBLIC_PREFIX: &[u8] = b"\x30\x2a\x30\x05\x06\x03\x2b\x65\x70\x03\x21\x00";
const PRIVATE_PREFIX: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";

fn device_of(key: &[u8]) -> Result<DeviceId, rustls::Error> {
    let bytes = key.strip_prefix(PUBLIC_PREFIX).and_then(|bytes| bytes.try_into().ok());
    bytes.map(DeviceId).ok_or(rustls::Error::InvalidCertificate(rustls::CertificateError::BadEncoding))
}

/// The device whose key the other side has proved.
pub(crate) fn peer_of(connection: &Connection) -> Result<DeviceId> {
    let keys = connection.peer_identity().and_then(|keys| keys.downcast::<Vec<CertificateDer>>().ok());
    keys.and_then(|keys| device_of(keys.first()?).ok()).ok_or_else(|| Error::protocol("no device key"))
}

pub(crate) fn is_for_pairing(connection: &Connection) -> bool {
    let data = connection.handshake_data().and_then(|data| data.downcast::<HandshakeData>().ok());
    data.is_some_and(|data| data.protocol.as_deref() == Some(PAIRING))
}

/// A secret that the two ends of this connection share, and no other connection has.
pub(crate) fn exported(connection: &Connection, purpose: &str) -> Result<[u8; 32]> {
    let mut secret = [0; 32];
    connection
        .export_keying_material(&mut secret, purpose.as_bytes(), b"")
        .map_err(|_| Error::internal("TLS export"))?;
    Ok(secret)
}

pub(crate) struct Tls {
    provider: Arc<CryptoProvider>,
    key: Arc<CertifiedKey>,
    verifier: Arc<AnyDevice>,
}

impl Tls {
    pub fn new(key: &DeviceKey) -> Result<Self> {
        #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds for every phone")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let private = PrivatePkcs8KeyDer::from([PRIVATE_PREFIX, key.seed()].concat());
        let signer = provider.key_provider.load_private_key(private.into()).map_err(Error::internal)?;
        let key = Arc::new(CertifiedKey::new(vec![[PUBLIC_PREFIX, &key.id().0].concat().into()], signer));
        Ok(Self { verifier: Arc::new(AnyDevice(provider.signature_verification_algorithms)), provider, key })
    }

    pub fn server(&self) -> Result<QuicServerConfig> {
        let mut config = rustls::ServerConfig::builder_with_provider(self.provider.clone())
            .with_protocol_versions(&[&TLS13])
            .map_err(Error::internal)?
            .with_client_cert_verifier(self.verifier.clone())
            .with_cert_resolver(Arc::new(AlwaysResolvesServerRawPublicKeys::new(self.key.clone())));
        config.alpn_protocols = vec![SYNC.into(), PAIRING.into()];
        // A resumed session would skip the proof of the key.
        config.send_tls13_tickets = 0;
        config.session_storage = Arc::new(NoServerSessionStorage {});
        config.try_into().map_err(Error::internal)
    }

    pub fn client(&self, protocol: &[u8]) -> Result<QuicClientConfig> {
        let mut config = rustls::ClientConfig::builder_with_provider(self.provider.clone())
            .with_protocol_versions(&[&TLS13])
            .map_err(Error::internal)?
            .dangerous()
            .with_custom_certificate_verifier(self.verifier.clone())
            .with_client_cert_resolver(Arc::new(AlwaysResolvesClientRawPublicKeys::new(self.key.clone())));
        config.alpn_protocols = vec![protocol.into()];
        config.resumption = Resumption::disabled();
        config.enable_sni = false;
        config.try_into().map_err(Error::internal)
    }
}

/// Accepts any Ed25519 key whose holder signs the handshake.
#[derive(Debug)]
struct AnyDevice(WebPkiSupportedAlgorithms);

/// The methods that the two verifier traits share.
macro_rules! checks_signatures {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer<'_>,
            _: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, rustls::Error> {
            Err(rustls::PeerIncompatible::Tls13RequiredForQuic.into())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            key: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, rustls::Error> {
            verify_tls13_signature_with_raw_key(
                message,
                &SubjectPublicKeyInfoDer::from(&key[..]),
                signature,
                &self.0,
            )
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            vec![SignatureScheme::ED25519]
        }

        fn requires_raw_public_keys(&self) -> bool {
            true
        }
    };
}

impl ServerCertVerifier for AnyDevice {
    fn verify_server_cert(
        &self,
        key: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        device_of(key).map(|_| ServerCertVerified::assertion())
    }

    checks_signatures!();
}

impl ClientCertVerifier for AnyDevice {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        key: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: UnixTime,
    ) -> Result<ClientCertVerified, rustls::Error> {
        device_of(key).map(|_| ClientCertVerified::assertion())
    }

    checks_signatures!();
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The device that a server finds on the other end, if the handshake succeeds.
    async fn seen_by_server(client: &Tls) -> Option<DeviceId> {
        let server = Tls::new(&DeviceKey::from_seed([1; 32]).unwrap()).unwrap().server().unwrap();
        let endpoint = quinn::Endpoint::server(
            quinn::ServerConfig::with_crypto(Arc::new(server)),
            ([127, 0, 0, 1], 0).into(),
        )
        .unwrap();
        let config = quinn::ClientConfig::new(Arc::new(client.client(SYNC).unwrap()));
        let dialler = quinn::Endpoint::client(([127, 0, 0, 1], 0).into()).unwrap();
        let _dial = dialler.connect_with(config, endpoint.local_addr().unwrap(), "x").unwrap();
        peer_of(&endpoint.accept().await.unwrap().await.ok()?).ok()
    }

    #[tokio::test]
    async fn showing_a_members_public_key_without_its_secret_fails_the_handshake() {
        let member = DeviceKey::from_seed([2; 32]).unwrap();
        let honest = Tls::new(&member).unwrap();
        assert_eq!(seen_by_server(&honest).await, Some(member.id()));

        let mut impostor = Tls::new(&DeviceKey::from_seed([3; 32]).unwrap()).unwrap();
        impostor.key = Arc::new(CertifiedKey::new(honest.key.cert.clone(), impostor.key.key.clone()));
        assert_eq!(seen_by_server(&impostor).await, None);
    }
}
