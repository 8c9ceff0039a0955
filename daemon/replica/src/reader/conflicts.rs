//! Listing the open conflicts.

use std::collections::BTreeMap;

use super::{Reader, roster};
use crate::{
    members::Members,
    model::{AssetName, Author, Conflict, DeviceId, DocName, Result},
    storage::{ConflictRow, Storage},
};

/// What hosts know a conflict by. A document's fork, or a copy on another device, has it under the same id.
pub(crate) fn public_id(row: &ConflictRow) -> String {
    format!("{:016x}", row.record.id)
}

/// The device and the wall time.
fn author(storage: &dyn Storage, doc: i64, author: Author) -> Result<(Option<DeviceId>, u64)> {
    Ok(match author {
        Author::Operation(writer, counter) => match storage.stamp_at(doc, writer, counter)? {
            Some(stamp) => ((!stamp.is_settlement()).then_some(stamp.device), stamp.wall),
            None => (None, 0),
        },
        Author::Device { id, wall } => (Some(id), wall),
        Author::Unknown => (None, 0),
    })
}

/// `rows` as hosts see them, by document and path. Of the records of one overlap, the first stands for all.
pub(crate) fn shown(
    storage: &dyn Storage,
    members: Option<&Members>,
    rows: Vec<ConflictRow>,
) -> Result<Vec<Conflict>> {
    let mut distinct = BTreeMap::new();
    for row in rows {
        distinct.entry((row.doc.clone(), row.record.sameness)).or_insert(row);
    }
    let name_of = |device: Option<DeviceId>| members?.name_of(device?).cloned();
    let mut conflicts = Vec::new();
    for row in distinct.into_values() {
        let doc = storage.document(&row.doc)?.map_or(0, |found| found.id);
        let (device, time) = author(storage, doc, row.record.theirs.author)?;
        let (mine_device, mine_time) = author(storage, doc, row.record.mine.author)?;
        conflicts.push(Conflict {
            id: public_id(&row),
            doc: row.doc.asset().map_or(Ok(row.doc), |asset| asset.as_str().parse())?,
            path: row.path,
            kind: row.record.kind,
            mine: row.record.mine.value,
            theirs: row.record.theirs.value,
            device,
            device_name: name_of(device),
            time,
            mine_device,
            mine_device_name: name_of(mine_device),
            mine_time,
        });
    }
    conflicts.sort_by(|a, b| (&a.doc, &a.path, &a.id).cmp(&(&b.doc, &b.path, &b.id)));
    Ok(conflicts)
}

impl Reader {
    /// The open conflicts of the space, or those of the document or the asset with this name.
    pub fn conflicts(&self, name: Option<&DocName>) -> Result<Vec<Conflict>> {
        self.read(|storage| {
            let mut rows = storage.shown_conflicts(name)?;
            if let Some(asset) = name.and_then(|name| name.as_str().parse::<AssetName>().ok()) {
                rows.extend(storage.shown_conflicts(Some(&asset.key()?))?);
            }
            let roster = if rows.is_empty() { None } else { roster(storage)? };
            shown(storage, roster.as_ref().map(|roster| &roster.members), rows)
        })
    }
}
