//! A transaction's operations.

use parrotlet::{Operation, Record, Result};

use crate::{
    convert::{optional_position, position},
    value::{AnyPath, AnyValue},
};

/// At which ends of a mark newly typed text takes the mark.
#[derive(uniffi::Enum)]
pub enum Expand {
    Before,
    After,
    Both,
    Neither,
}

/// One record crosses faster than five arguments.
#[derive(uniffi::Record)]
pub struct RawTransaction {
    pub operations: Vec<RawOperation>,
    pub base: Option<String>,
    pub tx_id: Option<String>,
    pub label: Option<String>,
    pub group: Option<String>,
}

/// A map in a typed value that was a struct or a class, with the fields that it knows and has left out.
#[derive(uniffi::Record)]
pub struct RawRecord {
    pub path: AnyPath,
    pub omitted: Vec<String>,
}

impl RawRecord {
    fn checked(self) -> Result<Record> {
        Ok(Record { path: self.path.checked()?, omitted: self.omitted })
    }
}

#[derive(uniffi::Enum)]
pub enum RawOperation {
    Assign { path: AnyPath, value: AnyValue },
    Delete { path: AnyPath },
    Insert { path: AnyPath, index: i64, value: AnyValue },
    Append { path: AnyPath, value: AnyValue },
    Move { path: AnyPath, source: i64, target: i64 },
    Splice { path: AnyPath, position: i64, delete: i64, text: String },
    SetText { path: AnyPath, text: String },
    Mark { path: AnyPath, start: i64, end: i64, key: String, value: AnyValue, expand: Option<Expand> },
    Unmark { path: AnyPath, start: i64, end: i64, key: String },
    Increment { path: AnyPath, amount: f64 },
    CreateNode { path: AnyPath, parent: Option<String>, index: Option<i64>, data: AnyValue },
    MoveNode { path: AnyPath, node: String, parent: Option<String>, index: Option<i64> },
    AssignTyped { path: AnyPath, value: AnyValue, records: Vec<RawRecord> },
}

impl From<Expand> for parrotlet::Expand {
    fn from(expand: Expand) -> Self {
        match expand {
            Expand::Before => Self::Before,
            Expand::After => Self::After,
            Expand::Both => Self::Both,
            Expand::Neither => Self::Neither,
        }
    }
}

impl RawOperation {
    pub fn checked(self) -> Result<Operation> {
        let at = |number| position("position", number);
        let sibling = |index| optional_position("position", index);
        Ok(match self {
            Self::Assign { path, value } => Operation::Set { path: path.checked()?, value: value.0 },
            Self::AssignTyped { path, value, records } => {
                let records = records.into_iter().map(RawRecord::checked).collect::<Result<_>>()?;
                Operation::SetTyped { path: path.checked()?, value: value.0, records }
            }
            Self::Delete { path } => Operation::Delete { path: path.checked()? },
            Self::Insert { path, index, value } => {
                Operation::Insert { path: path.checked()?, index: at(index)?, value: value.0 }
            }
            Self::Append { path, value } => Operation::Append { path: path.checked()?, value: value.0 },
            Self::Move { path, source, target } => {
                Operation::Move { path: path.checked()?, from: at(source)?, to: at(target)? }
            }
            Self::Splice { path, position, delete, text } => Operation::Splice {
                path: path.checked()?,
                position: at(position)?,
                delete: at(delete)?,
                text,
            },
            Self::SetText { path, text } => Operation::SetText { path: path.checked()?, text },
            Self::Mark { path, start, end, key, value, expand } => {
                let start = at(start)?;
                let end = at(end)?;
                let expand = expand.map(Into::into);
                Operation::Mark { path: path.checked()?, start, end, key, value: value.0, expand }
            }
            Self::Unmark { path, start, end, key } => {
                Operation::Unmark { path: path.checked()?, start: at(start)?, end: at(end)?, key }
            }
            Self::Increment { path, amount } => Operation::Increment { path: path.checked()?, by: amount },
            Self::CreateNode { path, parent, index, data } => {
                Operation::CreateNode { path: path.checked()?, parent, index: sibling(index)?, data: data.0 }
            }
            Self::MoveNode { path, node, parent, index } => {
                Operation::MoveNode { path: path.checked()?, node, parent, index: sibling(index)? }
            }
        })
    }
}
