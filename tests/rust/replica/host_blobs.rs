//! Bytes to and from a host's own `LoroDoc`.

use loro::{ExportMode, LoroDoc, LoroMap, ToJson};
use parrotlet_replica::*;

use crate::support::{
    data,
    world::{Device, Seeded, World, json, name},
};

fn host(writer: u64) -> LoroDoc {
    let doc = LoroDoc::new();
    doc.set_peer_id(writer).unwrap();
    doc
}

fn update(doc: &LoroDoc, edit: impl FnOnce(&LoroDoc)) -> Vec<u8> {
    let before = doc.oplog_vv();
    edit(doc);
    doc.export(ExportMode::updates(&before)).unwrap()
}

fn typed(doc: &LoroDoc, text: &str) -> Vec<u8> {
    update(doc, |doc| doc.get_text("text").push_str(text).unwrap())
}

#[test]
fn history_writer_ids_and_marks_survive_the_round_trip() {
    let (mut world, editor) = (World::new(2), host(7));
    typed(&editor, "hello");
    let early = editor.oplog_frontiers();
    editor.get_text("text").mark(0..5, "bold", true).unwrap();
    editor.get_list("plain").push(1).unwrap();
    world[0].import("d", &editor.export(ExportMode::Snapshot).unwrap()).unwrap();
    world.meet(0, 1);
    world[1].edit("d", |tx| {
        tx.splice("text", 5, 0, "!");
        tx.append("plain", 2);
        tx.move_item("plain", 1, 0);
    });

    let reader = world[1].reader();
    editor.import(&reader.export(&name("d"), Some(&editor.oplog_vv().encode()), None).unwrap()).unwrap();
    assert_eq!(json(&editor.get_deep_value().to_json()).to_string(), r#"{"plain":[2,1],"text":"hello!"}"#);
    assert_eq!(editor.get_list("plain").len(), 2, "the list is still a plain one");
    assert_eq!(
        loro::VersionVector::decode(&reader.loro_vector(&name("d")).unwrap()).unwrap(),
        editor.oplog_vv()
    );
    let fresh = LoroDoc::from_snapshot(&reader.export(&name("d"), None, None).unwrap()).unwrap();
    assert_eq!(fresh.get_text("text").to_delta(), editor.get_text("text").to_delta());
    assert_eq!(fresh.get_text("text").get_editor_at_unicode_pos(0), Some(7));
    assert_eq!(fresh.fork_at(&early).unwrap().get_text("text").to_string(), "hello");
    assert_eq!(reader.runs(&name("d"), &"text".into(), None).unwrap().0[0].marks["bold"], true.into());
}

#[test]
fn bad_bytes_get_their_own_errors_and_change_nothing() {
    let (mut device, editor) = (Device::new(0), host(7));
    let good = typed(&editor, "hello");
    device.import("d", &good).unwrap();
    let checksum = device.stats().checksum;
    assert_eq!(device.import("d", b""), Err(Error::EmptyBlob));
    for damaged in [&good[..good.len() - 1], b"loro", b"something else entirely"] {
        assert!(matches!(device.import("new", damaged), Err(Error::DamagedBlob { .. })));
    }
    typed(&editor, " world");
    let shallow = editor.export(ExportMode::shallow_snapshot(&editor.oplog_frontiers())).unwrap();
    assert_eq!(device.import("new", &shallow), Err(Error::ShallowSnapshot));
    for vector in [&b""[..], b"\xff\xff", b"\x01\x07\x01", b"\x00junk"] {
        assert!(
            matches!(
                device.reader().export(&name("d"), Some(vector), None),
                Err(Error::DamagedVector { .. })
            ),
            "{vector:?}"
        );
    }
    assert!(
        device.reader().export(&name("d"), Some(&editor.oplog_vv().encode()), None).is_ok(),
        "a vector may be ahead"
    );
    assert!(matches!(device.reader().export(&name("new"), None, None), Err(Error::NoSuchDocument { .. })));
    assert_eq!((device.stats().checksum, device.text("d").as_str()), (checksum, "hello"));
}

#[test]
fn an_update_that_comes_early_waits_through_a_restart_and_compaction() {
    let (mut device, editor) = (Device::new(0), host(7));
    let updates = ["a", "b", "c", "d", "e"].map(|text| typed(&editor, text));
    let early = device.import("d", &updates[4]).unwrap();
    assert_eq!((early.waiting, early.changed, device.names(Existence::Live).len()), (true, false, 0));
    for index in [4, 3, 0, 1] {
        device.import("d", &updates[index]).unwrap();
    }
    assert_eq!((device.text("d").as_str(), device.doc_stats("d").waiting), ("ab", 2));
    let folded = device.reader().fold(&name("d")).unwrap().unwrap();
    device.replica().compact(folded).unwrap();
    device.commit().unwrap();
    device.crash();
    let last = device.import("d", &updates[2]).unwrap();
    assert_eq!((last.waiting, device.text("d").as_str(), device.doc_stats("d").waiting), (false, "abcde", 0));
    assert_eq!(last.version, device.doc_stats("d").version);
}

#[test]
fn a_peer_can_close_the_gap_and_blobs_may_wait_for_each_other() {
    let (mut world, one, two) = (World::new(2), host(1), host(2));
    two.import(&typed(&one, "a")).unwrap();
    let second = typed(&two, "b");
    one.import(&second).unwrap();
    typed(&one, "c");
    let first_and_third = one.export(ExportMode::updates_in_range(vec![loro::IdSpan::new(1, 0, 2)])).unwrap();
    let fourth = typed(&one, "d");

    assert!(world[1].import("d", &fourth).unwrap().waiting);
    assert!(world[0].import("d", &second).unwrap().waiting);
    assert!(!world[0].import("d", &first_and_third).unwrap().waiting);
    world.meet(0, 1);
    assert_eq!(world[0].text("d"), "abcd");
    world.assert_in_sync();
}

#[test]
fn search_text_is_stored_with_its_update_and_syncs() {
    let (mut world, editor) = (World::new(3), host(7));
    let import = |device: &mut Device, blob: &[u8], text: &str| {
        device.act("d", Action::Import { blob: blob.to_vec(), search_text: Some(text.into()) }).unwrap()
    };
    let (first, second) = (typed(&editor, "a"), typed(&editor, "b"));
    import(&mut world[0], &first, "old");
    world.connect(0, 1);
    world.run_until_quiet();
    import(&mut world[0], &second, "new");
    assert!(!import(&mut world[0], &second, "new").changed);
    assert!(!import(&mut world[0], &first, "old").changed);
    world.connect(1, 2);
    world.run_until_quiet();
    world.assert_in_sync();
    assert_eq!(world[2].reader().search_text(&name("d")), Ok(Some("new".into())));
}

#[test]
fn endless_nesting_is_refused() {
    let (mut device, editor) = (Device::new(0), host(7));
    let deep = update(&editor, |doc| {
        drop((0..1000).fold(doc.get_map("m"), |map, _| map.insert_container("m", LoroMap::new()).unwrap()))
    });
    assert!(matches!(device.import("d", &deep), Err(Error::TooDeep { .. })));
    assert_eq!(device.stats().documents, 0);
}

/// A blob with one byte changed, and a checksum that is right again.
fn mutated(blob: &[u8], at: usize, byte: u8) -> Vec<u8> {
    let mut blob = blob.to_vec();
    blob[at] = byte;
    let checksum = xxhash_rust::xxh32::xxh32(&blob[20..], u32::from_le_bytes(*b"LORO"));
    blob[16..20].copy_from_slice(&checksum.to_le_bytes());
    blob
}

#[test]
fn blobs_that_make_loro_panic_are_refused_and_harm_nothing() {
    let (mut world, editor, random) = (World::new(2), host(7), Seeded::new(0));
    let first = update(&editor, |doc| {
        doc.get_text("text").insert(0, "hello").unwrap();
        (0..3).for_each(|item| doc.get_movable_list("list").push(item).unwrap());
    });
    let second = update(&editor, |doc| {
        doc.get_text("text").mark(1..3, "bold", true).unwrap();
        doc.get_text("text").delete(0, 2).unwrap();
        doc.get_movable_list("list").mov(0, 2).unwrap();
        let tree = doc.get_tree("tree");
        tree.create(tree.create(None).unwrap()).unwrap();
    });
    let blobs = [second, editor.export(ExportMode::Snapshot).unwrap()];
    world[0].put("bystander", "unharmed");
    let (mut panics, mut doc) = (0, 0);
    for _ in 0..std::env::var("MUTATIONS").map_or(1500, |count| count.parse().unwrap()) {
        let (name, blob) = (format!("d{doc}"), &blobs[random.below(8) / 7]);
        world[0].import(&name, &first).unwrap();
        let before = (world[0].json(&name), world[0].replica().checksum());
        match world[0]
            .import(&name, &mutated(blob, 22 + random.below(blob.len() - 22), random.below(16) as u8))
        {
            Ok(_) => doc += 1,
            Err(error) => {
                assert!(matches!(error, Error::DamagedBlob { .. } | Error::ShallowSnapshot), "{error}");
                assert_eq!((world[0].json(&name), world[0].replica().checksum()), before);
                panics += usize::from(error.to_string().contains("panicked"));
            }
        }
    }
    assert!(panics > 0, "no blob made Loro panic, so this shows nothing");
    world[0].crash();
    world.meet(0, 1);
    world.assert_in_sync();
    assert_eq!(world[1].text("bystander"), "unharmed");
}

#[test]
fn a_blob_that_aborted_the_process_is_quarantined_and_one_that_a_kill_hit_is_not() {
    let (mut world, mut other) = (World::new(2), Device::new(9));
    world[0].put("bad", "text");
    world[0].put("good", "text");
    let blob = world[0].log[0].delta.update.clone().unwrap();
    other.import("bad", &blob).unwrap();
    let blob_hash = other.notes.lock().unwrap().last_import.unwrap();
    let die = |device: &mut Device, aborted| {
        device.notes.lock().unwrap().tripped = Some(Tripped { blob: blob_hash, aborted });
        device.crash();
    };
    for expected in [true, true, false] {
        die(&mut other, false);
        assert_eq!(other.import("bad", &blob).is_ok(), expected);
    }

    die(&mut world[1], true);
    world[1].crash();
    world.meet(0, 1);
    assert_eq!((world[1].names(Existence::Live), world[0].stats().pending), (vec!["good".to_owned()], 1));
    world[1].replica().retry(None).unwrap();
    world[1].commit().unwrap();
    world.meet(0, 1);
    world.assert_in_sync();
}

#[test]
fn every_fixture_gives_its_expected_value_on_both_devices() {
    let concurrent = ["concurrent-right.ts.blob", "concurrent-left.ts.blob", "concurrent-base.ts.blob"];
    let cases: [(&[&str], &str); 5] = [
        (&["snapshot.blob"], "snapshot.deep.json"),
        (&["updates.blob"], "snapshot.deep.json"),
        (&["runtime-snapshot.ts.blob"], "runtime.expected.json"),
        (&["runtime-updates.ts.blob"], "runtime.expected.json"),
        (&concurrent, "concurrent.expected.json"),
    ];
    let (mut world, read) = (World::new(2), |file: &str| data::read(&format!("loro/{file}")));
    let Some(shallow) = read("shallow.ts.blob") else { return };
    assert_eq!(world[0].import("shallow", &shallow), Err(Error::ShallowSnapshot));
    for (blobs, expected) in cases {
        blobs.iter().for_each(|blob| drop(world[0].import(blobs[0], &read(blob).unwrap()).unwrap()));
        world.meet(0, 1);
        world[1].crash();
        let expected = json(str::from_utf8(&read(expected).unwrap()).unwrap()).to_string();
        assert_eq!(
            (world[0].json(blobs[0]), world[1].json(blobs[0])),
            (expected.clone(), expected),
            "{}",
            blobs[0]
        );
    }
}
