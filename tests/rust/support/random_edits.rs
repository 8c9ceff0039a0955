//! Edits of every kind, drawn from a seed.

use parrotlet::Transaction;
use parrotlet_replica::*;
use proptest::{prelude::ProptestConfig, test_runner::RngSeed};

use crate::support::world::{Device, Seeded, json, name};

fn node_ids(nodes: &Value, ids: &mut Vec<String>) {
    for node in nodes.as_list().unwrap_or_default() {
        ids.push(node.get("id").unwrap().as_str().unwrap().into());
        node_ids(node.get("children").unwrap(), ids);
    }
}

/// An edit that is usually valid for `value`.
pub fn random_edit(random: &Seeded, value: &Value, tx: &mut Transaction, with_tree: bool) {
    let pick = |options: &[&'static str]| options[random.below(options.len())];
    let at = |path: &str| path.split('/').try_fold(value, |value, key| value.get(key));
    let upto = |length: usize| random.below(length + 1) as u64;
    let (list, text, key) =
        (pick(&["list", "m/list"]), pick(&["text", "m/a/text"]), pick(&["m/a", "m/b", "m/a/😀", "m/list"]));
    let items = at(list).and_then(Value::as_list).map_or(0, <[_]>::len);
    let letters = at(text).and_then(Value::as_str).map_or(0, |text| text.chars().count());
    let (item, new) = (
        upto(items.saturating_sub(1)),
        json(pick(&["1", "\"s\"", "null", "[1,[2]]", r#"{"k":{"j":1}}"#, "{}"])),
    );
    let mut nodes = Vec::new();
    value.get("tree").into_iter().for_each(|tree| node_ids(tree, &mut nodes));
    let node = || nodes.get(random.below(nodes.len() + 1)).map(String::as_str);
    match random.below(if with_tree { 15 } else { 12 }) {
        0 => tx.set(key, new),
        1 => tx.delete(key),
        2 => tx.append(list, new),
        3 => tx.insert(list, upto(items), new),
        4 => tx.delete(Path::from(list).join(item)),
        5 => tx.move_item(list, item, upto(items.saturating_sub(1))),
        6 => tx.set(Path::from(list).join(item).join("k"), new),
        7 => tx.set(Path::from(list).join(item), new),
        8 => tx.splice(text, upto(letters), upto(1), pick(&["", "a", "é😀", "long text"])),
        9 => tx.set_text(text, pick(&["", "a long test", "😀 text"])),
        10 => tx.mark(
            text,
            upto(letters / 2)..letters as u64,
            pick(&["bold", "link"]),
            json(pick(&["true", "null"])),
        ),
        11 => tx.increment(pick(&["count", "m/a/count"]), 1),
        12 => drop(tx.create_node("tree", node(), None, json(r#"{"k": 1}"#))),
        13 => tx.move_node("tree", node().unwrap_or("new:0"), node(), Some(0)),
        _ => tx.delete_node("tree", node().unwrap_or("new:0")),
    }
}

/// Makes an edit, sometimes on an older view. Only errors that blame the edit are allowed.
pub fn edit(
    device: &mut Device,
    doc: &str,
    random: &Seeded,
    views: &mut Vec<(Value, Version)>,
    with_tree: bool,
) {
    views.extend(device.reader().value(&name(doc), &Path::default(), None));
    let view = if random.below(4) == 0 { views.get(random.below(views.len() + 1)) } else { None };
    let value = view.map_or_else(|| device.read(doc, "").unwrap_or_default(), |view| view.0.clone());
    let result = device.try_edit(doc, |tx| {
        tx.base = view.map(|view| view.1.clone());
        (0..=random.below(2)).for_each(|_| random_edit(random, &value, tx, with_tree));
    });
    if let Err(error) = result {
        let blames_the_edit =
            error.to_string().starts_with("operation") || matches!(error, Error::UnknownVersion { .. });
        assert!(blames_the_edit, "{error}");
    }
}

pub fn without_empty_roots(value: Value) -> String {
    let Value::Map(mut roots) = value else { return "{}".into() };
    roots.retain(|_, root| !["{}", "[]", "\"\"", "0"].contains(&root.to_string().as_str()));
    Value::Map(roots).to_string()
}

pub fn config() -> ProptestConfig {
    let cases = std::env::var("PROPTEST_CASES").map_or(40, |cases| cases.parse().unwrap());
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Default::default()
    }
}

/// An undo or a redo, if there is one to make.
pub fn undo_or_redo(device: &mut Device, doc: &str, random: &Seeded) {
    let result =
        device.act(doc, if random.below(3) == 0 { Action::Redo } else { Action::Undo { tx_id: None } });
    let is_fine = |error: &Error| {
        matches!(
            error,
            Error::NothingToUndo { .. } | Error::NothingToRedo { .. } | Error::NoSuchDocument { .. }
        )
    };
    assert!(result.as_ref().err().is_none_or(is_fine), "{result:?}");
}
