//! The UDP socket under QUIC.

use std::{
    io,
    net::{Ipv6Addr, SocketAddr, UdpSocket},
};

use socket2::{Domain, Socket, Type};

/// Whether several datagrams may be handed to the system at once. Some Android devices refuse that.
pub(crate) const SEGMENTATION_OFFLOAD: bool = !cfg!(target_os = "android");

/// The unspecified IPv6 address takes IPv4 too.
pub(crate) fn bind_udp(address: SocketAddr, receive_buffer_bytes: usize) -> io::Result<UdpSocket> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    if address.ip() == Ipv6Addr::UNSPECIFIED {
        socket.set_only_v6(false)?;
    }
    // The system may grant less, which only costs speed.
    let _ = socket.set_recv_buffer_size(receive_buffer_bytes);
    socket.bind(&address.into())?;
    Ok(socket.into())
}
