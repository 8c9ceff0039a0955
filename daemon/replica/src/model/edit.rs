//! A transaction, as a host sends it, and its result.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::{
    environment::Environment,
    error::{Error, Result},
    limits,
    names::DocName,
    path::Path,
    value::Value,
    version::Version,
};

/// What positions and lengths in a text count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TextUnit {
    /// Unicode scalars, as Rust's `chars` and Python's strings do.
    #[default]
    Scalar,
    /// UTF-16 code units, as Kotlin's strings and `NSString` do. A position inside a character is an error.
    Utf16,
}

/// One edit. Missing parents are created as maps.
///
/// A tree node is named by its id, or as `new:N` for the Nth node that this transaction created,
/// counted from 0. A path through a node leads to the node's data, a map.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Operation {
    /// Saves `value` at the path. Maps and lists become containers that merge, and only what differs is changed.
    Set {
        /// The place that it edits.
        path: Path,
        /// The new value.
        value: Value,
    },
    /// Like `Set`, for the value of one of the host's types. Each record in it keeps the fields that the type does not know.
    SetTyped {
        /// The place that it edits.
        path: Path,
        /// The new value.
        value: Value,
        /// The maps in `value` that were structs or classes. Any other map loses the keys that `value` lacks.
        records: Vec<Record>,
    },
    /// Removes a map's key, a list's item, or a tree's node with all below it. Empties a root.
    Delete {
        /// The place that it edits.
        path: Path,
    },
    /// Inserts an item into a list, which is created if need be.
    Insert {
        /// The place that it edits.
        path: Path,
        /// The position that the item gets.
        index: u64,
        /// The new value.
        value: Value,
    },
    /// Adds an item at the end of a list, which is created if need be.
    Append {
        /// The place that it edits.
        path: Path,
        /// The new value.
        value: Value,
    },
    /// Moves a list's item so that it ends at `to`.
    Move {
        /// The place that it edits.
        path: Path,
        /// The item's position now.
        from: u64,
        /// Its position afterwards.
        to: u64,
    },
    /// Removes characters of a text and inserts others there, as typing does.
    Splice {
        /// The place that it edits.
        path: Path,
        /// Where the edit starts.
        position: u64,
        /// How many units of text to remove.
        delete: u64,
        /// What to insert.
        text: String,
    },
    /// Saves a whole text. Only the lines and words that differ are changed.
    SetText {
        /// The place that it edits.
        path: Path,
        /// The whole new text.
        text: String,
    },
    /// Without `expand`, the marks `link`, `code`, `comment` and `highlight` do not grow, and
    /// others grow at their end.
    Mark {
        /// The place that it edits.
        path: Path,
        /// The position of the first character.
        start: u64,
        /// The position after the last character.
        end: u64,
        /// The mark's name, such as `bold`.
        key: String,
        /// The mark's value. Null removes the mark.
        value: Value,
        /// At which ends the mark grows when text is typed there.
        expand: Option<Expand>,
    },
    /// Removes a mark from a stretch of text.
    Unmark {
        /// The place that it edits.
        path: Path,
        /// The position of the first character.
        start: u64,
        /// The position after the last character.
        end: u64,
        /// The mark's name, such as `bold`.
        key: String,
    },
    /// Adds to a counter, which is created at zero if need be. Additions made apart all count.
    Increment {
        /// The place that it edits.
        path: Path,
        /// The amount, which may be negative.
        by: f64,
    },
    /// Without `parent` the node is at the top; without `index` it is the last of its siblings.
    CreateNode {
        /// The place that it edits.
        path: Path,
        /// The node above it, or `None` for the top.
        parent: Option<String>,
        /// Its place among its siblings, or `None` for the last.
        index: Option<u64>,
        /// The node's data: a map, or null for none.
        data: Value,
    },
    /// Moves a tree's node, with all below it.
    MoveNode {
        /// The place that it edits.
        path: Path,
        /// The node to move.
        node: String,
        /// The node above it, or `None` for the top.
        parent: Option<String>,
        /// Its place among its siblings, or `None` for the last.
        index: Option<u64>,
    },
}

/// A map in a typed value that was a struct or a class.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Record {
    /// Where it is within the value. The empty path is the value itself.
    pub path: Path,
    /// The fields that the type knows, and has left out. They are removed.
    #[serde(default)]
    pub omitted: Vec<String>,
}

