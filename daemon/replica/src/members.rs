//! Who belongs to a space: a log of signed entries that name their parents by hash.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    str::FromStr,
};

use serde::{Deserialize, Serialize};

use crate::{DeviceId, DeviceKey, DeviceName, Error, Hash, Result, SpaceId, cbor};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// Receives everything and passes on no edits.
    Reader,
    /// Also edits.
    Writer,
    /// Also invites.
    #[default]
    Admin,
}

impl Role {
    pub fn may_write(self) -> bool {
        self >= Self::Writer
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Reader => "reader",
            Self::Writer => "writer",
            Self::Admin => "admin",
        })
    }
}

impl FromStr for Role {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let role =
            [Self::Reader, Self::Writer, Self::Admin].into_iter().find(|role| role.to_string() == text);
        role.ok_or_else(|| Error::invalid("role", "need admin, writer or reader"))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    pub id: DeviceId,
    pub name: DeviceName,
    pub role: Role,
}

/// An entry as it is stored and sent. The body stays in the bytes that were signed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entry {
    #[serde(with = "serde_bytes")]
    pub body: Vec<u8>,
    #[serde(with = "serde_bytes")]
    pub signature: Vec<u8>,
}

/// An entry with no `grant` is from a later release: it is kept and passed on, and does nothing.
#[derive(Serialize, Deserialize)]
struct Body {
    author: DeviceId,
    parents: Vec<Hash>,
    /// Makes the first entries of one device's spaces differ.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    nonce: Option<Hash>,
    #[serde(default)]
    grant: Option<Member>,
}

impl Entry {
    pub fn hash(&self) -> Hash {
        Hash::of("parrotlet entry", &[&self.body])
    }

    fn signed(key: &DeviceKey, body: &Body) -> Result<Self> {
        let mut entry = Self { body: cbor::encode(body)?, signature: Vec::new() };
        entry.signature = key.sign(&entry.hash().0);
        Ok(entry)
    }
}

#[derive(Clone)]
struct Verified {
    entry: Entry,
    parents: Vec<Hash>,
    grant: Option<Member>,
    /// The length of the longest chain of parents.
    height: u32,
}

/// A verified log, and the members that it makes.
#[derive(Clone)]
pub struct Members {
    space: SpaceId,
    log: BTreeMap<Hash, Verified>,
    heads: BTreeSet<Hash>,
    members: BTreeMap<DeviceId, Member>,
}

impl Members {
    /// The log of a new space, whose one member is its admin.
    pub fn found(key: &DeviceKey, name: DeviceName, nonce: Hash) -> Result<Self> {
        let grant = Some(Member { id: key.id(), name, role: Role::Admin });
        let body = Body { author: key.id(), parents: Vec::new(), nonce: Some(nonce), grant };
        Self::verify(&[Entry::signed(key, &body)?])
    }

    /// Verifies a whole log, in which parents come before their children.
    pub fn verify(entries: &[Entry]) -> Result<Self> {
        let first = entries.first().ok_or_else(|| Error::protocol("an empty membership log"))?;
        let space = SpaceId(first.hash().0);
        let mut members =
            Self { space, log: BTreeMap::new(), heads: BTreeSet::new(), members: BTreeMap::new() };
        entries.iter().try_for_each(|entry| members.insert(entry).map(drop))?;
        members.evaluate();
        Ok(members)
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

    /// Equal for two logs exactly when they hold the same entries.
    pub fn digest(&self) -> Hash {
        Hash::of("parrotlet members", &self.heads.iter().map(|head| &head.0[..]).collect::<Vec<_>>())
    }

    /// The log, parents first.
    pub fn entries(&self) -> Vec<Entry> {
        self.in_order().into_iter().map(|verified| verified.entry.clone()).collect()
    }

    pub(crate) fn sign_grant(&self, key: &DeviceKey, member: Member) -> Result<Entry> {
        let parents = self.heads.iter().copied().collect();
        Entry::signed(key, &Body { author: key.id(), parents, nonce: None, grant: Some(member) })
    }

    /// This log with `entries` added, and those of them that were new. One bad entry fails all.
    pub(crate) fn merged<'a>(&self, entries: &'a [Entry]) -> Result<(Self, Vec<&'a Entry>)> {
        let (mut merged, mut added) = (self.clone(), Vec::new());
        for entry in entries {
            if merged.insert(entry)? {
                added.push(entry);
            }
        }
        merged.evaluate();
        Ok((merged, added))
    }

