//! What is wrong with the device or one of its spaces, in the words that `status`, `sync` and `doctor` share.

use std::path::Path;

use parrotlet_replica::{Reader, Result, storage::free_bytes};

use super::Owner;
use crate::platform::{self, lock};

/// A commit needs about this much.
const LEAST_ROOM_BYTES: u64 = 64 << 10;
const LOST_CONTENTS_NAMED: usize = 20;

const DISK_FULL: &str = "the disk is full, so nothing can be written or received; free some space";
const ERASING: &str = "what was purged is still in this space's files, because a program is reading them; \
    it is erased as soon as that stops";

pub(super) fn of_device(owner: &Owner) -> Vec<String> {
    let folder = owner.folder().path();
    let mut problems = match owner.network_if_open() {
        Some(network) => network.problems(),
        None => {
            lock(&owner.network_failure).iter().map(|error| format!("{error}; it keeps trying")).collect()
        }
    };
    problems.extend(of_file_system(folder));
    if free_bytes(folder).is_some_and(|free| free < LEAST_ROOM_BYTES) {
        problems.push(DISK_FULL.into());
    }
    problems
}

pub(super) fn of_file_system(folder: &Path) -> Option<String> {
    let kind = platform::network_file_system(folder)?;
    Some(format!(
        "the data folder is on a network file system ({kind}), where SQLite's journal and locks are unsafe and data can be \
         damaged; move it to a local disk"
    ))
}

pub(super) fn of_space(reader: &Reader) -> Result<Vec<String>> {
    let mut problems: Vec<_> =
        reader.lost_contents()?.iter().take(LOST_CONTENTS_NAMED).map(lost_content).collect();
    if reader.is_erasing()? {
        problems.push(ERASING.into());
    }
    Ok(problems)
}

pub(super) fn lost_content(asset: impl std::fmt::Display) -> String {
    format!("the content of {asset} is lost here; sync with a device that has it, add it again, or remove it")
}
