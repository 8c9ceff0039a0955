//! Many devices, and many spaces.

use std::time::Duration;

use parrotlet::{JoinOptions, Role};
use parrotlet_replica::Existence;
use parrotlet_sync::{Barrier, LinkId, Message};

use crate::support::{
    nodes::{eventually, pair, soon, temporary},
    world::World,
};

fn full_mesh(count: usize) -> (World, Vec<(LinkId, usize, usize)>) {
    let mut world = World::new(count);
    let pairs = (0..count).flat_map(|a| (0..a).map(move |b| (b, a)));
    let links = pairs.map(|(a, b)| (world.connect(a, b), a, b)).collect();
    world.run_until_quiet();
    (world, links)
}

/// Runs all links but those between the two `slow` devices.
fn run_without(world: &mut World, links: &[(LinkId, usize, usize)], slow: (usize, usize)) {
    let open: Vec<_> = links.iter().filter(|link| (link.1, link.2) != slow).collect();
    while open.iter().fold(false, |any, &&(link, a, b)| world.carry(link, a) | world.carry(link, b) | any) {}
}

#[test]
fn an_edits_bytes_reach_a_device_once_although_all_the_others_have_it_first() {
    let (mut world, links) = full_mesh(6);
    world[0].put("a", "text");
    run_without(&mut world, &links, (0, 5));
    world.run_until_quiet();
    world.pass(Duration::from_secs(10));
    world.run_until_quiet();
    (1..6).for_each(|device| assert_eq!(world.bytes_sent_to(device), ["a"]));
    world.assert_in_sync();
}

#[test]
fn what_its_author_does_not_deliver_is_asked_of_one_other() {
    let (mut world, links) = full_mesh(6);
    world[0].put("a", "text");
    run_without(&mut world, &links, (0, 5));
    world.pass(Duration::from_secs(2));
    run_without(&mut world, &links, (0, 5));
    assert_eq!(world.bytes_sent_to(5), ["a"]);
    world.assert_in_sync();
}

/// Lets the updates that were held back go out, and any walk after them.
fn settle(world: &mut World) {
    for _ in 0..3 {
        world.pass(Duration::from_secs(3));
        world.run_until_quiet();
    }
}

fn all_say_in_sync(world: &mut World) -> bool {
    world.devices.iter_mut().all(|device| {
        let (sync, replica) = device.both();
        sync.peers(replica).iter().all(|peer| peer.in_sync)
    })
}

#[test]
fn the_messages_for_an_edit_grow_in_proportion_to_the_devices() {
    for devices in [4, 12] {
        let (mut world, _) = full_mesh(devices);
        world.sent.clear();
        for turn in 0..50 {
            world[turn % 2].put(&format!("note-{turn}"), "text");
            world.pass(Duration::from_millis(100));
            world.run_until_quiet();
            assert!((0..devices).all(|device| world[device].text(&format!("note-{turn}")) == "text"));
        }
        settle(&mut world);
        // The edit, the receiver's new state, and an acknowledgement of each, are four.
        assert!(world.sent.len() <= 50 * 6 * (devices - 1), "{} among {devices}", world.sent.len());
        assert!(!world.sent.iter().any(|sent| matches!(sent.2, Message::List { .. })));
        assert!(all_say_in_sync(&mut world));
        assert_eq!((world[0].stats().pending, world[1].stats().pending), (0, 0));
    }
}

#[test]
fn no_device_says_in_sync_of_a_peer_that_holds_an_update_back() {
    let (mut world, links) = full_mesh(8);
    let says_in_sync = |world: &mut World| {
        let peer = world[1].id();
        let (sync, replica) = world[7].both();
        sync.peers(replica).iter().any(|view| view.device == peer && view.in_sync)
    };
    world[0].put("alone", "text");
    world.run_until_quiet();
    assert!(all_say_in_sync(&mut world));

    world[0].put("second", "text");
    world.run_until_quiet();
    world.sent.clear();
    world[0].put("third", "text");
    run_without(&mut world, &links, (0, 7));
    assert!(!world.sent.iter().any(|sent| (sent.0, sent.1) == (1, 7)));
    assert!(!says_in_sync(&mut world));

    world.run_until_quiet();
    world.pass(Duration::from_secs(1));
    world.run_until_quiet();
    assert!(says_in_sync(&mut world) && all_say_in_sync(&mut world));
}

