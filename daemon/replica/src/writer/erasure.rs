//! Getting erased content out of the journal, and out of the pages that the journal replaces.
//!
//! A reader that began before the erasure holds that up. So a flag is committed with the erasure, and stands until a commit
//! follows an emptying of the journal. It counts only while the journal is not empty.

use std::time::Duration;

use super::Replica;
use crate::{
    model::Result,
    reader::is_erasing,
    storage::{Storage, meta},
};

/// How long an erasure waits for readers. Writes wait with it.
const FIRST_PATIENCE: Duration = Duration::from_secs(1);
const LATER_PATIENCE: Duration = Duration::from_millis(20);
pub(super) const CLOSING_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Erasure {
    None,
    /// The files may still hold what was erased.
    Unfinished,
    /// They no longer do, and the next commit takes the flag away.
    Finished,
}

impl Erasure {
    pub fn load(storage: &dyn Storage) -> Result<Self> {
        Ok(match meta::read(storage, meta::ERASING)? {
            Some(true) if is_erasing(storage)? => Self::Unfinished,
            Some(true) => Self::Finished,
            _ => Self::None,
        })
    }
}

impl Replica {
    /// Adds to the open group the flag as it will be after the commit.
    pub(super) fn store_erasure(&self) -> Result<()> {
        if self.group.erased || self.erasure == Erasure::Finished {
            self.storage.set_meta(meta::ERASING, &self.group.erased.to_string())?;
        }
        Ok(())
    }

    /// After the commit of a group, which has `erased` something or not.
    pub(super) fn follow_erasure(&mut self, erased: bool) {
        if erased {
            self.erasure = Erasure::Unfinished;
            if !self.empty_journal(FIRST_PATIENCE) {
                tracing::warn!(
                    "erased content stays in the space's files for as long as another program reads them"
                );
            }
        } else if self.erasure == Erasure::Finished {
            self.erasure = Erasure::None;
        }
    }

    /// Tries again to finish an erasure that was held up. Returns whether none is left.
    pub fn finish_erasure(&mut self) -> bool {
        self.erasure != Erasure::Unfinished || (!self.in_group && self.empty_journal(LATER_PATIENCE))
    }

    fn empty_journal(&mut self, patience: Duration) -> bool {
        let is_empty = self.storage.shrink(patience) == Ok(true);
        if is_empty {
            self.erasure = Erasure::Finished;
        }
        is_empty
    }
}
