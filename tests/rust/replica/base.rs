//! Edits made on an old view.

use parrotlet::Transaction;
use parrotlet_replica::*;

use crate::{
    replica::edits::{outline, titled},
    support::world::{Device, Seeded, World, json, name},
};

/// The value after `start`, then `meanwhile` on another device, then `late` on the view from before that.
fn after(
    start: impl FnOnce(&mut Transaction),
    meanwhile: impl FnOnce(&mut Transaction),
    late: impl FnOnce(&mut Transaction),
) -> String {
    let mut world = World::new(2);
    let base = world[0].edit("d", start).version;
    world.meet(0, 1);
    world[1].edit("d", meanwhile);
    world.meet(0, 1);
    world[0].edit("d", |tx| {
        tx.base = Some(base);
        late(tx);
    });
    world[0].json("d")
}

#[test]
fn splices_land_where_they_were_meant() {
    let late = |tx: &mut Transaction| {
        tx.splice("t", 6, 5, "there");
        tx.splice("t", 11, 0, "!");
    };
    let meanwhile = |tx: &mut Transaction| {
        tx.splice("t", 8, 0, "__");
        tx.splice("t", 0, 2, "😀");
    };
    assert_eq!(after(|tx| tx.set_text("t", "hello world"), meanwhile, late), r#"{"t":"😀llo there!__"}"#);
}

#[test]
fn set_text_does_not_erase_what_others_typed_nor_bring_back_what_they_deleted() {
    let set = |text: &'static str| move |tx: &mut Transaction| tx.set_text("t", text);
    assert_eq!(
        after(set("one\ntwo\nsix\n"), set("zero\none\nsix\n"), set("one\ntwo\nsix\nten\n")),
        r#"{"t":"zero\none\nsix\nten\n"}"#
    );
}

#[test]
fn a_text_that_was_created_meanwhile_is_empty_in_the_view() {
    let set = |text: &'static str| move |tx: &mut Transaction| tx.set_text("m/t", text);
    assert_eq!(
        after(|tx| tx.set("m/k", 1), set("theirs"), set("ours ")),
        r#"{"m":{"k":1,"t":"theirs\nours "}}"#
    );
}

#[test]
fn list_paths_follow_items_that_were_moved_and_skip_those_that_were_deleted() {
    let start = |tx: &mut Transaction| tx.set("l", json(r#"[{"n": "a"}, "b", {"n": "c"}, "d", "e"]"#));
    let meanwhile = |tx: &mut Transaction| {
        tx.delete("l/2");
        tx.move_item("l", 0, 3);
        tx.move_item("l", 1, 0);
        tx.insert("l", 0, "new");
    };
    let late = |tx: &mut Transaction| {
        tx.set("l/0/done", true);
        tx.set("l/2/done", true);
        tx.delete("l/3");
        tx.insert("l", 2, "after b");
        tx.set("l/4", "E");
    };
    assert_eq!(after(start, meanwhile, late), r#"{"l":["new","b","after b","E",{"done":true,"n":"a"}]}"#);
}

#[test]
fn a_text_inside_a_moved_item_is_still_aligned() {
    let start = |tx: &mut Transaction| {
        tx.set("l", json("[{}, {}]"));
        tx.splice("l/0/t", 0, 0, "abc");
    };
    let meanwhile = |tx: &mut Transaction| {
        tx.splice("l/0/t", 0, 0, "__");
        tx.move_item("l", 0, 1);
    };
    assert_eq!(after(start, meanwhile, |tx| tx.splice("l/0/t", 1, 1, "X")), r#"{"l":[{},{"t":"__aXc"}]}"#);
}

#[test]
fn replacing_a_map_or_a_list_spares_what_was_added_since() {
    let set = |value: &'static str| move |tx: &mut Transaction| tx.set("m", json(value));
    let meanwhile = |tx: &mut Transaction| {
        tx.set("m/theirs", 1);
        tx.append("m/l", 9);
    };
    assert_eq!(
        after(set(r#"{"old": 1, "l": [1, 2]}"#), meanwhile, set(r#"{"l": [3]}"#)),
        r#"{"m":{"l":[3,9],"theirs":1}}"#
    );
}

#[test]
fn an_edit_under_a_key_that_was_deleted_meanwhile_ends_as_a_concurrent_one_would() {
    let start = |tx: &mut Transaction| {
        tx.splice("m/child/t", 0, 0, "abc");
        tx.set("m/l", json("[{}, {}]"));
    };
    let late = |tx: &mut Transaction| {
        tx.splice("m/child/t", 3, 0, "d");
        tx.set("m/l/1/x", 1);
    };
    assert_eq!(after(start, |tx| tx.set("m", json("{}")), late), r#"{"m":{}}"#);
}

#[test]
fn a_node_goes_after_the_sibling_that_the_view_had_before_it() {
    let mut device = Device::new(0);
    let base = device
        .edit("d", |tx| {
            ["a", "b"].into_iter().for_each(|title| drop(tx.create_node("t", None, None, titled(title))))
        })
        .version;
    device.edit("d", |tx| drop(tx.create_node("t", None, Some(0), titled("first"))));
    device.edit("d", |tx| {
        tx.base = Some(base);
        tx.create_node("t", None, Some(1), titled("x"));
        tx.create_node("t", None, Some(2), titled("y"));
    });
    assert_eq!(outline(&device.read("d", "t").unwrap()), "first a x y b");
}

#[test]
fn many_edits_on_old_views_use_one_writer_id_and_keep_the_views_order() {
    let (mut device, random) = (Device::new(0), Seeded::new(1));
    let mut letters = '\u{4e00}'..;
    let mut views =
        vec![(device.edit("d", |tx| tx.splice("text", 0, 0, "0123456789")).version, device.text("d"))];
    for _ in 0..300 {
        let (base, view) = views[random.below(views.len())].clone();
        let (before, mut view): (_, Vec<char>) = (device.text("d"), view.chars().collect());
        let (mut added, mut removed) = (Vec::new(), Vec::new());
        let receipt = device.edit("d", |tx| {
            tx.base = Some(base);
            for _ in 0..2 {
                let at = random.below(view.len() + 1);
                let (delete, text) = (
                    random.below(2).min(view.len() - at),
                    [letters.next().unwrap(), letters.next().unwrap()],
                );
                tx.splice("text", at as u64, delete as u64, String::from_iter(text));
                removed.extend(view.splice(at..at + delete, text));
                added.extend(text);
            }
        });
        let now = device.text("d");
        let kept = |text: &str, keep: &dyn Fn(&char) -> bool| text.chars().filter(keep).collect::<String>();
        assert_eq!(kept(&now, &|c| !added.contains(c)), kept(&before, &|c| !removed.contains(c)));
        assert_eq!(
            kept(&now, &|c| view.contains(c)),
            kept(&String::from_iter(&view), &|c| before.contains(*c) || added.contains(c))
        );
        views.push((receipt.version, now));
    }
    assert_eq!(device.doc_stats("d").writers, 1);
}

#[test]
fn a_version_of_another_document_or_from_the_future_is_refused() {
    let mut world = World::new(2);
    world[0].put("d", "one");
    world.meet(0, 1);
    for version in [world[1].put("d", "two").version, world[0].put("other", "one").version] {
        assert!(matches!(
            world[0].reader().text(&name("d"), &"text".into(), Some(&version)),
            Err(Error::UnknownVersion { .. })
        ));
        assert!(matches!(
            world[0].try_edit("d", |tx| tx.base = Some(version)),
            Err(Error::UnknownVersion { .. })
        ));
    }
    assert!("v123".parse::<Version>().is_err());
}

#[test]
fn a_save_does_not_bring_back_a_letter_that_was_deleted_in_its_word() {
    let result = after(
        |tx| tx.set_text("t", "helllo"),
        |tx| tx.splice("t", 2, 1, ""),
        |tx| tx.set_text("t", "helllo!"),
    );
    assert_eq!(result, r#"{"t":"hello!"}"#);
}
