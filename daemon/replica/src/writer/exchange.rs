//! What a replica tells peers about its documents.

use std::{collections::BTreeMap, ops::Range};

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{
    Replica,
    store::{Committed, Origin},
};
use crate::{
    model::{DeviceId, Digest, DocName, DocState, Leaf, Prefix, Result, Stamp, Vector},
    reader::LoadedDoc,
    storage::{BlobFormat, DocRow},
};

/// So many of this device's edits to one document in one commit go out as one update.
const JOINED_FROM: usize = 8;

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
            + 170 * self.stamps.len()
            + content
    }

    /// Whether, by its stamps, the update follows on from `have`.
    pub(super) fn follows(&self, have: &Vector) -> bool {
        let joins =
            |(writer, held, _)| self.stamps.iter().any(|stamp| stamp.writer == writer && stamp.start <= held);
        self.state.vector.since(have).all(joins)
    }
}

/// For each document that only this device has changed, and often, one delta that stands for all those changes.
pub(super) fn join(
    docs: &[Committed],
    loaded_docs: &mut BTreeMap<DocName, LoadedDoc>,
) -> BTreeMap<DocName, Delta> {
    let mut runs = BTreeMap::<&DocName, Vec<&Committed>>::new();
    for doc in
        docs.iter().filter(|doc| docs.len() >= JOINED_FROM && loaded_docs.contains_key(&doc.delta.name))
    {
        runs.entry(&doc.delta.name).or_default().push(doc);
    }
    let join = |(name, run): (&DocName, Vec<&Committed>)| {
        let is_plain =
            |doc: &&Committed| doc.origin == Origin::Local && !doc.purged && doc.delta.search_text.is_none();
        let state = &run.last()?.delta.state;
        let loaded = loaded_docs.get_mut(name)?;
        let stamps: Vec<_> = run.iter().flat_map(|doc| doc.delta.stamps.clone()).collect();
        let first = |writer| stamps.iter().find(|stamp| stamp.writer == writer).map(|stamp| stamp.start);
        let before: Vector =
            state.vector.iter().map(|(writer, end)| (writer, first(writer).unwrap_or(end))).collect();
        let fits =
            run.len() >= JOINED_FROM && run.iter().all(is_plain) && *loaded.doc.vector() == state.vector;
        let update = fits.then(|| loaded.doc.updates_since(&before).ok())??;
        Some((
            name.clone(),
            Delta { update: Some(update.into()), stamps, ..Delta::announcing(name.clone(), state.clone()) },
        ))
    };
    runs.into_iter().filter_map(join).collect()
}

impl Replica {
    /// The node of the hash tree at `prefix`.
    pub fn digest(&self, prefix: Prefix) -> Result<Digest> {
        let summed = || Ok(Digest::below(prefix, &self.storage.leaves(prefix.keys())?));
        self.cached.tree.kept(prefix).map_or_else(summed, Ok)
    }

    /// The nodes one level below `prefix`, in order. There are none where the key has no more digits.
    pub fn children(&self, prefix: Prefix) -> Result<Vec<(Prefix, Digest)>> {
        let children = prefix.children().into_iter().flatten();
        let kept = children.clone().map(|child| Some((child, self.cached.tree.kept(child)?)));
        kept.collect::<Option<_>>().map(Ok).unwrap_or_else(|| {
            let leaves = self.storage.leaves(prefix.keys())?;
            Ok(children.map(|child| (child, Digest::below(child, &leaves))).collect())
        })
    }

    pub fn leaves(&self, prefix: Prefix) -> Result<Vec<(DocName, Leaf)>> {
        Ok(self.storage.leaves(prefix.keys())?.into_iter().map(|(_, name, leaf)| (name, leaf)).collect())
    }

    /// The places of all documents so far, in the order in which they were first stored.
    pub fn places(&self) -> Result<Range<u64>> {
        Ok(0..self.storage.last_id()? + 1)
    }

    /// The first `limit` names in the hash tree with these places. `places` is left as those that remain.
    pub fn names_at(&self, places: &mut Range<u64>, limit: usize) -> Result<Vec<DocName>> {
        let found = self.storage.names_by_id(places.clone(), limit)?;
        places.start = found.last().filter(|_| found.len() >= limit).map_or(places.end, |last| last.0 + 1);
        Ok(found.into_iter().map(|(_, name)| name).collect())
    }

    /// Runs `work`, which only reads, under one lock of the file in place of one for each statement.
    pub fn reading<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.in_group {
            return work(self);
        }
        self.storage.begin_read()?;
        let result = work(self);
        self.storage.rollback();
        result
    }

    pub fn state(&self, name: &DocName) -> Result<DocState> {
        Ok(self.row(name)?.state)
    }

    /// Whether this replica holds all that `state` has.
    pub fn holds(&self, name: &DocName, state: &DocState) -> bool {
        self.state(name).is_ok_and(|own| own.holds(state))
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
        let in_use = self.is_loaded(&row.name);
        let mut loaded = self.take_loaded(row)?;
        let update = loaded.doc.updates_since(have);
        if in_use {
            self.keep_loaded(row, loaded);
        }
        update
    }
}
