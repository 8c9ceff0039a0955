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
    let write = || {
        let bytes = cbor::encode(&(&roster.name, roster.members.entries())).map_err(std::io::Error::other)?;
        private_file().truncate(true).open(file.with_extension(MEMBERS_BACKUP))?.write_all(&bytes)
    };
    if let Err(error) = write() {
        tracing::debug!(%error, "cannot keep a spare copy of the members");
    }
}
