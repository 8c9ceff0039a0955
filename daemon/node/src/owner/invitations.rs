//! The handlers that open an invitation, wait on one, and use one.

use std::{sync::Arc, time::Duration};

use parrotlet_replica::{Environment, Error, InvitationRecord, Member, Result, Role};

use super::{Owner, ReplyTo};
use crate::{
    platform::{System, wall_ms},
    requests::{AwaitJoin, CancelInvitation, Invite, Join},
    types::{Invitation, Joined},
};

const LONGEST_LIFETIME: Duration = Duration::from_secs(366 * 24 * 60 * 60);

pub(super) fn record_of(
    selector: &str,
    secret: String,
    role: Role,
    lifetime: Duration,
) -> Result<InvitationRecord> {
    if lifetime.is_zero() || lifetime > LONGEST_LIFETIME {
        return Err(Error::invalid("expiry", "it must be more than zero, and a year at most"));
    }
    let lifetime_ms = lifetime.as_millis() as u64;
    Ok(InvitationRecord {
        selector: selector.into(),
        secret,
        role,
        expires: wall_ms() + lifetime_ms,
        expires_since_boot: System.since_boot().map(|(boot, now)| (boot, now + lifetime_ms)),
        guesses: 0,
        cancelled: false,
        used_by: None,
    })
}

pub(super) async fn invite(owner: Arc<Owner>, request: Arc<Invite>) -> Result<Invitation> {
    let Invite { space, code, role, lifetime, network } = &*request;
    let record = record_of(code.selector(), code.secret().into(), *role, *lifetime)?;
    let expires_at = record.expires;
    let network = owner.network(network).await?;
    owner.space(space).run(|replica| replica.invite(record)).await?;
    let link = code.link(&network.addresses());
    Ok(Invitation { space: space.clone(), code: code.clone(), link, role: *role, expires_at })
}

pub(super) async fn await_join(owner: Arc<Owner>, request: Arc<AwaitJoin>) -> Result<Member> {
    owner.network(&request.network).await?;
    let mut changes = owner.env().rosters.subscribe();
    loop {
        let roster = owner.registry.roster(&request.space).ok_or(Error::WrongCode)?;
        let invitation = roster.invitations.iter().find(|open| open.selector == request.code.selector());
        let invitation = invitation.ok_or(Error::CodeExpired)?;
        if let Some(member) = invitation.used_by.and_then(|id| roster.members.get(&id)) {
            return Ok(member.clone());
        }
        if invitation.relay_secret().is_some() {
            owner.relays.start();
        }
        let still_open = invitation.admits(owner.env().key.id(), &System);
        // The last guess allowed may still prove right, so a closed invitation gets a moment too.
        if tokio::time::timeout(Duration::from_secs(1), changes.changed()).await.is_err() {
            still_open?;
        }
    }
}

pub(super) fn cancel(owner: &Owner, request: Arc<CancelInvitation>, reply: ReplyTo<CancelInvitation>) {
    let space = owner.space(&request.space);
    space.write(reply, move |replica| replica.cancel_invitation(request.code.selector()).map(drop));
}

pub(super) async fn join(owner: Arc<Owner>, request: Arc<Join>) -> Result<(Joined, bool)> {
    let Join { code, options, network: settings } = &*request;
    let addresses = [&options.peers[..], &settings.peers].concat();
    let network = owner.network(settings).await?;
    let is_this = |open: &InvitationRecord| open.selector == code.selector() && open.secret == code.secret();
    if owner.registry.rosters().iter().any(|roster| roster.invitations.iter().any(is_this)) {
        let how = "this device made it; use it on the other device, or here with another data folder (--dir)";
        return Err(Error::invalid("code", how));
    }
    network.join(code, options, &addresses).await
}
