//! Many documents in one message, and many edits in one update.

use parrotlet_replica::*;
use parrotlet_sync::Message;

use crate::support::world::{World, name};

/// Enough for a second thread to check them.
const MANY: usize = 200;

#[test]
fn a_damaged_document_in_a_first_sync_is_refused_alone() {
    let mut world = World::new(2);
    world[0].put_many(MANY, "text");
    world.tamper = Some(Box::new(|_, bytes| match Message::decode(&bytes).unwrap().unwrap() {
        (space, Message::Batch(mut batch)) => {
            for delta in batch.docs.iter_mut().filter(|delta| delta.name == name("note-77")) {
                delta.update = Some(delta.update.as_ref().unwrap()[..30].to_vec().into());
            }
            vec![Message::Batch(batch).encode(space).unwrap()]
        }
        _ => vec![bytes],
    }));
    world.meet(0, 1);
    let names = world[1].names(Existence::Live);
    assert_eq!((names.len(), names.contains(&"note-77".into())), (MANY - 1, false));
    assert_eq!(world[0].stats().pending, 1);

    world.tamper = None;
    world.meet(0, 1);
    world.assert_in_sync();
}

#[test]
fn a_walk_finds_documents_in_each_part_of_the_index_and_a_large_node_is_fetched_whole() {
    let mut world = World::new(2);
    world[1].put("theirs", "so that the rest is fetched node by node");
    world[0].put_many(34_000, "text");
    world.meet(0, 1);
    assert_eq!((world[1].stats().documents, world[1].stats().checksum), (34_001, world[0].stats().checksum));

    world.sent.clear();
    ["note-0", "note-33999"].into_iter().for_each(|doc| drop(world[0].put(doc, "changed")));
    world.meet(0, 1);
    assert_eq!(world.bytes_sent_to(1), ["note-0", "note-33999"]);
    assert_eq!(world[1].stats().checksum, world[0].stats().checksum);
}

#[test]
fn a_document_written_while_its_first_sync_is_on_the_way_keeps_both_texts() {
    let mut world = World::new(2);
    world[0].put_many(MANY, "text");
    let link = world.connect(0, 1);
    let is_asked = |world: &World| world.sent.iter().any(|sent| matches!(sent.2, Message::Fetch { .. }));
    assert!((0..20).any(|_| {
        world.carry(link, 0);
        world.carry(link, 1);
        is_asked(&world)
    }));
    world[1].put("note-77", "mine");
    world.run_until_quiet();
    world.assert_in_sync();
    assert!(["mine\ntext 77", "text 77\nmine"].contains(&&*world[0].text("note-77")));
}

#[test]
fn keystrokes_that_share_a_commit_cross_as_one_update_and_stay_apart_in_the_log() {
    let mut world = World::new(2);
    world[0].put("note", "start");
    world.connect(0, 1);
    world.run_until_quiet();
    world.sent.clear();
    for at in 0..50 {
        let mut tx = parrotlet::Transaction::default();
        tx.splice("text", at, 0, "x");
        let edit = Action::Edit { operations: tx.operations, base: None, unit: TextUnit::Scalar };
        world[0].stage("note", edit, None).unwrap();
    }
    world[0].commit().unwrap();
    world.run_until_quiet();

    assert_eq!(world.bytes_sent_to(1), ["note"]);
    assert_eq!((world[1].text("note"), world[0].stats().pending), ("x".repeat(50) + "start", 0));
    let log = |device: usize| world[device].reader().log(None, &LogOptions::default().limit(100)).unwrap();
    let versions = |device| Vec::from_iter(log(device).into_iter().map(|entry| entry.version));
    assert_eq!((versions(1).len(), versions(1)), (51, versions(0)));
}
