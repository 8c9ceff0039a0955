//! Queries. Writes do nothing for them: a query first lets the rows that it can see catch up.

use std::{
    collections::{HashSet, VecDeque},
    sync::{Mutex, PoisonError},
};

use super::Reader;
use crate::{
    model::{DocName, Existence, Query, QueryIndex, QueryPlan, Result, Rows, Scope},
    storage::{DocRow, Storage, meta, scope_of},
};

/// The writer stores a batch in one go, so its size bounds how long a write can wait.
const BATCH_DOCS: usize = 1000;
const BATCH_BYTES: usize = 1 << 20;
/// With this many changes to other names, it is worth a commit not to pass over them again.
const MOST_PASSED_OVER: usize = 64;
const KNOWN_SCOPES: usize = 64;

/// Values that were read beside the writer, for [`Replica::store_for_queries`](crate::Replica::store_for_queries).
#[derive(Default)]
pub struct Unqueried {
    pub reached: Reached,
    /// Each with its value as JSON, unless it is to be taken out.
    pub(crate) docs: Vec<(DocRow, Option<String>)>,
    passed_over: usize,
    /// For the last batch: with it, the prefix has all up to this commit.
    pub complete_at: Option<u64>,
}

impl Unqueried {
    pub fn count(&self) -> u64 {
        self.docs.len() as u64
    }

    pub fn is_worth_storing(&self) -> bool {
        !self.docs.is_empty() || self.passed_over > MOST_PASSED_OVER
    }
}

/// How far a prefix's rows will be complete.
#[derive(Clone, Default)]
pub struct Reached {
    pub(crate) prefix: String,
    /// A commit and an id.
    pub(crate) place: (u64, i64),
}

/// The scopes of the last queries, since finding one takes longer than most queries do.
#[derive(Default)]
pub(super) struct KnownScopes(Mutex<VecDeque<(Query, Scope)>>);

fn is_under(name: &DocName, prefix: &str) -> bool {
    name.as_str().starts_with(prefix) && name.asset().is_none()
}

/// The widest prefix that takes in `prefix` and has rows, with the commit and the id up to which those are complete.
fn progress(storage: &dyn Storage, prefix: &str) -> Result<(String, (u64, i64))> {
    let kept = storage.query_prefixes()?.into_iter().find(|(kept, _)| prefix.starts_with(kept));
    Ok(kept.unwrap_or((prefix.into(), (0, 0))))
}

fn last_commit(storage: &dyn Storage) -> Result<u64> {
    Ok(meta::read(storage, meta::LOCAL_TX)?.unwrap_or(0))
}

fn is_behind(storage: &dyn Storage, prefix: &str) -> Result<bool> {
    let (prefix, place) = progress(storage, prefix)?;
    let changed = storage.changed_after(place, MOST_PASSED_OVER + 1)?;
    Ok(changed.len() > MOST_PASSED_OVER || changed.iter().any(|(_, name)| is_under(name, &prefix)))
}

