//! What a replica tells peers about its documents, and what it takes from them.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{Origin, Replica, local::search_hash, store::Draft};
use crate::{
    DeviceId, Digest, DocName, DocState, Leaf, Prefix, Result, Stamp, Vector,
    cache::Copy,
    storage::{BlobFormat, DocRow},
};

/// Above this size a peer's update is followed by a read of the whole document, as a check. The
/// author's device has read it already, so keystrokes are spared the cost.
const READ_CHECK_BYTES: usize = 1024;

/// A document's state at a peer. With no `update` it only announces that state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Delta {
    pub name: DocName,
    pub state: DocState,
    /// A Loro update that leads to `state`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub update: Option<ByteBuf>,
    /// The stamps on the operations of `update`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub stamps: Vec<Stamp>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub search_text: Option<String>,
    /// In an announcement, the device that the sender got the change from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub via: Option<DeviceId>,
}

impl Delta {
    pub fn announcing(name: DocName, state: DocState) -> Self {
        Self { name, state, update: None, stamps: Vec::new(), search_text: None, via: None }
    }

    /// Roughly its encoded size.
    pub fn size(&self) -> usize {
        let content = self.update.as_ref().map_or(0, |update| update.len())
            + self.search_text.as_ref().map_or(0, String::len);
        64 + self.name.as_str().len()
            + 14 * self.state.vector.iter().count()
            + 100 * self.stamps.len()
            + content
    }

    /// Whether, by its stamps, the update follows on from `have`.
    fn follows(&self, have: &Vector) -> bool {
        let joins =
            |(writer, held, _)| self.stamps.iter().any(|stamp| stamp.writer == writer && stamp.start <= held);
        self.state.vector.since(have).all(joins)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Accepted {
    /// With the open group, this replica holds all that the delta's state has.
    Held,
    /// Something is missing, and nothing was stored. Ask for the document.
    Behind,
}

impl Replica {
    /// The node of the hash tree at `prefix`.
    pub fn digest(&self, prefix: Prefix) -> Result<Digest> {
        let summed = || {
            let leaves = self.storage.leaves(prefix.keys(), usize::MAX)?;
            Ok(Digest::total(leaves.into_iter().map(|(_, _, leaf)| Digest(leaf, 1))))
        };
        self.mirror.tree.kept(prefix).map_or_else(summed, Ok)
    }

    /// The first `limit` or so of the leaves with these keys. `keys` is left as those that remain.
    pub fn leaves(&self, keys: &mut Range<u64>, limit: usize) -> Result<Vec<(DocName, Leaf)>> {
        let leaves = self.storage.leaves(keys.clone(), limit)?;
        keys.start = leaves.last().filter(|_| leaves.len() >= limit).map_or(keys.end, |last| last.0 + 1);
        Ok(leaves.into_iter().map(|(_, name, leaf)| (name, leaf)).collect())
    }

    pub fn state(&self, name: &DocName) -> Result<DocState> {
        Ok(self.row(name)?.state)
    }

    /// Whether this replica holds all that `state` has.
    pub fn holds(&self, name: &DocName, state: &DocState) -> bool {
        self.state(name).is_ok_and(|own| own.merged(state) == own)
    }

    /// What a peer in the state `have` lacks of a document.
    pub fn delta_for(&mut self, name: &DocName, have: &DocState) -> Result<Delta> {
        let row = self.row(name)?;
        let mut delta = Delta::announcing(name.clone(), row.state.clone());
        let nothing = DocState::default();
        let have = match have.generation().cmp(&row.state.generation()) {
            std::cmp::Ordering::Less => &nothing,
            std::cmp::Ordering::Equal => have,
            std::cmp::Ordering::Greater => return Ok(delta),
        };
        if row.state.search > have.search {
            delta.search_text = self.storage.search_text(row.id)?;
        }
        for (writer, start, _) in row.state.vector.since(&have.vector) {
            delta.stamps.extend(self.storage.stamps(row.id, writer, start)?);
        }
        if !have.vector.covers(&row.state.vector) {
            delta.update = Some(self.updates_since(&row, &have.vector)?.into());
        }
        Ok(delta)
    }

    fn updates_since(&mut self, row: &DocRow, have: &Vector) -> Result<Vec<u8>> {
        // Most documents of a first sync are one update, which goes out without being loaded.
        if have.is_empty()
            && row.updates == 1
            && let Some(blob) =
                self.storage.blobs(row.id, 0)?.pop().filter(|blob| blob.format == BlobFormat::Update)
        {
            return Ok(blob.bytes);
        }
        let (in_use, mut copy) = (self.is_loaded(&row.name), self.take_copy(row)?);
        let update = copy.doc.updates_since(have);
        if in_use {
            self.keep_copy(row, copy);
        }
        update
    }

    /// Merges a writer's or an admin's delta. `asked` says that it was made for this replica's state.
    ///
    /// Unless the error [`is_storage`](crate::Error::is_storage), it concerns this document alone.
    pub fn accept(&mut self, from: DeviceId, delta: Delta, asked: bool) -> Result<Accepted> {
        let mut row = self.row(&delta.name)?;
        let mut draft = Draft { state: row.state.merged(&delta.state), ..Draft::default() };
        if draft.state == row.state {
            return Ok(Accepted::Held);
        }
        let as_asset = DocState { asset: draft.state.asset, ..DocState::default() };
        let fits =
            if row.name.asset().is_some() { draft.state == as_asset } else { draft.state.asset.is_none() };
        if !fits {
            return Err(crate::Error::protocol("a document and an asset under one name"));
        }
        let purged = draft.state.generation() > row.state.generation();
        let have = if purged { DocState::default() } else { row.state.clone() };
        let update = match &delta.update {
            _ if have.vector.covers(&draft.state.vector) => None,
            Some(update) if asked || delta.follows(&have.vector) => Some(update),
            _ => return Ok(Accepted::Behind),
        };
        if let Some((_, hash)) = draft.state.search.filter(|_| draft.state.search != have.search) {
            draft.search_text = delta.search_text.filter(|text| search_hash(text) == hash);
            if draft.search_text.is_none() {
                return Ok(Accepted::Behind);
            }
        }
        self.grouped(|replica| {
            if let Some(update) = update {
                let mut copy = if purged { Copy::default() } else { replica.take_copy(&row)? };
                let (watched, read) =
                    ((replica.watched)(&row.name), asked || update.len() > READ_CHECK_BYTES);
                (draft.update, draft.changes) =
                    replica.risking(update, || copy.doc.observe(watched, |doc| doc.import(update, read)))?;
                if !copy.doc.vector().covers(&draft.state.vector) {
                    return Ok(Accepted::Behind);
                }
                draft.state.vector = copy.doc.vector().clone();
                draft.stamps = delta.stamps;
                draft.stamps.retain(|stamp| stamp.is_news(&have.vector, &draft.state.vector));
                draft.stamps.iter().for_each(|stamp| replica.clock.observe(stamp.clock));
                draft.copy = Some(copy);
            }
            if purged {
                replica.set_aside_unseen(&row, &draft.state.purges[row.state.generation() as usize])?;
            }
            let has_all = draft.state == delta.state;
            replica.store(&mut row, draft, Origin::Peer { device: from, has_all })?;
            replica.apply_waiting(&mut row)?;
            Ok(Accepted::Held)
        })
    }
}
