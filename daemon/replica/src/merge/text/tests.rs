//! Merges of whole texts, as a person would meet them.

use std::collections::HashSet;

use proptest::{prelude::*, test_runner::RngSeed};
use serde_json::{Value, json};

use super::{
    lines::split_lines,
    soundness::{Format, FrontMatter},
    words::Words,
    *,
};

/// Checks a merge without conflicts, in which it does not matter who is left or later.
#[track_caller]
fn clean(base: &str, left: &str, right: &str, expected: &str) {
    for later in SIDES {
        let expected = MergedText { text: expected.to_owned(), conflicts: Vec::new() };
        assert_eq!(merge_text(base, left, right, later), expected);
        assert_eq!(merge_text(base, right, left, later), expected);
    }
}

/// Checks a merge in which right is later. Each conflict is left's version, right's, and what is shown.
#[track_caller]
fn check(base: &str, left: &str, right: &str, expected: &str, conflicts: &[[&str; 3]]) {
    let merged = merge_text(base, left, right, Side::Right);
    assert_eq!(merged.text, expected);
    assert_eq!(described(&merged), conflicts);
}

const NONE: &str = "(none)";

fn described(merged: &MergedText) -> Vec<[&str; 3]> {
    let conflicts = merged.conflicts.iter();
    conflicts
        .map(|conflict| {
            let [left, right] = [&conflict.left, &conflict.right].map(|side| side.as_deref().unwrap_or(NONE));
            [left, right, &merged.text[conflict.shown.clone()]]
        })
        .collect()
}

fn pretty(value: &Value) -> String {
    format!("{value:#}\n")
}

fn merge_json(base: Value, left: Value, right: Value) -> (Value, usize) {
    let merged = merge_text(&pretty(&base), &pretty(&left), &pretty(&right), Side::Right);
    (serde_json::from_str(&merged.text).unwrap(), merged.conflicts.len())
}

#[test]
fn changes_to_neighbouring_lines_both_apply() {
    clean("- [ ] figs\n", "- [ ] rice\n- [x] figs\n", "- [ ] figs, six\n", "- [ ] rice\n- [x] figs, six\n");
    clean("bus 11\nbus 12\nbus 23\n", "bus 12\nbus 23\n", "bus 11\nbus 23\n", "bus 23\n");
}

#[test]
fn a_change_made_twice_stands_once() {
    clean("at 10\n", "at 15\n", "at 15\nbring tea\n", "at 15\nbring tea\n");
    clean("x\n\ny\n", "x\n\nnew\n\ny\n", "x\nmore\n\nnew\n\ny\n", "x\nmore\n\nnew\n\ny\n");
    check("x\n", "x\ntea\nrum\n", "x\nrum\njam\ntea\n", "x\ntea\nrum\njam\n", &[]);
}

#[test]
fn overlapping_changes_show_both_lines() {
    check("é\nat 10", "é\nat 15", "é\nat 20", "é\nat 15\nat 20", &[["at 15", "at 20", "at 15\nat 20"]]);
}

#[test]
fn a_changed_paragraph_outlives_its_removal_and_stays_a_paragraph() {
    let conflict = [NONE, "b c", "b c"];
    check("a\n\nb\n\nz\n", "a\n\nz\n", "a\n\nb c\n\nz\n", "a\n\nb c\n\nz\n", &[conflict]);
    check("a\n\nb\n", "a\n", "a\n\nb c\n", "a\n\nb c\n", &[conflict]);
}

#[test]
fn different_blocks_added_at_one_place_stay_whole() {
    for (left, right) in [
        ("\nOne.\n\nTwo.\n", "\nThree.\n\nFour.\n"),
        ("```sh\ncd\nls\n```\n", "```sh\ncd\npwd\n```\n"),
        ("## Ann\nAgenda:\nrent\n", "## Bo\nAgenda:\nroof\n"),
        ("Ann\n---\nAgenda:\nrent\n", "Bo\n---\nAgenda:\nroof\n"),
        ("- paint\n  - [ ] buy\n", "- cook\n  - [ ] buy\n"),
        ("fn a() {\n    go();\n}\n", "fn b() {\n    go();\n}\n"),
    ] {
        check("x\n", &format!("x\n{left}"), &format!("x\n{right}"), &format!("x\n{left}{right}"), &[]);
    }
    check("x\n", "x\n## May\n- walk\n", "x\n## May\n- swim\n", "x\n## May\n- walk\n- swim\n", &[]);
}

