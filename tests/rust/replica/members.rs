//! Roles, revocation, and membership changes that were made apart or backdated.

use parrotlet_replica::*;
use parrotlet_sync::{Batch, Message, Update};

use crate::support::world::{Seeded, World, name};

fn key(seed: u8) -> DeviceKey {
    DeviceKey::from_seed([seed; 32]).unwrap()
}

/// A log, whose devices are numbers. Device 1 founded it.
#[derive(Clone)]
struct Log(Members);

impl Log {
    fn new() -> Self {
        Self(Members::found(&key(1), "1".parse().unwrap(), Hash::default()).unwrap())
    }

    fn decide(&self, by: u8, decision: Decision) -> Result<Self> {
        Ok(Self(self.0.merged(&[self.0.sign(&key(by), decision)?])?.0))
    }

    fn try_grant(&self, by: u8, to: u8, role: Role) -> Result<Self> {
        self.decide(by, Decision::Grant(Member::new(key(to).id(), to.to_string().parse()?, role)))
    }

    fn admin(&self, by: u8, to: u8) -> Self {
        self.try_grant(by, to, Role::Admin).unwrap()
    }

    fn role(&self, by: u8, of: u8, role: Role) -> Self {
        self.decide(by, Decision::Role(key(of).id(), role)).unwrap()
    }

    fn revoke(&self, by: u8, whom: u8) -> Self {
        self.decide(by, Decision::Revoke(key(whom).id())).unwrap()
    }

    fn with(&self, other: &Self) -> Self {
        let [one, two] = [(self, other), (other, self)].map(|(a, b)| a.0.merged(&b.0.entries()).unwrap().0);
        assert!(one.iter().eq(two.iter()) && one.digest() == two.digest());
        assert!(one.iter().eq(Members::verify(&two.entries()).unwrap().iter()));
        Self(one)
    }

    /// As `1a 2w`.
    fn shown(&self) -> String {
        let mut each: Vec<_> =
            self.0.iter().map(|member| format!("{}{:.1}", member.name, member.role)).collect();
        each.sort();
        each.join(" ")
    }
}

#[test]
fn an_entry_needs_the_right_in_its_own_past() {
    let log = Log::new().try_grant(1, 2, Role::Writer).unwrap().admin(1, 3).revoke(1, 3);
    for outsider in [2, 3, 9] {
        assert!(log.try_grant(outsider, 4, Role::Reader).is_err());
        assert!(log.decide(outsider, Decision::Revoke(key(1).id())).is_err());
        assert!(log.decide(outsider, Decision::Role(key(outsider).id(), Role::Admin)).is_err());
        assert!(log.decide(outsider, Decision::Rename(key(1).id(), "x".parse().unwrap())).is_err());
    }
    assert_eq!(log.revoke(2, 2).shown(), "1a");
}

#[test]
fn a_cut_voids_the_grants_that_it_had_not_seen_and_all_that_rests_on_them() {
    let base = Log::new().admin(1, 2).admin(2, 3);
    let apart = base.admin(2, 4).admin(4, 5).revoke(4, 3);
    assert_eq!(base.revoke(1, 2).with(&apart).shown(), "1a 3a");
    assert_eq!(base.role(1, 2, Role::Writer).with(&apart).shown(), "1a 2w 3a");
    assert_eq!(base.revoke(1, 2).with(&base.admin(2, 4).role(3, 4, Role::Reader)).shown(), "1a 3a");
}

#[test]
fn a_cut_spares_its_targets_own_revocations() {
    let base = Log::new().admin(1, 2).admin(1, 3);
    assert_eq!(base.revoke(1, 2).with(&base.revoke(2, 1)).shown(), "3a");
    assert_eq!(base.revoke(1, 2).with(&base.revoke(2, 3)).shown(), "1a");
    assert_eq!(base.role(1, 2, Role::Reader).with(&base.role(2, 1, Role::Writer)).shown(), "1w 2r 3a");
}

