//! `queue`, and what it can do with failed operations.

use parrotlet::{QueuedOp, Space};
use serde_json::json;

use super::{Context, documents::loro_bytes};
use crate::{
    args::QueueAction,
    moment,
    output::{self, Outcome, count, inline},
};

const PAGE: u32 = 1000;

fn line(op: &QueuedOp) -> String {
    let state = if op.failed { "failed" } else { "pending" };
    let time = moment::shown(op.created_at);
    let reason = op.reason.as_ref().map_or(String::new(), |reason| format!("\t{}", inline(reason)));
    format!(
        "{}\t{state}\t{time}\t{}{reason}",
        op.id,
        inline(&op.doc) + if op.kind == "asset" { " (asset)" } else { "" }
    )
}

fn list(context: &Context, space: &Space) -> Outcome {
    let mut after = 0;
    let mut all = Vec::new();
    loop {
        let page = space.queue(after, PAGE).wait()?;
        let Some(last) = page.last() else { break };
        after = last.id;
        if !context.json {
            output::lines(page.iter().map(line))?;
            continue;
        }
        all.extend(page.iter().map(|op| {
            let mut fields = json!(op);
            fields["created_at"] = output::time(op.created_at).into();
            fields
        }));
    }
    if context.json {
        return output::json(&all);
    }
    if after == 0 {
        output::hint("No operation is pending or failed.");
    }
    Ok(())
}

pub fn queue(context: &Context, action: Option<QueueAction>) -> Outcome {
    let space = context.space()?;
    let (verb, number) = match action {
        None => return list(context, &space),
        Some(QueueAction::Export { id }) => return loro_bytes(context, &space.export_failed(id).wait()?),
        Some(QueueAction::Retry { id }) => ("Retried", space.retry(id).wait()?),
        Some(QueueAction::Discard { id }) => ("Discarded", space.discard(id).wait()?),
    };
    if context.json {
        output::json(&json!({verb.to_lowercase(): number}))
    } else {
        output::line(format_args!("{verb} {}.", count(number, "operation")))
    }
}
