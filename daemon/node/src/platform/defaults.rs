//! The defaults that depend on the system.

use std::path::PathBuf;

/// An app on a phone has no other process to serve.
pub(crate) const LOCAL_SOCKET_BY_DEFAULT: bool = cfg!(not(any(target_os = "ios", target_os = "android")));

/// Where this user's programs keep their data. `None` for a user with no home folder.
pub(crate) fn user_data_dir() -> Option<PathBuf> {
    dirs::data_local_dir()
}

/// A folder that no backup or disk snapshot reaches, where the system has one.
pub(crate) fn default_witness_dir() -> Option<PathBuf> {
    cfg!(target_os = "linux")
        .then(|| format!("/dev/shm/parrotlet-{}", rustix::process::geteuid().as_raw()).into())
}

pub(crate) fn host_name() -> String {
    gethostname::gethostname().to_string_lossy().into_owned()
}