#[test]
fn texts_begun_apart_share_their_common_lines() {
    check("", "# A\n\nwalk\n\n# B\n", "# A\n\nswim\n\n# B\nrain\n", "# A\n\nwalk\nswim\n\n# B\nrain\n", &[]);
    check("", "# A\nx\n# B\ny\n", "# B\ny\nz\n# A\nx\n", "# B\ny\nz\n# A\nx\n", &[]);
}

#[test]
fn a_moved_line_takes_the_other_sides_change_along() {
    clean("tea\nb\nc\n", "b\nc\ntea\n", "green tea\nb\nc\n", "b\nc\ngreen tea\n");
    clean("tea\nb\nc\n", "b\nc\ntea\n", "b\nc\n", "b\nc\n");
    clean(
        "# A\na\n# B\nb\nc\n",
        "# B\nb\nc\n# A\na\n",
        "# A\na\nnew\n# B\nb\nc\n",
        "# B\nb\nc\n# A\na\nnew\n",
    );
}

#[test]
fn rows_that_both_sorted_take_the_later_order() {
    check("c\na\nd\nb\n", "a\nb\nc\nd\n", "d\nc\nb\na\n", "d\nc\nb\na\n", &[]);
}

#[test]
fn an_edit_follows_its_word_into_a_rewrapped_paragraph() {
    clean("a b c\nd e f\n", "a b\nc d\ne f\n", "a b see\nd e f\n", "a b\nsee d\ne f\n");
}

#[test]
fn line_ends_merge_apart_from_the_lines() {
    clean("a\nb\n", "a\r\nb\r\n", "a\nb\nc\n", "a\r\nb\r\nc\r\n");
    clean("a\rb\r", "a\nb\n", "a\rb", "a\nb");
    clean("a\r\nb\nc", "a\r\nb\nc\nd", "z\r\na\r\nb\nc\n", "z\r\na\r\nb\nc\nd\n");
    clean("a\r\nb\n", "b\n", "a\r\nb\nc\r\n", "b\nc\r\n");
    clean("a\n", "\u{feff}a\n", "z\na\n", "\u{feff}z\na\n");
}

#[test]
fn an_undo_yields_only_the_words_that_were_changed_since() {
    let merged = merge_text_yielding("Ann on Tuesday", "Bo on Monday", "Ann on Thursday");
    assert_eq!(described(&merged), [["Bo on Monday", "Ann on Thursday", "Bo on Thursday"]]);
    let merged = merge_text_yielding("a\nb 1\n", "a\nb 2\n", "a\n");
    assert_eq!(merged.text, "a\n");
    assert_eq!(described(&merged), [["b 2", NONE, ""]]);
    assert_eq!(merge_text_yielding("a\n", "a\nb\n", "a\nc\n").text, "a\nb\nc\n");
}

#[test]
fn json_takes_the_later_side_only_where_the_two_overlap() {
    let merged = merge_json(
        json!({"a": 1, "m": 0, "z": 1}),
        json!({"a": 2, "m": 0, "z": 5}),
        json!({"a": 3, "m": 0, "z": 1}),
    );
    assert_eq!(merged, (json!({"a": 3, "m": 0, "z": 5}), 1));
    let merged =
        merge_json(json!({"z": 0}), json!({"a": 1, "b": 1, "z": 0}), json!({"a": 2, "c": 1, "z": 0}));
    assert_eq!(merged, (json!({"a": 2, "b": 1, "c": 1, "z": 0}), 1));
}

