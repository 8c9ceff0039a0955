//! From the Rust API's types to those that cross. Integers cross signed, as the hosts' own are.

use std::{
    collections::{BTreeMap, HashMap},
    net::SocketAddr,
    time::{Duration, SystemTime},
};

use parrotlet::{Error, Result};

const YEAR: f64 = 366.0 * 24.0 * 60.0 * 60.0;

pub trait Out<T> {
    fn out(self) -> T;
}

impl<A: Out<B>, B> Out<Option<B>> for Option<A> {
    fn out(self) -> Option<B> {
        self.map(Out::out)
    }
}

impl<A: Out<B>, B> Out<Vec<B>> for Vec<A> {
    fn out(self) -> Vec<B> {
        self.into_iter().map(Out::out).collect()
    }
}

impl<A: Out<B>, B> Out<HashMap<String, B>> for BTreeMap<String, A> {
    fn out(self) -> HashMap<String, B> {
        self.into_iter().map(|(key, value)| (key, value.out())).collect()
    }
}

/// Types that cross as they are.
macro_rules! unchanged {
    ($($type:ty),*) => {$(
        impl Out<$type> for $type {
            fn out(self) -> $type {
                self
            }
        }
    )*};
}

unchanged!((), bool, u8, f64, String, parrotlet::Existence, parrotlet::Role);

/// Types that cross as the text that they display as.
macro_rules! as_text {
    ($($type:ty),*) => {$(
        impl Out<String> for $type {
            fn out(self) -> String {
                self.to_string()
            }
        }
    )*};
}

as_text!(
    SocketAddr,
    parrotlet::AssetName,
    parrotlet::Code,
    parrotlet::Cursor,
    parrotlet::DeviceId,
    parrotlet::DeviceName,
    parrotlet::DocName,
    parrotlet::Hash,
    parrotlet::Part,
    parrotlet::Signature,
    parrotlet::SpaceId,
    parrotlet::SpaceName,
    parrotlet::TxId,
    parrotlet::Version
);

impl Out<i32> for u16 {
    fn out(self) -> i32 {
        self.into()
    }
}

impl Out<i32> for u32 {
    fn out(self) -> i32 {
        self.try_into().unwrap_or(i32::MAX)
    }
}

impl Out<i64> for u64 {
    fn out(self) -> i64 {
        self.try_into().unwrap_or(i64::MAX)
    }
}

/// From milliseconds since 1970.
impl Out<SystemTime> for u64 {
    fn out(self) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_millis(self)
    }
}

/// Declares records, each filled from the Rust API's struct of the same name, or from the one after an `=`.
macro_rules! records {
    (@source $name:ident) => { parrotlet::$name };
    (@source $name:ident $source:ident) => { parrotlet::$source };
    ($($(#[$doc:meta])* $name:ident $(= $source:ident)? { $($(#[$field_doc:meta])* $field:ident: $type:ty,)* })*) => {$(
        $(#[$doc])*
        #[derive(uniffi::Record)]
        pub struct $name { $($(#[$field_doc])* pub $field: $type,)* }

        impl Out<$name> for records!(@source $name $($source)?) {
            fn out(self) -> $name {
                $name { $($field: self.$field.out(),)* }
            }
        }
    )*};
}

pub(crate) use records;

pub fn position(what: &str, number: i64) -> Result<u64> {
    number.try_into().map_err(|_| Error::invalid(what, format!("{number} is negative")))
}

pub fn optional_position(what: &str, number: Option<i64>) -> Result<Option<u64>> {
    number.map(|number| position(what, number)).transpose()
}

pub fn count(what: &str, number: i64) -> Result<u32> {
    Ok(position(what, number)?.try_into().unwrap_or(u32::MAX))
}

/// Anything longer than a year, infinity too, is a year.
pub fn seconds(what: &str, seconds: f64) -> Result<Duration> {
    let seconds = if seconds > YEAR { YEAR } else { seconds };
    Duration::try_from_secs_f64(seconds)
        .map_err(|_| Error::invalid(what, format!("{seconds} is not a number of seconds")))
}

pub fn milliseconds(time: SystemTime) -> u64 {
    // Swift's dates are floats, and come back a little under the millisecond that they were made from.
    time.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |since| ((since.as_micros() + 1) / 1000) as u64)
}

pub fn parse_optional<T: std::str::FromStr<Err = Error>>(text: Option<String>) -> Result<Option<T>> {
    text.map(|text| text.parse()).transpose()
}

pub fn parse_all<T: std::str::FromStr<Err = Error>>(texts: Vec<String>) -> Result<Vec<T>> {
    texts.iter().map(|text| text.parse()).collect()
}
