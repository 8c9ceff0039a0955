//! The Rust API on real nodes: embedded, attached, and over QUIC.

use std::time::Duration;

use parrotlet::*;

use crate::support::nodes::{eventually, options, pair, soon, temporary};

const MINUTE: Duration = Duration::from_secs(60);

#[test]
fn an_attached_node_has_the_same_api_and_the_same_errors() {
    let owner = temporary();
    for (space, name) in [(owner.space.clone(), "embedded"), (owner.reopen(), "attached")] {
        let doc = space.doc(name).unwrap();
        assert_eq!(doc.text().wait(), Err(Error::NoSuchDocument { doc: name.into() }));
        let value = Value::from([
            ("bytes", b"\0\xff"[..].into()),
            ("int", i64::MAX.into()),
            ("float", 1.0.into()),
            ("null", Value::Null),
        ]);
        let first = doc.edit(|tx| tx.set("m", value.clone())).wait().unwrap().version;
        doc.set_text("one").wait().unwrap();
        doc.edit(|tx| tx.mark("text", 0..3, "bold", true)).wait().unwrap();
        assert_eq!(doc.value("m").wait(), Ok(value));
        assert_eq!(doc.at(first.clone()).text().wait().unwrap(), "");
        doc.at(first).set_text("zero ").wait().unwrap();
        assert_eq!(
            doc.delta("text").wait().unwrap().iter().map(|run| &*run.text).collect::<Vec<_>>(),
            ["one\nzero "]
        );
        assert_eq!(doc.locate(&doc.cursor("text", 2).wait().unwrap()).wait().unwrap().unwrap().position, 2);
        assert!(matches!(
            doc.edit(|tx| tx.append("m", 1)).wait(),
            Err(Error::WrongType { operation: Some(0), .. })
        ));

        let copy = space.doc(format!("{name} copy")).unwrap();
        copy.import_loro(doc.export_loro(None).wait().unwrap(), Some("words".into())).wait().unwrap();
        assert_eq!(copy.read("").wait().unwrap().0, doc.value("").wait().unwrap());
        assert_eq!(copy.search_text().wait(), Ok(Some("words".into())));
        assert!(
            !copy
                .import_loro(doc.export_loro(Some(&copy.loro_vector().wait().unwrap())).wait().unwrap(), None)
                .wait()
                .unwrap()
                .changed
        );
        copy.delete().wait().unwrap();
        assert_eq!(
            space.list(name, ListOptions::default().deleted(true)).wait().unwrap(),
            [copy.name().clone()]
        );
        assert_eq!(doc.stats().wait().unwrap().updates, 4);
    }
    let stats = owner.space.stats().wait().unwrap();
    assert_eq!((stats.documents, stats.deleted, stats.updates, stats.changed_at.is_some()), (2, 2, 10, true));
}

#[test]
fn a_read_only_node_refuses_every_write_and_a_closed_one_every_call() {
    let owner = temporary();
    owner.space.doc("d").unwrap().set_text("text").wait().unwrap();
    let node = options(&owner.folder).read_only(true).open().unwrap();
    let (space, doc) = (node.space("default").unwrap(), node.space("default").unwrap().doc("d").unwrap());
    let blob = doc.export_loro(None).wait().unwrap();
    for write in [doc.set_text("no"), doc.import_loro(blob, None), doc.delete(), doc.purge()] {
        assert_eq!(write.wait(), Err(Error::ReadOnly));
    }
    assert_eq!(space.invite(Role::Admin, MINUTE).wait().err(), Some(Error::ReadOnly));
    assert_eq!(doc.text().wait().unwrap(), "text");
    node.close().unwrap();
    assert_eq!(doc.text().wait(), Err(Error::Closed));
}

#[test]
fn reading_or_watching_a_space_does_not_bring_it_into_being() {
    let owner = temporary();
    assert_eq!(owner.space.list("", ListOptions::default()).wait(), Ok(Vec::new()));
    let watch = owner.space.watch("", WatchOptions::default()).wait().unwrap();
    assert!(owner.space.doc("d").unwrap().delete().wait().is_err());
    assert_eq!(owner.node.spaces().wait(), Ok(Vec::new()));
    owner.node.close().unwrap();
    assert_eq!(watch.count(), 0);
    assert_eq!(std::fs::read_dir(owner.node.dir().join("spaces")).unwrap().count(), 0);
}

#[test]
fn writes_in_flight_apply_once_and_in_order_while_owners_come_and_go() {
    let first = temporary();
    let doc = first.reopen().doc("d").unwrap();
    let (mut writes, mut owner) = (Vec::new(), first.node.clone());
    for round in 0..6 {
        writes.extend((0..200).map(|step| doc.edit(|tx| tx.append("list", round * 200 + step))));
        owner.close().unwrap();
        owner = options(&first.folder).daemon(true).open().unwrap();
    }
    writes.into_iter().for_each(|write| drop(soon(write).unwrap()));
    assert_eq!(doc.value("list").wait().unwrap(), Value::List((0..1200).map(Value::from).collect()));
    assert_eq!(doc.stats().wait().unwrap().writers, 1);
    assert!(matches!(options(&first.folder).daemon(true).open(), Err(Error::AlreadyRunning { .. })));
}

