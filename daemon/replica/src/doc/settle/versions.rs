//! Reading a document as it was at other versions.

use std::collections::VecDeque;

use loro::{ExportMode, Frontiers, IdSpan, LoroDoc};

use crate::{
    doc::{frontiers, past},
    model::{Error, Heads, Result},
};

/// A base and its two sides, and one to spare.
const COPIES_KEPT: usize = 4;

/// To go back, Loro replays a text's whole history. Going forward is cheap. So this reaches a version from a
/// copy at an earlier one, if it has any. Ask for a base before its sides.
pub(super) struct Versions<'a> {
    present: &'a LoroDoc,
    /// The newest first.
    copies: VecDeque<LoroDoc>,
}

impl<'a> Versions<'a> {
    pub fn new(present: &'a LoroDoc) -> Self {
        Self { present, copies: VecDeque::new() }
    }

    /// The result must not be changed.
    pub fn at(&mut self, heads: &Heads) -> Result<LoroDoc> {
        let version = frontiers(heads);
        if let Some(known) =
            self.copies.iter().chain([self.present]).find(|doc| doc.oplog_frontiers() == version)
        {
            return Ok(known.clone());
        }
        let copy = self.copy_at(&version)?;
        self.copies.push_front(copy.clone());
        self.copies.truncate(COPIES_KEPT);
        Ok(copy)
    }

    fn copy_at(&self, version: &Frontiers) -> Result<LoroDoc> {
        let wanted = self.present.frontiers_to_vv(version);
        let wanted = wanted.ok_or_else(|| Error::loro("a version is not in its history"))?;
        let Some(earlier) = self.copies.iter().find(|copy| wanted.includes_vv(&copy.oplog_vv())) else {
            return past::copy_at(self.present, version);
        };
        let spans: Vec<IdSpan> = wanted.sub_iter(&earlier.oplog_vv()).collect();
        let copy = earlier.fork();
        copy.import(&self.present.export(ExportMode::updates_in_range(spans)).map_err(Error::loro)?)?;
        Ok(copy)
    }
}
