//! Who belongs to a space: a log of signed entries that name their parents by hash.

mod entry;
mod invitation;
mod key;
#[warn(missing_docs)]
mod role;
mod roster;
mod validity;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use self::{entry::Body, validity::Validity};
pub use self::{
    entry::{Decision, MembershipEntry},
    invitation::InvitationRecord,
    key::DeviceKey,
    role::{Member, Role},
    roster::Roster,
};
use crate::model::{DeviceId, DeviceName, Error, Hash, Result, SpaceId, cbor};

/// A verified entry.
struct Node {
    entry: MembershipEntry,
    author: DeviceId,
    decision: Option<Decision>,
    /// It is a revocation, or lowers the role that its author saw.
    cuts: bool,
    /// The length of the longest chain of parents.
    height: u32,
    /// Its bit in the `ancestors` of others.
    index: usize,
    ancestors: Vec<u64>,
}

impl Node {
    fn follows(&self, other: &Self) -> bool {
        self.ancestors.get(other.index / 64).is_some_and(|word| word >> (other.index % 64) & 1 == 1)
    }

    fn is_about_author(&self) -> bool {
        self.decision.as_ref().is_some_and(|decision| decision.target() == self.author)
    }
}

/// A verified log, and the members that it makes.
#[derive(Clone)]
pub struct Members {
    space: SpaceId,
    log: BTreeMap<Hash, Arc<Node>>,
    heads: BTreeSet<Hash>,
    members: BTreeMap<DeviceId, Member>,
}

impl Members {
    /// The log of a new space, whose one member is its admin.
    pub fn found(key: &DeviceKey, name: DeviceName, nonce: Hash) -> Result<Self> {
        let grant = Decision::Grant(Member { id: key.id(), name, role: Role::Admin });
        let mut body = Body::new(key.id(), Vec::new(), Some(grant));
        body.nonce = Some(nonce);
        Self::verify(&[body.signed(key)?])
    }

    /// Verifies a whole log, in which parents come before their children.
    pub fn verify(entries: &[MembershipEntry]) -> Result<Self> {
        let first = entries.first().ok_or_else(|| Error::protocol("an empty membership log"))?;
        let empty = Self {
            space: SpaceId(first.hash().0),
            log: BTreeMap::new(),
            heads: BTreeSet::new(),
            members: BTreeMap::new(),
        };
        let (verified, _) = empty.merged(entries)?;
        Ok(verified)
    }

    pub fn space(&self) -> SpaceId {
        self.space
    }

    pub fn get(&self, device: &DeviceId) -> Option<&Member> {
        self.members.get(device)
    }

