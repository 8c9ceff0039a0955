//! A point in a document's history, as people type it.

use std::str::FromStr;

use jiff::{Timestamp, ZonedDateTime, civil::DateTime, tz::TimeZone};
use parrotlet::{Document, Version};

/// Milliseconds since 1970. With no offset, a time is local.
pub fn time(text: &str) -> Result<u64, String> {
    let text = text.trim();
    let now = ZonedDateTime::now();
    let ago = humantime::parse_duration(text.trim_end_matches("ago").trim()).ok().filter(|_| text != "0");
    let found = match text {
        "now" => Ok(now.timestamp()),
        "today" => now.start_of_day().map(|day| day.timestamp()),
        "yesterday" => now.yesterday().and_then(|day| day.start_of_day()).map(|day| day.timestamp()),
        _ if let Some(ago) = ago => now.timestamp().checked_sub(ago),
        _ => text
            .parse()
            .or_else(|_| Ok(text.parse::<DateTime>()?.to_zoned_datetime(TimeZone::system())?.timestamp())),
    };
    let unknown =
        |_| "write a time as 2026-04-01, \"2026-04-01 14:30\", 2026-04-01T14:30:00Z or \"2h ago\"".to_owned();
    Ok(found.map_err(unknown)?.as_millisecond().try_into().unwrap_or(0))
}

/// For people, in local time. It can be typed back.
pub fn shown(milliseconds: u64) -> String {
    let time = i64::try_from(milliseconds).ok().and_then(|time| Timestamp::from_millisecond(time).ok());
    time.unwrap_or(Timestamp::MAX).to_zoned_datetime(TimeZone::system()).strftime("%F %T%.3f").to_string()
}

#[derive(Clone)]
pub enum Moment {
    Version(Version),
    Time(u64),
}

impl FromStr for Moment {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let time = |_| {
            time(text).map(Self::Time).map_err(|how| format!("give a version from `parrotlet log`, or {how}"))
        };
        text.parse().map(Self::Version).or_else(time)
    }
}

impl Moment {
    pub fn version(self, doc: &Document) -> parrotlet::Result<Version> {
        match self {
            Self::Version(version) => Ok(version),
            Self::Time(time) => doc.version_at(time).wait(),
        }
    }
}
