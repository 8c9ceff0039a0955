//! Saves made apart merge into what a person would accept.

use parrotlet_replica::*;

use crate::support::world::{World, json, name};

/// Who meets whom, after devices 0 and 1 have saved apart. Device 2 has only the base.
const MEETINGS: [&[(usize, usize)]; 4] =
    [&[(0, 1), (0, 2)], &[(1, 0), (1, 2)], &[(0, 2), (1, 2), (0, 2)], &[(1, 2), (0, 2), (1, 2)]];

/// The value at `path` and the number of conflicts, for each way of meeting, with either side saving later.
fn outcomes(
    path: &str,
    save: impl Fn(&mut World, usize, &Value),
    versions: [Value; 3],
) -> Vec<(Value, usize)> {
    let [base, a, b] = versions;
    let mut found = Vec::new();
    for (seed, meetings) in (0..).zip(MEETINGS) {
        let mut world = World::seeded(3, seed);
        if base != Value::Null {
            save(&mut world, 0, &base);
        }
        world.meet_all();
        let mut saves = [(0, &a), (1, &b)];
        saves.rotate_left(seed as usize % 2);
        saves.into_iter().for_each(|(device, value)| save(world.later(), device, value));
        meetings.iter().for_each(|&(near, far)| world.meet(near, far));
        world.assert_in_sync();
        found.push((world[0].read("d", path).unwrap(), world[0].conflicts().len()));
    }
    found
}

#[track_caller]
fn check_text(base: Option<&str>, a: &str, b: &str, right: &[&str], conflicts: usize) {
    let save =
        |world: &mut World, device: usize, text: &Value| _ = world[device].put("d", text.as_str().unwrap());
    for (text, count) in outcomes("text", save, [base.map_or(Value::Null, Value::from), a.into(), b.into()]) {
        assert!(right.contains(&text.as_str().unwrap()), "got {text}");
        assert_eq!(count, conflicts, "conflicts in {text}");
    }
}

#[track_caller]
fn check_list(base: &str, a: &str, b: &str, right: &[&str], conflicts: usize) {
    let save = |world: &mut World, device: usize, list: &Value| {
        world[device].edit("d", |tx| tx.set("items", list.clone()));
    };
    for (list, count) in outcomes("items", save, [base, a, b].map(json)) {
        assert!(right.iter().any(|right| json(right) == list), "got {list}");
        assert_eq!(count, conflicts, "conflicts in {list}");
    }
}

#[test]
fn the_same_change_on_both_sides_stands_once() {
    check_text(Some("oven: 180 C\n"), "oven: 195 C\n", "oven: 195 C\n", &["oven: 195 C\n"], 0);
    check_text(Some("recieve\n"), "receive\n", "receive\n", &["receive\n"], 0);
    check_text(Some("a\n"), "a\nb\n", "a\nb\n", &["a\nb\n"], 0);
    check_text(
        Some("* [ ] tent\n"),
        "* [x] tent\n* [ ] pegs\n",
        "* [x] tent\n",
        &["* [x] tent\n* [ ] pegs\n"],
        0,
    );
}

#[test]
fn a_change_stays_on_its_own_line() {
    check_text(
        Some("* [ ] tent\n"),
        "* [ ] rope\n* [ ] tent\n",
        "* [x] tent\n",
        &["* [ ] rope\n* [x] tent\n"],
        0,
    );
    check_text(
        Some("* [ ] rope\n* [ ] tent\n"),
        "* [ ] tent\n",
        "* [ ] rope\n* [x] tent\n",
        &["* [x] tent\n"],
        0,
    );
    check_text(Some("bed 11\nbed 12\nbed 23\n"), "bed 12\nbed 23\n", "bed 11\nbed 23\n", &["bed 23\n"], 0);
}

#[test]
fn changes_to_different_words_of_a_line_combine() {
    let both = ["Lunch on Friday at two\n"];
    check_text(
        Some("Lunch on Monday at one\n"),
        "Lunch on Friday at one\n",
        "Lunch on Monday at two\n",
        &both,
        0,
    );
    check_text(Some("今天吃米饭。\n"), "明天吃米饭。\n", "今天吃面条。\n", &["明天吃面条。\n"], 0);
}

