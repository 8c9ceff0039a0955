//! Joining through a relay. The joiner leaves a request, which the inviter grants when it next looks.
//!
//! Both are sealed under the 256-bit secret of a link. The spoken code has too few bits for that, since a relay could guess
//! at it offline.

use parrotlet_replica::{
    DeviceId, DeviceKey, DeviceName, Environment, Error, Hash, InvitationRecord, Leaf, Member, Members,
    Relay, Result, Role, SpaceId, SpaceName,
};
use serde::{Deserialize, Serialize};

use super::{
    names::{Kind, LOG, Name, PAIRING},
    records::{Dated, Envelope},
    round::Round,
    sealing::{SMALL_BYTES, Sealed, Sealer, Secret},
    store::Store,
};

const REFUSED: &str = "-refused";
/// A request or a refusal is a few hundred bytes, padded.
const MOST_BYTES: u64 = 16 << 10;
/// By the joiner's clock an invitation ends this much later, in case the two clocks differ.
const LEEWAY_MS: u64 = 60 * 60 * 1000;

/// All that an invitation's link says. It has no `Debug`, so that no log can show it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Link {
    pub secret: Hash,
    pub space: SpaceId,
    /// The inviter's name for the space.
    pub name: SpaceName,
    pub role: Role,
    pub inviter: Member,
    /// Milliseconds since 1970.
    pub expires_at: u64,
    pub relay: Relay,
    /// The heads of the membership log. A relay cannot show the joiner an earlier one.
    pub heads: Vec<Hash>,
}

#[derive(Serialize, Deserialize)]
struct Request {
    name: DeviceName,
}

fn sealing_secret(link_secret: Hash) -> Secret {
    Secret(link_secret).derive("parrotlet relay pairing", &[])
}

/// What the names of all requests under one invitation start with.
fn invitation_mark(secret: Secret) -> String {
    format!("{}-", Leaf(secret.id().head()))
}

fn request_path(secret: Secret, joiner: DeviceId) -> String {
    format!(
        "{PAIRING}/{}{}",
        invitation_mark(secret),
        Leaf(secret.derive("parrotlet relay joiner", &joiner.0).0.head())
    )
}

fn read<T: serde::de::DeserializeOwned>(
    store: &dyn Store,
    sealer: Sealer,
    path: &str,
    secret: Secret,
) -> Result<Option<(DeviceId, T)>> {
    let sealed = store.get(path, MOST_BYTES)?.and_then(|bytes| Sealed::parse(bytes).ok());
    Ok(sealed
        .filter(|sealed| sealed.header.kind == Kind::Pairing)
        .and_then(|sealed| sealer.open(sealed, secret).ok()))
}

/// How a request to join stands.
pub enum Answer {
    /// With whether the request has just been written.
    Waiting(bool),
    Granted(Members),
}

/// Looks for the inviter's answer, and leaves the request if that is not there. Fails with the reason for a refusal.
pub fn ask(
    store: &dyn Store,
    link: &Link,
    key: &DeviceKey,
    name: DeviceName,
    env: &dyn Environment,
) -> Result<Answer> {
    let sealer = Sealer { space: link.space, key, env };
    let secret = sealing_secret(link.secret);
    let path = request_path(secret, key.id());
    // The inviter deletes the request after it has answered, so the answer is looked for second.
    let is_asked = read::<Request>(store, sealer, &path, secret)?.is_some();
    if let Some(members) = granted(store, sealer, link)? {
        return Ok(Answer::Granted(members));
    }
    let refusal = format!("{path}{REFUSED}");
    if let Some((_, error)) =
        read::<Error>(store, sealer, &refusal, secret)?.filter(|(author, _)| *author == link.inviter.id)
    {
        store.delete(&[refusal])?;
        return Err(error);
    }
    if env.wall_ms() > link.expires_at.saturating_add(LEEWAY_MS) {
        store.delete(&[path])?;
        return Err(Error::CodeExpired);
    }
    if !is_asked {
        store.put(&path, sealer.seal(Kind::Pairing, 0, secret, &[], &Request { name })?)?;
    }
    Ok(Answer::Waiting(!is_asked))
}