#[test]
fn the_stolen_phone_of_the_protocols_page() {
    let (laptop, desktop, phone, tablet) = (1, 2, 3, 4);
    let base = Log::new().admin(laptop, desktop).admin(laptop, phone);
    let revoked = base.revoke(laptop, phone);
    assert_eq!(revoked.with(&base.admin(phone, tablet).revoke(tablet, desktop)).shown(), "1a 2a");
    assert_eq!(revoked.with(&base.revoke(phone, laptop)).shown(), "2a");
}

#[test]
fn of_changes_made_apart_the_lower_role_stands_and_a_later_change_replaces_both() {
    let base = Log::new().admin(1, 2).try_grant(1, 3, Role::Writer).unwrap();
    let both = base.role(1, 3, Role::Admin).with(&base.role(2, 3, Role::Reader));
    assert_eq!(both.shown(), "1a 2a 3r");
    assert_eq!(both.role(1, 3, Role::Admin).admin(3, 4).shown(), "1a 2a 3a 4a");
    let out = base.role(1, 3, Role::Admin).with(&base.revoke(2, 3));
    assert_eq!(
        (out.shown().as_str(), out.admin(1, 3).admin(3, 4).shown().as_str()),
        ("1a 2a", "1a 2a 3a 4a")
    );
}

#[test]
fn a_revoked_admin_does_not_get_back_in_by_backdating() {
    let (start, early) = (Log::new(), Log::new().admin(1, 2));
    let is_out = |log: Log, out: &[u8]| {
        assert!(out.iter().all(|id| log.0.get(&key(*id).id()).is_none()), "{}", log.shown())
    };

    // Device 3 revokes device 2, which then undermines the grant of device 3.
    let honest = early.admin(1, 3).revoke(3, 2);
    is_out(honest.with(&early.revoke(2, 1)), &[2]);
    is_out(honest.with(&early.admin(2, 9).revoke(9, 1)), &[2, 9]);
    is_out(honest.with(&early.admin(2, 9).revoke(2, 2).admin(9, 2)), &[2, 9]);

    // The founder is the one revoked.
    let honest = early.revoke(2, 1);
    assert_eq!(honest.with(&start.admin(1, 9).revoke(1, 1)).shown(), "2a");
    is_out(honest.with(&start.admin(1, 9).revoke(9, 1).admin(9, 1)), &[1, 9]);
}

#[test]
fn whatever_a_revoked_admin_and_its_puppets_sign_none_of_them_is_a_member() {
    for seed in 0..60 {
        let random = Seeded::new(seed);
        let mut stages = vec![Log::new()];
        for device in 2..=4 {
            stages.push(
                stages[stages.len() - 1].admin(1 + random.below(usize::from(device) - 1) as u8, device),
            );
        }
        let thief = 1 + random.below(4) as u8;
        let mut all = stages[3].revoke(1 + (thief + random.below(3) as u8) % 4, thief);
        for _ in 0..40 {
            let past = stages[random.below(stages.len())].with(&stages[random.below(stages.len())]);
            let (by, target) = ([thief, thief, 8, 9][random.below(4)], [1, 2, 3, 4, 8, 9][random.below(6)]);
            let signed = match random.below(4) {
                0 | 1 => past.try_grant(by, [thief, 8, 9][random.below(3)], Role::Admin),
                2 => past.decide(by, Decision::Revoke(key(target).id())),
                _ => past.decide(
                    by,
                    Decision::Role(key(target).id(), [Role::Reader, Role::Admin][random.below(2)]),
                ),
            };
            if let Ok(log) = signed {
                all = all.with(&log);
                stages.push(log);
                assert!(
                    [thief, 8, 9].iter().all(|id| all.0.get(&key(*id).id()).is_none()),
                    "seed {seed}: {}",
                    all.shown()
                );
            }
        }
    }
}