#[test]
fn json_objects_are_added_and_kept_whole() {
    let [one, two, three] = [1, 2, 3].map(|id| json!({"id": id, "open": true}));
    assert_eq!(
        merge_json(json!([one]), json!([one, two]), json!([one, three])),
        (json!([one, two, three]), 0)
    );
    assert_eq!(
        merge_json(json!([one]), json!([two, one]), json!([three, one])),
        (json!([two, three, one]), 0)
    );
    let closed = json!({"id": 1, "open": false});
    assert_eq!(merge_json(json!([one, two]), json!([two]), json!([closed, two])), (json!([closed, two]), 1));
    assert_eq!(merge_json(json!([one, two]), json!([closed, two]), json!([two])), (json!([two]), 1));
}

#[test]
fn front_matter_keeps_each_key_once_and_the_body_merges_as_usual() {
    let expected = "---\na: 1\nseen: 2\nb: 1\n---\nx\n";
    check(
        "x\n",
        "---\nseen: 1\na: 1\n---\nx\n",
        "---\nseen: 2\nb: 1\n---\nx\n",
        expected,
        &[["seen: 1", "seen: 2", "seen: 2"]],
    );
    let note = |n| format!("+++\na = {n}\n+++\nx {n}\n");
    let conflicts = [["a = 2", "a = 3", "a = 3"], ["x 2", "x 3", "x 2\nx 3"]];
    check(&note(1), &note(2), &note(3), "+++\na = 3\n+++\nx 2\nx 3\n", &conflicts);
}

#[test]
fn front_matter_stays_closed_and_at_the_top() {
    clean("x\n", "top\nx\n", "---\na: 1\n---\nx\n", "---\na: 1\n---\ntop\nx\n");
    let front = "---\na: 1\nb: 2\n---";
    let note = format!("{front}\nx\n");
    check("---\na: 1\n---\nx\n", "x\n", &note, &note, &[[NONE, front, front]]);
}

/// What to do, where, and a number to do it with.
type Edit = (u8, usize, usize);

fn edits() -> impl Strategy<Value = Vec<Edit>> {
    prop::collection::vec((0..8u8, 0..60usize, 0..60usize), 0..6)
}

/// Each word that this writes is new, and ends in `author`.
fn edited(base: &str, edits: &[Edit], author: char) -> String {
    let mut lines: Vec<String> = base.lines().map(str::to_owned).collect();
    for (count, &(kind, place, number)) in edits.iter().enumerate() {
        let word = format!("w{count}{author}");
        let at = place % lines.len().max(1);
        match kind {
            _ if lines.is_empty() => lines.push(word),
            0 => lines.insert(at, word),
            1 => lines.insert(at, String::new()),
            2 => lines.insert(at, format!("shared{}", number % 3)),
            3 => drop(lines.remove(at)),
            4 => {
                let line = lines.remove(at);
                lines.insert(number % (lines.len() + 1), line);
            }
            5 => lines[at] = format!("{} {word}", lines[at]),
            6 => lines[at] = lines[at].replacen(' ', "\n", 1),
            _ => lines[at] = format!("{word} {}", lines[at].split_once(' ').unwrap_or_default().1),
        }
    }
    lines.iter().map(|line| format!("{line}\n")).collect()
}

fn words(text: &str) -> HashSet<&str> {
    Words::of(text).list.into_iter().collect()
}

/// No word is invented, each added word is in the text or in a conflict, and the conflicts lie in the text.
fn check_words(base: &str, left: &str, right: &str, merged: &MergedText) {
    let in_base = words(base);
    let in_sides = &words(left) | &words(right);
    let mut held = words(&merged.text);
    assert!(held.is_subset(&(&in_base | &in_sides)), "{merged:?}");
    held.extend(described(merged).into_iter().flatten().flat_map(words));
    assert!((&in_sides - &in_base).is_subset(&held), "{merged:?}");
}

const NOTE: &str =
    "# Shop\n\n- red figs\n- brown rice\n  - long\n\n# Do\n\ncall the vet\nmend a sock\n}\n}\n";
const UNTIDY: &str = "(a|b|c| | |\n|\n|\r\n|\r|京|都|\u{301}|---\n|k: |\\}|```|# ){0,16}";

