//! The tables of the new file, and which rows belong in each.

use rusqlite::{
    Connection, ErrorCode, params_from_iter,
    types::{Type, Value},
};

use super::pages::Record;
use crate::model::Result;

/// Those that are not derived, each with whether its rows can be told from all others by their types alone.
const SALVAGED: [(&str, bool); 17] = [
    ("client_ops", true),
    ("set_aside", true),
    ("waiting", true),
    ("sync_meta", true),
    ("membership", true),
    ("documents", true),
    ("blobs", true),
    ("stamps", true),
    ("search_texts", true),
    ("contents", true),
    ("invitations", true),
    ("outcomes", true),
    ("quarantine", false),
    ("indexed_texts", false),
    ("facts", true),
    ("query_indexes", false),
    ("relays", false),
];
/// A row of `client_ops` that was written in format 1 has no more.
const FIRST_QUEUE_COLUMNS: usize = 23;

struct Column {
    kind: Type,
    may_be_null: bool,
    /// It is the row id, which a record holds as a null.
    is_row_id: bool,
}

pub(super) struct Table<'a> {
    db: &'a Connection,
    pub name: &'static str,
    has_row_ids: bool,
    is_distinctive: bool,
    columns: Vec<Column>,
}

impl<'a> Table<'a> {
    pub fn all(db: &'a Connection) -> Result<Vec<Self>> {
        SALVAGED.into_iter().map(|(name, is_distinctive)| Self::read(db, name, is_distinctive)).collect()
    }

    fn read(db: &'a Connection, name: &'static str, is_distinctive: bool) -> Result<Self> {
        let has_row_ids: bool =
            db.query_row("SELECT NOT wr FROM pragma_table_list(?)", [name], |row| row.get(0))?;
        let mut described = db.prepare(r#"SELECT type, "notnull", pk FROM pragma_table_info(?)"#)?;
        let columns = described.query_map([name], |row| {
            let kind = match row.get_ref(0)?.as_str()? {
                "INTEGER" => Type::Integer,
                "TEXT" => Type::Text,
                _ => Type::Blob,
            };
            let is_key = row.get::<_, u32>(2)? > 0;
            Ok(Column { kind, may_be_null: !row.get::<_, bool>(1)?, is_row_id: has_row_ids && is_key })
        })?;
        Ok(Self { db, name, has_row_ids, is_distinctive, columns: columns.collect::<Result<_, _>>()? })
    }

    pub fn fits(&self, record: &Record) -> bool {
        let count = record.values.len();
        let fits_column = |(column, value): (&Column, &Value)| match value.data_type() {
            Type::Null => column.may_be_null || column.is_row_id,
            kind => kind == column.kind && !column.is_row_id,
        };
        self.is_distinctive
            && self.has_row_ids == record.row_id.is_some()
            && (count == self.columns.len() || (self.name == "client_ops" && count == FIRST_QUEUE_COLUMNS))
            && self.columns.iter().zip(&record.values).all(fits_column)
    }

    pub fn insert_record(&self, Record { row_id, mut values }: Record) -> Result<()> {
        if let Some(at) = self.columns.iter().position(|column| column.is_row_id) {
            values[at] = row_id.into();
        }
        self.insert(values).map(drop)
    }

    /// Returns false for a row that the table refuses. A row that it has already is left as it is.
    pub fn insert(&self, mut values: Vec<Value>) -> Result<bool> {
        values.resize(self.columns.len(), Value::Null);
        let sql =
            format!("INSERT OR IGNORE INTO {} VALUES ({})", self.name, vec!["?"; values.len()].join(","));
        match self.db.prepare_cached(&sql)?.execute(params_from_iter(values)) {
            Ok(inserted) => Ok(inserted > 0),
            Err(error) => match error.sqlite_error_code() {
                Some(ErrorCode::ConstraintViolation | ErrorCode::TypeMismatch) => Ok(false),
                _ => Err(error.into()),
            },
        }
    }
}
