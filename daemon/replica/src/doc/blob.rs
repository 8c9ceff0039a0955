//! Loro bytes from outside: a host's or a peer's. None of them is trusted.

use loro::{EncodedBlobMode, ExportMode, LoroDoc, VersionVector};

use super::{Doc, from_loro, to_loro};
use crate::model::{Error, Path, Result, Vector};

/// A Loro blob opens with `loro`, 16 bytes of checksum and these two bytes if it is an update.
const UPDATE_MODE: (usize, [u8; 2]) = (20, [0, 4]);

fn as_damaged_blob(error: Error) -> Error {
    if let Error::DamagedDocument { detail } = error { Error::DamagedBlob { detail } } else { error }
}

/// A host's blob as an update, with the counters at which each writer's operations start and end.
#[derive(Clone)]
pub(crate) struct HostBlob {
    pub update: Vec<u8>,
    pub starts: Vector,
    pub ends: Vector,
    /// It builds on operations that it does not hold.
    pub has_past: bool,
}

impl HostBlob {
    pub fn read(blob: &[u8]) -> Result<Self> {
        let read = |scratch: &mut Doc| {
            let meta = LoroDoc::decode_import_blob_meta(blob, true)?;
            let starts = from_loro(&meta.partial_start_vv);
            let ends = from_loro(&meta.partial_end_vv);
            let update = match meta.mode {
                EncodedBlobMode::Updates => blob.to_vec(),
                EncodedBlobMode::ShallowSnapshot => return Err(Error::ShallowSnapshot),
                // Loro takes a snapshot's state on trust. Its history alone is checked as it applies.
                _ => {
                    scratch.loro.import(blob)?;
                    scratch.loro.export(ExportMode::all_updates()).map_err(Error::loro)?
                }
            };
            Ok(Self { update, starts, ends, has_past: !meta.start_frontiers.is_empty() })
        };
        Doc::default().guard(read).map_err(as_damaged_blob)
    }
}

pub(crate) fn encode_vector(vector: &Vector) -> Vec<u8> {
    to_loro(vector).encode()
}

pub(crate) fn decode_vector(bytes: &[u8]) -> Result<Vector> {
    let damaged = |detail: String| Error::DamagedVector { detail };
    let vector = VersionVector::decode(bytes).map_err(|error| damaged(error.to_string()))?;
    if vector.values().any(|&count| count < 0) {
        return Err(damaged("it has a negative counter".into()));
    }
    if vector.encode().len() != bytes.len() {
        return Err(damaged("other bytes follow it".into()));
    }
    Ok(from_loro(&vector))
}

impl Doc {
    /// Imports an update, and returns the result of `seal`.
    ///
    /// Operations that wait for earlier ones stay in Loro's memory alone, so they spoil this copy.
    /// With `read`, the whole value is read too, since some damage shows only then.
    pub fn import(&mut self, update: &[u8], read: bool) -> Result<Option<Vec<u8>>> {
        self.import_as(update, read, false)
    }

    /// With `trusted` the update was exported by a replica, and is all new, so it is returned as it is.
    pub fn import_as(&mut self, update: &[u8], read: bool, trusted: bool) -> Result<Option<Vec<u8>>> {
        let (offset, mode) = UPDATE_MODE;
        if update.get(offset..offset + 2) != Some(&mode) {
            return Err(Error::damaged_blob("it is not a Loro update"));
        }
        self.change(|doc| {
            doc.spoilt |= doc.loro.import(update)?.pending.is_some();
            let added = if trusted && !doc.spoilt {
                doc.advance(true)?.map(|_| update.to_vec())
            } else {
                doc.seal()?
            };
            // Loro takes some damaged updates, and then exports bytes that it cannot read back.
            if let Some(added) = added.as_ref().filter(|added| *added != update) {
                LoroDoc::decode_import_blob_meta(added, false)?;
            }
            if read && added.is_some() {
                doc.value(&Path::default())?;
            }
            Ok(added)
        })
        .map_err(as_damaged_blob)
    }

    /// Writes all the content of `other` into this document, as new operations of `writer`.
    pub fn replay(&mut self, other: &mut Self, writer: u64) -> Result<()> {
        let content = other
            .guard(|other| Ok(other.loro.diff(&Default::default(), &other.loro.oplog_frontiers())?))?;
        self.change(|doc| {
            doc.loro.set_peer_id(writer)?;
            doc.loro.config_default_text_style(Some(loro::StyleConfig { expand: loro::ExpandType::After }));
            Ok(doc.loro.apply_diff(content)?)
        })
    }
}
