//! A shopping list that the devices of a household share.
//!
//! ```sh
//! cargo run -p parrotlet --example shopping -- ~/shopping add milk
//! cargo run -p parrotlet --example shopping -- ~/shopping invite
//! cargo run -p parrotlet --example shopping -- ~/shopping join 7K3M-9QXT-B2FD  # on another device
//! ```

use std::{error::Error, io::Write, process::ExitCode, time::Duration};

use parrotlet::{Document, JoinOptions, Options, Role, Value, WatchOptions};

const USAGE: &str = "usage: shopping FOLDER [--listen ADDRESS] [--peer HOST:PORT] [--no-mdns] COMMAND
commands: show, add ITEM, tick ITEM, invite, join CODE, sync, watch";
const PATIENCE: Duration = Duration::from_secs(30);
const INVITATION_LIFETIME: Duration = Duration::from_secs(600);

type Result<T> = std::result::Result<T, Box<dyn Error>>;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    match run(&arguments, &mut std::io::stdout()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

/// The options, and the words of the command that follow them.
fn parse<'a>(arguments: &'a [&'a str]) -> Result<(Options, &'a [&'a str])> {
    let (folder, mut rest) = arguments.split_first().ok_or(USAGE)?;
    // The network opens only for the commands that need it.
    let mut options = Options::new(folder).online(false);
    loop {
        (options, rest) = match rest {
            ["--listen", address, rest @ ..] => (options.listen(address.parse()?), rest),
            ["--peer", address, rest @ ..] => (options.peer(address.parse()?), rest),
            ["--no-mdns", rest @ ..] => (options.mdns(false), rest),
            command => return Ok((options, command)),
        };
    }
}

fn run(arguments: &[&str], out: &mut impl Write) -> Result<()> {
    let (options, command) = parse(arguments)?;
    let node = options.online(command == ["watch"]).open()?;
    let space = node.space("household")?;
    let list = space.doc("shopping")?;
    match command {
        ["show"] => {}
        ["add", name] => {
            list.edit(|tx| tx.append("items", [("name", (*name).into()), ("done", false.into())])).wait()?;
        }
        ["tick", name] => tick(&list, name)?,
        ["invite"] => {
            let invitation = space.invite(Role::Writer, INVITATION_LIFETIME).wait()?;
            writeln!(out, "Join with {} or {}", invitation.code, invitation.link)?;
            let member = space.wait_joined(&invitation.code).wait()?;
            writeln!(out, "{} has joined.", member.name)?;
            // Stay until the new member has taken the list and gone. It may have done so already.
            let _ = space.wait_synced(Duration::from_secs(5)).wait();
            for state in space.watch_sync() {
                if !state?.peers.iter().any(|peer| peer.id == member.id && peer.connected) {
                    break;
                }
            }
        }
        ["join", code] => {
            node.join(code, JoinOptions::default()).wait()?;
            space.wait_synced(PATIENCE).wait()?;
        }
        ["sync"] => {
            space.wait_synced(PATIENCE).wait()?;
        }
        ["watch"] => {
            for event in list.watch(WatchOptions::default().present(true)).wait()? {
                event?;
                show(&list, out)?;
                writeln!(out)?;
            }
        }
        _ => return Err(USAGE.into()),
    }
    show(&list, out)
}

fn tick(list: &Document, name: &str) -> Result<()> {
    let (items, version) = list.read("items").wait()?;
    let is_wanted = |item: &Value| item.get("name").and_then(Value::as_str) == Some(name);
    let index = items.as_list().unwrap_or_default().iter().position(is_wanted);
    let index = index.ok_or_else(|| format!("{name} is not on the list"))?;
    // With the version that was read as its base, the edit finds the item even if others have come before it.
    list.at(version).edit(|tx| tx.set(format!("items/{index}/done").as_str(), true)).wait()?;
    Ok(())
}

fn show(list: &Document, out: &mut impl Write) -> Result<()> {
    let items = match list.value("items").wait() {
        Err(parrotlet::Error::NoSuchDocument { .. }) => return Ok(()),
        items => items?,
    };
    for item in items.as_list().unwrap_or_default() {
        let mark = if item.get("done") == Some(&Value::Bool(true)) { 'x' } else { ' ' };
        writeln!(out, "[{mark}] {}", item.get("name").and_then(Value::as_str).unwrap_or("?"))?;
    }
    Ok(())
}

#[test]
fn a_device_that_joins_gets_the_list() {
    use std::io::{BufRead, BufReader};

    let folder = tempfile::tempdir().unwrap();
    let on = |device: &str, command: &[&str], mut out: &mut dyn Write| {
        let folder = folder.path().join(device);
        let options = [folder.to_str().unwrap(), "--listen", "127.0.0.1:0", "--no-mdns"];
        run(&[&options, command].concat(), &mut out).unwrap();
    };
    for command in [["add", "milk"], ["add", "bread"], ["tick", "milk"]] {
        on("laptop", &command, &mut std::io::sink());
    }
    let (printed, mut printer) = std::io::pipe().unwrap();
    let mut printed = BufReader::new(printed).lines();
    let mut shown = Vec::new();
    std::thread::scope(|threads| {
        threads.spawn(move || on("laptop", &["invite"], &mut printer));
        let line = printed.next().unwrap().unwrap();
        on("phone", &["join", line.rsplit(' ').next().unwrap()], &mut shown);
    });
    assert_eq!(String::from_utf8(shown).unwrap(), "[x] milk\n[ ] bread\n");
}
