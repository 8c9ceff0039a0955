//! Seeded property tests: any edits, in any delivery order, converge.

use loro::{LoroDoc, ToJson};

use parrotlet_replica::*;
use proptest::prelude::*;

use crate::support::{
    random_edits::{config, edit, undo_or_redo, without_empty_roots},
    world::{Device, Seeded, World, json, name},
};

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
        ChangeKind::Items(steps) => {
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

proptest! {
    #![proptest_config(config())]

    #[test]
    fn devices_converge_through_cuts_crashes_deletions_and_purges(seed in 0..1u64 << 32) {
        let (mut world, random, mut views) = (World::seeded(3, seed), Seeded::new(seed), Vec::new());
        for _ in 0..120 {
            let (device, doc) = (random.below(3), ["one", "two"][random.below(2)]);
            match random.below(40) {
                0..5 => undo_or_redo(&mut world[device], doc, &random),
                5..22 => edit(&mut world[device], doc, &random, &mut views, true),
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
        [(0, 1), (1, 2), (0, 1)].into_iter().for_each(|(a, b)| world.meet(a, b));
        let own_updates = |device: &Device| -> Vec<_> {
            let edits = device.log.iter().filter(|made| made.origin == Origin::Local).map(|made| &made.delta);
            let settlements = device.log.iter().filter_map(|made| made.settlement.as_ref());
            edits.chain(settlements).filter_map(|delta| Some(delta.update.as_ref()?.to_vec())).collect()
        };
        let mut updates: Vec<_> = world.devices.iter().flat_map(own_updates).collect();
        updates.extend_from_within(..updates.len() / 3);
        random.shuffle(&mut updates);
        let shown = |device: &Device| without_empty_roots(device.read("d", "").unwrap());
        let stock = LoroDoc::new();
        let in_stock = |updates: &[Vec<u8>]| {
            updates.iter().for_each(|update| drop(stock.import(update).unwrap()));
            without_empty_roots(json(&stock.get_deep_value().to_json()))
        };
        world.meet_all();
        world.assert_in_sync();
        prop_assert_eq!(shown(&world[0]), in_stock(&updates));

        // A device that gets them in another order settles other heads on the way.
        let mut fresh = Device::new(seed);
        updates.iter().for_each(|update| drop(fresh.import("d", update).unwrap()));
        prop_assert_eq!((shown(&fresh), fresh.doc_stats("d").waiting), (in_stock(&own_updates(&fresh)), 0));
        world[0].import("d", &fresh.reader().export(&name("d"), None, None).unwrap()).unwrap();
        prop_assert_eq!(fresh.json("d"), world[0].json("d"));
    }

    #[test]
    fn applying_the_changes_of_each_event_reproduces_the_value(seed in 0..1u64 << 32) {
        let (mut world, random, mut views) = (World::seeded(2, seed), Seeded::new(seed), Vec::new());
        world[0].replica().watch(|_| Some(TextUnit::Utf16));
        let mut followers = [(TextUnit::Scalar, Value::Null), (TextUnit::Utf16, Value::Null)];
        for _ in 0..80 {
            match random.below(9) {
                0 => world.meet(0, 1),
                1 | 2 => undo_or_redo(&mut world[0], "d", &random),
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
