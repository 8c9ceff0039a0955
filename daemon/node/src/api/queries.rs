//! Queries over a space's documents.

use parrotlet_replica::{Query, QueryIndex, QueryPlan, Result, Rows};
use serde::de::DeserializeOwned;

use super::{space::Space, watch::until_closed};
use crate::{
    requests::{self, SeenRows},
    typed,
    types::{Call, Progress},
};

impl Space {
    /// Runs one `SELECT` over `docs(name, value, changed_at)`. It sees every write that has returned. Dropping the call stops it.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let node = parrotlet::Options::new(folder.path()).listen(([127, 0, 0, 1], 0).into()).mdns(false).open()?;
    /// # let space = node.space("default")?;
    /// use parrotlet::Query;
    ///
    /// space.doc("tasks/1")?.edit(|tx| tx.set("task/title", "Buy milk")).wait()?;
    /// let titles = Query::new("select value ->> '$.task.title' from docs where name glob 'tasks/*' limit ?");
    /// assert_eq!(space.query(titles.bind(50)).wait()?.rows, [["Buy milk".into()]]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn query(&self, query: impl Into<Query>) -> Call<Rows> {
        self.node.call(requests::RunQuery { space: self.name().clone(), query: query.into() })
    }

    /// Like [`query`](Self::query), with each row read as a serde type by its columns' names.
    pub fn query_as<T: DeserializeOwned + Send + 'static>(&self, query: impl Into<Query>) -> Call<Vec<T>> {
        let rows = self.query(query);
        Call::new(async { typed::from_rows(rows.await?) })
    }

    /// Reads the documents that a query has not seen yet, and tells how far that has come.
    ///
    /// A query does so by itself. This is for showing progress at the first use, which takes seconds in a large space.
    pub fn prepare_query(&self, query: impl Into<Query>) -> Preparation {
        Preparation { space: self.clone(), query: query.into(), known: None }
    }

    /// A query's rows now, and again whenever they differ.
    pub fn watch_query(&self, query: impl Into<Query>) -> QueryWatch {
        QueryWatch { space: self.clone(), query: query.into(), seen: None }
    }

    /// Which indexes a query uses, and which names it can see. It is not run.
    pub fn explain(&self, query: impl Into<Query>) -> Call<QueryPlan> {
        self.node.call(requests::Explain { space: self.name().clone(), query: query.into() })
    }

    /// Keeps an index on this device, of the documents whose names start with `prefix`.
    ///
    /// It does nothing if that index is there, so call it at each start. It replaces another of the same name.
    pub fn create_index(&self, name: &str, expression: &str, prefix: &str) -> Call<()> {
        let index = QueryIndex::new(name, expression, prefix);
        self.node.call(requests::CreateIndex { space: self.name().clone(), index })
    }

    /// Returns whether it was there.
    pub fn drop_index(&self, name: &str) -> Call<bool> {
        self.node.call(requests::DropIndex { space: self.name().clone(), name: name.into() })
    }

    /// The indexes that this device keeps for queries.
    pub fn indexes(&self) -> Call<Vec<QueryIndex>> {
        self.node.call(requests::Indexes { space: self.name().clone() })
    }
}

/// A query's rows, each time that they differ. As an iterator it blocks, and ends when the node closes.
pub struct QueryWatch {
    space: Space,
    query: Query,
    seen: Option<SeenRows>,
}

impl QueryWatch {
    /// At first the present rows. Of a burst of changes it may give only the last result. It is safe to cancel.
    pub async fn recv(&mut self) -> Result<Rows> {
        let space = self.space.name().clone();
        let next = requests::NextRows { space, query: self.query.clone(), unless: self.seen };
        let (rows, seen) = self.space.node.call(next).await?;
        self.seen = Some(seen);
        Ok(rows)
    }

    /// Like [`recv`](Self::recv), with each row read as a serde type.
    pub async fn recv_as<T: DeserializeOwned>(&mut self) -> Result<Vec<T>> {
        typed::from_rows(self.recv().await?)
    }
}

impl Iterator for QueryWatch {
    type Item = Result<Rows>;

    fn next(&mut self) -> Option<Self::Item> {
        until_closed(self.recv())
    }
}

/// The steps of [`Space::prepare_query`]. It works only while it is asked for the next. As an iterator it blocks.
pub struct Preparation {
    space: Space,
    query: Query,
    known: Option<Progress>,
}

impl Preparation {
    /// How many documents have been read, at first none. `None` after it has told that all are. It is safe to cancel.
    pub async fn recv(&mut self) -> Result<Option<Progress>> {
        if self.known.is_some_and(|known| known.done >= known.total) {
            return Ok(None);
        }
        let space = self.space.name().clone();
        let step = requests::PrepareQuery { space, query: self.query.clone(), known: self.known };
        self.known = Some(self.space.node.call(step).await?);
        Ok(self.known)
    }
}

impl Iterator for Preparation {
    type Item = Result<Progress>;

    fn next(&mut self) -> Option<Self::Item> {
        pollster::block_on(self.recv()).transpose()
    }
}
