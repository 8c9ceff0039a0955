//! The one spelling of a moment that all four languages share: RFC 3339 in UTC, with six decimals, so that it sorts as text.

use jiff::Timestamp;
use parrotlet_replica::Value;

/// The name and the fields under which serde hands over a `SystemTime`.
pub(super) const SYSTEM_TIME: &str = "SystemTime";
const SECONDS: &str = "secs_since_epoch";
const NANOSECONDS: &str = "nanos_since_epoch";

pub(super) fn spell(fields: &Value) -> Option<Value> {
    let (Value::Int(seconds), Value::Int(nanoseconds)) = (fields.get(SECONDS)?, fields.get(NANOSECONDS)?)
    else {
        return None;
    };
    let moment = Timestamp::new(*seconds, (*nanoseconds).try_into().ok()?).ok()?;
    Some(format!("{moment:.6}").into())
}

/// Takes any offset, and any number of decimals.
pub(super) fn read(text: &str) -> Option<Value> {
    let moment = text.parse::<Timestamp>().ok().filter(|moment| *moment >= Timestamp::UNIX_EPOCH)?;
    Some([(SECONDS, moment.as_second().into()), (NANOSECONDS, moment.subsec_nanosecond().into())].into())
}
