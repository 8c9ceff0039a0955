//! From an overlap that a merge has found to the record of a conflict.

use std::collections::{BTreeMap, HashSet};

use loro::ContainerID;

use super::branches::{Branch, History, Meeting, Run};
use crate::{
    merge::{Overlap, Side},
    model::{Author, ConflictRecord, ConflictSide, Path, Result, Spot, Value, conflict_key},
};

/// Beyond this many in one container, the rest become one conflict that lists them.
const CONFLICTS_EACH: usize = 200;

/// An operation, by its writer id and counter.
pub(in crate::doc) type OperationId = (u64, i32);

/// An overlap, and the operations that it is between.
pub(in crate::doc) struct Finding {
    pub overlap: Overlap,
    /// The last operation of the left side and of the right, by which their authors are looked up.
    pub authors: [Option<OperationId>; 2],
    /// Tells this overlap from one of the same values on another day. It stays as the branches grow.
    pub occasion: Vec<OperationId>,
}

/// The runs in `containers` that somebody wrote.
fn edits_in<'a>(branch: &'a Branch, containers: &'a HashSet<ContainerID>) -> impl Iterator<Item = &'a Run> {
    branch.runs_in(containers).filter(|run| !run.making.is_settlement())
}

/// Who changed some containers on the two sides of a meeting.
pub(super) struct Parties {
    authors: [Option<OperationId>; 2],
    occasion: Vec<OperationId>,
    pub later: Side,
}

impl Parties {
    pub fn of(history: &History, meeting: &Meeting, containers: &HashSet<ContainerID>) -> Self {
        let branches = [&meeting.left, &meeting.right];
        let latest = branches.map(|branch| {
            let ends = edits_in(branch, containers).map(|run| (run.writer, run.end - 1));
            ends.map(|(writer, counter)| ((history.background.time_of)(writer, counter), (writer, counter)))
                .max()
        });
        let firsts = branches.into_iter().filter_map(|branch| edits_in(branch, containers).next());
        let mut occasion: Vec<_> = firsts.map(|run| (run.writer, run.start)).collect();
        occasion.sort_unstable();
        Self {
            authors: latest.map(|latest| latest.map(|(_, operation)| operation)),
            occasion,
            later: if latest[0] > latest[1] { Side::Left } else { Side::Right },
        }
    }

    pub fn finding(&self, overlap: Overlap) -> Finding {
        Finding { overlap, authors: self.authors, occasion: self.occasion.clone() }
    }
}

fn record(Finding { overlap, authors, occasion }: Finding) -> Result<ConflictRecord> {
    let side = |side: Side| ConflictSide {
        value: side.pick(&overlap.left, &overlap.right).clone().unwrap_or_default(),
        author: side
            .pick(authors[0], authors[1])
            .map_or(Author::Unknown, |(writer, counter)| Author::Operation(writer, counter)),
    };
    let mine = side(overlap.stands);
    let theirs = side(overlap.stands.other());
    let mut values = [mine.value.to_string(), theirs.value.to_string()];
    values.sort();
    let sameness = match &overlap.spot {
        // Devices that had seen more or fewer of the writes to a key name different ones as standing.
        Spot::Key(key) => conflict_key(&(&overlap.holder, key, &theirs.value))?,
        _ => conflict_key(&(&overlap.holder, values))?,
    };
    Ok(ConflictRecord {
        id: conflict_key(&(sameness, occasion))?,
        sameness,
        kind: overlap.kind,
        container: overlap.holder,
        path: Path::default(),
        spot: overlap.spot,
        mine,
        theirs,
    })
}

/// One finding that lists the versions of all of `findings`.
fn joined(mut findings: Vec<Finding>) -> Option<Finding> {
    let mut take_all = |side: Side| {
        let versions = findings
            .iter_mut()
            .map(|found| side.pick(&mut found.overlap.left, &mut found.overlap.right).take());
        Some(Value::List(versions.map(Option::unwrap_or_default).collect()))
    };
    let left = take_all(Side::Left);
    let right = take_all(Side::Right);
    let first = findings.into_iter().next()?;
    Some(Finding { overlap: Overlap { left, right, spot: Spot::Whole, ..first.overlap }, ..first })
}

pub(super) fn records(findings: Vec<Finding>) -> Result<Vec<ConflictRecord>> {
    let mut by_container = BTreeMap::<Option<String>, Vec<Finding>>::new();
    for finding in findings {
        by_container.entry(finding.overlap.holder.clone()).or_default().push(finding);
    }
    let mut records = Vec::new();
    for mut findings in by_container.into_values() {
        let rest = findings.split_off(findings.len().min(CONFLICTS_EACH));
        for finding in findings.into_iter().chain(joined(rest)) {
            records.push(record(finding)?);
        }
    }
    Ok(records)
}
