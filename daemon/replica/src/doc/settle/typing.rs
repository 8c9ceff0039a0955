//! Keeping a settlement's hands off what was typed.

use std::{cell::LazyCell, collections::HashSet, ops::Range};

use loro::{
    Container, ContainerID, ID, IdSpan, JsonListOp, JsonMovableListOp, JsonOpContent, JsonTextOp, LoroDoc,
    cursor::Side as Bias,
};

use super::branches::Meeting;
use crate::{
    doc::{list::List, message::Making, node::container_named},
    merge::{self, MergedText, Side},
};

/// Looking up who wrote a character is slow, and a stretch longer than this was not just typed.
const LONGEST_TYPED_STRETCH: usize = 50_000;

/// `None` for an operation from before the branches parted.
fn making_of(meetings: &[Meeting], id: ID) -> Option<Making> {
    meetings.iter().flat_map(Meeting::runs).find(|run| run.holds(id)).map(|run| run.making)
}

/// The sides that typed in a container.
pub(super) fn typists(meeting: &Meeting, container: &ContainerID) -> Vec<Side> {
    let typed = |side: &Side| {
        meeting
            .branch(*side)
            .runs
            .iter()
            .any(|run| run.making == Making::Typed && run.containers.contains(container))
    };
    [Side::Left, Side::Right].into_iter().filter(typed).collect()
}

/// The sides that removed an item of one of these lists by a list operation, and not by a save.
pub(super) fn item_removers(
    loro: &LoroDoc,
    meeting: &Meeting,
    containers: &HashSet<ContainerID>,
) -> Vec<Side> {
    let removed = |side: &Side| {
        let typed = meeting.branch(*side).runs_in(containers).filter(|run| run.making == Making::Typed);
        typed.flat_map(|run| run.operations(loro)).any(|(_, operation)| {
            containers.contains(&operation.container)
                && matches!(
                    operation.content,
                    JsonOpContent::List(JsonListOp::Delete { .. })
                        | JsonOpContent::MovableList(JsonMovableListOp::Delete { .. })
                )
        })
    };
    [Side::Left, Side::Right].into_iter().filter(removed).collect()
}

/// Whether a list operation, and not a save, put the item where it is since the branches parted.
pub(super) fn is_typed_item(loro: &LoroDoc, meetings: &[Meeting], list: &str, index: usize) -> bool {
    let placed =
        container_named(loro, list).as_ref().and_then(List::of).and_then(|list| list.placed_by(index));
    placed.is_some_and(|id| making_of(meetings, id) == Some(Making::Typed))
}

/// The stretches of a text that somebody deleted since the branches parted, with the words around them
/// as they were first written. A save keeps the letters that two words share, so it deletes parts of words.
pub(super) fn removed_by_users(loro: &LoroDoc, meeting: &Meeting, text: &ContainerID) -> Vec<String> {
    const AROUND: i32 = 32;
    let mut removed = Vec::new();
    for run in meeting.runs().filter(|run| !run.making.is_settlement() && run.containers.contains(text)) {
        for (_, operation) in run.operations(loro) {
            let JsonOpContent::Text(JsonTextOp::Delete { start_id, len, .. }) = operation.content else {
                continue;
            };
            let written = |range: Range<i32>| written_text(loro, start_id.peer, range);
            let end = start_id.counter + len.abs();
            let before = written((start_id.counter - AROUND).max(0)..start_id.counter);
            let after = written(end..end + AROUND);
            let word_start = before.rsplit(char::is_whitespace).next().unwrap_or("");
            let word_end = after.split(char::is_whitespace).next().unwrap_or("");
            let deleted = written(start_id.counter..end);
            let starts_inside = !deleted.starts_with(char::is_whitespace);
            let ends_inside = !deleted.ends_with(char::is_whitespace);
            removed.push(
                [
                    if starts_inside { word_start } else { "" },
                    &deleted,
                    if ends_inside { word_end } else { "" },
                ]
                .concat(),
            );
        }
    }
    removed
}

/// All the text that these operations of `writer` inserted.
fn written_text(loro: &LoroDoc, writer: u64, counters: Range<i32>) -> String {
    let end = counters.end.min(loro.oplog_vv().get(&writer).copied().unwrap_or(0));
    if counters.start >= end {
        return String::new();
    }
    let operations = loro
        .export_json_in_id_span(IdSpan::new(writer, counters.start, end))
        .into_iter()
        .flat_map(|change| change.ops);
    let inserted = operations.filter_map(|operation| match operation.content {
        JsonOpContent::Text(JsonTextOp::Insert { text, .. }) => Some(text),
        _ => None,
    });
    inserted.collect()
}

