//! A copy of a space's name and members beside its file. With it, a space whose file is lost can be fetched again.

use std::{io::Write, path::Path};

use parrotlet_replica::{MembershipEntry, Roster, SpaceName, cbor};

use super::MEMBERS_BACKUP;
use crate::platform::private_file;

pub(crate) fn read(file: &Path) -> Option<(SpaceName, Vec<MembershipEntry>)> {
    cbor::decode(&std::fs::read(file.with_extension(MEMBERS_BACKUP)).ok()?).ok()
}

/// With no fsync: the entries are signed, and it only needs to outlive a different fault than the file's.
pub(crate) fn write(file: &Path, roster: &Roster) {
    let written = cbor::encode(&(&roster.name, roster.members.entries())).map_err(std::io::Error::other);
    if let Err(error) = written.and_then(|bytes| {
        private_file().truncate(true).open(file.with_extension(MEMBERS_BACKUP))?.write_all(&bytes)
    }) {
        tracing::debug!(%error, "cannot keep a spare copy of the members");
    }
}
