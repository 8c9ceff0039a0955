//! The HTTP client of buckets.
//!
//! `object_store`'s own checks certificates through the system, which needs a set-up on Android and frameworks on Apple's
//! systems. This one brings Mozilla's roots. It follows no redirect and uses no proxy, so a request goes only where it was sent.

use std::{sync::Arc, time::Duration};

use http_body_util::BodyExt;
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::{
    client::legacy::{Client, connect::HttpConnector as TcpConnector},
    rt::{TokioExecutor, TokioTimer},
};
use object_store::{
    ClientOptions,
    client::{
        HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpRequestBody, HttpResponse,
        HttpResponseBody, HttpService,
    },
};
use rustls::{
    ClientConfig, RootCertStore,
    pki_types::{CertificateDer, pem::PemObject},
};

const CONNECTING: Duration = Duration::from_secs(5);
/// Servers close a connection that is idle for 20 s or more.
const IDLE: Duration = Duration::from_secs(15);
/// Names a file of further roots, for a server whose certificate is private.
const MORE_ROOTS: &str = "SSL_CERT_FILE";

#[derive(Clone, Debug)]
pub(super) struct Http(Client<HttpsConnector<TcpConnector>, HttpRequestBody>);

impl Http {
    pub fn new() -> Result<Self, rustls::Error> {
        let mut roots = RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() };
        let more = std::env::var_os(MORE_ROOTS).and_then(|file| CertificateDer::pem_file_iter(file).ok());
        roots.add_parsable_certificates(more.into_iter().flatten().flatten());
        #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds for every phone")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let tls = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots)
            .with_no_client_auth();

        let mut tcp = TcpConnector::new();
        tcp.enforce_http(false);
        tcp.set_nodelay(true);
        tcp.set_connect_timeout(Some(CONNECTING));
        let connector = HttpsConnectorBuilder::new()
            .with_tls_config(tls)
            .https_or_http()
            .enable_http1()
            .wrap_connector(tcp);
        Ok(Self(
            Client::builder(TokioExecutor::new())
                .pool_timer(TokioTimer::new())
                .pool_idle_timeout(IDLE)
                .build(connector),
        ))
    }
}

impl HttpConnector for Http {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait::async_trait]
impl HttpService for Http {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let response = self.0.request(request).await.map_err(|error| {
            let kind = if error.is_connect() { HttpErrorKind::Connect } else { HttpErrorKind::Request };
            HttpError::new(kind, error)
        })?;
        Ok(response.map(|body| {
            HttpResponseBody::new(body.map_err(|error| HttpError::new(HttpErrorKind::Interrupted, error)))
        }))
    }
}
