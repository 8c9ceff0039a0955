//! Between serde types and the values of documents.

mod date;
mod decode;
mod encode;

pub use self::{decode::from_value, encode::to_value};
pub(crate) use self::{
    decode::{from_rows, from_value_at},
    encode::to_typed,
};
