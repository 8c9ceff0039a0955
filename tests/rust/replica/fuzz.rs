//! Seeded mutations of real input, for each parser of our own. `MUTATIONS` sets how many.

use std::{
    io::{Read, Write},
    os::unix::net::UnixStream,
    time::Duration,
};

use parrotlet::{Code, PeerAddress};
use parrotlet_replica::*;
use parrotlet_sync::{
    Message, Notice,
    frame::{Decoder, Encoder},
};

use crate::{
    replica::fixtures::conversation,
    support::{
        nodes::temporary,
        world::{Device, Seeded, World, name},
    },
};

pub fn mutations(samples: Vec<Vec<u8>>) -> impl Iterator<Item = Vec<u8>> {
    let (random, count) =
        (Seeded::new(0), std::env::var("MUTATIONS").map_or(3000, |count| count.parse().unwrap()));
    let mutate = move |_| {
        let mut bytes = samples[random.below(samples.len())].clone();
        for _ in 0..=random.below(3) {
            let (at, other) = (random.below(bytes.len() + 1), &samples[random.below(samples.len())]);
            let edge = [0, 1, 0x1b, 0x5b, 0x7f, 0x9f, 0xbf, 0xff, b'/', b'-', b'%'][random.below(11)];
            match random.below(6) {
                0 => bytes.truncate(at),
                1 => drop(bytes.splice(at..at, vec![edge; 1 + random.below(9)])),
                2 => drop(bytes.splice(at..at, other[random.below(other.len())..].iter().copied().take(20))),
                3 => bytes.get_mut(at).into_iter().for_each(|byte| *byte = edge),
                _ => bytes.get_mut(at).into_iter().for_each(|byte| *byte ^= 1 << random.below(8)),
            }
        }
        bytes
    };
    (0..count).map(mutate)
}

/// Both outcomes must occur, or the mutations test nothing.
pub fn assert_mixed(outcomes: impl Iterator<Item = bool>) {
    let (taken, refused): (Vec<_>, Vec<_>) = outcomes.partition(|taken| *taken);
    assert!(!taken.is_empty() && !refused.is_empty(), "{} taken, {} refused", taken.len(), refused.len());
}

#[test]
fn frames() {
    let framed = |message: Vec<u8>| {
        let mut frames = Vec::new();
        Encoder::default().encode(&message.repeat(3), &mut frames);
        frames
    };
    let decode = |bytes: Vec<u8>| Decoder::default().decode_all(&bytes, 1 << 20).is_ok();
    assert_mixed(mutations(conversation().into_iter().map(framed).collect()).map(decode));
}

#[test]
fn a_members_messages_leave_the_space_sound_and_able_to_sync() {
    let mut world = World::new(3);
    let mut link = world.connect(0, 1);
    assert_mixed(mutations(conversation()).map(|bytes| {
        Notice::decode(&bytes);
        let Ok(Some((_, message))) = Message::decode(&bytes) else { return false };
        (0..4).for_each(|_| _ = world.step());
        let (sync, replica) = world[0].both();
        let handled = sync.handle(replica, link, message, Duration::ZERO);
        world[0].commit().unwrap();
        if handled.is_err() || world.links.is_empty() {
            world.disconnect_all();
            link = world.connect(0, 1);
        }
        true
    }));
    world.disconnect_all();
    world[0].put("own", "text");
    world.meet(0, 1);
    assert_eq!(
        (world[1].text("own").as_str(), world[0].reader().check_integrity()),
        ("text", Ok(Vec::new()))
    );
}

#[test]
fn membership_entries_are_taken_only_as_they_were_signed() {
    let entries = World::new(3)[0].replica().members().unwrap().entries();
    for bytes in mutations(vec![cbor::encode(&entries).unwrap()]) {
        let log = cbor::decode::<Vec<MembershipEntry>>(&bytes).and_then(|entries| Members::verify(&entries));
        assert!(log.iter().flat_map(Members::entries).all(|entry| entries.contains(&entry)));
    }
}

