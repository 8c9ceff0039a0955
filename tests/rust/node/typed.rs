//! Serde types in documents and rows, and two versions of an app in one space.

use std::{
    collections::BTreeMap,
    time::{Duration, SystemTime},
};

use parrotlet::*;
use serde::{Deserialize, Serialize};

use crate::support::nodes::{pair, soon, temporary};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Step {
    title: String,
    done: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
struct Task {
    title: String,
    due: Option<SystemTime>,
    #[serde(skip_serializing_if = "Option::is_none")]
    note: Option<String>,
    steps: Vec<Step>,
    by_person: BTreeMap<String, Step>,
}

fn json(text: &str) -> Value {
    text.parse().unwrap()
}

/// What a later version has written.
const NEWER: &str = r#"{"title": "Move", "note": "soon", "colour": "red",
    "steps": [{"title": "Pack the books", "done": false, "minutes": 30}, {"title": "Hire a van", "done": false, "minutes": 5},
              {"title": "Clean", "done": false, "minutes": 90}],
    "by_person": {"ann": {"title": "Keys", "done": false, "minutes": 1}, "bob": {"title": "Post", "done": false}}}"#;

fn after_older_version(change: impl FnOnce(&mut Task)) -> Value {
    let device = temporary();
    let doc = device.space.doc("tasks/1").unwrap();
    doc.edit(|tx| tx.set("task", json(NEWER))).wait().unwrap();
    let mut task: Task = doc.value_as("task").wait().unwrap();
    change(&mut task);
    doc.edit(|tx| tx.set_typed("task", &task)).wait().unwrap();
    assert_eq!(doc.value_as::<Task>("task").wait().unwrap(), task);
    doc.value("task").wait().unwrap()
}

fn minutes(task: &Value) -> String {
    let steps = task.get("steps").unwrap().as_list().unwrap();
    Value::List(steps.iter().map(|step| step.get("minutes").cloned().unwrap_or_default()).collect())
        .to_string()
}

#[test]
fn writing_back_what_was_read_changes_nothing() {
    assert_eq!(after_older_version(|_| {}), json(NEWER));
}

#[test]
fn unknown_fields_follow_their_items_when_those_are_edited_moved_added_and_removed() {
    assert_eq!(minutes(&after_older_version(|task| task.steps[1].done = true)), "[30,5,90]");
    assert_eq!(
        minutes(&after_older_version(|task| task.steps[2].title = "Scrub the oven".into())),
        "[30,5,90]"
    );
    assert_eq!(minutes(&after_older_version(|task| task.steps.rotate_left(1))), "[5,90,30]");
    assert_eq!(minutes(&after_older_version(|task| drop(task.steps.remove(0)))), "[5,90]");
    let added_and_edited = after_older_version(|task| {
        task.steps[0].done = true;
        task.steps.insert(0, Step { title: "Find boxes".into(), done: false });
    });
    assert_eq!(minutes(&added_and_edited), "[null,30,5,90]");
}

