//! `doctor` and `backup`.

use std::{path::Path, time::Duration};

use parrotlet::{Diagnosis, Finding, Node};
use serde_json::json;

use super::Context;
use crate::{
    output::{self, Failure, Outcome, count, inline},
    signals::Signals,
};

const FINDINGS_SHOWN: usize = 50;
/// How long a repair waits for peers to send what was lost.
const FETCH_PATIENCE: Duration = Duration::from_secs(10);

/// Returns what was found and done, and the damage that is left.
async fn repair(node: &Node, peers: bool) -> parrotlet::Result<(Diagnosis, Vec<Finding>)> {
    let mut found = node.repair(peers).await?;
    if found.findings.is_empty() {
        return Ok((found, Vec::new()));
    }
    // A space's assets are checked once its file is sound.
    let more = node.repair(false).await?;
    if !more.repairs.is_empty() {
        found.findings.extend(more.findings);
        found.repairs.extend(more.repairs);
    }
    for space in node.status().await?.spaces.iter().filter(|space| peers && !space.peers.is_empty()) {
        let name = &space.name;
        match node.space(name)?.wait_synced(FETCH_PATIENCE).await {
            Ok(_) => {
                found.awaited.retain(|awaited| awaited.space.as_ref().is_some_and(|space| space != name));
                found.repairs.push(format!("space {name:?} is in sync again"));
            }
            Err(_) => found
                .repairs
                .push(format!("space {name:?} is not in sync yet; `parrotlet sync` fetches the rest")),
        }
    }
    let after = node.doctor(false).await?;
    found.problems = after.problems;
    Ok((found, after.findings))
}

fn finding_lines(heading: &str, findings: &[Finding]) -> Vec<String> {
    let line = |Finding { space, detail, .. }: &Finding| {
        let place = space.as_ref().map_or(String::new(), |space| format!("in space {space:?}: "));
        format!("{heading:<11}{place}{}", inline(detail))
    };
    let mut lines: Vec<_> = findings.iter().take(FINDINGS_SHOWN).map(line).collect();
    if findings.len() > FINDINGS_SHOWN {
        lines.push(format!("{:11}and {} more; --json lists them all", "", findings.len() - FINDINGS_SHOWN));
    }
    lines
}

fn report_lines(found: &Diagnosis) -> Vec<String> {
    let headed = |heading: &str, lines: &[String]| {
        lines.iter().map(|line| format!("{heading:<11}{}", inline(line))).collect()
    };
    [
        headed("Network", &found.network),
        finding_lines("Damage", &found.findings),
        headed("Repair", &found.repairs),
        finding_lines("Lost", &found.lost),
        finding_lines("Missing", &found.awaited),
        headed("Problem", &found.problems),
    ]
    .concat()
}

/// Why the command fails, given the damage that is `left` after it.
fn shortfall(found: &Diagnosis, left: &[Finding], repairs: bool) -> Option<String> {
    let faults = count(left.len() as u64, "fault");
    match left.first() {
        Some(first) if repairs => {
            Some(format!("{faults} could not be repaired; the first is that {}", first.detail))
        }
        Some(_) => Some(format!("{faults} found; run `parrotlet doctor --repair`, which deletes nothing")),
        None if !found.lost.is_empty() => {
            Some("the repair could not save all data; look for what is listed as lost in a backup".into())
        }
        None if !found.awaited.is_empty() => Some(
            "the repair could not save all data; what is listed as missing comes back if a peer has it"
                .into(),
        ),
        None => None,
    }
}

pub fn doctor(context: &Context, repairs: bool, peers: bool) -> Outcome {
    let node = context.node()?;
    let mut signals = Signals::catch()?;
    let (found, left) = if repairs {
        signals.finish(repair(&node, peers))?
    } else {
        signals.finish(node.doctor(peers)).map(|found| (found.clone(), found.findings))?
    };
    let shortfall = shortfall(&found, &left, repairs);
    let printed = if context.json {
        output::json(&found)
    } else {
        let mut lines = report_lines(&found);
        if shortfall.is_none() {
            lines.push(
                if found.findings.is_empty() { "No damage found." } else { "No damage is left." }.into(),
            );
        }
        output::lines(lines)
    };
    shortfall.map_or(printed, |message| Err(Failure::Command("damaged", message)))
}

pub fn backup(context: &Context, folder: &Path) -> Outcome {
    let node = context.node()?;
    node.backup(folder).wait()?;
    // The backup is made, so a list that cannot be had is no failure of it.
    let spaces = node.spaces().wait().into_iter().flatten().flat_map(|name| node.space(&name));
    for mirror in spaces.flat_map(|space| space.mirrors().wait().unwrap_or_default()) {
        output::hint(format_args!(
            "A backup has no mirrors. After restoring it, add the mirror of {} again.",
            inline(&mirror.folder)
        ));
    }
    if context.json {
        output::json(&json!({"folder": folder}))
    } else {
        output::line(format_args!("Backed up to {}.", inline(folder.display())))
    }
}
