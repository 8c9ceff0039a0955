//! Turns Loro's events into changes for subscribers.

use std::{
    collections::HashSet,
    sync::{Arc, Mutex, PoisonError},
};

use loro::{
    ContainerID, ContainerTrait, EventTriggerKind, Frontiers, Index, LoroDoc, TextDelta, TreeExternalDiff,
    TreeParentId, ValueOrContainer,
    event::{ContainerDiff, Diff, DiffEvent, ListDiffItem},
};

use super::{Doc, read::Walk, settle::UNUSED_KEY, utf16::WideCharacters};
use crate::model::{Change, ChangeKind, Changes, ListStep, Path, Result, Segment, TextStep, TextUnit};

pub(super) fn path_of(steps: &[(ContainerID, Index)]) -> Path {
    let segment = |(_, index): &(ContainerID, Index)| match index {
        Index::Key(key) => Segment::Key(key.to_string()),
        Index::Seq(index) => Segment::Index(*index as u64),
        Index::Node(node) => Segment::Key(node.to_string()),
    };
    Path(steps.iter().map(segment).collect())
}

impl Doc {
    /// Runs `work`, which must end with `seal`. If `watched`, also returns what it changed, in units up to that one.
    pub fn observe<T>(
        &mut self,
        watched: Option<TextUnit>,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Changes)> {
        let Some(unit) = watched else { return Ok((work(self)?, Changes::default())) };
        let collected = Arc::new(Mutex::new(Vec::new()));
        let before = self.loro.state_frontiers();
        let loro = self.loro.clone();
        let sink = collected.clone();
        let subscription = self.loro.subscribe_root(Arc::new(move |event| {
            if event.triggered_by != EventTriggerKind::Checkout {
                let event = Collected::from(&loro, &event);
                sink.lock().unwrap_or_else(PoisonError::into_inner).push(event);
            }
        }));
        let result = work(self);
        let changes = self.guard(|doc| {
            drop(subscription);
            let events: Vec<_> =
                std::mem::take(&mut collected.lock().unwrap_or_else(PoisonError::into_inner));
            let utf16 = if unit == TextUnit::Utf16 && result.is_ok() {
                doc.in_utf16(before, &events)?
            } else {
                Vec::new()
            };
            let mut changes =
                Changes { scalar: events.into_iter().flat_map(|event| event.changes).collect(), utf16 };
            // Where roots share a name, a change in one can hide or show another.
            for change in changes.scalar.iter_mut().chain(&mut changes.utf16) {
                if change.path.0.first().is_some_and(|root| doc.roots.types(&root.to_string()).count() > 1) {
                    change.path.0.truncate(1);
                    change.kind = ChangeKind::Reload;
                }
            }
            Ok(changes)
        });
        Ok((result?, changes?))
    }

    fn in_utf16(&mut self, before: Frontiers, events: &[Collected]) -> Result<Vec<Change>> {
        if self.wide.at != before {
            self.wide = WideCharacters { at: before, ..WideCharacters::default() };
        }
        let mut converted = Vec::new();
        for event in events {
            self.wide.texts.retain(|text, _| !event.outdates(&self.loro, text));
            let mut texts = event.texts.iter();
            for change in &event.changes {
                let mut change = change.clone();
                if let ChangeKind::Text(steps) = &mut change.kind
                    && let Some(text) = texts.next()
                {
                    *steps = self.wide.convert(&self.loro, text, steps)?;
                }
                converted.push(change);
            }
            self.wide.at = event.after.clone();
        }
        self.wide.at = self.loro.state_frontiers();
        Ok(converted)
    }
}

/// One of Loro's events.
#[derive(Default)]
struct Collected {
    changes: Vec<Change>,
    /// The text that each change of that kind is about.
    texts: Vec<ContainerID>,
    /// Containers whose whole value is in a change already, so that their own events add nothing.
    whole: HashSet<ContainerID>,
    after: Frontiers,
}

