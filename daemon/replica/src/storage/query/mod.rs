//! The table `docs`, which hosts query, and its indexes. Its rows are derived, and can be made again from the documents.

mod guard;
mod run;
mod scope;

use std::{collections::HashSet, ops::Range};

use rusqlite::{ErrorCode, params};

pub(super) use self::guard::Guarded;
pub use self::scope::scope_of;
use super::{connection::Sqlite, statements::unsigned};
use crate::model::{DocName, Error, Query, QueryIndex, Result, Rows};

/// Gives the names of the documents that hold some words.
pub type Search<'a> = &'a dyn Fn(&str) -> Result<HashSet<String>>;

/// Says whether a statement has been cancelled, or has had its time.
pub type MustStop = Box<dyn Fn() -> bool + Send>;

/// What the indexes' names start with in the schema.
const INDEX_MARK: &str = "docs by ";

pub trait QueryStorage {
    /// The prefixes that `docs` has rows for, each with the commit and the id up to which those are complete.
    fn query_prefixes(&self) -> Result<Vec<(String, (u64, i64))>>;
    fn set_query_prefix(&self, prefix: &str, place: (u64, i64)) -> Result<()>;
    /// How many of the documents with these names have changed after this commit and id.
    fn count_changed_within(&self, names: Range<&[u8]>, place: (u64, i64)) -> Result<u64>;
    /// `row` is its value as JSON and its time. `None` takes the document out, and leaves no trace.
    fn put_query_row(&self, name: &DocName, row: Option<(&str, u64)>) -> Result<()>;
    /// The indexes stay declared, and a query fills them again.
    fn clear_query_rows(&self) -> Result<()>;

    fn query_indexes(&self) -> Result<Vec<QueryIndex>>;
    /// Replaces the one of its name.
    fn create_query_index(&self, index: &QueryIndex) -> Result<()>;
    fn drop_query_index(&self, name: &str) -> Result<()>;

    /// Runs on a connection of its own, which can read nothing but `docs`.
    fn query(&self, query: &Query, search: Search, must_stop: MustStop) -> Result<Rows>;
    /// The steps of its plan, and the names of the indexes in them.
    fn explain(&self, query: &Query) -> Result<(Vec<String>, Vec<String>)>;
}

/// SQLite ignores the case of a name, and a host's may hold anything.
fn name_in_schema(name: &str) -> String {
    name.bytes().fold(INDEX_MARK.into(), |hex, byte| format!("{hex}{byte:02x}")) + "."
}

fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

/// The pattern for all names that start with `prefix`.
fn glob_of(prefix: &str) -> String {
    let escaped = |c| if matches!(c, '*' | '?' | '[') { format!("[{c}]") } else { c.into() };
    prefix.chars().map(escaped).collect::<String>() + "*"
}

/// A mistake in `sql`, unless the storage has failed. The host's own text starts at its byte `start`.
fn blame(error: rusqlite::Error, sql: &str, start: usize) -> Error {
    let (detail, offset) = match error {
        rusqlite::Error::SqlInputError { msg, offset, .. } => (msg, usize::try_from(offset).ok()),
        rusqlite::Error::MultipleStatement => ("it has more than one statement".into(), None),
        _ => match error.sqlite_error_code() {
            None
            | Some(
                ErrorCode::Unknown
                | ErrorCode::TooBig
                | ErrorCode::TypeMismatch
                | ErrorCode::AuthorizationForStatementDenied,
            ) => (error.to_string(), None),
            Some(_) => return error.into(),
        },
    };
    let before = offset.and_then(|offset| sql.get(start..offset));
    Error::BadQuery { detail, position: before.map(|before| before.chars().count() as u32) }
}

fn bad_query(detail: impl ToString) -> Error {
    Error::BadQuery { detail: detail.to_string(), position: None }
}

impl Sqlite {
    fn guarded(&self) -> Result<&Guarded> {
        match self.guarded.get() {
            Some(guarded) => Ok(guarded),
            None => Guarded::new(self.open_another()?).map(|guarded| self.guarded.get_or_init(|| guarded)),
        }
    }

