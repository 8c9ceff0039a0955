//! Founding a space, joining one, and changing who is in it.

use super::Replica;
use crate::{
    members::{Decision, Member, Members, MembershipEntry, Role, Roster},
    model::{DeviceName, Error, Hash, Prefix, Result},
    storage::meta,
};

impl Replica {
    /// `None` once it is out. A space that does not exist yet will have this device as its admin.
    pub fn role(&self) -> Option<Role> {
        self.members().map_or(Some(Role::Admin), |members| members.role(&self.device()))
    }

    pub fn require_member(&self) -> Result<Role> {
        self.role().ok_or_else(|| Error::NotMember {
            space: self.identity.space.to_string(),
            detail: self.members().and_then(|members| members.why_out(self.device())).unwrap_or_default(),
        })
    }

    pub(super) fn require_writer(&self) -> Result<()> {
        if self.require_member()?.may_write() {
            return Ok(());
        }
        Err(Error::NotWriter { space: self.identity.space.to_string() })
    }

    pub(super) fn require_admin(&self) -> Result<()> {
        if self.require_member()? == Role::Admin {
            return Ok(());
        }
        Err(Error::NotAdmin { space: self.identity.space.to_string() })
    }

    pub(super) fn existing_members(&self) -> Result<&Members> {
        self.members().ok_or_else(|| Error::NoSuchSpace { space: self.identity.space.to_string() })
    }

    /// Whether this is the copy that was kept on leaving. It never becomes a member again: joining makes a new one.
    fn is_left(&self) -> bool {
        self.roster().is_some_and(|roster| roster.left_as.as_ref() == Some(&self.identity.space))
    }

    /// Brings the space into being, unless it exists.
    pub(super) fn found(&mut self) -> Result<()> {
        if self.cached.roster.is_some() {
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
        self.storage.set_meta(meta::FAREWELL, "false")?;
        self.cached.roster = Some(Roster {
            name: self.identity.space.clone(),
            members,
            invitations: Vec::new(),
            farewell: false,
            left_as: None,
            relays: Vec::new(),
        });
        self.group.advances = true;
        self.group.commit.roster = true;
        Ok(())
    }

    /// Whether this space can become another, in which this device will have `role`.
    pub fn may_adopt(&self, role: Role, merge: bool) -> Result<()> {
        let space = self.identity.space.to_string();
        let shared =
            self.role().is_some() && self.members().is_some_and(|members| members.iter().count() > 1);
        let holds_data = self.root().count() > 0 || self.cached.any_waiting;
        let detail = match (merge, shared, holds_data) {
            _ if self.is_left() => "it was left, and is kept only to be read",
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
            for (_, name, leaf) in replica.storage.leaves(Prefix::ROOT.keys())? {
                let Ok(mut row) = replica.row(&name) else { continue };
                if !std::mem::take(&mut row.state.purges).is_empty() {
                    let (key, new) = replica.storage.put_document(&mut row)?;
                    replica.cached.tree.replace(key, Some(leaf), new);
                }
            }
            replica.drop_relays()?;
            replica.start_log(members)
        })
    }

    /// Verifies a member's log, and keeps the entries that are new.
    pub fn merge_members(&mut self, entries: &[MembershipEntry]) -> Result<()> {
        self.merge_members_if(entries, |_, _| true)
    }

    /// Like `merge_members`, provided that `worth` says so of the log before and after.
    pub fn merge_members_if(
        &mut self,
        entries: &[MembershipEntry],
        worth: impl FnOnce(&Members, &Members) -> bool,
    ) -> Result<()> {
        self.refresh()?;
        let members = self.existing_members()?;
        let (merged, added) = members.merged(entries)?;
        if added.is_empty() || !worth(members, &merged) {
            return Ok(());
        }
        if self.is_left() && merged.get(&self.device()).is_some() {
            // Whoever admitted this device again had heard that it left.
            return self.set_farewell(false);
        }
        self.grouped(|replica| {
            added.into_iter().try_for_each(|entry| replica.storage.push_entry(entry))?;
            let was = replica.role();
            if let Some(roster) = &mut replica.cached.roster {
                roster.members = merged;
            }
            replica.group.advances = true;
            replica.group.commit.roster = true;
            replica.follow_own_role(was)
        })
    }

