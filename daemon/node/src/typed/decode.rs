//! From a value to a serde type. What does not fit is reported with its path.

use std::fmt;

use parrotlet_replica::{Error, Path, Result, Rows, Segment, Value};
use serde::{
    de::{
        self, DeserializeOwned, Deserializer, Expected, IntoDeserializer, Unexpected, Visitor,
        value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer},
    },
    forward_to_deserialize_any,
};

use super::date;

/// Reads a value as a serde type. One that does not fit gives [`Error::WrongType`], with the path within it.
pub fn from_value<T: DeserializeOwned>(value: Value) -> Result<T> {
    from_value_at(value, &Path::default())
}

/// `path` is where the value was read.
pub(crate) fn from_value_at<T: DeserializeOwned>(value: Value, path: &Path) -> Result<T> {
    decode(Decoder { value, role: Role::Value }, path)
}

/// An error's path is the row's number and the column.
pub(crate) fn from_rows<T: DeserializeOwned>(rows: Rows) -> Result<Vec<T>> {
    let row = |(number, value)| decode(Decoder { value, role: Role::Row }, &[Segment::Index(number)].into());
    (0..).zip(rows.into_maps()).map(row).collect()
}

fn decode<T: DeserializeOwned>(decoder: Decoder, path: &Path) -> Result<T> {
    serde_path_to_error::deserialize(decoder).map_err(|error| {
        let mut path = path.clone();
        for step in error.path().iter() {
            path.0.extend(match step {
                serde_path_to_error::Segment::Seq { index } => Some(Segment::Index(*index as u64)),
                serde_path_to_error::Segment::Map { key } => Some(key.as_str().into()),
                serde_path_to_error::Segment::Enum { variant } => Some(variant.as_str().into()),
                serde_path_to_error::Segment::Unknown => None,
            });
        }
        let Misfit { missing, expected, found } = error.into_inner();
        path.0.extend(missing.map(Segment::from));
        Error::WrongType { operation: None, path: path.to_string(), expected, found }
    })
}

#[derive(Debug)]
struct Misfit {
    missing: Option<&'static str>,
    expected: String,
    found: String,
}

impl fmt::Display for Misfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, where {} is needed", self.found, self.expected)
    }
}

impl std::error::Error for Misfit {}

impl de::Error for Misfit {
    fn custom<T: fmt::Display>(detail: T) -> Self {
        Self { missing: None, expected: "a value of its type".into(), found: format!("refused ({detail})") }
    }

    fn invalid_type(found: Unexpected, expected: &dyn Expected) -> Self {
        Self { missing: None, expected: expected.to_string(), found: format!("{:.80}", found.to_string()) }
    }

    fn invalid_value(found: Unexpected, expected: &dyn Expected) -> Self {
        Self::invalid_type(found, expected)
    }

    fn missing_field(field: &'static str) -> Self {
        Self { missing: Some(field), expected: "a value".into(), found: "missing".into() }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Value,
    /// A map's key, which may spell a number.
    Key,
    Row,
    /// SQLite gives a boolean as 0 or 1, and a list or a map as JSON.
    Cell,
}

struct Decoder {
    value: Value,
    role: Role,
}

impl Decoder {
    fn with_json_read(self) -> Self {
        let json = self.value.as_str().filter(|_| self.role == Role::Cell).and_then(|text| text.parse().ok());
        json.map_or(self, |value| Self { value, role: Role::Value })
    }

    /// A counter reads as a float.
    fn into_whole_number(self) -> Self {
        let whole = match &self.value {
            Value::Float(_) => self.value.to_string().parse().ok(),
            Value::String(digits) if self.role == Role::Key => digits.parse().ok(),
            _ => None,
        };
        Self { value: whole.map_or(self.value, Value::Int), ..self }
    }
}

fn entries_of<'de>(
    entries: impl IntoIterator<Item = (String, Value)>,
    role: Role,
) -> MapDeserializer<'de, impl Iterator<Item = (Decoder, Decoder)>, Misfit> {
    let role = if role == Role::Row { Role::Cell } else { Role::Value };
    let entry =
        move |(key, value)| (Decoder { value: Value::String(key), role: Role::Key }, Decoder { value, role });
    MapDeserializer::new(entries.into_iter().map(entry))
}

impl IntoDeserializer<'_, Misfit> for Decoder {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

macro_rules! integers {
    ($($method:ident),*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
            self.into_whole_number().deserialize_any(visitor)
        }
    )*};
}

impl<'de> Deserializer<'de> for Decoder {
    type Error = Misfit;

    forward_to_deserialize_any!(f32 f64 char str string bytes byte_buf unit unit_struct identifier ignored_any);
    integers!(deserialize_i8, deserialize_i16, deserialize_i32, deserialize_i64, deserialize_i128);
    integers!(deserialize_u8, deserialize_u16, deserialize_u32, deserialize_u64, deserialize_u128);

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        match self.value {
            Value::Null => visitor.visit_unit(),
            Value::Bool(value) => visitor.visit_bool(value),
            Value::Int(number) => visitor.visit_i64(number),
            Value::Float(number) => visitor.visit_f64(number),
            Value::String(text) => visitor.visit_string(text),
            Value::Bytes(bytes) => visitor.visit_byte_buf(bytes),
            Value::List(items) => {
                let items = items.into_iter().map(|value| Self { value, role: Role::Value });
                SeqDeserializer::new(items).deserialize_any(visitor)
            }
            Value::Map(entries) => entries_of(entries, self.role).deserialize_any(visitor),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        match (self.role, &self.value) {
            (Role::Cell, Value::Int(flag @ (0 | 1))) => visitor.visit_bool(*flag == 1),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        if self.value == Value::Null { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, Misfit> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        match self.value {
            Value::Bytes(bytes) => SeqDeserializer::new(bytes.into_iter()).deserialize_any(visitor),
            _ => self.with_json_read().deserialize_any(visitor),
        }
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Misfit> {
        self.deserialize_seq(visitor)
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &str,
        _: usize,
        visitor: V,
    ) -> Result<V::Value, Misfit> {
        self.deserialize_seq(visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Misfit> {
        self.with_json_read().deserialize_any(visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &str,
        _: &[&str],
        visitor: V,
    ) -> Result<V::Value, Misfit> {
        if name != date::SYSTEM_TIME {
            return self.deserialize_map(visitor);
        }
        let no_moment = || Misfit {
            missing: None,
            expected: "a time since 1970".into(),
            found: self.value.kind().into(),
        };
        let value = self.value.as_str().and_then(date::read).ok_or_else(no_moment)?;
        Self { value, role: Role::Value }.deserialize_any(visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, _: &[&str], visitor: V) -> Result<V::Value, Misfit> {
        let is_json = self.value.as_str().is_some_and(|text| text.starts_with('{'));
        let decoder = if is_json { self.with_json_read() } else { self };
        match decoder.value {
            Value::String(variant) => visitor.visit_enum(variant.into_deserializer()),
            Value::Map(entries) if entries.len() == 1 => {
                visitor.visit_enum(MapAccessDeserializer::new(entries_of(entries, Role::Value)))
            }
            _ => decoder.deserialize_any(visitor),
        }
    }
}
