//! The three-way merge of lists, and of the maps and plain values in them.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::{
    Side,
    align::align,
    node::{Content, Node},
    text::{MergedText, merge_line, merge_text},
};
use crate::model::{ConflictKind, Spot, Value};

/// A place where the two sides' changes overlapped.
#[derive(Clone, Debug)]
pub(crate) struct Overlap {
    pub kind: ConflictKind,
    /// The container that the place is in.
    pub holder: Option<String>,
    pub spot: Spot,
    /// `None` for a side that removed it.
    pub left: Option<Value>,
    pub right: Option<Value>,
    /// The side whose version stands, or the later one if both do.
    pub stands: Side,
}

/// The conflicts of a merged text.
pub(crate) fn text_overlaps(merged: &MergedText, holder: Option<&String>, later: Side) -> Vec<Overlap> {
    let mut overlaps = Vec::new();
    for conflict in &merged.conflicts {
        let shown = merged.text.get(conflict.shown.clone()).unwrap_or_default();
        let was_removed = conflict.left.is_none() || conflict.right.is_none();
        let stands = match later.pick(&conflict.left, &conflict.right) {
            None if !shown.is_empty() => later.other(),
            _ => later,
        };
        overlaps.push(Overlap {
            kind: if was_removed { ConflictKind::Deleted } else { ConflictKind::Text },
            holder: holder.cloned(),
            spot: Spot::Lines(shown.lines().map(Into::into).collect()),
            left: conflict.left.clone().map(Value::String),
            right: conflict.right.clone().map(Value::String),
            stands,
        });
    }
    overlaps
}

/// Names an item of a merged list.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Slot {
    /// By its index in the base.
    Base(usize),
    /// By its index on the side that added it. What both added goes by the left's.
    Left(usize),
    Right(usize),
}

/// One merge, and what it has met so far.
pub(crate) struct ValueMerge {
    later: Side,
    /// The sides whose removals stand even over a change.
    firm_removers: Vec<Side>,
    pub overlaps: Vec<Overlap>,
    /// A side has changed the order of some list's items.
    pub reordered: bool,
}

impl ValueMerge {
    pub fn new(later: Side, firm_removers: Vec<Side>) -> Self {
        Self { later, firm_removers, overlaps: Vec::new(), reordered: false }
    }

    /// `None` if both sides changed it, and it has no parts that could be merged.
    pub fn merge(&mut self, base: Option<&Node>, left: &Node, right: &Node) -> Option<Node> {
        let origin = left.origin.clone().or_else(|| right.origin.clone());
        if left.reads_as(right) || base.is_some_and(|base| base.reads_as(right)) {
            return Some(left.clone());
        }
        if base.is_some_and(|base| base.reads_as(left)) {
            return Some(Node { origin, content: right.content.clone() });
        }
        let content = match (&left.content, &right.content) {
            (Content::Map(left), Content::Map(right)) => {
                let none = BTreeMap::new();
                Content::Map(self.merge_maps(
                    origin.as_ref(),
                    base.and_then(Node::entries).unwrap_or(&none),
                    left,
                    right,
                ))
            }
            (Content::List(left), Content::List(right)) => Content::List(self.merge_lists(
                origin.as_ref(),
                base.and_then(Node::items).unwrap_or(&[]),
                left,
                right,
            )),
            // Both sides edited one text, counter or tree, which merges by its own rules.
            _ if left.is_same_container(right) => left.content.clone(),
            (Content::Text(ours), _) if let Some(theirs) = right.as_str() => {
                let merged = merge_text(base.and_then(Node::as_str).unwrap_or(""), ours, theirs, self.later);
                self.overlaps.extend(text_overlaps(&merged, origin.as_ref(), self.later));
                return Some(Content::Text(merged.text).into());
            }
            _ => return None,
        };
        Some(Node { content, origin })
    }

    fn note(&mut self, holder: Option<&String>, spot: Spot, sides: [Option<&Node>; 2], stands: Side) {
        let [left, right] = sides.map(|side| side.map(Node::to_value));
        let kind =
            if left.is_some() && right.is_some() { ConflictKind::Value } else { ConflictKind::Deleted };
        self.overlaps.push(Overlap { kind, holder: holder.cloned(), spot, left, right, stands });
    }

    fn merge_maps(
        &mut self,
        holder: Option<&String>,
        base: &BTreeMap<String, Node>,
        left: &BTreeMap<String, Node>,
        right: &BTreeMap<String, Node>,
    ) -> BTreeMap<String, Node> {
        let mut merged = BTreeMap::new();
        for key in left.keys().chain(right.keys()).collect::<BTreeSet<_>>() {
            let sides = [left.get(key), right.get(key)];
            let field = match (base.get(key), sides) {
                (base, [Some(left), Some(right)]) => self.merge(base, left, right).unwrap_or_else(|| {
                    self.note(holder, Spot::Key(key.clone()), sides, self.later);
                    self.later.pick(left, right).clone()
                }),
                (None, [Some(added), None] | [None, Some(added)]) => added.clone(),
                (Some(base), [Some(kept), None] | [None, Some(kept)]) if !base.reads_as(kept) => {
                    let changer = if sides[0].is_some() { Side::Left } else { Side::Right };
                    self.note(holder, Spot::Key(key.clone()), sides, changer);
                    kept.clone()
                }
                _ => continue,
            };
            merged.insert(key.clone(), field);
        }
        merged
    }