fn change(world: &mut World, by: usize, whom: usize, role: Option<Role>) -> Result<Member> {
    let id = world[whom].id().to_string();
    let replica = world[by].replica();
    let result = if let Some(role) = role { replica.set_role(&id, role) } else { replica.revoke(&id) };
    world[by].commit().and(result)
}

#[test]
fn the_last_admin_stays_and_only_an_admin_changes_others() {
    let mut world = World::strangers(2, 0);
    world.pair(0, 1, Role::Writer);
    for role in [None, Some(Role::Writer)] {
        assert!(matches!(change(&mut world, 0, 0, role), Err(Error::LastAdmin { .. })));
        assert!(matches!(change(&mut world, 1, 0, role), Err(Error::NotAdmin { .. })));
    }
    assert!(matches!(world[0].replica().revoke("nobody"), Err(Error::NoSuchMember { .. })));
    assert!(matches!(world[0].replica().revoke(""), Err(Error::NoSuchMember { .. })));
    let disguise = format!("{:.8}", world[0].id());
    world[0].replica().rename("joiner", disguise.parse().unwrap()).unwrap();
    assert!(world[0].replica().member(&disguise).unwrap_err().to_string().contains("more than one"));
}

#[test]
fn a_writer_demoted_while_away_ends_in_sync_and_can_retry_once_it_is_a_writer_again() {
    let mut world = World::new(2);
    world[0].put("shared", "base");
    world[0].put("doomed", "base");
    world.meet(0, 1);
    world[1].put("shared", "base, unsent");
    world[1].put("new", "unsent");
    world[1].act("doomed", Action::Delete).unwrap();
    change(&mut world, 0, 1, Some(Role::Reader)).unwrap();
    world[0].put("shared", "newer base");
    world.connect(0, 1);
    world.run_until_quiet();
    world.assert_in_sync();
    assert_eq!(
        (world[1].text("shared").as_str(), world[1].stats().pending, world[1].stats().failed),
        ("newer base", 0, 3)
    );
    assert!(world[1].reader().queue(0, 1).unwrap()[0].reason.as_ref().unwrap().contains("reader"));

    change(&mut world, 0, 1, Some(Role::Writer)).unwrap();
    world.run_until_quiet();
    assert_eq!(world[1].replica().retry(None), Ok((3, None)));
    world[1].commit().unwrap();
    world.run_until_quiet();
    world.assert_in_sync();
    assert_eq!([world[0].text("shared"), world[0].text("new")], ["newer base, unsent", "unsent"]);
    assert_eq!(world[0].names(Existence::Deleted), ["doomed"]);
}

#[test]
fn a_reader_that_holds_what_it_cannot_pass_on_shows_as_ahead() {
    let mut world = World::new(2);
    world.devices.push(crate::support::world::Device::new(7));
    world.pair(0, 2, Role::Reader);
    world[1].put("a", "text");
    world.meet(1, 2);
    world.connect(0, 2);
    world.run_until_quiet();
    let view = |world: &mut World| {
        let (sync, replica) = world[0].both();
        let view = sync.peers(replica).remove(0);
        (view.ahead, view.in_sync)
    };
    assert_eq!(view(&mut world), (true, false));
    world.meet(0, 1);
    assert_eq!(view(&mut world), (false, true));
}

