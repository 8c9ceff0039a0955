//! Recorded messages of protocol 1, which every later release must still understand.

use std::{collections::BTreeSet, path::Path};

use parrotlet_replica::*;
use parrotlet_sync::{Barrier, Message};

use crate::support::world::{Device, World, name};

/// The messages in a file of `tests/fixtures`. It is made once, by the release that it is named for.
fn recording(file: &str, conversation: fn() -> Vec<Vec<u8>>) -> Vec<Vec<u8>> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(file);
    if !path.exists() && std::env::var_os("RECORD").is_some() {
        let hex =
            |message: &Vec<u8>| message.iter().map(|byte| format!("{byte:02x}")).collect::<String>() + "\n";
        std::fs::write(&path, conversation().iter().map(hex).collect::<String>()).unwrap();
    }
    let bytes = |line: &str| {
        Vec::from_iter((0..line.len() / 2).map(|at| u8::from_str_radix(&line[2 * at..][..2], 16).unwrap()))
    };
    std::fs::read_to_string(path).unwrap().lines().map(bytes).collect()
}

fn kind(message: &Message) -> String {
    format!("{message:?}").split(['(', ' ']).next().unwrap().to_owned()
}

/// What three devices say to each other, with a message of every kind that release 0.1 has.
pub fn conversation() -> Vec<Vec<u8>> {
    let mut world = World::new(3);
    world[1].put_many(20, "text");
    world[0].put("note-1", "other");
    world[1].act("note-2", Action::Delete).unwrap();
    world[1].act("note-3", Action::Purge).unwrap();
    world[1].write_asset("picture", Some(b"content")).unwrap();
    world[1].sync.publish((Some(name("note-0")), "caret".into()), 3.into()).unwrap();
    world.connect(0, 1);
    for end in [0, 1] {
        let (sync, replica) = world[end].both();
        Barrier::new(replica).advance(sync, replica);
    }
    world.run_until_quiet();
    world[1].put("note-0", "live");
    world.run_until_quiet();
    world.meet(1, 2);
    let id = world[2].id().to_string();
    world[0].replica().revoke(&id).unwrap();
    world[0].commit().unwrap();
    world.meet(0, 2);
    let space = world[0].replica().members().unwrap().space();
    world
        .sent
        .iter()
        .map(|sent| &sent.2)
        .chain([&Message::Unknown {}])
        .map(|message| message.encode(space).unwrap())
        .collect()
}

#[test]
fn recorded_messages_decode_and_their_documents_apply() {
    let (mut kinds, mut device) = (BTreeSet::new(), Device::new(9));
    device.put("own", "text");
    for bytes in recording("protocol-1.hex", conversation) {
        let (_, message) = Message::decode(&bytes).unwrap().unwrap();
        kinds.insert(kind(&message));
        let docs = match message {
            Message::Update(update) => update.docs,
            Message::Batch(batch) => batch.docs,
            Message::Members { entries } | Message::Removed { entries, .. } => {
                Members::verify(&entries).map(|_| Vec::new()).unwrap()
            }
            _ => Vec::new(),
        };
        docs.into_iter()
            .for_each(|delta| _ = device.replica().accept(DeviceId::default(), delta, true).unwrap());
        device.commit().unwrap();
    }
    assert_eq!(
        Vec::from_iter(kinds).join(" "),
        "Ack Batch Branch Echo Fetch Leaves List Members Presence Probe Removed Unknown Update Want"
    );
    assert_eq!(
        (device.text("note-0").as_str(), device.names(Existence::Deleted)),
        ("live", vec!["note-2".into()])
    );
    assert_eq!((device.stats().documents, device.stats().assets), (19, 1));
}

/// The kinds and fields that release 0.2 has added: facts, settlements, signatures and sources.
pub fn conversation_of_0_2() -> Vec<Vec<u8>> {
    let mut world = World::new(3);
    for doc in ["dose", "old name", "deleted"] {
        world[0].put(doc, "take 10 mg\n");
    }
    world.meet(0, 1);
    world[0].put("dose", "take 15 mg\n");
    world.later()[1].put("dose", "take 20 mg\n");
    world[0].rename("old name", "new name").unwrap();
    for (a, b) in [(0, 1), (0, 2), (1, 2)] {
        world.connect(a, b);
    }
    world.run_until_quiet();
    world[0].act("deleted", Action::Delete).unwrap();
    world[0].write_asset("picture", Some(b"content")).unwrap();
    for _ in 0..2 {
        world.run_until_quiet();
        world.pass(std::time::Duration::from_secs(3));
    }
    for text in ["take 10 mg\nat noon\n", "take 10 mg\nat night\n"] {
        world[0].put("new name", text);
        world.run_until_quiet();
    }
    let mut clocks = (world[0].id(), 0, u64::MAX);
    let rare = [
        Message::WantSignatures { clocks: vec![clocks] },
        Message::Signatures { stamps: world[0].replica().signed_stamps(&mut clocks, 10).unwrap() },
        Message::Trouble { reason: Some("the disk is full".into()) },
    ];
    let space = world[0].replica().members().unwrap().space();
    world.sent.iter().map(|sent| &sent.2).chain(&rare).map(|message| message.encode(space).unwrap()).collect()
}

#[test]
fn the_messages_of_release_0_2_keep_each_field_and_their_meaning() {
    let (mut kinds, mut device) = (BTreeSet::new(), Device::new(9));
    let (mut has_left_out, mut has_holding) = (false, false);
    device.put("own", "text");
    for bytes in recording("protocol-1-release-0.2.hex", conversation_of_0_2) {
        let (space, message) = Message::decode(&bytes).unwrap().unwrap();
        assert_eq!(message.encode(space).unwrap(), bytes, "{message:?}");
        kinds.insert(kind(&message));
        let (facts, docs) = match message {
            Message::Update(update) => {
                has_left_out |= update.left_out;
                has_holding |= update.holding;
                (update.new_facts, update.docs)
            }
            Message::Facts { facts, .. } => (facts, Vec::new()),
            Message::Batch(batch) => (Vec::new(), batch.docs),
            _ => continue,
        };
        device.replica().accept_facts(facts).unwrap();
        for delta in docs {
            device.replica().accept(DeviceId::default(), delta, true).unwrap();
        }
        device.commit().unwrap();
    }
    for added in ["Facts", "Signatures", "Sources", "Trouble", "WantFacts", "WantSignatures"] {
        assert!(kinds.contains(added), "{added}");
    }
    assert!(has_left_out && has_holding);
    assert_eq!(device.names(Existence::Live), ["dose", "new name", "own"]);
    assert_eq!((device.text("dose").as_str(), device.conflicts().len()), ("take 15 mg\ntake 20 mg\n", 1));
    let log = device.reader().log(None, &LogOptions::default()).unwrap();
    assert!(log.len() >= 5 && log.iter().all(|entry| entry.signature == Signature::Valid));
    assert_eq!(device.reader().forgeries().unwrap(), [""; 0]);
}
