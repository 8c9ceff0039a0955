//! Recorded messages of protocol 1, which every later release must still understand.

use parrotlet_replica::*;
use parrotlet_sync::{Barrier, Message};

use crate::support::world::{World, name};

const RECORDING: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/protocol-1.hex");

/// What three devices say to each other, with a message of every kind.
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
    // A recording is made once, when its version of the protocol is new.
    if !std::path::Path::new(RECORDING).exists() && std::env::var_os("RECORD").is_some() {
        let hex =
            |message: &Vec<u8>| message.iter().map(|byte| format!("{byte:02x}")).collect::<String>() + "\n";
        std::fs::write(RECORDING, conversation().iter().map(hex).collect::<String>()).unwrap();
    }
    let bytes = |line: &str| {
        (0..line.len() / 2)
            .map(|at| u8::from_str_radix(&line[2 * at..][..2], 16).unwrap())
            .collect::<Vec<_>>()
    };
    let (mut kinds, mut device) = (std::collections::BTreeSet::new(), crate::support::world::Device::new(9));
    device.put("own", "text");
    for line in std::fs::read_to_string(RECORDING).unwrap().lines() {
        let (_, message) = Message::decode(&bytes(line)).unwrap().unwrap();
        kinds.insert(format!("{message:?}").split(['(', ' ']).next().unwrap().to_owned());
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
