//! Looking back in a document: a copy at an earlier version, and the changes since one.

use loro::{ChangeMeta, ExportMode, Frontiers, ID, IdSpan, LoroDoc, VersionVector};

use crate::model::{Error, Result, Vector};

/// Loro goes back over a large save in time quadratic in its length. Beyond this many operations, which
/// are characters in a text, it is quicker to replay the history from its start.
const FARTHEST_STEP_BACK: i64 = 200_000;

fn operations_in(vector: &VersionVector) -> i64 {
    vector.values().map(|count| i64::from(*count)).sum()
}

pub(super) fn copy_at(loro: &LoroDoc, version: &Frontiers) -> Result<LoroDoc> {
    let past = loro.frontiers_to_vv(version).ok_or_else(|| Error::loro("a version is not in its history"))?;
    if past.is_empty() {
        return Ok(LoroDoc::new());
    }
    if operations_in(&loro.oplog_vv()) - operations_in(&past) <= FARTHEST_STEP_BACK {
        return Ok(loro.fork_at(version)?);
    }
    let spans: Vec<_> = past.iter().map(|(writer, end)| IdSpan::new(*writer, 0, *end)).collect();
    let copy = LoroDoc::new();
    copy.import(&loro.export(ExportMode::updates_in_range(spans)).map_err(Error::loro)?)?;
    Ok(copy)
}

/// The changes that hold the operations of `later` which `earlier` lacks, each with its share of those.
pub(super) fn changes_between(loro: &LoroDoc, earlier: &Vector, later: &Vector) -> Vec<(ChangeMeta, IdSpan)> {
    let mut changes = Vec::new();
    for (writer, mut start, end) in later.since(earlier) {
        while let Some(change) = loro.get_change(ID::new(writer, start)).filter(|_| start < end) {
            let stop = end.min(change.id.counter + change.len as i32);
            changes.push((change, IdSpan::new(writer, start, stop)));
            start = stop;
        }
    }
    changes
}
