//! Running a statement, and reading its columns. Unsigned 64-bit numbers are stored with their bits as they are.

use rusqlite::{Params, Row};
use serde::de::DeserializeOwned;

use super::{
    connection::Sqlite,
    rows::{Blob, BlobFormat},
};
use crate::model::{Error, Result, cbor};

impl Sqlite {
    pub(super) fn run(&self, sql: &str, params: impl Params) -> Result<usize> {
        Ok(self.db()?.prepare_cached(sql)?.execute(params)?)
    }

    pub(super) fn insert(&self, sql: &str, params: impl Params) -> Result<u64> {
        self.run(sql, params)?;
        Ok(self.db()?.last_insert_rowid() as u64)
    }

    pub(super) fn all<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: impl FnMut(&Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.db()?.prepare_cached(sql)?.query_and_then(params, read)?.collect()
    }

    pub(super) fn one<T>(
        &self,
        sql: &str,
        params: impl Params,
        read: impl FnMut(&Row) -> Result<T>,
    ) -> Result<Option<T>> {
        self.db()?.prepare_cached(sql)?.query_and_then(params, read)?.next().transpose()
    }
}

pub(super) fn unsigned(row: &Row, column: usize) -> Result<u64> {
    Ok(row.get::<_, i64>(column)? as u64)
}

pub(super) fn parsed<T: std::str::FromStr<Err = Error>>(row: &Row, column: usize) -> Result<T> {
    row.get::<_, String>(column)?.parse().map_err(Error::damaged_store)
}

pub(super) fn record<T: DeserializeOwned>(row: &Row, column: usize) -> Result<T> {
    cbor::decode_stored(row.get_ref(column)?.as_blob().map_err(Error::damaged_store)?)
}

pub(super) fn blob(row: &Row) -> Result<Blob> {
    let format = match row.get(0)? {
        1 => BlobFormat::Update,
        2 => BlobFormat::Snapshot,
        other @ (i64::MIN..=0 | 3..) => {
            return Err(Error::loro(format!("a stored blob has the unknown format {other}")));
        }
    };
    Ok(Blob { format, bytes: row.get(1)? })
}

pub(super) fn rows(limit: usize) -> i64 {
    i64::try_from(limit).unwrap_or(i64::MAX)
}
