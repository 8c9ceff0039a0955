//! Where in a document a value is.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::value::Value;

/// One step of a [`Path`].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Segment {
    /// A position in a list.
    Index(u64),
    /// A root's name, a map's key or a tree node's id. In a list, digits count as a position.
    Key(String),
}

impl Segment {
    pub(crate) fn index(&self) -> Option<usize> {
        match self {
            Self::Index(index) => usize::try_from(*index).ok(),
            Self::Key(key) => key.parse().ok().filter(|_| !key.starts_with('+')),
        }
    }
}

impl fmt::Display for Segment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Index(index) => index.fmt(f),
            Self::Key(key) => key.fmt(f),
        }
    }
}

impl From<&str> for Segment {
    fn from(key: &str) -> Self {
        Self::Key(key.into())
    }
}

impl From<u64> for Segment {
    fn from(index: u64) -> Self {
        Self::Index(index)
    }
}

/// The first segment names a root. No segments at all stand for the whole document.
///
/// A string is split at each `/`. A key that holds a `/` needs a list of segments.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Path(pub Vec<Segment>);

impl Path {
    /// This path, one step longer.
    pub fn join(&self, segment: impl Into<Segment>) -> Self {
        Self(self.0.iter().cloned().chain([segment.into()]).collect())
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.iter().map(Segment::to_string).collect::<Vec<_>>().join("/"))
    }
}

impl From<&str> for Path {
    fn from(path: &str) -> Self {
        if path.is_empty() { Self::default() } else { Self(path.split('/').map(Segment::from).collect()) }
    }
}

impl From<&Path> for Path {
    fn from(path: &Path) -> Self {
        path.clone()
    }
}

impl<S: Into<Segment>, const N: usize> From<[S; N]> for Path {
    fn from(segments: [S; N]) -> Self {
        Self(segments.into_iter().map(Into::into).collect())
    }
}

impl From<&Path> for Value {
    fn from(path: &Path) -> Self {
        let segment = |segment: &Segment| match segment {
            Segment::Index(index) => Value::Int(*index as i64),
            Segment::Key(key) => key.as_str().into(),
        };
        Value::List(path.0.iter().map(segment).collect())
    }
}
