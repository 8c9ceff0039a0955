//! `conflicts`.

use parrotlet::{Conflict, DeviceId, DeviceName, DocName, Error, Space, Value};
use serde_json::json;

use super::Context;
use crate::{
    moment,
    output::{self, Outcome, count, inline},
};

/// A line shows this many characters of a side. `--json` has all of it.
const SIDE_SHOWN: usize = 200;

pub fn fields(conflict: &Conflict) -> serde_json::Value {
    let device =
        |id: Option<DeviceId>, name: &Option<DeviceName>| id.map(|id| json!({"id": id, "name": name}));
    let time = |time: u64| (time > 0).then(|| output::time(time));
    json!({
        "id": conflict.id,
        "doc": conflict.doc,
        "path": conflict.path,
        "kind": conflict.kind,
        "mine": conflict.mine,
        "theirs": conflict.theirs,
        "device": device(conflict.device, &conflict.device_name),
        "time": time(conflict.time),
        "mine_device": device(conflict.mine_device, &conflict.mine_device_name),
        "mine_time": time(conflict.mine_time),
    })
}

/// One side of a conflict, with who wrote it and when.
fn side(
    value: &Value,
    device: Option<DeviceId>,
    name: Option<&DeviceName>,
    time: u64,
    is_asset: bool,
) -> String {
    let mut shown = match value {
        Value::Null => "removed".to_owned(),
        _ if is_asset && let Some(name) = value.get("name") => inline(name),
        _ => inline(value),
    };
    if let Some((cut, _)) = shown.char_indices().nth(SIDE_SHOWN) {
        shown.replace_range(cut.., "…");
    }
    if let Some(device) = device {
        shown += &format!(" by {}", name.map_or(format!("{device:.8}"), inline));
    }
    if time > 0 {
        shown += &format!(" at {:.19}", moment::shown(time));
    }
    shown
}

fn line(conflict: &Conflict) -> String {
    let Conflict { id, doc, path, mine, theirs, device, device_name, time, .. } = conflict;
    let is_asset = conflict.kind == parrotlet::ConflictKind::Asset;
    let mine =
        side(mine, conflict.mine_device, conflict.mine_device_name.as_ref(), conflict.mine_time, is_asset);
    let theirs = side(theirs, *device, device_name.as_ref(), *time, is_asset);
    format!("{id}\t{}\t{}\t{mine}\t{theirs}", inline(doc), inline(path))
}

/// A document and an asset may share a name. That neither has it is an error, since it is most likely mistyped.
fn conflicts_of(space: &Space, name: &DocName) -> Outcome<Vec<Conflict>> {
    let doc = space.doc(name)?;
    let mut conflicts = doc.conflicts().wait()?;
    let asset = space.asset(name).ok();
    if let Some(asset) = &asset {
        conflicts.extend(asset.conflicts().wait()?);
    }
    if conflicts.is_empty()
        && let Err(error @ Error::NoSuchDocument { .. }) = doc.stats().wait()
        && asset.is_none_or(|asset| asset.info().wait().is_err())
    {
        return Err(error.into());
    }
    Ok(conflicts)
}

pub fn list(context: &Context, name: Option<DocName>) -> Outcome {
    let space = context.space()?;
    let conflicts = match name {
        Some(name) => conflicts_of(&space, &name)?,
        None => space.conflicts().wait()?,
    };
    if context.json {
        return output::json(&conflicts.iter().map(fields).collect::<Vec<_>>());
    }
    output::lines(conflicts.iter().map(line))?;
    if output::is_terminal() {
        output::hint(match conflicts.len() {
            0 => "No conflicts.",
            _ => "To end one, edit its place, or run `parrotlet conflicts dismiss ID`.",
        });
    }
    Ok(())
}

pub fn dismiss(context: &Context, id: Option<String>) -> Outcome {
    let space = context.space()?;
    let dismissed = id.map_or_else(|| space.dismiss_all(), |id| space.dismiss(&id)).wait()?;
    if context.json {
        return output::json(&json!({"dismissed": dismissed}));
    }
    output::hint(format_args!("Dismissed {}.", count(dismissed, "conflict")));
    Ok(())
}
