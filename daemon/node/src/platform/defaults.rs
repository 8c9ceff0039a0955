//! The defaults that depend on the system.

use std::path::PathBuf;

use super::{clock::boot_id, family::Family};

/// An app on a phone has no other process to serve.
pub(crate) fn local_socket_by_default() -> bool {
    !matches!(Family::current(), Family::Android | Family::Ios)
}

/// On iOS, multicast of one's own needs an entitlement from Apple. Bonjour does not.
pub(crate) fn mdns_by_default() -> bool {
    Family::current() != Family::Ios
}

/// Where this user's programs keep their data. `None` for a user with no home folder.
pub(crate) fn user_data_dir() -> Option<PathBuf> {
    dirs::data_local_dir()
}

/// A folder that no backup or disk snapshot reaches, where the system has one.
pub(crate) fn default_witness_dir() -> Option<PathBuf> {
    let parent = match Family::current() {
        Family::Linux => "/dev/shm".into(),
        // The temporary folder is in no backup. A snapshot of the disk has it, but going back to one takes a reboot.
        Family::MacOs if !boot_id().is_empty() => std::env::temp_dir(),
        Family::Ios => std::env::temp_dir(),
        // Only an Android app's own code knows where its cache is.
        Family::MacOs | Family::Android => return None,
    };
    Some(parent.join(format!("parrotlet-{}", rustix::process::geteuid().as_raw())))
}

pub(crate) fn host_name() -> String {
    gethostname::gethostname().to_string_lossy().into_owned()
}
