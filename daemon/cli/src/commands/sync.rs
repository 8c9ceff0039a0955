//! `sync`.

use std::time::Duration;

use parrotlet::{Reached, Space, SyncOptions};
use serde_json::json;

use super::{Context, mirrors, relays};
use crate::{
    output::{self, Outcome, inline},
    progress::Bar,
    signals::Signals,
};

/// Waits for sync, with a bar while documents are coming in.
pub async fn with_progress(space: &Space, options: SyncOptions) -> parrotlet::Result<Reached> {
    let synced = space.sync(options);
    let mut states = space.watch_sync();
    let mut bar = Bar::new("Receiving");
    let show = async {
        while let Ok(state) = states.recv().await {
            if let Some(progress) = state.progress {
                bar.show(progress);
            }
        }
        std::future::pending().await
    };
    tokio::select! {
        synced = synced => synced,
        never = show => never,
    }
}

pub fn sync(context: &Context, timeout: Duration) -> Outcome {
    let node = context.node()?;
    let is_joining = node.joining().wait()?.contains(&context.space);
    let space = if is_joining { node.space(&context.space)? } else { context.space_of(&node)? };
    let mut signals = Signals::catch()?;
    if !is_joining && space.devices().wait()?.len() < 2 && relays::of(&space)?.is_empty() {
        output::hint(format_args!("Space {:?} has no other member yet.", space.name()));
    }
    let Reached { devices: reached, relays, .. } = signals.finish(with_progress(&space, timeout.into()))?;
    mirrors::mention_problems(&space)?;
    relays::mention_problems(&space)?;
    let state = space.sync_state().wait()?;
    let (reached, absent): (Vec<_>, Vec<_>) = state.peers.iter().partition(|peer| reached.contains(&peer.id));
    if context.json {
        let devices = |peers: &[&parrotlet::PeerStatus]| {
            peers.iter().map(|peer| json!({"id": peer.id, "name": peer.name})).collect::<Vec<_>>()
        };
        return output::json(
            &json!({"space": space.name(), "reached": devices(&reached), "absent": devices(&absent), "relays": relays, "pending": state.pending}),
        );
    }
    let names = |peers: &[&parrotlet::PeerStatus]| {
        peers.iter().map(|peer| inline(&peer.name)).collect::<Vec<_>>().join(", ")
    };
    let through = relays.iter().map(|relay| format!("relay {}", inline(relay)));
    let all: Vec<_> = reached.iter().map(|peer| inline(&peer.name)).chain(through).collect();
    output::line(format_args!("Synced with {}.", all.join(", ")))?;
    if !absent.is_empty() && !relays.is_empty() {
        output::hint(format_args!("Not reached directly: {}.", names(&absent)));
    } else if !absent.is_empty() {
        output::hint(format_args!("Not reached: {}.", names(&absent)));
    }
    for peer in &reached {
        for problem in peer.problems.iter().filter(|problem| problem.doc.is_none()) {
            output::hint(format_args!("{}: {}.", inline(&peer.name), inline(&problem.reason)));
        }
    }
    if state.pending > 0 && relays.is_empty() && reached.iter().all(|peer| !peer.role.may_write()) {
        output::hint(
            "Only readers were reached, and they pass nothing on, so this device's edits stay pending.",
        );
    }
    mention_failures(state.failed);
    Ok(())
}

pub fn mention_failures(failed: u64) {
    if failed > 0 {
        output::hint(format_args!("{} failed; see `parrotlet queue`.", output::count(failed, "operation")));
    }
}
