//! Running a host's statement: its parameters, its limits, and its rows as values.

use std::collections::HashSet;

use rusqlite::{ErrorCode, Row, Statement, types::ValueRef};

use super::{MustStop, Search, bad_query, guard::Guarded};
use crate::model::{Error, Query, Result, Rows, Value, limits};

/// How many different texts one query may search for.
const SEARCHES: usize = 16;
/// The declared type of `docs.value`.
const JSON_COLUMN: &str = "JSON TEXT";

fn bind(statement: &mut Statement, query: &Query) -> Result<()> {
    let (wanted, given) = (statement.parameter_count(), query.parameters.len());
    if wanted != given {
        return Err(bad_query(format!("its parameters number {wanted}, and the values given {given}")));
    }
    for (place, parameter) in (1_usize..).zip(&query.parameters) {
        let bound = match parameter {
            Value::Null => statement.raw_bind_parameter(place, ValueRef::Null),
            Value::Bool(value) => statement.raw_bind_parameter(place, value),
            Value::Int(number) => statement.raw_bind_parameter(place, number),
            Value::Float(number) => statement.raw_bind_parameter(place, number),
            Value::String(text) => statement.raw_bind_parameter(place, text),
            Value::Bytes(bytes) => statement.raw_bind_parameter(place, bytes),
            Value::List(_) | Value::Map(_) => statement.raw_bind_parameter(place, parameter.to_string()),
        };
        bound.map_err(bad_query)?;
    }
    Ok(())
}

/// The rows of `query` behind `verb`, which is a form of `EXPLAIN`.
pub(super) fn explained<T>(
    guarded: &Guarded,
    verb: &str,
    query: &Query,
    read: impl Fn(&Row) -> rusqlite::Result<T>,
) -> Result<Vec<T>> {
    let sql = format!("{verb}{}", query.sql);
    let blame = |error| guarded.blame(error, &sql, verb.len());
    let mut statement = guarded.db.prepare(&sql).map_err(blame)?;
    bind(&mut statement, query)?;
    statement.raw_query().mapped(read).collect::<Result<_, _>>().map_err(blame)
}

/// Fails unless the statement is one that gives rows and changes nothing.
pub(super) fn check(guarded: &Guarded, query: &Query) -> Result<()> {
    limits::check("the query", query.sql.len(), limits::SQL)?;
    if query.sql.contains('\0') {
        return Err(bad_query("it holds a NUL character"));
    }
    let statement = guarded.db.prepare(&query.sql).map_err(|error| guarded.blame(error, &query.sql, 0))?;
    if statement.column_count() == 0 || !statement.readonly() || statement.is_explain() != 0 {
        return Err(bad_query("only one SELECT is allowed"));
    }
    let mut names = HashSet::new();
    match statement.column_names().into_iter().find(|name| !names.insert(*name)) {
        Some(name) => Err(bad_query(format!("two columns are named {name:?}; rename one with AS"))),
        None => Ok(()),
    }
}

/// With its size in memory, roughly.
fn value_of(cell: ValueRef, is_json: bool) -> (Value, usize) {
    let value = match cell {
        ValueRef::Integer(number) => number.into(),
        ValueRef::Real(number) if number.is_finite() => number.into(),
        ValueRef::Null | ValueRef::Real(_) => Value::Null,
        ValueRef::Blob(bytes) => bytes.into(),
        ValueRef::Text(bytes) => {
            let text = String::from_utf8_lossy(bytes);
            is_json.then(|| text.parse().ok()).flatten().unwrap_or_else(|| text.into_owned().into())
        }
    };
    (value, size_of::<Value>() + cell.as_bytes().map_or(0, <[u8]>::len))
}

fn run_once(guarded: &Guarded, query: &Query) -> Result<Rows> {
    let blame = |error: rusqlite::Error| match error.sqlite_error_code() {
        Some(ErrorCode::OperationInterrupted) => Error::QueryLimit {
            detail: format!("it ran for over {:?}; add an index, or give it more time", query.timeout),
        },
        _ => guarded.blame(error, &query.sql, 0),
    };
    let mut statement = guarded.db.prepare_cached(&query.sql).map_err(blame)?;
    bind(&mut statement, query)?;
    let (columns, are_json): (Vec<_>, Vec<_>) = statement
        .columns()
        .map(|column| (column.name().to_owned(), column.decl_type() == Some(JSON_COLUMN)))
        .unzip();
    let mut result = Rows { columns, rows: Vec::new() };
    let mut size = 0;
    let mut rows = statement.raw_query();
    while let Some(row) = rows.next().map_err(blame)? {
        let mut values = Vec::with_capacity(are_json.len());
        for (column, is_json) in are_json.iter().enumerate() {
            let (value, bytes) = value_of(row.get_ref(column)?, *is_json);
            values.push(value);
            size += bytes;
            if size > limits::QUERY_RESULT {
                let detail = format!("its result is over {} MiB; add a LIMIT", limits::QUERY_RESULT >> 20);
                return Err(Error::QueryLimit { detail });
            }
        }
        result.rows.push(values);
    }
    Ok(result)
}

/// A callback cannot search, so the statement stops at each new text, and starts again once that has been searched for.
fn run_with_searches(guarded: &Guarded, query: &Query, search: Search) -> Result<Rows> {
    for _ in 0..=SEARCHES {
        let result = run_once(guarded, query);
        let Some(words) = guarded.notes().wanted.take() else { return result };
        let names = search(&words)?;
        guarded.notes().found.insert(words, names);
    }
    Err(Error::QueryLimit { detail: format!("it searches for over {SEARCHES} different texts") })
}

pub(super) fn rows_of(guarded: &Guarded, query: &Query, search: Search, must_stop: MustStop) -> Result<Rows> {
    guarded.notes().must_stop = Some(must_stop);
    let result = run_with_searches(guarded, query, search);
    *guarded.notes() = Default::default();
    result
}
