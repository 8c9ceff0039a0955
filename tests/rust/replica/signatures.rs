//! Signed edits: what keeps a signature valid, and what does not.

use std::collections::BTreeSet;

use loro::{ExportMode, LoroDoc, LoroMap, LoroText, TreeParentId};
use parrotlet_replica::*;
use parrotlet_sync::Message;
use proptest::prelude::*;

use crate::support::{
    random_edits::{config, edit, undo_or_redo},
    world::{Device, Seeded, World, name},
};

/// Newest first.
fn signatures(device: &Device) -> Vec<Signature> {
    let log = device.reader().log(None, &LogOptions::default().limit(10_000)).unwrap();
    log.iter().map(|entry| entry.signature).collect()
}

#[track_caller]
fn assert_all_valid(device: &Device) {
    assert_eq!(device.reader().forgeries().unwrap(), [""; 0]);
    assert_eq!(signatures(device).into_iter().collect::<BTreeSet<_>>(), [Signature::Valid].into());
}

fn compact(device: &mut Device, doc: &str) {
    let folded = device.reader().fold(&name(doc)).unwrap();
    folded.into_iter().for_each(|folded| device.replica().compact(folded).unwrap());
    device.commit().unwrap();
    device.restart();
}

/// Device 1 passes on what device 0 has written, changed by `change`, to device 2.
fn pass_on(world: &mut World, change: impl Fn(&mut Delta) + 'static) {
    world.meet(0, 1);
    world.tamper = Some(Box::new(move |_, bytes| {
        let Ok(Some((space, Message::Batch(mut batch)))) = Message::decode(&bytes) else {
            return vec![bytes];
        };
        batch.docs.iter_mut().for_each(&change);
        vec![Message::Batch(batch).encode(space).unwrap()]
    }));
    world.meet(1, 2);
    world.tamper = None;
}

#[test]
fn a_changed_author_time_or_label_is_named() {
    let changes: [fn(&mut Stamp); 6] = [
        |stamp| stamp.device = Device::new(1).id(),
        |stamp| stamp.wall += 1,
        |stamp| stamp.clock += 1,
        |stamp| stamp.label = Some("approved".into()),
        |stamp| stamp.label = None,
        |stamp| stamp.signature.as_mut().unwrap()[0] ^= 1,
    ];
    for change in changes {
        let mut world = World::new(3);
        world[0].label = Some("draft".into());
        world[0].put("contract", "one\n");
        let version = world[0].put("contract", "one\ntwo\n").version;
        pass_on(&mut world, move |delta| {
            change(delta.stamps.iter_mut().max_by_key(|stamp| stamp.clock).unwrap())
        });

        assert_all_valid(&world[1]);
        assert_eq!(signatures(&world[2]), [Signature::Invalid, Signature::Valid]);
        let forgeries = world[2].reader().forgeries().unwrap();
        assert!(
            forgeries.len() == 1 && forgeries[0].contains(&format!("{version} of \"contract\"")),
            "{forgeries:?}"
        );
    }
}

#[test]
fn changed_content_and_an_edit_moved_to_another_document_are_named() {
    let typed = |text: &str| {
        let doc = LoroDoc::new();
        doc.set_peer_id(7).unwrap();
        doc.get_text("text").push_str(text).unwrap();
        doc.export(ExportMode::all_updates()).unwrap()
    };
    let mut world = World::new(3);
    world[0].import("contract", &typed("pay 10")).unwrap();
    pass_on(&mut world, move |delta| delta.update = delta.update.take().map(|_| typed("pay 99").into()));
    assert_eq!(
        (world[2].text("contract").as_str(), signatures(&world[2])),
        ("pay 99", vec![Signature::Invalid])
    );

    let delta = world[0].replica().delta_for(&name("contract"), &DocState::default()).unwrap();
    let sender = world[0].id();
    world[1]
        .replica()
        .accept_whole(sender, vec![Delta { name: name("other"), ..delta }], |_, taken| taken.map(drop))
        .unwrap();
    world[1].commit().unwrap();
    let forgeries = world[1].reader().forgeries().unwrap();
    assert!(forgeries.len() == 1 && forgeries[0].contains("\"other\""), "{forgeries:?}");
}

#[test]
fn deletions_purges_and_assets_are_signed_and_a_changed_one_is_named() {
    let mut world = World::new(3);
    for (doc, action) in [("deleted", Action::Delete), ("purged", Action::Purge)] {
        world[0].put(doc, "text");
        world[0].act(doc, action).unwrap();
    }
    world[0].write_asset("photo", Some(b"pixels")).unwrap();
    pass_on(&mut world, |delta| delta.state.asset.iter_mut().for_each(|asset| asset.hash.0[0] ^= 1));
    assert_all_valid(&world[1]);
    let kinds = |device: &Device| -> BTreeSet<String> {
        device
            .reader()
            .forgeries()
            .unwrap()
            .iter()
            .map(|found| found.split(" is not as ").next().unwrap().into())
            .collect()
    };
    assert_eq!(kinds(&world[2]), ["the content of asset \"photo\"".into()].into());

    let everything =
        world[1].replica().facts_not_on_relay(crate::support::bucket::relay().address.id(), 100).unwrap();
    let author = world[0].id().0;
    let reattributed = everything.into_iter().filter_map(|mut fact| {
        let at = fact.body.windows(32).position(|bytes| bytes == author)?;
        fact.body[at..at + 32].copy_from_slice(&world[2].id().0);
        Some(fact)
    });
    let reattributed = reattributed.collect();
    world[1].replica().accept_facts(reattributed).unwrap();
    world[1].commit().unwrap();
    let expected =
        ["the content of asset \"photo\"", "the deletion of \"deleted\"", "the purge of \"purged\""];
    assert_eq!(kinds(&world[1]), expected.map(String::from).into());
}

