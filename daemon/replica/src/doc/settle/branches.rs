//! What two branches of a history did since they parted.

use std::collections::{BTreeMap, HashSet};

use loro::{ContainerID, ID, IdSpan, JsonOp, LoroDoc};

use super::Background;
use crate::{
    doc::{
        first_text::is_first_text, from_loro, frontiers, message::Making, past::changes_between, sorted,
        to_loro,
    },
    merge::Side,
    model::{Error, Heads, Result, Vector},
};

/// Operations in a row of one writer that came about in one way. Loro's own changes are cut differently on each device.
pub(super) struct Run {
    pub writer: u64,
    pub start: i32,
    pub end: i32,
    /// That of its first operation.
    pub lamport: u32,
    pub making: Making,
    pub containers: HashSet<ContainerID>,
}

impl Run {
    pub fn holds(&self, id: ID) -> bool {
        id.peer == self.writer && (self.start..self.end).contains(&id.counter)
    }

    /// Each with its Lamport time.
    pub fn operations(&self, loro: &LoroDoc) -> Vec<(u32, JsonOp)> {
        let mut operations = Vec::new();
        for change in loro.export_json_in_id_span(IdSpan::new(self.writer, self.start, self.end)) {
            let lamport =
                |operation: &JsonOp| change.lamport + (operation.counter - change.id.counter) as u32;
            operations.extend(change.ops.into_iter().map(|operation| (lamport(&operation), operation)));
        }
        operations
    }
}

/// One side of a meeting.
pub(super) struct Branch {
    pub heads: Heads,
    /// The operations that the other side lacks, the earliest first.
    pub runs: Vec<Run>,
}

impl Branch {
    pub fn containers(&self) -> BTreeMap<String, &ContainerID> {
        self.runs.iter().flat_map(|run| &run.containers).map(|id| (id.to_string(), id)).collect()
    }

    pub fn runs_in<'a>(
        &'a self,
        containers: &'a HashSet<ContainerID>,
    ) -> impl Iterator<Item = &'a Run> + Clone {
        self.runs.iter().filter(|run| !run.containers.is_disjoint(containers))
    }

    pub fn has_only_typing(&self) -> bool {
        self.runs.iter().all(|run| run.making == Making::Typed)
    }
}

/// Two branches, and the version at which they parted.
pub(super) struct Meeting {
    pub base: Heads,
    pub left: Branch,
    pub right: Branch,
}

impl Meeting {
    pub fn branch(&self, side: Side) -> &Branch {
        side.pick(&self.left, &self.right)
    }

    pub fn runs(&self) -> impl Iterator<Item = &Run> {
        self.left.runs.iter().chain(&self.right.runs)
    }
}

pub(super) struct History<'a> {
    pub loro: &'a LoroDoc,
    pub background: &'a Background<'a>,
}

impl<'a> History<'a> {
    pub fn new(loro: &'a LoroDoc, background: &'a Background<'a>) -> Self {
        Self { loro, background }
    }

    /// The first head meets the second, those two the third, and so on.
    pub fn meetings(&self, heads: &Heads) -> Result<Vec<Meeting>> {
        (2..=heads.len()).map(|count| self.last_meeting(&heads[..count])).collect()
    }

    /// That of the last of `heads` with all the others.
    pub fn last_meeting(&self, heads: &[(u64, i32)]) -> Result<Meeting> {
        let (left, right) = heads.split_at(heads.len().saturating_sub(1));
        let left_past = self.past(left)?;
        let right_past = self.past(right)?;
        let shared: Vector =
            left_past.iter().map(|(writer, end)| (writer, end.min(right_past.get(writer)))).collect();
        Ok(Meeting {
            base: sorted(&self.loro.vv_to_frontiers(&to_loro(&shared))),
            left: Branch { heads: left.into(), runs: self.runs(&left_past, &shared) },
            right: Branch { heads: right.into(), runs: self.runs(&right_past, &shared) },
        })
    }

    pub fn past(&self, heads: &[(u64, i32)]) -> Result<Vector> {
        let past = self.loro.frontiers_to_vv(&frontiers(&heads.into()));
        Ok(from_loro(&past.ok_or_else(|| Error::loro("one of its heads is not in its history"))?))
    }

    fn runs(&self, past: &Vector, shared: &Vector) -> Vec<Run> {
        let mut runs: Vec<Run> = Vec::new();
        for (change, span) in changes_between(self.loro, shared, past) {
            let (writer, start, end) = (span.peer, span.counter.start, span.counter.end);
            let making = Making::of(change.message.as_deref());
            match runs.last_mut() {
                Some(last) if last.writer == writer && last.making == making => last.end = end,
                _ => {
                    let lamport = change.lamport + (start - change.id.counter) as u32;
                    runs.push(Run { writer, start, end, lamport, making, containers: HashSet::new() });
                }
            }
        }
        for run in &mut runs {
            let first = ID::new(run.writer, run.start);
            run.containers.extend(self.loro.get_changed_containers_in(first, (run.end - run.start) as usize));
            let begins_document = run.lamport == 0 && run.making == Making::Typed;
            if begins_document && is_first_text(self.loro, run.writer, run.end, &self.background.names) {
                run.making = Making::Saved;
            }
        }
        runs.sort_by_key(|run| (run.lamport, run.writer));
        runs
    }
}
