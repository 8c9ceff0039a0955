//! Telling systemd how the daemon stands.

use std::{
    ffi::OsStr,
    io,
    os::unix::net::{SocketAddr, UnixDatagram},
};

use sd_notify::NotifyState;

/// Without a systemd to hear it, this does nothing.
pub fn notify(states: &[NotifyState]) {
    let Some(socket) = std::env::var_os("NOTIFY_SOCKET") else { return };
    let message: String = states.iter().map(|state| format!("{state}\n")).collect();
    let send = || UnixDatagram::unbound()?.send_to_addr(message.as_bytes(), &address_of(&socket)?);
    if let Err(error) = send() {
        tracing::warn!(%error, "cannot notify systemd");
    }
}

/// A name that starts with `@` is abstract, which `sd_notify` would take for a path.
fn address_of(socket: &OsStr) -> io::Result<SocketAddr> {
    #[cfg(target_os = "linux")]
    if let Some(name) = socket.as_encoded_bytes().strip_prefix(b"@") {
        use std::os::linux::net::SocketAddrExt;
        return SocketAddr::from_abstract_name(name);
    }
    SocketAddr::from_pathname(socket)
}
