//! Building a transaction.

use std::ops::Range;

use parrotlet_replica::{Operation, Path, TxId, Value, Version};

/// Edits to one document that apply together or not at all. Each sees those before it.
///
/// The methods add the [`Operation`] of the same name. Text positions count the node's
/// [`text_unit`](crate::Options::text_unit).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Transaction {
    pub operations: Vec<Operation>,
    /// The version in which positions were counted, if that may no longer be the present one.
    pub base: Option<Version>,
    /// A transaction whose id was seen in the last 24 hours changes nothing, and gives the first result.
    pub tx_id: Option<TxId>,
    /// What to call it in the history.
    pub label: Option<String>,
    counted: Counted,
}

/// How far [`Transaction::create_node`] has counted, so that it need not look at all the operations each time.
#[derive(Clone, Copy, Debug, Default)]
struct Counted {
    operations: usize,
    /// Those of them that create a node.
    nodes: usize,
}

impl Transaction {
    pub fn set(&mut self, path: impl Into<Path>, value: impl Into<Value>) {
        self.operations.push(Operation::Set { path: path.into(), value: value.into() });
    }

    pub fn delete(&mut self, path: impl Into<Path>) {
        self.operations.push(Operation::Delete { path: path.into() });
    }

    pub fn insert(&mut self, path: impl Into<Path>, index: u64, value: impl Into<Value>) {
        self.operations.push(Operation::Insert { path: path.into(), index, value: value.into() });
    }

    pub fn append(&mut self, path: impl Into<Path>, value: impl Into<Value>) {
        self.operations.push(Operation::Append { path: path.into(), value: value.into() });
    }

    pub fn move_item(&mut self, path: impl Into<Path>, from: u64, to: u64) {
        self.operations.push(Operation::Move { path: path.into(), from, to });
    }

    pub fn splice(&mut self, path: impl Into<Path>, position: u64, delete: u64, text: impl Into<String>) {
        self.operations.push(Operation::Splice { path: path.into(), position, delete, text: text.into() });
    }

    pub fn set_text(&mut self, path: impl Into<Path>, text: impl Into<String>) {
        self.operations.push(Operation::SetText { path: path.into(), text: text.into() });
    }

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

    pub fn unmark(&mut self, path: impl Into<Path>, range: Range<u64>, key: &str) {
        self.operations.push(Operation::Unmark {
            path: path.into(),
            start: range.start,
            end: range.end,
            key: key.into(),
        });
    }

    pub fn increment(&mut self, path: impl Into<Path>, by: impl Into<f64>) {
        self.operations.push(Operation::Increment { path: path.into(), by: by.into() });
    }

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

    pub fn move_node(&mut self, path: impl Into<Path>, node: &str, parent: Option<&str>, index: Option<u64>) {
        self.operations.push(Operation::MoveNode {
            path: path.into(),
            node: node.into(),
            parent: parent.map(Into::into),
            index,
        });
    }

    pub fn delete_node(&mut self, path: impl Into<Path>, node: &str) {
        self.delete(path.into().join(node));
    }
}
