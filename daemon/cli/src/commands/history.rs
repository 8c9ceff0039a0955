//! `log`, `diff`, `undo` and `redo`.

use parrotlet::{
    Call, Difference, DocName, Document, Error, LogEntry, LogOptions, Path, Receipt, Signature, Value,
};
use serde_json::json;
use similar::TextDiff;

use super::{Context, documents};
use crate::{
    moment::{self, Moment},
    output::{self, Outcome, inline},
};

const PAGE: u32 = 2000;

pub fn show(context: &Context, mut pages: impl Iterator<Item = parrotlet::Result<Vec<LogEntry>>>) -> Outcome {
    if context.json {
        let fields = |entry: &LogEntry| {
            let LogEntry { doc, version, time, device, device_name, label, signature, .. } = entry;
            json!({"doc": doc, "version": version, "time": output::time(*time), "device": {"id": device, "name": device_name}, "label": label, "signature": signature})
        };
        return output::json(
            &pages.collect::<Result<Vec<_>, _>>()?.iter().flatten().map(fields).collect::<Vec<_>>(),
        );
    }
    let line = |entry: &LogEntry| {
        let device = entry.device_name.as_ref().map_or(format!("{:.8}", entry.device), inline);
        let label = entry.label.as_ref().map_or(String::new(), |label| format!("\t{}", inline(label)));
        let warning = if entry.signature == Signature::Invalid { "\tINVALID SIGNATURE" } else { "" };
        format!(
            "{}\t{device}\t{}\t{}{label}{warning}",
            moment::shown(entry.time),
            inline(&entry.doc),
            entry.version
        )
    };
    pages.try_for_each(|page| output::lines(page?.iter().map(line)))
}

pub fn log(context: &Context, doc: Option<DocName>, options: LogOptions, mut left: u32) -> Outcome {
    let space = context.space()?;
    let doc = doc.map(|name| space.doc(name)).transpose()?;
    let mut next = Some(options);
    let pages = std::iter::from_fn(|| {
        let options = next.take()?.limit(left.min(PAGE));
        let page =
            doc.as_ref().map_or_else(|| space.log(options.clone()), |doc| doc.log(options.clone())).wait();
        let last = page.as_ref().ok().and_then(|page| page.get(PAGE as usize - 1));
        next = last.map(|last| options.after(Some(last.place.clone())));
        left = left.saturating_sub(PAGE);
        Some(page)
    });
    show(context, pages)
}

/// A text as it is, a list with an item a line, and anything else as JSON.
fn as_lines(value: &Option<Value>) -> String {
    match value {
        None => String::new(),
        Some(Value::String(text)) => text.clone(),
        Some(Value::List(items)) if !items.is_empty() => {
            items.iter().map(|item| format!("{item}\n")).collect()
        }
        Some(other) => format!("{other}\n"),
    }
}

pub fn diff(context: &Context, name: &DocName, from: Moment, to: Option<Moment>) -> Outcome {
    let doc = context.doc(name, to)?;
    let found: Vec<_> = match from.version(&doc) {
        // It was not written yet at that time, or was deleted.
        Err(Error::UnknownVersion { .. }) => {
            let Value::Map(roots) = doc.value("").wait()? else { return Ok(()) };
            roots.into_iter().map(|(root, value)| (Path::default().join(&*root), None, Some(value))).collect()
        }
        from => {
            let found = doc.diff(from?).wait()?.into_iter();
            found.map(|Difference { path, before, after, .. }| (path, before, after)).collect()
        }
    };
    if context.json {
        let fields = |(path, before, after)| json!({"path": path, "before": before, "after": after});
        return output::json(&found.into_iter().map(fields).collect::<Vec<_>>());
    }
    for (path, before, after) in &found {
        let mut old = as_lines(before);
        let mut new = as_lines(after);
        if old == new || (!old.contains('\n') && !new.contains('\n')) {
            [old, new] =
                [before, after].map(|value| value.iter().map(|value| format!("{value}\n")).collect());
        }
        let place = inline(format_args!("{name}: {path}"));
        output::text(&TextDiff::from_lines(&old, &new).unified_diff().header(&place, &place).to_string())?;
    }
    Ok(())
}

pub fn undo(context: &Context, name: &DocName, undo: impl FnOnce(&Document) -> Call<Receipt>) -> Outcome {
    let receipt = undo(&context.doc(name, None)?).wait()?;
    if !receipt.changed {
        output::hint("Later edits have replaced all of that step, so nothing changed.");
    }
    documents::report(context, name, receipt)
}

pub fn undo_stack(context: &Context, name: &DocName) -> Outcome {
    let doc = context.doc(name, None)?;
    // The stack of a name that has no document is empty, while its log is an error that says so.
    doc.log(LogOptions::default().limit(1)).wait()?;
    let stack = doc.undo_stack(u32::MAX).wait()?;
    if context.json {
        return output::json(&stack);
    }
    let steps = stack
        .redo
        .iter()
        .rev()
        .map(|step| ("redo", step))
        .chain(stack.undo.iter().map(|step| ("undo", step)));
    output::lines(steps.map(|(verb, step)| {
        format!("{verb}\t{}\t{}", inline(&step.tx_id), inline(step.label.as_deref().unwrap_or_default()))
    }))
}
