//! One Parrotlet node, driven by `peers.py`: a JSON command a line in, and a JSON answer a line out.

use std::{collections::BTreeMap, error::Error, time::Duration};

use parrotlet::{JoinOptions, ListOptions, Options, Role, Space, Watch, WatchOptions};
use rustix::time::{ClockId, clock_gettime};
use serde_json::{Value, json};

const PATIENCE: Duration = Duration::from_secs(180);

/// `Instant` cannot be compared across processes.
fn now() -> f64 {
    let time = clock_gettime(ClockId::Monotonic);
    time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
}

fn await_text(space: &Space, watch: &mut Watch, name: &str, text: &str) -> Result<(), Box<dyn Error>> {
    let doc = space.doc(name)?;
    loop {
        watch.next().ok_or("the node closed")??;
        if doc.text().wait()? == text {
            return Ok(());
        }
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let [_, role, dir] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: bench-peer a|b FOLDER".into());
    };
    let listen = ([127, 0, 0, 1], if role == "a" { 4000 } else { 4001 }).into();
    // B opens the network when it is told to connect, which is on the clock.
    let node = Options::new(dir).listen(listen).mdns(false).online(role == "a").open()?;
    let (space, mut watch, mut lengths) = (node.space("default")?, None, BTreeMap::new());
    for line in std::io::stdin().lines() {
        let command: Value = serde_json::from_str(&line?)?;
        let field = |name: &str| command[name].as_str().unwrap_or_default();
        let (mut answer, began) = (json!({"pid": std::process::id()}), now());
        match field("op") {
            "open" => drop(space.sync_state().wait()?),
            "seed" => {
                let notes = command["notes"].as_object().ok_or("no notes")?.iter();
                let writes = notes
                    .map(|(name, text)| Ok(space.doc(name)?.set_text(text.as_str().unwrap_or_default())));
                writes
                    .collect::<parrotlet::Result<Vec<_>>>()?
                    .into_iter()
                    .try_for_each(|write| write.wait().map(drop))?;
            }
            "invite" => answer["ticket"] = space.invite(Role::Admin, PATIENCE).wait()?.link.into(),
            "connect" if field("ticket").is_empty() => drop(node.listen().wait()?),
            "connect" => drop(node.join(field("ticket"), JoinOptions::default()).wait()?),
            "await_all" => drop(space.wait_synced(PATIENCE).wait()?),
            "watch" => watch = Some(space.watch("", WatchOptions::default()).wait()?),
            "await_text" => {
                await_text(&space, watch.as_mut().ok_or("not watching")?, field("name"), field("text"))?
            }
            "append" => {
                let doc = space.doc(field("name"))?;
                let known = lengths.get(doc.name()).copied();
                let length = known.map_or_else(|| doc.text().wait().map(|text| text.chars().count()), Ok)?;
                doc.edit(|tx| tx.splice("text", length as u64, 0, field("text"))).wait()?;
                lengths.insert(doc.name().clone(), length + field("text").chars().count());
            }
            "dump" => {
                for name in space.pages("", ListOptions::default()).collect::<Result<Vec<_>, _>>()?.concat() {
                    answer["notes"][name.as_str()] = space.doc(&name)?.text().wait()?.into();
                }
            }
            "stop" => node.close()?,
            other => return Err(format!("unknown command {other:?}").into()),
        }
        (answer["began"], answer["ended"]) = (began.into(), now().into());
        println!("{answer}");
    }
    Ok(())
}
