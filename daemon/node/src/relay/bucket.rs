//! A relay that is an S3-compatible bucket.

use std::{error::Error as _, sync::Arc, time::Duration};

use futures_util::{StreamExt, stream};
use object_store::{
    BackoffConfig, ObjectStore, ObjectStoreExt, RetryConfig,
    aws::{AmazonS3, AmazonS3Builder},
    client::HttpError,
    path::Path,
};
use parrotlet_replica::Relay;
use parrotlet_sync::relay::Listed;
use tokio::time::timeout;

use super::{
    backend::{Backend, Request},
    http::Http,
};
use crate::platform::random;

/// Each device overwrites it after writing. Reading it costs a twelfth of a list.
const MARKER: &str = "marker";
/// How long a server may be silent.
const PATIENCE: Duration = Duration::from_secs(20);
/// An upload gets the time that it would take at this many bytes a second, besides.
const SLOWEST: u64 = 8 << 10;
/// A list that is longer than this is a lie, and would fill the memory.
const MOST_LISTED: usize = 2_000_000;

type Failure = object_store::Error;

pub(super) struct Bucket {
    store: Arc<AmazonS3>,
    /// Ends in the space's own folder.
    prefix: String,
}

/// What stands between `<tag>` and its end, if that is a plain word.
fn word_in<'a>(text: &'a str, tag: &str) -> Option<&'a str> {
    let word = text.split_once(&format!("<{tag}>"))?.1.split_once('<')?.0;
    Some(word).filter(|word| {
        word.len() < 64
            && word
                .chars()
                .all(|c| c.is_ascii_alphabetic() || (tag == "Region" && (c == '-' || c.is_ascii_digit())))
    })
}

/// A server's own words are never passed on, since they may quote the credentials.
fn in_words(failure: &Failure) -> String {
    let causes = || std::iter::successors(failure.source(), |cause| (*cause).source());
    if causes().any(|cause| cause.is::<HttpError>()) {
        let cause = causes().last().map(ToString::to_string).unwrap_or_default();
        if cause.contains("certificate") {
            return format!(
                "its certificate is not trusted ({cause:.200}); for a private one, name its root in SSL_CERT_FILE"
            );
        }
        return format!(
            "there is no network, or its server cannot be reached ({cause:.200}); check the connection and the endpoint"
        );
    }
    let text = failure.to_string();
    let code = word_in(&text, "Code").unwrap_or_default();
    let says = |words: &str| text.to_ascii_lowercase().contains(words);
    match code {
        _ if code == "RequestTimeTooSkewed" || says("date is too old") => {
            "its server refuses this device's clock as wrong; set the date and time".into()
        }
        "NoSuchBucket" => "its bucket is missing; create it, or check its name".into(),
        _ if code == "AuthorizationHeaderMalformed" || code == "PermanentRedirect" || says("redirect") => {
            let region = word_in(&text, "Region").map_or(String::new(), |region| format!(", which is {region}"));
            format!("its bucket is in another region; add the relay again with that region{region}")
        }
        _ if says("quota") || says("storagefull") || says("507 insufficient") => {
            "it has no room; free some space there, or raise the bucket's quota".into()
        }
        _ if says("403 forbidden") || says("401 unauthorized") || ["InvalidAccessKeyId", "SignatureDoesNotMatch", "AccessDenied"].contains(&code) => {
            "its server refuses the credentials, or does not let them list, read, write and delete; add the relay again with others".into()
        }
        _ => {
            let status = text.split_once("status code: ").and_then(|(_, rest)| rest.get(..3)).unwrap_or("no status");
            format!("its server has failed, or does not speak S3 ({status})")
        }
    }
}

async fn in_time<T>(
    patience: Duration,
    request: impl Future<Output = Result<T, Failure>>,
) -> Result<T, String> {
    let answer =
        timeout(patience, request).await.map_err(|_| "there is no network, or its server does not answer")?;
    answer.map_err(|failure| in_words(&failure))
}

fn version(tag: Option<String>) -> String {
    tag.unwrap_or_default().trim_matches('"').into()
}

