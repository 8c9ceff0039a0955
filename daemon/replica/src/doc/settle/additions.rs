//! Looking up the text in which an author added a line.

use loro::{Container, ContainerID, JsonOpContent, JsonTextOp, LoroDoc};

use super::branches::{Branch, History, Meeting};
use crate::{
    doc::{frontiers, past},
    model::Heads,
};

/// The text as each side's author had it on adding `line`. `None` if both had seen all of the meeting's base.
pub(super) fn texts_as_added(
    history: &History,
    meeting: &Meeting,
    text: &ContainerID,
    line: &str,
) -> Option<[String; 2]> {
    let left = version_that_added(history.loro, &meeting.left, text, line)?;
    let right = version_that_added(history.loro, &meeting.right, text, line)?;
    let base = history.past(&meeting.base).ok()?;
    let saw_base = |version: &Heads| history.past(version).is_ok_and(|past| past.covers(&base));
    if saw_base(&left) && saw_base(&right) {
        return None;
    }
    let text_at = |version: &Heads| match past::copy_at(history.loro, &frontiers(version))
        .ok()?
        .get_container(text.clone())?
    {
        Container::Text(text) => Some(text.to_string()),
        _ => None,
    };
    Some([text_at(&left)?, text_at(&right)?])
}

/// The end of the first insertion by a user on this branch that holds `line`.
fn version_that_added(loro: &LoroDoc, branch: &Branch, text: &ContainerID, line: &str) -> Option<Heads> {
    let mut runs =
        branch.runs.iter().filter(|run| !run.making.is_settlement() && run.containers.contains(text));
    runs.find_map(|run| {
        run.operations(loro).into_iter().find_map(|(_, operation)| match operation.content {
            JsonOpContent::Text(JsonTextOp::Insert { text: inserted, .. })
                if operation.container == *text && inserted.contains(line) =>
            {
                let last = operation.counter + inserted.chars().count() as i32 - 1;
                Some([(run.writer, last)][..].into())
            }
            _ => None,
        })
    })
}
