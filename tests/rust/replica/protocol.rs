//! The conversation between peers, in memory.

use std::time::Duration;

use parrotlet_replica::*;
use parrotlet_sync::{Ack, Barrier, Batch, Hello, Message, Update};

use crate::support::world::{World, name};

#[test]
fn edits_made_apart_merge_and_later_ones_are_pushed() {
    let mut world = World::new(2);
    world[0].put("todo", "milk\n");
    world.meet(0, 1);
    world[0].put("todo", "eggs\nmilk\n");
    world[1].put("todo", "milk\ntea\n");
    world.connect(0, 1);
    world.run_until_quiet();
    assert_eq!(world[1].text("todo"), "eggs\nmilk\ntea\n");

    world.sent.clear();
    world[1].put("todo", "eggs\n");
    world.run_until_quiet();
    assert_eq!(world[0].text("todo"), "eggs\n");
    assert!(
        world.sent.iter().all(|sent| matches!(sent.2, Message::Update(_) | Message::Ack(_))),
        "{:?}",
        world.sent
    );
    world.assert_in_sync();
}

#[test]
fn one_change_among_thousands_is_found_without_loading_the_rest() {
    let mut world = World::new(2);
    world[0].put_many(5000, "text");
    world.meet(0, 1);
    assert_eq!(world[0].stats().loads, 0, "a first sync sends single updates as they are stored");
    world.devices.iter_mut().for_each(|device| device.restart());
    world[0].put("note-77", "changed");
    (world.bytes, world.sent) = (0, Vec::new());
    world.meet(0, 1);
    assert_eq!((world[0].stats().loads, world[1].stats().loads), (1, 1));
    assert_eq!(world.bytes_sent_to(1), ["note-77"]);
    assert!(world.bytes < 6000, "{} bytes", world.bytes);
    assert_eq!(world[1].text("note-77"), "changed");
}

#[test]
fn the_same_texts_imported_apart_are_held_once_and_not_sent() {
    let mut world = World::strangers(2, 0);
    world.devices.iter_mut().for_each(|device| device.put_many(50, "same"));
    world.devices.iter_mut().for_each(|device| drop(device.put("empty", "")));
    world.pair(0, 1, Role::Admin);
    world.meet(0, 1);
    assert_eq!(world[1].text("note-7"), "same 7");
    assert_eq!(world.bytes_sent_to(0).len() + world.bytes_sent_to(1).len(), 0);
    assert_eq!((world[0].stats().pending, world[1].stats().pending), (0, 0));
    world.assert_in_sync();
}

