//! Finding documents, by their names or by their words.

use parrotlet_replica::{DocName, Existence, Hit, SearchOptions, SpaceName, TextUnit};
use serde::{Deserialize, Serialize};

use super::{Kind, request};

/// One page of the documents' names.
#[derive(Serialize, Deserialize)]
pub(crate) struct List {
    pub space: SpaceName,
    pub prefix: String,
    pub after: Option<DocName>,
    pub existence: Existence,
    pub limit: u32,
}
request!(List, "list", Kind::Read, Vec<DocName>);

/// The documents that match a query, once the index has caught up.
#[derive(Serialize, Deserialize)]
pub(crate) struct Search {
    pub space: SpaceName,
    pub query: String,
    pub options: SearchOptions,
    pub unit: TextUnit,
}
request!(Search, "search", Kind::Read, Vec<Hit>);

/// Drops the search index.
#[derive(Serialize, Deserialize)]
pub(crate) struct ClearIndex {
    pub space: SpaceName,
}
request!(ClearIndex, "clear_index", Kind::Write, ());
