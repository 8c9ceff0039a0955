//! What Loro's merge hides, and no rule brings back: a map's value that lost, and edits inside something deleted.

use std::collections::{BTreeMap, HashSet};

use loro::{
    Container, ContainerID, ContainerType, Index, JsonListOp, JsonMapOp, JsonMovableListOp, JsonOpContent,
    JsonTextOp, JsonTreeOp, LoroDoc, LoroValue, ValueOrContainer,
};

use super::{
    branches::{Branch, History, Meeting},
    plan::UNUSED_KEY,
    record::{Finding, OperationId, Parties},
    three_way::{Units, outermost_list},
    versions::Versions,
};
use crate::{
    doc::{Doc, read::Walk},
    merge::{Overlap, Side},
    model::{ConflictKind, Heads, Path, Result, Spot, Value},
};

/// The overlaps of one meeting that are in none of `units`, whose merges report their own.
pub(super) fn find(
    history: &History,
    meeting: &Meeting,
    units: &Units,
    versions: &mut Versions,
) -> Result<Vec<Finding>> {
    let mut findings = lost_values(history.loro, meeting, units, versions)?;
    for side in [Side::Left, Side::Right] {
        for finding in edits_in_deleted(history, meeting, side, units, versions)? {
            let is_same_place = |known: &Finding| {
                matches!(known.overlap.spot, Spot::Key(_))
                    && (&known.overlap.holder, &known.overlap.spot)
                        == (&finding.overlap.holder, &finding.overlap.spot)
            };
            if !findings.iter().any(is_same_place) {
                findings.push(finding);
            }
        }
    }
    if meeting.base.is_empty() && history.background.names.len() > 1 {
        findings.extend(shared_name(history, meeting, versions)?);
    }
    Ok(findings)
}

fn is_in_unit(list: Option<ContainerID>, units: &Units) -> bool {
    list.is_some_and(|list| units.contains_key(&list.to_string()))
}

/// A branch's last write to one key.
struct LastWrite {
    /// Of two writes, Loro shows the one for which this is greater.
    rank: (u32, u64),
    operation: OperationId,
    value: Option<LoroValue>,
}

fn last_writes(
    loro: &LoroDoc,
    branch: &Branch,
    maps: &HashSet<ContainerID>,
) -> BTreeMap<(String, String), (ContainerID, LastWrite)> {
    let mut writes = BTreeMap::<_, (ContainerID, LastWrite)>::new();
    for run in branch.runs_in(maps) {
        for (lamport, operation) in run.operations(loro) {
            let (key, value) = match operation.content {
                JsonOpContent::Map(JsonMapOp::Insert { key, value }) => (key, Some(value)),
                JsonOpContent::Map(JsonMapOp::Delete { key }) if key != UNUSED_KEY => (key, None),
                _ => continue,
            };
            let write =
                LastWrite { rank: (lamport, run.writer), operation: (run.writer, operation.counter), value };
            let place = (operation.container.to_string(), key);
            if maps.contains(&operation.container)
                && writes.get(&place).is_none_or(|(_, known)| known.rank < write.rank)
            {
                writes.insert(place, (operation.container, write));
            }
        }
    }
    writes
}

fn value_written(
    write: &LastWrite,
    map: &ContainerID,
    key: &str,
    at: &Heads,
    versions: &mut Versions,
) -> Result<Option<Value>> {
    let path = Path::default();
    match &write.value {
        None => Ok(None),
        // A mergeable child stands in its map as bytes.
        Some(LoroValue::Container(_) | LoroValue::Binary(_)) => {
            let loro = versions.at(at)?;
            let entry = loro.get_container(map.clone()).and_then(|map| map.into_map().ok()?.get(key));
            entry.map(|entry| Walk::new(&loro, &path).item(&entry)).transpose()
        }
        Some(plain) => {
            Walk::new(&LoroDoc::new(), &path).item(&ValueOrContainer::Value(plain.clone())).map(Some)
        }
    }
}

/// The keys that the two sides gave different values.
fn lost_values(
    loro: &LoroDoc,
    meeting: &Meeting,
    units: &Units,
    versions: &mut Versions,
) -> Result<Vec<Finding>> {
    let is_contested = |id: &&ContainerID| {
        id.container_type() == ContainerType::Map
            && meeting.right.runs.iter().any(|run| run.containers.contains(id))
            && outermost_list(loro, id).is_some_and(|list| !is_in_unit(list, units))
    };
    let maps: HashSet<ContainerID> =
        meeting.left.runs.iter().flat_map(|run| &run.containers).filter(is_contested).cloned().collect();
    let mut on_right = last_writes(loro, &meeting.right, &maps);
    let mut contests = Vec::new();
    for (place, (map, left)) in last_writes(loro, &meeting.left, &maps) {
        if let Some((_, right)) = on_right.remove(&place).filter(|(_, right)| right.value != left.value) {
            let left_value = value_written(&left, &map, &place.1, &meeting.left.heads, versions)?;
            contests.push((place, map, left, left_value, right));
        }
    }

    let mut findings = Vec::new();
    for ((holder, key), map, left, left_value, right) in contests {
        let right_value = value_written(&right, &map, &key, &meeting.right.heads, versions)?;
        if left_value == right_value {
            continue;
        }
        let stands = if left.rank > right.rank { Side::Left } else { Side::Right };
        let kind = if left_value.is_some() && right_value.is_some() {
            ConflictKind::Value
        } else {
            ConflictKind::Deleted
        };
        findings.push(Finding {
            overlap: Overlap {
                kind,
                holder: Some(holder),
                spot: Spot::Key(key),
                left: left_value,
                right: right_value,
                stands,
            },
            authors: [Some(left.operation), Some(right.operation)],
            occasion: vec![stands.other().pick(left.operation, right.operation)],
        });
    }
    Ok(findings)
}