fn json_value() -> impl Strategy<Value = Value> {
    let object = |value| prop::collection::btree_map("[a-d]", value, 0..4).prop_map(|map| json!(map));
    let number = || (0..3).prop_map(Value::from).boxed();
    let list = prop::collection::vec(object(number()), 0..3).prop_map(Value::from);
    object(prop_oneof![number(), list].boxed())
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn edits_of_a_note_invent_and_lose_nothing(left in edits(), right in edits(), is_apart: bool) {
        let left = edited(NOTE, &left, 'L');
        let right = edited(NOTE, &right, 'R');
        let base = if is_apart { "" } else { NOTE };
        let merged = merge_text(base, &left, &right, Side::Left);
        check_words(base, &left, &right, &merged);
        check_words(base, &left, &right, &merge_text_yielding(base, &left, &right));
        for own_word in merged.text.split_whitespace().filter(|word| word.ends_with(['L', 'R'])) {
            prop_assert_eq!(merged.text.matches(own_word).count(), 1);
        }
    }

    #[test]
    fn untidy_texts_invent_and_lose_nothing(base in UNTIDY, left in UNTIDY, right in UNTIDY) {
        for merged in [merge_text(&base, &left, &right, Side::Left), merge_text_yielding(&base, &left, &right)] {
            check_words(&base, &left, &right, &merged);
            let guarded = restore_lost(merged.clone(), &left, &right, |_| false);
            prop_assert!((&words(&left) & &words(&right)).is_subset(&words(&guarded.text)));
            prop_assert_eq!(described(&guarded), described(&merged));
        }
    }

    #[test]
    fn rows_that_both_shuffled_stand_once(
        left in Just(Vec::from_iter(0..12)).prop_shuffle(),
        right in Just(Vec::from_iter(0..12)).prop_shuffle(),
    ) {
        let table = |rows: &[u8]| rows.iter().map(|row| format!("{row:02},x\n")).collect::<String>();
        let base = table(&Vec::from_iter(0..12));
        let merged = merge_text(&base, &table(&left), &table(&right), Side::Left);
        let mut rows: Vec<_> = merged.text.split_inclusive('\n').collect();
        rows.sort_unstable();
        prop_assert_eq!(rows.concat(), base);
    }

    #[test]
    fn sound_json_stays_sound(base in json_value(), left in json_value(), right in json_value()) {
        let [base, left, right] = [base, left, right].map(|value| pretty(&value));
        let merged = merge_text(&base, &left, &right, Side::Right);
        prop_assert!(Format::Json.is_sound(&merged.text), "{}", merged.text);
        check_words(&base, &left, &right, &merged);
    }

    #[test]
    fn sound_front_matter_stays_sound(base in json_value(), left in json_value(), right in json_value()) {
        let [base, left, right] = [base, left, right].map(|value| {
            let entries = value.as_object().unwrap().iter().map(|(key, value)| format!("{key}:\n  {value}\n"));
            format!("---\n{}---\nbody\n", entries.collect::<String>())
        });
        let merged = merge_text(&base, &left, &right, Side::Left);
        prop_assert!(FrontMatter::find(&split_lines(&merged.text)).is_some_and(|front| front.is_sound()));
        check_words(&base, &left, &right, &merged);
    }
}

#[test]
fn a_line_that_both_added_below_a_line_that_moved_stands_once() {
    let merged = merge_text("a\nb\nc\n", "a\nb\nnew\nc\n", "a\nc\nb\nnew\n", Side::Left);
    assert_eq!(merged.text, "a\nc\nb\nnew\n");
    let merged = merge_text("a\nb\nc\n", "new\nc\na\nb\n", "a\nb\nnew\nc\n", Side::Left);
    assert_eq!(merged.text, "new\nc\na\nb\n");
    // Below different lines it is two additions.
    let merged = merge_text("Mon\nTue\n", "Mon\ngym\nTue\n", "Mon\nTue\ngym\n", Side::Left);
    assert_eq!(merged.text, "Mon\ngym\nTue\ngym\n");
}