impl Collected {
    fn from(loro: &LoroDoc, event: &DiffEvent) -> Self {
        let mut out = Self { after: loro.state_frontiers(), ..Self::default() };
        for diff in &event.events {
            if !diff.path.iter().any(|(container, _)| out.whole.contains(container)) {
                let path = path_of(diff.path);
                if out.add(loro, diff, &path).is_err() {
                    out.changes.push(Change { path, kind: ChangeKind::Reload });
                }
            }
        }
        out
    }

    /// Whether `text` is within something that appeared whole, and so may have changed unseen.
    fn outdates(&self, loro: &LoroDoc, text: &ContainerID) -> bool {
        let within =
            |path: Vec<(ContainerID, Index)>| path.iter().any(|(above, _)| self.whole.contains(above));
        !self.whole.is_empty() && loro.get_path_to_container(text).is_none_or(within)
    }

    fn add(&mut self, loro: &LoroDoc, diff: &ContainerDiff, path: &Path) -> Result<()> {
        let walk = Walk::new(loro, path);
        let mut value = |item: &ValueOrContainer| {
            self.whole.extend(item.as_container().map(ContainerTrait::id));
            walk.item(item)
        };
        let mut push = |path: Path, kind| self.changes.push(Change { path, kind });
        match &diff.diff {
            Diff::Map(map) => {
                let mut entries: Vec<_> = map.updated.iter().collect();
                entries.retain(|(key, item)| item.is_some() || key.as_ref() != UNUSED_KEY);
                entries.sort_by_key(|entry| entry.0);
                for (key, item) in entries {
                    let kind = item
                        .as_ref()
                        .map_or(Ok(ChangeKind::Delete), |item| value(item).map(ChangeKind::Set))?;
                    push(path.join(key.as_ref()), kind);
                }
            }
            Diff::List(steps) if !steps.is_empty() => {
                let step = |step: &ListDiffItem| match step {
                    ListDiffItem::Retain { retain } => Ok(ListStep::Retain(*retain as u64)),
                    ListDiffItem::Delete { delete } => Ok(ListStep::Delete(*delete as u64)),
                    ListDiffItem::Insert { insert, .. } => {
                        insert.iter().map(&mut value).collect::<Result<_>>().map(ListStep::Insert)
                    }
                };
                push(path.clone(), ChangeKind::Items(steps.iter().map(step).collect::<Result<_>>()?));
            }
            Diff::Text(steps) if !steps.is_empty() => {
                let step = |step: &TextDelta| {
                    Ok(match step {
                        TextDelta::Retain { retain, attributes } => TextStep::Retain {
                            count: *retain as u64,
                            marks: walk.marks(attributes.iter().flatten())?,
                        },
                        TextDelta::Insert { insert, attributes } => TextStep::Insert {
                            text: insert.clone(),
                            marks: walk.marks(attributes.iter().flatten())?,
                        },
                        TextDelta::Delete { delete } => TextStep::Delete { count: *delete as u64 },
                    })
                };
                push(path.clone(), ChangeKind::Text(steps.iter().map(step).collect::<Result<_>>()?));
                self.texts.push(diff.target.clone());
            }
            Diff::Tree(tree) => {
                for item in &tree.diff {
                    let kind = match &item.action {
                        TreeExternalDiff::Create { parent, index, .. }
                        | TreeExternalDiff::Move { parent, index, .. } => {
                            let parent = if let TreeParentId::Node(node) = parent {
                                Some(node.to_string())
                            } else {
                                None
                            };
                            ChangeKind::Node { parent, index: *index as u64 }
                        }
                        TreeExternalDiff::Delete { .. } => ChangeKind::Delete,
                    };
                    push(path.join(item.target.to_string().as_str()), kind);
                }
            }
            Diff::Counter(_) => {
                if let Some(counter) = loro.get_container(diff.target.clone()) {
                    push(path.clone(), ChangeKind::Set(walk.container(&counter)?));
                }
            }
            Diff::List(_) | Diff::Text(_) | Diff::Unknown => {}
        }
        Ok(())
    }
}
