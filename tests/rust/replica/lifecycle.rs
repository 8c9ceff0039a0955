//! Deleting, purging, failed operations, the cache and compaction.

use std::{fs, time::Duration};

use parrotlet_replica::*;

use crate::{
    replica::edits::titled,
    support::world::{Device, World, json, name},
};

fn shared(count: usize) -> World {
    let mut world = World::new(count);
    world[0].put("d", "text");
    (1..count).for_each(|other| world.meet(0, other));
    world
}

#[test]
fn a_deletion_syncs_a_device_that_was_away_revives_nothing_and_restore_undoes_it() {
    let mut world = shared(3);
    world[0].act("d", Action::Delete).unwrap();
    world.meet(0, 1);
    world.meet(2, 1);
    world.meet(2, 0);
    world.assert_in_sync();
    assert_eq!(world[2].names(Existence::Deleted), ["d"]);
    assert!(matches!(world[2].read("d", ""), Err(Error::Deleted { .. })));
    assert!(!world[2].act("d", Action::Delete).unwrap().changed);
    world[2].act("d", Action::Restore).unwrap();
    world.meet(2, 0);
    assert_eq!(world[0].text("d"), "text");
    for action in [Action::Delete, Action::Restore, Action::Purge] {
        assert!(matches!(world[0].act("never", action), Err(Error::NoSuchDocument { .. })));
    }
}

#[test]
fn an_edit_that_the_deleter_had_not_seen_brings_the_whole_document_back() {
    let mut world = shared(3);
    world[0].act("d", Action::Delete).unwrap();
    world[1].put("d", "text and more");
    world.meet(0, 2);
    world.meet(1, 2);
    world.meet(0, 2);
    world.assert_in_sync();
    assert_eq!(world[0].text("d"), "text and more");
}

#[test]
fn deletions_that_together_saw_everything_stand_and_a_write_that_changes_nothing_cancels_them() {
    let mut world = shared(2);
    for device in &mut world.devices {
        device.edit("d", |tx| tx.splice("text", 0, 0, "x"));
        device.act("d", Action::Delete).unwrap();
    }
    world.meet(0, 1);
    assert_eq!(world[0].names(Existence::Deleted), ["d"]);
    assert!(world[0].put("d", "xxtext").changed);
    world.meet(0, 1);
    assert_eq!(world[1].text("d"), "xxtext");
}

#[expect(
    clippy::disallowed_methods,
    reason = "closing the file in this process would release SQLite's locks"
)]
fn holds(device: &Device, secret: &str) -> bool {
    let files = fs::read_dir(device.file().parent().unwrap()).unwrap().map(|entry| entry.unwrap().path());
    // Another process reads them: closing a file here would release SQLite's locks on it.
    std::process::Command::new("grep").args(["-qF", secret]).args(files).status().unwrap().success()
}

#[test]
fn a_purge_erases_the_bytes_on_every_device_frees_the_space_and_frees_the_name() {
    let mut world = shared(2);
    for round in 0..20 {
        world[0].edit("d", |tx| tx.splice("text", 0, 0, format!("hunter2 {round} ").repeat(5000)));
    }
    world.meet(0, 1);
    let size = |device: &mut Device| {
        device.restart();
        fs::metadata(device.file()).unwrap().len()
    };
    let before = size(&mut world[1]);
    assert!(holds(&world[0], "hunter2") && holds(&world[1], "hunter2"));
    world[0].act("d", Action::Purge).unwrap();
    world.meet(0, 1);
    assert!(!holds(&world[0], "hunter2") && !holds(&world[1], "hunter2"));
    assert!(size(&mut world[1]) < before / 4);
    assert!(matches!(world[1].act("d", Action::Restore), Err(Error::NoSuchDocument { .. })));
    world[1].put("d", "text");
    world.meet(0, 1);
    world.assert_in_sync();
    assert_eq!(
        (world[0].text("d").as_str(), world[0].stats().failed, world[1].stats().failed),
        ("text", 0, 0)
    );
}

