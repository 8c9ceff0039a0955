//! Values and paths. `uniffi.toml` has the `Any` types become the host's own, where it has such.

use std::collections::HashMap;

use crate::{convert::Out, error::Result};

/// JSON's values, exact 64-bit integers and bytes.
#[derive(uniffi::Enum)]
pub enum Value {
    Null,
    Bool(bool),
    Int(i64),
    Double(f64),
    String(String),
    Bytes(Vec<u8>),
    Array(Vec<Value>),
    Object(HashMap<String, Value>),
}

pub struct AnyValue(pub parrotlet::Value);

impl Out<Value> for parrotlet::Value {
    fn out(self) -> Value {
        match self {
            Self::Null => Value::Null,
            Self::Bool(value) => Value::Bool(value),
            Self::Int(value) => Value::Int(value),
            Self::Float(value) => Value::Double(value),
            Self::String(value) => Value::String(value),
            Self::Bytes(value) => Value::Bytes(value),
            Self::List(items) => Value::Array(items.out()),
            Self::Map(entries) => Value::Object(entries.out()),
        }
    }
}

impl From<Value> for parrotlet::Value {
    fn from(value: Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Bool(value) => Self::Bool(value),
            Value::Int(value) => Self::Int(value),
            Value::Double(value) => Self::Float(value),
            Value::String(value) => Self::String(value),
            Value::Bytes(value) => Self::Bytes(value),
            Value::Array(items) => Self::List(items.into_iter().map(Into::into).collect()),
            Value::Object(entries) => {
                Self::Map(entries.into_iter().map(|(key, value)| (key, value.into())).collect())
            }
        }
    }
}

impl Out<AnyValue> for parrotlet::Value {
    fn out(self) -> AnyValue {
        AnyValue(self)
    }
}

uniffi::custom_type!(AnyValue, Value, {
    lower: |value| value.0.out(),
    try_lift: |value| Ok(AnyValue(value.into())),
});

/// A map's key, a root's name or a tree node's id; or a position in a list.
#[derive(uniffi::Enum)]
pub enum PathSegment {
    Key(String),
    Index(i64),
}

/// Where in a document a value is. The first segment names a root.
#[derive(uniffi::Record)]
pub struct DocPath {
    pub segments: Vec<PathSegment>,
}

pub struct AnyPath(DocPath);

uniffi::custom_newtype!(AnyPath, DocPath);

impl Out<AnyPath> for parrotlet::Path {
    fn out(self) -> AnyPath {
        let segment = |segment| match segment {
            parrotlet::Segment::Key(key) => PathSegment::Key(key),
            parrotlet::Segment::Index(index) => PathSegment::Index(index.out()),
        };
        AnyPath(DocPath { segments: self.0.into_iter().map(segment).collect() })
    }
}

impl AnyPath {
    pub fn checked(self) -> parrotlet::Result<parrotlet::Path> {
        let segment = |segment| match segment {
            PathSegment::Key(key) => Ok(parrotlet::Segment::Key(key)),
            PathSegment::Index(index) => crate::convert::position("index in a path", index).map(Into::into),
        };
        self.0.segments.into_iter().map(segment).collect::<parrotlet::Result<_>>().map(parrotlet::Path)
    }
}

/// The one spelling of a value that is the same on every device and in every language.
#[uniffi::export]
pub fn canonical_json(value: AnyValue) -> Result<String> {
    Ok(value.0.to_string())
}

/// Reads JSON, keeping 64-bit integers exact.
#[uniffi::export]
pub fn parse_json(json: String) -> Result<AnyValue> {
    Ok(AnyValue(json.parse()?))
}