/// At which ends of a mark newly typed text takes the mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Expand {
    /// Only at its start.
    Before,
    /// Only at its end.
    After,
    /// At both ends.
    Both,
    /// At neither end.
    Neither,
}

impl Operation {
    /// The place that it edits.
    pub fn path(&self) -> &Path {
        match self {
            Self::Set { path, .. }
            | Self::SetTyped { path, .. }
            | Self::Delete { path }
            | Self::Insert { path, .. }
            | Self::Append { path, .. }
            | Self::Move { path, .. }
            | Self::Splice { path, .. }
            | Self::SetText { path, .. }
            | Self::Mark { path, .. }
            | Self::Unmark { path, .. }
            | Self::Increment { path, .. }
            | Self::CreateNode { path, .. }
            | Self::MoveNode { path, .. } => path,
        }
    }

    /// Whether it hands over a whole value, as opposed to saying what was typed.
    pub(crate) fn is_save(&self) -> bool {
        matches!(self, Self::Set { .. } | Self::SetTyped { .. } | Self::SetText { .. })
    }

    /// Checks what needs no document, and returns the size in bytes.
    fn measure(&self) -> Result<usize> {
        let path = self.path();
        // The levels that are left, counting the container at the path as one.
        let room = (limits::NESTING + 1).checked_sub(path.0.len()).ok_or_else(|| too_deep(path))?;
        let within =
            |value, used: usize| measure(value, room.checked_sub(used).ok_or_else(|| too_deep(path))?, path);
        let content = match self {
            Self::Set { value, .. } | Self::SetTyped { value, .. } => within(value, 0)?,
            Self::Insert { value, .. } | Self::Append { value, .. } => within(value, 1)?,
            Self::CreateNode { data, .. } => within(data, 1)?,
            Self::Mark { key, value, .. } => key.len() + within(value, 1)?,
            Self::Splice { text, .. } | Self::SetText { text, .. } => text.len(),
            Self::Increment { by, .. } => within(&Value::Float(*by), 0)?,
            Self::Unmark { key, .. } => key.len(),
            Self::Delete { .. } | Self::Move { .. } | Self::MoveNode { .. } => 1,
        };
        let key = |segment: &super::path::Segment| {
            if let super::path::Segment::Key(key) = segment { key.len() } else { 1 }
        };
        Ok(content + path.0.iter().map(key).sum::<usize>())
    }
}

pub(crate) fn too_deep(path: &Path) -> Error {
    let shown = Path(path.0.iter().take(limits::NESTING).cloned().collect());
    Error::TooDeep { operation: None, path: shown.to_string(), limit: limits::NESTING as u32 }
}

fn measure(value: &Value, levels: usize, path: &Path) -> Result<usize> {
    let inner = || levels.checked_sub(1).ok_or_else(|| too_deep(path));
    match value {
        Value::Float(number) if !number.is_finite() => Err(Error::BadOperation {
            operation: None,
            path: path.to_string(),
            detail: format!("{number} is not a number that JSON has"),
        }),
        Value::String(text) => Ok(text.len().max(1)),
        Value::Bytes(bytes) => Ok(bytes.len().max(1)),
        Value::List(items) => {
            let inner = inner()?;
            items.iter().try_fold(1, |sum, item| Ok(sum + measure(item, inner, path)?))
        }
        Value::Map(entries) => {
            let inner = inner()?;
            entries.iter().try_fold(1, |sum, (key, item)| Ok(sum + key.len() + measure(item, inner, path)?))
        }
        _ => Ok(8),
    }
}

impl Value {
    /// Checks that it could stand in a document, and returns its size in bytes.
    #[doc(hidden)]
    pub fn measure(&self) -> Result<usize> {
        measure(self, limits::NESTING, &Path::default())
    }
}

/// Names a transaction, so that sending it again is harmless.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct TxId(String);

impl TxId {
    /// A unique id. It begins with the time, so that new ids lie together in the index.
    #[doc(hidden)]
    pub fn generate(env: &dyn Environment) -> Self {
        Self(format!("{:011x}{:016x}", env.wall_ms(), u64::from_be_bytes(env.random())))
    }

    /// The id as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for TxId {
    type Error = Error;

