//! The right value of each text and list that both sides changed, where one of them saved.

use std::{
    cell::LazyCell,
    collections::{BTreeMap, HashMap, HashSet},
    rc::Rc,
};

use loro::{ContainerID, ContainerType, LoroDoc};

use super::{
    additions,
    branches::{History, Meeting},
    plan::Plan,
    record::{Finding, Parties},
    typing,
    versions::Versions,
};
use crate::{
    doc::{message::Making, node},
    merge::{self, Content, MergedText, Node, Side, ValueMerge},
    model::{Heads, Result},
};

/// How many merges of bases are worked out at most. Beyond that, a base is taken as Loro merged it.
const BASE_MERGES: usize = 64;

/// What is merged as one value: a text, or a list that is in no other list, with all that is in it.
pub(super) struct Unit {
    pub id: ContainerID,
    /// The containers in it that either side changed.
    changed: HashSet<ContainerID>,
}

/// By the id of each unit's container.
pub(super) type Units = BTreeMap<String, Unit>;

/// The value of each unit at one version, unless its container was not there yet.
type Values = BTreeMap<String, Node>;

fn is_list(id: &ContainerID) -> bool {
    matches!(id.container_type(), ContainerType::List | ContainerType::MovableList)
}

/// The outermost list on the way to `container`. `None` if it cannot be reached, and `Some(None)` if there is no list.
pub(super) fn outermost_list(loro: &LoroDoc, container: &ContainerID) -> Option<Option<ContainerID>> {
    Some(loro.get_path_to_container(container)?.into_iter().map(|(id, _)| id).find(is_list))
}

/// The units that one side of a meeting has changed, each with the containers that it changed in them.
fn changed_units(history: &History, meeting: &Meeting, side: Side, versions: &mut Versions) -> Result<Units> {
    let branch = meeting.branch(side);
    let mut units = Units::new();
    for container in branch.containers().into_values() {
        let mut around = Vec::new();
        match outermost_list(history.loro, container) {
            Some(list) => {
                around.extend(list);
                around.extend((container.container_type() == ContainerType::Text).then(|| container.clone()));
            }
            // It may be in an item that the other side removed.
            None => around.extend(outermost_list(&versions.at(&branch.heads)?, container).flatten()),
        }
        for id in around {
            let unit = units.entry(id.to_string()).or_insert(Unit { id, changed: HashSet::new() });
            unit.changed.insert(container.clone());
        }
    }
    Ok(units)
}

fn has_saves(meeting: &Meeting, unit: &Unit) -> bool {
    meeting.runs().any(|run| run.making != Making::Typed && !run.containers.is_disjoint(&unit.changed))
}

/// What a merge found, besides the value.
#[derive(Default)]
struct Notes {
    findings: Vec<Finding>,
    /// The merged texts, with the places of their conflicts.
    texts: Vec<(String, MergedText, Parties)>,
    /// The units in which a side changed the order of some items.
    reordered: HashSet<String>,
}

pub(super) struct ThreeWay<'a, 'doc> {
    history: &'a History<'doc>,
    versions: &'a mut Versions<'doc>,
    units: Units,
    raw: HashMap<Heads, Rc<Values>>,
    right: HashMap<Heads, Rc<Values>>,
    base_merges: usize,
}

impl<'a, 'doc> ThreeWay<'a, 'doc> {
    pub fn new(
        history: &'a History<'doc>,
        meetings: &[Meeting],
        versions: &'a mut Versions<'doc>,
    ) -> Result<Self> {
        let mut units = Units::new();
        for meeting in meetings.iter().filter(|meeting| meeting.runs().any(|run| run.making != Making::Typed))
        {
            let mut on_left = changed_units(history, meeting, Side::Left, versions)?;
            for (name, mut unit) in changed_units(history, meeting, Side::Right, versions)? {
                let Some(left) = on_left.remove(&name) else { continue };
                unit.changed.extend(left.changed);
                if has_saves(meeting, &unit) && history.loro.get_path_to_container(&unit.id).is_some() {
                    unit.changed.extend(units.remove(&name).into_iter().flat_map(|known| known.changed));
                    units.insert(name, unit);
                }
            }
        }
        Ok(Self { history, versions, units, raw: HashMap::new(), right: HashMap::new(), base_merges: 0 })
    }

    pub fn into_units(self) -> Units {
        self.units
    }

    /// Adds to `plan` what turns Loro's merge of `heads` into the right one, and returns what overlapped.
    pub fn plan(&mut self, heads: &Heads, meetings: &[Meeting], plan: &mut Plan) -> Result<Vec<Finding>> {
        if self.units.is_empty() {
            return Ok(Vec::new());
        }
        let mut findings = Vec::new();
        let mut reordered = HashSet::new();
        let raw = self.raw(heads)?;
        for (count, meeting) in (2..).zip(meetings) {
            let mut notes = Notes::default();
            let mut values = self.merge(&heads[..count].into(), meeting, &mut notes)?;
            for (name, mut merged, parties) in notes.texts {
                if count == heads.len()
                    && let Some(raw) = raw.get(&name).and_then(Node::as_str)
                {
                    merged = typing::spare_in_text(
                        self.history.loro,
                        meetings,
                        &self.units[&name].id,
                        raw,
                        merged,
                    );
                    values.insert(name.clone(), Content::Text(merged.text.clone()).into());
                }
                let overlaps = merge::text_overlaps(&merged, Some(&name), parties.later);
                findings.extend(overlaps.into_iter().map(|overlap| parties.finding(overlap)));
            }
            findings.extend(notes.findings);
            reordered.extend(notes.reordered);
            self.right.insert(heads[..count].into(), Rc::new(values));
        }
        let right = self.right_at(heads)?;
        // Texts come first, since a list's plan may delete the item that one is in.
        let (lists, texts): (Vec<_>, Vec<_>) = self.units.iter().partition(|(_, unit)| is_list(&unit.id));
        for (name, _) in texts.into_iter().chain(lists) {
            if let (Some(raw), Some(right)) = (raw.get(name), right.get(name)) {
                let is_typed =
                    |list: &str, index| typing::is_typed_item(self.history.loro, meetings, list, index);
                plan.correct(raw, right, !reordered.contains(name), &is_typed);
            }
        }
        Ok(findings)
    }