/// The words, and parts of words, that anybody has put into a text since the branches parted.
fn inserted_words(loro: &LoroDoc, meetings: &[Meeting], text: &ContainerID) -> HashSet<String> {
    let mut words = HashSet::new();
    for run in meetings.iter().flat_map(Meeting::runs).filter(|run| run.containers.contains(text)) {
        for (_, operation) in run.operations(loro).into_iter().filter(|(_, found)| found.container == *text) {
            if let JsonOpContent::Text(JsonTextOp::Insert { text, .. }) = operation.content {
                words.extend(text.split_whitespace().map(String::from));
            }
        }
    }
    words
}

/// Where both sides typed in a text, takes Loro's merge of the lines that hold typing and nothing newly saved.
///
/// A three-way merge would take the same letter typed on both sides for one change, and two for a conflict.
pub(super) fn spare_in_text(
    loro: &LoroDoc,
    meetings: &[Meeting],
    id: &ContainerID,
    raw: &str,
    mut merged: MergedText,
) -> MergedText {
    let both_typed = meetings.iter().any(|meeting| typists(meeting, id).len() == 2);
    let Some(Container::Text(text)) = loro.get_container(id.clone()).filter(|_| both_typed) else {
        return merged;
    };
    let makings = |bytes: Range<usize>| -> Vec<Option<Making>> {
        let start = raw[..bytes.start].chars().count();
        let positions = start..start + raw[bytes].chars().count();
        positions.map(|position| making_of(meetings, text.get_cursor(position, Bias::Middle)?.id?)).collect()
    };
    let inserted = LazyCell::new(|| inserted_words(loro, meetings, id));
    for hunk in merge::line_hunks(raw, &merged.text).into_iter().rev() {
        if hunk.before.len() > LONGEST_TYPED_STRETCH {
            continue;
        }
        let makings = makings(hunk.before.clone());
        let is_only_typed = makings.iter().flatten().all(|making| *making == Making::Typed);
        let old = &raw[hunk.before];
        let new = &merged.text[hunk.after.clone()];
        // The merge may put a line elsewhere than Loro does. Taking Loro's lines here would then lose it, or double it.
        let has_moved = |word: &String| match (old.contains(word), new.contains(word)) {
            (false, true) => true,
            (true, false) => merged.text.matches(word).count() >= raw.matches(word).count(),
            _ => false,
        };
        let would_join_lines = !old.ends_with('\n') && hunk.after.end < merged.text.len();
        // Where the merge has kept all typing, it differs for a save's sake: one may have deleted the start of a word.
        let has_conflict = merged
            .conflicts
            .iter()
            .any(|found| found.shown.start < hunk.after.end && found.shown.end > hunk.after.start);
        if makings.contains(&Some(Making::Typed))
            && (has_conflict || drops_typing(old, new, &makings))
            && (is_only_typed || only_drops_repeats(old, new, &makings))
            && !would_join_lines
            && !inserted.iter().any(has_moved)
        {
            replace(&mut merged, hunk.after, old);
        }
    }
    merged
}

/// `makings` has each character of `old`.
fn drops_typing(old: &str, new: &str, makings: &[Option<Making>]) -> bool {
    merge::replacements(old, new).into_iter().any(|step| makings[step.range].contains(&Some(Making::Typed)))
}

/// Whether `new` is `old` without some typing, the like of which it keeps. `makings` has each character of `old`.
fn only_drops_repeats(old: &str, new: &str, makings: &[Option<Making>]) -> bool {
    let letters: Vec<char> = old.chars().collect();
    let mut is_kept_typing: Vec<bool> = makings.iter().map(|making| *making == Some(Making::Typed)).collect();
    let steps = merge::replacements(old, new);
    for step in &steps {
        if !step.text.is_empty() || is_kept_typing[step.range.clone()].contains(&false) {
            return false;
        }
        is_kept_typing[step.range.clone()].fill(false);
    }
    let kept: String = letters
        .iter()
        .zip(is_kept_typing)
        .filter_map(|(letter, is_kept)| is_kept.then_some(letter))
        .collect();
    steps.into_iter().all(|step| kept.contains(String::from_iter(&letters[step.range]).trim()))
}

/// Puts `new` in the place of some bytes of a merged text, and drops the conflicts that were there.
fn replace(merged: &mut MergedText, bytes: Range<usize>, new: &str) {
    merged
        .conflicts
        .retain(|conflict| conflict.shown.end <= bytes.start || conflict.shown.start >= bytes.end);
    for conflict in merged.conflicts.iter_mut().filter(|conflict| conflict.shown.start >= bytes.end) {
        let moved = |at: usize| at - bytes.len() + new.len();
        conflict.shown = moved(conflict.shown.start)..moved(conflict.shown.end);
    }
    merged.text.replace_range(bytes, new);
}