#[test]
fn writes_that_nobody_waits_for_share_commits_and_are_finished_by_closing() {
    let owner = temporary();
    let doc = owner.space.doc("d").unwrap();
    (0..500).for_each(|_| drop(doc.edit(|tx| tx.increment("n", 1))));
    owner.node.close().unwrap();
    let file = std::fs::read_dir(owner.node.dir().join("spaces"))
        .unwrap()
        .map(|entry| entry.unwrap().path().with_extension("db"))
        .next();
    let sql = "SELECT count(DISTINCT local_tx) FROM client_ops";
    let commits: u32 =
        rusqlite::Connection::open(file.unwrap()).unwrap().query_row(sql, [], |row| row.get(0)).unwrap();
    assert!(commits < 500);
    let doc = owner.reopen().doc("d").unwrap();
    assert_eq!(doc.value("n").wait(), Ok(500.0.into()));
    assert_eq!(doc.stats().wait().unwrap().tail, 0, "closing leaves the document, and so compacts it");
}

#[test]
fn a_long_tail_is_compacted_while_writing_goes_on_and_a_short_one_once_it_is_left() {
    let owner = temporary();
    let (busy, left) = (owner.space.doc("busy").unwrap(), owner.space.doc("left").unwrap());
    (0..5).for_each(|_| drop(left.edit(|tx| tx.splice("text", 0, 0, "x"))));
    (0..1000).for_each(|_| drop(busy.edit(|tx| tx.splice("text", 0, 0, "x"))));
    eventually(|| {
        busy.edit(|tx| tx.splice("text", 0, 0, "x")).wait().unwrap();
        busy.stats().wait().unwrap().tail < 1000
    });
    eventually(|| left.stats().wait().unwrap().tail == 0);
    assert_eq!(left.text().wait().unwrap(), "xxxxx");
}

#[test]
fn closing_keeps_the_compaction_that_the_last_write_began() {
    let folder = tempfile::tempdir().unwrap();
    let open = || options(&folder).open().unwrap().space("s").unwrap().doc("d").unwrap();
    let doc = open();
    let writes = Vec::from_iter((0..1000).map(|at| doc.edit(|tx| tx.splice("text", at / 2, 0, "x"))));
    writes.into_iter().for_each(|write| drop(write.wait().unwrap()));
    drop(doc);
    assert_eq!(open().stats().wait().unwrap().tail, 0);
}

#[test]
fn an_idle_document_leaves_the_cache_by_itself() {
    let folder = tempfile::tempdir().unwrap();
    let space =
        options(&folder).cache_idle(Some(Duration::from_millis(50))).open().unwrap().space("s").unwrap();
    space.doc("d").unwrap().set_text("text").wait().unwrap();
    eventually(|| space.stats().wait().unwrap().cached == 0);
    assert_eq!(space.doc("d").unwrap().text().wait().unwrap(), "text");
}

#[test]
fn a_document_larger_than_any_frame_or_window_syncs_live_and_afterwards() {
    let (a, b, c) = (temporary(), temporary(), temporary());
    pair(&a, &b, Role::Writer);
    let mut state = 1u64;
    let noise = std::iter::repeat_with(|| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1);
        (state >> 56) as u8
    });
    let bytes = Value::Bytes(noise.take(12 << 20).collect());
    a.space.doc("d").unwrap().edit(|tx| tx.set("m/bytes", bytes.clone())).wait().unwrap();
    pair(&a, &c, Role::Reader);
    b.space.wait_synced(MINUTE).wait().unwrap();
    assert!(
        [b, c].iter().all(|device| device.space.doc("d").unwrap().value("m/bytes").wait().unwrap() == bytes)
    );
}

#[test]
fn five_wrong_guesses_kill_a_code_and_fewer_do_not() {
    for (guesses, expected) in [(4, None), (5, Some(Error::CodeCancelled))] {
        let (a, b) = (temporary(), temporary());
        let code = a.space.invite(Role::Admin, MINUTE).wait().unwrap().code.to_string();
        let wrong = format!("{}{}", &code[..13], if code.ends_with('0') { '1' } else { '0' });
        (0..guesses)
            .for_each(|_| assert_eq!(b.node.join(&wrong, a.at()).wait().err(), Some(Error::WrongCode)));
        assert_eq!(b.node.spaces().wait(), Ok(Vec::new()));
        assert_eq!(b.node.join(&code, a.at()).wait().err(), expected);
    }
}

#[test]
fn of_several_devices_that_use_one_code_at_once_one_gets_in() {
    let (a, joiners) = (temporary(), [temporary(), temporary(), temporary()]);
    let code = a.space.invite(Role::Admin, MINUTE).wait().unwrap().code;
    let joins: Vec<_> = joiners.iter().map(|joiner| joiner.node.join(&code.to_string(), a.at())).collect();
    let mut errors: Vec<_> = joins.into_iter().map(|join| join.wait().err()).collect();
    errors.sort_by_key(Option::is_some);
    assert_eq!(errors, [None, Some(Error::CodeUsed), Some(Error::CodeUsed)]);
    assert_eq!(a.space.sync_state().wait().unwrap().peers.len(), 1);
    assert_eq!(
        a.node.status().wait().unwrap().spaces[0].peers[0].id,
        soon(a.space.wait_joined(&code)).unwrap().id
    );
}

#[test]
fn one_connection_carries_the_shared_spaces_and_no_other() {
    let (a, b) = (temporary(), temporary());
    for name in ["one", "two", "private"] {
        a.node.space(name).unwrap().doc("d").unwrap().set_text(name).wait().unwrap();
    }
    for name in ["one", "two"] {
        let link = a.node.space(name).unwrap().invite(Role::Writer, MINUTE).wait().unwrap().link;
        let space = b.node.space(b.node.join(&link, JoinOptions::default()).wait().unwrap().space).unwrap();
        space.wait_synced(MINUTE).wait().unwrap();
        assert_eq!(space.doc("d").unwrap().text().wait().unwrap(), name);
        assert!(matches!(space.invite(Role::Reader, MINUTE).wait(), Err(Error::NotAdmin { .. })));
    }
    assert_eq!(b.node.spaces().wait().unwrap().len(), 2);
}
