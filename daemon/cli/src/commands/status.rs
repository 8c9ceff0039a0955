//! `status`.

use parrotlet::{PeerStatus, SpaceStatus, limits};
use serde_json::{Value, json};

use super::{Context, mirrors, relays};
use crate::output::{self, Outcome, count, inline};

/// A document's problems beyond these are only counted.
const PROBLEMS_SHOWN: usize = 5;

fn space_json(space: &SpaceStatus) -> Value {
    let SpaceStatus { name, id, role, removed, stats, peers, problems, mirrors, .. } = space;
    let peer = |peer: &PeerStatus| {
        let mut fields = json!(peer);
        fields["last_seen"] = json!(peer.last_seen.map(output::time));
        fields
    };
    let peers: Vec<_> = peers.iter().map(peer).collect();
    let mut fields = json!({"name": name, "id": id, "role": role, "removed": removed, "peers": peers, "problems": problems, "mirrors": mirrors});
    if let (Some(fields), Value::Object(stats)) = (fields.as_object_mut(), json!(stats)) {
        fields.extend(stats);
    }
    fields["relays"] = space.relays.iter().map(relays::fields).collect();
    fields["changed_at"] = json!(stats.changed_at.map(output::time));
    fields
}

fn peer_lines(peer: &PeerStatus, has_relay: bool) -> Vec<String> {
    // Through a relay few members say what they hold, so the count of what this one lacks would be too high.
    let is_indirect = has_relay && !peer.connected;
    let mut state = match (peer.connected, peer.last_seen) {
        _ if is_indirect => "not connected directly".to_owned(),
        (true, _) if peer.in_sync => "in sync".to_owned(),
        (true, _) if peer.problems.is_empty() => "connected, not in sync yet, exchanging changes".to_owned(),
        (true, _) => "connected, not in sync".to_owned(),
        (false, Some(time)) => format!("not connected, last seen {:.19}", crate::moment::shown(time)),
        (false, None) => "not connected, never met".to_owned(),
    };
    state.extend(peer.address.map(|address| format!(", at {address}")));
    let more = if peer.behind >= limits::BEHIND as u64 { "at least " } else { "" };
    state.extend(
        (peer.behind > 0 && !is_indirect)
            .then(|| format!("; {more}{} behind", count(peer.behind, "document"))),
    );
    state.extend(peer.ahead.then_some("; ahead"));
    let mut lines =
        vec![format!("  Peer     {} ({:.8}), {}: {state}", inline(&peer.name), peer.id, peer.role)];
    lines.extend(peer.problems.iter().take(PROBLEMS_SHOWN).map(|problem| {
        let doc = problem.doc.as_ref().map_or(String::new(), |doc| format!("{doc:?}: "));
        format!("           {doc}{}", inline(&problem.reason))
    }));
    lines.extend(
        peer.problems
            .len()
            .checked_sub(PROBLEMS_SHOWN + 1)
            .map(|more| format!("           and {} more", more + 1)),
    );
    lines
}

pub fn status(context: &Context) -> Outcome {
    let node = context.node()?;
    let status = node.status().wait()?;
    if context.json {
        let mut fields = json!(status);
        fields["spaces"] = status.spaces.iter().map(space_json).collect();
        return output::json(&fields);
    }
    let listen: Vec<_> = status.listen.iter().map(ToString::to_string).collect();
    let mut lines = vec![
        format!("Device     {} ({:.8})", inline(&status.device.name), status.device.id),
        format!("Folder     {}", inline(node.dir().display())),
        format!(
            "Daemon     {}",
            if status.daemon { "running" } else { "not running; start it with `parrotlet run`" }
        ),
    ];
    lines.extend((!listen.is_empty()).then(|| format!("Listening  {}", listen.join(", "))));
    lines.extend(status.unreadable.iter().map(|reason| format!("Unreadable {}", inline(reason))));
    lines.extend(status.problems.iter().map(|problem| format!("Problem    {}", inline(problem))));
    lines.extend(status.left.iter().map(|name| format!("Left       {}", inline(name))));
    for SpaceStatus { name, role, removed, stats, peers, problems, mirrors, relays, .. } in &status.spaces {
        let role = role.map_or(
            format!("this device is no longer a member: {}", inline(removed.as_deref().unwrap_or_default())),
            |role| role.to_string(),
        );
        lines.push(format!("\nSpace      {} ({role})", inline(name)));
        lines.push(format!(
            "  Holds    {}; {} pending, {} failed",
            count(stats.documents, "document"),
            stats.pending,
            stats.failed
        ));
        lines.extend(
            (stats.assets > 0)
                .then(|| format!("  Assets   {}; {} still to fetch", stats.assets, stats.missing)),
        );
        lines.extend((stats.conflicts > 0).then(|| {
            format!("  Overlaps {}; `parrotlet conflicts` lists them", count(stats.conflicts, "conflict"))
        }));
        lines.extend(problems.iter().map(|problem| format!("  Problem  {}", inline(problem))));
        lines.push(format!("  Checksum {:.16}", stats.checksum));
        for mirror in mirrors {
            lines.push(format!("  Mirror   {}", mirrors::summary(mirror)));
            lines.extend(mirrors::details(mirror).iter().map(|line| format!("           {line}")));
        }
        for relay in relays {
            lines.push(format!("  Relay    {}", relays::summary(relay)));
            lines.extend(relays::details(relay).iter().map(|line| format!("           {line}")));
        }
        lines.extend(peers.iter().flat_map(|peer| peer_lines(peer, !relays.is_empty())));
    }
    output::lines(lines)
}
