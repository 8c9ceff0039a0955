//! Parrotlet's logs, for the host's logger. They hold no key, code or content of a document.

use std::{
    fmt::{self, Write},
    sync::{Arc, LazyLock},
};

use tokio::sync::{
    Mutex,
    broadcast::{self, error::RecvError},
};
use tracing::{Event, Level, Metadata, Subscriber, field::Field, span, subscriber::Interest};

use crate::{convert::Out, error::Result, pending::PendingLogRecord};

/// A host that falls further behind than this loses the oldest records.
const BACKLOG: usize = 1024;

static RECORDS: LazyLock<broadcast::Sender<LogRecord>> = LazyLock::new(|| {
    // This library has a `tracing` of its own, so nothing else can have set it.
    let _ = tracing::subscriber::set_global_default(Forwarder);
    broadcast::Sender::new(BACKLOG)
});

#[derive(Clone, Copy, PartialEq, PartialOrd, uniffi::Enum)]
pub enum LogLevel {
    Debug,
    Info,
    Warning,
    Error,
}

#[derive(Clone, uniffi::Record)]
pub struct LogRecord {
    pub level: LogLevel,
    pub text: String,
}

impl Out<LogRecord> for LogRecord {
    fn out(self) -> LogRecord {
        self
    }
}

struct Forwarder;

impl Subscriber for Forwarder {
    fn register_callsite(&self, metadata: &'static Metadata<'static>) -> Interest {
        if self.enabled(metadata) { Interest::always() } else { Interest::never() }
    }

    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.is_event() && metadata.target().starts_with("parrotlet")
    }

    fn event(&self, event: &Event<'_>) {
        let level = match *event.metadata().level() {
            Level::ERROR => LogLevel::Error,
            Level::WARN => LogLevel::Warning,
            Level::INFO => LogLevel::Info,
            _ => LogLevel::Debug,
        };
        let mut text = String::new();
        event.record(&mut |field: &Field, value: &dyn fmt::Debug| {
            let _ = if field.name() == "message" {
                write!(text, "{value:?}")
            } else {
                write!(text, " {field}={value:?}")
            };
        });
        // Nobody may be listening.
        let _ = RECORDS.send(LogRecord { level, text });
    }

    fn new_span(&self, _: &span::Attributes<'_>) -> span::Id {
        span::Id::from_u64(1)
    }

    fn record(&self, _: &span::Id, _: &span::Record<'_>) {}

    fn record_follows_from(&self, _: &span::Id, _: &span::Id) {}

    fn enter(&self, _: &span::Id) {}

    fn exit(&self, _: &span::Id) {}
}

/// The records from now on, of all nodes in the process.
#[derive(uniffi::Object)]
pub struct RawLog(LogLevel, Arc<Mutex<broadcast::Receiver<LogRecord>>>);

#[uniffi::export]
impl RawLog {
    #[uniffi::constructor]
    pub fn new(level: LogLevel) -> Result<Self> {
        Ok(Self(level, Arc::new(Mutex::new(RECORDS.subscribe()))))
    }

    pub fn next(&self) -> Result<Arc<PendingLogRecord>> {
        let level = self.0;
        let records = self.1.clone();
        PendingLogRecord::of(async move {
            let mut records = records.lock().await;
            loop {
                match records.recv().await {
                    Ok(record) if record.level < level => {}
                    Ok(record) => return Ok(record),
                    Err(RecvError::Lagged(lost)) => {
                        return Ok(LogRecord {
                            level: LogLevel::Warning,
                            text: format!("{lost} log records were lost"),
                        });
                    }
                    Err(RecvError::Closed) => return Err(parrotlet::Error::Closed),
                }
            }
        })
    }
}