    fn merge_lists(
        &mut self,
        holder: Option<&String>,
        base: &[Node],
        left: &[Node],
        right: &[Node],
    ) -> Vec<Node> {
        let [left_slots, right_slots] = slots(base, left, right);
        let mut versions = HashMap::<Slot, [Option<&Node>; 2]>::new();
        for (side, (slots, items)) in [(&left_slots, left), (&right_slots, right)].into_iter().enumerate() {
            for (slot, item) in slots.iter().zip(items) {
                versions.entry(*slot).or_default()[side] = Some(item);
            }
        }
        let right_leads = keeps_order(&left_slots) && !keeps_order(&right_slots);
        self.reordered |= !keeps_order(&left_slots) || !keeps_order(&right_slots);
        let order =
            if right_leads { weave(&right_slots, &left_slots) } else { weave(&left_slots, &right_slots) };
        let mut merged = Vec::new();
        for slot in order {
            let base = if let Slot::Base(index) = slot { base.get(index) } else { None };
            merged.extend(self.merge_item(holder, base, versions.remove(&slot).unwrap_or_default()));
        }
        merged
    }

    /// What becomes of one item: nothing, one item, or both of its versions.
    fn merge_item(
        &mut self,
        holder: Option<&String>,
        base: Option<&Node>,
        sides: [Option<&Node>; 2],
    ) -> Vec<Node> {
        let (items, stands) = match (base, sides) {
            (base, [Some(left), Some(right)]) => {
                if let Some(merged) =
                    self.merge(base, left, right).or_else(|| merge_strings(base?, left, right))
                {
                    return vec![merged];
                }
                if left.id().is_some() {
                    (vec![self.later.pick(left, right).clone()], self.later)
                } else {
                    (vec![left.clone(), right.clone()], self.later)
                }
            }
            (None, [Some(added), None] | [None, Some(added)]) => return vec![added.clone()],
            (Some(base), [Some(kept), None] | [None, Some(kept)]) if !base.reads_as(kept) => {
                let remover = if sides[0].is_none() { Side::Left } else { Side::Right };
                if self.firm_removers.contains(&remover) {
                    (Vec::new(), remover)
                } else {
                    (vec![kept.clone()], remover.other())
                }
            }
            _ => return Vec::new(),
        };
        self.note(holder, Spot::Items(items.iter().map(Node::to_value).collect()), sides, stands);
        items
    }
}

/// An item that is a string merges as a line does.
fn merge_strings(base: &Node, left: &Node, right: &Node) -> Option<Node> {
    let merged = merge_line(base.as_str()?, left.as_str()?, right.as_str()?)?;
    Some(Content::Plain(merged.into()).into())
}

/// The slot of each item of the two sides.
fn slots(base: &[Node], left: &[Node], right: &[Node]) -> [Vec<Slot>; 2] {
    let identity = |item: &Node| item.id().map_or_else(|| (false, item.json()), |id| (true, id));
    let mut added_left = HashMap::<_, Vec<usize>>::new();
    let left_sources = align(base, left);
    for at in (0..left.len()).rev().filter(|at| left_sources[*at].is_none()) {
        added_left.entry(identity(&left[at])).or_default().push(at);
    }
    let left_slots =
        left_sources.iter().enumerate().map(|(at, source)| source.map_or(Slot::Left(at), Slot::Base));
    let right_slots = align(base, right).into_iter().enumerate().map(|(at, source)| match source {
        Some(index) => Slot::Base(index),
        None => {
            added_left.get_mut(&identity(&right[at])).and_then(Vec::pop).map_or(Slot::Right(at), Slot::Left)
        }
    });
    [left_slots.collect(), right_slots.collect()]
}

fn keeps_order(slots: &[Slot]) -> bool {
    slots.iter().filter_map(|slot| if let Slot::Base(index) = slot { Some(index) } else { None }).is_sorted()
}

/// The slots of `leading` in their order. Each that only `other` has comes after the one that it follows there.
fn weave(leading: &[Slot], other: &[Slot]) -> Vec<Slot> {
    let mut followers: HashMap<Option<Slot>, Vec<Slot>> =
        leading.iter().map(|slot| (Some(*slot), Vec::new())).collect();
    let mut anchor = None;
    for &slot in other {
        if followers.contains_key(&Some(slot)) {
            anchor = Some(slot);
        } else {
            followers.entry(anchor).or_default().push(slot);
        }
    }
    let mut woven = followers.remove(&None).unwrap_or_default();
    for &slot in leading {
        woven.push(slot);
        woven.extend(followers.remove(&Some(slot)).unwrap_or_default());
    }
    woven
}