#[test]
fn a_map_loses_its_removed_keys_and_a_struct_the_fields_that_it_clears() {
    let task = after_older_version(|task| {
        task.by_person.remove("bob");
        task.note = None;
    });
    assert_eq!(
        task.get("by_person"),
        Some(&json(r#"{"ann": {"title": "Keys", "done": false, "minutes": 1}}"#))
    );
    assert_eq!((task.get("note"), task.get("colour")), (None, Some(&"red".into())));
}

#[test]
fn a_save_on_an_old_version_keeps_what_a_newer_app_has_changed_since() {
    for (path, place) in [("task", "task/"), ("all/task", "all/task/"), ("list/0", "list/0/")] {
        let device = temporary();
        let doc = device.space.doc("d").unwrap();
        doc.edit(|tx| tx.append("list", Value::Null)).wait().unwrap();
        let base = doc.edit(|tx| tx.set(path, json(NEWER))).wait().unwrap().version;
        let mut task: Task = doc.value_as(path).wait().unwrap();
        doc.edit(|tx| {
            tx.set(format!("{place}colour").as_str(), "blue");
            tx.set(format!("{place}steps/0/minutes").as_str(), 45);
            tx.set(format!("{place}steps/1/done").as_str(), true);
        })
        .wait()
        .unwrap();
        task.title = "Move house".into();
        doc.at(base).edit(|tx| tx.set_typed(path, &task)).wait().unwrap();

        let stored = doc.value(path).wait().unwrap();
        assert_eq!(
            (stored.get("colour"), minutes(&stored).as_str()),
            (Some(&"blue".into()), "[45,5,90]"),
            "{path}"
        );
        let task: Task = from_value(stored).unwrap();
        assert_eq!((task.title.as_str(), task.steps[1].done), ("Move house", true));
        assert_eq!(doc.conflicts().wait().unwrap(), []);
    }
}

#[test]
fn two_versions_of_an_app_edit_one_task_apart_and_both_edits_stand() {
    let (older, newer) = (temporary(), temporary());
    let [old_doc, new_doc] = [&older, &newer].map(|device| device.space.doc("tasks/1").unwrap());
    new_doc.edit(|tx| tx.set("task", json(NEWER))).wait().unwrap();
    pair(&newer, &older, Role::Writer);
    older.space.wait_synced(Duration::from_secs(30)).wait().unwrap();
    soon(newer.node.suspend()).unwrap();
    let task = Task { title: "Move house".into(), ..old_doc.value_as("task").wait().unwrap() };
    old_doc.edit(|tx| tx.set_typed("task", &task)).wait().unwrap();
    soon(older.node.suspend()).unwrap();
    soon(newer.node.resume()).unwrap();
    new_doc.edit(|tx| tx.set("task/due", "2027-01-02T03:04:05+01:00")).wait().unwrap();
    soon(older.node.resume()).unwrap();
    older.space.wait_synced(SyncOptions::from(Duration::from_secs(30))).wait().unwrap();

    let due = SystemTime::UNIX_EPOCH + Duration::from_secs(1_798_855_445);
    assert_eq!(old_doc.value_as::<Task>("task").wait().unwrap(), Task { due: Some(due), ..task });
    assert_eq!(older.space.conflicts().wait().unwrap(), []);
}

#[test]
fn a_time_has_the_spelling_of_all_four_languages() {
    let moment = SystemTime::UNIX_EPOCH + Duration::from_micros(1_798_855_445_120_000);
    assert_eq!(to_value(&moment), Ok("2027-01-02T02:04:05.120000Z".into()));
    assert_eq!(from_value("2027-01-02T02:04:05.12Z".into()), Ok(moment));
}

#[test]
fn enums_tuples_bytes_and_numbered_maps_come_back_as_they_went() {
    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    enum Shape {
        Dot,
        Circle(f32),
        Line(i64, i64),
        Box { width: u8 },
    }
    let device = temporary();
    let doc = device.space.doc("d").unwrap();
    for shape in [Shape::Box { width: 3 }, Shape::Circle(0.1), Shape::Line(i64::MIN, i64::MAX), Shape::Dot] {
        let typed = (BTreeMap::from([(7_u32, shape)]), vec![0_u8, 255]);
        doc.edit(|tx| tx.set_typed("all/shape", &typed)).wait().unwrap();
        assert_eq!(doc.value_as("all/shape").wait(), Ok(typed));
    }
    doc.edit(|tx| tx.increment("all/views", 2)).wait().unwrap();
    assert_eq!(doc.value_as("all/views").wait(), Ok(2_u32));
}

#[test]
fn what_does_not_fit_is_named_by_its_path() {
    let device = temporary();
    let doc = device.space.doc("d").unwrap();
    for (stored, place) in [
        (r#"{"steps": [{"title": "a", "done": true}, {"title": "b", "done": "yes"}]}"#, "task/steps/1/done"),
        (r#"{"by_person": {"ann": {"done": true}}}"#, "task/by_person/ann/title"),
        (r#"{"due": "tomorrow"}"#, "task/due"),
    ] {
        doc.edit(|tx| tx.set("task", json(stored))).wait().unwrap();
        let error = doc.value_as::<Task>("task").wait().unwrap_err();
        assert!(matches!(&error, Error::WrongType { path, .. } if path == place), "{error}");
    }
    let refused = doc.edit(|tx| {
        tx.set("meta/half", true);
        tx.set_typed("big", &BTreeMap::from([("numbers", [1, u64::MAX])]));
    });
    assert!(refused.wait().unwrap_err().to_string().contains("numbers/1"));
    assert!(doc.value("meta").wait().is_err());
}

#[test]
fn rows_are_read_as_types_with_sqlites_booleans_and_json() {
    #[derive(Debug, PartialEq, Deserialize)]
    struct Row {
        name: String,
        done: bool,
        step: Step,
    }
    let device = temporary();
    let step = Step { title: "[1]".into(), done: true };
    device.space.doc("a").unwrap().edit(|tx| tx.set_typed("step", &step)).wait().unwrap();
    let sql = "select name, value ->> '$.step.done' as done, value -> '$.step' as step from docs";
    assert_eq!(device.space.query_as(sql).wait(), Ok(vec![Row { name: "a".into(), done: true, step }]));
    let error = device.space.query_as::<Row>("select 'a' as name, 2 as done").wait().unwrap_err();
    assert!(matches!(&error, Error::WrongType { path, .. } if path == "0/done"), "{error}");
}

#[test]
fn a_watched_value_is_given_when_it_differs_and_is_null_while_it_is_not_there() {
    let device = temporary();
    let doc = device.space.doc("d").unwrap();
    let mut titles = doc.watch_value("task/title");
    assert_eq!(soon(titles.recv()), Ok(Value::Null));
    doc.edit(|tx| tx.set("task/title", "one")).wait().unwrap();
    assert_eq!(soon(titles.recv()), Ok("one".into()));
    doc.edit(|tx| tx.set("task/done", true)).wait().unwrap();
    doc.delete().wait().unwrap();
    assert_eq!(soon(titles.recv()), Ok(Value::Null));

    doc.restore().wait().unwrap();
    soon(device.node.suspend()).unwrap();
    std::thread::scope(|scope| {
        let next = scope.spawn(|| soon(titles.recv()));
        soon(device.node.resume()).unwrap();
        assert_eq!(next.join().unwrap(), Ok("one".into()));
    });
}

#[test]
fn preparing_a_query_counts_up_to_the_documents_that_it_sees_and_is_needed_once() {
    let device = temporary();
    let put = |name: String| device.space.doc(name).unwrap().edit(|tx| tx.set("task/done", false));
    let writes: Vec<_> = (0..8500).map(|number| put(format!("tasks/{number}"))).collect();
    put("notes/1".into()).wait().unwrap();
    drop(writes);
    let sql = "select count(*) from docs where name glob 'tasks/*'";
    let steps = || {
        device
            .space
            .prepare_query(sql)
            .map(|step| step.map(|at| (at.done, at.total)))
            .collect::<Result<Vec<_>>>()
    };
    assert_eq!(steps(), Ok(vec![(0, 8500), (8000, 8500), (8500, 8500)]));
    assert_eq!(steps(), Ok(vec![(0, 0)]));
    assert_eq!(device.space.query(sql).wait().unwrap().rows, [[8500.into()]]);
}
