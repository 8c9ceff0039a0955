//! Transactions and reads on one device.

use std::collections::BTreeMap;

use parrotlet::Transaction;
use parrotlet_replica::*;

use crate::support::world::{Device, World, json, name};

#[test]
fn maps_lists_texts_and_counters_are_edited_by_path() {
    let mut device = Device::new(0);
    device.edit("d", |tx| {
        tx.set("meta/title", "Groceries");
        tx.set("meta/gone", true);
        tx.delete("meta/gone");
        tx.delete("no/such/parent");
        for item in ["milk", "tea", "rice"] {
            tx.append("items", [("name", item.into()), ("tags", json("[]"))]);
        }
        tx.insert("items", 0, "first");
        tx.move_item("items", 0, 3);
        tx.delete("items/1");
        tx.append("items/0/tags", 7);
        tx.set("items/2", json("null"));
        tx.splice("deep/er/notes", 0, 0, "a😀c");
        tx.splice("deep/er/notes", 2, 1, "b");
        tx.increment("meta/views", 2);
        tx.increment("meta/views", 0.5);
        tx.set(["meta", "a/b"], i64::MIN);
        tx.set("meta/bytes", &[0u8, 255][..]);
    });
    device.crash();
    let expected = r#"{"deep":{"er":{"notes":"a😀b"}},"items":[{"name":"milk","tags":[7]},{"name":"rice","tags":[]},null],"meta":{"a/b":-9223372036854775808,"bytes":[0,255],"title":"Groceries","views":2.5}}"#;
    assert_eq!(device.json("d"), expected);
    assert_eq!(device.read("d", "meta/bytes"), Ok(Value::Bytes(vec![0, 255])));
}

