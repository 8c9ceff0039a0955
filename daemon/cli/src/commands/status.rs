//! `status` and `spaces`.

use parrotlet::{PeerStatus, SpaceStatus};
use serde_json::{Value, json};

use super::Context;
use crate::output::{self, Outcome, count, inline};

/// A document's problems beyond these are only counted.
const PROBLEMS_SHOWN: usize = 5;

fn space_json(space: &SpaceStatus) -> Value {
    let SpaceStatus { name, id, role, stats, peers, .. } = space;
    let mut fields = json!({"name": name, "id": id, "role": role, "peers": peers});
    if let (Some(fields), Value::Object(stats)) = (fields.as_object_mut(), json!(stats)) {
        fields.extend(stats);
    }
    fields["changed_at"] = json!(stats.changed_at.map(output::time));
    fields
}

fn peer_lines(peer: &PeerStatus) -> Vec<String> {
    let state = match peer.address {
        Some(address) if peer.in_sync => format!("in sync, at {address}"),
        Some(address) => format!("connected, not in sync, at {address}"),
        None => "not connected".into(),
    };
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
    for SpaceStatus { name, role, stats, peers, .. } in &status.spaces {
        let role = role.map_or("not a member".into(), |role| role.to_string());
        lines.push(format!("\nSpace      {} ({role})", inline(name)));
        lines.push(format!(
            "  Holds    {}; {} pending, {} failed",
            count(stats.documents, "document"),
            stats.pending,
            stats.failed
        ));
        lines.push(format!("  Checksum {:.16}", stats.checksum));
        lines.extend(peers.iter().flat_map(peer_lines));
    }
    output::lines(lines)
}

pub fn spaces(context: &Context) -> Outcome {
    let names = context.node()?.spaces().wait()?;
    if context.json { output::json(&names) } else { output::lines(names.iter().map(inline)) }
}