pub(in crate::doc) fn is_removal(content: &JsonOpContent) -> bool {
    matches!(
        content,
        JsonOpContent::Map(JsonMapOp::Delete { .. })
            | JsonOpContent::Text(JsonTextOp::Delete { .. })
            | JsonOpContent::List(JsonListOp::Delete { .. })
            | JsonOpContent::MovableList(JsonMovableListOp::Delete { .. })
            | JsonOpContent::Tree(JsonTreeOp::Delete { .. })
    )
}

/// What one side wrote in, and the other deleted or replaced.
fn edits_in_deleted(
    history: &History,
    meeting: &Meeting,
    side: Side,
    units: &Units,
    versions: &mut Versions,
) -> Result<Vec<Finding>> {
    let present = history.loro;
    let branch = meeting.branch(side);
    let is_gone = |id: &ContainerID| present.get_path_to_container(id).is_none();
    let mut edited = BTreeMap::new();
    for run in
        branch.runs.iter().filter(|run| !run.making.is_settlement() && run.containers.iter().any(is_gone))
    {
        for (_, operation) in run.operations(present) {
            if !is_removal(&operation.content) && is_gone(&operation.container) {
                edited.insert(
                    operation.container.to_string(),
                    (operation.container, (run.writer, operation.counter)),
                );
            }
        }
    }
    if edited.is_empty() {
        return Ok(Vec::new());
    }

    // By the outermost container that is gone, with what holds it and an edit inside it.
    let theirs = versions.at(&branch.heads)?;
    let mut lost = BTreeMap::new();
    for (container, operation) in edited.into_values() {
        // With no path, this side has deleted it too.
        let Some(path) = theirs.get_path_to_container(&container) else { continue };
        let Some(depth) = path.iter().position(|(id, _)| is_gone(id)).filter(|depth| *depth > 0) else {
            continue;
        };
        let (id, index) = &path[depth];
        let Some(gone) = theirs.get_container(id.clone()) else { continue };
        if !is_in_unit(outermost_list(&theirs, &container).flatten(), units)
            && !lost.contains_key(&id.to_string())
        {
            let value = Walk::new(&theirs, &Path::default()).container(&gone)?;
            lost.insert(id.to_string(), (path[depth - 1].0.clone(), index.clone(), value, operation));
        }
    }

    let mut findings = Vec::new();
    for (holder, index, value, operation) in lost.into_values() {
        let mut remover =
            meeting.branch(side.other()).runs.iter().rev().filter(|run| !run.making.is_settlement());
        // With more than two heads, it may be another's doing, which another meeting reports.
        let Some(remover) = remover.find(|run| run.containers.contains(&holder)) else { continue };
        let (spot, in_its_place) = match (index, present.get_container(holder.clone())) {
            (Index::Key(key), Some(Container::Map(map))) => (Spot::Key(key.to_string()), map.get(&key)),
            _ => (Spot::Whole, None),
        };
        let in_its_place =
            in_its_place.map(|item| Walk::new(present, &Path::default()).item(&item)).transpose()?;
        findings.push(Finding {
            overlap: Overlap {
                kind: ConflictKind::Deleted,
                holder: Some(holder.to_string()),
                spot,
                left: in_its_place,
                right: Some(value),
                stands: Side::Left,
            },
            authors: [Some((remover.writer, remover.end - 1)), Some(operation)],
            occasion: vec![operation],
        });
    }
    Ok(findings)
}

/// For two histories that share nothing, one of which a rename brought here.
fn shared_name(history: &History, meeting: &Meeting, versions: &mut Versions) -> Result<Option<Finding>> {
    let mut value_of = |branch: &Branch| {
        let mut doc = Doc { loro: versions.at(&branch.heads)?, ..Doc::default() };
        branch.containers().into_values().for_each(|container| doc.roots.note(container));
        doc.value(&Path::default())
    };
    let left = value_of(&meeting.left)?;
    let right = value_of(&meeting.right)?;
    let containers = meeting.runs().flat_map(|run| run.containers.clone()).collect();
    let parties = Parties::of(history, meeting, &containers);
    Ok((left != right).then(|| {
        let kind = ConflictKind::Name;
        parties.finding(Overlap {
            kind,
            holder: None,
            spot: Spot::Whole,
            left: Some(left),
            right: Some(right),
            stands: parties.later,
        })
    }))
}
