//! Which names a query can see.
//!
//! SQLite is asked to plan it on an empty `docs` that has a partial index for each name and each prefix that the query mentions. It
//! uses such an index only where it can prove that no other row matters. So if the plan never opens the table itself, the
//! indexes that it opens say all that the query can see.

use std::collections::BTreeSet;

use rusqlite::Connection;

use super::{guard::Guarded, literal, run};
use crate::model::{Query, Result, Scope, Value};

/// A query that mentions more is taken to see all names.
const MOST_CANDIDATES: usize = 64;

/// Conditions on `name` that the query may have, each with a prefix of all the names that meet it. Wrong guesses do no harm.
fn candidates(query: &Query) -> BTreeSet<(String, String)> {
    let with_quotes_hidden = query.sql.replace("''", "\0");
    let literals = with_quotes_hidden.split('\'').map(|text| text.replace('\0', "'"));
    let parameters = query.parameters.iter().filter_map(Value::as_str).map(String::from);
    let texts = literals.chain(parameters).filter(|text| !text.contains('\0'));
    let candidate = |text: String| match text.find(['*', '?', '[']) {
        Some(end) => Some((format!("name GLOB {}", literal(&text)), text[..end].to_owned())),
        None => Some((format!("name = {}", literal(&text)), text[..=text.rfind('/')?].to_owned())),
    };
    // Only whole folders count, which keeps the prefixes few when a query is run for one name after another.
    let as_folder =
        |(condition, start): (String, String)| Some((condition, start[..=start.rfind('/')?].into()));
    texts.filter_map(candidate).filter_map(as_folder).take(MOST_CANDIDATES).collect()
}

/// Fails if the query has a mistake, or asks for what it may not.
pub fn scope_of(query: &Query) -> Result<Scope> {
    let db = Connection::open_in_memory()?;
    db.execute("CREATE TABLE docs (name TEXT, value TEXT, changed_at INTEGER)", [])?;
    let root_of = |name: &str| {
        db.query_row("SELECT rootpage FROM sqlite_schema WHERE name = ?", [name], |row| row.get::<_, i64>(0))
    };
    let mut prefix_by_root = vec![(root_of("docs")?, String::new())];
    for (number, (condition, prefix)) in candidates(query).into_iter().enumerate() {
        db.execute(
            &format!("CREATE INDEX i{number} ON docs (name, value, changed_at) WHERE {condition}"),
            [],
        )?;
        prefix_by_root.push((root_of(&format!("i{number}"))?, prefix));
    }
    let guarded = Guarded::new(db)?;
    run::check(&guarded, query)?;

    let steps: Vec<(String, i64)> =
        run::explained(&guarded, "EXPLAIN ", query, |row| Ok((row.get("opcode")?, row.get("p2")?)))?;
    let is_opened =
        |root| steps.iter().any(|(step, page)| *page == root && ["OpenRead", "ReopenIdx"].contains(&&**step));
    let opened = prefix_by_root.into_iter().filter(|(root, _)| is_opened(*root));
    let mut prefixes: Vec<_> = opened.map(|(_, prefix)| prefix).collect();
    prefixes.sort();
    prefixes.dedup_by(|later, earlier| later.starts_with(&*earlier));
    let searches = guarded.notes().searches;
    Ok(Scope { prefixes, searches })
}