#[test]
fn a_revoked_device_is_cut_off_on_open_links_is_told_why_and_keeps_what_it_had() {
    let mut world = World::new(3);
    world[0].put("old", "known");
    for (a, b) in [(0, 1), (1, 2)] {
        world.connect(a, b);
    }
    world.run_until_quiet();
    change(&mut world, 0, 2, None).unwrap();
    world[0].replica().rename("device", "secret name".parse().unwrap()).unwrap();
    world[0].put("new", "secret");
    world[2].put("unsent", "mine");
    // The device in between hears first.
    while world.carry(parrotlet_sync::LinkId(1), 0) {}
    world.sent.clear();
    world.run_until_quiet();

    assert!(
        world.sent.iter().filter(|sent| sent.1 == 2).all(|sent| !format!("{:?}", sent.2).contains("new"))
    );
    assert!(world[2].replica().members().unwrap().iter().all(|member| member.name.as_str() != "secret name"));
    assert_eq!(
        [world[1].names(Existence::Live), world[2].names(Existence::Live)],
        [["new", "old"], ["old", "unsent"]]
    );
    let refused = world[2].try_edit("old", |tx| tx.set_text("text", "no")).unwrap_err();
    assert!(matches!(&refused, Error::NotMember { detail, .. } if detail.contains("revoked by \"device\"")));
    let op = world[2].reader().queue(0, 10).unwrap().remove(0);
    let exported = loro::LoroDoc::from_snapshot(&world[2].reader().export_failed(op.id).unwrap()).unwrap();
    assert_eq!((op.failed, exported.get_text("text").to_string().as_str()), (true, "mine"));
    assert!(!world[2].replica().roster().unwrap().farewell);

    world.pair_again(0, 2);
    world.run_until_quiet();
    world.assert_in_sync();
}

#[test]
fn a_revoked_device_that_does_not_care_gets_nothing_and_plants_nothing() {
    let mut world = World::new(2);
    world.devices.push(crate::support::world::Device::new(7));
    change(&mut world, 0, 1, None).unwrap();
    world[0].put("secret", "text");
    world[1].put("planted", "text");
    world.pair(1, 2, Role::Admin);
    let (delta, entries) =
        (world[1].log.pop().unwrap().delta, world[1].replica().members().unwrap().entries());
    let (members, root) = (world[0].replica().members().unwrap().digest(), world[1].replica().root());
    for intruder in [1, 2] {
        let link = world.connect(0, intruder);
        for message in [
            Message::Members { entries: entries.clone() },
            Message::Update(Update {
                tx: 1,
                since: None,
                root,
                members,
                docs: vec![delta.clone()],
                ..Update::default()
            }),
            Message::Fetch { prefix: Prefix::ROOT },
            Message::Want { docs: vec![(name("secret"), DocState::default())] },
            Message::Batch(Batch { docs: vec![delta.clone()], ..Batch::default() }),
        ] {
            let (sync, replica) = world[0].both();
            sync.handle(replica, link, message, Default::default()).unwrap();
            world[0].commit().unwrap();
            let (sync, replica) = world[0].both();
            let answers: Vec<_> =
                std::iter::from_fn(|| sync.poll_transmit(replica, link, Default::default()).unwrap())
                    .collect();
            assert!(matches!(answers[..], [Message::Removed { .. } | Message::Unknown {}]), "{answers:?}");
        }
    }
    assert_eq!(world[0].names(Existence::Live), ["secret"]);
    assert_eq!(world[0].replica().members().unwrap().digest(), members);
}

#[test]
fn two_admins_who_revoke_each_other_are_both_out_and_the_rest_still_sync() {
    let mut world = World::strangers(4, 0);
    world.pair(0, 2, Role::Writer);
    world.pair(0, 3, Role::Writer);
    world.pair(0, 1, Role::Admin);
    change(&mut world, 0, 1, None).unwrap();
    change(&mut world, 1, 0, None).unwrap();
    [(0, 2), (1, 2), (0, 2)].into_iter().for_each(|(a, b)| world.meet(a, b));
    world[3].put("a", "text");
    world.meet(2, 3);
    assert_eq!(
        [0, 1, 2, 3].map(|at| world[at].replica().role()),
        [None, None, Some(Role::Writer), Some(Role::Writer)]
    );
    assert_eq!((world[2].text("a").as_str(), world[2].stats().checksum), ("text", world[3].stats().checksum));
    assert_eq!(world.faults, []);
}
