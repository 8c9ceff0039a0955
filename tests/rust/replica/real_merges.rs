//! Files that both sides of a git merge changed, saved on two devices.

use std::collections::HashSet;

use serde::Deserialize;

use crate::support::{data, world::World};

#[derive(Deserialize)]
struct Merge {
    name: String,
    base: String,
    a: String,
    b: String,
    /// `None` where git finds a conflict.
    git: Option<String>,
}

fn words(text: &str) -> HashSet<&str> {
    text.split_whitespace().collect()
}

#[test]
fn real_merges_equal_gits_and_neither_invent_nor_lose_a_word() {
    let Some(lines) = data::read("merges.jsonl.gz") else { return };
    let merges: Vec<Merge> =
        serde_json::Deserializer::from_slice(&lines).into_iter().map(Result::unwrap).collect();
    let mut world = World::new(2);
    let each = || merges.iter().enumerate().map(|(index, merge)| (index.to_string(), merge));
    each().for_each(|(doc, merge)| _ = world[0].put(&doc, &merge.base));
    world.meet(0, 1);
    for (doc, merge) in each() {
        world[0].put(&doc, &merge.a);
        world[1].put(&doc, &merge.b);
    }
    world.meet(0, 1);
    world.assert_in_sync();

    let conflicts = world[0].conflicts();
    let mut unlike_git = Vec::new();
    for (doc, merge) in each() {
        let merged = world[0].text(&doc);
        let [base, a, b, found] = [&merge.base, &merge.a, &merge.b, &merged].map(|text| words(text));
        let invented: Vec<_> =
            found.iter().filter(|word| ![&base, &a, &b].iter().any(|has| has.contains(*word))).collect();
        assert_eq!(invented, [&""; 0], "{}", merge.name);
        let sides = conflicts
            .iter()
            .filter(|conflict| conflict.doc.as_str() == doc)
            .flat_map(|conflict| [&conflict.mine, &conflict.theirs]);
        let held: HashSet<_> = sides.filter_map(|side| side.as_str()).flat_map(words).collect();
        let lost: Vec<_> = a
            .union(&b)
            .filter(|word| ![&base, &found, &held].iter().any(|has| has.contains(*word)))
            .collect();
        assert_eq!(lost, [&""; 0], "{}", merge.name);
        unlike_git.extend(merge.git.as_ref().filter(|git| **git != merged).map(|_| &merge.name));
    }
    let clean = merges.iter().filter(|merge| merge.git.is_some()).count();
    println!("{} of {clean} clean merges differ from git's: {unlike_git:?}", unlike_git.len());
    assert!(clean > 100 && unlike_git.len() * 100 <= clean * 3, "{unlike_git:?}");
}
