//! `watch`.

use std::collections::BTreeSet;

use parrotlet::{
    Change, ChangeKind, Conflict, ConflictKind, DocEvent, Event, EventKind, Space, WatchOptions,
};
use serde_json::{Value, json};

use super::{Context, conflicts};
use crate::{
    output::{self, Outcome, inline},
    signals::Signals,
};

/// Enough for an import or a first sync to be printed in full.
const BACKLOG: u32 = 100_000;

/// The path, and one field that is named for the kind of change.
fn change_json(change: &Change) -> Value {
    let mut fields = match (&change.kind, json!(change.kind)) {
        (ChangeKind::Delete | ChangeKind::Reload, Value::String(kind)) => json!({kind: true}),
        (_, fields) => fields,
    };
    fields["path"] = json!(change.path);
    fields
}

fn conflict_line(conflict: &Conflict) -> String {
    format!("{}\tconflict\t{}", inline(&conflict.doc), conflict.id)
}

fn print_change(context: &Context, event: &DocEvent) -> Outcome {
    let DocEvent { doc, kind, version, local, changes, conflicts, .. } = event;
    if context.json {
        let changes: Vec<_> = changes.iter().map(change_json).collect();
        let mut fields =
            json!({"doc": doc, "kind": kind, "version": version, "local": local, "changes": changes});
        if !conflicts.is_empty() {
            fields["conflicts"] = conflicts.iter().map(conflicts::fields).collect();
        }
        return output::json(&fields);
    }
    let from = match (kind, local) {
        (EventKind::Present, _) => "-",
        (_, true) => "local",
        (_, false) => "remote",
    };
    output::line(format_args!("{}\t{}\t{from}", inline(doc), json!(kind).as_str().unwrap_or_default()))?;
    output::lines(conflicts.iter().map(conflict_line))
}

fn print_event(context: &Context, event: Event) -> Outcome {
    match event {
        Event::Document(event) => print_change(context, &event),
        Event::Lagged { missed } if context.json => {
            output::json(&json!({"kind": "lagged", "missed": missed}))
        }
        Event::Lagged { missed } => {
            output::hint(format_args!("Fell behind, and missed {}.", output::count(missed, "change")));
            Ok(())
        }
        _ => Ok(()),
    }
}

/// An asset has no events, so its conflicts are looked for whenever the space's count of them changes.
#[derive(Default)]
struct AssetConflicts {
    count: u64,
    known: BTreeSet<String>,
}

impl AssetConflicts {
    /// Those that are new since the last call, given the count of all open conflicts now.
    fn news(&mut self, space: &Space, count: u64) -> Outcome<Vec<Conflict>> {
        if std::mem::replace(&mut self.count, count) == count {
            return Ok(Vec::new());
        }
        let mut open = space.conflicts().wait()?;
        open.retain(|conflict| {
            conflict.kind == ConflictKind::Asset && self.known.insert(conflict.id.clone())
        });
        Ok(open)
    }
}

fn print_asset_conflict(context: &Context, conflict: &Conflict) -> Outcome {
    if context.json {
        output::json(
            &json!({"doc": conflict.doc, "kind": "conflict", "conflicts": [conflicts::fields(conflict)]}),
        )
    } else {
        output::line(conflict_line(conflict))
    }
}

enum News {
    Event(Event),
    ConflictCount(u64),
}

pub fn watch(context: &Context, prefix: &str, present: bool) -> Outcome {
    let node = context.node()?;
    let space = node.space(&context.space)?;
    let mut signals = Signals::catch()?;
    let options = WatchOptions::default().present(present).backlog(BACKLOG);
    let mut events = signals.finish(space.watch(prefix, options))?;
    let mut states = space.watch_sync();
    let mut asset_conflicts = AssetConflicts::default();
    asset_conflicts.news(&space, signals.finish(states.recv())?.conflicts)?;
    output::hint(match node.status().wait()?.daemon {
        true => "Watching. Ctrl-C ends it.",
        false => {
            "Watching. No daemon is running, so other devices' changes come only with a `parrotlet sync`."
        }
    });
    loop {
        let next = async {
            tokio::select! {
                biased;
                event = events.recv() => event.map(News::Event),
                state = states.recv() => state.map(|state| News::ConflictCount(state.conflicts)),
            }
        };
        match signals.until(next).transpose()? {
            Some(News::Event(event)) => print_event(context, event)?,
            Some(News::ConflictCount(count)) => {
                for conflict in asset_conflicts.news(&space, count)? {
                    if conflict.doc.as_str().starts_with(prefix) {
                        print_asset_conflict(context, &conflict)?;
                    }
                }
            }
            None => return Ok(()),
        }
    }
}