/// Device 1 has made an edit that device 2 acknowledged, and that a purge by device 0 had not seen.
fn purged_under_an_edit() -> World {
    let mut world = shared(3);
    world[1].edit("d", |tx| tx.splice("text", 0, 0, "seen "));
    world.meet(0, 1);
    world[1].edit("d", |tx| {
        tx.splice("text", 0, 0, "unseen ");
        tx.mark("text", 0..6, "bold", true);
        tx.set("m", json(r#"{"list": [1, {"a": 2}]}"#));
        tx.increment("m/count", 3);
        tx.create_node("m/tree", None, None, titled("node"));
    });
    world.meet(1, 2);
    assert_eq!(world[1].stats().pending, 0);
    world[0].act("d", Action::Purge).unwrap();
    world.meet(0, 1);
    world.meet(0, 2);
    world.assert_in_sync();
    world
}

#[test]
fn an_edit_that_a_purge_had_not_seen_is_set_aside_by_its_author_and_can_be_retried() {
    let mut world = purged_under_an_edit();
    world[1].crash();
    let failed = world[1].reader().queue(0, 10).unwrap();
    assert!(
        matches!(&failed[..], [op] if op.failed && !op.pending && op.reason.as_ref().unwrap().contains("purged")),
        "{failed:?}"
    );
    assert_eq!((world[2].stats().failed, world[1].names(Existence::Live).len()), (0, 0));
    let exported =
        loro::LoroDoc::from_snapshot(&world[1].reader().export_failed(failed[0].id).unwrap()).unwrap();
    assert_eq!(exported.get_text("text").to_string(), "unseen seen text");

    world[1].put("d", "(new)");
    assert_eq!(world[1].replica().retry(Some(failed[0].id)), Ok((1, None)));
    world[1].commit().unwrap();
    world.meet(0, 1);
    assert_eq!((world[0].text("d").as_str(), world[1].stats().failed), ("unseen seen text(new)", 0));
    assert_eq!(world[0].read("d", "m/list"), Ok(json(r#"[1, {"a": 2}]"#)));
    assert_eq!(world[0].read("d", "m/count"), Ok(3.0.into()));
    assert_eq!(super::edits::outline(&world[0].read("d", "m/tree").unwrap()), "node");
    assert_eq!(world[0].reader().runs(&name("d"), &"text".into(), None).unwrap().0[0].text, "unseen");
}

#[test]
fn discarding_drops_what_was_set_aside() {
    let mut world = purged_under_an_edit();
    assert!(matches!(world[1].replica().discard(Some(999)), Err(Error::Invalid { .. })));
    assert_eq!(world[1].replica().discard(None), Ok(1));
    world[1].commit().unwrap();
    assert_eq!((world[1].stats().failed, holds(&world[1], "unseen")), (0, false));
}

#[test]
fn a_purge_from_before_a_merge_erases_nothing_in_the_joined_space() {
    let mut world = World::strangers(2, 0);
    world.devices.iter_mut().for_each(|device| drop(device.put("d", "text")));
    world[1].act("d", Action::Purge).unwrap();
    world.pair(0, 1, Role::Writer);
    world.meet(0, 1);
    world.assert_in_sync();
    assert_eq!(world[1].text("d"), "text");
}

#[test]
fn listing_is_by_prefix_in_pages_and_takes_the_prefix_literally() {
    let mut device = Device::new(0);
    ["a/1", "a/2", "a/😀", "a0", "A/3", "a%", "b"].into_iter().for_each(|doc| drop(device.put(doc, "x")));
    let list = |prefix, after: Option<&str>, limit| {
        let page = device.reader().list(prefix, after.map(name).as_ref(), Existence::Live, limit).unwrap();
        page.iter().map(DocName::as_str).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        [list("a/", None, 2), list("a/", Some("a/2"), 2), list("a%", None, 9)],
        ["a/1 a/2", "a/😀", "a%"]
    );
    assert_eq!(list("a/", Some("A"), 1), "a/1");
}

#[test]
fn the_cache_is_bounded_by_count_by_bytes_and_by_idle_time() {
    let mut world = World::strangers(1, 0);
    let mut cached = |limits, text: &str, idle| {
        world[0].limits = limits;
        world[0].restart();
        world[0].put_many(150, text);
        world.pass(Duration::from_secs(idle));
        world[0].reader().evict_idle();
        world[0].stats().cached
    };
    let default = CacheLimits::default();
    assert_eq!(cached(default, "a", 299), 100);
    assert_eq!(cached(default, "b", 300), 0);
    assert_eq!(cached(CacheLimits { documents: 7, idle: None, ..default }, "c", 100_000), 7);
    assert_eq!(cached(CacheLimits { documents: 0, ..default }, "d", 0), 0);
    assert!((1..10).contains(&cached(CacheLimits { bytes: 400_000, ..default }, &"e".repeat(10_000), 0)));
}

#[test]
fn compaction_keeps_all_history_and_the_updates_that_came_meanwhile() {
    let mut world = shared(2);
    let early = world[0].doc_stats("d").version;
    (0..200).for_each(|_| drop(world[0].edit("d", |tx| tx.splice("text", 0, 0, "x"))));
    let (before, folded) = (world[0].doc_stats("d"), world[0].reader().fold(&name("d")).unwrap().unwrap());
    world[0].edit("d", |tx| tx.splice("text", 0, 200, ""));
    world[0].replica().compact(folded).unwrap();
    world[0].commit().unwrap();
    world[0].crash();
    let after = world[0].doc_stats("d");
    assert_eq!((before.tail, after.tail, after.updates), (201, 1, 202));
    assert!(after.bytes < before.bytes / 10);
    let at = |version| world[0].reader().text(&name("d"), &"text".into(), Some(version)).unwrap().0;
    assert_eq!((at(&early).len(), at(&before.version).len()), (4, 204));
    world[1].put("d", "text, edited long ago");
    world.meet(0, 1);
    assert_eq!(world[0].text("d"), "text, edited long ago");
}

#[test]
fn a_long_history_keeps_its_snapshot_through_a_paste_that_makes_the_next_one_larger() {
    let mut device = Device::new(0);
    let type_and_fold = |device: &mut Device, keys: u64| {
        (0..keys).for_each(|at| drop(device.edit("d", |tx| tx.splice("text", at / 2, 0, "x"))));
        if let Some(folded) = device.reader().fold(&name("d")).unwrap() {
            device.replica().compact(folded).unwrap();
            device.commit().unwrap();
        }
        let first = "SELECT format FROM blobs ORDER BY id LIMIT 1";
        (device.sql().query_one(first, [], |row| row.get::<_, i64>(0)).unwrap(), device.doc_stats("d").tail)
    };
    let snapshot = storage::BlobFormat::Snapshot as i64;
    assert_eq!(type_and_fold(&mut device, 1000), (snapshot, 0));
    let pasted = String::from_iter((0..150u8).map(|seed| blake3::hash(&[seed]).to_string()));
    device.edit("d", |tx| tx.splice("text", 0, 0, &pasted));
    assert_eq!(type_and_fold(&mut device, 20), (snapshot, 21));
    assert_eq!(type_and_fold(&mut device, 300), (snapshot, 0));
}

#[test]
fn a_fold_from_before_a_purge_is_not_stored() {
    let mut device = Device::new(0);
    (0..5).for_each(|_| drop(device.edit("d", |tx| tx.splice("text", 0, 0, "hunter2"))));
    let folded = device.reader().fold(&name("d")).unwrap().unwrap();
    device.act("d", Action::Purge).unwrap();
    device.put("d", "new");
    device.replica().compact(folded).unwrap();
    device.commit().unwrap();
    device.crash();
    assert_eq!((device.text("d").as_str(), holds(&device, "hunter2")), ("new", false));
}

#[test]
fn an_unseen_write_of_the_very_same_first_text_outlives_a_deletion_and_is_set_aside_by_a_purge() {
    let mut world = World::new(2);
    for (doc, text, action) in
        [("rm", "milk", Action::Delete), ("empty", "", Action::Delete), ("purge", "milk", Action::Purge)]
    {
        world.devices.iter_mut().for_each(|device| drop(device.put(doc, text)));
        world[0].act(doc, action).unwrap();
    }
    world.meet(0, 1);
    world.assert_in_sync();
    assert_eq!(
        (world[0].names(Existence::Live), world[0].text("rm").as_str()),
        (vec!["empty".to_owned(), "rm".to_owned()], "milk")
    );
    assert_eq!((world[0].stats().failed, world[1].stats().failed), (0, 1));
    world[0].act("rm", Action::Delete).unwrap();
    world.meet(0, 1);
    assert_eq!(world[1].names(Existence::Deleted), ["rm"]);
}

#[test]
fn a_deletion_from_before_a_merge_deletes_nothing_in_the_joined_space() {
    let mut world = World::strangers(2, 0);
    world.devices.iter_mut().for_each(|device| drop(device.put("d", "text")));
    world[1].act("d", Action::Delete).unwrap();
    world.pair(0, 1, Role::Writer);
    world.meet(0, 1);
    assert_eq!(world[0].text("d"), "text");
}