impl Bucket {
    pub fn new(relay: &Relay, space: &str) -> Result<Self, String> {
        // Without credentials, `object_store` would ask the cloud's metadata address for some.
        let credentials =
            relay.credentials.as_ref().ok_or("it has no credentials; add it again with some")?;
        let place = relay.address.url.trim_start_matches("s3://");
        let (bucket, prefix) = place.split_once('/').unwrap_or((place, ""));
        // One more try is for a connection that the server has just closed. A relay's worker does all further ones.
        let backoff = BackoffConfig::default();
        let retry = RetryConfig { max_retries: 1, retry_timeout: Duration::from_secs(2), backoff };
        let mut builder = AmazonS3Builder::new()
            .with_bucket_name(bucket)
            .with_region(&credentials.region)
            .with_access_key_id(&credentials.access_key)
            .with_secret_access_key(&credentials.secret_key)
            .with_retry(retry)
            .with_http_connector(Http::new().map_err(|error| error.to_string())?);
        if let Some(endpoint) = &relay.address.endpoint {
            // `object_store` panics at one that does not parse.
            url::Url::parse(endpoint)
                .map_err(|error| format!("its endpoint is no server's address ({error})"))?;
            builder = builder.with_endpoint(endpoint);
        }
        let store = builder.build().map_err(|_| "its address cannot be used")?;
        Ok(Self { store: Arc::new(store), prefix: format!("{prefix}/{space}") })
    }

    fn path(&self, path: &str) -> Path {
        let whole = format!("{}/{path}", self.prefix);
        Path::parse(&whole).unwrap_or_else(|_| Path::from(whole))
    }
}

impl Backend for Bucket {
    fn list(&self, folder: &str) -> Request<Vec<Listed>> {
        let folder = self.path(folder);
        let mut objects = self.store.list(Some(&folder));
        Box::pin(async move {
            let mut listed = Vec::new();
            while let Some(object) = in_time(PATIENCE, async { objects.next().await.transpose() }).await? {
                let name = object
                    .location
                    .as_ref()
                    .strip_prefix(folder.as_ref())
                    .and_then(|rest| rest.strip_prefix('/'));
                listed.push(Listed {
                    name: name.unwrap_or_default().into(),
                    size: object.size,
                    version: version(object.e_tag),
                    modified: object.last_modified.timestamp_millis().try_into().unwrap_or(0),
                });
                if listed.len() > MOST_LISTED {
                    return Err("it lists more objects than a space can have".into());
                }
            }
            Ok(listed)
        })
    }

    fn get(&self, path: &str, most: u64) -> Request<Option<Vec<u8>>> {
        let store = self.store.clone();
        let path = self.path(path);
        Box::pin(async move {
            let found = async {
                match store.get(&path).await {
                    Err(Failure::NotFound { .. }) => Ok(None),
                    found => found.map(Some),
                }
            };
            let Some(object) = in_time(PATIENCE, found).await? else { return Ok(None) };
            let mut parts = object.into_stream();
            let mut bytes = Vec::new();
            while let Some(part) = in_time(PATIENCE, async { parts.next().await.transpose() }).await? {
                bytes.extend(part);
                if bytes.len() as u64 > most {
                    bytes.truncate(most as usize);
                    break;
                }
            }
            Ok(Some(bytes))
        })
    }

    fn put(&self, path: &str, bytes: Vec<u8>) -> Request<String> {
        let store = self.store.clone();
        let path = self.path(path);
        let patience = PATIENCE + Duration::from_secs(bytes.len() as u64 / SLOWEST);
        Box::pin(async move { Ok(version(in_time(patience, store.put(&path, bytes.into())).await?.e_tag)) })
    }

    fn delete(&self, paths: &[String]) -> Request<()> {
        let paths: Vec<_> = paths.iter().map(|path| Ok(self.path(path))).collect();
        let mut deleted = self.store.delete_stream(stream::iter(paths).boxed());
        Box::pin(async move {
            let goes_on = |next: Option<Result<Path, Failure>>| match next {
                Some(Err(failure)) if failure.to_string().contains("NoSuchKey") => Ok(true),
                next => next.transpose().map(|path| path.is_some()),
            };
            while in_time(PATIENCE, async { goes_on(deleted.next().await) }).await? {}
            Ok(())
        })
    }

    fn hint(&self) -> Request<Vec<u8>> {
        let marker = self.get(MARKER, 64);
        Box::pin(async { Ok(marker.await?.unwrap_or_default()) })
    }

    fn announce(&self) -> Request<()> {
        let written = self.put(MARKER, random::<16>().into());
        Box::pin(async { written.await.map(drop) })
    }
}
