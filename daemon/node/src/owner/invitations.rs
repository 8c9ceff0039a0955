//! The operations that open an invitation, wait on one, and use one.

use std::{sync::Arc, time::Duration};

use parrotlet_replica::{Environment, Error, InvitationRecord, Member, Result};

use super::Owner;
use crate::{
    platform::{System, wall_ms},
    requests::{AwaitJoin, Invite, Join},
    types::{Invitation, Joined},
};

const LONGEST_LIFETIME: Duration = Duration::from_secs(366 * 24 * 60 * 60);

impl Owner {
    pub async fn invite(self: Arc<Self>, op: Arc<Invite>) -> Result<Invitation> {
        if op.lifetime.is_zero() || op.lifetime > LONGEST_LIFETIME {
            return Err(Error::invalid("expiry", "it must be more than zero, and a year at most"));
        }
        let network = self.network(&op.network).await?;
        let record = InvitationRecord {
            selector: op.code.selector().into(),
            secret: op.code.secret().into(),
            role: op.role,
            expires: wall_ms() + op.lifetime.as_millis() as u64,
            expires_since_boot: System
                .since_boot()
                .map(|(boot, now)| (boot, now + op.lifetime.as_millis() as u64)),
            guesses: 0,
            cancelled: false,
            used_by: None,
        };
        let expires_at = record.expires;
        self.space(&op.space).run(|replica| replica.invite(record)).await?;
        let link = op.code.link(&network.addresses());
        Ok(Invitation { space: op.space.clone(), code: op.code.clone(), link, role: op.role, expires_at })
    }

    pub async fn await_join(self: Arc<Self>, op: Arc<AwaitJoin>) -> Result<Member> {
        self.network(&op.network).await?;
        let mut changes = self.registry.env.rosters.subscribe();
        loop {
            let roster = self.registry.roster(&op.space).ok_or(Error::WrongCode)?;
            let invitation = roster.invitations.iter().find(|open| open.selector == op.code.selector());
            let invitation = invitation.ok_or(Error::CodeExpired)?;
            if let Some(member) = invitation.used_by.and_then(|id| roster.members.get(&id)) {
                return Ok(member.clone());
            }
            let closed = invitation.admits(self.registry.env.key.id(), &System);
            // The last guess allowed may still prove right, so a closed invitation gets a moment too.
            if tokio::time::timeout(Duration::from_secs(1), changes.changed()).await.is_err() {
                closed?;
            }
        }
    }

    /// Also tells whether this device had used the code before.
    pub async fn join(self: Arc<Self>, op: Arc<Join>) -> Result<(Joined, bool)> {
        let addresses = [&op.options.peers[..], &op.network.peers].concat();
        let network = self.network(&op.network).await?;
        let is_this = |open: &InvitationRecord| {
            (&*open.selector, &*open.secret) == (op.code.selector(), op.code.secret())
        };
        if self.registry.rosters().iter().any(|roster| roster.invitations.iter().any(is_this)) {
            let how =
                "this device made it; use it on the other device, or here with another data folder (--dir)";
            return Err(Error::invalid("code", how));
        }
        network.join(&op.code, &op.options, &addresses).await
    }
}
