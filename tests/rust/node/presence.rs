//! Presence.

use std::time::Duration;

use parrotlet::*;
use parrotlet_sync::Message;

use crate::support::{
    nodes::{eventually, pair, soon, temporary},
    world::World,
};

fn shown(all: Vec<Presence>) -> String {
    let each = |one: &Presence| {
        format!("{}/{}={}", one.doc.as_ref().map_or("", DocName::as_str), one.key, one.value)
    };
    all.iter().map(each).collect::<Vec<_>>().join(" ")
}

#[test]
fn values_reach_a_newcomer_are_never_stored_and_vanish_with_their_sender() {
    let (a, b) = (temporary(), temporary());
    a.space.set_presence("name", "Ada Quixote").unwrap();
    pair(&a, &b, Role::Reader);
    let seen = |expected: &str| eventually(|| shown(b.space.presence().wait().unwrap()) == expected);
    seen(r#"/name="Ada Quixote""#);
    assert_eq!(b.space.presence().wait().unwrap()[0].device, a.node.device().wait().unwrap().id);

    let (attached, mut watch) = (a.reopen(), b.space.doc("d").unwrap().watch_presence());
    assert_eq!(soon(watch.recv()), Ok(Vec::new()));
    attached.doc("d").unwrap().set_presence("caret", 7).unwrap();
    assert_eq!(shown(soon(watch.recv()).unwrap()), "d/caret=7");
    drop(attached);
    assert_eq!(soon(watch.recv()), Ok(Vec::new()));

    soon(a.node.suspend()).unwrap();
    seen("");
    soon(a.node.resume()).unwrap();
    seen(r#"/name="Ada Quixote""#);
    a.space.set_presence("name", Value::Null).unwrap();
    seen("");
    b.space.set_presence("name", "a reader").unwrap();
    eventually(|| a.space.presence().wait().unwrap().len() == 1);
    for device in [&a, &b] {
        device.node.close().unwrap();
        let mut files = std::fs::read_dir(device.node.dir().join("spaces")).unwrap();
        assert!(files.all(|file| {
            !String::from_utf8_lossy(&std::fs::read(file.unwrap().path()).unwrap()).contains("Quixote")
        }));
    }
}

#[test]
fn a_value_over_the_limit_and_too_many_values_are_refused() {
    let a = temporary();
    a.space.set_presence("0", "x".repeat(limits::PRESENCE)).unwrap();
    assert!(matches!(
        a.space.set_presence("0", "x".repeat(limits::PRESENCE + 1)),
        Err(Error::TooLarge { .. })
    ));
    let taken = (0..1000).filter(|key| a.space.set_presence(&key.to_string(), true).is_ok()).count();
    assert_eq!(taken, limits::PRESENCE_VALUES);
}

#[test]
fn a_fast_sender_is_coalesced_to_its_latest_value_behind_documents_whatever_the_clocks_say() {
    let mut world = World::new(2);
    world[1].env.now_ms.store(1 << 44, std::sync::atomic::Ordering::SeqCst);
    world.connect(0, 1);
    world.run_until_quiet();
    world.sent.clear();
    world[0].put("d", "text");
    for turn in 0..1000 {
        world[0].sync.publish((None, "caret".into()), turn.into()).unwrap();
        world.step();
    }
    world.pass(Duration::from_millis(20));
    world.run_until_quiet();
    let sent: Vec<_> = world.sent.iter().filter(|sent| sent.0 == 0).map(|sent| &sent.2).collect();
    assert!(matches!(sent[0], Message::Update(_)));
    assert_eq!(sent.iter().filter(|message| matches!(message, Message::Presence { .. })).count(), 2);
    assert!(world[1].sync.presence().flat_map(|(_, _, values)| values.values()).eq([&Value::Int(999)]));
}
