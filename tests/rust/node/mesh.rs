//! Many devices, and many spaces.

use std::time::Duration;

use parrotlet::{JoinOptions, Role};
use parrotlet_sync::{LinkId, Message};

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
fn an_edits_bytes_reach_a_device_once_although_all_the_others_announce_it_first() {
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
    for _ in 0..2 {
        run_without(&mut world, &links, (0, 5));
        world.pass(Duration::from_secs(2));
    }
    assert_eq!(world.bytes_sent_to(5), ["a"]);
    world.assert_in_sync();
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