/// The log, once the envelopes that this device can open show it as a member.
fn granted(store: &dyn Store, sealer: Sealer, link: &Link) -> Result<Option<Members>> {
    let mut log: Option<Members> = None;
    for listed in store.list(LOG)? {
        let Some(name) = listed.name.parse::<Name>().ok().filter(|name| name.kind == Kind::Envelope) else {
            continue;
        };
        let sealed = store.get(&name.path(), SMALL_BYTES)?.and_then(|bytes| Sealed::parse(bytes).ok());
        let Some(sealed) = sealed.filter(|sealed| sealed.header.kind == Kind::Envelope) else { continue };
        let opened =
            sealer.unwrap(&sealed).and_then(|secret| sealer.open::<Dated<Envelope>>(sealed, secret).ok());
        let Some((_, Dated { says: Envelope { entries, .. }, .. })) = opened else { continue };
        let merged = match &log {
            Some(log) => log.merged(&entries).map(|(merged, _)| merged),
            None => Members::verify(&entries),
        };
        log = merged.ok().filter(|merged| merged.space() == link.space).or(log);
    }
    Ok(log.filter(|log| {
        log.get(&sealer.key.id()).is_some() && link.heads.iter().all(|head| log.has_entry(head))
    }))
}

impl Round<'_> {
    /// Lets in the devices that have asked, or refuses them. Returns the paths of their requests.
    pub(super) fn answer_requests(&mut self) -> Result<Vec<String>> {
        let is_recent = |open: &&InvitationRecord| !open.is_forgotten(self.env);
        let invitations: Vec<_> = self
            .roster
            .invitations
            .iter()
            .filter(is_recent)
            .filter_map(|open| Some((open.selector.clone(), open.relay_secret()?)))
            .collect();
        let listed = if invitations.is_empty() { Vec::new() } else { self.store.list(PAIRING)? };
        let mut answered = Vec::new();
        for (selector, secret) in invitations {
            let secret = sealing_secret(secret);
            let mark = invitation_mark(secret);
            let mut requests: Vec<_> = listed
                .iter()
                .filter(|listed| listed.name.starts_with(&mark) && !listed.name.ends_with(REFUSED))
                .collect();
            requests.sort_by_key(|listed| listed.modified);
            for path in requests.into_iter().map(|listed| format!("{PAIRING}/{}", listed.name)) {
                let request = read::<Request>(self.store, self.sealer(), &path, secret)?;
                let Some((joiner, Request { name })) =
                    request.filter(|(joiner, _)| request_path(secret, *joiner) == path)
                else {
                    continue;
                };
                self.answer_request(selector.clone(), secret, joiner, name)?;
                answered.push(path);
            }
        }
        Ok(answered)
    }

    fn answer_request(
        &mut self,
        selector: String,
        secret: Secret,
        joiner: DeviceId,
        name: DeviceName,
    ) -> Result<()> {
        // A relay may show a request again, after its device has been revoked.
        let has_used_it = self
            .roster
            .invitations
            .iter()
            .any(|open| open.selector == selector && open.used_by == Some(joiner));
        let refusal = match (has_used_it, self.members().get(&joiner)) {
            (true, Some(_)) => None,
            (true, None) => Some(Error::CodeUsed),
            (false, _) => {
                self.change_members(move |replica| match replica.admit(&selector, joiner, name) {
                    Err(error) if error.is_storage() => Err(error),
                    admitted => Ok(admitted.err()),
                })?
            }
        };
        if let Some(refusal) = refusal {
            let object = self.sealer().seal(Kind::Pairing, 0, secret, &[], &refusal)?;
            self.store.put(&format!("{}{REFUSED}", request_path(secret, joiner)), object)?;
            self.outcome.has_written = true;
        }
        Ok(())
    }

    /// Once the envelope that lets them in is on the relay.
    pub(super) fn forget_requests(&mut self, paths: Vec<String>) -> Result<()> {
        if paths.is_empty() { Ok(()) } else { self.store.delete(&paths) }
    }
}
