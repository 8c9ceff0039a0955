//! Results to standard output, and the rest to standard error. Users' text never drives the terminal.

use std::{
    fmt::Display,
    io::{self, IsTerminal, Write},
    time::Duration,
};

use serde::Serialize;
use serde_json::json;

pub enum Failure {
    /// Whoever read the output has had enough, which is no error.
    PipeClosed,
    /// The output has said it all.
    Told,
    Product(parrotlet::Error),
    /// A kind for programs, and a message for people.
    Command(&'static str, String),
}

pub type Outcome<T = ()> = Result<T, Failure>;

impl From<parrotlet::Error> for Failure {
    fn from(error: parrotlet::Error) -> Self {
        Self::Product(error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self::PipeClosed,
            _ => Self::Command("output", format!("cannot write the output: {error}")),
        }
    }
}

impl Failure {
    pub fn report(&self, json: bool) {
        let (kind, message) = match self {
            Self::PipeClosed | Self::Told => return,
            Self::Product(error) => (error.kind(), error.to_string()),
            Self::Command(kind, message) => (kind.to_string(), message.clone()),
        };
        if json {
            hint(json!({"error": {"kind": kind, "message": message}}))
        } else {
            hint(format_args!("error: {message}"))
        }
    }
}

/// Writes control characters, but for those in `kept`, as JSON does. So too those that reorder a line.
fn escaped(text: &str, kept: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for c in text.chars() {
        let reorders = matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        match c {
            _ if kept.contains(c) || !(c.is_control() || reorders) => out.push(c),
            '\n' => out.push_str("\\n"),
            '\t' => out.push_str("\\t"),
            _ => out.push_str(&format!("\\u{:04x}", u32::from(c))),
        }
    }
    out
}

/// A name, or other text from a user, made fit for one line.
pub fn inline(text: impl Display) -> String {
    escaped(&text.to_string(), "")
}

pub fn hint(text: impl Display) {
    // With standard error gone there is nobody to tell.
    let _ = writeln!(io::stderr(), "{}", escaped(&text.to_string(), "\n"));
}

pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// In the largest unit that it is a whole number of.
pub fn duration(duration: Duration) -> String {
    let seconds = duration.as_secs();
    let units = [(86_400, "day"), (3600, "hour"), (60, "minute")];
    let fitting = units.into_iter().find(|(length, _)| seconds > 0 && seconds.is_multiple_of(*length));
    let (length, unit) = fitting.unwrap_or((1, "second"));
    count(seconds / length, unit)
}

pub fn is_terminal() -> bool {
    io::stdout().is_terminal()
}

pub fn bytes(bytes: &[u8]) -> Outcome {
    let mut out = io::stdout().lock();
    Ok(out.write_all(bytes).and_then(|()| out.flush())?)
}

/// Exactly, unless it goes to a terminal.
pub fn text(text: &str) -> Outcome {
    if is_terminal() {
        bytes(escaped(&text.replace("\r\n", "\n"), "\n\t").as_bytes())
    } else {
        bytes(text.as_bytes())
    }
}

pub fn line(line: impl Display) -> Outcome {
    text(&format!("{line}\n"))
}

pub fn lines(lines: impl IntoIterator<Item = impl Display>) -> Outcome {
    text(&lines.into_iter().map(|line| format!("{line}\n")).collect::<String>())
}

pub fn json(value: &impl Serialize) -> Outcome {
    line(serde_json::to_string(value).map_err(io::Error::from)?)
}

/// Milliseconds since 1970 in RFC 3339, in UTC.
pub fn time(milliseconds: u64) -> String {
    const LAST_OF_YEAR_9999: u64 = 253_402_300_799_000;
    let time = std::time::UNIX_EPOCH + std::time::Duration::from_millis(milliseconds.min(LAST_OF_YEAR_9999));
    humantime::format_rfc3339_millis(time).to_string()
}