    fn insert(&mut self, entry: &Entry) -> Result<bool> {
        let hash = entry.hash();
        if self.log.contains_key(&hash) {
            return Ok(false);
        }
        let refuse = |why: &str| Err(Error::protocol(format!("membership entry {hash:?} {why}")));
        let Body { author, parents, grant, .. } = cbor::decode(&entry.body)?;
        if !author.has_signed(&hash.0, &entry.signature) {
            return refuse("has a wrong signature");
        }
        let mut height = 0;
        for parent in &parents {
            let Some(parent) = self.log.get(parent) else { return refuse("names an unknown parent") };
            height = height.max(parent.height + 1);
        }
        let entitled = match &grant {
            Some(first) if hash.0 == self.space.0 => first.id == author && first.role == Role::Admin,
            Some(_) => self.was_granted(&parents, author, Role::Admin),
            None => self.was_granted(&parents, author, Role::Reader),
        };
        if !entitled {
            return refuse("is by a device that had no right to make it");
        }
        self.heads.retain(|head| !parents.contains(head));
        self.heads.insert(hash);
        self.log.insert(hash, Verified { entry: entry.clone(), parents, grant, height });
        Ok(true)
    }

    /// Whether one of `parents`, or an ancestor of theirs, gives `device` at least `role`.
    fn was_granted(&self, parents: &[Hash], device: DeviceId, role: Role) -> bool {
        let (mut open, mut seen) = (parents.to_vec(), BTreeSet::new());
        while let Some(hash) = open.pop() {
            let Some(verified) = self.log.get(&hash).filter(|_| seen.insert(hash)) else { continue };
            if verified.grant.as_ref().is_some_and(|grant| grant.id == device && grant.role >= role) {
                return true;
            }
            open.extend(&verified.parents);
        }
        false
    }

    /// By height and then by hash: one order on every device, with parents first.
    fn in_order(&self) -> Vec<&Verified> {
        let mut entries: Vec<_> = self.log.values().collect();
        entries.sort_by_key(|verified| verified.height);
        entries
    }

    fn evaluate(&mut self) {
        let grants = self.in_order().into_iter().filter_map(|verified| verified.grant.clone());
        self.members = grants.map(|member| (member.id, member)).collect();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key(seed: u8) -> DeviceKey {
        DeviceKey::from_seed([seed; 32]).unwrap()
    }

    fn member(seed: u8, role: Role) -> Member {
        Member { id: key(seed).id(), name: "device".parse().unwrap(), role }
    }

    fn founded(nonce: u8) -> Members {
        Members::found(&key(1), "first".parse().unwrap(), Hash([nonce; 32])).unwrap()
    }

    fn grant(log: &Members, by: u8, to: u8, role: Role) -> Result<Members> {
        Ok(log.merged(&[log.sign_grant(&key(by), member(to, role))?])?.0)
    }

    #[test]
    fn only_an_admin_can_grant() {
        let log = grant(&founded(0), 1, 2, Role::Writer).unwrap();
        assert_eq!(log.role(&key(2).id()), Some(Role::Writer));
        assert!(grant(&log, 2, 3, Role::Reader).is_err());
        assert!(grant(&log, 9, 9, Role::Admin).is_err());
    }

    #[test]
    fn a_forged_signature_and_another_spaces_log_are_refused() {
        let log = founded(0);
        let mut entry = log.sign_grant(&key(1), member(2, Role::Admin)).unwrap();
        entry.signature = key(2).sign(&entry.hash().0);
        assert!(log.merged(&[entry]).is_err());
        assert!(log.merged(&founded(1).entries()).is_err());
    }

    #[test]
    fn concurrent_grants_end_the_same_in_either_order() {
        let base = grant(&founded(0), 1, 2, Role::Admin).unwrap();
        let (left, right) =
            (grant(&base, 1, 3, Role::Reader).unwrap(), grant(&base, 2, 3, Role::Writer).unwrap());
        let (one, other) =
            (left.merged(&right.entries()).unwrap().0, right.merged(&left.entries()).unwrap().0);
        assert_eq!(one.digest(), other.digest());
        assert_ne!(one.digest(), left.digest());
        assert!(one.iter().eq(other.iter()));
        assert_eq!(Members::verify(&one.entries()).unwrap().digest(), one.digest());
    }

    #[test]
    fn a_members_entry_of_an_unknown_kind_is_kept() {
        let log = founded(0);
        let body = Body { author: key(1).id(), parents: vec![Hash(log.space().0)], nonce: None, grant: None };
        let (merged, _) = log.merged(&[Entry::signed(&key(1), &body).unwrap()]).unwrap();
        assert_eq!((merged.entries().len(), merged.iter().count()), (2, 1));
    }
}
