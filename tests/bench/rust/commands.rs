//! The loop of a measured process: a JSON command a line in, and a JSON answer a line out.

use std::{collections::BTreeMap, path::PathBuf};

use serde::Deserialize;
use serde_json::json;

use crate::{Result, timing::now};

pub type Notes = BTreeMap<String, String>;
/// A position, how many characters to delete there, and what to insert.
pub type Patch = (u64, u64, String);

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Command {
    pub op: String,
    pub name: String,
    pub names: Vec<String>,
    pub text: String,
    pub notes: Notes,
    pub txns: Vec<Vec<Patch>>,
    pub file: PathBuf,
}

/// What `run` returns is the answer's `notes`.
pub fn serve(mut run: impl FnMut(&Command) -> Result<Notes>) -> Result<()> {
    for line in std::io::stdin().lines() {
        let (command, began) = (serde_json::from_str::<Command>(&line?)?, now());
        let (notes, ended) = (run(&command)?, now());
        println!("{}", json!({"began": began, "ended": ended, "pid": std::process::id(), "notes": notes}));
        if command.op == "stop" {
            break;
        }
    }
    Ok(())
}
