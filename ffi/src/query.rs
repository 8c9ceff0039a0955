//! Queries and their indexes.

use std::sync::Arc;

use parrotlet::{Error, Preparation, Query, QueryWatch};
use tokio::sync::Mutex;

use crate::{
    convert::{Out, records, seconds},
    error::Result,
    pending::{
        PendingBool, PendingNothing, PendingProgress, PendingQueryIndexes, PendingQueryPlan, PendingRows,
    },
    space::RawSpace,
    value::AnyValue,
};

records! {
    RawRows = Rows {
        columns: Vec<String>,
        rows: Vec<Vec<AnyValue>>,
    }

    /// An index for queries, which this device keeps.
    QueryIndex {
        name: String,
        expression: String,
        prefix: String,
    }

    /// How a query would be answered.
    QueryPlan {
        /// The names of the indexes that it uses.
        indexes: Vec<String>,
        /// It reads only the names that start with one of these.
        prefixes: Vec<String>,
        /// SQLite's own account, for people.
        steps: Vec<String>,
    }
}

fn query_of(sql: String, parameters: Vec<AnyValue>) -> Query {
    parameters.into_iter().fold(Query::new(sql), |query, parameter| query.bind(parameter.0))
}

#[derive(uniffi::Object)]
pub struct RawQueryWatch(Arc<Mutex<QueryWatch>>);

#[uniffi::export]
impl RawQueryWatch {
    /// At first the present rows.
    pub fn next(&self) -> Result<Arc<PendingRows>> {
        let watch = self.0.clone();
        PendingRows::of(async move { watch.lock().await.recv().await })
    }
}

#[derive(uniffi::Object)]
pub struct RawPreparation(Arc<Mutex<Preparation>>);

#[uniffi::export]
impl RawPreparation {
    /// After the last step it fails with `Closed`, which ends a stream in each package.
    pub fn next(&self) -> Result<Arc<PendingProgress>> {
        let preparation = self.0.clone();
        PendingProgress::of(async move { preparation.lock().await.recv().await?.ok_or(Error::Closed) })
    }
}

#[uniffi::export]
impl RawSpace {
    pub fn prepare_query(&self, sql: String, parameters: Vec<AnyValue>) -> Result<Arc<RawPreparation>> {
        Ok(Arc::new(RawPreparation(Arc::new(Mutex::new(self.0.prepare_query(query_of(sql, parameters)))))))
    }

    pub fn query(&self, sql: String, parameters: Vec<AnyValue>, timeout: f64) -> Result<Arc<PendingRows>> {
        PendingRows::of(self.0.query(query_of(sql, parameters).timeout(seconds("timeout", timeout)?)))
    }

    pub fn watch_query(
        &self,
        sql: String,
        parameters: Vec<AnyValue>,
        timeout: f64,
    ) -> Result<Arc<RawQueryWatch>> {
        let query = query_of(sql, parameters).timeout(seconds("timeout", timeout)?);
        Ok(Arc::new(RawQueryWatch(Arc::new(Mutex::new(self.0.watch_query(query))))))
    }

    pub fn explain(&self, sql: String, parameters: Vec<AnyValue>) -> Result<Arc<PendingQueryPlan>> {
        PendingQueryPlan::of(self.0.explain(query_of(sql, parameters)))
    }

    pub fn create_index(
        &self,
        name: String,
        expression: String,
        prefix: String,
    ) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.create_index(&name, &expression, &prefix))
    }

    pub fn drop_index(&self, name: String) -> Result<Arc<PendingBool>> {
        PendingBool::of(self.0.drop_index(&name))
    }

    pub fn indexes(&self) -> Result<Arc<PendingQueryIndexes>> {
        PendingQueryIndexes::of(self.0.indexes())
    }
}
