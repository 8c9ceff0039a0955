//! A point in a document's history, as people type it.

use std::{str::FromStr, time::Duration};

use jiff::{
    Timestamp, ZonedDateTime,
    civil::{Date, DateTime, Time},
    fmt::strtime,
    tz::TimeZone,
};
use parrotlet::{Document, Version};

const HOW_TO_WRITE_A_TIME: &str =
    "write a time as 2026-04-01, \"2026-04-01 14:30\", 2026-04-01T14:30:00Z, 14:30, yesterday or \"2h ago\"";
/// Only those that start with the year. `01/04/2026` is April to some and January to others.
const DATE_FORMS: [&str; 3] = ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d"];
const TIME_FORMS: [&str; 5] = ["%H:%M", "%H:%M:%S%.f", "%I:%M%p", "%I:%M:%S%p", "%I%p"];

/// Whether `text` has the unit `M`, which means minutes to some and months to others.
fn has_capital_m(text: &str) -> bool {
    text.split(|c: char| !c.is_alphabetic()).any(|unit| unit == "M")
}

/// A length of time with its units, in any letter case.
pub fn span(text: &str) -> Result<Duration, String> {
    if has_capital_m(text) {
        return Err("M could be minutes or months; write it as 10m or 10months".into());
    }
    humantime::parse_duration(&text.to_lowercase())
        .map_err(|error| format!("{error}; write it as 30s, 10m or 2h"))
}

/// Milliseconds since 1970. With no offset, a time is local.
pub fn time(text: &str) -> Result<u64, String> {
    let found = time_at(text, &ZonedDateTime::now())?;
    Ok(found.as_millisecond().try_into().unwrap_or(0))
}

fn time_at(text: &str, now: &ZonedDateTime) -> Result<Timestamp, String> {
    let text = text.trim();
    let lower = text.to_ascii_lowercase();
    let without_ago = text[..lower.trim_end_matches("ago").len()].trim();
    let found = match span(without_ago) {
        Ok(ago) if text != "0" => now.timestamp().checked_sub(ago).ok(),
        Err(how) if has_capital_m(text) => return Err(how),
        _ if lower == "now" => Some(now.timestamp()),
        _ => in_standard_form(text, now.time_zone()).or_else(|| in_loose_form(&lower, now)),
    };
    found.ok_or_else(|| HOW_TO_WRITE_A_TIME.into())
}

fn in_standard_form(text: &str, zone: &TimeZone) -> Option<Timestamp> {
    let local = || Some(text.parse::<DateTime>().ok()?.to_zoned_datetime(zone.clone()).ok()?.timestamp());
    text.parse().ok().or_else(local)
}

/// A day, a time of day or both, and then perhaps an offset. A time alone is today's.
fn in_loose_form(text: &str, now: &ZonedDateTime) -> Option<Timestamp> {
    let (first, after_first) = text.split_once([' ', ',']).unwrap_or((text, ""));
    let (day, rest) = match day(first, now) {
        Some(day) => (day, after_first.trim().trim_start_matches("at ")),
        None if text.is_empty() => return None,
        None => (now.date(), text),
    };
    let rest = rest.replace(' ', "");
    let zone_start = ["+", "-", "z", "utc", "gmt"].iter().filter_map(|mark| rest.find(mark)).min();
    let (clock, zone) = rest.split_at(zone_start.unwrap_or(rest.len()));
    let read_clock = |form: &&str| Time::strptime(form, clock).ok();
    let local = day.to_datetime(if clock.is_empty() {
        Time::midnight()
    } else {
        TIME_FORMS.iter().find_map(read_clock)?
    });
    let zone = match zone.trim_start_matches(['z', 'u', 't', 'c', 'g', 'm']) {
        _ if zone.is_empty() => now.time_zone().clone(),
        "" if ["z", "utc", "gmt"].contains(&zone) => TimeZone::UTC,
        offset => {
            let read_offset = |form: &&str| strtime::parse(form, offset).ok()?.offset();
            TimeZone::fixed(["%:z", "%z", "%:::z"].iter().find_map(read_offset)?)
        }
    };
    Some(local.to_zoned_datetime(zone).ok()?.timestamp())
}

fn day(word: &str, now: &ZonedDateTime) -> Option<Date> {
    match word {
        "today" => Some(now.date()),
        "yesterday" => now.date().yesterday().ok(),
        _ if word.bytes().take_while(u8::is_ascii_digit).count() == 4 => {
            DATE_FORMS.iter().find_map(|form| Date::strptime(form, word).ok())
        }
        _ => None,
    }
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

#[cfg(test)]
mod tests {
    use jiff::tz::offset;

    use super::*;

    fn read(text: &str) -> Result<String, String> {
        let now: Timestamp = "2026-12-24T16:00:00Z".parse().unwrap();
        time_at(text, &now.to_zoned_datetime(TimeZone::fixed(offset(2)))).map(|time| time.to_string())
    }

    #[test]
    fn a_time_that_is_clear_is_understood() {
        for (typed, meant) in [
            ("NOW", "2026-12-24T16:00:00Z"),
            ("2H Ago", "2026-12-24T14:00:00Z"),
            ("10 Minutes ago", "2026-12-24T15:50:00Z"),
            ("Today", "2026-12-23T22:00:00Z"),
            ("Yesterday", "2026-12-22T22:00:00Z"),
            ("yesterday at 9pm", "2026-12-23T19:00:00Z"),
            ("14:30", "2026-12-24T12:30:00Z"),
            ("9:05:07", "2026-12-24T07:05:07Z"),
            ("2:30 PM", "2026-12-24T12:30:00Z"),
            ("2026-04-01", "2026-03-31T22:00:00Z"),
            ("2026-4-1", "2026-03-31T22:00:00Z"),
            ("2026-04-01 9:30", "2026-04-01T07:30:00Z"),
            ("2026/12/24", "2026-12-23T22:00:00Z"),
            ("2026.12.24, 9:30", "2026-12-24T07:30:00Z"),
            ("2026-12-24 09:30 +01:00", "2026-12-24T08:30:00Z"),
            ("2026-12-24 09:30:00 -0500", "2026-12-24T14:30:00Z"),
            ("2026-12-24 09:30 UTC", "2026-12-24T09:30:00Z"),
            ("2026-12-24T09:30:00.5Z", "2026-12-24T09:30:00.5Z"),
        ] {
            assert_eq!(read(typed).as_deref(), Ok(meant), "{typed}");
        }
    }

    #[test]
    fn one_that_could_mean_two_things_is_refused_with_a_form_that_works() {
        for unclear in
            ["", "0", "2026", "01/04/2026", "26/12/24", "2026-13-01", "25:00", "9:30 CET", "2026-12-24 9"]
        {
            assert_eq!(read(unclear), Err(HOW_TO_WRITE_A_TIME.into()), "{unclear}");
        }
        assert!(read("10M ago").unwrap_err().contains("10m or 10months"));
    }
}
