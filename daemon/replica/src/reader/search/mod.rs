//! Full-text search. Writes do no indexing: a search first lets the index catch up.

pub(crate) mod hit;
mod query;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use self::hit::{Hit, Match};
use super::Reader;
use crate::{
    model::{
        DocName, Existence, Path, Result, TextUnit, Value, limits,
        words::{self, Texts},
    },
    storage::{DocRow, Storage, meta},
};

/// The writer stores a batch in one go, so its size bounds how long a write can wait.
const BATCH_DOCS: usize = 500;
const BATCH_BYTES: usize = 1 << 20;

/// Where to search, and how many hits to give.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
#[must_use]
pub struct SearchOptions {
    /// Only the documents whose names start so.
    pub prefix: String,
    /// 50 by default.
    pub limit: u32,
    /// The documents `page/block` are searched as one `page`: all that share a name up to its last `/`.
    pub pages: bool,
}

impl Default for SearchOptions {
    fn default() -> Self {
        Self { prefix: String::new(), limit: 50, pages: false }
    }
}

impl SearchOptions {
    /// Searches only the documents whose names start so.
    pub fn prefix(self, prefix: impl Into<String>) -> Self {
        Self { prefix: prefix.into(), ..self }
    }

    /// Gives at most this many hits.
    pub fn limit(self, limit: u32) -> Self {
        Self { limit, ..self }
    }

    /// Searches the documents that share a name up to its last `/` as one.
    pub fn pages(self, pages: bool) -> Self {
        Self { pages, ..self }
    }
}

/// Texts that were read beside the writer, for [`Replica::index`](crate::Replica::index).
pub struct Unindexed {
    /// The commit and the id up to which the index was complete, and will be.
    pub(crate) from: Option<(u64, i64)>,
    pub(crate) to: (u64, i64),
    /// Each with its texts and their words, unless it is to be taken out.
    pub(crate) docs: Vec<(DocRow, Option<(Texts, String)>)>,
    /// With these, the index holds all that was committed when they were read.
    pub is_last: bool,
}

/// `None` if there is no index, or it is of another version.
pub(crate) fn progress(storage: &dyn Storage) -> Result<Option<(u64, i64)>> {
    let stored = storage.meta(meta::INDEXED)?.unwrap_or_default();
    let place = stored.strip_prefix(&words::version()).and_then(|place| place.trim().split_once(' '));
    Ok(place.and_then(|(tx, id)| tx.parse().ok().zip(id.parse().ok())))
}

fn collect(value: Value, path: Path, out: &mut Texts) {
    match value {
        Value::String(text) if !text.is_empty() => out.push((path, text)),
        Value::List(items) => {
            for (index, item) in (0..).zip(items) {
                match item {
                    // A tree's node, whose id leads to its data from the tree's own path.
                    Value::Map(mut node) if node.len() == 6 && node.contains_key("fractional_index") => {
                        let id = node.get("id").and_then(Value::as_str).unwrap_or_default().to_owned();
                        collect(node.remove("meta").unwrap_or_default(), path.join(id.as_str()), out);
                        collect(node.remove("children").unwrap_or_default(), path.clone(), out);
                    }
                    Value::String(_) | Value::List(_) | Value::Map(_) => collect(item, path.join(index), out),
                    _ => {}
                }
            }
        }
        Value::Map(entries) => {
            entries.into_iter().for_each(|(key, item)| collect(item, path.join(key.as_str()), out))
        }
        _ => {}
    }
}

/// What is indexed of a document. Its `value` is asked for unless a host has supplied the text.
pub(crate) fn texts_of(
    storage: &dyn Storage,
    row: &DocRow,
    value: impl FnOnce() -> Result<Value>,
) -> Result<Texts> {
    let mut texts = Vec::new();
    match storage.search_text(row.id)? {
        Some(text) => texts.push((Path::default(), text)),
        None => collect(value()?, Path::default(), &mut texts),
    }
    Ok(texts)
}

/// All the documents that hold the words of `query`, among what is indexed.
pub(super) fn names_with(storage: &dyn Storage, query: &str) -> Result<Vec<DocName>> {
    limits::check("the query", query.len(), limits::QUERY)?;
    let terms: Vec<_> = query::parse(query).iter().map(query::Term::expression).collect();
    let found =
        if terms.is_empty() { Vec::new() } else { storage.find(&terms.join(" "), None, usize::MAX)? };
    Ok(found.into_iter().map(|(name, ..)| name).collect())
}

