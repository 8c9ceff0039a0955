//! Turns Loro's events into changes for subscribers.

use std::{
    collections::HashSet,
    sync::{Arc, Mutex, PoisonError},
};

use loro::{
    ContainerID, ContainerTrait, EventTriggerKind, Index, LoroDoc, TextDelta, TreeExternalDiff, TreeParentId,
    ValueOrContainer,
    event::{ContainerDiff, Diff, DiffEvent, ListDiffItem},
};

use super::{Doc, read::Walk};
use crate::{Change, ChangeKind, ListStep, Path, Result, Segment, TextStep};

pub(super) fn path_of(steps: &[(ContainerID, Index)]) -> Path {
    let segment = |(_, index): &(ContainerID, Index)| match index {
        Index::Key(key) => Segment::Key(key.to_string()),
        Index::Seq(index) => Segment::Index(*index as u64),
        Index::Node(node) => Segment::Key(node.to_string()),
    };
    Path(steps.iter().map(segment).collect())
}

impl Doc {
    /// Runs `work`, which must end with `seal`. If `watched`, also returns what it changed.
    pub fn observe<T>(
        &mut self,
        watched: bool,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Vec<Change>)> {
        if !watched {
            return Ok((work(self)?, Vec::new()));
        }
        let collected = Arc::new(Mutex::new(Vec::new()));
        let (loro, sink) = (self.loro.clone(), collected.clone());
        let subscription = self.loro.subscribe_root(Arc::new(move |event| {
            if event.triggered_by != EventTriggerKind::Checkout {
                let changes = changes(&loro, &event);
                sink.lock().unwrap_or_else(PoisonError::into_inner).extend(changes);
            }
        }));
        let result = work(self);
        self.guard(|_| {
            drop(subscription);
            Ok(())
        })?;
        let mut changes: Vec<Change> =
            std::mem::take(&mut collected.lock().unwrap_or_else(PoisonError::into_inner));
        // Where roots share a name, a change in one can hide or show another.
        for change in &mut changes {
            if change.path.0.first().is_some_and(|root| self.roots.types(&root.to_string()).count() > 1) {
                change.path.0.truncate(1);
                change.kind = ChangeKind::Reload;
            }
        }
        Ok((result?, changes))
    }
}

fn changes(loro: &LoroDoc, event: &DiffEvent) -> Vec<Change> {
    let mut out = Collected { changes: Vec::new(), whole: HashSet::new() };
    for diff in &event.events {
        if !diff.path.iter().any(|(container, _)| out.whole.contains(container)) {
            let path = path_of(diff.path);
            if out.add(loro, diff, &path).is_err() {
                out.changes.push(Change { path, kind: ChangeKind::Reload });
            }
        }
    }
    out.changes
}

struct Collected {
    changes: Vec<Change>,
    /// Containers whose whole value is in a change already, so that their own events add nothing.
    whole: HashSet<ContainerID>,
}

impl Collected {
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
                push(path.clone(), ChangeKind::List(steps.iter().map(step).collect::<Result<_>>()?));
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
