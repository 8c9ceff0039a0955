//! The records of relays.

use std::{fmt, path::Path};

use parrotlet_replica::{Credentials, DeviceId, DeviceName, Error, Relay, RelayAddress, Result};
use serde::{Deserialize, Serialize};

const DEFAULT_REGION: &str = "us-east-1";
/// Bytes in any one setting.
const LONGEST: usize = 2048;

/// How to reach a bucket. A folder needs none of it. Its `Debug` leaves out the credentials.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
#[must_use]
pub struct RelayOptions {
    /// The server, unless it is Amazon's. With no scheme it is `https`.
    pub endpoint: Option<String>,
    /// `us-east-1` by default.
    pub region: Option<String>,
    /// The access key's id.
    pub access_key: Option<String>,
    /// Its secret.
    pub secret_key: Option<String>,
}

impl fmt::Debug for RelayOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RelayOptions").field("region", &self.region).finish_non_exhaustive()
    }
}

/// No error quotes what was given, since a secret may have been put in the wrong place.
fn invalid(detail: &str) -> Error {
    Error::invalid("relay", detail)
}

fn is_plain(text: &str, also: &str) -> bool {
    (1..=LONGEST).contains(&text.len()) && text.chars().all(|c| c.is_ascii_alphanumeric() || also.contains(c))
}

fn bucket_url(rest: &str) -> Result<String> {
    let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
    let folders: Vec<_> = prefix.split('/').filter(|folder| !folder.is_empty()).collect();
    if !is_plain(bucket, ".-_") {
        return Err(invalid("a bucket's name has letters, digits, dots and dashes, as in s3://family/notes"));
    }
    if prefix.len() > LONGEST
        || folders.iter().any(|folder| [".", ".."].contains(folder) || folder.contains(char::is_control))
    {
        return Err(invalid("its prefix is too long, or has `.`, `..` or a control character"));
    }
    Ok(format!("s3://{}", [&[bucket], &folders[..]].concat().join("/")))
}

fn endpoint_url(endpoint: &str) -> Result<String> {
    let (scheme, rest) = endpoint.trim().split_once("://").unwrap_or(("https", endpoint.trim()));
    let scheme = scheme.to_ascii_lowercase();
    let rest = rest.trim_end_matches('/');
    let (host, path) = rest.split_once('/').unwrap_or((rest, ""));
    if !["http", "https"].contains(&scheme.as_str())
        || !is_plain(host, ".-_:[]")
        || !(path.is_empty() || is_plain(path, ".-_~/"))
    {
        return Err(invalid(
            "an endpoint is a server's address with no name or password in it, as in https://s3.example.net",
        ));
    }
    Ok(format!("{scheme}://{}{}", host.to_ascii_lowercase(), &rest[host.len()..]))
}

/// `url` with its spelling made the one that is stored. A folder becomes absolute.
pub(crate) fn relay_url(url: &str) -> Result<String> {
    match url.split_once("://") {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("s3") => bucket_url(rest),
        Some((scheme, _)) if is_plain(scheme, "+") => {
            Err(invalid("it is a folder, or s3://BUCKET/PREFIX; a server's address is given as the endpoint"))
        }
        _ if url.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("s3:")) => {
            Err(invalid("a bucket is written s3://BUCKET/PREFIX, with two slashes"))
        }
        _ => {
            let folder = std::path::absolute(url).map_err(|error| Error::file(Path::new(url), error))?;
            let folder: std::path::PathBuf = folder.components().collect();
            folder.into_os_string().into_string().map_err(|_| invalid("its path is not UTF-8"))
        }
    }
}

impl RelayOptions {
    /// Names the server. Plain `http` is used only if it is spelt out here.
    pub fn endpoint(self, endpoint: impl Into<String>) -> Self {
        Self { endpoint: Some(endpoint.into()), ..self }
    }

    /// Names the region that requests are signed for.
    pub fn region(self, region: impl Into<String>) -> Self {
        Self { region: Some(region.into()), ..self }
    }

    /// Gives the access key. A bucket is refused without one, and none is looked for elsewhere.
    pub fn credentials(self, access_key: impl Into<String>, secret_key: impl Into<String>) -> Self {
        Self { access_key: Some(access_key.into()), secret_key: Some(secret_key.into()), ..self }
    }

    /// The options that give this relay.
    pub(crate) fn of(relay: &Relay) -> Self {
        let options = Self { endpoint: relay.address.endpoint.clone(), ..Self::default() };
        match relay.credentials.clone() {
            Some(Credentials { access_key, secret_key, region }) => {
                options.credentials(access_key, secret_key).region(region)
            }
            None => options,
        }
    }

    /// Checks it all, and makes no request.
    pub(crate) fn relay_at(self, url: &str) -> Result<Relay> {
        let mut address = RelayAddress { url: relay_url(url)?, endpoint: None };
        if !address.is_bucket() {
            let is_for_a_bucket = self.endpoint.is_some() || self.region.is_some();
            let refusal =
                invalid("a folder has no endpoint and no region; a bucket is written s3://BUCKET/PREFIX");
            return if is_for_a_bucket { Err(refusal) } else { Ok(Relay { address, credentials: None }) };
        }
        address.endpoint = self.endpoint.as_deref().map(endpoint_url).transpose()?;
        let given = |key: Option<String>| key.map(|key| key.trim().to_owned()).filter(|key| !key.is_empty());
        let (Some(access_key), Some(secret_key)) = (given(self.access_key), given(self.secret_key)) else {
            return Err(invalid(
                "a bucket needs credentials: an access key and its secret, which the command line reads from AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
            ));
        };
        let region = self.region.unwrap_or(DEFAULT_REGION.into());
        if !is_plain(&access_key, "-_.+=@:") || secret_key.len() > LONGEST || !is_plain(&region, "-_") {
            return Err(invalid("its credentials or its region have characters that S3 does not allow"));
        }
        Ok(Relay { address, credentials: Some(Credentials { access_key, secret_key, region }) })
    }
}

/// How one relay stood when this device last went there.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RelayStatus {
    /// A folder, or `s3://BUCKET/PREFIX`.
    pub url: String,
    /// The server of a bucket that is not Amazon's.
    pub endpoint: Option<String>,
    /// When it was last read and written to without a failure, in milliseconds since 1970.
    pub synced_at: Option<u64>,
    /// How many documents and assets it lacks as they are here. Counting stops at 10,000.
    pub unsent: u64,
    /// What the space takes there, without its assets' contents.
    pub bytes: u64,
    /// When each other member last wrote there. A relay can hold back what is newest, and only this would show that.
    pub heard: Vec<Heard>,
    /// What is wrong, and what to do.
    pub problems: Vec<String>,
}

impl fmt::Display for RelayStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        RelayAddress { url: self.url.clone(), endpoint: self.endpoint.clone() }.fmt(f)
    }
}

/// A member's last word on a relay. One that has nothing new writes nothing.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Heard {
    /// The member.
    pub device: DeviceId,
    /// Its name.
    pub name: DeviceName,
    /// Milliseconds since 1970, by its clock. `None` if it has never written there.
    pub time: Option<u64>,
}

/// Whom a sync has reached.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reached {
    /// The members that hold all that this device does, and the other way round.
    pub devices: Vec<DeviceId>,
    /// The relays of which the same is true.
    pub relays: Vec<String>,
}
