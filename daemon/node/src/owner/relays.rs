//! The handlers that add, list and remove relays, and pair through one.

use std::{path::Path, sync::Arc, time::Duration};

use parrotlet_replica::{Error, Relay, RelayAddress, Replica, Result, SpaceName};
use parrotlet_sync::relay::pairing::Link;

use super::{Owner, ReplyTo, invitations};
use crate::{
    folder::MirrorList,
    requests::{AddRelay, InviteByRelay, JoinByRelay, Joining, Relays, RemoveRelay},
    types::{Invitation, Joined, RelayOptions, RelayStatus, read_relay_link, relay_url, spell_relay_link},
};

/// Adding a relay waits this long for the first upload, which goes on afterwards.
const FIRST_UPLOAD: Duration = Duration::from_secs(20);
/// Removing a bucket waits this long to leave word of that there.
const LAST_UPLOAD: Duration = Duration::from_secs(10);

/// A relay's files would become assets, which would go to the relay, without end.
fn loop_error() -> Error {
    Error::invalid("relay", "its folder is inside a mirrored folder or the data folder; choose one beside it")
}

/// For a new mirror.
pub(super) async fn check_holds_no_relay(owner: &Owner, folder: &Path) -> Result<()> {
    owner.registry.load().await?;
    let Ok(folder) = folder.canonicalize() else { return Ok(()) };
    let rosters = owner.registry.rosters();
    let is_inside = |relay: &Relay| {
        Path::new(&relay.address.url).canonicalize().is_ok_and(|path| path.starts_with(&folder))
    };
    if rosters.iter().flat_map(|roster| &roster.relays).any(is_inside) { Err(loop_error()) } else { Ok(()) }
}

fn prepare_folder(owner: &Owner, folder: &Path) -> Result<()> {
    let existing = folder.ancestors().find_map(|above| above.canonicalize().ok()).unwrap_or_default();
    let mirrors = MirrorList::of(owner.folder()).read()?;
    if existing.starts_with(owner.folder().path())
        || mirrors.iter().any(|mirror| existing.starts_with(&mirror.folder))
    {
        return Err(loop_error());
    }
    // Its parents are never made, since they may be those of a disk that is not mounted.
    if !folder.parent().is_none_or(Path::is_dir) {
        return Err(Error::invalid(
            "relay",
            format!("the folder above {folder:?} does not exist; mount its disk, or create it"),
        ));
    }
    std::fs::create_dir_all(folder).map_err(|error| Error::file(folder, error))
}

async fn status_of(owner: &Owner, space: &SpaceName, address: &RelayAddress) -> Result<RelayStatus> {
    let is_it = |status: &RelayStatus| (&status.url, &status.endpoint) == (&address.url, &address.endpoint);
    owner
        .relays
        .statuses(space)
        .await?
        .into_iter()
        .find(is_it)
        .ok_or_else(|| Error::invalid("relay", "it has been removed"))
}

pub(super) async fn add(owner: Arc<Owner>, request: Arc<AddRelay>) -> Result<RelayStatus> {
    let relay = request.options.clone().relay_at(&request.url)?;
    owner.registry.load().await?;
    // An app may add its relay at each start, and with no network.
    if owner.registry.roster(&request.space).is_none_or(|roster| !roster.relays.contains(&relay)) {
        if !relay.address.is_bucket() && cfg!(feature = "relay") {
            prepare_folder(&owner, relay.address.url.as_ref())?;
        }
        // Credentials that do not work must not replace, on every member, some that do.
        owner.relays.probe(&relay).await?;
        let added = relay.clone();
        owner.space(&request.space).run(|replica| replica.add_relay(added)).await?;
        owner.relays.try_sync(&request.space, FIRST_UPLOAD).await;
    }
    status_of(&owner, &request.space, &relay.address).await
}

fn find(replica: &Replica, which: &str) -> Result<RelayAddress> {
    let relays = replica.roster().into_iter().flat_map(|roster| &roster.relays);
    let is_named = |address: &&RelayAddress| {
        address.to_string() == which
            || address.endpoint.as_deref() == Some(which)
            || relay_url(which).is_ok_and(|url| url == address.url)
    };
    match relays.map(|relay| &relay.address).filter(is_named).collect::<Vec<_>>()[..] {
        [address] => Ok(address.clone()),
        [] => Err(Error::invalid("relay", "this space has none of that name; `parrotlet relay` lists them")),
        [first, ..] => Err(Error::invalid(
            "relay",
            format!("that fits several; name one in full, as in {:?}", first.to_string()),
        )),
    }
}

pub(super) async fn remove(owner: Arc<Owner>, request: Arc<RemoveRelay>) -> Result<()> {
    owner.registry.load().await?;
    let space = owner.space(&request.space);
    let which = request.which.clone();
    let address = space.run(move |replica| find(replica, &which)).await?;
    owner.relays.announce_removal(&request.space, &address, LAST_UPLOAD).await;
    space.run(|replica| replica.remove_relay(address)).await
}

pub(super) async fn list(owner: Arc<Owner>, request: Arc<Relays>) -> Result<Vec<RelayStatus>> {
    owner.registry.load().await?;
    owner.relays.statuses(&request.space).await
}

/// Of the relays that answer, a bucket if there is one, since that is at the same address everywhere.
async fn relay_for_link(owner: &Owner, space: &SpaceName) -> Result<Relay> {
    let roster = owner.registry.roster(space);
    let mut relays = roster.map(|roster| roster.relays.clone()).unwrap_or_default();
    relays.sort_by_key(|relay| !relay.address.is_bucket());
    let mut failure =
        Error::invalid("invitation", "this space has no relay; add one with `parrotlet relay add`");
    for relay in relays {
        match owner.relays.probe(&relay).await {
            Ok(()) => return Ok(relay),
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

pub(super) async fn invite(owner: Arc<Owner>, request: Arc<InviteByRelay>) -> Result<Invitation> {
    let InviteByRelay { space, code, secret, role, lifetime } = &*request;
    let record = invitations::record_of(code.selector(), secret.to_string(), *role, *lifetime)?;
    let expires_at = record.expires;
    owner.registry.load().await?;
    let relay = relay_for_link(&owner, space).await?;
    let open = move |replica: &mut Replica| {
        replica.invite(record)?;
        let members = replica.members().ok_or(Error::WrongCode)?;
        Ok((members.space(), members.heads(), replica.member(&replica.device().to_string())?))
    };
    let (id, heads, inviter) = owner.space(space).run(open).await?;
    owner.relays.try_sync(space, FIRST_UPLOAD).await;
    let link = Link {
        secret: *secret,
        space: id,
        name: space.clone(),
        role: *role,
        inviter,
        expires_at,
        relay,
        heads,
    };
    Ok(Invitation {
        space: space.clone(),
        code: code.clone(),
        link: spell_relay_link(&link)?,
        role: *role,
        expires_at,
    })
}

pub(super) async fn join(owner: Arc<Owner>, request: Arc<JoinByRelay>) -> Result<Joined> {
    let mut link =
        read_relay_link(&request.link)?.ok_or_else(|| Error::invalid("link", "it is not for a relay"))?;
    if let Some(folder) = &request.options.relay_folder {
        link.relay = RelayOptions::default().relay_at(folder)?;
    }
    owner.relays.join(link, &request.options).await
}

pub(super) fn joining(owner: &Owner, _: Arc<Joining>, reply: ReplyTo<Joining>) {
    reply.send(owner.relays.joining());
}
