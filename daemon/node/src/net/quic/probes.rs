//! Asking cheaply whether any QUIC endpoint is at an address.
//!
//! A dial that nobody answers costs a dozen packets of 1,200 bytes. A probe is one short packet for a connection that does
//! not exist, to which QUIC answers with a shorter one, a stateless reset. That proves nothing, and only earns a dial.

use std::{
    io::{self, IoSliceMut},
    net::SocketAddr,
    pin::Pin,
    sync::Arc,
    task::{Context, Poll, ready},
};

use quinn::{
    AsyncUdpSocket, UdpPoller,
    udp::{RecvMeta, Transmit},
};
use tokio::sync::mpsc;

use crate::platform;

/// Long enough to be answered. Every packet of a connection is longer.
const PROBE_BYTES: usize = 24;

pub(super) fn probe_packet() -> [u8; PROBE_BYTES] {
    const SHORT_HEADER: u8 = 0x40;
    let mut packet = platform::random::<PROBE_BYTES>();
    packet[0] = SHORT_HEADER | packet[0] & 0x3f;
    packet
}

/// QUIC's socket, with an ear for the answers to probes.
#[derive(Debug)]
pub(super) struct ProbingSocket {
    pub socket: Arc<dyn AsyncUdpSocket>,
    /// Is told where each came from, unless it is full.
    pub answers: mpsc::Sender<SocketAddr>,
}

impl AsyncUdpSocket for ProbingSocket {
    fn poll_recv(
        &self,
        context: &mut Context,
        buffers: &mut [IoSliceMut<'_>],
        received: &mut [RecvMeta],
    ) -> Poll<io::Result<usize>> {
        let count = ready!(self.socket.poll_recv(context, buffers, received))?;
        for answer in received[..count].iter().filter(|packet| packet.stride < PROBE_BYTES) {
            let _ = self.answers.try_send(answer.addr);
        }
        Poll::Ready(Ok(count))
    }

    fn create_io_poller(self: Arc<Self>) -> Pin<Box<dyn UdpPoller>> {
        self.socket.clone().create_io_poller()
    }

    fn try_send(&self, transmit: &Transmit) -> io::Result<()> {
        self.socket.try_send(transmit)
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    fn max_transmit_segments(&self) -> usize {
        self.socket.max_transmit_segments()
    }

    fn max_receive_segments(&self) -> usize {
        self.socket.max_receive_segments()
    }

    fn may_fragment(&self) -> bool {
        self.socket.may_fragment()
    }
}
