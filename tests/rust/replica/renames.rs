//! Renaming documents and assets while other devices go on with the old names.

use parrotlet_replica::*;

use crate::support::world::{World, name};

const TEXT: &str = "one\ntwo\n";

/// Three devices in sync, with the document `old`.
fn with_document() -> World {
    let mut world = World::new(3);
    world[0].put("old", "one\n");
    world[0].put("old", TEXT);
    world.meet_all();
    world
}

/// After all have met, each holds exactly these documents, and lists none as deleted.
#[track_caller]
fn assert_holds(world: &mut World, expected: &[(&str, &str)]) {
    world.meet_all();
    world.assert_in_sync();
    let names = world[0].names(Existence::Live);
    let texts: Vec<_> = names.iter().map(|name| world[0].text(name)).collect();
    let found: Vec<_> = names.iter().zip(&texts).map(|(name, text)| (name.as_str(), text.as_str())).collect();
    assert_eq!(found, expected);
    assert_eq!(world[0].names(Existence::Deleted), [""; 0]);
    for device in &world.devices {
        assert_eq!((device.stats().pending, device.stats().failed), (0, 0));
    }
}

fn log_length(world: &World, device: usize, doc: &str) -> usize {
    world[device].reader().log(Some(&name(doc)), &LogOptions::default()).unwrap().len()
}

#[test]
fn a_renamed_document_keeps_its_history_and_its_undo_steps() {
    let mut world = with_document();
    let version = world[0].doc_stats("old").version;
    world[0].rename("old", "new").unwrap();
    assert_holds(&mut world, &[("new", TEXT)]);
    assert_eq!((log_length(&world, 0, "new"), log_length(&world, 2, "new")), (2, 2));
    assert_eq!(world[2].reader().text(&name("new"), &"text".into(), Some(&version)).unwrap().0, TEXT);
    world[0].act("new", Action::Undo { tx_id: None }).unwrap();
    assert_holds(&mut world, &[("new", "one\n")]);
}

#[test]
fn an_edit_made_apart_arrives_under_the_new_name() {
    for meetings in [[(0, 1), (0, 2)], [(1, 2), (0, 2)], [(0, 2), (1, 2)]] {
        let mut world = with_document();
        world[0].rename("old", "new").unwrap();
        world[0].put("new", "zero\none\ntwo\n");
        world[1].put("old", "one\ntwo\nthree\n");
        meetings.into_iter().for_each(|(a, b)| world.meet(a, b));
        assert_holds(&mut world, &[("new", "zero\none\ntwo\nthree\n")]);
    }
}

#[test]
fn an_edit_follows_a_chain_of_renames() {
    let mut world = with_document();
    world[0].rename("old", "middle").unwrap();
    world.meet(0, 1);
    world[1].rename("middle", "new").unwrap();
    world[2].put("old", "one\n2\n");
    assert_holds(&mut world, &[("new", "one\n2\n")]);
}

#[test]
fn two_renames_end_with_the_later_name_and_both_edits() {
    let mut world = with_document();
    for (device, to, text) in [(0, "first", "1\ntwo\n"), (1, "second", "one\n2\n")] {
        world.later()[device].rename("old", to).unwrap();
        world[device].put(to, text);
    }
    assert_holds(&mut world, &[("second", "1\n2\n")]);
}

#[test]
fn the_same_rename_on_two_devices_is_one() {
    let mut world = with_document();
    (0..2).for_each(|device| _ = world[device].rename("old", "new").unwrap());
    assert_holds(&mut world, &[("new", TEXT)]);
    assert_eq!(world[0].conflicts(), []);
}

#[test]
fn a_change_of_case_and_a_rename_back_work() {
    let mut world = with_document();
    world[0].rename("old", "Old").unwrap();
    assert_holds(&mut world, &[("Old", TEXT)]);
    world[1].rename("Old", "old").unwrap();
    world[2].put("Old", "one\n2\n");
    assert_holds(&mut world, &[("old", "one\n2\n")]);
    assert_eq!(log_length(&world, 0, "old"), 3);
}

#[test]
fn two_documents_can_swap_names() {
    let mut world = with_document();
    world[0].put("other", "else\n");
    world.meet_all();
    for (from, to) in [("old", "spare"), ("other", "old"), ("spare", "other")] {
        world.later()[0].rename(from, to).unwrap();
    }
    world[1].put("old", "one\n2\n");
    assert_holds(&mut world, &[("old", "else\n"), ("other", "one\n2\n")]);
}

#[test]
fn documents_that_were_given_each_others_names_apart_merge_as_saves() {
    let made = [("a", "b", "Trip\npassport\n"), ("b", "a", "Trip\npassport\ncharger\n")];
    for order in [[0, 1], [1, 0]] {
        let mut world = World::new(2);
        for device in order {
            let (from, to, text) = made[device];
            world.later()[device].put(from, text);
            world[device].rename(from, to).unwrap();
        }
        // Neither may show Loro's own merge until the other has settled it.
        let link = world.connect(0, 1);
        for from in (0..2).cycle().take(60) {
            world.carry(link, from);
            let to = &world[1 - from];
            for text in to.names(Existence::Live).iter().map(|doc| to.text(doc)) {
                assert!(made.iter().any(|(_, _, saved)| *saved == text), "it shows {text:?}");
            }
        }
        assert_holds(&mut world, &[(made[order[1]].1, made[1].2)]);
    }
}

