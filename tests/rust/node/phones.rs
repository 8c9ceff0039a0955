//! Suspending, background sync, a host's key, a host's discovery, and UTF-16 positions.

use std::{collections::BTreeMap, net::UdpSocket, time::Duration};

use parrotlet::*;

use crate::support::nodes::{eventually, open_files, options, pair, soon, temporary};

const MINUTE: Duration = Duration::from_secs(60);

#[test]
fn suspending_commits_says_goodbye_and_releases_everything_and_resuming_rebuilds_it() {
    let (phone, other) = (temporary(), temporary());
    pair(&other, &phone, Role::Writer);
    let (doc, address) = (phone.space.doc("d").unwrap(), phone.node.listen().wait().unwrap()[0]);
    let mut watch = phone.space.watch("theirs", WatchOptions::default()).wait().unwrap();
    for round in 0..5 {
        let write = doc.edit(|tx| tx.increment("n", 1));
        soon(phone.node.suspend()).unwrap();
        assert!(write.wait().unwrap().changed);
        assert_eq!(
            (doc.text().wait(), doc.set_text("no").wait().err()),
            (Err(Error::Suspended), Some(Error::Suspended))
        );
        assert_eq!(open_files(&phone.node), 0);
        assert_eq!(phone.node.listen().wait(), Err(Error::Suspended));
        drop(UdpSocket::bind(address).unwrap());
        eventually(|| !other.space.sync_state().wait().unwrap().peers[0].connected);
        assert_eq!(
            other.node.status().wait().unwrap().spaces[0].peers[0].problems,
            [],
            "it left, and did not time out"
        );

        let version = other.space.doc("theirs").unwrap().set_text(round.to_string()).wait().unwrap().version;
        drop(phone.node.resume());
        assert_eq!(doc.value("n").wait(), Ok(f64::from(round + 1).into()));
        assert!(matches!(soon(watch.recv()), Ok(Event::Document(event)) if event.version == version));
    }
    assert_eq!(doc.stats().wait().unwrap().writers, 1);
    assert!(open_files(&phone.node) > 0);
}

#[test]
fn quick_changes_of_mind_end_in_the_last_one() {
    let phone = temporary();
    let doc = phone.space.doc("d").unwrap();
    let mut calls = Vec::new();
    for _ in 0..50 {
        calls.extend([phone.node.suspend(), phone.node.resume()]);
        drop(doc.edit(|tx| tx.increment("n", 1)));
    }
    calls.into_iter().for_each(|call| soon(call).unwrap());
    eventually(|| doc.value("n").wait() == Ok(50.0.into()));
    soon(phone.node.suspend()).unwrap();
    phone.node.close().unwrap();
    assert_eq!(soon(phone.node.resume()), Err(Error::Closed));
}

#[test]
fn a_background_sync_wakes_a_suspended_node_and_puts_it_back() {
    let (phone, other) = (temporary(), temporary());
    pair(&other, &phone, Role::Writer);
    phone.node.space("lonely").unwrap().doc("d").unwrap().set_text("x").wait().unwrap();
    soon(phone.node.suspend()).unwrap();
    other.space.doc("d").unwrap().set_text("news").wait().unwrap();
    let outcomes = soon(phone.node.sync_now(MINUTE)).unwrap();
    assert_eq!(outcomes[0].reached, Ok(vec![other.node.device().wait().unwrap().id]));
    assert!(
        matches!(&outcomes[1], SyncOutcome { space, reached: Err(Error::NobodyFound { .. }), .. } if space.as_str() == "lonely")
    );
    assert_eq!((open_files(&phone.node), phone.node.spaces().wait()), (0, Err(Error::Suspended)));
    assert_eq!(phone.reopen().doc("d").unwrap().text().wait().unwrap(), "news");

    drop(phone.node.sync_now(MINUTE));
    soon(phone.node.suspend()).unwrap();
    assert_eq!(open_files(&phone.node), 0);
}