impl Reader {
    fn texts(&self, storage: &dyn Storage, row: &DocRow) -> Result<Texts> {
        texts_of(storage, row, || self.value_in_passing(storage, row))
    }

    /// The next documents that the index lacks, if it lacks any.
    pub fn unindexed(&self) -> Result<Option<Unindexed>> {
        self.read(|storage| {
            let from = progress(storage)?;
            let changed = storage.changed_after(from.unwrap_or_default(), BATCH_DOCS)?;
            let mut batch =
                Unindexed { from, to: (0, 0), docs: Vec::new(), is_last: changed.len() < BATCH_DOCS };
            let mut bytes = 0;
            for (place, name) in &changed {
                if bytes > BATCH_BYTES {
                    batch.is_last = false;
                    break;
                }
                batch.to = *place;
                let read = storage.document(name).and_then(|row| {
                    let row = row.unwrap_or_else(|| DocRow::new(name.clone()));
                    Ok((
                        (row.state.existence() == Existence::Live)
                            .then(|| self.texts(storage, &row))
                            .transpose()?,
                        row,
                    ))
                });
                match read {
                    Ok((texts, row)) => {
                        let words = texts.as_ref().map(words::of_texts);
                        bytes += words.as_ref().map_or(0, String::len);
                        batch.docs.push((row, texts.zip(words)));
                    }
                    Err(error) if error.is_storage() => return Err(error),
                    Err(error) => tracing::warn!(doc = ?name, %error, "cannot index a document"),
                }
            }
            Ok((!changed.is_empty()).then_some(batch))
        })
    }

    /// The best hits first, among what is indexed.
    pub fn search(&self, query: &str, options: &SearchOptions, unit: TextUnit) -> Result<Vec<Hit>> {
        limits::check("the query", query.len(), limits::QUERY)?;
        let terms = query::parse(query);
        let prefix = DocName::normalize_prefix(&options.prefix);
        let limit = options.limit as usize;
        let [start, end] = super::name_range(&prefix, None);
        let names = || (!prefix.is_empty()).then(|| &start[..]..&end[..]);
        let expressions: Vec<_> = terms.iter().map(query::Term::expression).collect();
        self.read(|storage| {
            let found = if terms.is_empty() {
                Vec::new()
            } else if options.pages {
                let each = expressions.iter().map(|term| storage.find(term, names(), usize::MAX));
                pages(each.collect::<Result<_>>()?, limit)
            } else {
                let found = storage.find(&expressions.join(" "), names(), limit)?.into_iter();
                found.map(|(name, id, score)| (name.clone(), score, BTreeMap::from([(name, id)]))).collect()
            };
            let hit = |(name, score, docs): Found| {
                let texts =
                    docs.into_iter().map(|(doc, id)| Ok((doc, storage.indexed(id)?.unwrap_or_default())));
                Ok(Hit::new(name, score, &texts.collect::<Result<Vec<_>>>()?, &terms, unit))
            };
            found.into_iter().map(hit).collect()
        })
    }
}

/// A document or a page, its score, and the documents in it that matched, with their ids.
type Found = (DocName, f64, BTreeMap<DocName, i64>);

/// The pages in which each term was found, given each term's documents with the best first.
fn pages(terms: Vec<Vec<(DocName, i64, f64)>>, limit: usize) -> Vec<Found> {
    let count = terms.len();
    let mut pages = BTreeMap::<DocName, (usize, f64, BTreeMap<_, _>)>::new();
    for (term, found) in terms.into_iter().enumerate() {
        for (name, id, score) in found {
            let page = name.as_str().rsplit_once('/').and_then(|(page, _)| page.parse().ok());
            let (terms, sum, docs) = pages.entry(page.unwrap_or(name.clone())).or_default();
            if *terms == term {
                *terms = term + 1;
                *sum += score;
            }
            docs.insert(name, id);
        }
    }
    let complete = pages.into_iter().filter(|(_, page)| page.0 == count);
    let mut found: Vec<_> = complete.map(|(name, (_, score, docs))| (name, score, docs)).collect();
    found.sort_by(|a, b| b.1.total_cmp(&a.1));
    found.truncate(limit);
    found
}