#[test]
fn using_the_old_name_again_begins_a_new_document() {
    let mut world = with_document();
    world[0].rename("old", "new").unwrap();
    world[0].put("old", "fresh\n");
    world[1].put("old", "one\n2\n");
    assert_holds(&mut world, &[("new", "one\n2\n"), ("old", "fresh\n")]);
    assert_eq!(log_length(&world, 1, "old"), 1);
}

#[test]
fn nothing_is_overwritten() {
    let mut world = with_document();
    world[0].put("taken", "here\n");
    assert!(matches!(world[0].rename("old", "taken"), Err(Error::DocumentExists { .. })));
    assert!(matches!(world[0].rename("none", "new"), Err(Error::NoSuchDocument { .. })));
    assert!(!world[0].rename("old", "old").unwrap().changed);

    world[0].rename("old", "new").unwrap();
    world[1].put("new", "made apart\n");
    world.meet_all();
    world.assert_in_sync();
    let mut lines: Vec<_> = world[2].text("new").lines().map(String::from).collect();
    lines.sort();
    assert_eq!(lines, ["made apart", "one", "two"]);
    assert_eq!(
        Vec::from_iter(world[2].conflicts().iter().map(|conflict| conflict.kind)),
        [ConflictKind::Name]
    );
}

#[test]
fn a_conflict_follows_its_document() {
    let mut world = with_document();
    world[0].put("old", "1\ntwo\n");
    world[1].put("old", "I\ntwo\n");
    world.meet_all();
    let id = world[0].conflicts()[0].id.clone();
    world[2].rename("old", "new").unwrap();
    world.meet(2, 1);
    assert_eq!(
        Vec::from_iter(world[1].conflicts().iter().map(|found| (found.doc.as_str(), &found.id))),
        [("new", &id)]
    );
    world[0].dismiss(Some(&id)).unwrap();
    world.meet_all();
    world.assert_in_sync();
    assert_eq!(world[2].conflicts(), []);
}

#[test]
fn a_purge_covers_former_names() {
    let mut world = with_document();
    world[0].put("old", "the walrus word\n");
    world[0].rename("old", "new").unwrap();
    world.meet_all();
    world[1].act("new", Action::Purge).unwrap();
    assert_holds(&mut world, &[]);
    for device in &mut world.devices {
        device.close();
        assert!(!std::fs::read(device.file()).unwrap().windows(6).any(|bytes| bytes == b"walrus"));
    }
}

/// Three devices in sync, with the asset `old`.
fn with_asset() -> World {
    let mut world = World::new(3);
    world[0].write_asset("old", Some(b"first")).unwrap();
    world.meet_all();
    world
}

#[track_caller]
fn assert_assets(world: &mut World, expected: &[(&str, &str)]) {
    world.meet_all();
    world.assert_in_sync();
    assert_eq!(world[0].conflicts(), []);
    for device in &world.devices {
        assert_eq!(device.asset_names(), Vec::from_iter(expected.iter().map(|(name, _)| *name)));
        expected
            .iter()
            .for_each(|(name, content)| assert_eq!(device.asset(name).unwrap(), content.as_bytes()));
    }
}

#[test]
fn a_renamed_asset_is_not_sent_again() {
    let mut world = with_asset();
    world.transferred.clear();
    world[1].rename_asset("old", "Old").unwrap();
    assert_assets(&mut world, &[("Old", "first")]);
    assert_eq!(world.transferred, [0; 0]);
}

#[test]
fn a_replacement_made_apart_follows_a_renamed_asset() {
    for renames_first in [true, false] {
        let mut world = with_asset();
        for renames in [renames_first, !renames_first] {
            match renames {
                true => world.later()[0].rename_asset("old", "new").unwrap(),
                false => _ = world.later()[1].write_asset("old", Some(b"second")).unwrap(),
            }
        }
        assert_assets(&mut world, &[("new", "second")]);
    }
}

#[test]
fn two_renames_of_an_asset_end_with_one_name_and_none_overwrites() {
    let mut world = with_asset();
    world[0].write_asset("taken", Some(b"other")).unwrap();
    assert!(matches!(world[0].rename_asset("old", "taken"), Err(Error::Invalid { .. })));
    assert!(matches!(world[0].rename_asset("none", "new"), Err(Error::NoSuchAsset { .. })));
    world.later()[0].rename_asset("old", "a").unwrap();
    world.later()[1].rename_asset("old", "b").unwrap();
    assert_assets(&mut world, &[("b", "first"), ("taken", "other")]);
    world[2].write_asset("old", Some(b"new use")).unwrap();
    assert_assets(&mut world, &[("b", "first"), ("old", "new use"), ("taken", "other")]);
}

#[test]
fn two_documents_that_swap_names_keep_the_edits_made_apart() {
    let mut world = World::new(2);
    world[0].put("left", "one\n");
    world[0].put("right", "two\n");
    world.meet_all();
    for (from, to) in [("left", "spare"), ("right", "left"), ("spare", "right")] {
        world[0].rename(from, to).unwrap();
    }
    world[1].put("left", "one\nmore\n");
    world[1].put("right", "two\nless\n");
    assert_holds(&mut world, &[("left", "two\nless\n"), ("right", "one\nmore\n")]);
}

#[test]
fn an_asset_whose_content_has_not_come_keeps_its_name() {
    let mut world = World::new(2);
    world[0].write_asset("old", Some(b"content")).unwrap();
    world.tamper_transfer = Some(Box::new(Vec::clear));
    world.meet(0, 1);
    assert_eq!(world[1].rename_asset("old", "new"), Err(Error::NotHere { asset: "old".into() }));
}
