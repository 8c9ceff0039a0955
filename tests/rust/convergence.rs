//! Seeded property tests: any edits, in any delivery order, converge.

use loro::{LoroDoc, ToJson};
use parrotlet::Transaction;
use parrotlet_replica::*;
use proptest::{prelude::*, test_runner::RngSeed};

use crate::world::{Device, Seeded, World, json, name};

fn node_ids(nodes: &Value, ids: &mut Vec<String>) {
    for node in nodes.as_list().unwrap_or_default() {
        ids.push(node.get("id").unwrap().as_str().unwrap().into());
        node_ids(node.get("children").unwrap(), ids);
    }
}

/// An edit that is usually valid for `value`.
fn random_edit(random: &Seeded, value: &Value, tx: &mut Transaction, with_tree: bool) {
    let pick = |options: &[&'static str]| options[random.below(options.len())];
    let at = |path: &str| path.split('/').try_fold(value, |value, key| value.get(key));
    let upto = |length: usize| random.below(length + 1) as u64;
    let (list, text, key) =
        (pick(&["list", "m/list"]), pick(&["text", "m/a/text"]), pick(&["m/a", "m/b", "m/a/😀", "m/list"]));
    let items = at(list).and_then(Value::as_list).map_or(0, <[_]>::len);
    let letters = at(text).and_then(Value::as_str).map_or(0, |text| text.chars().count());
    let (item, new) = (
        upto(items.saturating_sub(1)),
        json(pick(&["1", "\"s\"", "null", "[1,[2]]", r#"{"k":{"j":1}}"#, "{}"])),
    );
    let mut nodes = Vec::new();
    value.get("tree").into_iter().for_each(|tree| node_ids(tree, &mut nodes));
    let node = || nodes.get(random.below(nodes.len() + 1)).map(String::as_str);
    match random.below(if with_tree { 15 } else { 12 }) {
        0 => tx.set(key, new),
        1 => tx.delete(key),
        2 => tx.append(list, new),
        3 => tx.insert(list, upto(items), new),
        4 => tx.delete(Path::from(list).join(item)),
        5 => tx.move_item(list, item, upto(items.saturating_sub(1))),
        6 => tx.set(Path::from(list).join(item).join("k"), new),
        7 => tx.set(Path::from(list).join(item), new),
        8 => tx.splice(text, upto(letters), upto(1), pick(&["", "a", "é😀", "long text"])),
        9 => tx.set_text(text, pick(&["", "a long test", "😀 text"])),
        10 => tx.mark(
            text,
            upto(letters / 2)..letters as u64,
            pick(&["bold", "link"]),
            json(pick(&["true", "null"])),
        ),
        11 => tx.increment(pick(&["count", "m/a/count"]), 1),
        12 => drop(tx.create_node("tree", node(), None, json(r#"{"k": 1}"#))),
        13 => tx.move_node("tree", node().unwrap_or("new:0"), node(), Some(0)),
        _ => tx.delete_node("tree", node().unwrap_or("new:0")),
    }
}

/// Makes an edit, sometimes on an older view. Only errors that blame the edit are allowed.
fn edit(device: &mut Device, doc: &str, random: &Seeded, views: &mut Vec<(Value, Version)>, with_tree: bool) {
    views.extend(device.reader().value(&name(doc), &Path::default(), None));
    let view = if random.below(4) == 0 { views.get(random.below(views.len() + 1)) } else { None };
    let value = view.map_or_else(|| device.read(doc, "").unwrap_or_default(), |view| view.0.clone());
    let result = device.try_edit(doc, |tx| {
        tx.base = view.map(|view| view.1.clone());
        (0..=random.below(2)).for_each(|_| random_edit(random, &value, tx, with_tree));
    });
    if let Err(error) = result {
        let blames_the_edit =
            error.to_string().starts_with("operation") || matches!(error, Error::UnknownVersion { .. });
        assert!(blames_the_edit, "{error}");
    }
}

/// What a subscriber does with a change.
fn apply(value: &mut Value, change: &Change, unit: TextUnit) {
    let mut place = value;
    for (index, segment) in change.path.0.iter().enumerate() {
        if *place == Value::Null {
            *place = json("{}");
        }
        place = match (place, segment) {
            (Value::Map(map), Segment::Key(key))
                if change.kind == ChangeKind::Delete && index + 1 == change.path.0.len() =>
            {
                return drop(map.remove(key));
            }
            (Value::Map(map), Segment::Key(key)) => map.entry(key.clone()).or_default(),
            (Value::List(items), Segment::Index(index)) => &mut items[*index as usize],
            other => panic!("{change:?} does not fit {other:?}"),
        };
    }
    match &change.kind {
        ChangeKind::Set(value) => *place = value.clone(),
        ChangeKind::List(steps) => {
            let (mut old, mut new) = (place.as_list().unwrap_or_default().iter().cloned(), Vec::new());
            steps.iter().for_each(|step| match step {
                ListStep::Retain(count) => new.extend(old.by_ref().take(*count as usize)),
                ListStep::Insert(items) => new.extend(items.iter().cloned()),
                ListStep::Delete(count) => old.by_ref().take(*count as usize).for_each(drop),
            });
            new.extend(old);
            *place = new.into();
        }
        ChangeKind::Text(steps) => {
            let (mut old, mut new) = (place.as_str().unwrap_or_default().chars(), String::new());
            let mut take = |mut count: u64| {
                let mut taken = String::new();
                while count > 0 {
                    let c = old.next().unwrap();
                    count -= if unit == TextUnit::Utf16 { c.len_utf16() as u64 } else { 1 };
                    taken.push(c);
                }
                taken
            };
            steps.iter().for_each(|step| match step {
                TextStep::Retain { count, .. } => new += &take(*count),
                TextStep::Insert { text, .. } => new += text,
                TextStep::Delete { count } => drop(take(*count)),
            });
            new.extend(old);
            *place = new.into();
        }
        other => panic!("unexpected {other:?}"),
    }
}

fn without_empty_roots(value: Value) -> String {
    let Value::Map(mut roots) = value else { return "{}".into() };
    roots.retain(|_, root| !["{}", "[]", "\"\"", "0"].contains(&root.to_string().as_str()));
    Value::Map(roots).to_string()
}

fn config() -> ProptestConfig {
    let cases = std::env::var("PROPTEST_CASES").map_or(40, |cases| cases.parse().unwrap());
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Default::default()
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn devices_converge_through_cuts_crashes_deletions_and_purges(seed in 0..1u64 << 32) {
        let (mut world, random, mut views) = (World::seeded(3, seed), Seeded::new(seed), Vec::new());
        for _ in 0..120 {
            let (device, doc) = (random.below(3), ["one", "two"][random.below(2)]);
            match random.below(40) {
                0..22 => edit(&mut world[device], doc, &random, &mut views, true),
                22..29 => (0..random.below(4)).for_each(|_| _ = world.step()),
                29..33 => _ = world.connect(device, (device + 1) % 3),
                33 => world.disconnect_all(),
                34 => {
                    world.disconnect_all();
                    world[device].crash();
                }
                35 => {
                    let folded = world[device].reader().fold(&name(doc)).unwrap();
                    folded.into_iter().for_each(|folded| world[device].replica().compact(folded).unwrap());
                    world[device].commit().unwrap();
                }
                36 => {
                    assert_eq!(world[device].replica().retry(None).unwrap().1, None);
                    world[device].commit().unwrap();
                }
                _ => drop(world[device].act(doc, [Action::Delete, Action::Delete, Action::Restore, Action::Purge][random.below(4)].clone())),
            }
        }
        world.connect(0, 1);
        world.connect(1, 2);
        world.run_until_quiet();
        world.assert_in_sync();
        prop_assert!(world.devices.iter().all(|device| device.stats().pending == 0));
    }

    #[test]
    fn updates_in_any_order_give_what_stock_loro_gives(seed in 0..1u64 << 32) {
        let (mut world, random, mut views) = (World::seeded(3, seed), Seeded::new(seed), Vec::new());
        for _ in 0..50 {
            let device = random.below(3);
            edit(&mut world[device], "d", &random, &mut views, true);
            if random.below(6) == 0 {
                world.meet(device, (device + 1) % 3);
            }
        }
        let local = world.devices.iter().flat_map(|device| &device.log).filter(|made| made.origin == Origin::Local);
        let mut updates: Vec<_> = local.filter_map(|made| made.delta.update.clone()).collect();
        let stock = LoroDoc::new();
        updates.iter().for_each(|update| drop(stock.import(update).unwrap()));
        updates.extend_from_within(..updates.len() / 3);
        random.shuffle(&mut updates);
        let mut fresh = Device::new(seed);
        updates.iter().for_each(|update| drop(fresh.import("d", update).unwrap()));
        [(0, 1), (1, 2), (0, 1)].into_iter().for_each(|(a, b)| world.meet(a, b));
        world.assert_in_sync();
        prop_assert_eq!((fresh.json("d"), fresh.doc_stats("d").waiting), (world[0].json("d"), 0));
        prop_assert_eq!(without_empty_roots(fresh.read("d", "").unwrap()), without_empty_roots(json(&stock.get_deep_value().to_json())));
    }

    #[test]
    fn applying_the_changes_of_each_event_reproduces_the_value(seed in 0..1u64 << 32) {
        let (mut world, random, mut views) = (World::seeded(2, seed), Seeded::new(seed), Vec::new());
        world[0].replica().watch(|_| Some(TextUnit::Utf16));
        let mut followers = [(TextUnit::Scalar, Value::Null), (TextUnit::Utf16, Value::Null)];
        for _ in 0..80 {
            match random.below(7) {
                0 => world.meet(0, 1),
                turn => edit(&mut world[turn % 2], "d", &random, &mut views, false),
            }
            let log = std::mem::take(&mut world[0].log);
            for (unit, followed) in &mut followers {
                log.iter().flat_map(|made| made.changes.counted_in(*unit)).for_each(|change| apply(followed, change, *unit));
                prop_assert_eq!(without_empty_roots(followed.clone()), without_empty_roots(world[0].read("d", "").unwrap_or_default()));
            }
        }
    }
}
