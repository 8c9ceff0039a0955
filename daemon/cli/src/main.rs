//! The `parrotlet` binary: arguments and printing over the `parrotlet` crate.

mod args;
mod commands;
mod moment;
mod output;
mod progress;
mod signals;

use std::{io::IsTerminal, process::ExitCode};

use clap::Parser;
use tracing::Level;
use tracing_subscriber::{filter::Targets, layer::SubscriberExt, util::SubscriberInitExt};

use crate::{
    args::{Args, Command},
    output::Failure,
};

fn start_logging(default: Level) {
    let setting = std::env::var("PARROTLET_LOG").ok().filter(|setting| !setting.is_empty());
    let ours = |level: Level| Targets::new().with_target("parrotlet", level);
    // A level alone is for Parrotlet's own logs. Those of its libraries may hold documents' content.
    let filter = setting.and_then(|setting| setting.parse().map(ours).ok().or_else(|| setting.parse().ok()));
    let format = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false)
        .with_ansi(std::io::stderr().is_terminal());
    tracing_subscriber::registry().with(format).with(filter.unwrap_or_else(|| ours(default))).init();
}

fn main() -> ExitCode {
    let args = Args::parse();
    start_logging(if matches!(args.command, Command::Run { .. }) { Level::INFO } else { Level::WARN });
    let json = args.json;
    match commands::run(args) {
        Ok(()) | Err(Failure::PipeClosed) => ExitCode::SUCCESS,
        Err(failure) => {
            failure.report(json);
            ExitCode::FAILURE
        }
    }
}
