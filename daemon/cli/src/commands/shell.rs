//! `completions` and `man`.

use std::{fs, path::Path};

use clap::CommandFactory;
use clap_complete::Shell;
use parrotlet::Error;

use crate::{
    args::Args,
    output::{self, Outcome},
};

pub fn completions(shell: Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Args::command(), "parrotlet", &mut script);
    output::bytes(&script)
}

pub fn man(folder: &Path) -> Outcome {
    let written = fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(Args::command(), folder));
    Ok(written.map_err(|error| Error::file(folder, error))?)
}
