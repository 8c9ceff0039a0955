//! Runs the cases in `tests/vectors`, whose README gives their format.

use std::{collections::BTreeMap, fs};

use parrotlet_replica::{Operation, Origin};
use serde::Deserialize;

use crate::support::world::{Device, Seeded, World};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    name: String,
    why: String,
    replicas: usize,
    steps: Vec<Step>,
    expected: String,
    #[serde(default)]
    with_other_ids: Vec<String>,
    #[serde(default)]
    or: Vec<String>,
    conflicts: Option<usize>,
}

#[derive(Deserialize)]
#[serde(untagged, deny_unknown_fields)]
enum Step {
    Edit {
        replica: usize,
        edit: serde_json::Value,
        #[serde(default)]
        nodes: Vec<String>,
    },
    Send {
        from: usize,
        to: Vec<usize>,
    },
}

struct Played {
    updates: Vec<Vec<u8>>,
    nodes: BTreeMap<String, String>,
    ids_ascend: bool,
    world: World,
}

fn with_ids(text: &str, nodes: &BTreeMap<String, String>) -> String {
    nodes.iter().fold(text.to_owned(), |text, (name, id)| text.replace(&format!("<{name}>"), id))
}

fn play(case: &Case, seed: u64) -> Played {
    let (mut world, mut updates, mut nodes) =
        (World::seeded(case.replicas, seed), Vec::new(), BTreeMap::new());
    let mut writers = BTreeMap::new();
    for step in &case.steps {
        match step {
            Step::Edit { replica, edit, nodes: names } => {
                let operations: Vec<Operation> =
                    serde_json::from_str(&with_ids(&edit.to_string(), &nodes)).unwrap();
                nodes.extend(
                    names
                        .iter()
                        .cloned()
                        .zip(world[*replica].edit("d", |tx| tx.operations = operations).nodes),
                );
                let made =
                    world[*replica].log.pop().filter(|made| made.origin == Origin::Local).unwrap().delta;
                writers.insert(*replica, made.stamps[0].writer);
                updates.push(made.update.unwrap().into_vec());
            }
            Step::Send { from, to } => {
                let snapshot =
                    world[*from].reader().export(&crate::support::world::name("d"), None, None).unwrap();
                to.iter().for_each(|to| drop(world[*to].import("d", &snapshot).unwrap()));
            }
        }
    }
    assert!(writers.len() > 1, "{}: two replicas must edit", case.name);
    Played { updates, nodes, ids_ascend: writers.values().is_sorted(), world }
}

/// The value, having checked that it is the same in every order of delivery.
fn outcome(mut played: Played, case: &Case) -> String {
    let name = &case.name;
    let count = played.world.devices.len();
    (1..count).chain(1..count).for_each(|other| played.world.meet(0, other));
    played.world.assert_in_sync();
    let (value, forwards) = (played.world[0].json("d"), played.updates);
    let mut orders =
        vec![forwards.clone(), forwards.iter().rev().cloned().collect(), [&forwards[..], &forwards].concat()];
    for seed in 0..3 {
        orders.push(forwards.clone());
        Seeded::new(seed).shuffle(orders.last_mut().unwrap());
    }
    for order in orders {
        let mut fresh = Device::new(0);
        order.iter().for_each(|update| drop(fresh.import("d", update).unwrap()));
        assert_eq!(fresh.json("d"), value, "{name}");
        assert!(case.conflicts.is_none_or(|count| count == fresh.conflicts().len()), "{name}");
    }
    value
}

#[test]
fn every_vector_gives_its_expected_json_in_every_order() {
    let files = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/vectors"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let files = files.filter(|file| file.extension().is_some_and(|extension| extension == "json"));
    let cases: Vec<Case> = files
        .flat_map(|file| serde_json::from_slice::<Vec<Case>>(&fs::read(file).unwrap()).unwrap())
        .collect();
    assert!(cases.len() >= 15);
    for case in &cases {
        for ascending in [true, false] {
            let Some(played) =
                (0..100).map(|seed| play(case, seed)).find(|played| played.ids_ascend == ascending)
            else {
                // First texts have writer ids that no seed changes.
                assert!(case.with_other_ids.is_empty(), "{}: its ids come in one order only", case.name);
                continue;
            };
            let others = case.with_other_ids.iter().filter(|_| !ascending);
            let allowed: Vec<_> = [&case.expected]
                .into_iter()
                .chain(&case.or)
                .chain(others)
                .map(|json| with_ids(json, &played.nodes))
                .collect();
            let value = outcome(played, case);
            assert!(
                allowed.contains(&value),
                "{}: {}\n     got {value}\nexpected {allowed:?}",
                case.name,
                case.why
            );
        }
    }
}
