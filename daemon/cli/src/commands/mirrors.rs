//! `mirror`.

use parrotlet::{Error, MirrorOptions, MirrorStatus, Node, Space};
use serde_json::json;

use super::Context;
use crate::{
    args::MirrorAction,
    output::{self, Outcome, count, inline},
    signals::Signals,
};

/// Beyond these, problems and skipped paths are only counted.
const SHOWN: usize = 5;

fn first_few(lines: impl ExactSizeIterator<Item = String>) -> Vec<String> {
    let more = lines.len().saturating_sub(SHOWN);
    lines.take(SHOWN).chain((more > 0).then(|| format!("and {more} more; --json lists them"))).collect()
}

pub fn summary(mirror: &MirrorStatus) -> String {
    let prefix =
        if mirror.prefix.is_empty() { String::new() } else { format!(" as {}", inline(&mirror.prefix)) };
    let state = if mirror.paused.is_some() { ", paused" } else { "" };
    format!("{}{prefix}: {}{state}", inline(&mirror.folder), count(mirror.files, "file"))
}

/// What is wrong, and what is skipped.
pub fn details(mirror: &MirrorStatus) -> Vec<String> {
    let skipped = mirror.skipped.iter().map(|path| format!("skipped {:?}: {}", path.name, path.reason));
    [first_few(mirror.problems.iter().map(inline)), first_few(skipped)].concat()
}

/// For `sync`, which has not moved what a mirror could not.
pub fn mention_problems(space: &Space) -> Outcome {
    let mirrors = match space.mirrors().wait() {
        Err(Error::Unsupported { .. }) => Vec::new(),
        mirrors => mirrors?,
    };
    for mirror in mirrors {
        for problem in first_few(mirror.problems.iter().map(inline)) {
            output::hint(format_args!("Mirror {}: {problem}", inline(&mirror.folder)));
        }
    }
    Ok(())
}

fn lines_of(mirror: &MirrorStatus) -> Vec<String> {
    [summary(mirror)].into_iter().chain(details(mirror).iter().map(|line| format!("  {line}"))).collect()
}

fn mention_missing_daemon(node: &Node) -> Outcome {
    if output::is_terminal() && !node.status().wait()?.daemon {
        output::hint("No daemon is running, so a folder catches up only at each `parrotlet sync`.");
    }
    Ok(())
}

pub fn mirror(context: &Context, action: Option<MirrorAction>) -> Outcome {
    let node = context.node()?;
    let space = node.space(&context.space)?;
    let mirror = match action {
        None => {
            let mirrors = space.mirrors().wait()?;
            if !mirrors.is_empty() {
                mention_missing_daemon(&node)?;
            }
            return if context.json {
                output::json(&mirrors)
            } else {
                output::lines(mirrors.iter().flat_map(lines_of))
            };
        }
        Some(MirrorAction::Remove { folder }) => {
            space.remove_mirror(&folder).wait()?;
            return if context.json { output::json(&json!({"folder": folder})) } else { Ok(()) };
        }
        Some(MirrorAction::Resume { folder }) => Signals::catch()?.finish(space.resume_mirror(folder))?,
        Some(MirrorAction::Add { folder, prefix, encoding }) => {
            let options = MirrorOptions::default().prefix(prefix.unwrap_or_default()).encoding(encoding);
            let added = Signals::catch()?.finish(space.add_mirror(folder, options))?;
            mention_missing_daemon(&node)?;
            added
        }
    };
    if context.json { output::json(&mirror) } else { output::lines(lines_of(&mirror)) }
}
