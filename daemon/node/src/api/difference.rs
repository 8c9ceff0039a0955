//! Comparing two values of a document.

use std::collections::BTreeSet;

use parrotlet_replica::{Path, Value};
use serde::Serialize;

/// A place that holds different values in two versions. Maps are compared key by key, and all else whole.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// From the top of the document.
    pub path: Path,
    /// `None` if there was nothing.
    pub before: Option<Value>,
    /// `None` if it has been removed.
    pub after: Option<Value>,
}

/// Adds to `found` the differences at `path` and below it.
pub(super) fn compare(path: Path, before: Option<Value>, after: Option<Value>, found: &mut Vec<Difference>) {
    match (before, after) {
        (Some(Value::Map(mut before)), Some(Value::Map(mut after))) => {
            for key in before.keys().chain(after.keys()).cloned().collect::<BTreeSet<_>>() {
                compare(path.join(key.as_str()), before.remove(&key), after.remove(&key), found);
            }
        }
        (before, after) if before != after => found.push(Difference { path, before, after }),
        _ => {}
    }
}
