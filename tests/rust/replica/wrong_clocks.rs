//! One write with a wrong date spoils nothing that is written once the clocks are right again.

use std::sync::atomic::Ordering;

use parrotlet_replica::*;

use crate::support::world::{World, name};

const YEAR_MS: i64 = 365 * 24 * 60 * 60 * 1000;

/// Device 0 has done `write` with its clock a year ahead. Device 1 has heard of it if `is_shared`.
fn after_a_wrong_date(is_shared: bool, write: impl FnOnce(&mut World)) -> World {
    let mut world = World::new(2);
    world[0].write_asset("map", Some(b"first")).unwrap();
    world[0].put("note", "one\n");
    world[0].set("settings", "m/theme", r#""plain""#);
    world.meet_all();
    world[0].env.skew_ms.store(YEAR_MS, Ordering::SeqCst);
    write(&mut world);
    world[0].env.skew_ms.store(0, Ordering::SeqCst);
    if is_shared {
        world.meet_all();
    }
    world[0].restart();
    world
}

fn now(world: &World) -> u64 {
    world[0].env.wall_ms()
}

#[test]
fn later_assets_and_queued_writes_show_their_own_time() {
    let mut world = after_a_wrong_date(true, |world| _ = world[0].put("wrong", "text"));
    for device in [0, 1] {
        let time = now(world.later());
        world[device].write_asset(&format!("by {device}"), Some(b"new")).unwrap();
        world[device].put("right", &device.to_string());
        let queue = world[device].reader().queue(0, 10).unwrap();
        assert_eq!(queue.iter().map(|op| op.created_at).collect::<Vec<_>>(), [time; 2]);
        world.later().meet_all();
        for asset in [0, 1].map(|each| world[each].reader().asset(&format!("by {device}").parse().unwrap())) {
            assert_eq!(asset.unwrap().added_at, time);
        }
    }
}

#[test]
fn of_two_changes_made_apart_the_later_stands_however_busy_the_other_device_was() {
    type Write = fn(&mut World);
    let wrong_writes: [(bool, Write); 3] = [
        (true, |world| _ = world[0].put("wrong", "text")),
        (false, |world| _ = world[0].put("wrong", "text")),
        (true, |world| _ = world[0].write_asset("map", Some(b"wrongly dated"))),
    ];
    for (is_shared, write) in wrong_writes {
        for [earlier, later] in [[0, 1], [1, 0]] {
            let mut world = after_a_wrong_date(is_shared, write);
            for turn in 0..5 {
                world.later()[earlier].write_asset("map", Some(&[turn])).unwrap();
            }
            for (device, word) in [(earlier, "earlier"), (later, "later")] {
                world.later()[device].write_asset("map", Some(word.as_bytes())).unwrap();
                world[device].put("note", &format!("{word}\n"));
                world[device].rename("settings", word).unwrap();
            }
            world.meet_all();
            assert_eq!(world[0].asset("map").unwrap(), b"later");
            let conflict =
                world[0].conflicts().into_iter().find(|found| found.kind == ConflictKind::Text).unwrap();
            assert_eq!(conflict.mine, "later".into());
            let names = world[0].names(Existence::Live);
            assert!(names.contains(&"later".into()) && !names.contains(&"earlier".into()), "{names:?}");
        }
    }
}

#[test]
fn the_log_goes_on_in_the_order_of_time() {
    let mut world = after_a_wrong_date(true, |world| _ = world[0].put("wrong", "text"));
    for (device, doc) in [(0, "a"), (0, "b"), (0, "c"), (1, "d")] {
        world.later()[device].put(doc, "text");
    }
    world.meet_all();
    let log = world[0].reader().log(None, &LogOptions::default().limit(5)).unwrap();
    assert_eq!(log.iter().map(|entry| entry.doc.as_str()).collect::<Vec<_>>(), ["d", "c", "b", "a", "wrong"]);
}

#[test]
fn a_document_at_a_time_has_the_edits_that_follow_a_wrongly_dated_one() {
    let mut world = after_a_wrong_date(true, |world| _ = world[0].put("note", "one\ntwo\n"));
    let text_at = |world: &World, device: usize, time| {
        let reader = world[device].reader();
        let version = reader.version_at(&name("note"), time).unwrap();
        reader.text(&name("note"), &"text".into(), Some(&version)).unwrap().0
    };
    assert_eq!([0, 1].map(|device| text_at(&world, device, now(&world))), ["one\ntwo\n"; 2]);
    world.later()[1].put("note", "one\ntwo\nthree\n");
    let then = now(&world);
    world.pass(std::time::Duration::from_secs(24 * 60 * 60));
    world[1].put("note", "other\n");
    world.meet_all();
    assert_eq!([0, 1].map(|device| text_at(&world, device, then)), ["one\ntwo\nthree\n"; 2]);
}
