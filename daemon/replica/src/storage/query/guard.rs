//! A connection on which a host's SQL can read `docs`, and do nothing else.

use std::{
    collections::{HashMap, HashSet},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use rusqlite::{
    Connection,
    functions::FunctionFlags,
    hooks::{AuthAction, AuthContext, Authorization},
    limits::Limit,
};

use super::{MustStop, bad_query, blame};
use crate::model::{Error, Result, limits};

const READABLE: [&str; 5] = ["docs", "json_each", "json_tree", "jsonb_each", "jsonb_tree"];
/// They show SQLite's insides, or take pointers.
const FORBIDDEN_FUNCTIONS: [&str; 3] = ["load_extension", "fts3_tokenizer", "sqlite_log"];
/// `matches(name, words)` is the full-text condition.
const MATCHES: &str = "matches";
/// SQLite takes this many steps between two askings whether to stop.
const STEPS: i32 = 1000;

/// What the connection's callbacks share with whoever runs a statement.
#[derive(Default)]
pub(super) struct Notes {
    /// The names that hold some words, by those words.
    pub found: HashMap<String, HashSet<String>>,
    /// The words that stopped the statement, since they were not searched for yet.
    pub wanted: Option<String>,
    /// A statement that was prepared has a full-text condition.
    pub searches: bool,
    pub must_stop: Option<MustStop>,
    refusal: Option<String>,
}

pub struct Guarded {
    pub(super) db: Connection,
    notes: Arc<Mutex<Notes>>,
}

fn lock(notes: &Mutex<Notes>) -> MutexGuard<'_, Notes> {
    notes.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Why a statement may not do this. `tables` are the file's own, in lower case.
fn refusal_of(action: AuthAction, tables: &HashSet<String>) -> Option<String> {
    match action {
        AuthAction::Select | AuthAction::Recursive => None,
        AuthAction::Function { function_name } => {
            FORBIDDEN_FUNCTIONS.contains(&function_name).then(|| format!("no such function: {function_name}"))
        }
        AuthAction::Read { table_name, column_name } => {
            let table = table_name.to_ascii_lowercase();
            // Counting the rows of a `WITH` table is reported as reading no column of it.
            let is_own = column_name.is_empty()
                && !tables.contains(&table)
                && !["sqlite_", "pragma_", "dbstat"].iter().any(|start| table.starts_with(start));
            (!is_own && !READABLE.contains(&table.as_str()))
                .then(|| format!("no such table: {table_name}; a query reads only docs"))
        }
        _ => Some("only one SELECT is allowed".into()),
    }
}

impl Guarded {
    pub(super) fn new(mut db: Connection) -> Result<Self> {
        let notes = Arc::<Mutex<Notes>>::default();
        let tables = db
            .prepare("SELECT lower(name) FROM sqlite_schema")?
            .query_map([], |row| row.get(0))?
            .collect::<Result<HashSet<String>, _>>()?;
        db.pragma_update(None, "query_only", true)?;
        db.set_limit(Limit::SQLITE_LIMIT_ATTACHED, 0)?;
        db.set_limit(Limit::SQLITE_LIMIT_LENGTH, 2 * limits::QUERY_RESULT as i32)?;

        let shared = notes.clone();
        db.create_scalar_function(MATCHES, 2, FunctionFlags::SQLITE_UTF8, move |call| {
            let (Ok(name), Ok(words)) = (call.get_raw(0).as_str(), call.get_raw(1).as_str()) else {
                return Ok(false);
            };
            let mut notes = lock(&shared);
            notes.found.get(words).map(|names| names.contains(name)).ok_or_else(|| {
                notes.wanted = Some(words.into());
                rusqlite::Error::InvalidQuery
            })
        })?;

        let shared = notes.clone();
        db.progress_handler(
            STEPS,
            Some(move || lock(&shared).must_stop.as_ref().is_some_and(|must| must())),
        )?;

        let shared = notes.clone();
        db.authorizer(Some(move |context: AuthContext| {
            let mut notes = lock(&shared);
            notes.searches |= matches!(context.action, AuthAction::Function { function_name: MATCHES });
            let Some(refusal) = refusal_of(context.action, &tables) else { return Authorization::Allow };
            notes.refusal.get_or_insert(refusal);
            Authorization::Deny
        }))?;
        Ok(Self { db, notes })
    }

    pub(super) fn notes(&self) -> MutexGuard<'_, Notes> {
        lock(&self.notes)
    }

    /// Like `blame`, but in our words if the statement was refused.
    pub(super) fn blame(&self, error: rusqlite::Error, sql: &str, start: usize) -> Error {
        self.notes().refusal.take().map_or_else(|| blame(error, sql, start), bad_query)
    }
}
