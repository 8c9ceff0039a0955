//! Commit messages, by which saves and settlements are told from typing on every device.

use data_encoding::BASE64_NOPAD as BASE64;
use loro::{LoroDoc, Subscription};

use crate::model::{ConflictRecord, Result, cbor};

const SAVE: &str = "parrotlet save";
/// An undo that brings back what typing removed. Where branches meet it counts as a save, so that it stands once.
const RESTORATION: &str = "parrotlet save restored";
/// Its depth follows, and then a word for each conflict.
const SETTLEMENT: &str = "parrotlet settlement ";

/// How some operations came about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Making {
    /// Their author said what was meant.
    Typed,
    /// They are a guess at how to get to a whole value that their author handed over.
    Saved,
    /// They correct a merge. `depth` counts the rounds in which settlements met with no edit among them.
    Settled { depth: u32 },
}

impl Making {
    pub fn of(message: Option<&str>) -> Self {
        let message = message.unwrap_or_default();
        match message.strip_prefix(SETTLEMENT) {
            Some(rest) => Self::Settled {
                depth: rest.split(' ').next().and_then(|depth| depth.parse().ok()).unwrap_or(0),
            },
            None if message.starts_with(SAVE) => Self::Saved,
            None => Self::Typed,
        }
    }

    pub fn is_settlement(self) -> bool {
        matches!(self, Self::Settled { .. })
    }
}

/// Whether a commit handed over a whole value, or took back one that did.
pub(super) fn is_whole_save(message: Option<&str>) -> bool {
    message == Some(SAVE)
}

/// Marks each commit as a save until the result is dropped. Loro also commits by itself, as when it is read.
pub(super) fn mark_as_saves(loro: &LoroDoc) -> Subscription {
    mark(loro, SAVE)
}

pub(super) fn mark_as_restorations(loro: &LoroDoc) -> Subscription {
    mark(loro, RESTORATION)
}

fn mark(loro: &LoroDoc, message: &'static str) -> Subscription {
    loro.subscribe_pre_commit(Box::new(move |commit| {
        commit.modifier.set_message(message);
        true
    }))
}

pub(super) fn settlement(depth: u32, conflicts: &[ConflictRecord]) -> Result<String> {
    let mut message = format!("{SETTLEMENT}{depth}");
    for conflict in conflicts {
        message.push(' ');
        BASE64.encode_append(&cbor::encode(conflict)?, &mut message);
    }
    Ok(message)
}

/// The conflicts in a settlement's message. One that cannot be read is from a later release, and is left out.
pub(super) fn conflicts_in(message: &str) -> Vec<ConflictRecord> {
    let words = message.strip_prefix(SETTLEMENT).unwrap_or_default().split(' ').skip(1);
    words.filter_map(|word| cbor::decode(&BASE64.decode(word.as_bytes()).ok()?).ok()).collect()
}
