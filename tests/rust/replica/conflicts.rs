//! What overlapped is listed on every device, until someone deals with it.

use loro::{ExportMode, LoroDoc, LoroMap};
use parrotlet_replica::*;

use crate::support::world::{World, json, name};

/// Three devices in sync, of which the first two changed one word differently. Device 1 was later.
fn with_text_conflict() -> (World, Conflict) {
    let mut world = World::new(3);
    world[0].put("d", "# Bill\npay 100\nend\n");
    world.meet_all();
    world.later()[0].put("d", "# Bill\npay 150\nend\n");
    world.later()[1].put("d", "# Bill\npay 200\nend\n");
    let conflict = only_conflict(&mut world);
    (world, conflict)
}

#[track_caller]
fn only_conflict(world: &mut World) -> Conflict {
    world.meet_all();
    world.assert_in_sync();
    let conflicts = world[0].conflicts();
    assert_eq!((conflicts.len(), world[0].stats().conflicts), (1, 1), "{conflicts:?}");
    conflicts[0].clone()
}

#[track_caller]
fn assert_none_left(world: &mut World) {
    world.meet_all();
    world.assert_in_sync();
    assert_eq!((world[0].conflicts(), world[0].stats().conflicts), (vec![], 0));
}

#[test]
fn a_conflict_has_both_sides_with_who_and_when() {
    let (world, conflict) = with_text_conflict();
    assert_eq!(
        (conflict.doc.as_str(), conflict.path, conflict.kind),
        ("d", "text".into(), ConflictKind::Text)
    );
    assert_eq!((conflict.mine, conflict.mine_device), ("pay 200".into(), Some(world[1].id())));
    assert_eq!((conflict.theirs, conflict.device), ("pay 150".into(), Some(world[0].id())));
    assert_eq!(conflict.mine_time, conflict.time + 1000);
    for device in &world.devices {
        let told: Vec<_> =
            device.log.iter().flat_map(|commit| &commit.conflicts).map(|told| &told.id).collect();
        assert_eq!(told, [&conflict.id]);
    }
}

#[test]
fn a_conflict_outlasts_restarts_compaction_and_edits_elsewhere_and_reaches_a_new_device() {
    let (mut world, conflict) = with_text_conflict();
    let text = world[2].text("d");
    world[2].put("d", &format!("new top\n{}", text.replace("end", "the end")));
    let folded = world[2].reader().fold(&name("d")).unwrap().unwrap();
    world[2].replica().compact(folded).unwrap();
    world[2].restart();
    world.devices.push(crate::support::world::Device::new(77));
    world.pair(0, 3, Role::Reader);
    assert_eq!(only_conflict(&mut world), conflict);
}

#[test]
fn editing_its_place_ends_a_conflict_everywhere() {
    for chosen in ["# Bill\npay 150\nend\n", "# Bill\npay 200\nend\n", "# Bill\npay 175\nend\n", ""] {
        let (mut world, _) = with_text_conflict();
        world[2].put("d", chosen);
        assert_none_left(&mut world);
        assert_eq!(world[0].text("d"), chosen);
    }
}

#[test]
fn a_dismissal_reaches_every_device_and_changes_no_content() {
    let (mut world, conflict) = with_text_conflict();
    let (text, checksum) = (world[0].text("d"), world[0].stats().checksum);
    assert_eq!(world[2].dismiss(Some(&conflict.id[..6])), Ok(1));
    world.meet(2, 1);
    world.meet(1, 0);
    assert_eq!(world[0].conflicts(), []);
    assert_none_left(&mut world);
    assert_eq!((world[0].text("d"), world[0].stats().checksum), (text, checksum));
    assert_eq!(world[0].dismiss(Some(&conflict.id)), Ok(0));
    for wrong in ["0123456789abcdef", "", "a", "no such"] {
        assert!(matches!(world[0].dismiss(Some(wrong)), Err(Error::Invalid { .. })), "{wrong}");
    }
}

#[test]
fn the_same_overlap_on_another_day_is_a_new_conflict() {
    let (mut world, first) = with_text_conflict();
    world[0].put("d", "# Bill\npay 100\nend\n");
    assert_none_left(&mut world);
    world.later()[0].put("d", "# Bill\npay 150\nend\n");
    world.later()[1].put("d", "# Bill\npay 200\nend\n");
    assert_ne!(only_conflict(&mut world).id, first.id);
}

#[test]
fn a_deleted_document_hides_its_conflicts_and_a_purge_erases_them() {
    let (mut world, conflict) = with_text_conflict();
    world[2].act("d", Action::Delete).unwrap();
    assert_none_left(&mut world);
    world[1].act("d", Action::Restore).unwrap();
    assert_eq!(only_conflict(&mut world), conflict);
    world[0].act("d", Action::Purge).unwrap();
    assert_none_left(&mut world);
    for device in &mut world.devices {
        assert_eq!(device.stats().failed, 0);
        device.close();
        let file = std::fs::read(device.file()).unwrap();
        assert!(!file.windows(7).any(|bytes| bytes == b"pay 150"));
    }
}