#[test]
fn a_signature_that_was_dropped_on_the_way_is_missing_until_a_peer_has_it() {
    let mut world = World::new(3);
    world[0].put("note", "text");
    world.meet(0, 1);
    world[1].sql().execute("UPDATE stamps SET signature = NULL", []).unwrap();
    world[1].restart();
    world.meet(1, 2);
    assert_eq!(
        (signatures(&world[2]), world[2].reader().forgeries()),
        (vec![Signature::Missing], Ok(Vec::new()))
    );
    world.meet(0, 2);
    assert_all_valid(&world[2]);
}

#[test]
fn it_outlasts_renames_forks_and_merges() {
    let mut world = World::new(3);
    world[0].put("first", "one\n");
    world.meet(0, 1);
    world[0].rename("first", "second").unwrap();
    world[0].put("second", "zero\none\n");
    world[0].rename("second", "third").unwrap();
    world[1].put("first", "one\ntwo\n");
    world[0].act("copy", Action::Fork { from: name("third"), at: None }).unwrap();
    world[0].put("copy", "minus\nzero\none\n");
    world[0].act("third", Action::Merge { from: name("copy") }).unwrap();
    world.meet_all();
    assert_eq!(world[2].text("third"), "minus\nzero\none\ntwo\n");
    world.devices.iter().for_each(assert_all_valid);
}

/// One step of an editor on its own `LoroDoc`. Keys and runs of deletions in both directions are what Loro joins.
fn type_in_host(doc: &LoroDoc, random: &Seeded, caret: &mut usize) {
    let (text, list, movable) =
        (doc.get_text("body"), doc.get_list("plain"), doc.get_movable_list("movable"));
    let tree = doc.get_tree("outline");
    let nodes: Vec<_> =
        tree.nodes().into_iter().filter(|node| tree.is_node_deleted(node).is_ok_and(|is| !is)).collect();
    let node = || nodes.get(random.below(nodes.len() + 1)).copied();
    let any = |length: usize| random.below(length.max(1));
    let floats = [0.0, -0.0, f64::NAN, 1e300, 0.1, 3.0];
    let float = floats[random.below(floats.len())];
    *caret = text.len_unicode().min(*caret);
    let kind = random.below(16);
    for _ in 0..=random.below(3) {
        // Some of these are out of bounds, and then make no operation.
        let _ = match kind {
            0..3 => text.insert(*caret, ["a", "é😀"][random.below(2)]).map(|()| *caret += 1),
            3 => text.delete(caret.saturating_sub(1), 1).map(|()| *caret = caret.saturating_sub(1)),
            4 => text.delete(*caret, 1),
            5 => text.mark(0..*caret, "bold", float).map(|()| *caret = any(*caret)),
            6 => list.push(float).and(list.insert_container(0, LoroMap::new()).map(drop)),
            7 => list.delete(list.len().saturating_sub(1), 1).and(movable.delete(0, 1)),
            8 => movable.push(vec![1_u8, 2]).and(movable.push_container(LoroText::new()).map(drop)),
            9 => movable.mov(any(movable.len()), any(movable.len())),
            10 => {
                movable.set(any(movable.len()), loro::loro_value!({"b": [1, null], "a": true, "c": "text"}))
            }
            11 => doc.get_map("map").insert("key", float).and(doc.get_map("map").delete("key")),
            12 => doc.get_counter("count").increment(if float.is_nan() { -2.0 } else { float }),
            13 => tree.create(TreeParentId::from(node())).map(drop),
            14 => node().map_or(Ok(()), |target| tree.mov(target, TreeParentId::from(node()))),
            _ => node().map_or(Ok(()), |target| tree.delete(target)),
        };
        if random.below(2) == 0 {
            return;
        }
    }
}

proptest! {
    #![proptest_config(config())]

    /// An author signs the operations as they are just after its edit. Others hash them after Loro has joined and split them.
    #[test]
    fn the_canonical_form_of_every_kind_of_operation_is_stable(seed in 0..1_000_000_u64) {
        let (mut world, random, mut views) = (World::seeded(3, seed), Seeded::new(seed), Vec::new());
        let (host, mut caret) = (LoroDoc::new(), 0);
        host.set_peer_id(seed + 1).unwrap();
        world[0].put("doc", "text");
        for _ in 0..90 {
            let device = random.below(2);
            match random.below(20) {
                0..6 => edit(&mut world[device], "doc", &random, &mut views, true),
                6 => undo_or_redo(&mut world[device], "doc", &random),
                7 => world.meet(0, 1),
                8 => compact(&mut world[device], "doc"),
                _ => {
                    let before = host.oplog_vv();
                    type_in_host(&host, &random, &mut caret);
                    world[0].import("doc", &host.export(ExportMode::updates(&before)).unwrap()).unwrap();
                }
            }
        }
        world.meet(0, 1);
        compact(&mut world[1], "doc");
        world.meet(1, 2);
        world.devices.iter().for_each(assert_all_valid);
        compact(&mut world[2], "doc");
        assert_all_valid(&world[2]);
    }
}
