//! Telling the members that a bucket is removed, when it may be their only way to hear.

use parrotlet_replica::Result;

use super::{ledger::Detail, records::Changes, round::Round};

impl Round<'_> {
    pub(super) fn announce_removal(&mut self) -> Result<()> {
        if !self.effort.is_last {
            return Ok(());
        }
        let relay = self.relay;
        match self.commit(move |replica| replica.removal_of_bucket(relay))? {
            None => Ok(()),
            removal => self.write_segment(Changes { removal, ..Changes::default() }, false),
        }
    }

    /// It comes last in a round, since a later object may add the bucket again.
    pub(super) fn follow_removals(&mut self) -> Result<()> {
        let removals = self.ledger.trusted(self.members()).filter_map(|(_, summary)| match &summary.detail {
            Detail::Segment { removal, .. } => removal.clone(),
            _ => None,
        });
        let removals: Vec<_> = removals.collect();
        if removals.is_empty() || self.effort.is_last || !self.outcome.lacks.is_empty() {
            return Ok(());
        }
        self.commit(move |replica| replica.accept_facts(removals).map(drop))
    }
}
