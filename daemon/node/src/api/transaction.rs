//! Building a transaction.

use std::ops::Range;

use parrotlet_replica::{Error, Operation, Path, Result, TxId, Value, Version};
use serde::Serialize;

use crate::typed::to_typed;

/// Edits to one document that apply together or not at all. Each sees those before it.
///
/// The methods add the [`Operation`] of the same name. Text positions count the node's
/// [`text_unit`](crate::Options::text_unit).
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let node = parrotlet::Options::new(folder.path()).online(false).open()?;
/// let list = node.space("default")?.doc("groceries")?;
/// let mut tx = parrotlet::Transaction::default();
/// tx.append("items", "milk");
/// tx.insert("items", 0, "bread");
/// list.apply(tx).wait()?;
///
/// // The second edit is out of range, so the first does not apply either.
/// let refused = list.edit(|tx| {
///     tx.delete("items/0");
///     tx.move_item("items", 7, 0);
/// });
/// assert!(refused.wait().is_err());
/// assert_eq!(list.value("items").wait()?.to_string(), r#"["bread","milk"]"#);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Transaction {
    /// In the order in which they apply. An error names the one that failed by its index here.
    pub operations: Vec<Operation>,
    /// The version in which positions were counted, if that may no longer be the present one.
    pub base: Option<Version>,
    /// A transaction whose id was seen in the last 24 hours changes nothing, and gives the first result.
    pub tx_id: Option<TxId>,
    /// What to call it in the history.
    pub label: Option<String>,
    counted: Counted,
    /// Why a typed value could not be added. Applying the transaction gives this error.
    refusal: Option<Error>,
}

/// How far [`Transaction::create_node`] has counted, so that it need not look at all the operations each time.
#[derive(Clone, Copy, Debug, Default)]
struct Counted {
    operations: usize,
    /// Those of them that create a node.
    nodes: usize,
}

impl Transaction {
    /// Makes `path` hold `value`. Missing parents are created as maps, and maps and lists become containers
    /// that merge.
    pub fn set(&mut self, path: impl Into<Path>, value: impl Into<Value>) {
        self.operations.push(Operation::Set { path: path.into(), value: value.into() });
    }

    /// Like [`set`](Self::set), for a serde type. Each struct in it keeps the stored fields that the struct does not have.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let doc = parrotlet::Options::new(folder.path()).online(false).open()?.space("default")?.doc("tasks/1")?;
    /// #[derive(serde::Serialize, serde::Deserialize)]
    /// struct Task {
    ///     done: bool,
    /// }
    ///
    /// doc.edit(|tx| tx.set("task", [("done", false.into()), ("colour", "red".into())])).wait()?;
    /// let task: Task = doc.value_as("task").wait()?;
    /// doc.edit(|tx| tx.set_typed("task", &Task { done: !task.done })).wait()?;
    /// assert_eq!(doc.value("task").wait()?.to_string(), r#"{"colour":"red","done":true}"#);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn set_typed(&mut self, path: impl Into<Path>, value: &(impl Serialize + ?Sized)) {
        match to_typed(value) {
            Ok((value, records)) => {
                self.operations.push(Operation::SetTyped { path: path.into(), value, records })
            }
            Err(error) => self.refusal = self.refusal.take().or(Some(error)),
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        self.refusal.clone().map_or(Ok(()), Err)
    }

    /// Removes a map's key, a list's item, or a tree's node with all below it. A root is emptied.
    pub fn delete(&mut self, path: impl Into<Path>) {
        self.operations.push(Operation::Delete { path: path.into() });
    }

    /// Puts `value` into the list at `path`, so that it has the position `index`, counted from 0.
    pub fn insert(&mut self, path: impl Into<Path>, index: u64, value: impl Into<Value>) {
        self.operations.push(Operation::Insert { path: path.into(), index, value: value.into() });
    }

    /// Adds `value` at the end of the list at `path`.
    pub fn append(&mut self, path: impl Into<Path>, value: impl Into<Value>) {
        self.operations.push(Operation::Append { path: path.into(), value: value.into() });
    }

    /// Moves a list's item so that it ends at `to`. An item that two devices move is not doubled.
    pub fn move_item(&mut self, path: impl Into<Path>, from: u64, to: u64) {
        self.operations.push(Operation::Move { path: path.into(), from, to });
    }

    /// In the text at `path`, removes `delete` units at `position`, and puts `text` there.
    pub fn splice(&mut self, path: impl Into<Path>, position: u64, delete: u64, text: impl Into<String>) {
        self.operations.push(Operation::Splice { path: path.into(), position, delete, text: text.into() });
    }

    /// Saves the whole text at `path`. It merges with what others save meanwhile, by lines and then by words.
    pub fn set_text(&mut self, path: impl Into<Path>, text: impl Into<String>) {
        self.operations.push(Operation::SetText { path: path.into(), text: text.into() });
    }

    /// Gives a range of a text the mark `key`. Text typed at its end takes the mark too, unless that is
    /// `link`, `code`, `comment` or `highlight`.
    pub fn mark(&mut self, path: impl Into<Path>, range: Range<u64>, key: &str, value: impl Into<Value>) {
        self.operations.push(Operation::Mark {
            path: path.into(),
            start: range.start,
            end: range.end,
            key: key.into(),
            value: value.into(),
            expand: None,
        });
    }

    /// Takes the mark `key` off a range of a text.
    pub fn unmark(&mut self, path: impl Into<Path>, range: Range<u64>, key: &str) {
        self.operations.push(Operation::Unmark {
            path: path.into(),
            start: range.start,
            end: range.end,
            key: key.into(),
        });
    }

    /// Adds `by` to the counter at `path`. The increments of all devices count.
    pub fn increment(&mut self, path: impl Into<Path>, by: impl Into<f64>) {
        self.operations.push(Operation::Increment { path: path.into(), by: by.into() });
    }

    /// Adds a node to the tree at `path`: with no `parent` at the top, and with no `index` after its siblings.
    ///
    /// Returns the node's name within this transaction. Its lasting id is in the receipt.
    pub fn create_node(
        &mut self,
        path: impl Into<Path>,
        parent: Option<&str>,
        index: Option<u64>,
        data: impl Into<Value>,
    ) -> String {
        let earlier = self.count_nodes();
        self.operations.push(Operation::CreateNode {
            path: path.into(),
            parent: parent.map(Into::into),
            index,
            data: data.into(),
        });
        format!("new:{earlier}")
    }

    /// How many nodes the operations so far create.
    fn count_nodes(&mut self) -> usize {
        // The host may have taken operations away.
        if self.counted.operations > self.operations.len() {
            self.counted = Counted::default();
        }
        let unseen = &self.operations[self.counted.operations..];
        self.counted.nodes +=
            unseen.iter().filter(|operation| matches!(operation, Operation::CreateNode { .. })).count();
        self.counted.operations = self.operations.len();
        self.counted.nodes
    }

    /// Moves a tree's node with all below it. With no `parent` it goes to the top, and with no `index` after
    /// its siblings.
    pub fn move_node(&mut self, path: impl Into<Path>, node: &str, parent: Option<&str>, index: Option<u64>) {
        self.operations.push(Operation::MoveNode {
            path: path.into(),
            node: node.into(),
            parent: parent.map(Into::into),
            index,
        });
    }

    /// Removes a node from the tree at `path`, with all below it.
    pub fn delete_node(&mut self, path: impl Into<Path>, node: &str) {
        self.delete(path.into().join(node));
    }
}