#[test]
fn a_node_that_suspends_when_idle_wakes_for_a_call_and_sleeps_again() {
    let (phone, other) = (temporary(), temporary());
    pair(&other, &phone, Role::Writer);
    let doc = phone.space.doc("d").unwrap();
    let mut watch = doc.watch(WatchOptions::default()).wait().unwrap();
    let is_asleep = || open_files(&phone.node) == 0;
    for round in 1..=2 {
        soon(phone.node.suspend_when_idle()).unwrap();
        assert!(is_asleep());
        assert_eq!(phone.node.network_changed().wait(), Err(Error::Suspended));
        std::thread::scope(|scope| {
            for _ in 0..3 {
                scope.spawn(|| {
                    (0..10).for_each(|_| drop(doc.edit(|tx| tx.increment("n", 1)).wait().unwrap()))
                });
            }
        });
        assert_eq!(doc.value("n").wait(), Ok(f64::from(30 * round).into()));
        assert!(matches!(soon(watch.recv()), Ok(Event::Document(_))));
        eventually(is_asleep);
    }
    let mut present = soon(doc.watch(WatchOptions::default().present(true))).unwrap();
    assert!(matches!(soon(present.recv()), Ok(Event::Document(event)) if event.kind == EventKind::Present));
    phone.space.wait_synced(MINUTE).wait().unwrap();
    assert_eq!(other.space.doc("d").unwrap().value("n").wait(), Ok(60.0.into()));

    soon(phone.node.suspend()).unwrap();
    soon(phone.node.suspend_when_idle()).unwrap();
    assert_eq!(doc.value("n").wait(), Err(Error::Suspended));
    soon(phone.node.resume()).unwrap();
    assert!(!is_asleep());
}

#[test]
fn a_call_that_is_under_way_outlasts_going_to_the_background() {
    let (phone, other) = (temporary(), temporary());
    let invitation = phone.space.invite(Role::Writer, MINUTE).wait().unwrap();
    let joined = phone.space.wait_joined(&invitation.code);
    soon(phone.node.suspend_when_idle()).unwrap();
    other.node.join(&invitation.link, JoinOptions::default()).wait().unwrap();
    assert_eq!(soon(joined).unwrap().role, Role::Writer);
    eventually(|| open_files(&phone.node) == 0);
}

#[test]
fn the_duplicate_of_the_socket_is_the_one_that_peers_reach() {
    let phone = temporary();
    let socket = phone.node.duplicate_socket().unwrap().unwrap();
    assert_eq!(vec![socket.local_addr().unwrap()], phone.node.listen().wait().unwrap());
    assert!(phone.open().duplicate_socket().unwrap().is_none());
    soon(phone.node.suspend()).unwrap();
    assert!(phone.node.duplicate_socket().unwrap().is_none());
}

#[test]
fn a_code_works_although_the_host_saw_the_inviter_only_before_it_invited() {
    let (inviter, bystander, phone) = (temporary(), temporary(), temporary());
    for seen in [&inviter, &bystander] {
        let Advertisement { name, txt, port, .. } = soon(seen.node.advertisement(None)).unwrap();
        phone
            .node
            .report_peer(&name, txt, vec![format!("127.0.0.1:{port}").parse().unwrap()])
            .wait()
            .unwrap();
    }
    let briefly = JoinOptions::default().timeout(Duration::from_millis(300));
    assert!(matches!(phone.node.join("0000-0000-0000", briefly).wait(), Err(Error::NobodyFound { .. })));
    let code = inviter.space.invite(Role::Writer, MINUTE).wait().unwrap().code.to_string();
    let joined = phone.node.join(&code, JoinOptions::default()).wait().unwrap();
    assert_eq!(joined.inviter.id, inviter.node.device().wait().unwrap().id);
}