#[test]
fn tokens_codes_addresses_and_paths() {
    let mut device = Device::new(0);
    let version =
        device.edit("d", |tx| tx.set("m", crate::support::world::json(r#"{"list": [{"a": 1}]}"#))).version;
    let (reader, doc) = (device.reader(), name("d"));
    let cursor = reader.cursor(&doc, &"m/list".into(), 0, TextUnit::Scalar, None).unwrap();
    let place = reader.log(None, &LogOptions::default()).unwrap().remove(0).place;
    let texts = |sample: &str| {
        mutations(vec![sample.into()]).map(|bytes| String::from_utf8_lossy(&bytes).into_owned())
    };
    let at = |version: Version| reader.value(&doc, &Path::default(), Some(&version));
    assert_mixed(texts(&version.to_string()).map(|text| text.parse().and_then(at).is_ok()));
    assert_mixed(texts(&cursor.to_string()).map(|text| {
        text.parse().and_then(|cursor| reader.locate(&doc, &cursor, TextUnit::Utf16, None)).is_ok()
    }));
    assert_mixed(
        texts(&place).map(|text| reader.log(None, &LogOptions::default().after(Some(text))).is_ok()),
    );
    assert_mixed(
        texts("parrotlet://join/7K3M-9QXT-B2FD?peer=%5Bfe80::1%5D:7&peer=a:1")
            .map(|text| text.parse::<Code>().is_ok()),
    );
    assert_mixed(texts("[fe80::1%eth0]:7727").map(|text| text.parse::<PeerAddress>().is_ok()));
    assert_mixed(
        texts("m/list/0/a").take(500).map(|path| device.try_edit("d", |tx| tx.set(path.as_str(), 2)).is_ok()),
    );
    texts("\"a b\"* c++ 文件")
        .for_each(|query| drop(reader.search(&query, &SearchOptions::default(), TextUnit::Scalar).unwrap()));
    assert_eq!(reader.check_integrity(), Ok(Vec::new()));
}

#[test]
fn the_local_socket_outlives_any_request() {
    let owner = temporary();
    owner.space.doc("kept").unwrap().set_text("text").wait().unwrap();
    let request = |name: &str, fields: &str| {
        [cbor::encode(&(1, name)).unwrap(), cbor::encode(&crate::support::world::json(fields)).unwrap()]
            .concat()
    };
    let samples = vec![
        request("value", r#"{"of": {"space": "default", "doc": "kept", "at": null}, "path": ["text"]}"#),
        request(
            "list",
            r#"{"space": "default", "prefix": "", "after": null, "existence": "live", "limit": 9}"#,
        ),
        request(
            "write",
            r#"{"space": "default", "write": {"doc": "other", "tx_id": "id", "chosen_id": false, "label": null,
            "action": {"edit": {"base": null, "operations": [{"splice": {"path": ["text"], "position": 0, "delete": 0, "text": "x"}}]}}}}"#,
        ),
    ];
    let greeting = cbor::encode(&crate::support::world::json(r#"{"version": 1, "daemon": false}"#)).unwrap();
    assert_mixed(mutations(samples).take(1000).map(|bytes| {
        let (mut socket, mut frames) =
            (UnixStream::connect(owner.node.dir().join("socket")).unwrap(), Vec::new());
        [&greeting, &bytes, &request("device", "{}")]
            .iter()
            .for_each(|message| Encoder::plain().encode(message, &mut frames));
        socket
            .set_read_timeout(Some(Duration::from_secs(60)))
            .and_then(|()| socket.write_all(&frames))
            .unwrap();
        // The greeting, and then an answer, unless the owner hangs up.
        let mut read = || {
            let mut header = [0; 4];
            socket
                .read_exact(&mut header)
                .and_then(|()| socket.read_exact(&mut vec![0; Decoder::payload_length(header).unwrap()]))
        };
        read()
            .and_then(|()| read())
            .inspect_err(|error| assert_ne!(error.kind(), std::io::ErrorKind::WouldBlock))
            .is_ok()
    }));
    assert_eq!(owner.reopen().doc("kept").unwrap().text().wait().unwrap(), "text");
}