#[test]
fn lines_added_at_one_place_both_stay() {
    check_text(
        Some("top\nend\n"),
        "top\nfig\nend\n",
        "top\nyam\nend\n",
        &["top\nfig\nyam\nend\n", "top\nyam\nfig\nend\n"],
        0,
    );
    check_text(Some("top"), "top\nfig", "top\nyam", &["top\nfig\nyam", "top\nyam\nfig"], 0);
}

/// Devices 0 and 1 each meet device 2's save before they meet each other.
fn after_meeting_a_third_first(seed: u64, base: &str, saves: [&str; 3]) -> String {
    let mut world = World::seeded(5, seed);
    world[0].put("d", base);
    world.meet_all();
    saves.into_iter().enumerate().for_each(|(device, text)| _ = world.later()[device].put("d", text));
    for (near, far) in [(2, 3), (2, 4), (0, 3), (1, 4), (0, 1)] {
        world.meet(near, far);
    }
    world.meet_all();
    world.assert_in_sync();
    assert_eq!(world[0].conflicts(), []);
    world[0].read("d", "text").unwrap().as_str().unwrap().into()
}

#[test]
fn a_line_added_twice_stands_once_on_whichever_side_of_a_thirds_line_it_fell() {
    for seed in 0..24 {
        let text = after_meeting_a_third_first(
            seed,
            "top\nend\n",
            ["top\nfig\nend\n", "top\nfig\nend\n", "top\nyam\nend\n"],
        );
        assert!(["top\nfig\nyam\nend\n", "top\nyam\nfig\nend\n"].contains(&text.as_str()), "got {text:?}");
        let text = after_meeting_a_third_first(seed, "top", ["top\nfig", "top\nfig", "top\nyam"]);
        assert!(["top\nfig\nyam", "top\nyam\nfig"].contains(&text.as_str()), "got {text:?}");
    }
}

#[test]
fn an_equal_line_added_at_two_places_stays_at_both() {
    let saves = ["Mon\nswim\nTue\nWed\n", "Mon\nTue\nWed\nswim\n", "Mon\nTue\nrun\nWed\n"];
    for seed in 0..4 {
        assert_eq!(
            after_meeting_a_third_first(seed, "Mon\nTue\nWed\n", saves),
            "Mon\nswim\nTue\nrun\nWed\nswim\n"
        );
    }
}

#[test]
fn different_changes_to_one_word_keep_both_lines_as_a_conflict() {
    check_text(Some("pay 100\n"), "pay 150\n", "pay 200\n", &["pay 150\npay 200\n", "pay 200\npay 150\n"], 1);
    check_text(Some("ok 👍🏻\n"), "ok 👍🏽\n", "ok 👎🏻\n", &["ok 👍🏽\nok 👎🏻\n", "ok 👎🏻\nok 👍🏽\n"], 1);
}

#[test]
fn a_changed_line_outlasts_its_removal_as_a_conflict() {
    check_text(
        Some("x\ncall the plumer\ny\n"),
        "x\ny\n",
        "x\ncall the plumber\ny\n",
        &["x\ncall the plumber\ny\n"],
        1,
    );
}

#[test]
fn a_document_begun_apart_has_its_shared_lines_once() {
    check_text(None, "oats\nhoney\n", "oats\nhoney\nsalt\n", &["oats\nhoney\nsalt\n"], 0);
    check_text(None, "# Did\nswim\n# Saw\n", "# Did\n# Saw\nowl\n", &["# Did\nswim\n# Saw\nowl\n"], 0);
    check_text(None, "oats\nhoney\n", "oats\nhoney", &["oats\nhoney\n", "oats\nhoney"], 0);
    check_text(None, "oats\nhoney\n", "oats\r\nhoney\r\n", &["oats\nhoney\n", "oats\r\nhoney\r\n"], 0);
}

