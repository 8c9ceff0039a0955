//! Commits, restarts, restored backups and files that must be refused.

use std::{fs, sync::atomic::Ordering};

use parrotlet_replica::*;

use crate::support::world::{Device, World, name};

fn set_text(text: &str) -> Action {
    Action::Edit {
        operations: vec![Operation::SetText { path: "text".into(), text: text.into() }],
        base: None,
        unit: Default::default(),
    }
}

#[test]
fn a_reader_sees_nothing_of_an_open_group_and_does_not_wait_for_it() {
    let mut device = Device::new(0);
    device.put("a", "old");
    device.stage("a", set_text("new"), None).unwrap();
    assert_eq!(device.text("a"), "old");
    device.commit().unwrap();
    assert_eq!(device.text("a"), "new");
}

#[test]
fn a_failed_commit_leaves_memory_as_the_disk_is() {
    let mut device = Device::new(0);
    device.put("a", "kept");
    let (checksum, tx) = (device.replica().checksum(), device.replica().tx());
    device
        .sql()
        .execute_batch(
            "CREATE TRIGGER fail BEFORE UPDATE ON sync_meta BEGIN SELECT RAISE(ABORT, 'disk'); END",
        )
        .unwrap();
    device.stage("a", set_text("lost"), None).unwrap();
    device.stage("b", set_text("lost"), None).unwrap();
    assert!(device.commit().unwrap_err().is_storage());
    assert_eq!(
        (device.replica().checksum(), device.replica().tx(), device.stats().pending),
        (checksum, tx, 1)
    );
    device.sql().execute_batch("DROP TRIGGER fail").unwrap();
    device.edit("a", |tx| tx.splice("text", 4, 0, "!"));
    device.crash();
    assert_eq!((device.text("a").as_str(), device.names(Existence::Live).len()), ("kept!", 1));
}

#[test]
fn a_refused_write_does_not_harm_the_others_in_its_group() {
    let mut device = Device::new(0);
    device.stage("a", set_text("one"), None).unwrap();
    let splice = |position| Operation::Splice { path: "text".into(), position, delete: 0, text: "x".into() };
    assert!(
        device
            .stage(
                "a",
                Action::Edit {
                    operations: vec![splice(0), splice(99)],
                    base: None,
                    unit: Default::default()
                },
                None
            )
            .is_err()
    );
    device
        .stage("a", Action::Edit { operations: vec![splice(3)], base: None, unit: Default::default() }, None)
        .unwrap();
    device.commit().unwrap();
    assert_eq!((device.text("a").as_str(), device.replica().tx()), ("onex", 1));
}

#[test]
fn the_writer_id_is_kept_after_a_clean_close_and_only_then() {
    let mut device = Device::new(0);
    let mut writers_after = |between: fn(&mut Device)| {
        between(&mut device);
        device.edit("a", |tx| tx.splice("text", 0, 0, "x"));
        device.doc_stats("a").writers
    };
    assert_eq!(writers_after(|_| {}), 1);
    assert_eq!(writers_after(Device::restart), 1);
    let idle_run = |device: &mut Device| {
        device.restart();
        assert!(!device.edit("a", |_| {}).changed);
        device.restart();
    };
    assert_eq!(writers_after(idle_run), 1);
    assert_eq!(writers_after(Device::crash), 2);
    let reboot = |device: &mut Device| {
        device.restart();
        device.notes.lock().unwrap().token = None;
    };
    assert_eq!(writers_after(reboot), 3);
}

#[test]
fn edits_from_before_and_after_a_restored_backup_both_survive() {
    let mut world = World::new(2);
    let append = |device: &mut Device, text: &str| drop(device.put("a", &(device.text("a") + text)));
    world[0].put("a", "first\n");
    append(&mut world[0], "second\n");
    world[0].restart();
    let backup = fs::read(world[0].file()).unwrap();
    append(&mut world[0], "era-one\n");
    world.meet(0, 1);
    world[0].close();
    fs::write(world[0].file(), backup).unwrap();
    world[0].open().unwrap();
    append(&mut world[0], "era-two\n");
    world.meet(0, 1);
    world.assert_in_sync();
    assert!(
        ["first\nsecond\nera-one\nera-two\n", "first\nsecond\nera-two\nera-one\n"]
            .contains(&world[1].text("a").as_str())
    );
}

#[test]
fn the_queue_keeps_its_order_when_the_clock_steps_back() {
    let mut device = Device::new(0);
    device.put("a", "x");
    device.restart();
    device.env.now_ms.store(5, Ordering::SeqCst);
    device.put("b", "x");
    let sql = "SELECT group_concat(doc, '' ORDER BY created_at), min(wall) FROM client_ops, (SELECT min(wall) AS wall FROM stamps)";
    assert_eq!(device.sql().query_row(sql, [], |row| row.try_into()), Ok(("ab".to_owned(), 5)));
}

#[test]
fn a_newer_or_damaged_file_is_refused_untouched() {
    let mut device = Device::new(0);
    device.put("a", "x");
    device.close();
    device.sql().execute_batch("PRAGMA user_version = 99; PRAGMA wal_checkpoint(TRUNCATE)").unwrap();
    let newer = fs::read(device.file()).unwrap();
    assert!(matches!(device.open(), Err(Error::NewerFormat { found: 99, .. })));
    assert_eq!(fs::read(device.file()).unwrap(), newer);

    let damaged = [b"no header at all", &newer[16..]].concat();
    fs::write(device.file(), &damaged).unwrap();
    assert!(matches!(device.open(), Err(Error::DamagedStore { .. })));
    assert_eq!(fs::read(device.file()).unwrap(), damaged);
}

#[test]
fn the_stored_tree_and_checksum_match_the_documents() {
    let mut device = Device::new(0);
    device.put_many(300, "one");
    device.put_many(100, "two");
    device.act("note-5", Action::Purge).unwrap();
    let checksum = device.replica().checksum();
    device.crash();
    assert_eq!((device.replica().checksum(), device.stats().checksum), (checksum, checksum));
    let leaves = (0..300)
        .map(|index| name(&format!("note-{index}")))
        .map(|doc| device.replica().state(&doc).unwrap().leaf(&doc));
    let sum = leaves.fold(0u128, |sum, leaf| sum.wrapping_add(u128::from_be_bytes(leaf.0)));
    assert_eq!(device.replica().root(), Digest(Leaf(sum.to_be_bytes()), 300));
}

#[test]
fn many_connections_may_open_a_new_file_at_once() {
    for _ in 0..20 {
        let folder = tempfile::tempdir().unwrap();
        let connect = storage::Sqlite::connector(folder.path().join("new.db"));
        std::thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(|| drop(connect().unwrap())))));
    }
}

#[test]
fn writes_that_changed_nothing_do_not_undo_later_ones_when_all_are_sent_again() {
    let mut device = Device::new(0);
    device.put("old", "a");
    let writes =
        [("old", set_text("a")), ("old", set_text("b")), ("new", Action::Purge), ("new", set_text("c"))];
    let writes = writes.map(|(doc, action)| Write {
        group: None,
        doc: name(doc),
        action,
        tx_id: TxId::generate(&*device.env),
        chosen_id: false,
        label: None,
    });
    let mut send_all = || {
        let outcomes = writes.each_ref().map(|write| device.replica().write(write));
        device.commit().unwrap();
        device.crash();
        outcomes
    };
    assert_eq!(send_all(), send_all());
    assert_eq!([device.text("old"), device.text("new")], ["b", "c"]);
}