    pub fn role(&self, device: &DeviceId) -> Option<Role> {
        self.get(device).map(|member| member.role)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Member> {
        self.members.values()
    }

    /// The member that `text` is the id, the name or the start of the id of. A name in another letter case
    /// will do, unless a member has exactly this one.
    pub fn find(&self, text: &str) -> Result<Option<&Member>> {
        let name: Option<DeviceName> = text.parse().ok();
        let is_exact = self.iter().any(|member| Some(&member.name) == name.as_ref());
        let by_name = |member: &&Member| match &name {
            Some(name) if is_exact => member.name == *name,
            Some(name) => member.name.is_spelt_like(name),
            None => false,
        };
        let digits = text.to_ascii_lowercase();
        let by_id = |member: &&Member| !text.is_empty() && member.id.to_string().starts_with(&digits);
        let mut found: Vec<_> = self.iter().filter(by_name).collect();
        // Members name themselves, so a name must not be able to stand in for another's id.
        if found.is_empty() || text.len() >= 8 {
            found.extend(self.iter().filter(by_id).filter(|member| !by_name(member)));
        }
        found.retain(|member| text.parse().ok().is_none_or(|id: DeviceId| id == member.id));
        if found.len() > 1 {
            let ids: Vec<_> = found.iter().map(|member| format!("{:.16}", member.id)).collect();
            let detail = format!("{text:?} fits more than one; name it by its id: {}", ids.join(", "));
            return Err(Error::invalid("device", detail));
        }
        Ok(found.pop())
    }

    /// Equal for two logs exactly when they hold the same entries.
    pub fn digest(&self) -> Hash {
        Hash::of("parrotlet members", &self.heads.iter().map(|head| &head.0[..]).collect::<Vec<_>>())
    }

    /// Equal for two logs exactly when they hold the same revocations and demotions.
    pub fn digest_of_cuts(&self) -> Hash {
        let cuts = self.log.iter().filter(|(_, node)| node.cuts).map(|(hash, _)| &hash.0[..]);
        Hash::of("parrotlet cuts", &cuts.collect::<Vec<_>>())
    }

    /// The entries that no other follows.
    pub fn heads(&self) -> Vec<Hash> {
        self.heads.iter().copied().collect()
    }

    /// Whether `device` has signed an entry that no other follows, and that the members may therefore lack.
    pub fn is_last_signer(&self, device: DeviceId) -> bool {
        self.heads.iter().any(|head| self.log.get(head).is_some_and(|node| node.author == device))
    }

    pub fn has_entry(&self, hash: &Hash) -> bool {
        self.log.contains_key(hash)
    }

    /// Whether a log that grows to this one, sent by a device that is no member, is worth taking. It is if that device proves to
    /// be a member, or somebody loses rights by it.
    pub fn is_worth_taking(&self, before: &Self, sender: DeviceId) -> bool {
        before.get(&sender).or(self.get(&sender)).is_some()
            || before.iter().any(|member| self.role(&member.id) < Some(member.role))
    }

    /// The log, parents first.
    pub fn entries(&self) -> Vec<MembershipEntry> {
        self.in_order(|_| true).into_iter().map(|node| node.entry.clone()).collect()
    }

    fn grants(&self) -> impl Iterator<Item = &Member> {
        self.log.values().filter_map(|node| match &node.decision {
            Some(Decision::Grant(member)) => Some(member),
            _ => None,
        })
    }

    fn granted_name(&self, device: DeviceId) -> Option<&DeviceName> {
        self.grants().find(|member| member.id == device).map(|member| &member.name)
    }

    /// The devices that the log has a grant for, whether or not they are members now.
    pub fn ever_admitted(&self) -> impl Iterator<Item = DeviceId> {
        self.grants().map(|member| member.id)
    }

    /// A former member goes by the name that it joined with.
    pub fn name_of(&self, device: DeviceId) -> Option<&DeviceName> {
        self.get(&device).map(|member| &member.name).or_else(|| self.granted_name(device))
    }

    /// The cuts that put `device` out, unless it is a member or never was.
    fn reasons(&self, device: DeviceId) -> Option<Vec<&Node>> {
        self.granted_name(device).filter(|_| self.get(&device).is_none())?;
        Some(Validity::of(&self.in_order(|_| true)).reasons(device))
    }

    /// The part of the log that shows a former member that it is out, with nothing newer.
    pub fn proof_of_removal(&self, device: DeviceId) -> Option<Vec<MembershipEntry>> {
        let reasons = self.reasons(device)?;
        let shown = |node: &Node| reasons.iter().any(|cut| cut.index == node.index || cut.follows(node));
        Some(self.in_order(shown).into_iter().map(|node| node.entry.clone()).collect())
    }

    /// Why a former member is out, as a clause about "it".
    pub fn why_out(&self, device: DeviceId) -> Option<String> {
        let revokes = |cut: &&Node| cut.decision == Some(Decision::Revoke(device));
        Some(match self.reasons(device)?.into_iter().rfind(revokes).map(|cut| cut.author) {
            Some(author) if author == device => "it has left".into(),
            Some(author) => {
                let name = self.name_of(author)?;
                format!("it was revoked by {name:?} ({author:?})")
            }
            None => "the device that invited it was revoked or demoted".into(),
        })
    }

    /// An entry that follows all of this log. Whether it is allowed shows when it is merged.
    pub fn sign(&self, key: &DeviceKey, decision: Decision) -> Result<MembershipEntry> {
        Body::new(key.id(), self.heads.iter().copied().collect(), Some(decision)).signed(key)
    }

    /// This log with `entries` added, and those of them that were new. One bad entry fails all.
    pub fn merged<'a>(&self, entries: &'a [MembershipEntry]) -> Result<(Self, Vec<&'a MembershipEntry>)> {
        let mut merged = self.clone();
        let mut added = Vec::new();
        for entry in entries {
            if merged.insert(entry)? {
                added.push(entry);
            }
        }
        merged.members = Validity::of(&merged.in_order(|_| true)).members();
        Ok((merged, added))
    }

