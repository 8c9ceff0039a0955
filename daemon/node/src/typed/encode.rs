//! From a serde type to a value, noting which of its maps were structs.

use std::{collections::BTreeMap, fmt};

use parrotlet_replica::{Error, Path, Record, Result, Segment, Value, limits};
use serde::{Serialize, ser};

use super::date;

/// The value of a serde type, in the shape that JSON would give it. A `SystemTime` is spelt as in the other languages.
pub fn to_value(typed: &(impl Serialize + ?Sized)) -> Result<Value> {
    to_typed(typed).map(|(value, _)| value)
}

pub(crate) fn to_typed(typed: &(impl Serialize + ?Sized)) -> Result<(Value, Vec<Record>)> {
    let mut encoder = Encoder::default();
    match typed.serialize(&mut encoder) {
        Ok(value) => Ok((value, encoder.records)),
        Err(Refusal(detail)) => {
            Err(Error::invalid("value", format!("at {:?}, {detail}", encoder.place.to_string())))
        }
    }
}

#[derive(Debug)]
struct Refusal(String);

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Refusal {}

impl ser::Error for Refusal {
    fn custom<T: fmt::Display>(detail: T) -> Self {
        Self(detail.to_string())
    }
}

type Encoded<T = Value> = Result<T, Refusal>;

#[derive(Default)]
struct Encoder {
    /// After a failure, it is where that happened.
    place: Path,
    records: Vec<Record>,
}

impl Encoder {
    fn child(&mut self, segment: Segment, typed: &(impl Serialize + ?Sized)) -> Encoded {
        if self.place.0.len() > limits::NESTING {
            return Err(Refusal(format!("it is nested too deep: the limit is {} levels", limits::NESTING)));
        }
        self.place.0.push(segment);
        let value = typed.serialize(&mut *self)?;
        self.place.0.pop();
        Ok(value)
    }

    /// An enum's variant is a map of one entry, with its fields in that.
    fn begin(&mut self, variant: Option<&'static str>, kind: Kind) -> Encoded<Parts<'_>> {
        self.place.0.extend(variant.map(Segment::from));
        Ok(Parts {
            encoder: self,
            variant,
            kind,
            items: Vec::new(),
            entries: BTreeMap::new(),
            key: String::new(),
            omitted: Vec::new(),
        })
    }
}

#[derive(Clone, Copy)]
enum Kind {
    List,
    Map,
    Record,
    Moment,
}

/// A list or a map that is being filled.
struct Parts<'a> {
    encoder: &'a mut Encoder,
    variant: Option<&'static str>,
    kind: Kind,
    items: Vec<Value>,
    entries: BTreeMap<String, Value>,
    /// The key whose value comes next.
    key: String,
    omitted: Vec<String>,
}

impl Parts<'_> {
    fn push(&mut self, typed: &(impl Serialize + ?Sized)) -> Encoded<()> {
        self.items.push(self.encoder.child(Segment::Index(self.items.len() as u64), typed)?);
        Ok(())
    }

    fn insert(&mut self, key: &str, typed: &(impl Serialize + ?Sized)) -> Encoded<()> {
        self.entries.insert(key.into(), self.encoder.child(key.into(), typed)?);
        Ok(())
    }

    fn finish(self) -> Encoded {
        let value = match self.kind {
            Kind::List => Value::List(self.items),
            Kind::Map => Value::Map(self.entries),
            Kind::Record => {
                self.encoder.records.push(Record { path: self.encoder.place.clone(), omitted: self.omitted });
                Value::Map(self.entries)
            }
            Kind::Moment => date::spell(&Value::Map(self.entries))
                .ok_or_else(|| Refusal("the time is after the year 9999".into()))?,
        };
        let Some(variant) = self.variant else { return Ok(value) };
        self.encoder.place.0.pop();
        Ok([(variant, value)].into())
    }
}

macro_rules! integers {
    ($($method:ident: $type:ty),*) => {$(
        fn $method(self, number: $type) -> Encoded {
            let exact = TryInto::<i64>::try_into(number);
            exact.map(Value::Int).map_err(|_| Refusal(format!("{number} does not fit a signed 64-bit integer")))
        }
    )*};
}

impl<'a> ser::Serializer for &'a mut Encoder {
    type Ok = Value;
    type Error = Refusal;
    type SerializeSeq = Parts<'a>;
    type SerializeTuple = Parts<'a>;
    type SerializeTupleStruct = Parts<'a>;
    type SerializeTupleVariant = Parts<'a>;
    type SerializeMap = Parts<'a>;
    type SerializeStruct = Parts<'a>;
    type SerializeStructVariant = Parts<'a>;

