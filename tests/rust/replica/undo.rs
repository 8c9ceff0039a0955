//! Undo, redo and revert, and pruning the queue.

use loro::{ExportMode, LoroDoc, LoroList, LoroText};
use parrotlet_replica::*;
use proptest::prelude::*;

use crate::support::{
    random_edits::{config, edit, undo_or_redo, without_empty_roots},
    world::{Device, Seeded, World, json, name},
};

const UNDO: Action = Action::Undo { tx_id: None };

fn without_node_ids(value: &mut Value) {
    match value {
        Value::List(items) => items.iter_mut().for_each(without_node_ids),
        Value::Map(entries) => {
            entries.retain(|key, _| !["id", "parent", "fractional_index"].contains(&key.as_str()));
            entries.values_mut().for_each(without_node_ids);
        }
        _ => {}
    }
}

/// The value with its texts' marks, but for empty roots and node ids.
fn content(device: &Device) -> String {
    let mut value = device.read("d", "").unwrap_or_default();
    without_node_ids(&mut value);
    let runs = |path: &str| {
        device.reader().runs(&name("d"), &path.into(), None).map(|read| read.0).unwrap_or_default()
    };
    format!("{} {:?}", without_empty_roots(value), ["text", "m/a/text"].map(runs))
}

fn undo(device: &mut Device) -> String {
    device.act("d", UNDO).unwrap();
    without_empty_roots(device.read("d", "").unwrap())
}

fn stack(device: &Device) -> UndoStack {
    device.reader().undo_stack(&name("d"), usize::MAX).unwrap()
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn undoing_and_redoing_pass_through_each_earlier_value_across_restarts(seed in 0..1u64 << 32) {
        let (mut device, random) = (Device::new(seed), Seeded::new(seed));
        let (mut values, mut at, mut versions) = (vec![content(&device)], 0, Vec::new());
        for turn in 0..150 {
            let steps = stack(&device).undo.len();
            // At the end all is undone, and then all redone.
            let (action, choice) = ([UNDO, Action::Redo], if turn < 60 { random.below(12) } else { usize::from(turn >= 105) });
            match choice {
                0 | 2 if at > 0 => at -= device.act("d", action[0].clone()).map(|_| 1).unwrap(),
                1 if at + 1 < values.len() => at += device.act("d", action[1].clone()).map(|_| 1).unwrap(),
                0..=2 => prop_assert!(device.act("d", action[choice % 2].clone()).is_err()),
                3 => if random.below(2) == 0 { device.restart() } else { device.crash() },
                4 if !versions.is_empty() => {
                    let (version, value): &(Version, String) = &versions[random.below(versions.len())];
                    device.act("d", Action::Revert { version: version.clone() }).unwrap();
                    prop_assert_eq!(&content(&device), value);
                }
                _ => edit(&mut device, "d", &random, &mut Vec::new(), true),
            }
            if choice > 3 && stack(&device).undo.len() > steps {
                at += 1;
                values.splice(at.., [content(&device)]);
                versions.push((device.reader().version(&name("d")).unwrap(), content(&device)));
            }
            prop_assert_eq!(&content(&device), &values[at], "turn {}", turn);
        }
    }

    #[test]
    fn all_that_another_device_wrote_in_between_survives_undoing_everything(seed in 0..1u64 << 32) {
        let (mut world, random) = (World::seeded(2, seed), Seeded::new(seed));
        world.connect(0, 1);
        let tokens = |device: &Device| -> Vec<char> {
            let mut found: Vec<_> = device.json("d").chars().filter(|c| ('一'..'龥').contains(c)).collect();
            found.sort_unstable();
            found
        };
        world[1].edit("d", |tx| tx.set("other", json("{}")));
        for token in ('一'..).take(40).map(String::from) {
            world.run_until_quiet();
            match random.below(4) {
                0 => undo_or_redo(&mut world[0], "d", &random),
                _ => edit(&mut world[0], "d", &random, &mut Vec::new(), true),
            }
            world.run_until_quiet();
            let node = world[1].read("d", "tree").ok();
            let node = node.as_ref().and_then(|nodes| nodes.as_list()?.first()?.get("id")?.as_str());
            let _ = world[1].try_edit("d", |tx| match random.below(7) {
                0 => tx.splice("text", random.below(4) as u64, 0, token),
                1 => tx.splice("m/a/text", random.below(4) as u64, 0, token),
                2 => tx.insert(["list", "m/list"][random.below(2)], random.below(3) as u64, token),
                3 => tx.set(["m/b", "m/a/😀", "list/0/k", "list/1"][random.below(4)], token),
                4 => drop(tx.create_node("tree", node, None, [("k", token.into())])),
                _ => tx.set(Path::from("tree").join(node.unwrap_or("none")).join("k"), token),
            });
        }
        world.run_until_quiet();
        while !stack(&world[0]).undo.is_empty() {
            let before = tokens(&world[0]);
            let step = stack(&world[0]).undo.len();
            world[0].act("d", UNDO).unwrap();
            let after = tokens(&world[0]);
            prop_assert!(before.iter().all(|token| after.contains(token)), "step {}: {:?} became {:?}", step, before, after);
        }
        world.run_until_quiet();
        world.assert_in_sync();
        // A saved line stays whole once another device has written in it. All that was typed goes.
        let json = world[0].json("d");
        let is_written_in = |text: &str| text.chars().any(|c| ('一'..'龥').contains(&c));
        prop_assert!(json.split('"').all(|text| !text.contains("long") || is_written_in(text)), "{}", json);
        prop_assert!(!json.contains("long text"), "{}", json);
    }
}