    fn insert(&mut self, entry: &MembershipEntry) -> Result<bool> {
        let hash = entry.hash();
        if self.log.contains_key(&hash) {
            return Ok(false);
        }
        let refuse = |why: &str| Err(Error::protocol(format!("membership entry {hash:?} {why}")));
        let body: Body = cbor::decode(&entry.body)?;
        if !body.author.has_signed(&hash.0, &entry.signature) {
            return refuse("has a wrong signature");
        }
        let author = body.author;
        let decision = body.decision();
        let index = self.log.len();
        let ancestors = vec![0; index / 64 + 1];
        let mut node =
            Node { entry: entry.clone(), author, decision, cuts: false, height: 0, index, ancestors };
        for parent in &body.parents {
            let Some(parent) = self.log.get(parent) else { return refuse("names an unknown parent") };
            node.height = node.height.max(parent.height + 1);
            node.ancestors.iter_mut().zip(&parent.ancestors).for_each(|(word, more)| *word |= more);
            node.ancestors[parent.index / 64] |= 1 << (parent.index % 64);
        }
        let seen = Validity::of(&self.in_order(|earlier| node.follows(earlier)));
        let role = |device| seen.member(device).map(|member| member.role);
        let is_admin = role(author) == Some(Role::Admin);
        let is_own = node.is_about_author();
        let entitled = match &node.decision {
            Some(Decision::Grant(first)) if hash.0 == self.space.0 => is_own && first.role == Role::Admin,
            Some(Decision::Grant(member)) => is_admin && role(member.id).is_none(),
            Some(Decision::Role(id, _)) => is_admin && role(*id).is_some(),
            Some(Decision::Revoke(id) | Decision::Rename(id, _)) => {
                (is_admin || is_own) && role(*id).is_some()
            }
            None => role(author).is_some(),
        };
        if !entitled {
            return refuse("is by a device that had no right to make it");
        }
        node.cuts = match node.decision {
            Some(Decision::Role(id, new)) => Some(new) < role(id),
            Some(Decision::Revoke(_)) => true,
            _ => false,
        };
        self.heads.retain(|head| !body.parents.contains(head));
        self.heads.insert(hash);
        self.log.insert(hash, Arc::new(node));
        Ok(true)
    }

    /// By height and then by hash: one order on every device, with parents first.
    fn in_order(&self, wanted: impl Fn(&Node) -> bool) -> Vec<&Node> {
        let mut nodes: Vec<_> = self.log.values().map(Arc::as_ref).filter(|node| wanted(node)).collect();
        nodes.sort_by_key(|node| node.height);
        nodes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key(seed: u8) -> DeviceKey {
        DeviceKey::from_seed([seed; 32]).unwrap()
    }

    fn founded(nonce: u8) -> Members {
        Members::found(&key(1), "first".parse().unwrap(), Hash([nonce; 32])).unwrap()
    }

    #[test]
    fn a_forged_signature_and_another_spaces_log_are_refused() {
        let log = founded(0);
        let mut entry = log.sign(&key(1), Decision::Revoke(key(1).id())).unwrap();
        entry.signature = key(2).sign(&entry.hash().0);
        assert!(log.merged(&[entry]).is_err());
        assert!(log.merged(&founded(1).entries()).is_err());
    }

    #[test]
    fn a_members_entry_of_an_unknown_kind_is_kept() {
        let log = founded(0);
        let body = Body::new(key(1).id(), vec![Hash(log.space().0)], None);
        let (merged, _) = log.merged(&[body.signed(&key(1)).unwrap()]).unwrap();
        assert_eq!((merged.entries().len(), merged.iter().count()), (2, 1));
    }
}