#[test]
fn a_value_that_lost_in_a_map_is_a_conflict_until_the_key_is_set() {
    let mut world = World::new(2);
    world[0].set("d", "task", r#"{"due":"May","owner":"Kim"}"#);
    world.meet_all();
    world[0].set("d", "task/due", r#""June""#);
    world.later()[1].set("d", "task/due", r#""July""#);
    (0..2).for_each(|device| _ = world[device].set("d", "task/owner", r#""Lee""#));
    let conflict = only_conflict(&mut world);
    assert_eq!((conflict.path, conflict.kind), ("task/due".into(), ConflictKind::Value));
    assert_eq!(conflict.mine, world[0].read("d", "task/due").unwrap());
    let mut sides = [conflict.mine.to_string(), conflict.theirs.to_string()];
    sides.sort();
    assert_eq!(sides, [r#""July""#, r#""June""#]);
    world[0].set("d", "task/due", r#""August""#);
    assert_none_left(&mut world);
}

#[test]
fn a_container_that_anothers_hid_is_a_conflict() {
    let mut world = World::new(2);
    for (device, word) in ["fig", "yam"].into_iter().enumerate() {
        let host = LoroDoc::new();
        host.set_peer_id(device as u64 + 1).unwrap();
        host.get_map("root").insert_container("inner", LoroMap::new()).unwrap().insert(word, 1).unwrap();
        world[device].import("d", &host.export(ExportMode::all_updates()).unwrap()).unwrap();
    }
    let conflict = only_conflict(&mut world);
    assert_eq!(
        (conflict.path, conflict.mine, conflict.theirs),
        ("root/inner".into(), json(r#"{"yam":1}"#), json(r#"{"fig":1}"#))
    );
}

#[test]
fn an_edit_inside_what_another_deleted_is_a_conflict() {
    for (removed, edited) in [("root/trip", "root/trip/city"), ("items/0", "items/0/city")] {
        let mut world = World::new(2);
        world[0].set("d", "root/trip", r#"{"city":"Oslo"}"#);
        world[0].set("d", "items", r#"[{"city":"Oslo"}]"#);
        world.meet_all();
        world[0].edit("d", |tx| tx.delete(removed));
        world[1].set("d", edited, r#""Bergen""#);
        let conflict = only_conflict(&mut world);
        assert_eq!(conflict.kind, ConflictKind::Deleted);
        let sides = [conflict.mine, conflict.theirs];
        assert!(sides.contains(&Value::Null) && sides.contains(&json(r#"{"city":"Bergen"}"#)), "{sides:?}");
    }
}

#[test]
fn both_contents_of_an_asset_replaced_apart_are_kept() {
    for meetings in [[(0, 1), (0, 2)], [(0, 2), (1, 2)], [(1, 2), (0, 2)]] {
        let mut world = World::new(3);
        world[0].write_asset("scans/a.pdf", Some(b"first")).unwrap();
        world.meet_all();
        world.later()[0].write_asset("scans/a.pdf", Some(b"earlier")).unwrap();
        world.later()[1].write_asset("scans/a.pdf", Some(b"later")).unwrap();
        meetings.into_iter().for_each(|(a, b)| world.meet(a, b));
        let conflict = only_conflict(&mut world);
        let kept_as = format!("scans/a (conflict {:.8}).pdf", blake3::hash(b"earlier").to_hex().as_str());
        assert_eq!((conflict.doc.as_str(), conflict.kind), ("scans/a.pdf", ConflictKind::Asset));
        assert_eq!(
            (conflict.theirs.get("name"), conflict.device),
            (Some(&kept_as.as_str().into()), Some(world[0].id()))
        );
        for device in &world.devices {
            assert_eq!(device.asset_names(), [&kept_as, "scans/a.pdf"]);
            assert_eq!(
                [device.asset(&kept_as), device.asset("scans/a.pdf")],
                [Ok(b"earlier".into()), Ok(b"later".into())]
            );
        }
        world[2].write_asset(&kept_as, None).unwrap();
        assert_none_left(&mut world);
    }
}

#[test]
fn an_asset_replaced_in_turn_or_by_the_same_content_is_no_conflict() {
    let mut world = World::new(3);
    world[0].write_asset("a", Some(b"1")).unwrap();
    world.meet_all();
    for (device, content) in [(0, b"2"), (1, b"3"), (0, b"4")] {
        world.later()[device].write_asset("a", Some(content)).unwrap();
        world.meet(0, 1);
    }
    (0..2).for_each(|device| _ = world.later()[device].write_asset("a", Some(b"5")).unwrap());
    assert_none_left(&mut world);
    assert_eq!(world[2].asset_names(), ["a"]);
}
