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

async fn repair(node: &Node, peers: bool) -> parrotlet::Result<(Diagnosis, Diagnosis)> {
    let mut found = node.repair(peers).await?;
    if found.findings.is_empty() {
        return Ok((found.clone(), found));
    }
    // A space's assets are checked once its file is sound.

    let more = node.repair(false).await?;
    found.findings.extend(more.findings);
    found.repairs.extend(more.repairs);
    for space in node.status().await?.spaces.iter().filter(|space| peers && !space.peers.is_empty()) {
        let fetched = node.space(&space.name)?.wait_synced(FETCH_PATIENCE).await;
        found.repairs.push(match fetched {
            Ok(_) => format!("space {:?} is in sync again", space.name),
            Err(_) => format!("space {:?} is not in sync yet; `parrotlet sync` fetches the rest", space.name),
        });
    }
    Ok((found, node.doctor(false).await?))
}

pub fn doctor(context: &Context, repairs: bool, peers: bool) -> Outcome {
    let node = context.node()?;
    let mut signals = Signals::catch()?;
    let (found, left) = match repairs {
        true => signals.finish(repair(&node, peers))?,
        false => signals.finish(node.doctor(peers)).map(|found| (found.clone(), found))?,
    };
    let printed = if context.json {
        output::json(&found)
    } else {
        let damage = |Finding { space, detail, .. }: &Finding| {
            format!(
                "Damage     {}{}",
                space.as_ref().map_or(String::new(), |space| format!("in space {space:?}: ")),
                inline(detail)
            )
        };
        let mut lines: Vec<_> =
            found.network.iter().map(|line| format!("Network    {}", inline(line))).collect();
        lines.extend(found.findings.iter().take(FINDINGS_SHOWN).map(damage));
        lines.extend(
            found
                .findings
                .len()
                .checked_sub(FINDINGS_SHOWN + 1)
                .map(|more| format!("           and {} more", more + 1)),
        );
        lines.extend(found.repairs.iter().map(|line| format!("Repair     {}", inline(line))));
        lines.extend(left.findings.is_empty().then(|| {
            if found.findings.is_empty() { "No damage found." } else { "No damage is left." }.into()
        }));
        output::lines(lines)
    };
    let advice =
        if repairs { "could not be repaired" } else { "found; `parrotlet doctor --repair` deletes nothing" };
    match left.findings.len() {
        0 => printed,
        number => Err(Failure::Command("damaged", format!("{} {advice}", count(number as u64, "fault")))),
    }
}

pub fn backup(context: &Context, folder: &Path) -> Outcome {
    context.node()?.backup(folder).wait()?;
    if context.json {
        output::json(&json!({"folder": folder}))
    } else {
        output::line(format_args!("Backed up to {}.", inline(folder.display())))
    }
}