#[test]
fn undo_finds_its_edit_wherever_others_have_moved_it_and_syncs() {
    let mut world = World::new(2);
    world[1].edit("d", |tx| {
        tx.set("text", "one two three");
        tx.set("list", json("[1, 2, 3]"));
    });
    world.meet(0, 1);
    world[0].edit("d", |tx| {
        tx.splice("text", 7, 6, "");
        tx.splice("text", 3, 0, " and");
        tx.append("list", 4);
        tx.delete("list/1");
        tx.set("m", json(r#"{"mine": 1, "both": 1}"#));
        tx.increment("count", 5);
    });
    world.meet(0, 1);
    world[1].edit("d", |tx| {
        tx.set_text("text", "0 one and 2");
        tx.move_item("list", 2, 0);
        tx.set("m/both", 2);
        tx.increment("count", 2);
    });
    world.meet(0, 1);
    assert_eq!(undo(&mut world[0]), r#"{"count":2,"list":[1,2,3],"m":{"both":2},"text":"0 one 2 three"}"#);
    assert!(matches!(world[0].act("d", UNDO), Err(Error::NothingToUndo { .. })));
    world.meet(0, 1);
    world.assert_in_sync();
}

#[test]
fn a_later_write_of_the_same_value_by_someone_else_is_not_overwritten() {
    let mut world = World::new(2);
    world[0].edit("d", |tx| tx.set("m/key", "x"));
    world.meet(0, 1);
    world[1].edit("d", |tx| tx.set("m/key", "y"));
    world[1].edit("d", |tx| tx.set("m/key", "x"));
    world.meet(0, 1);
    assert_eq!(undo(&mut world[0]), r#"{"m":{"key":"x"}}"#);
}

#[test]
fn a_chosen_transaction_is_undone_unless_a_later_one_touched_its_place() {
    let mut device = Device::new(0);
    let mut edit = |id: &str, build: &dyn Fn(&mut parrotlet::Transaction)| {
        device.edit("d", |tx| {
            tx.tx_id = id.parse().ok();
            build(tx);
        })
    };
    edit("first", &|tx| tx.splice("text", 0, 0, "first"));
    edit("second", &|tx| tx.splice("text", 5, 0, " second"));
    edit("key", &|tx| tx.set("m/key", 1));
    edit("later", &|tx| tx.set("m/key", 2));
    edit("typo", &|tx| tx.splice("text", 8, 0, "x"));
    let mut undo = |id: &str| device.act("d", Action::Undo { tx_id: id.parse().ok() });
    for touched in ["second", "key"] {
        assert!(matches!(undo(touched), Err(Error::UndoConflict { .. })));
    }
    undo("first").unwrap();
    for gone in ["first", "unknown"] {
        assert!(matches!(undo(gone), Err(Error::NothingToUndo { .. })));
    }
    assert_eq!(device.json("d"), r#"{"m":{"key":2},"text":" sexcond"}"#);
    device.act("d", Action::Redo).unwrap();
    assert_eq!(device.text("d"), "first sexcond");
}

#[test]
fn typing_in_a_group_is_one_labelled_step_around_others_edits() {
    let mut world = World::new(2);
    world[0].put("d", "start ");
    (world[0].label, world[0].group) = (Some("Typing".into()), Some("1".into()));
    for (position, letter) in (6..).zip(["a", "b", "c"]) {
        world[0].edit("d", |tx| tx.splice("text", position, 0, letter));
        world.meet(0, 1);
        world[1].edit("d", |tx| tx.splice("text", position + 1, 0, "-"));
        world.meet(0, 1);
    }
    (world[0].label, world[0].group) = (None, None);
    let labels = |steps: Vec<UndoStep>| steps.into_iter().map(|step| step.label).collect::<Vec<_>>();
    assert_eq!(labels(stack(&world[0]).undo), [Some("Typing".into()), None]);
    assert_eq!(undo(&mut world[0]), r#"{"text":"start ---"}"#);
    assert_eq!(labels(stack(&world[0]).redo), [Some("Typing".into())]);
    world[0].put("d", "new");
    assert!(matches!(world[0].act("d", Action::Redo), Err(Error::NothingToRedo { .. })));
}

#[test]
fn a_hosts_own_updates_and_containers_are_undone_and_redone() {
    let (mut device, host, mut values) = (Device::new(0), LoroDoc::new(), vec!["{}".to_owned()]);
    let list = host.get_map("m").insert_container("list", LoroList::new()).unwrap();
    let text = list.push_container(LoroText::new()).unwrap();
    let steps: [&dyn Fn(); 4] = [
        &|| text.insert(0, "one").unwrap(),
        &|| text.insert(3, " two").unwrap(),
        &|| list.delete(0, 1).unwrap(),
        &|| host.get_map("m").delete("list").unwrap(),
    ];
    for step in steps {
        step();
        device.import("d", &host.export(ExportMode::all_updates()).unwrap()).unwrap();
        values.push(without_empty_roots(device.read("d", "").unwrap()));
    }
    values.iter().rev().skip(1).for_each(|value| assert_eq!(undo(&mut device), *value));
    for value in &values[1..] {
        device.act("d", Action::Redo).unwrap();
        assert_eq!(without_empty_roots(device.read("d", "").unwrap()), *value);
    }
}

#[test]
fn deleting_and_restoring_are_steps_and_a_purge_ends_them_all() {
    let mut device = Device::new(0);
    device.put("d", "text");
    device.act("d", Action::Delete).unwrap();
    for (action, existence) in [
        (UNDO, Existence::Live),
        (Action::Redo, Existence::Deleted),
        (Action::Restore, Existence::Live),
        (UNDO, Existence::Deleted),
    ] {
        device.act("d", action).unwrap();
        assert_eq!(device.doc_stats("d").existence, existence);
    }
    device.act("d", Action::Purge).unwrap();
    device.put("d", "new");
    assert_eq!(undo(&mut device), "{}");
    assert!(matches!(device.act("d", UNDO), Err(Error::NothingToUndo { .. })));
}

#[test]
fn past_the_depth_rows_are_pruned_and_pending_ones_shrink_to_a_range() {
    let mut world = World::new(2);
    world[0].limits.undo_depth = 5;
    world[0].restart();
    let first = |tx: &mut parrotlet::Transaction| {
        tx.tx_id = "first".parse().ok();
        tx.increment("n", 1);
    };
    let receipt = world[0].edit("d", first);
    (1..100).for_each(|_| drop(world[0].edit("d", |tx| tx.increment("n", 1))));
    let count = |device: &Device, table: &str| -> u32 {
        device.sql().query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get(0)).unwrap()
    };
    assert_eq!((count(&world[0], "client_ops"), world[0].stats().pending), (6, 6));
    assert_eq!(world[0].edit("d", first), receipt);
    assert_eq!((0..9).filter(|_| world[0].act("d", UNDO).is_ok()).count(), 5);
    assert_eq!(world[0].json("d"), r#"{"n":95}"#);

    world.meet(0, 1);
    world.pass(std::time::Duration::from_secs(25 * 60 * 60));
    (0..6).for_each(|_| drop(world[0].edit("d", |tx| tx.increment("n", 1))));
    world.meet(0, 1);
    world[0].edit("d", |tx| tx.increment("n", 1));
    assert_eq!((count(&world[0], "client_ops"), world[0].stats().pending), (5, 1));
    assert!(count(&world[0], "outcomes") < 20);
}
