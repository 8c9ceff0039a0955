//! What a round has found, in words. It is kept, so that `status` can tell it without asking the relay.

use std::{collections::BTreeMap, time::Duration};

use parrotlet_replica::{DeviceId, Error, Reader, RelayId, Result};
use serde::{Deserialize, Serialize};

use super::{
    ledger::{Progress, Reading, is_writer},
    names::Kind,
    round::Round,
};

/// A loss is told for this long, or until the next sync that somebody asks for.
const LOSS_TOLD_FOR: Duration = Duration::from_secs(24 * 60 * 60);
/// What has been unreadable for this long is still told, but no longer fails a sync. Whoever could mend it may be gone for good.
const HOPE_FOR: Duration = Duration::from_secs(60 * 60);
const MOST_PROBLEMS: usize = 20;

/// How one relay stood when this device last went there.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Report {
    /// When a round last ended well, in milliseconds since 1970.
    pub synced_at: Option<u64>,
    /// When each member last wrote to it, by that member's clock.
    pub heard: BTreeMap<DeviceId, u64>,
    /// The bytes of its log. Assets' contents come on top.
    pub bytes: u64,
    /// Why the last round could not use it.
    failure: Option<String>,
    problems: Vec<String>,
    /// How many objects it has lost, and when that was seen.
    loss: Option<(u64, u64)>,
    /// The round that has seen it has not ended.
    is_loss_new: bool,
}

impl Report {
    /// With how many documents the relay lacks as they are here.
    pub fn read(reader: &Reader, relay: RelayId) -> Result<(Self, u64)> {
        let progress = Progress::stored(reader, relay)?;
        Ok((progress.report, reader.count_not_on_relay(relay, progress.sent_tx)?))
    }

    /// What is wrong, and what to do.
    pub fn problems(&self) -> Vec<String> {
        let loss = self.loss.map(|(count, _)| {
            format!(
                "it has lost or altered {count} of its objects, or was emptied or rolled back; nothing is deleted for that, and it is filled again"
            )
        });
        self.failure.iter().chain(&loss).chain(&self.problems).cloned().collect()
    }

    pub(super) fn note_loss(&mut self, count: usize, now: u64) {
        self.loss = Some((count as u64, now));
        self.is_loss_new = true;
    }

    pub(super) fn clear_loss(&mut self) {
        self.loss = None;
    }
}

impl Round<'_> {
    pub(super) fn report_failure(&mut self, error: &Error) -> Result<()> {
        if let Error::Relay { detail, .. } = error {
            self.ledger.progress.report.failure = Some(detail.clone());
        }
        self.commit(|_| Ok(())).or_else(|error| if error == Error::Cancelled { Ok(()) } else { Err(error) })
    }

    pub(super) fn report(&mut self) -> Result<()> {
        let mut problems = std::mem::take(&mut self.problems);
        problems.extend(self.outcome.lacks.clone());
        for (problem, since) in if self.is_member() { self.unreadable()? } else { Vec::new() } {
            if !self.has_passed(HOPE_FOR, since) {
                self.outcome.lacks.push(problem.clone());
            }
            problems.push(problem);
        }
        problems.dedup();
        problems.truncate(MOST_PROBLEMS);

        let heard: Vec<_> =
            self.ledger.trusted(self.members()).map(|(_, summary)| (summary.author, summary.time)).collect();
        let bytes = self.ledger.present().map(|(_, note)| note.size).sum();
        let is_loss_told =
            self.ledger.progress.report.loss.is_some_and(|(_, since)| self.has_passed(LOSS_TOLD_FOR, since));
        let now = self.env.wall_ms();
        let report = &mut self.ledger.progress.report;
        if is_loss_told || (self.effort.is_asked_for && !report.is_loss_new) {
            report.loss = None;
        }
        report.is_loss_new = false;
        report.heard.extend(heard);
        report.bytes = bytes;
        report.failure = None;
        report.problems = problems;
        report.synced_at = Some(now);
        let last_tx = self.commit(|replica| Ok(replica.tx()))?;
        self.outcome.sent_tx = if self.may_write() { self.ledger.progress.sent_tx } else { last_tx };
        Ok(())
    }

    /// Why something that is or should be on the relay has not been taken in, each with when that began.
    fn unreadable(&self) -> Result<Vec<(String, u64)>> {
        let members = self.members();
        let covered = self.ledger.covered(members);
        let newest = self
            .ledger
            .present()
            .filter(|(name, _)| name.kind != Kind::Envelope)
            .map(|(_, note)| note.first_seen)
            .max()
            .unwrap_or(0);
        let mut found = Vec::new();
        for name in self.damaged() {
            let since = self.ledger.get(name).map_or(0, |note| note.first_seen);
            found.push((format!("{} is damaged, or still being copied; a device that has its content will send that again", name.path()), since));
        }
        for name in self.withheld() {
            let follows = |after: &[_]| after.contains(&name);
            let follower = self
                .ledger
                .present()
                .find(|(_, note)| note.summary.as_ref().is_some_and(|summary| follows(&summary.after)));
            let since = follower.map_or(newest, |(_, note)| note.first_seen);
            found.push((format!("{} is missing, or still to be copied; a device that has its content will send that again", name.path()), since));
        }
        for (name, note) in
            self.ledger.present().filter(|(name, note)| !note.is_held && !covered.contains_key(name))
        {
            let author = note.summary.as_ref().map(|summary| summary.author);
            let problem = match note.reading {
                Reading::Locked(_) if matches!(name.kind, Kind::Segment | Kind::Manifest) => {
                    "some of it is sealed under a key that has not reached this device; it comes when a writer next syncs".into()
                }
                _ if author.is_some_and(|author| !is_writer(members, author)) => continue,
                _ if let Some(refusal) = &note.refusal => refusal.clone(),
                _ => continue,
            };
            found.push((problem, note.first_seen));
        }
        if let Some((first, others)) = self.absent_contents.split_first() {
            let more =
                if others.is_empty() { String::new() } else { format!(" (and of {} more)", others.len()) };
            let asset = self.reader.describe_content(*first)?;
            found.push((
                format!("it has not got the content of {asset}{more}; let a device that has it sync"),
                self.env.wall_ms(),
            ));
        }
        Ok(found)
    }
}