    fn try_from(id: String) -> Result<Self> {
        limits::check("transaction id", id.len(), limits::SHORT_TEXT)?;
        if id.is_empty() { Err(Error::invalid("transaction id", "it is empty")) } else { Ok(Self(id)) }
    }
}

impl FromStr for TxId {
    type Err = Error;

    fn from_str(id: &str) -> Result<Self> {
        id.to_owned().try_into()
    }
}

impl fmt::Display for TxId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// What a transaction does to its document.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    /// With `base`, positions are counted in that version.
    Edit {
        /// The edits, in order.
        operations: Vec<Operation>,
        /// The version that the editor saw, if it may not be the present one.
        base: Option<Version>,
        /// What text positions count.
        #[serde(default)]
        unit: TextUnit,
    },
    /// An update or a snapshot from a host's own `LoroDoc`.
    Import {
        /// The Loro bytes.
        #[serde(with = "serde_bytes")]
        blob: Vec<u8>,
        /// The host's own text to search the document by.
        search_text: Option<String>,
    },
    /// Hides the document, and keeps its content.
    Delete,
    /// Cancels the document's deletions.
    Restore,
    /// Erases the content and the history.
    Purge,
    /// Takes back this device's last step, or one transaction that nothing later has touched.
    Undo {
        /// The transaction, or `None` for the last step.
        tx_id: Option<TxId>,
    },
    /// Takes back the last undo.
    Redo,
    /// Makes the content what it was at `version`.
    Revert {
        /// The version to go back to.
        version: Version,
    },
    /// Creates the document with the history of another.
    Fork {
        /// The other document.
        from: DocName,
        /// The version up to which its history is taken, or `None` for all.
        at: Option<Version>,
    },
    /// Gives the document another name, under which it keeps its history.
    Rename {
        /// The new name, which must be free.
        to: DocName,
    },
    /// Brings in the edits of a document that shares history with this one.
    Merge {
        /// The other document.
        from: DocName,
    },
}

/// One transaction.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Write {
    /// The document that it changes.
    pub doc: DocName,
    /// What it does.
    pub action: Action,
    /// The id by which a repeat is recognised.
    pub tx_id: TxId,
    /// The host chose `tx_id`, so it is recorded even if the transaction changes nothing.
    pub chosen_id: bool,
    /// What to call it in the history.
    pub label: Option<String>,
    /// Transactions in a row that have the same group are undone as one step.
    #[serde(default)]
    pub group: Option<String>,
}

impl Write {
    /// Checks the limits, and returns the size in bytes.
    pub fn check(&self) -> Result<usize> {
        let new_name = if let Action::Rename { to } = &self.action { to } else { &self.doc };
        if [&self.doc, new_name].iter().any(|name| name.as_str().starts_with(super::asset::MARK)) {
            return Err(Error::invalid("document name", "it starts with U+10FFFF, which is kept for assets"));
        }
        limits::check("label", self.label.as_ref().map_or(0, String::len), limits::SHORT_TEXT)?;
        limits::check("group", self.group.as_ref().map_or(0, String::len), limits::SHORT_TEXT)?;
        let mut size = 0;
        match &self.action {
            Action::Edit { operations, .. } => {
                for (index, operation) in operations.iter().enumerate() {
                    size += operation.measure().map_err(|error| error.in_operation(index))?;
                    if size > limits::TRANSACTION {
                        let what = format!(
                            "the transaction, at operation {index} on {:?},",
                            operation.path().to_string()
                        );
                        limits::check(&what, size, limits::TRANSACTION)?;
                    }
                }
            }
            Action::Import { blob, .. } if blob.is_empty() => return Err(Error::EmptyBlob),
            Action::Import { blob, search_text } => {
                size = search_text.as_ref().map_or(0, String::len);
                limits::check("the search text", size, limits::TRANSACTION)?;
                limits::check("the Loro blob", blob.len(), limits::TRANSACTION)?;
                size += blob.len();
            }
            _ => {}
        }
        Ok(size)
    }
}

/// The result of a transaction that is on disk.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Receipt {
    /// The document's version after it.
    pub version: Version,
    /// Whether the document differs from before.
    pub changed: bool,
    /// Some of an imported blob waits for an earlier update. It is kept, and applies when that comes.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub waiting: bool,
    /// The ids of the tree nodes that it created, in order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub nodes: Vec<String>,
}
