//! Reading the values that people type. Each is understood, or refused with a form that works.

use std::{net::SocketAddr, time::Duration};

use parrotlet::{Path, Segment, Value};

use crate::moment;

/// Such as `30s` or `1h 30m`. A bare number is seconds.
pub fn duration(text: &str) -> Result<Duration, String> {
    let seconds = text.trim().parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let duration = seconds.map_or_else(|| moment::span(text), Ok)?;
    if duration.as_secs() > 366 * 24 * 60 * 60 { Err("a year is the most".into()) } else { Ok(duration) }
}

pub fn listen_address(text: &str) -> Result<SocketAddr, String> {
    parrotlet::listen_address(text).map_err(|error| error.to_string())
}

/// A value on the command line, or the place to read one.
#[derive(Clone)]
pub enum JsonSource {
    Given(Value),
    StandardInput,
}

pub fn json_source(text: &str) -> Result<JsonSource, String> {
    if text == "-" { Ok(JsonSource::StandardInput) } else { json(text).map(JsonSource::Given) }
}

pub fn json(text: &str) -> Result<Value, String> {
    text.parse().map_err(|error| format!("{error}; a string needs its own quotes, as in '\"text\"'"))
}

/// Keys and positions with `/` between them, or a JSON list of them, in which a key may hold a `/`.
pub fn path(text: &str) -> Result<Path, String> {
    let segment = |item: &Value| match item {
        Value::String(key) => Ok(Segment::from(key.as_str())),
        Value::Int(index @ 0..) => Ok(Segment::from(*index as u64)),
        other => {
            Err(format!("{other} is neither a key nor a position; write a path as '[\"links\", \"a/b\", 0]'"))
        }
    };
    match text.parse() {
        Ok(Value::List(items)) if items.first().is_some_and(|root| root.as_str().is_some()) => {
            items.iter().map(segment).collect::<Result<_, _>>().map(Path)
        }
        _ => Ok(text.into()),
    }
}