    /// As Loro merges `heads`.
    fn raw(&mut self, heads: &Heads) -> Result<Rc<Values>> {
        if let Some(known) = self.raw.get(heads) {
            return Ok(known.clone());
        }
        let loro = self.versions.at(heads)?;
        let mut values = Values::new();
        for (name, unit) in &self.units {
            if let Some(container) = loro.get_container(unit.id.clone()) {
                values.insert(name.clone(), node::read(&loro, &container)?);
            }
        }
        Ok(self.raw.entry(heads.clone()).or_insert(Rc::new(values)).clone())
    }

    /// As it should be at `heads`. The base of a criss-cross has several heads, and is merged in its turn.
    fn right_at(&mut self, heads: &Heads) -> Result<Rc<Values>> {
        if let Some(known) = self.right.get(heads) {
            return Ok(known.clone());
        }
        if heads.len() < 2 || self.base_merges >= BASE_MERGES {
            return self.raw(heads);
        }
        self.base_merges += 1;
        let values = self.merge(heads, &self.history.last_meeting(heads)?, &mut Notes::default())?;
        Ok(self.right.entry(heads.clone()).or_insert(Rc::new(values)).clone())
    }

    fn merge(&mut self, heads: &Heads, meeting: &Meeting, notes: &mut Notes) -> Result<Values> {
        // Whoever typed on a merge with no settlement saw it as Loro made it. A device of release 0.1 does.
        let saw_raw = [&meeting.left, &meeting.right]
            .iter()
            .any(|side| side.heads.len() == 1 && side.has_only_typing());
        let base = if saw_raw { self.raw(&meeting.base)? } else { self.right_at(&meeting.base)? };
        let left = self.right_at(&meeting.left.heads)?;
        let right = self.right_at(&meeting.right.heads)?;
        let raw = self.raw(heads)?;

        let mut values = Values::new();
        for (name, raw) in raw.iter() {
            let unit = &self.units[name];
            let merged = match (left.get(name), right.get(name)) {
                (Some(left), Some(right)) if has_saves(meeting, unit) => {
                    let sides = Sides { base: base.get(name), left, right, raw };
                    self.merge_unit(meeting, name, &sides, notes)
                }
                (Some(only), None) | (None, Some(only)) => only.clone(),
                _ => raw.clone(),
            };
            values.insert(name.clone(), merged);
        }
        Ok(values)
    }

    fn merge_unit(&self, meeting: &Meeting, name: &str, sides: &Sides, notes: &mut Notes) -> Node {
        let unit = &self.units[name];
        let mut parties = Parties::of(self.history, meeting, &unit.changed);
        if let (Some(left), Some(right)) = (sides.left.as_str(), sides.right.as_str()) {
            // Where only one side can stand, it is not the typing that goes.
            if let [typist] = typing::typists(meeting, &unit.id)[..] {
                parties.later = typist;
            }
            let base = sides.base.and_then(Node::as_str).unwrap_or("");
            let mut merged =
                merge_in_loros_order(base, left, right, sides.raw.as_str().unwrap_or(""), parties.later);
            merged = merge::drop_parted_twins(merged, [base, left, right], |line| {
                additions::texts_as_added(self.history, meeting, &unit.id, line)
            });
            // One settlement's removal of a double reads like a user's removal, and another may remove the other copy.
            if meeting.base.len() > 1
                || meeting.left.heads.len() > 1
                || meeting.runs().any(|run| run.making.is_settlement())
            {
                let removed =
                    LazyCell::new(|| typing::removed_by_users(self.history.loro, meeting, &unit.id));
                merged = merge::restore_lost(merged, left, right, |word| {
                    removed.iter().any(|text| text.contains(word))
                });
            }
            let text = Content::Text(merged.text.clone()).into();
            notes.texts.push((name.into(), merged, parties));
            return text;
        }
        let mut merge =
            ValueMerge::new(parties.later, typing::item_removers(self.history.loro, meeting, &unit.changed));
        let merged = merge.merge(sides.base, sides.left, sides.right).unwrap_or_else(|| sides.raw.clone());
        notes.findings.extend(merge.overlaps.into_iter().map(|overlap| parties.finding(overlap)));
        if merge.reordered {
            notes.reordered.insert(name.into());
        }
        merged
    }
}

/// One unit in the versions of a meeting.
struct Sides<'a> {
    base: Option<&'a Node>,
    left: &'a Node,
    right: &'a Node,
    raw: &'a Node,
}

/// Where both sides' lines stay, either may come first. If Loro's order will do, no settlement is needed.
fn merge_in_loros_order(base: &str, left: &str, right: &str, raw: &str, later: Side) -> MergedText {
    let merged = merge::merge_text(base, left, right, later);
    if merged.text == raw || merged.text.len() != raw.len() {
        return merged;
    }
    let mut swapped = merge::merge_text(base, right, left, later.other());
    if swapped.text != raw {
        return merged;
    }
    for conflict in &mut swapped.conflicts {
        std::mem::swap(&mut conflict.left, &mut conflict.right);
    }
    swapped
}
