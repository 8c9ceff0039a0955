//! Letting others in, by a code that works once.

use super::Replica;
use crate::{
    members::{Decision, InvitationRecord, Member},
    model::{DeviceId, DeviceName, Error, Result},
};

impl Replica {
    /// Opens an invitation, and forgets those that are long expired.
    pub fn invite(&mut self, invitation: InvitationRecord) -> Result<()> {
        self.grouped(|replica| {
            replica.require_admin()?;
            replica.found()?;
            let env = replica.reader.env.clone();
            for old in replica.storage.invitations()?.iter().filter(|old| old.is_forgotten(&*env)) {
                replica.storage.drop_invitation(&old.selector)?;
            }
            replica.put_invitation(&invitation)
        })
    }

    fn put_invitation(&mut self, invitation: &InvitationRecord) -> Result<()> {
        self.storage.put_invitation(invitation)?;
        if let Some(roster) = &mut self.cached.roster {
            roster.invitations = self.storage.invitations()?;
        }
        self.group.commit.roster = true;
        Ok(())
    }

    fn update_invitation(
        &mut self,
        selector: &str,
        update: impl FnOnce(&mut Self, &mut InvitationRecord) -> Result<()>,
    ) -> Result<InvitationRecord> {
        self.grouped(|replica| {
            let mut invitations = replica.roster().into_iter().flat_map(|roster| &roster.invitations);
            let mut invitation =
                invitations.find(|open| open.selector == selector).ok_or(Error::WrongCode)?.clone();
            update(replica, &mut invitation)?;
            replica.put_invitation(&invitation)?;
            Ok(invitation)
        })
    }

    /// Counts a guess at a code. It is counted first, so that hanging up halfway gains nothing.
    pub fn count_guess(&mut self, selector: &str, device: DeviceId) -> Result<InvitationRecord> {
        self.update_invitation(selector, |replica, invitation| {
            invitation.admits(device, &*replica.reader.env)?;
            invitation.guesses += 1;
            Ok(())
        })
    }

    /// Takes back the count of a guess that proved right.
    pub fn refund_guess(&mut self, selector: &str) -> Result<InvitationRecord> {
        self.update_invitation(selector, |_, invitation| {
            invitation.guesses = invitation.guesses.saturating_sub(1);
            Ok(())
        })
    }

    pub fn cancel_invitation(&mut self, selector: &str) -> Result<InvitationRecord> {
        self.update_invitation(selector, |_, invitation| {
            invitation.cancelled = true;
            Ok(())
        })
    }

    /// Uses the code up, and makes a device that proved to know it a member. A member keeps its role.
    pub fn admit(&mut self, selector: &str, id: DeviceId, name: DeviceName) -> Result<InvitationRecord> {
        self.update_invitation(selector, |replica, invitation| {
            invitation.admits(id, &*replica.reader.env)?;
            replica.require_admin()?;
            invitation.used_by = Some(id);
            match replica.members().and_then(|members| members.get(&id)) {
                Some(_) => Ok(()),
                None => replica.decide(Decision::Grant(Member { id, name, role: invitation.role })),
            }
        })
    }

    pub(super) fn cancel_invitations(&mut self) -> Result<()> {
        self.storage
            .invitations()?
            .iter()
            .try_for_each(|open| self.cancel_invitation(&open.selector).map(drop))
    }
}
