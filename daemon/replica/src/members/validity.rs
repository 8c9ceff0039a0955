//! Who the members are, given entries that may have been made apart, or backdated.
//!
//! A *cut* is a revocation or a demotion. It voids what its target signed without its having seen
//! that, but never the target's own cuts. `docs/protocol.md` has the rules in full.

use std::collections::BTreeMap;

use super::{
    Node,
    entry::Decision,
    role::{Member, Role},
};
use crate::model::DeviceId;

/// Entries by the device that they are about.
type ByTarget<'a> = BTreeMap<DeviceId, Vec<&'a Node>>;

fn by_target<'a>(nodes: impl Iterator<Item = &'a Node>) -> ByTarget<'a> {
    let mut found = ByTarget::new();
    for (node, decision) in nodes.filter_map(|node| Some((node, node.decision.as_ref()?))) {
        found.entry(decision.target()).or_default().push(node);
    }
    found
}

fn about<'a, 'b>(nodes: &'b ByTarget<'a>, device: DeviceId) -> impl Iterator<Item = &'a Node> + Clone + 'b {
    nodes.get(&device).into_iter().flatten().copied()
}

/// The role that an entry gives its target, or `None` for a revocation.
fn role_in(node: &Node) -> Option<Role> {
    match node.decision {
        Some(Decision::Grant(Member { role, .. }) | Decision::Role(_, role)) => Some(role),
        _ => None,
    }
}

/// Some cuts, and the other entries that they leave valid.
pub(super) struct Validity<'a> {
    cuts: ByTarget<'a>,
    valid: ByTarget<'a>,
}

impl<'a> Validity<'a> {
    /// `nodes` has parents first, in the same order on every device.
    pub fn of(nodes: &[&'a Node]) -> Self {
        let cuts = || nodes.iter().copied().filter(|node| node.cuts);
        let strictest = Self::under(nodes, cuts());
        if strictest.cuts.is_empty() {
            return strictest;
        }
        // Only a cut whose author nobody contests can void another cut. Otherwise a revoked admin
        // could undo its revocation, by backdating one of whoever let its revoker in.
        let firm = Self::under(nodes, cuts().filter(|cut| strictest.entitles(cut, true)));
        Self::under(nodes, cuts().filter(|cut| cut.is_about_author() || firm.entitles(cut, false)))
    }

    fn under(nodes: &[&'a Node], cuts: impl Iterator<Item = &'a Node>) -> Self {
        let mut validity = Self { cuts: by_target(cuts), valid: ByTarget::new() };
        for &node in nodes.iter().filter(|node| !node.cuts) {
            let is_valid = match &node.decision {
                Some(Decision::Rename(..)) if node.is_about_author() => true,
                Some(Decision::Role(id, _)) => {
                    validity.entitles(node, true) && validity.had_admitted(*id, node)
                }
                _ => node.height == 0 || validity.entitles(node, true),
            };
            if let Some(decision) = node.decision.as_ref().filter(|_| is_valid) {
                validity.valid.entry(decision.target()).or_default().push(node);
            }
        }
        validity
    }

    fn grants(&self, device: DeviceId) -> impl Iterator<Item = &'a Node> + '_ {
        about(&self.valid, device).filter(|node| matches!(node.decision, Some(Decision::Grant(_))))
    }

    /// Whether a valid grant before `node` let `device` in, and no revocation undoes that one.
    fn had_admitted(&self, device: DeviceId, node: &Node) -> bool {
        let revocations = about(&self.cuts, device).filter(|cut| role_in(cut).is_none());
        self.grants(device).any(|grant| {
            node.follows(grant) && revocations.clone().all(|cut| grant.follows(cut) || cut.follows(node))
        })
    }

    /// Whether the author of `node` was an admin for it. With `concurrent`, cuts that did not see it count too.
    fn entitles(&self, node: &Node, concurrent: bool) -> bool {
        // An author knows all its own entries, so a cut of its own that misses one is backdated.
        let applies =
            |cut: &&Node| node.follows(cut) || (concurrent && !cut.is_about_author() && !cut.follows(node));
        let cuts = about(&self.cuts, node.author).filter(applies);
        about(&self.valid, node.author).any(|basis| {
            role_in(basis) == Some(Role::Admin)
                && node.follows(basis)
                && cuts.clone().all(|cut| basis.follows(cut))
        })
    }

    pub fn member(&self, id: DeviceId) -> Option<Member> {
        let cuts = about(&self.cuts, id);
        let revocations = cuts.clone().filter(|cut| role_in(cut).is_none());
        self.grants(id).find(|grant| revocations.clone().all(|cut| grant.follows(cut)))?;
        // Of the roles that no later entry replaces, the lowest stands.
        let roles = about(&self.valid, id).chain(cuts).filter(|node| role_in(node).is_some());
        let roles = roles.filter(|node| revocations.clone().all(|cut| node.follows(cut)));
        let latest = roles.clone().filter(|node| !roles.clone().any(|later| later.follows(node)));
        let name = |node: &Node| match &node.decision {
            Some(Decision::Grant(Member { name, .. }) | Decision::Rename(_, name)) => Some(name.clone()),
            _ => None,
        };
        Some(Member {
            id,
            name: about(&self.valid, id).filter_map(name).last()?,
            role: latest.filter_map(role_in).min()?,
        })
    }

    pub fn members(&self) -> BTreeMap<DeviceId, Member> {
        self.valid.keys().filter_map(|id| Some((*id, self.member(*id)?))).collect()
    }

    /// The cuts that put out a device that is no member: its revocations, or those that void its grant.
    pub fn reasons(&self, device: DeviceId) -> Vec<&'a Node> {
        let own: Vec<_> = about(&self.cuts, device).filter(|cut| role_in(cut).is_none()).collect();
        if own.is_empty() { self.cuts.values().flatten().copied().collect() } else { own }
    }
}
