//! Queries, live queries and their indexes.

use parrotlet_replica::{Hash, Query, QueryIndex, QueryPlan, Rows, SpaceName};
use serde::{Deserialize, Serialize};

use super::{Kind, request};
use crate::types::Progress;

/// A query's rows, with every write that has been answered.
#[derive(Serialize, Deserialize)]
pub(crate) struct RunQuery {
    pub space: SpaceName,
    pub query: Query,
}
request!(RunQuery, "query", Kind::Read, Rows);

/// With nothing `known`, counts the documents that a query must read first. Otherwise reads some more of them.
#[derive(Serialize, Deserialize)]
pub(crate) struct PrepareQuery {
    pub space: SpaceName,
    pub query: Query,
    pub known: Option<Progress>,
}
request!(PrepareQuery, "prepare_query", Kind::Read, Progress);

/// Stands for one result of a query.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct SeenRows {
    pub hash: Hash,
    /// It is the result as of this commit, or a later one.
    pub tx: u64,
}

/// A query's rows, once they differ from `unless`.
#[derive(Serialize, Deserialize)]
pub(crate) struct NextRows {
    pub space: SpaceName,
    pub query: Query,
    pub unless: Option<SeenRows>,
}
request!(NextRows, "next_rows", Kind::Watch, (Rows, SeenRows));

/// How a query would be answered.
#[derive(Serialize, Deserialize)]
pub(crate) struct Explain {
    pub space: SpaceName,
    pub query: Query,
}
request!(Explain, "explain", Kind::Read, QueryPlan);

/// Declares an index, and answers once it is filled.
#[derive(Serialize, Deserialize)]
pub(crate) struct CreateIndex {
    pub space: SpaceName,
    pub index: QueryIndex,
}
request!(CreateIndex, "create_index", Kind::SlowWrite, ());

/// Removes an index, and says whether it was there.
#[derive(Serialize, Deserialize)]
pub(crate) struct DropIndex {
    pub space: SpaceName,
    pub name: String,
}
request!(DropIndex, "drop_index", Kind::Write, bool);

/// The indexes that this device keeps.
#[derive(Serialize, Deserialize)]
pub(crate) struct Indexes {
    pub space: SpaceName,
}
request!(Indexes, "indexes", Kind::Read, Vec<QueryIndex>);
