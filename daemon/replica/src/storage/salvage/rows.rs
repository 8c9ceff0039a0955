//! Reading a damaged file through SQLite, as far as that goes.

use rusqlite::{Connection, types::Value};

use super::tables::Table;
use crate::model::{DocName, Result};

/// Copies rows until one cannot be read. Returns whether all of them were copied.
pub(super) fn copy_table(from: &Connection, to: &Table) -> Result<bool> {
    let Ok(mut select) = from.prepare(&format!("SELECT * FROM {} NOT INDEXED", to.name)) else {
        return Ok(false);
    };
    let columns = select.column_count();
    let mut rows = select.query([])?;
    let mut is_whole = true;
    loop {
        let row = match rows.next() {
            Ok(Some(row)) => row,
            ended => return Ok(is_whole && ended.is_ok()),
        };
        let values = (0..columns).map(|column| Value::try_from(row.get_ref(column).ok()?).ok());
        // A value of the wrong type only loses its own row.
        is_whole &= match values.collect() {
            Some(values) => to.insert(values)?,
            None => false,
        };
    }
}

/// The names of documents that the index of names gives, before it meets damage.
pub(super) fn indexed_names(from: &Connection) -> Vec<DocName> {
    let read = || {
        let mut select =
            from.prepare("SELECT name FROM documents INDEXED BY sqlite_autoindex_documents_1")?;
        let names = select.query_map([], |row| row.get::<_, String>(0))?.map_while(Result::ok);
        Ok::<_, rusqlite::Error>(names.filter_map(|name| name.parse().ok()).collect())
    };
    read().unwrap_or_default()
}
