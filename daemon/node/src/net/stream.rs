//! Framed messages over a QUIC stream or the local socket.

use std::io::ErrorKind;

use parrotlet_replica::{Error, Result, cbor};
use parrotlet_sync::frame::{Decoder, Encoder, HEADER_BYTES};
use serde::{Serialize, de::DeserializeOwned};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};

/// The most that is read from someone not known to be a member.
pub(crate) const SMALL_MESSAGE: usize = 1 << 20;
/// Within that limit, a frame unpacks to at most this many times its size. So a stranger pays for the work that it causes.
const SMALL_FRAME_GROWTH: usize = 16;
/// A document travels in one message, so this bounds the history that can be sent at once.
pub(crate) const LARGE_MESSAGE: usize = 1 << 30;

pub(crate) struct Incoming<R> {
    source: BufReader<R>,
    decoder: Decoder,
}

impl<R: AsyncRead + Unpin> Incoming<R> {
    pub fn new(source: R) -> Self {
        Self { source: BufReader::new(source), decoder: Decoder::default() }
    }

    /// `None` once the stream has ended. Cancelling this loses the stream's place.
    pub async fn next(&mut self, limit: impl Fn() -> usize) -> Result<Option<Vec<u8>>> {
        loop {
            let mut header = [0; HEADER_BYTES];
            match self.source.read_exact(&mut header).await {
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok(None),
                read => read.map_err(Error::network)?,
            };
            let mut payload = vec![0; Decoder::payload_length(header)?];
            self.source.read_exact(&mut payload).await.map_err(Error::network)?;
            let limit = match limit() {
                small @ ..=SMALL_MESSAGE => {
                    small.min(self.decoder.held() + SMALL_FRAME_GROWTH * payload.len())
                }
                large => large,
            };
            if let Some(message) = self.decoder.decode(header, payload, limit)? {
                return Ok(Some(message));
            }
        }
    }

    /// A small message that must come.
    pub async fn expect<T: DeserializeOwned>(&mut self) -> Result<T> {
        let message = self.next(|| SMALL_MESSAGE).await?;
        cbor::decode(&message.ok_or_else(|| Error::network("the other side hung up"))?)
    }
}

pub(crate) struct Outgoing<W> {
    pub sink: W,
    encoder: Encoder,
    buffer: Vec<u8>,
}

impl<W: AsyncWrite + Unpin> Outgoing<W> {
    pub fn new(sink: W, encoder: Encoder) -> Self {
        Self { sink, encoder, buffer: Vec::new() }
    }

    /// Adds a message to those that the next `flush` writes.
    pub fn push(&mut self, message: &[u8]) {
        self.encoder.encode(message, &mut self.buffer);
    }

    pub async fn flush(&mut self) -> Result<()> {
        self.sink.write_all(&std::mem::take(&mut self.buffer)).await.map_err(Error::network)
    }

    pub async fn send(&mut self, message: &impl Serialize) -> Result<()> {
        self.push(&cbor::encode(message)?);
        self.flush().await
    }
}