    fn follow_own_role(&mut self, was: Option<Role>) -> Result<()> {
        let now = self.role();
        if now == was {
            return Ok(());
        }
        if was == Some(Role::Admin) {
            self.cancel_invitations()?;
        }
        if now.is_none() || was.is_none() {
            self.set_farewell(now.is_none())?;
        }
        match self.require_writer() {
            Ok(()) if was.is_some_and(Role::may_write) => Ok(()),
            Ok(()) => self.settle_all(),
            Err(_) if now.is_some() => {
                self.fail_unsent("this device was made a reader before the edit was sent", true)
            }
            Err(reason) => self.fail_unsent(&reason.to_string(), false),
        }
    }

    /// Notes whether the members may have yet to hear what this device, which is out, last signed.
    pub fn set_farewell(&mut self, owed: bool) -> Result<()> {
        if self.roster().is_none_or(|roster| roster.farewell == owed) {
            return Ok(());
        }
        self.grouped(|replica| {
            if let Some(roster) = &mut replica.cached.roster {
                roster.farewell = owed;
            }
            replica.group.commit.roster = true;
            replica.storage.set_meta(meta::FAREWELL, &owed.to_string())
        })
    }

    pub(super) fn decide(&mut self, decision: Decision) -> Result<()> {
        let entry = self.existing_members()?.sign(&self.identity.key, decision)?;
        self.merge_members(&[entry])
    }

    /// The member that `device` is the name, the id or the start of the id of.
    pub fn member(&self, device: &str) -> Result<Member> {
        self.require_member()?;
        let unknown =
            || Error::NoSuchMember { space: self.identity.space.to_string(), device: device.into() };
        self.existing_members()?.find(device)?.cloned().ok_or_else(unknown)
    }

    fn require_another_admin(&self, member: &Member) -> Result<()> {
        let admins = self.existing_members()?.iter().filter(|member| member.role == Role::Admin);
        let last = member.role == Role::Admin && admins.count() == 1;
        if last { Err(Error::LastAdmin { space: self.identity.space.to_string() }) } else { Ok(()) }
    }

    pub fn set_role(&mut self, device: &str, role: Role) -> Result<Member> {
        let member = self.member(device)?;
        if member.role != role {
            self.require_admin()?;
            self.require_another_admin(&member)?;
            self.decide(Decision::Role(member.id, role))?;
        }
        Ok(Member { role, ..member })
    }

    /// An admin can revoke any member, and any member itself.
    pub fn revoke(&mut self, device: &str) -> Result<Member> {
        let member = self.member(device)?;
        if member.id != self.device() {
            self.require_admin()?;
        }
        self.require_another_admin(&member)?;
        self.decide(Decision::Revoke(member.id)).map(|()| member)
    }

    /// An admin can rename any member, and any member itself.
    pub fn rename(&mut self, device: &str, name: DeviceName) -> Result<Member> {
        let member = self.member(device)?;
        if member.name != name {
            if member.id != self.device() {
                self.require_admin()?;
            }
            self.decide(Decision::Rename(member.id, name.clone()))?;
        }
        Ok(Member { name, ..member })
    }

    pub fn may_leave(&self) -> Result<()> {
        self.existing_members()?.get(&self.device()).map_or(Ok(()), |own| self.require_another_admin(own))
    }

    /// Revokes this device unless it is out already, and records the name under which the space is to be kept.
    pub fn leave(&mut self, name: &crate::model::SpaceName) -> Result<()> {
        self.existing_members()?;
        if self.role().is_some() {
            self.revoke(&self.device().to_string())?;
        }
        self.grouped(|replica| {
            if let Some(roster) = &mut replica.cached.roster {
                roster.left_as = Some(name.clone());
            }
            replica.group.commit.roster = true;
            replica.storage.set_meta(meta::LEFT_AS, name.as_str())
        })
    }
}
