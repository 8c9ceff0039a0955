//! Logs on standard error: for a person, or for systemd's journal.

use std::{fmt, io::IsTerminal};

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::{
    Layer,
    filter::Targets,
    fmt::{FmtContext, FormatEvent, FormatFields, format::Writer},
    layer::SubscriberExt,
    registry::LookupSpan,
    util::SubscriberInitExt,
};

use crate::log_file::LogFile;

/// The journal adds the time, and takes a line's priority from its start.
struct Journal;

impl<S: Subscriber + for<'a> LookupSpan<'a>, N: for<'a> FormatFields<'a> + 'static> FormatEvent<S, N>
    for Journal
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let priority = match *event.metadata().level() {
            Level::ERROR => 3,
            Level::WARN => 4,
            Level::INFO => 6,
            _ => 7,
        };
        write!(out, "<{priority}>")?;
        context.format_fields(out.by_ref(), event)?;
        writeln!(out)
    }
}

/// A program that a service has started inherits the variable, whatever its own standard error is.
fn goes_to_journal() -> bool {
    let stream =
        rustix::fs::fstat(std::io::stderr()).ok().map(|file| format!("{}:{}", file.st_dev, file.st_ino));
    stream.is_some() && stream == std::env::var("JOURNAL_STREAM").ok()
}

pub fn start(default: Level, file: Option<LogFile>) {
    let setting = std::env::var("PARROTLET_LOG").ok().filter(|setting| !setting.is_empty());
    let ours = |level: Level| Targets::new().with_target("parrotlet", level);
    // A level alone is for Parrotlet's own logs. Those of its libraries may hold documents' content.
    let filter = setting.and_then(|setting| setting.parse().map(ours).ok().or_else(|| setting.parse().ok()));
    let writer = move || {
        if let Some(file) = &file {
            // There is nowhere to tell of a failure.
            let _ = file.rotate_if_large();
        }
        std::io::stderr()
    };
    let format = tracing_subscriber::fmt::layer()
        .with_writer(writer)
        .with_target(false)
        .log_internal_errors(false)
        .with_ansi(std::io::stderr().is_terminal());
    let format = if goes_to_journal() { format.event_format(Journal).boxed() } else { format.boxed() };
    tracing_subscriber::registry().with(format).with(filter.unwrap_or_else(|| ours(default))).init();
}
