//! The log, time travel and branches.

use std::{sync::atomic::Ordering, time::Duration};

use parrotlet_replica::*;

use crate::support::world::{Device, World, name};

fn log(device: &Device, doc: Option<&str>, options: LogOptions) -> Vec<LogEntry> {
    device.reader().log(doc.map(name).as_ref(), &options).unwrap()
}

fn text_at(device: &Device, doc: &str, time: u64) -> Option<String> {
    let version = device.reader().version_at(&name(doc), time).ok()?;
    Some(device.reader().text(&name(doc), &"text".into(), Some(&version)).unwrap().0)
}

fn set_clock(device: &Device, time: u64) {
    device.env.now_ms.store(time, Ordering::SeqCst);
}

#[test]
fn the_log_is_paged_filtered_and_the_same_on_devices_in_sync_without_loading_documents() {
    let (mut world, mut made) = (World::new(3), Vec::new());
    for turn in 0..30 {
        world[turn % 2].label = Some(format!("turn {turn}"));
        made.push(world[turn % 2].put(&format!("doc {}", turn % 3), &turn.to_string()).version);
        world.meet(0, 1);
        world.pass(Duration::from_secs(1));
    }
    world.meet(1, 2);
    world[2].restart();
    let all = log(&world[2], None, LogOptions::default());
    assert_eq!(all.iter().rev().map(|entry| entry.version.clone()).collect::<Vec<_>>(), made);
    assert_eq!(
        (all[0].label.as_deref(), all[0].time, all[0].device),
        (Some("turn 29"), 1_029_000, world[1].id())
    );
    assert_eq!(all, log(&world[0], None, LogOptions::default()));

    let pages = std::iter::successors(Some(log(&world[2], None, LogOptions::default().limit(7))), |page| {
        Some(log(&world[2], None, LogOptions::default().limit(7).after(Some(page.last()?.place.clone()))))
    });
    assert_eq!(pages.flatten().collect::<Vec<_>>(), all);
    let narrow = LogOptions::default().since(1_010_000).device(format!("{:.8}", world[0].id()));
    let wanted = |entry: &&LogEntry| {
        entry.time >= 1_010_000 && entry.device == world[0].id() && entry.doc == name("doc 1")
    };
    assert_eq!(log(&world[2], Some("doc 1"), narrow), all.iter().filter(wanted).cloned().collect::<Vec<_>>());
    assert_eq!((world[2].reader().latest().unwrap(), world[2].stats().loads), (all[..2].to_vec(), 0));
}

#[test]
fn a_clock_that_was_once_far_ahead_spoils_no_later_time() {
    let mut world = World::new(2);
    set_clock(&world[1], 9_000_000_000);
    world[1].put("wrong", "text");
    world.meet(0, 1);
    set_clock(&world[1], 2_000_000);
    world[1].put("right", "one");
    world.meet(0, 1);
    set_clock(&world[0], 3_000_000);
    world[0].put("right", "two");
    let times = |entries: Vec<LogEntry>| entries.iter().map(|entry| entry.time).collect::<Vec<_>>();
    assert_eq!(times(log(&world[0], None, LogOptions::default())), [3_000_000, 2_000_000, 9_000_000_000]);
    assert_eq!(times(world[0].reader().latest().unwrap()), [3_000_000, 2_000_000]);
    assert_eq!(text_at(&world[0], "right", 2_500_000).as_deref(), Some("one"));
}

#[test]
fn the_state_at_a_time_is_causally_closed_and_knows_of_deletions() {
    let mut world = World::new(2);
    let mut at = |time, device: usize, action: &dyn Fn(&mut Device)| {
        set_clock(&world[device], time);
        action(&mut world[device]);
        world.meet(0, 1);
    };
    at(10, 0, &|device| drop(device.put("d", "a")));
    at(30, 0, &|device| drop(device.put("d", "ab")));
    // This clock is behind, but the edit builds on the one before.
    at(20, 1, &|device| drop(device.put("d", "abc")));
    at(40, 1, &|device| drop(device.act("d", Action::Delete)));
    at(50, 0, &|device| drop(device.act("d", Action::Restore)));
    at(60, 0, &|device| drop(device.act("d", Action::Delete)));
    for device in &world.devices {
        let texts = [5, 10, 25, 30, 45, 55, 65].map(|time| text_at(device, "d", time).unwrap_or("-".into()));
        assert_eq!(texts, ["-", "a", "a", "abc", "-", "abc", "-"]);
    }
}

#[test]
fn a_fork_is_edited_on_any_device_and_merged_back_as_often_as_one_likes() {
    let mut world = World::new(2);
    let old = world[0].put("essay", "middle").version;
    world[0].put("essay", "middle end");
    let fork = |at| Action::Fork { from: name("essay"), at };
    world[0].act("draft", fork(None)).unwrap();
    world[0].act("old", fork(Some(old))).unwrap();
    assert!(matches!(world[0].act("draft", fork(None)), Err(Error::DocumentExists { .. })));
    world.meet(0, 1);
    for (turn, expected) in [("1", "1middle end1"), ("2", "21middle end12")] {
        world[1].edit("draft", |tx| tx.splice("text", 0, 0, turn));
        let longer = world[0].text("essay") + turn;
        world[0].put("essay", &longer);
        world.meet(0, 1);
        world[0].act("essay", Action::Merge { from: name("draft") }).unwrap();
        assert_eq!(world[0].text("essay"), expected);
    }
    world.meet(0, 1);
    world.assert_in_sync();
    assert_eq!([world[1].text("draft"), world[1].text("old")], ["21middle end", "middle"]);
    world[0].put("other", "unrelated");
    assert!(
        world[0]
            .act("essay", Action::Merge { from: name("other") })
            .unwrap_err()
            .to_string()
            .contains("no history")
    );
}
