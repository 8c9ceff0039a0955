//! The `parrotlet` binary: arguments and printing over the `parrotlet` crate.

mod args;
mod commands;
mod log_file;
mod logging;
mod moment;
mod output;
mod progress;
mod service;
mod signals;

use std::process::ExitCode;

use clap::Parser;
use parrotlet::Options;
use tracing::Level;

use crate::{
    args::{Args, Command},
    log_file::LogFile,
    output::Failure,
};

fn main() -> ExitCode {
    let args = match Args::try_parse() {
        Ok(args) => args,
        Err(error)
            if error.use_stderr()
                && std::env::args_os().take_while(|word| word != "--").any(|word| word == "--json") =>
        {
            Failure::Command("usage", error.to_string().trim_start_matches("error: ").trim_end().into())
                .report(true);
            return ExitCode::from(2);
        }
        Err(error) => error.exit(),
    };
    if matches!(args.command, Command::Run { .. }) {
        let folder = args.dir.clone().or_else(|| Options::default_dir().ok());
        logging::start(Level::INFO, folder.and_then(|folder| LogFile::behind_stderr(&folder)));
    } else {
        logging::start(Level::WARN, None);
    }
    let json = args.json;
    match commands::run(args) {
        Ok(()) | Err(Failure::PipeClosed) => ExitCode::SUCCESS,
        Err(failure) => {
            failure.report(json);
            ExitCode::FAILURE
        }
    }
}
