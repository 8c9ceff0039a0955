//! `watch`.

use parrotlet::{Change, ChangeKind, Event, WatchOptions};
use serde_json::{Value, json};

use super::Context;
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

pub fn watch(context: &Context, prefix: &str, present: bool) -> Outcome {
    let node = context.node()?;
    let mut signals = Signals::catch()?;
    let options = WatchOptions::default().present(present).backlog(BACKLOG);
    let mut watch = signals.finish(node.space(&context.space)?.watch(prefix, options))?;
    output::hint(match node.status().wait()?.daemon {
        true => "Watching. Ctrl-C ends it.",
        false => {
            "Watching. No daemon is running, so other devices' changes come only with a `parrotlet sync`."
        }
    });
    while let Some(event) = signals.until(watch.recv()) {
        match event? {
            Event::Lagged { missed } if context.json => {
                output::json(&json!({"kind": "lagged", "missed": missed}))?
            }
            Event::Lagged { missed } => {
                output::hint(format_args!("Fell behind, and missed {}.", output::count(missed, "change")))
            }
            Event::Document(event) if context.json => {
                let changes: Vec<_> = event.changes.iter().map(change_json).collect();
                let doc = event.doc;
                let kind = event.kind;
                let version = event.version;
                let local = event.local;
                output::json(
                    &json!({"doc": doc, "kind": kind, "version": version, "local": local, "changes": changes}),
                )?;
            }
            Event::Document(event) => {
                let kind = json!(event.kind);
                let from = if event.local { "local" } else { "remote" };
                let from = if event.kind == parrotlet::EventKind::Present { "-" } else { from };
                output::line(format_args!(
                    "{}\t{}\t{from}",
                    inline(&event.doc),
                    kind.as_str().unwrap_or_default()
                ))?;
            }
            _ => {}
        }
    }
    Ok(())
}
