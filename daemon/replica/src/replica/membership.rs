//! Founding a space, joining one, and letting others in.

use super::{Replica, meta};
use crate::{
    DeviceId, DeviceName, Entry, Error, Hash, InvitationRecord, Member, Members, Prefix, Result, Role,
    Roster, hash_tree::key_of,
};

impl Replica {
    /// A space that does not exist yet will have this device as its admin.
    fn role(&self) -> Option<Role> {
        self.members().map_or(Some(Role::Admin), |members| members.role(&self.device()))
    }

    pub(super) fn require_writer(&self) -> Result<()> {
        let refused = || Error::NotWriter { space: self.identity.space.to_string() };
        self.role().is_some_and(Role::may_write).then_some(()).ok_or_else(refused)
    }

    fn require_admin(&self) -> Result<()> {
        let refused = || Error::NotAdmin { space: self.identity.space.to_string() };
        (self.role() == Some(Role::Admin)).then_some(()).ok_or_else(refused)
    }

    /// Brings the space into being, unless it exists.
    pub(super) fn found(&mut self) -> Result<()> {
        if self.mirror.roster.is_some() {
            return Ok(());
        }
        let nonce = Hash(self.reader.env.random());
        self.start_log(Members::found(&self.identity.key, self.identity.device.clone(), nonce)?)
    }

    fn start_log(&mut self, members: Members) -> Result<()> {
        self.storage.clear_membership()?;
        members.entries().iter().try_for_each(|entry| self.storage.push_entry(entry))?;
        self.storage.set_meta(meta::GRAPH_UUID, &members.space().to_string())?;
        self.storage.set_meta(meta::NAME, self.identity.space.as_str())?;
        self.mirror.roster =
            Some(Roster { name: self.identity.space.clone(), members, invitations: Vec::new() });
        (self.group.advances, self.group.commit.roster) = (true, true);
        Ok(())
    }

    /// Whether this space can become another, in which this device will have `role`.
    pub fn may_adopt(&self, role: Role, merge: bool) -> Result<()> {
        let space = self.identity.space.to_string();
        let shared = self.members().is_some_and(|members| members.iter().count() > 1);
        let holds_data = self.root().count() > 0 || self.mirror.any_waiting;
        let detail = match (merge, shared, holds_data) {
            (_, false, false) => return Ok(()),
            (false, ..) => return Err(Error::SpaceExists { space }),
            (_, true, _) => "it has other members, who would be left behind",
            _ if !role.may_write() => "the invitation is for a reader, who can bring nothing along",
            _ => return Ok(()),
        };
        Err(Error::CannotMerge { space, detail: detail.into() })
    }

    /// Makes this space the one that `members` is the log of. With `merge` its documents come along.
    pub fn adopt(&mut self, members: Members, merge: bool) -> Result<()> {
        let role =
            members.role(&self.device()).ok_or_else(|| Error::protocol("this device is not in the log"))?;
        self.grouped(|replica| {
            replica.may_adopt(role, merge)?;
            // A purge made in the old space must not erase a document of the same name in the new one.
            for (_, name, leaf) in replica.storage.leaves(Prefix::ROOT.keys(), usize::MAX)? {
                let Ok(mut row) = replica.row(&name) else { continue };
                if !std::mem::take(&mut row.state.purges).is_empty() {
                    replica.storage.put_document(&mut row)?;
                    replica.mirror.tree.replace(key_of(&name), Some(leaf), row.leaf());
                }
            }
            replica.start_log(members)
        })
    }

    /// Verifies a peer's log, and keeps the entries that are new.
    pub fn merge_members(&mut self, entries: &[Entry]) -> Result<()> {
        let members =
            self.members().ok_or_else(|| Error::NoSuchSpace { space: self.identity.space.to_string() })?;
        let (merged, added) = members.merged(entries)?;
        if added.is_empty() {
            return Ok(());
        }
        self.grouped(|replica| {
            added.into_iter().try_for_each(|entry| replica.storage.push_entry(entry))?;
            if let Some(roster) = &mut replica.mirror.roster {
                roster.members = merged;
            }
            (replica.group.advances, replica.group.commit.roster) = (true, true);
            Ok(())
        })
    }

    /// Opens an invitation, and forgets those that are long expired.
    pub fn invite(&mut self, invitation: InvitationRecord) -> Result<()> {
        self.grouped(|replica| {
            replica.require_admin()?;
            replica.found()?;
            let now = replica.reader.env.wall_ms();
            for old in replica.storage.invitations()?.iter().filter(|old| old.is_forgotten(now)) {
                replica.storage.drop_invitation(&old.selector)?;
            }
            replica.put_invitation(&invitation)
        })
    }

    fn put_invitation(&mut self, invitation: &InvitationRecord) -> Result<()> {
        self.storage.put_invitation(invitation)?;
        if let Some(roster) = &mut self.mirror.roster {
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
            invitation.admits(device, replica.reader.env.wall_ms())?;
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
            invitation.admits(id, replica.reader.env.wall_ms())?;
            replica.require_admin()?;
            invitation.used_by = Some(id);
            match replica.members().filter(|members| members.get(&id).is_none()) {
                Some(members) => {
                    let grant = members
                        .sign_grant(&replica.identity.key, Member { id, name, role: invitation.role })?;
                    replica.merge_members(&[grant])
                }
                None => Ok(()),
            }
        })
    }
}
