//! Copying a document as it was at an earlier version.

use loro::{ExportMode, Frontiers, IdSpan, LoroDoc, VersionVector};

use crate::model::{Error, Result};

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