#[test]
fn a_conversion_of_line_ends_applies_to_all() {
    check_text(Some("a\nb\nc\n"), "a\r\nb\r\nc\r\n", "a\nc\nd\n", &["a\r\nc\r\nd\r\n"], 0);
    check_text(Some("a\r\nb\r\n"), "a\nb\n", "a\nb\nc\n", &["a\nb\nc\n"], 0);
}

#[test]
fn json_and_front_matter_stay_sound() {
    let (a, b) = ("{\"tags\":[\"red\"]}\n", "{\"tags\":[\"blue\"]}\n");
    check_text(Some("{\"tags\":[]}\n"), a, b, &[a, b], 1);
    let (a, b) = ("---\nstars: 3\n---\nfilm\n", "---\nstars: 5\n---\nfilm\n");
    check_text(Some("film\n"), a, b, &[a, b], 1);
}

#[test]
fn lists_that_are_set_whole_merge_by_item() {
    check_list(r#"["a"]"#, r#"["a","b"]"#, r#"["a","c"]"#, &[r#"["a","b","c"]"#, r#"["a","c","b"]"#], 0);
    check_list("null", r#"["s","m"]"#, r#"["s","m"]"#, &[r#"["s","m"]"#], 0);
    check_list(r#"["a","b","c"]"#, r#"["b","c"]"#, r#"["a","b","c","d"]"#, &[r#"["b","c","d"]"#], 0);
    check_list(
        r#"[{"what":"tent","packed":false}]"#,
        r#"[{"what":"rope","packed":false},{"what":"tent","packed":false}]"#,
        r#"[{"what":"tent","packed":true}]"#,
        &[r#"[{"what":"rope","packed":false},{"what":"tent","packed":true}]"#],
        0,
    );
}

#[test]
fn an_item_with_an_id_keeps_its_identity_and_merges_by_field() {
    let base = r#"[{"id":7,"x":1,"y":1},{"id":8,"x":1,"y":1}]"#;
    let moved = r#"[{"id":8,"x":1,"y":1},{"id":7,"x":2,"y":1}]"#;
    let edited = r#"[{"id":7,"x":1,"y":3},{"id":8,"x":1,"y":1}]"#;
    check_list(base, moved, edited, &[r#"[{"id":8,"x":1,"y":1},{"id":7,"x":2,"y":3}]"#], 0);
    let (a, b) = (r#"[{"id":7,"x":2}]"#, r#"[{"id":7,"x":3}]"#);
    check_list(r#"[{"id":7,"x":1}]"#, a, b, &[a, b], 1);
    check_list("[]", a, b, &[a, b], 1);
}

#[test]
fn setting_a_list_back_with_one_tick_stores_only_the_tick() {
    let mut world = World::new(2);
    let list = |ticked: &[usize]| {
        let item = |index: usize| {
            Value::from([("name", format!("item {index}").into()), ("done", ticked.contains(&index).into())])
        };
        Value::List((0..2000).map(item).collect())
    };
    world[0].edit("d", |tx| tx.set("items", list(&[])));
    world.meet(0, 1);
    let before = world[0].doc_stats("d").bytes;
    let ticks: Vec<usize> = (0..20).map(|tick| tick * 97).collect();
    for count in 1..=ticks.len() {
        world[0].edit("d", |tx| tx.set("items", list(&ticks[..count])));
    }
    assert!(world[0].doc_stats("d").bytes < before + 20 * 200);

    world[1].edit("d", |tx| tx.set("items", list(&[5])));
    world.meet(0, 1);
    world.assert_in_sync();
    assert_eq!(world[0].read("d", "items").unwrap(), list(&[&ticks[..], &[5]].concat()));
}

#[test]
fn setting_a_map_back_leaves_what_another_changed_in_it() {
    let mut world = World::new(2);
    world[0].set("d", "task", r#"{"title":"Mow","tags":["garden"],"when":{"day":1,"hour":9}}"#);
    world.meet(0, 1);
    world[0].set("d", "task", r#"{"title":"Mow","tags":["garden","loud"],"when":{"day":2,"hour":9}}"#);
    world.later()[1].set(
        "d",
        "task",
        r#"{"title":"Mow the lawn","tags":["garden"],"when":{"day":1,"hour":11}}"#,
    );
    world.meet(0, 1);
    let both = r#"{"title":"Mow the lawn","tags":["garden","loud"],"when":{"day":2,"hour":11}}"#;
    assert_eq!((world[0].read("d", "task").unwrap(), world[0].conflicts()), (json(both), vec![]));
}

/// Two devices that hold `base`, and are apart.
fn apart(base: &str) -> World {
    let mut world = World::new(2);
    world[0].put("d", base);
    world.meet(0, 1);
    world
}

#[test]
fn the_same_letter_typed_on_both_sides_stays_twice() {
    let mut world = apart("ho\n");
    (0..2).for_each(|device| _ = world[device].edit("d", |tx| tx.splice("text", 2, 0, "o")));
    world.meet(0, 1);
    assert_eq!((world[0].text("d").as_str(), world[0].conflicts()), ("hooo\n", vec![]));
    assert_eq!(world[0].doc_stats("d").writers, 3, "nothing was settled");
}

#[test]
fn what_was_typed_outlasts_a_save_that_removed_its_line() {
    let mut world = apart("keep\nold line\n");
    world[0].edit("d", |tx| tx.splice("text", 13, 0, " typed"));
    world.later()[1].put("d", "keep\n");
    world.meet(0, 1);
    world.assert_in_sync();
    assert_eq!(world[0].text("d"), "keep\nold line typed\n");
}

#[test]
fn marks_and_cursors_stay_on_the_words_that_a_merge_keeps() {
    let mut world = apart("take 10 mg daily\n");
    world[0].edit("d", |tx| tx.mark("text", 11..16, "bold", true));
    let reader = world[0].reader();
    let cursor = reader.cursor(&name("d"), &"text".into(), 11, TextUnit::Scalar, None).unwrap();
    world.meet(0, 1);
    (0..2).for_each(|device| _ = world[device].put("d", "take 250 mg daily\n"));
    world.meet(0, 1);
    let (runs, _) = reader.runs(&name("d"), &"text".into(), None).unwrap();
    let runs: Vec<_> = runs.iter().map(|run| (run.text.as_str(), run.marks.len())).collect();
    assert_eq!(runs, [("take 250 mg ", 0), ("daily", 1), ("\n", 0)]);
    let found = reader.locate(&name("d"), &cursor, TextUnit::Scalar, None).unwrap().unwrap();
    assert_eq!((found.position, found.deleted), (12, false));
}

#[test]
fn no_commit_of_a_writer_holds_an_unsettled_value() {
    let mut world = apart("pay 100\n");
    (0..2).for_each(|device| _ = world[device].put("d", "pay 150\n"));
    world.meet(0, 1);
    for device in &world.devices {
        for commit in &device.log {
            let (text, _) = device.reader().text(&name("d"), &"text".into(), Some(&commit.version)).unwrap();
            assert!(["pay 100\n", "pay 150\n"].contains(&text.as_str()), "{text:?}");
        }
    }
}

#[test]
fn a_reader_ends_with_the_settled_value_and_settles_once_it_is_a_writer() {
    for is_promoted in [false, true] {
        let mut world = World::strangers(3, 0);
        world.pair(0, 1, Role::Admin);
        world.pair(0, 2, Role::Reader);
        world[0].put("d", "pay 100\n");
        world.meet_all();
        for device in 0..2 {
            world[device].put("d", "pay 150\n");
            world.meet(device, 2);
        }
        if is_promoted {
            let reader = world[2].id().to_string();
            world[0].replica().set_role(&reader, Role::Writer).unwrap();
            world[0].commit().unwrap();
            let entries = world[0].replica().members().unwrap().entries();
            world[2].replica().merge_members(&entries).unwrap();
            world[2].commit().unwrap();
            assert_eq!(world[2].text("d"), "pay 150\n");
        }
        world.meet_all();
        world.assert_in_sync();
        assert_eq!(world[2].text("d"), "pay 150\n");
    }
}

#[test]
fn undo_and_revert_leave_whole_words() {
    let mut world = apart("See you Monday\n");
    let first = world[0].doc_stats("d").version;
    world[0].put("d", "See you Tuesday\n");
    world.meet(0, 1);
    world[1].put("d", "See you Thursday\n");
    world.meet(0, 1);
    world[0].act("d", Action::Undo { tx_id: None }).unwrap();
    assert_eq!(world[0].text("d"), "See you Thursday\n");

    world.meet(0, 1);
    world[0].act("d", Action::Revert { version: first }).unwrap();
    world[1].put("d", "See you Saturday\n");
    world.meet(0, 1);
    let mut lines: Vec<_> = world[0].text("d").lines().map(String::from).collect();
    lines.sort();
    assert_eq!(lines, ["See you Monday", "See you Saturday"]);
}

#[test]
fn what_two_devices_both_bring_back_is_there_once() {
    let mut world = apart("one\ntwo\nthree\n");
    let first = world[0].doc_stats("d").version;
    world[0].put("d", "one\nthree\n");
    world.meet(0, 1);
    world[0].act("d", Action::Undo { tx_id: None }).unwrap();
    world[1].act("d", Action::Revert { version: first }).unwrap();
    world.meet(0, 1);
    assert_eq!(world[1].text("d"), "one\ntwo\nthree\n");
}

#[test]
fn a_settlement_is_no_step_of_undo_and_no_entry_of_the_log() {
    let mut world = apart("pay 100\nrest\n");
    world[0].put("d", "pay 150\nrest\nmine\n");
    world[1].put("d", "pay 150\nrest\n");
    world.meet(0, 1);
    let log = world[0].reader().log(Some(&name("d")), &LogOptions::default()).unwrap();
    assert_eq!(log.len(), 3);
    world[0].act("d", Action::Undo { tx_id: None }).unwrap();
    let text = world[0].text("d");
    assert!(["pay 100\nrest\n", "pay 150\nrest\n"].contains(&text.as_str()), "{text:?}");
}

#[test]
fn a_settlement_does_not_bring_a_deleted_document_back() {
    let mut world = World::strangers(4, 0);
    (1..3).for_each(|joiner| world.pair(0, joiner, Role::Admin));
    world.pair(0, 3, Role::Writer);
    world[0].put("d", "pay 100\n");
    world.meet_all();
    // Device 0 has seen all three saves, but not the settlement of two of them that device 3 makes.
    for device in 0..3 {
        world[device].put("d", "pay 150\n");
    }
    let update =
        |world: &World, device: usize| world[device].reader().export(&name("d"), None, None).unwrap();
    for (from, to) in [(1, 3), (2, 3), (1, 0), (2, 0)] {
        let blob = update(&world, from);
        world[to].import("d", &blob).unwrap();
    }
    world[0].act("d", Action::Delete).unwrap();
    world.meet_all();
    world.assert_in_sync();
    assert_eq!(world[3].names(Existence::Deleted), ["d"]);
    world[3].act("d", Action::Restore).unwrap();
    assert_eq!(world[3].text("d"), "pay 150\n");
}

#[test]
fn many_days_of_saving_apart_stay_right() {
    let mut world = World::new(3);
    let mut lines = vec!["# Log".to_owned()];
    world[0].put("d", "# Log\n");
    world.meet_all();
    for day in 0..12 {
        let before = world[0].text("d");
        for device in 0..3 {
            world.later()[device].put("d", &format!("{before}day {day}\nnote {day} of {device}\n"));
            lines.push(format!("note {day} of {device}"));
        }
        lines.push(format!("day {day}"));
        world.meet(day % 3, (day + 1) % 3);
        world.meet_all();
    }
    world.assert_in_sync();
    let mut found: Vec<_> = world[0].text("d").lines().map(String::from).collect();
    found.sort();
    lines.sort();
    assert_eq!((found, world[0].conflicts()), (lines, vec![]));
}