/// Copies one CBOR item, adding a field to each map whose keys are text.
fn extend_item(source: &mut &[u8], out: &mut Vec<u8>) {
    let (major, short) = (source[0] >> 5, source[0] & 31);
    let (head, rest) = source.split_at(1 + if short < 24 || short == 31 { 0 } else { 1 << (short - 24) });
    let count = if short < 24 {
        short.into()
    } else {
        head[1..].iter().fold(0, |sum, byte| sum << 8 | usize::from(*byte))
    };
    *source = rest;
    let has_fields = major == 5 && (1..23).contains(&short) && rest[0] >> 5 == 3;
    out.extend(head);
    match major {
        2 | 3 => {
            out.extend(&rest[..count]);
            *source = &rest[count..];
        }
        4 | 5 => {
            assert_ne!(short, 31, "the protocol's page promises definite lengths");
            if has_fields {
                *out.last_mut().unwrap() += 1;
                let field =
                    crate::support::world::json(r#"{"from_the_future": {"a": [1, 2.5, null, {"b": "c"}]}}"#);
                out.extend(&cbor::encode(&field).unwrap()[1..]);
            }
            (0..count * usize::from(major - 3)).for_each(|_| extend_item(source, out));
        }
        _ => {}
    }
}

fn extended(mut message: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    while !message.is_empty() {
        extend_item(&mut message, &mut out);
    }
    out
}

#[test]
fn a_peer_that_sends_unknown_messages_and_fields_still_syncs() {
    let hello = cbor::encode(&Hello { version: 7, capabilities: vec!["telepathy".into()], run: 5 }).unwrap();
    assert_eq!(cbor::decode::<Hello>(&extended(&hello)).unwrap().run, 5);

    let mut world = World::new(3);
    world.tamper = Some(Box::new(|_, message| {
        let unknown = |space: Option<SpaceId>| {
            [cbor::encode(&("telepathy", space)).unwrap(), vec![0xa1, 0x61, b'x', 0xf6]].concat()
        };
        let longer = extended(&message);
        assert!(longer.len() > message.len() || message.ends_with(&[0xa0]));
        vec![unknown(None), longer, unknown(Some(SpaceId::default()))]
    }));
    world[1].put_many(100, "one");
    world[2].put("note-1", "two");
    world[2].act("note-1", Action::Delete).unwrap();
    world.meet(1, 2);
    world.connect(0, 2);
    world.connect(0, 1);
    world.run_until_quiet();
    world[0].put("note-2", "live");
    world[0].put_many(100, "changed");
    world.run_until_quiet();
    world.assert_in_sync();
    assert_eq!(world[2].text("note-99"), "changed 99");
}

#[test]
fn pending_clears_when_a_writer_has_stored_the_edit_and_not_when_a_reader_has() {
    let mut world = World::strangers(3, 0);
    world.pair(0, 1, Role::Reader);
    world.pair(0, 2, Role::Writer);
    world[0].put("a", "text");
    world.meet(0, 1);
    assert_eq!((world[1].text("a").as_str(), world[0].stats().pending), ("text", 1));
    world.meet(1, 2);
    assert_eq!(world[2].names(Existence::Live), [""; 0], "a reader passes nothing on");
    world.meet(0, 2);
    assert_eq!(world[0].stats().pending, 0);
    assert!(matches!(world[1].try_edit("a", |tx| tx.set_text("text", "no")), Err(Error::NotWriter { .. })));
}

#[test]
fn documents_that_a_reader_sends_anyway_are_ignored() {
    let mut world = World::strangers(3, 0);
    world.pair(0, 1, Role::Reader);
    world[2].put("planted", "text");
    let delta = world[2].log.pop().unwrap().delta;
    world.tamper = Some(Box::new(move |from, bytes| match Message::decode(&bytes).unwrap().unwrap() {
        (space, Message::Update(update)) if from == 1 => {
            vec![Message::Update(Update { docs: vec![delta.clone()], ..update }).encode(space).unwrap()]
        }
        _ => vec![bytes],
    }));
    world.meet(0, 1);
    assert_eq!(world[0].names(Existence::Live), [""; 0]);
}

#[test]
fn nothing_is_acknowledged_that_failed_to_commit_and_sync_resumes_by_itself() {
    let mut world = World::new(2);
    world.connect(0, 1);
    world.run_until_quiet();
    world[1]
        .sql()
        .execute_batch(
            "CREATE TRIGGER fail BEFORE UPDATE ON sync_meta BEGIN SELECT RAISE(ABORT, 'disk'); END",
        )
        .unwrap();
    world[0].put("a", "text");
    world.run_until_quiet();
    assert_eq!((world[0].stats().pending, world[1].stats().documents), (1, 0));
    world[1].sql().execute_batch("DROP TRIGGER fail").unwrap();
    world.pass(Duration::from_secs(2));
    world.run_until_quiet();
    assert_eq!((world[0].stats().pending, world[1].text("a").as_str()), (0, "text"));
}

#[test]
fn a_stranger_that_knows_the_spaces_id_gets_nothing_whatever_it_asks() {
    let mut world = World::strangers(2, 0);
    world[0].put("secret", "text");
    world[1].put("planted", "text");
    let (link, delta) = (world.connect(0, 1), world[1].log.pop().unwrap().delta);
    let (members, root) = (world[0].replica().members().unwrap().digest(), world[1].replica().root());
    let own_log = world[1].replica().members().unwrap().entries();
    for message in [
        Message::Update(Update {
            tx: 1,
            since: None,
            root,
            members,
            docs: vec![delta.clone()],
            ..Update::default()
        }),
        Message::Members { entries: own_log },
        Message::List { prefix: Prefix::ROOT },
        Message::Fetch { prefix: Prefix::ROOT },
        Message::Want { docs: vec![(name("secret"), DocState::default())] },
        Message::Batch(Batch { docs: vec![delta], ..Batch::default() }),
        Message::Ack(Ack { held: 1, ..Ack::default() }),
        Message::Probe { id: 1 },
    ] {
        let (sync, replica) = world[0].both();
        sync.handle(replica, link, message, Duration::ZERO).unwrap();
        world[0].commit().unwrap();
        let (sync, replica) = world[0].both();
        let answers: Vec<_> =
            std::iter::from_fn(|| sync.poll_transmit(replica, link, Duration::ZERO).unwrap()).collect();
        assert!(matches!(answers[..], [Message::Unknown {}]), "{answers:?}");
    }
    assert_eq!((world[0].names(Existence::Live), world[0].stats().pending), (vec!["secret".to_owned()], 1));
}

#[test]
fn a_member_invited_while_another_was_away_proves_itself_by_the_log() {
    let mut world = World::new(3);
    let newcomer = world[2].id();
    assert_eq!(world[1].replica().members().unwrap().role(&newcomer), None);
    world[1].put("a", "one");
    world[2].put("b", "two");
    world.meet(1, 2);
    assert_eq!((world[2].text("a").as_str(), world[1].text("b").as_str()), ("one", "two"));
}

#[test]
fn logs_that_become_equal_through_a_third_device_during_the_opening_still_sync() {
    let mut world = World::new(3);
    world[0].put("a", "text");
    let (link, log) = (world.connect(0, 1), world[2].replica().members().unwrap().entries());
    world.carry(link, 0);
    world[1].replica().merge_members(&log).unwrap();
    world[1].commit().unwrap();
    world.run_until_quiet();
    assert_eq!(world[1].text("a"), "text");
}

#[test]
fn an_edit_travels_through_a_device_in_between() {
    let mut world = World::new(3);
    world.connect(0, 1);
    world.connect(1, 2);
    world.run_until_quiet();
    world[0].put("a", "far");
    world.run_until_quiet();
    assert_eq!(world[2].text("a"), "far");
    assert_eq!(world.bytes_sent_to(0), [""; 0], "nothing is sent back");
}

#[test]
fn a_new_device_takes_each_document_once_from_two_peers_and_resumes_after_a_cut() {
    let mut world = World::new(3);
    world[0].put_many(4000, &"long ".repeat(40));
    world.meet(0, 1);
    world.sent.clear();
    world.connect(0, 2);
    world.connect(1, 2);
    while world[2].stats().documents == 0 {
        assert!(world.step());
    }
    assert!(world[2].stats().documents < 4000);
    world.disconnect_all();
    world[2].crash();
    world.connect(0, 2);
    world.connect(1, 2);
    world.run_until_quiet();
    assert_eq!(world.bytes_sent_to(2).len(), 4000);
    assert_eq!(world[2].stats().checksum, world[0].stats().checksum);
}

#[test]
fn a_peer_that_does_not_read_falls_back_to_the_tree_walk() {
    let mut world = World::new(2);
    world.connect(0, 1);
    world.run_until_quiet();
    world[0].put_many(100, &"x".repeat(50_000));
    world.sent.clear();
    world.run_until_quiet();
    assert!(matches!(&world.sent[0].2, Message::Update(Update { since: None, docs, .. }) if docs.is_empty()));
    world.assert_in_sync();
}

#[test]
fn one_bad_document_stops_only_itself_stays_pending_and_fails_the_wait() {
    let mut world = World::new(2);
    world[0].put_many(3, "text");
    world[0].sql().execute("UPDATE blobs SET bytes = zeroblob(40) WHERE id >> 32 = 2", []).unwrap();
    world[0].crash();
    world.connect(0, 1);
    let mut barrier = Barrier::new(world[0].replica());
    let mut verdict = |world: &mut World| {
        let (sync, replica) = world[0].both();
        barrier.advance(sync, replica)
    };
    verdict(&mut world);
    world.run_until_quiet();
    assert_eq!(world[1].names(Existence::Live), ["note-0", "note-2"]);
    assert_eq!(
        world[0].reader().queue(0, 10).unwrap().iter().map(|op| op.doc.as_str()).collect::<Vec<_>>(),
        ["note-1"]
    );
    let verdict = verdict(&mut world);
    assert!(verdict.synced.is_empty() && verdict.missing[0].1.contains("note-1"), "{verdict:?}");
    for device in &mut world.devices {
        let (sync, replica) = device.both();
        let view = sync.peers(replica).remove(0);
        assert_eq!((view.in_sync, view.stuck[0].0.as_str()), (false, "note-1"));
    }
}

#[test]
fn a_wait_counts_only_a_fresh_answer() {
    let mut world = World::new(2);
    world.connect(0, 1);
    world.run_until_quiet();
    world[1].put("late", "text");
    let mut barrier = Barrier::new(world[0].replica());
    for _ in 0..20 {
        let (sync, replica) = world[0].both();
        if !barrier.advance(sync, replica).synced.is_empty() {
            return assert_eq!(world[0].text("late"), "text");
        }
        world.step();
    }
    panic!("the wait never ended");
}

#[test]
fn a_member_that_breaks_the_protocol_loses_its_link_and_clears_nothing() {
    let ack = || vec![Message::Ack(Ack { held: 99, ..Ack::default() })];
    for messages in [
        ack(),
        vec![Message::Branch { children: Vec::new() }],
        vec![Message::List { prefix: Prefix::ROOT }; 33],
    ] {
        let mut world = World::new(2);
        let link = world.connect(0, 1);
        world.run_until_quiet();
        world[0].put("a", "text");
        let (sync, replica) = world[0].both();
        let result =
            messages.into_iter().try_for_each(|message| sync.handle(replica, link, message, Duration::ZERO));
        assert!(matches!(result, Err(Error::BrokenProtocol { .. })));
        world[0].commit().unwrap();
        assert_eq!(world[0].stats().pending, 1);
    }
}

#[test]
fn stamps_travel_with_their_operations() {
    let mut world = World::new(3);
    world[0].put("a", "one");
    world.meet(0, 1);
    world[1].put("a", "one two");
    world.meet(1, 2);
    let sql = world[2].sql();
    let mut stamps = sql.prepare("SELECT device, stop - start FROM stamps ORDER BY clock").unwrap();
    let stamps: Vec<(_, i32)> =
        stamps.query_map([], |row| Ok((DeviceId(row.get(0)?), row.get(1)?))).unwrap().flatten().collect();
    assert_eq!(stamps, [(world[0].id(), 3), (world[1].id(), 4)]);
}

#[test]
fn with_more_bad_documents_than_an_acknowledgement_can_name_none_is_cleared_unsent() {
    let mut world = World::new(2);
    world[0].put_many(1100, "text");
    world[0].sql().execute("UPDATE blobs SET bytes = zeroblob(40)", []).unwrap();
    world.connect(0, 1);
    world.run_until_quiet();
    let (sync, replica) = world[1].both();
    let refused = sync.peers(replica).remove(0).stuck;
    refused[..5].iter().for_each(|(doc, _)| drop(world[0].act(doc.as_str(), Action::Purge).unwrap()));
    world.run_until_quiet();
    assert!(world[0].stats().pending >= 1095);
}