#[test]
fn a_transaction_that_fails_changes_nothing_and_names_the_operation_and_path() {
    let mut device = Device::new(0);
    device.edit("d", |tx| tx.set("m", json(r#"{"list": [1], "word": "plain"}"#)));
    let before = (device.json("d"), device.stats().checksum);
    let nested = |levels| (0..levels).fold(Value::Null, |inner, _| vec![inner].into());
    type Build = Box<dyn Fn(&mut Transaction)>;
    let cases: Vec<(Build, &str)> = vec![
        (Box::new(|tx| tx.append("m", 1)), r#""m" is a map, where a list is needed"#),
        (
            Box::new(|tx| tx.splice("m/word", 0, 0, "x")),
            r#""m/word" is a plain string, where a text is needed"#,
        ),
        (
            Box::new(|tx| tx.set("m/word/x", 1)),
            r#""m/word" is a plain string, where a map, a list or a tree is needed"#,
        ),
        (Box::new(|tx| tx.set("m/list/x", 1)), r#""m/list" is a list, where a map is needed"#),
        (
            Box::new(|tx| tx.insert("m/list", 2, 1)),
            r#"position 2 is out of range in "m/list", whose length is 1"#,
        ),
        (
            Box::new(|tx| tx.delete("m/list/1")),
            r#"position 1 is out of range in "m/list", whose length is 1"#,
        ),
        (Box::new(|tx| tx.move_item("m/list", 0, 1)), "position 1 is out of range"),
        (Box::new(|tx| tx.splice("t", 0, u64::MAX, "")), r#"is out of range in "t", whose length is 0"#),
        (Box::new(|tx| tx.set("n", 5)), "a root is a map, a list or a text, not a number"),
        (Box::new(|tx| tx.set("", json("{}"))), "the path is empty"),
        (Box::new(|tx| tx.set(["a/b", "c"], 1)), "a root's name cannot"),
        (Box::new(|tx| tx.set("m/x", f64::NAN)), "NaN is not a number that JSON has"),
        (Box::new(|tx| tx.move_node("tree", "5@5", None, None)), r#"there is nothing at "tree/5@5""#),
        (
            Box::new(move |tx| tx.set("m/x", nested(128))),
            r#""m/x" is nested too deep: the limit is 128 levels"#,
        ),
        (Box::new(|tx| tx.set(["m"; 130], 1)), "is nested too deep"),
    ];
    for (build, expected) in cases {
        let error = device.try_edit("d", |tx| {
            tx.set("other/key", 1);
            build(tx);
        });
        let error = error.unwrap_err().to_string();
        assert!(error.starts_with("operation 1: ") && error.contains(expected), "{error}");
        assert_eq!((device.json("d"), device.stats().checksum), before);
    }
    let large = device.try_edit("d", |tx| tx.set("m/x", "x".repeat(64 << 20))).unwrap_err();
    assert!(
        matches!(&large, Error::TooLarge { what, .. } if what.contains(r#"operation 0 on "m/x""#)),
        "{large}"
    );
    device.edit("d", |tx| tx.set("m/x", nested(127)));
    assert_eq!(device.read("d", "m/x"), Ok(nested(127)));
}

#[test]
fn reading_creates_no_root_and_an_empty_root_is_on_every_device() {
    let mut world = World::new(2);
    world[0].edit("d", |tx| {
        tx.set("list", json("[]"));
        tx.set("map", json("{}"));
        tx.set_text("words", "");
        tx.increment("count", 0);
    });
    assert!(matches!(world[0].read("d", "missing/x"), Err(Error::NoSuchPath { .. })));
    assert!(world[0].reader().text(&name("d"), &"text".into(), None).is_err());
    assert!(world[0].reader().cursor(&name("d"), &"other".into(), 0, TextUnit::Scalar, None).is_err());
    world.meet(0, 1);
    world.assert_in_sync();
    assert_eq!(world[1].json("d"), r#"{"count":0,"list":[],"map":{},"words":""}"#);
}

#[test]
fn writing_what_is_there_already_writes_nothing() {
    let mut device = Device::new(0);
    let value = r#"{"a": {"b": [1, {"c": 2}]}, "s": "x", "n": null}"#;
    let first = device.edit("d", |tx| tx.set("m", json(value)));
    let again = device.edit("d", |tx| tx.set("m", json(value)));
    assert_eq!(
        (again.changed, again.version, device.replica().tx(), device.stats().pending),
        (false, first.version, 1, 1)
    );
}

#[test]
fn a_key_that_is_deleted_and_set_again_does_not_bring_its_old_content_back() {
    let mut world = World::new(2);
    world[0].edit("d", |tx| {
        tx.append("m/child/list", 1);
        tx.splice("m/child/text", 0, 0, "old");
        tx.increment("m/child/count", 5);
    });
    world.meet(0, 1);
    world[0].edit("d", |tx| tx.delete("m/child"));
    world[1].edit("d", |tx| tx.append("m/child/list", "written meanwhile"));
    world.meet(0, 1);
    world[1].edit("d", |tx| {
        tx.append("m/child/list", 2);
        tx.splice("m/child/text", 0, 0, "new");
        tx.increment("m/child/count", 1);
    });
    assert_eq!(world[1].json("d"), r#"{"m":{"child":{"count":1,"list":[2],"text":"new"}}}"#);
}

#[test]
fn set_keeps_a_text_a_text_and_a_counter_a_counter() {
    let mut device = Device::new(0);
    device.edit("d", |tx| {
        tx.set("m", json(r#"{"views": 0, "body": ""}"#));
        tx.increment("m/views", 3);
        tx.splice("m/body", 0, 0, "abc");
        tx.set("m", json(r#"{"views": 10, "body": "abd"}"#));
        tx.increment("m/views", 1);
        tx.splice("m/body", 3, 0, "!");
    });
    assert_eq!(device.json("d"), r#"{"m":{"body":"abd!","views":11}}"#);
}

#[test]
fn roots_of_one_name_resolve_by_type_and_the_hidden_one_can_be_reached() {
    let mut world = World::new(2);
    world[0].edit("d", |tx| tx.splice("x", 0, 0, "words"));
    world[1].edit("d", |tx| tx.set("x/key", 1));
    world.meet(0, 1);
    world.assert_in_sync();
    assert_eq!(world[0].json("d"), r#"{"x":{"key":1}}"#);
    world[1].edit("d", |tx| tx.splice("cid:root-x:Text", 0, 0, "more "));
    assert_eq!(world[1].read("d", "cid:root-x:Text"), Ok("more words".into()));
    world[1].edit("d", |tx| tx.delete("cid:root-x:Map"));
    assert_eq!(world[1].json("d"), r#"{"x":"more words"}"#);
}

#[test]
fn marks_are_read_as_a_delta_and_bold_grows_where_a_link_does_not() {
    let mut device = Device::new(0);
    device.edit("d", |tx| {
        tx.splice("text", 0, 0, "one two three");
        tx.mark("text", 0..3, "bold", true);
        tx.mark("text", 4..7, "link", "https://example.org");
        tx.mark("text", 8..13, "my:own", 1);
        tx.unmark("text", 8..12, "my:own");
        tx.splice("text", 7, 0, "!");
        tx.splice("text", 3, 0, "?");
    });
    device.crash();
    let runs = device.reader().runs(&name("d"), &"text".into(), None).unwrap().0;
    let runs: Vec<_> = runs.into_iter().map(|run| format!("{}{}", run.text, Value::Map(run.marks))).collect();
    assert_eq!(
        runs,
        [
            r#"one?{"bold":true}"#,
            " {}",
            r#"two{"link":"https://example.org"}"#,
            "! thre{}",
            r#"e{"my:own":1}"#
        ]
    );
}

/// Each node's title, with its children in brackets.
pub fn outline(nodes: &Value) -> String {
    let node = |node: &Value| {
        let (title, children) =
            (node.get("meta").unwrap().get("title").unwrap(), outline(node.get("children").unwrap()));
        format!(
            "{}{}",
            title.as_str().unwrap(),
            if children.is_empty() { children } else { format!("({children})") }
        )
    };
    nodes.as_list().unwrap().iter().map(node).collect::<Vec<_>>().join(" ")
}

pub fn titled(title: &str) -> Value {
    Value::Map(BTreeMap::from([("title".to_owned(), title.into())]))
}

#[test]
fn tree_nodes_keep_their_ids_and_their_order() {
    let mut device = Device::new(0);
    let ids = device.edit("d", |tx| {
        let a = tx.create_node("page/tree", None, None, titled("a"));
        tx.create_node("page/tree", Some(&a), None, titled("b"));
        let c = tx.create_node("page/tree", Some(&a), Some(0), Value::Null);
        tx.set(["page", "tree", &c, "title"], "c");
        tx.create_node("page/tree", None, None, titled("d"));
    });
    let [a, b, c, d] = &ids.nodes[..] else { panic!("{ids:?}") };
    assert_eq!(outline(&device.read("d", "page/tree").unwrap()), "a(c b) d");
    device.crash();
    device.edit("d", |tx| {
        tx.move_node("page/tree", c, Some(a), None);
        tx.move_node("page/tree", d, Some(a), Some(1));
        tx.move_node("page/tree", b, Some(d), None);
    });
    assert_eq!(outline(&device.read("d", "page/tree").unwrap()), "a(d(b) c)");
    let cycle = device.try_edit("d", |tx| tx.move_node("page/tree", a, Some(b), None));
    assert!(cycle.unwrap_err().to_string().contains("cannot move under itself"));
    assert_eq!(device.read("d", &format!("page/tree/{b}/title")), Ok("b".into()));
    device.edit("d", |tx| tx.delete_node("page/tree", d));
    assert_eq!(outline(&device.read("d", "page/tree").unwrap()), "a(c)");
    assert!(matches!(device.read("d", &format!("page/tree/{b}")), Err(Error::NoSuchPath { .. })));
}

#[test]
fn a_tree_is_as_deep_as_the_limit_allows_and_no_deeper() {
    let mut device = Device::new(0);
    let chain = |tx: &mut Transaction, depth| {
        (0..depth).fold(None, |parent: Option<String>, _| {
            Some(tx.create_node("t", parent.as_deref(), None, Value::Null))
        })
    };
    assert!(matches!(
        device.try_edit("d", |tx| drop(chain(tx, 128))),
        Err(Error::TooDeep { operation: Some(127), .. })
    ));
    device.edit("d", |tx| drop(chain(tx, 127)));
    assert_eq!(device.json("d").matches("children").count(), 127);
    assert_eq!(json(&device.json("d")), device.read("d", "").unwrap());

    let other = device.edit("d", |tx| drop(chain(tx, 2))).nodes;
    let top =
        device.read("d", "t").unwrap().as_list().unwrap()[0].get("id").unwrap().as_str().unwrap().to_owned();
    assert!(matches!(
        device.try_edit("d", |tx| tx.move_node("t", &top, Some(&other[1]), None)),
        Err(Error::TooDeep { .. })
    ));
}

#[test]
fn the_same_tx_id_again_changes_nothing_and_gives_the_first_result() {
    let mut device = Device::new(0);
    let once = |device: &mut Device, doc: &str, id: &str| {
        device.try_edit(doc, |tx| {
            tx.tx_id = Some(id.parse().unwrap());
            if id == "idle" { tx.set("m/n", 1) } else { drop(tx.create_node("t", None, None, titled("a"))) }
        })
    };
    let first = once(&mut device, "d", "one").unwrap();
    device.edit("d", |tx| tx.set("m/n", 1));
    let idle = once(&mut device, "d", "idle").unwrap();
    device.edit("d", |tx| tx.set("m/n", 2));
    device.crash();
    assert_eq!((once(&mut device, "d", "one"), once(&mut device, "d", "idle")), (Ok(first), Ok(idle)));
    assert_eq!(
        (outline(&device.read("d", "t").unwrap()).as_str(), device.read("d", "m/n")),
        ("a", Ok(2.into()))
    );
    assert!(matches!(once(&mut device, "other", "one"), Err(Error::Invalid { .. })));
}

#[test]
fn a_cursor_stays_with_its_character_or_item_on_every_device() {
    let mut world = World::new(2);
    world[0].edit("d", |tx| {
        tx.splice("text", 0, 0, "a😀cd");
        tx.set("m/list", json(r#"["x", "x", "y"]"#));
    });
    let cursor = |path: &str, at| {
        world[0].reader().cursor(&name("d"), &path.into(), at, TextUnit::Scalar, None).unwrap().to_string()
    };
    let cursors =
        [cursor("text", 2), cursor("text", 3), cursor("text", 4), cursor("m/list", 1), cursor("m/list", 2)];
    assert!(matches!(
        world[0].reader().cursor(&name("d"), &"text".into(), 5, TextUnit::Scalar, None),
        Err(Error::OutOfRange { .. })
    ));
    let locate = |device: &Device| {
        let find = |cursor: &String| {
            device.reader().locate(&name("d"), &cursor.parse().unwrap(), TextUnit::Scalar, None).unwrap()
        };
        cursors
            .iter()
            .map(find)
            .map(|at| at.map(|at| (at.path.to_string(), at.position, at.deleted)))
            .collect::<Vec<_>>()
    };
    world[1].edit("d", |_| {});
    assert_eq!(locate(&world[1])[0], None);
    world.meet(0, 1);
    world[1].edit("d", |tx| {
        tx.splice("text", 0, 0, "😀😀");
        tx.splice("text", 5, 1, "");
        tx.move_item("m/list", 1, 2);
        tx.move_item("m/list", 2, 0);
        tx.delete("m/list/2");
    });
    world.meet(0, 1);
    let at = |path: &str, position, deleted| Some((path.to_owned(), position, deleted));
    let expected = [
        at("text", 4, false),
        at("text", 5, true),
        at("text", 5, false),
        at("m/list", 0, false),
        at("m/list", 2, true),
    ];
    assert_eq!((locate(&world[0]), locate(&world[1])), (expected.to_vec(), expected.to_vec()));
}
