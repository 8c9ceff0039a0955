//! Forking a document under a new name, and merging one into another.
//!
//! A writer's id differs from name to name, so the operations made in two branches never clash.

use super::{Replica, record::TxDetails};
use crate::{
    model::{DocName, Error, Receipt, Result, Version},
    reader::{known_heads, live},
    storage::DocRow,
};

impl Replica {
    pub(super) fn fork(
        &mut self,
        row: DocRow,
        from: &DocName,
        at: Option<&Version>,
        details: TxDetails,
    ) -> Result<Receipt> {
        if row.state.exists() {
            return Err(Error::DocumentExists { doc: row.name.to_string() });
        }
        let source = live(from, Some(self.row(from)?))?;
        let mut loaded = self.take_loaded(&source)?;
        let heads = at.map_or(Ok(source.heads.clone()), |at| {
            known_heads(&*self.storage, at, &source, &mut loaded.doc)
        })?;
        let history = loaded.doc.at(&heads)?.updates_since(&Default::default())?;
        self.keep_loaded(&source, loaded);
        let search_text = self.storage.search_text(source.id)?.filter(|_| heads == source.heads);
        let name = row.name.clone();
        let receipt = self.import(
            row,
            &history,
            search_text,
            TxDetails { label: details.label.or(Some("Fork")), ..details },
        )?;
        // The conflicts in that history are the original's to deal with.
        for inherited in self.storage.conflicts_of(&name)? {
            self.end_conflict(&inherited)?;
        }
        Ok(receipt)
    }

    pub(super) fn merge(&mut self, row: DocRow, from: &DocName, details: TxDetails) -> Result<Receipt> {
        let row = live(&row.name.clone(), Some(row))?;
        let source = live(from, Some(self.row(from)?))?;
        let ours = &row.state.vector;
        let theirs = &source.state.vector;
        if !ours.is_empty() && !theirs.is_empty() && ours.iter().all(|(writer, _)| theirs.get(writer) == 0) {
            return Err(Error::invalid(
                "merge",
                format!("{from:?} and {:?} share no history; neither is a fork of the other", row.name),
            ));
        }
        let mut loaded = self.take_loaded(&source)?;
        let update = loaded.doc.updates_since(ours)?;
        self.keep_loaded(&source, loaded);
        self.import(row, &update, None, TxDetails { label: details.label.or(Some("Merge")), ..details })
    }
}
