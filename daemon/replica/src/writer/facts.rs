//! Storing facts, this device's and its peers', and acting on them.

use std::ops::Range;

use super::Replica;
use crate::{
    model::{DocName, FACT_BUCKETS, FACT_KEY_BITS, Fact, Path, Rename, Result, Statement, clock},
    storage::{ConflictRow, meta},
};

const BUCKET_KEYS: u64 = (1 << FACT_KEY_BITS) / FACT_BUCKETS;

impl Replica {
    /// Equal on two devices exactly when they hold the same facts. It is 0 for none.
    pub fn facts_digest(&self) -> u64 {
        self.cached.facts
    }

    /// The digest of each bucket that has any facts, by the bucket's number.
    pub fn fact_buckets(&self) -> Result<Vec<(u8, u64)>> {
        let mut sums = [0; FACT_BUCKETS as usize];
        for key in self.storage.fact_keys()? {
            sums[(key / BUCKET_KEYS % FACT_BUCKETS) as usize] ^= key;
        }
        Ok((0..=u8::MAX).zip(sums).filter(|(_, sum)| *sum != 0).collect())
    }

    /// The keys of the buckets in which this replica has facts, and a peer with `theirs` has not the same.
    pub fn facts_differing(&self, theirs: &[(u8, u64)]) -> Result<Vec<Range<u64>>> {
        let differing = self.fact_buckets()?.into_iter().filter(|bucket| !theirs.contains(bucket));
        Ok(differing
            .map(|(bucket, _)| u64::from(bucket))
            .map(|bucket| bucket * BUCKET_KEYS..(bucket + 1) * BUCKET_KEYS)
            .collect())
    }

    /// The first `limit` facts with these keys. `keys` is left as those that remain.
    pub fn facts_at(&self, keys: &mut Range<u64>, limit: usize) -> Result<Vec<Fact>> {
        let facts = self.storage.facts_in(keys.clone(), limit)?;
        keys.start = facts.last().filter(|_| facts.len() >= limit).map_or(keys.end, |last| last.key() + 1);
        Ok(facts)
    }

    /// Takes a writer's or an admin's facts. All are stored before any is acted on, since they come in no order.
    pub fn accept_facts(&mut self, facts: Vec<Fact>) -> Result<()> {
        if facts.is_empty() {
            return Ok(());
        }
        self.grouped(|replica| {
            let mut new = Vec::new();
            for fact in facts {
                if replica.store_fact(&fact)? {
                    new.push(fact);
                }
            }
            for fact in new {
                match replica.follow_fact(&fact) {
                    Err(error) if !error.is_storage() => {
                        tracing::warn!(doc = ?fact.subject, %error, "cannot act on a fact")
                    }
                    followed => followed?,
                }
            }
            Ok(())
        })
    }

    /// Stores a fact of this device's own, and acts on it.
    pub(super) fn state_fact(&mut self, subject: &DocName, statement: &Statement) -> Result<()> {
        let fact = Fact::new(subject.clone(), statement)?;
        if self.store_fact(&fact)? { self.follow_fact(&fact) } else { Ok(()) }
    }

    /// Returns whether it is new.
    pub(super) fn store_fact(&mut self, fact: &Fact) -> Result<bool> {
        let target = match fact.statement() {
            Some(Statement::Renamed(rename)) => {
                self.observe_rename(&rename)?;
                Some(rename.to)
            }
            _ => None,
        };
        if !self.storage.put_fact(fact, target.as_ref())? {
            return Ok(false);
        }
        self.cached.facts ^= fact.key();
        self.storage.set_meta(meta::FACTS, &self.cached.facts.to_string())?;
        self.group.commit.facts.push(fact.clone());
        self.group.advances = true;
        Ok(true)
    }

    /// Renames have a hybrid clock of their own, so that an edit with a wrong date does not decide between two of them.
    pub(super) fn last_rename_clock(&self) -> Result<u64> {
        Ok(meta::read(&*self.storage, meta::RENAME_CLOCK)?.unwrap_or(0))
    }

    fn observe_rename(&self, rename: &Rename) -> Result<()> {
        let last = self.last_rename_clock()?.max(rename.rank.0.min(clock::LATEST));
        self.storage.set_meta(meta::RENAME_CLOCK, &last.to_string())
    }

    fn follow_fact(&mut self, fact: &Fact) -> Result<()> {
        let subject = &fact.subject;
        match fact.statement() {
            Some(Statement::Dismissed(id)) => self.drop_dismissed(Some(id)),
            Some(Statement::Renamed(rename)) => {
                self.drop_dismissed(None)?;
                self.follow_past_renames(subject, rename.generation)?;
                self.follow_rename(subject)
            }
            Some(Statement::AssetRenamed(_)) => self.follow_asset_rename(subject),
            Some(Statement::AssetConflict(record)) => {
                let row = ConflictRow { doc: subject.clone(), record, path: Path::default(), fingerprint: 0 };
                self.open_conflict(&row, std::slice::from_ref(subject)).map(drop)
            }
            Some(Statement::Relay(choice)) if choice.relay.address.is_bucket() => self.follow_choice(&choice),
            Some(Statement::Relay(_) | Statement::AssetWritten(_) | Statement::Signed(_)) | None => Ok(()),
        }
    }

    /// For a repair: makes again all that is derived from the facts and the settlements.
    pub(super) fn derive_from_facts(&mut self) -> Result<()> {
        self.storage.drop_damaged_facts()?;

        self.cached.facts = 0;
        for fact in self.storage.facts_in(0..1 << FACT_KEY_BITS, usize::MAX)? {
            self.cached.facts ^= fact.key();
            match fact.statement() {
                Some(Statement::Renamed(rename)) => {
                    self.observe_rename(&rename)?;
                    self.note_renamed(&self.row(&fact.subject)?)?
                }
                Some(Statement::AssetConflict(_) | Statement::Relay(_)) => self.follow_fact(&fact)?,
                _ => {}
            }
        }
        self.storage.set_meta(meta::FACTS, &self.cached.facts.to_string())?;
        self.read_all_settlements()
    }
}
