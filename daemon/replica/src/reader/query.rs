//! Queries. Writes do nothing for them: a query first lets the rows that it can see catch up.

use std::{
    collections::{HashSet, VecDeque},
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{AtomicBool, Ordering},
    },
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
pub struct Unqueried {
    pub(crate) prefix: String,
    /// The commit and the id up to which the prefix will be complete.
    pub(crate) to: (u64, i64),
    /// Each with its value as JSON, unless it is to be taken out.
    pub(crate) docs: Vec<(DocRow, Option<String>)>,
    /// With these, the prefix has all that was committed when they were read.
    pub is_last: bool,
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

    /// Whether there is anything for [`Self::unqueried`] to read.
    pub fn is_behind(&self, prefix: &str) -> Result<bool> {
        self.read(|storage| {
            let (prefix, place) = progress(storage, prefix)?;
            let changed = storage.changed_after(place, MOST_PASSED_OVER + 1)?;
            Ok(changed.len() > MOST_PASSED_OVER || changed.iter().any(|(_, name)| is_under(name, &prefix)))
        })
    }

    /// The next documents under `prefix` whose rows are behind, if any are.
    pub fn unqueried(&self, prefix: &str) -> Result<Option<Unqueried>> {
        self.read(|storage| {
            let (prefix, to) = progress(storage, prefix)?;
            let mut batch = Unqueried { prefix, to, docs: Vec::new(), is_last: false };
            let (mut bytes, mut passed_over) = (0, 0);
            while !batch.is_last {
                let changed = storage.changed_after(batch.to, BATCH_DOCS)?;
                let is_last = changed.len() < BATCH_DOCS;
                for (place, name) in changed {
                    if batch.docs.len() >= BATCH_DOCS || bytes > BATCH_BYTES {
                        return Ok(Some(batch));
                    }
                    batch.to = place;
                    if is_under(&name, &batch.prefix) {
                        let (row, json) = self.row_for_queries(storage, name)?;
                        bytes += json.as_ref().map_or(0, String::len);
                        batch.docs.push((row, json));
                    } else {
                        passed_over += 1;
                    }
                }
                batch.is_last = is_last;
            }
            Ok((!batch.docs.is_empty() || passed_over > MOST_PASSED_OVER).then_some(batch))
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

    /// Whether a commit after `tx` may have changed what `scope` sees, and the last commit.
    pub fn has_changed(&self, scope: &Scope, tx: Option<u64>) -> Result<(bool, u64)> {
        self.read(|storage| {
            let last = meta::read(storage, meta::LOCAL_TX)?.unwrap_or(0);
            let Some(tx) = tx.filter(|tx| *tx <= last) else { return Ok((true, last)) };
            let changed = storage.changed_after((tx, i64::MAX), BATCH_DOCS)?;
            let is_seen = |name| scope.prefixes.iter().any(|prefix| is_under(name, prefix));
            Ok((changed.len() == BATCH_DOCS || changed.iter().any(|(_, name)| is_seen(name)), last))
        })
    }

    /// Answers from the rows as they are. Setting `is_cancelled` stops it.
    pub fn query(&self, query: &Query, is_cancelled: Arc<AtomicBool>) -> Result<Rows> {
        self.scope(query)?;
        self.read(|storage| {
            let search = |words: &str| -> Result<HashSet<String>> {
                Ok(super::search::names_with(storage, words)?.iter().map(ToString::to_string).collect())
            };
            let (env, deadline) = (self.env.clone(), self.env.uptime().saturating_add(query.timeout));
            let must_stop = move || is_cancelled.load(Ordering::Relaxed) || env.uptime() > deadline;
            storage.query(query, &search, Box::new(must_stop))
        })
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