#[test]
fn a_device_that_loses_its_link_to_an_author_is_told_at_once_by_the_others() {
    let (mut world, links) = full_mesh(4);
    world[0].put("before", "text");
    run_without(&mut world, &links, (0, 3));
    assert_eq!(world[3].names(Existence::Live), [""; 0]);
    world.disconnect(links.iter().find(|link| (link.1, link.2) == (0, 3)).unwrap().0);
    world.run_until_quiet();
    assert_eq!(world[3].text("before"), "text");
    world[0].put("after", "text");
    world.run_until_quiet();
    assert_eq!(world[3].text("after"), "text");
}

#[test]
fn a_wait_for_sync_does_not_end_while_a_change_that_was_left_out_is_missing() {
    for waiter in [1, 2] {
        let (mut world, links) = full_mesh(3);
        world[0].put("a", "text");
        run_without(&mut world, &links, (0, 2));
        let other = world[3 - waiter].id();
        let mut barrier = Barrier::new(world[waiter].replica());
        let mut is_synced = |world: &mut World| {
            let (sync, replica) = world[waiter].both();
            barrier.advance(sync, replica).synced.contains(&other)
        };
        let link = links.iter().find(|link| (link.1, link.2) == (1, 2)).unwrap().0;
        assert!((0..50).any(|_| {
            world.carry(link, 1);
            world.carry(link, 2);
            is_synced(&mut world)
        }));
        assert_eq!(world[2].text("a"), "text");
    }
}

#[test]
fn a_peer_that_names_no_sources_is_told_of_each_change_at_once() {
    let mut world = World::new(3);
    // As release 0.1 does.
    world.tamper = Some(Box::new(|from, bytes| match Message::decode(&bytes).unwrap().unwrap() {
        (_, Message::Sources { .. }) if from == 2 => Vec::new(),
        _ => vec![bytes],
    }));
    for (a, b) in [(0, 1), (0, 2), (1, 2)] {
        world.connect(a, b);
    }
    world.run_until_quiet();
    world.sent.clear();
    world[0].put("a", "text");
    world.run_until_quiet();
    let announced = |from, to| {
        world.sent.iter().any(|sent| {
            (sent.0, sent.1) == (from, to)
                && matches!(&sent.2, Message::Update(update) if update.docs.len() == 1)
        })
    };
    assert_eq!((announced(1, 2), announced(2, 1)), (true, false));
}

#[test]
fn a_member_that_talks_but_does_not_answer_holds_up_no_other_walk() {
    let mut world = World::new(3);
    world[0].put_many(20, "text");
    world.meet(0, 1);
    world.tamper = Some(Box::new(|from, bytes| match Message::decode(&bytes).unwrap().unwrap() {
        (_, Message::Batch(_)) if from == 0 => Vec::new(),
        _ => vec![bytes],
    }));
    world.connect(0, 2);
    world.run_until_quiet();
    world.connect(1, 2);
    for turn in 0..4 {
        world.pass(Duration::from_secs(1));
        world[0].put("chatter", &turn.to_string());
        world.run_until_quiet();
    }
    assert_eq!(world[2].text("note-19"), "text 19");
}

#[test]
fn one_connection_carries_all_shared_spaces_and_few_files_stay_open() {
    const SPACES: usize = 60;
    let (a, b) = (temporary(), temporary());
    pair(&a, &b, Role::Writer);
    a.node.space("private").unwrap().doc("d").unwrap().set_text("mine").wait().unwrap();
    let names: Vec<_> = (0..SPACES).map(|index| format!("space {index}")).collect();
    for name in &names {
        let invitation =
            a.node.space(name).unwrap().invite(Role::Writer, Duration::from_secs(60)).wait().unwrap();
        // Pairing attempts are limited by the second, and one that is turned away is made again.
        soon(b.node.join(&invitation.link, JoinOptions::default())).unwrap();
    }
    let writes: Vec<_> =
        names.iter().map(|name| a.node.space(name).unwrap().doc("d").unwrap().set_text(name)).collect();
    writes.into_iter().for_each(|write| drop(write.wait().unwrap()));
    for name in &names {
        eventually(|| b.node.space(name).unwrap().doc("d").unwrap().text().wait().as_ref() == Ok(name));
    }
    eventually(|| b.node.status().wait().unwrap().connections == 1);
    assert_eq!(b.node.spaces().wait().unwrap().len(), SPACES + 1);
    eventually(|| [&a, &b].iter().all(|each| crate::support::nodes::open_files(&each.node) < 120));
}