#[test]
fn a_host_can_do_discovery_itself_and_again_after_the_network_changes() {
    let (a, b) = (temporary(), temporary());
    let report = |advertisement: &Advertisement| {
        let address = format!("localhost:{}", advertisement.port).parse().unwrap();
        b.node.report_peer(&advertisement.name, advertisement.txt.clone(), vec![address]).wait().unwrap();
    };
    let first = soon(a.node.advertisement(None)).unwrap();
    assert_eq!(
        (first.service.as_str(), first.port),
        ("_parrotlet._udp", a.node.listen().wait().unwrap()[0].port())
    );
    let code = a.space.invite(Role::Writer, MINUTE).wait().unwrap().code.to_string();
    let inviting = soon(a.node.advertisement(Some(first.clone()))).unwrap();
    let join = b.node.join(&code, JoinOptions::default());
    b.node.report_peer("junk", BTreeMap::from([("id".into(), "junk".into())]), Vec::new()).wait().unwrap();
    report(&inviting);
    soon(join).unwrap();

    a.node.network_changed().wait().unwrap();
    assert_ne!(soon(a.node.advertisement(Some(inviting))).unwrap().name, first.name);
    a.space.doc("d").unwrap().set_text("after").wait().unwrap();
    b.space.wait_synced(MINUTE).wait().unwrap();
    assert_eq!(b.space.doc("d").unwrap().text().wait().unwrap(), "after");
}

#[test]
fn a_hosts_key_is_not_stored_and_must_stay_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let open = |seed| options(&folder).device_key([seed; 32]).open().and_then(|node| node.device().wait());
    assert_eq!(open(1).unwrap(), open(1).unwrap());
    assert!(!folder.path().join("data/device.key").exists());
    assert!(open(2).unwrap_err().to_string().contains("not the one"));
    assert!(options(&folder).open().err().unwrap().to_string().contains("must supply it"));
}

#[test]
fn with_utf16_units_edits_cursors_and_events_count_an_emoji_as_two() {
    let owner = temporary();
    let node = options(&owner.folder).text_unit(TextUnit::Utf16).open().unwrap();
    let doc = node.space("default").unwrap().doc("d").unwrap();
    let base = doc.set_text("😀a😁b").wait().unwrap().version;
    let mut watches =
        [&doc, &owner.space.doc("d").unwrap()].map(|doc| doc.watch(WatchOptions::default()).wait().unwrap());
    let cursor = doc.cursor("text", 5).wait().unwrap();
    doc.edit(|tx| tx.splice("text", 3, 2, "")).wait().unwrap();
    for (watch, (kept, deleted)) in watches.iter_mut().zip([(3, 2), (2, 1)]) {
        let Ok(Event::Document(event)) = soon(watch.recv()) else { panic!() };
        let steps = vec![
            TextStep::Retain { count: kept, marks: BTreeMap::new() },
            TextStep::Delete { count: deleted },
        ];
        assert_eq!(event.changes[0].kind, ChangeKind::Text(steps));
    }
    assert_eq!(doc.locate(&cursor).wait().unwrap().unwrap().position, 3);
    doc.at(base.clone()).edit(|tx| tx.splice("text", 6, 0, "!")).wait().unwrap();
    doc.edit(|tx| tx.mark("text", 0..2, "link", "x")).wait().unwrap();
    doc.edit(|tx| tx.splice("text", 5, 0, "?")).wait().unwrap();
    assert_eq!(
        doc.delta("text").wait().unwrap().iter().map(|run| &*run.text).collect::<Vec<_>>(),
        ["😀", "ab!?"]
    );

    for view in [doc.clone(), doc.at(base)] {
        assert!(
            view.edit(|tx| tx.splice("text", 1, 0, "x"))
                .wait()
                .unwrap_err()
                .to_string()
                .contains("inside a character")
        );
        assert!(matches!(
            view.edit(|tx| tx.splice("text", 7, 0, "x")).wait(),
            Err(Error::OutOfRange { length: 6, .. })
        ));
        assert!(view.cursor("text", 1).wait().is_err());
    }
}
