//! Many edits of one document that are written together.

use parrotlet::Transaction;
use parrotlet_replica::*;

use crate::support::world::{Device, Seeded, World, json, name};

fn write(number: usize, doc: &str, action: Action) -> Write {
    let tx_id = format!("tx-{number}").parse().unwrap();
    Write { doc: name(doc), action, tx_id, chosen_id: number.is_multiple_of(2), label: None, group: None }
}

fn edit(build: impl FnOnce(&mut Transaction)) -> Action {
    let mut tx = Transaction::default();
    build(&mut tx);
    Action::Edit { operations: tx.operations, base: None, unit: TextUnit::Scalar }
}

/// Mostly typing. Now and then a write fails, changes nothing, repeats an id, or is no edit at all.
fn untidy_writes(seed: u64) -> Vec<Write> {
    let draw = Seeded::new(seed);
    let mut writes: Vec<Write> = Vec::new();
    for number in 0..120 {
        let mut next = match draw.below(150) {
            0 => write(number, "note", edit(|tx| tx.splice("text", 10_000, 1, "beyond the end"))),
            1 | 2 => write(number, "note", edit(|tx| tx.splice("text", 0, 0, ""))),
            3 | 4 => {
                write(number.saturating_sub(1 + draw.below(5)), "note", edit(|tx| tx.append("list", "again")))
            }
            5 => write(number, "note", Action::Undo { tx_id: None }),
            6 => write(number, "note", Action::Delete),
            7 => write(number, "other", edit(|tx| tx.append("list", "elsewhere"))),
            8..20 => {
                write(number, "note", edit(|tx| tx.set(format!("map/key-{number}").as_str(), json("[1, 2]"))))
            }
            20..40 => write(number, "note", edit(|tx| tx.splice("text", draw.below(5) as u64, 1, ""))),
            _ => write(number, "note", edit(|tx| tx.splice("text", draw.below(5) as u64, 0, "é🦜"))),
        };
        next.label = (draw.below(4) == 0).then(|| format!("label {number}"));
        next.group = (draw.below(3) == 0).then(|| "a word".into());
        writes.push(next);
    }
    writes
}

fn log(device: &Device) -> Vec<LogEntry> {
    device.reader().log(None, &LogOptions::default().limit(1000)).unwrap()
}

fn blobs(device: &Device) -> u32 {
    device.sql().query_one("SELECT count(*) FROM blobs", [], |row| row.get(0)).unwrap()
}

#[test]
fn writes_have_the_same_results_together_as_one_by_one() {
    let mut shared_updates = 0;
    for seed in 0..30 {
        let writes = untidy_writes(seed);
        let [mut together, mut apart] = [seed; 2].map(Device::new);
        for device in [&mut together, &mut apart] {
            device.put("note", "a note to start from");
        }
        let results = together.replica().write_each(&Vec::from_iter(&writes));
        assert_eq!(
            results,
            Vec::from_iter(writes.iter().map(|write| apart.replica().write(write))),
            "seed {seed}"
        );
        for device in [&mut together, &mut apart] {
            device.commit().unwrap();
            device.crash();
        }
        shared_updates += blobs(&apart) - blobs(&together);

        let said = |device| {
            Vec::from_iter(log(device).into_iter().map(|entry| (entry.version, entry.label, entry.signature)))
        };
        assert_eq!(said(&together), said(&apart), "seed {seed}");
        assert_eq!(together.reader().forgeries().unwrap(), [""; 0]);
        let counts = |device: &Device| (device.doc_stats("note").updates, device.doc_stats("note").tail);
        assert_eq!(counts(&together), counts(&apart));
        assert_eq!(together.stats().pending, apart.stats().pending);
        for _ in 0..12 {
            assert_eq!(together.read("note", ""), apart.read("note", ""), "seed {seed}");
            let [one, other] =
                [&mut together, &mut apart].map(|device| device.act("note", Action::Undo { tx_id: None }));
            assert_eq!(one, other, "seed {seed}");
        }
    }
    assert!(shared_updates > 1000, "only {shared_updates} edits went in bursts");
}

#[test]
fn a_burst_reaches_a_peer_with_a_valid_signature_on_each_edit() {
    let mut world = World::new(2);
    world[0].put("note", "start");
    world.connect(0, 1);
    world.run_until_quiet();
    let writes = Vec::from_iter((0..40).map(|at| write(at, "note", edit(|tx| tx.splice("text", 0, 0, "x")))));
    assert!(world[0].replica().write_each(&Vec::from_iter(&writes)).iter().all(Result::is_ok));
    world[0].commit().unwrap();
    world.run_until_quiet();

    assert_eq!((world[1].text("note"), world[0].stats().pending), ("x".repeat(40) + "start", 0));
    assert_eq!(
        Vec::from_iter(log(&world[1]).into_iter().map(|entry| entry.signature)),
        [Signature::Valid; 41]
    );
}

#[test]
fn a_watched_document_has_a_change_for_each_edit_of_a_burst() {
    let mut device = Device::new(0);
    device.put("note", "start");
    device.log.clear();
    device.replica().watch(|_| Some(TextUnit::Scalar));
    let writes = Vec::from_iter((0..40).map(|at| write(at, "note", edit(|tx| tx.splice("text", 0, 0, "x")))));
    device.replica().write_each(&Vec::from_iter(&writes));
    device.commit().unwrap();
    assert_eq!(
        Vec::from_iter(device.log.iter().map(|doc| doc.changes.counted_in(TextUnit::Scalar).len())),
        [1; 40]
    );
}