impl Reader {
    /// Fails if the query has a mistake, or asks for what it may not.
    pub fn scope(&self, query: &Query) -> Result<Scope> {
        let known = || self.scopes.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, scope)) = known().iter().find(|(other, _)| other == query) {
            return Ok(scope.clone());
        }
        let scope = scope_of(query)?;
        let mut known = known();
        known.push_front((query.clone(), scope.clone()));
        known.truncate(KNOWN_SCOPES);
        Ok(scope)
    }

    /// How many documents under the prefixes of `scope` have rows that are behind.
    pub fn count_unqueried(&self, scope: &Scope) -> Result<u64> {
        self.read(|storage| {
            let count = |prefix: &String| {
                let (prefix, place) = progress(storage, prefix)?;
                let [start, end] = super::name_range(&prefix, None);
                storage.count_changed_within(&start..&end, place)
            };
            scope.prefixes.iter().map(count).sum()
        })
    }

    /// The next documents under `prefix` whose rows are behind. `after` is a batch that may not be stored yet.
    pub fn unqueried(&self, prefix: &str, after: Option<&Reached>) -> Result<Unqueried> {
        self.read(|storage| {
            let (prefix, to) = match after {
                Some(reached) => (reached.prefix.clone(), reached.place),
                None => progress(storage, prefix)?,
            };
            let mut batch = Unqueried { reached: Reached { prefix, place: to }, ..Unqueried::default() };
            let mut bytes = 0;
            while batch.complete_at.is_none() {
                let changed = storage.changed_after(batch.reached.place, BATCH_DOCS)?;
                let is_last = changed.len() < BATCH_DOCS;
                for (place, name) in changed {
                    if batch.docs.len() >= BATCH_DOCS || bytes > BATCH_BYTES {
                        return Ok(batch);
                    }
                    batch.reached.place = place;
                    if is_under(&name, &batch.reached.prefix) {
                        let (row, json) = self.row_for_queries(storage, name)?;
                        bytes += json.as_ref().map_or(0, String::len);
                        batch.docs.push((row, json));
                    } else {
                        batch.passed_over += 1;
                    }
                }
                batch.complete_at = is_last.then(|| last_commit(storage)).transpose()?;
            }
            Ok(batch)
        })
    }

    /// A document that cannot be read is left out, and stops no query.
    fn row_for_queries(&self, storage: &dyn Storage, name: DocName) -> Result<(DocRow, Option<String>)> {
        let row = storage.document(&name)?.unwrap_or_else(|| DocRow::new(name));
        let value = (row.state.existence() == Existence::Live).then(|| self.value_in_passing(storage, &row));
        match value.transpose() {
            Ok(value) => Ok((row, value.map(|value| value.to_string()))),
            Err(error) if error.is_storage() => Err(error),
            Err(error) => {
                tracing::warn!(doc = ?row.name, %error, "queries cannot see a document");
                Ok((row, None))
            }
        }
    }

    /// The number of commits that have changed documents or members.
    pub fn last_commit(&self) -> Result<u64> {
        self.read(last_commit)
    }

    /// Whether a commit after `tx` may have changed what `scope` sees, and the last commit.
    pub fn has_changed(&self, scope: &Scope, tx: Option<u64>) -> Result<(bool, u64)> {
        self.read(|storage| {
            let last = last_commit(storage)?;
            let Some(tx) = tx.filter(|tx| *tx <= last) else { return Ok((true, last)) };
            let mut changed = storage.changed_after((tx, i64::MAX), BATCH_DOCS)?.into_iter();
            Ok((changed.len() == BATCH_DOCS || changed.any(|(_, name)| scope.sees(&name)), last))
        })
    }

    /// Answers from the rows as they are, so its [scope](Self::scope) must have been checked. It stops once `is_cancelled` says so.
    pub fn query(&self, query: &Query, is_cancelled: impl Fn() -> bool + Send + 'static) -> Result<Rows> {
        self.read(|storage| self.run(storage, query, is_cancelled))
    }

    /// Like `query`, but `None` if something has to catch up first.
    pub fn query_at_once(
        &self,
        query: &Query,
        is_cancelled: impl Fn() -> bool + Send + 'static,
    ) -> Result<Option<Rows>> {
        let scope = self.scope(query)?;
        self.read(|storage| {
            for prefix in &scope.prefixes {
                if is_behind(storage, prefix)? {
                    return Ok(None);
                }
            }
            (!scope.searches).then(|| self.run(storage, query, is_cancelled)).transpose()
        })
    }

    fn run(
        &self,
        storage: &dyn Storage,
        query: &Query,
        is_cancelled: impl Fn() -> bool + Send + 'static,
    ) -> Result<Rows> {
        let search = |words: &str| -> Result<HashSet<String>> {
            Ok(super::search::names_with(storage, words)?.iter().map(ToString::to_string).collect())
        };
        let env = self.env.clone();
        let deadline = env.uptime().saturating_add(query.timeout);
        storage.query(query, &search, Box::new(move || is_cancelled() || env.uptime() > deadline))
    }

    pub fn explain(&self, query: &Query) -> Result<QueryPlan> {
        let prefixes = self.scope(query)?.prefixes;
        let (steps, indexes) = self.read(|storage| storage.explain(query))?;
        Ok(QueryPlan { indexes, prefixes, steps })
    }

    pub fn query_indexes(&self) -> Result<Vec<QueryIndex>> {
        self.read(|storage| storage.query_indexes())
    }
}
