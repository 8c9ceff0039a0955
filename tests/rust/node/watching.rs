//! Subscriptions, on real nodes.

use std::collections::BTreeMap;

use parrotlet::*;

use crate::support::nodes::{options, pair, soon, temporary};

fn next(watch: &mut Watch) -> DocEvent {
    match soon(watch.recv()).unwrap() {
        Event::Document(event) => event,
        lagged => panic!("{lagged:?}"),
    }
}

#[test]
fn an_event_tells_the_document_the_version_the_origin_and_the_changes() {
    let (a, b) = (temporary(), temporary());
    pair(&a, &b, Role::Admin);
    let doc = a.space.doc("lists/one").unwrap();
    let mut here = doc.watch(WatchOptions::default()).wait().unwrap();
    let mut there = b.reopen().watch("lists/", WatchOptions::default().updates(true)).wait().unwrap();
    a.space.doc("other").unwrap().set_text("unwatched").wait().unwrap();
    doc.set_text("a😀c").wait().unwrap();
    let version = doc.edit(|tx| tx.splice("text", 2, 1, "")).wait().unwrap().version;
    let follower = loro::LoroDoc::new();
    for (watch, local) in [(&mut here, true), (&mut there, false)] {
        let (first, event) = (next(watch), next(watch));
        let steps =
            vec![TextStep::Retain { count: 2, marks: BTreeMap::new() }, TextStep::Delete { count: 1 }];
        assert_eq!(event.changes, [Change::new("text".into(), ChangeKind::Text(steps))]);
        assert_eq!(
            (event.doc.as_str(), event.kind, &event.version, event.local),
            ("lists/one", EventKind::Edited, &version, local)
        );
        assert_eq!(event.update.is_some(), !local);
        [first.update, event.update]
            .into_iter()
            .flatten()
            .for_each(|update| drop(follower.import(&update).unwrap()));
    }
    assert_eq!(follower.get_text("text").to_string(), "a😀");

    a.space.doc("lists/one more").unwrap().set_text("a longer name").wait().unwrap();
    for (write, kind) in [
        (doc.delete(), EventKind::Deleted),
        (doc.restore(), EventKind::Restored),
        (doc.purge(), EventKind::Purged),
    ] {
        write.wait().unwrap();
        assert_eq!(next(&mut here).kind, kind);
    }
}

#[test]
fn starting_with_the_present_misses_nothing_and_repeats_nothing() {
    let owner = temporary();
    let bump = |index: usize| {
        owner.space.doc(format!("d{}", index % 300)).unwrap().edit(|tx| tx.splice("text", 0, 0, "x"))
    };
    (0..450).for_each(|index| drop(bump(index % 150 * 2)));
    let options = WatchOptions::default().present(true).updates(true).backlog(10_000);
    let mut watch = owner.space.watch("d", options).wait().unwrap();
    let (mut docs, mut seen) = (BTreeMap::<_, loro::LoroDoc>::new(), 0);
    for index in 0.. {
        if index < 900 {
            drop(bump(index * 7));
        }
        if seen == 1350 {
            break;
        }
        if index % 3 == 0 {
            let event = next(&mut watch);
            assert!(event.kind == EventKind::Edited || !docs.contains_key(&event.doc), "{event:?}");
            let doc = docs.entry(event.doc).or_default();
            let before = doc.len_ops();
            assert!(doc.import(&event.update.unwrap()).unwrap().pending.is_none(), "a gap");
            assert!(doc.len_ops() > before, "a repeat");
            seen += doc.len_ops() - before;
        }
    }
    assert_eq!(docs.len(), 300);
}

#[test]
fn a_subscriber_that_falls_behind_is_told_and_resumes_from_the_present() {
    let owner = temporary();
    let doc = owner.space.doc("d").unwrap();
    let mut slow = doc.watch(WatchOptions::default().backlog(10)).wait().unwrap();
    let mut patient = doc.watch(WatchOptions::default()).wait().unwrap();
    let write = |count| {
        (0..count).for_each(|_| drop(doc.edit(|tx| tx.increment("n", 1)).wait().unwrap()));
        doc.version().wait().unwrap()
    };
    write(1000);
    assert_eq!(soon(slow.recv()), Ok(Event::Lagged { missed: 1000 }));
    (0..1000).for_each(|_| drop(next(&mut patient)));
    assert_eq!(write(1), next(&mut slow).version);
    write(1000);
    assert_eq!(soon(patient.recv()), Ok(Event::Lagged { missed: 1001 }));
}

#[test]
fn a_watch_goes_on_when_the_folder_changes_hands() {
    let first = temporary();
    let doc = first.reopen().doc("d").unwrap();
    let mut watch = doc.watch(WatchOptions::default()).wait().unwrap();
    let unread = doc.set_text("before").wait().unwrap().version;
    let _daemon = options(&first.folder).daemon(true).open().unwrap();
    let event = next(&mut watch);
    assert_eq!((event.version, &event.changes[0].kind), (unread, &ChangeKind::Reload));
    assert_eq!(doc.set_text("after").wait().unwrap().version, next(&mut watch).version);
}

#[test]
fn a_watch_that_is_not_waited_for_sees_the_writes_after_it_and_none_before() {
    let owner = temporary();
    let doc = owner.space.doc("d").unwrap();
    for _ in 0..20 {
        let (_before, watch, after) =
            (doc.set_text("before"), doc.watch(WatchOptions::default()), doc.set_text("after"));
        assert_eq!(next(&mut watch.wait().unwrap()).version, after.wait().unwrap().version);
    }
}

#[test]
fn closing_ends_a_watch_without_an_error_whatever_it_was_doing() {
    for _ in 0..50 {
        let owner = temporary();
        let starting: Vec<_> = (0..20).map(|_| owner.space.watch("", WatchOptions::default())).collect();
        owner.node.close().unwrap();
        assert!(starting.into_iter().all(|watch| {
            watch.wait().map_or_else(|error| error == Error::Closed, |watch| watch.count() == 0)
        }));
    }
}

#[test]
fn the_sync_state_tells_of_pending_edits_peers_and_a_first_syncs_progress() {
    let (a, b) = (temporary(), temporary());
    let (mut here, mut there) = (a.space.watch_sync(), b.space.watch_sync());
    let mut until = |wanted: &dyn Fn(&SyncState) -> bool| while !wanted(&soon(here.recv()).unwrap()) {};
    (0..6000).for_each(|index| drop(a.space.doc(index.to_string()).unwrap().set_text("text ".repeat(200))));
    until(&|state| state.pending == 6000 && state.peers.is_empty());
    let link = a.space.invite(Role::Writer, std::time::Duration::from_secs(60)).wait().unwrap().link;
    let join = b.node.join(&link, JoinOptions::default());
    let mut progress = Vec::new();
    loop {
        let state = soon(there.recv()).unwrap();
        progress.extend(state.progress);
        if state.peers.iter().any(|peer| peer.in_sync) {
            break;
        }
    }
    join.wait().unwrap();
    assert!(
        !progress.is_empty() && progress.iter().all(|step| step.total == 6000 && step.done < 6000),
        "{progress:?}"
    );
    until(&|state| state.pending == 0 && state.peers[0].in_sync);
    b.node.close().unwrap();
    until(&|state| !state.peers[0].connected && !state.peers[0].in_sync);
}
