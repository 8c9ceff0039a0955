//! Asking whether any program has a file open for writing.
//!
//! Linux refuses a read lease on such a file. No safe library offers leases.
#![allow(unsafe_code)]

use std::fs::File;

/// `file` must be open for reading alone. It is false where the system does not tell, as for another user's file.
#[cfg(target_os = "linux")]
pub(crate) fn is_being_written(file: &File) -> bool {
    use std::os::fd::AsRawFd;
    const F_SETSIG: libc::c_int = 10;

    // SAFETY: these commands take an integer, and the descriptor is open.
    let set = |command, value: libc::c_int| unsafe { libc::fcntl(file.as_raw_fd(), command, value) } == 0;
    // Whoever opens the file during the lease has a signal sent here. The usual one would end the process.
    if !set(F_SETSIG, libc::SIGURG) {
        return false;
    }
    if set(libc::F_SETLEASE, libc::F_RDLCK) {
        set(libc::F_SETLEASE, libc::F_UNLCK);
        return false;
    }
    // A network file system refuses a lease in the same words whenever its server has not offered one.
    std::io::Error::last_os_error().kind() == std::io::ErrorKind::WouldBlock
        && super::file_systems::network_file_system(format!("/proc/self/fd/{}", file.as_raw_fd()).as_ref())
            .is_none()
}

/// It is false, since the system does not tell.
#[cfg(not(target_os = "linux"))]
pub(crate) fn is_being_written(_: &File) -> bool {
    false
}
