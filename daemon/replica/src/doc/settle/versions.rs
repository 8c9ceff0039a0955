//! Reading a document as it was at other versions.

use loro::LoroDoc;

use crate::{
    doc::{frontiers, past},
    model::{Heads, Result},
};

/// One copy is made at the first need, and moved from version to version. The document itself stays as it is.
pub(super) struct Versions<'a> {
    present: &'a LoroDoc,
    copy: Option<LoroDoc>,
}

impl<'a> Versions<'a> {
    pub fn new(present: &'a LoroDoc) -> Self {
        Self { present, copy: None }
    }

    /// The result holds until the next call.
    pub fn at(&mut self, heads: &Heads) -> Result<LoroDoc> {
        let version = frontiers(heads);
        if version == self.present.oplog_frontiers() {
            return Ok(self.present.clone());
        }
        if let Some(replayed) = past::replayed(self.present, &version)? {
            return Ok(replayed);
        }
        let copy = self.copy.get_or_insert_with(|| self.present.fork());
        copy.checkout(&version)?;
        Ok(copy.clone())
    }
}