    integers!(serialize_i8: i8, serialize_i16: i16, serialize_i32: i32, serialize_i64: i64, serialize_i128: i128);
    integers!(serialize_u8: u8, serialize_u16: u16, serialize_u32: u32, serialize_u64: u64, serialize_u128: u128);

    fn serialize_bool(self, value: bool) -> Encoded {
        Ok(value.into())
    }

    /// By its digits, so that 0.1 stays 0.1.
    fn serialize_f32(self, number: f32) -> Encoded {
        self.serialize_f64(number.to_string().parse().unwrap_or(number.into()))
    }

    fn serialize_f64(self, number: f64) -> Encoded {
        if number.is_finite() {
            Ok(number.into())
        } else {
            Err(Refusal(format!("{number} is not a number that JSON has")))
        }
    }

    fn serialize_char(self, letter: char) -> Encoded {
        Ok(letter.to_string().into())
    }

    fn serialize_str(self, text: &str) -> Encoded {
        Ok(text.into())
    }

    fn serialize_bytes(self, bytes: &[u8]) -> Encoded {
        Ok(bytes.into())
    }

    fn serialize_none(self) -> Encoded {
        Ok(Value::Null)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, typed: &T) -> Encoded {
        typed.serialize(self)
    }

    fn serialize_unit(self) -> Encoded {
        Ok(Value::Null)
    }

    fn serialize_unit_struct(self, _: &'static str) -> Encoded {
        Ok(Value::Null)
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, variant: &'static str) -> Encoded {
        Ok(variant.into())
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &'static str, typed: &T) -> Encoded {
        typed.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        typed: &T,
    ) -> Encoded {
        Ok([(variant, self.child(variant.into(), typed)?)].into())
    }

    fn serialize_seq(self, _: Option<usize>) -> Encoded<Parts<'a>> {
        self.begin(None, Kind::List)
    }

    fn serialize_tuple(self, _: usize) -> Encoded<Parts<'a>> {
        self.begin(None, Kind::List)
    }

    fn serialize_tuple_struct(self, _: &'static str, _: usize) -> Encoded<Parts<'a>> {
        self.begin(None, Kind::List)
    }

    fn serialize_tuple_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Encoded<Parts<'a>> {
        self.begin(Some(variant), Kind::List)
    }

    /// A struct with a flattened field comes as a map of unknown length.
    fn serialize_map(self, length: Option<usize>) -> Encoded<Parts<'a>> {
        self.begin(None, if length.is_some() { Kind::Map } else { Kind::Record })
    }

    fn serialize_struct(self, name: &'static str, _: usize) -> Encoded<Parts<'a>> {
        self.begin(None, if name == date::SYSTEM_TIME { Kind::Moment } else { Kind::Record })
    }

    fn serialize_struct_variant(
        self,
        _: &'static str,
        _: u32,
        variant: &'static str,
        _: usize,
    ) -> Encoded<Parts<'a>> {
        self.begin(Some(variant), Kind::Record)
    }
}

macro_rules! lists {
    ($($kind:ident: $method:ident),*) => {$(
        impl ser::$kind for Parts<'_> {
            type Ok = Value;
            type Error = Refusal;

            fn $method<T: Serialize + ?Sized>(&mut self, typed: &T) -> Encoded<()> {
                self.push(typed)
            }

            fn end(self) -> Encoded {
                self.finish()
            }
        }
    )*};
}

lists!(SerializeSeq: serialize_element, SerializeTuple: serialize_element);
lists!(SerializeTupleStruct: serialize_field, SerializeTupleVariant: serialize_field);

macro_rules! structs {
    ($($kind:ident),*) => {$(
        impl ser::$kind for Parts<'_> {
            type Ok = Value;
            type Error = Refusal;

            fn serialize_field<T: Serialize + ?Sized>(&mut self, key: &'static str, typed: &T) -> Encoded<()> {
                self.insert(key, typed)
            }

            fn skip_field(&mut self, key: &'static str) -> Encoded<()> {
                self.omitted.push(key.into());
                Ok(())
            }

            fn end(self) -> Encoded {
                self.finish()
            }
        }
    )*};
}

structs!(SerializeStruct, SerializeStructVariant);

impl ser::SerializeMap for Parts<'_> {
    type Ok = Value;
    type Error = Refusal;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Encoded<()> {
        self.key = match key.serialize(&mut Encoder::default())? {
            Value::String(key) => key,
            Value::Int(number) => number.to_string(),
            other => return Err(Refusal(format!("a map's key is {}, and not a string", other.kind()))),
        };
        Ok(())
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, typed: &T) -> Encoded<()> {
        let key = std::mem::take(&mut self.key);
        self.insert(&key, typed)
    }

    fn end(self) -> Encoded {
        self.finish()
    }
}
