//! The UDP socket under QUIC.

use std::{
    io,
    net::{Ipv6Addr, SocketAddr, UdpSocket},
    sync::Arc,
};

use quinn::{AsyncUdpSocket, Runtime, TokioRuntime};
use socket2::{Domain, Socket, Type};

use super::{family::Family, plain_udp::PlainUdp};

/// quinn's own socket sends control messages, for ECN and for segmentation. Some Android devices refuse every such packet.
pub(crate) fn wrap_for_quic(socket: UdpSocket) -> io::Result<Arc<dyn AsyncUdpSocket>> {
    match Family::current() {
        Family::Android => Ok(Arc::new(PlainUdp::new(socket)?)),
        _ => TokioRuntime.wrap_udp_socket(socket),
    }
}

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
