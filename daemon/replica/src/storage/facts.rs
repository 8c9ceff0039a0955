//! The facts, and the names that documents were renamed from.

use std::ops::Range;

use rusqlite::{Row, params};

use super::{
    Sqlite,
    statements::{parsed, rows, unsigned},
};
use crate::model::{DocName, Fact, Result};

pub trait FactStorage {
    /// Returns whether it is new. `target` is the new name, for a rename.
    fn put_fact(&self, fact: &Fact, target: Option<&DocName>) -> Result<bool>;
    fn has_fact(&self, key: u64) -> Result<bool>;
    /// Whether any fact says this, whatever its subject. It reads them all.
    fn has_fact_saying(&self, body: &[u8]) -> Result<bool>;
    fn facts_about(&self, subject: &DocName) -> Result<Vec<Fact>>;
    /// The renames to this name.
    fn facts_towards(&self, target: &DocName) -> Result<Vec<Fact>>;
    /// The first `limit` with a key in `keys`, by key.
    fn facts_in(&self, keys: Range<u64>, limit: usize) -> Result<Vec<Fact>>;
    fn fact_keys(&self) -> Result<Vec<u64>>;
    fn drop_fact(&self, key: u64) -> Result<()>;
    /// Drops the rows whose key is not that of their content.
    fn drop_damaged_facts(&self) -> Result<()>;
    /// A name that a document was renamed from is in no listing and no log.
    fn set_renamed(&self, name: &DocName, renamed: bool) -> Result<()>;
    fn is_renamed(&self, name: &DocName) -> Result<bool>;
}

pub(super) fn fact(row: &Row) -> Result<Fact> {
    Ok(Fact { subject: parsed(row, 0)?, body: row.get(1)? })
}

impl FactStorage for Sqlite {
    fn put_fact(&self, fact: &Fact, target: Option<&DocName>) -> Result<bool> {
        let values =
            params![fact.key() as i64, fact.subject.as_str(), target.map(DocName::as_str), fact.body];
        Ok(self.run("INSERT OR IGNORE INTO facts VALUES (?, ?, ?, ?)", values)? > 0)
    }

    fn has_fact(&self, key: u64) -> Result<bool> {
        Ok(self.one("SELECT 1 FROM facts WHERE key = ?", [key as i64], |_| Ok(()))?.is_some())
    }

    fn has_fact_saying(&self, body: &[u8]) -> Result<bool> {
        Ok(self.one("SELECT 1 FROM facts WHERE body = ? LIMIT 1", [body], |_| Ok(()))?.is_some())
    }

    fn facts_about(&self, subject: &DocName) -> Result<Vec<Fact>> {
        self.all("SELECT subject, body FROM facts WHERE subject = ? ORDER BY key", [subject.as_str()], fact)
    }

    fn facts_towards(&self, target: &DocName) -> Result<Vec<Fact>> {
        self.all("SELECT subject, body FROM facts WHERE target = ? ORDER BY key", [target.as_str()], fact)
    }

    fn facts_in(&self, keys: Range<u64>, limit: usize) -> Result<Vec<Fact>> {
        let sql = "SELECT subject, body FROM facts WHERE key >= ? AND key < ? ORDER BY key LIMIT ?";
        self.all(sql, [keys.start as i64, keys.end as i64, rows(limit)], fact)
    }

    fn fact_keys(&self) -> Result<Vec<u64>> {
        self.all("SELECT key FROM facts", [], |row| unsigned(row, 0))
    }

    fn drop_damaged_facts(&self) -> Result<()> {
        let checked = self.all("SELECT subject, body, key FROM facts", [], |row| {
            let key = unsigned(row, 2)?;
            Ok((key, fact(row).is_ok_and(|fact| fact.key() == key)))
        })?;
        for (key, _) in checked.into_iter().filter(|(_, is_sound)| !is_sound) {
            self.drop_fact(key)?;
        }
        Ok(())
    }

    fn drop_fact(&self, key: u64) -> Result<()> {
        self.run("DELETE FROM facts WHERE key = ?", [key as i64]).map(drop)
    }

    fn set_renamed(&self, name: &DocName, renamed: bool) -> Result<()> {
        let sql = if renamed {
            "INSERT OR IGNORE INTO renamed VALUES (?)"
        } else {
            "DELETE FROM renamed WHERE name = ?"
        };
        self.run(sql, [name.as_str()]).map(drop)
    }

    fn is_renamed(&self, name: &DocName) -> Result<bool> {
        Ok(self.one("SELECT 1 FROM renamed WHERE name = ?", [name.as_str()], |_| Ok(()))?.is_some())
    }
}