    fn replace_query_index(&self, index: &QueryIndex) -> Result<()> {
        self.drop_query_index(&index.name)?;
        let name = name_in_schema(&index.name);
        let head = format!("CREATE INDEX \"{name}\" ON docs (");
        let filter = match index.prefix.as_str() {
            "" => String::new(),
            prefix => format!("WHERE name GLOB {}", literal(&glob_of(prefix))),
        };
        let sql = format!("{head}{}\n) {filter}", index.expression);
        self.db()?.execute(&sql, []).map_err(|error| blame(error, &sql, head.len()))?;
        if !filter.is_empty() {
            // With no statistics SQLite prefers a range of names and a sort. Real ones would keep samples of purged values.
            self.db()?.execute_batch("ANALYZE sqlite_schema")?;
            self.run("INSERT INTO sqlite_stat1 VALUES ('docs', ?, '1000 10')", [&name])?;
        }
        let declared = [&index.name, &index.expression, &index.prefix];
        self.run("INSERT INTO query_indexes VALUES (?, ?, ?)", declared).map(drop)
    }
}

impl QueryStorage for Sqlite {
    fn query_prefixes(&self) -> Result<Vec<(String, (u64, i64))>> {
        self.all("SELECT prefix, tx, doc FROM query_prefixes ORDER BY prefix", [], |row| {
            Ok((row.get(0)?, (unsigned(row, 1)?, row.get(2)?)))
        })
    }

    fn set_query_prefix(&self, prefix: &str, (tx, id): (u64, i64)) -> Result<()> {
        self.run("REPLACE INTO query_prefixes VALUES (?, ?, ?)", params![prefix, tx as i64, id]).map(drop)
    }

    fn count_changed_within(&self, names: Range<&[u8]>, (tx, id): (u64, i64)) -> Result<u64> {
        // The plus signs keep SQLite to the index of changes, which is short once the rows have caught up.
        let sql = "SELECT count(*) FROM documents
                   WHERE (changed_tx, id) > (?, ?) AND +name >= CAST(? AS TEXT) AND +name < CAST(? AS TEXT)";
        Ok(self
            .one(sql, params![tx as i64, id, names.start, names.end], |row| unsigned(row, 0))?
            .unwrap_or(0))
    }

    fn put_query_row(&self, name: &DocName, row: Option<(&str, u64)>) -> Result<()> {
        let Some((value, changed_at)) = row else {
            return self.run("DELETE FROM docs WHERE name = ?", [name.as_str()]).map(drop);
        };
        let sql =
            "INSERT INTO docs VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET value = ?2, changed_at = ?3";
        match self.db()?.prepare_cached(sql)?.execute(params![name.as_str(), value, changed_at as i64]) {
            Ok(_) => Ok(()),
            Err(error) => Err(match blame(error, "", 0) {
                Error::BadQuery { detail, .. } => bad_query(format!(
                    "an index cannot be worked out for {name:?} ({detail}); remove that index"
                )),
                other => other,
            }),
        }
    }

    fn clear_query_rows(&self) -> Result<()> {
        self.run("DELETE FROM docs", [])?;
        self.run("DELETE FROM query_prefixes", []).map(drop)
    }

    fn query_indexes(&self) -> Result<Vec<QueryIndex>> {
        self.all("SELECT name, expression, prefix FROM query_indexes ORDER BY name", [], |row| {
            Ok(QueryIndex { name: row.get(0)?, expression: row.get(1)?, prefix: row.get(2)? })
        })
    }

    fn create_query_index(&self, index: &QueryIndex) -> Result<()> {
        self.run("SAVEPOINT query_index", [])?;
        let created = self.replace_query_index(index);
        if created.as_ref().is_err_and(|error| !error.is_storage()) {
            self.run("ROLLBACK TO query_index", [])?;
        }
        let released = self.run("RELEASE query_index", []);
        created.and(released.map(drop))
    }

    fn drop_query_index(&self, name: &str) -> Result<()> {
        self.db()?.execute(&format!("DROP INDEX IF EXISTS \"{}\"", name_in_schema(name)), [])?;
        self.run("DELETE FROM query_indexes WHERE name = ?", [name]).map(drop)
    }

    fn query(&self, query: &Query, search: Search, must_stop: MustStop) -> Result<Rows> {
        run::rows_of(self.guarded()?, query, search, must_stop)
    }

    fn explain(&self, query: &Query) -> Result<(Vec<String>, Vec<String>)> {
        // A statement that only explains would not notice that the schema has changed.
        let guarded = Guarded::new(self.open_another()?)?;
        let mut steps =
            run::explained(&guarded, "EXPLAIN QUERY PLAN ", query, |row| row.get::<_, String>(3))?;
        let mut used = Vec::new();
        for QueryIndex { name, .. } in self.query_indexes()? {
            let in_schema = name_in_schema(&name);
            for step in steps.iter_mut().filter(|step| step.contains(&in_schema)) {
                *step = step.replace(&in_schema, &name);
                used.push(name.clone());
            }
        }
        used.dedup();
        Ok((steps, used))
    }
}
