//! One Parrotlet node, on the public API.

use std::{collections::BTreeMap, fs, path::Path, time::Duration};

use parrotlet::{Call, Document, JoinOptions, ListOptions, Options, Receipt, Role, Watch, WatchOptions};

use crate::{
    Result,
    commands::{self, Notes, Patch},
};

const PATIENCE: Duration = Duration::from_secs(180);

pub fn submit(doc: &Document, patches: &[Patch]) -> Call<Receipt> {
    doc.edit(|tx| patches.iter().for_each(|(at, delete, text)| tx.splice("text", *at, *delete, text)))
}

pub fn wait_all(writes: impl IntoIterator<Item = Call<Receipt>>) -> parrotlet::Result<()> {
    Vec::from_iter(writes).into_iter().try_for_each(|write| write.wait().map(drop))
}

fn await_text(doc: &Document, watch: &mut Watch, text: &str) -> Result<()> {
    loop {
        watch.next().ok_or("the node closed")??;
        while watch.try_recv().is_some() {}
        if doc.text().wait()? == text {
            return Ok(());
        }
    }
}

pub fn serve(is_a: bool, dir: &Path) -> Result<()> {
    let listen = ([127, 0, 0, 1], if is_a { 4000 } else { 4001 }).into();
    // B opens the network when it is told to connect, which is on the clock.
    let node = Options::new(dir).listen(listen).mdns(false).online(is_a).open()?;
    let (space, link, mut lengths) = (node.space("default")?, dir.join("../link"), BTreeMap::new());
    let mut watch = (!is_a).then(|| space.watch("", WatchOptions::default()).wait()).transpose()?;
    commands::serve(|command| {
        let (mut notes, doc) = (Notes::new(), || space.doc(&command.name));
        match command.op.as_str() {
            "open" => drop(space.list("", ListOptions::default().limit(1)).wait()?),
            "seed" => {
                let writes = command.notes.iter().map(|(name, text)| Ok(space.doc(name)?.set_text(text)));
                wait_all(writes.collect::<Result<Vec<_>>>()?)?;
                fs::write(&link, space.invite(Role::Admin, PATIENCE).wait()?.link)?;
            }
            "connect" if link.exists() => {
                node.join(&fs::read_to_string(&link)?, JoinOptions::default()).wait()?;
                fs::remove_file(&link)?;
            }
            "connect" => drop(node.listen().wait()?),
            "await_all" => drop(space.wait_synced(PATIENCE).wait()?),
            "await_text" => await_text(&doc()?, watch.as_mut().ok_or("only B watches")?, &command.text)?,
            "append" => {
                let (doc, known) = (doc()?, lengths.get(&command.name).copied());
                let length = known.map_or_else(|| doc.text().wait().map(|text| text.chars().count()), Ok)?;
                doc.edit(|tx| tx.splice("text", length as u64, 0, &command.text)).wait()?;
                lengths.insert(command.name.clone(), length + command.text.chars().count());
            }
            "replay" => doc().and_then(|doc| wait_all(command.txns.iter().map(|txn| submit(&doc, txn))))?,
            "replay_waiting" => {
                let doc = doc()?;
                command.txns.iter().try_for_each(|txn| submit(&doc, txn).wait().map(drop))?
            }
            "add_file" => drop(space.asset("file")?.add_file(&command.file)?),
            "has_file" => notes.extend(space.asset("file")?.info().wait()?.here.then(Default::default)),
            "save_file" => space.asset("file")?.save(&command.file)?,
            "dump" => {
                for name in &command.names {
                    notes.insert(name.clone(), space.doc(name)?.text().wait()?);
                }
            }
            "stop" => node.close()?,
            other => return Err(format!("unknown command {other:?}").into()),
        }
        Ok(notes)
    })
}
