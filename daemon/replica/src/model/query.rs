//! A query, its result, and the indexes that serve it.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::value::Value;

/// One `SELECT` over `docs(name, value, changed_at)`, with its parameters.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
#[must_use]
pub struct Query {
    /// In SQLite's dialect.
    pub sql: String,
    /// One for each `?`. A boolean is bound as 0 or 1, and a list or a map as JSON.
    pub parameters: Vec<Value>,
    /// How long the statement may run: 10 s by default. Catching up does not count.
    pub timeout: Duration,
}

impl Query {
    /// A query with no parameters yet.
    pub fn new(sql: impl Into<String>) -> Self {
        Self { sql: sql.into(), parameters: Vec::new(), timeout: Duration::from_secs(10) }
    }

    /// Adds the next parameter.
    pub fn bind(mut self, parameter: impl Into<Value>) -> Self {
        self.parameters.push(parameter.into());
        self
    }

    /// Lets the statement run for this long.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }
}

impl From<&str> for Query {
    fn from(sql: &str) -> Self {
        Self::new(sql)
    }
}

/// What a query gives.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Rows {
    /// Their names, which all differ.
    pub columns: Vec<String>,
    /// Each has a value for each column.
    pub rows: Vec<Vec<Value>>,
}

impl Rows {
    /// Each row as a map from its columns' names.
    pub fn into_maps(self) -> Vec<Value> {
        let as_map = |row: Vec<Value>| Value::Map(self.columns.iter().cloned().zip(row).collect());
        self.rows.into_iter().map(as_map).collect()
    }
}

/// An index for queries, which this device keeps.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct QueryIndex {
    /// What it was called when it was created.
    pub name: String,
    /// What it orders the documents by. Several expressions are parted by commas.
    pub expression: String,
    /// It holds the names that start so, and serves the queries that say `name glob 'PREFIX*'`.
    pub prefix: String,
}

impl QueryIndex {
    #[doc(hidden)]
    pub fn new(name: &str, expression: &str, prefix: &str) -> Self {
        let prefix = super::DocName::normalize_prefix(prefix);
        Self { name: name.into(), expression: expression.trim().into(), prefix }
    }
}

/// How a query would be answered.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct QueryPlan {
    /// The names of the indexes that it uses.
    pub indexes: Vec<String>,
    /// It reads only the names that start with one of these, and no other change wakes it. The empty one is all names.
    pub prefixes: Vec<String>,
    /// SQLite's own account, for people.
    pub steps: Vec<String>,
}

/// What a query can see, and so what must have caught up before it answers.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    /// None starts with another.
    pub prefixes: Vec<String>,
    /// It has a full-text condition.
    pub searches: bool,
}

impl Scope {
    /// Whether a change to this name may change the query's result.
    pub fn sees(&self, name: &super::DocName) -> bool {
        self.prefixes.iter().any(|prefix| name.as_str().starts_with(prefix))
    }
}
