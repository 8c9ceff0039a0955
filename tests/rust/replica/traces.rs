//! Real editing sessions, typed on one or two devices.

use std::time::Duration;

use parrotlet::Role;
use parrotlet_replica::{Action, Operation};
use serde::Deserialize;

use crate::support::{
    data,
    nodes::{pair, temporary},
    world::World,
};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Trace {
    end_content: String,
    txns: Vec<Txn>,
}

#[derive(Deserialize)]
struct Txn {
    patches: Vec<(u64, u64, String)>,
    #[serde(default)]
    agent: usize,
    #[serde(default)]
    parents: Vec<usize>,
}

impl Txn {
    fn operations(&self) -> Vec<Operation> {
        let splice = |(position, delete, text): &(u64, u64, String)| Operation::Splice {
            path: "text".into(),
            position: *position,
            delete: *delete,
            text: text.clone(),
        };
        self.patches.iter().map(splice).collect()
    }
}

fn trace(name: &str) -> Option<Trace> {
    Some(serde_json::from_slice(&data::read(&format!("traces/{name}.json.gz"))?).unwrap())
}

fn typed_on_one_ends_on_the_other(name: &str) {
    let Some(trace) = trace(name) else { return };
    let (a, b) = (temporary(), temporary());
    pair(&a, &b, Role::Writer);
    let doc = a.space.doc("trace").unwrap();
    for chunk in trace.txns.chunks(2000) {
        let writes: Vec<_> =
            chunk.iter().map(|txn| doc.edit(|tx| tx.operations = txn.operations())).collect();
        writes.into_iter().for_each(|write| drop(write.wait().unwrap()));
    }
    a.space.wait_synced(Duration::from_secs(300)).wait().unwrap();
    b.node.close().unwrap();
    assert_eq!(b.reopen().doc("trace").unwrap().text().wait().unwrap(), trace.end_content);
}

#[test]
fn a_blog_post_being_typed() {
    typed_on_one_ends_on_the_other("seph-blog1");
}

#[test]
fn code_being_edited() {
    typed_on_one_ends_on_the_other("sveltecomponent");
}

#[test]
fn two_people_typing_at_once() {
    let Some(trace) = trace("friendsforever") else { return };
    let mut world = World::new(2);
    // For each transaction, how many of each agent's it includes. Each device gets just those before it types.
    let (mut includes, mut made, mut received) = (Vec::<[usize; 2]>::new(), [Vec::new(), Vec::new()], [0, 0]);
    for txn in &trace.txns {
        let (agent, other) = (txn.agent, 1 - txn.agent);
        let needed = txn.parents.iter().map(|parent| includes[*parent][other]).max().unwrap_or(0);
        let from = world[other].id();
        for delta in made[other][received[agent]..needed].iter().flatten() {
            let accepted = world[agent].replica().accept(from, Clone::clone(delta), true).unwrap();
            assert_eq!(accepted, parrotlet_replica::Accepted::Held);
        }
        received[agent] = needed;
        let receipt = world[agent]
            .stage(
                "trace",
                Action::Edit { operations: txn.operations(), base: None, unit: Default::default() },
                None,
            )
            .unwrap();
        world[agent].commit().unwrap();
        made[agent]
            .push(world[agent].log.drain(..).next_back().filter(|_| receipt.changed).map(|last| last.delta));
        let mut counts = [needed; 2];
        counts[agent] = made[agent].len();
        includes.push(counts);
    }
    world.meet(0, 1);
    world.assert_in_sync();
    assert_eq!(world[1].text("trace"), trace.end_content);
}
