//! Frames: how messages are cut up, compressed and bounded on a byte stream.
//!
//! A frame is a flags byte, a 24-bit big-endian length and that many bytes.

use parrotlet_replica::{Error, Result};
use zstd::bulk::{Compressor, Decompressor};

pub const HEADER_BYTES: usize = 4;
/// The most that a frame holds, packed or unpacked.
pub const FRAME_BYTES: usize = 1 << 20;
/// Smaller frames gain too little to be worth the time.
const COMPRESS_FROM: usize = 512;
/// On notes this sends 13 % less than level 1, for 4 ms more on each megabyte.
const COMPRESSION: i32 = 3;
const COMPRESSED: u8 = 1;
/// The message goes on in the next frame.
const MORE: u8 = 2;

#[derive(Default)]
pub struct Encoder {
    compressor: Option<Compressor<'static>>,
    plain: bool,
}

impl Encoder {
    /// An encoder that never compresses, for a stream that does not leave the machine.
    pub fn plain() -> Self {
        Self { compressor: None, plain: true }
    }

    /// Appends the frames of one message to `out`.
    pub fn encode(&mut self, message: &[u8], out: &mut Vec<u8>) {
        let mut chunks = message.chunks(FRAME_BYTES).peekable();
        while let Some(chunk) = chunks.next() {
            let packed = self.compress(chunk);
            let flags = if packed.is_some() { COMPRESSED } else { 0 }
                | if chunks.peek().is_some() { MORE } else { 0 };
            let payload = packed.as_deref().unwrap_or(chunk);
            out.extend((u32::from(flags) << 24 | payload.len() as u32).to_be_bytes());
            out.extend(payload);
        }
    }

    fn compress(&mut self, chunk: &[u8]) -> Option<Vec<u8>> {
        if self.plain || chunk.len() < COMPRESS_FROM {
            return None;
        }
        if self.compressor.is_none() {
            self.compressor = Compressor::new(COMPRESSION).ok();
        }
        self.compressor.as_mut()?.compress(chunk).ok().filter(|packed| packed.len() < chunk.len())
    }
}

#[derive(Default)]
pub struct Decoder {
    decompressor: Option<Decompressor<'static>>,
    message: Vec<u8>,
}

impl Decoder {
    /// How many bytes follow this header.
    pub fn payload_length(header: [u8; HEADER_BYTES]) -> Result<usize> {
        let length = (u32::from_be_bytes(header) & 0x00ff_ffff) as usize;
        (length <= FRAME_BYTES).then_some(length).ok_or_else(|| Error::protocol("a frame is over 1 MiB"))
    }

    /// How many bytes of an unfinished message it holds.
    pub fn held(&self) -> usize {
        self.message.len()
    }

    /// Takes one frame, and returns the message if that was its last. A message over `limit` is an error.
    pub fn decode(
        &mut self,
        header: [u8; HEADER_BYTES],
        payload: Vec<u8>,
        limit: usize,
    ) -> Result<Option<Vec<u8>>> {
        let chunk = if header[0] & COMPRESSED == 0 {
            payload
        } else {
            let decompressor = match &mut self.decompressor {
                Some(decompressor) => decompressor,
                empty => empty.insert(Decompressor::new().map_err(Error::internal)?),
            };
            decompressor
                .decompress(&payload, FRAME_BYTES.min(limit.saturating_sub(self.message.len())))
                .map_err(|error| Error::protocol(format!("a frame: {error}")))?
        };
        if self.message.len() + chunk.len() > limit {
            return Err(Error::protocol(format!("a message is over {limit} bytes")));
        }
        if self.message.is_empty() {
            self.message = chunk;
        } else {
            self.message.extend(chunk);
        }
        Ok((header[0] & MORE == 0).then(|| std::mem::take(&mut self.message)))
    }

    /// The messages in `bytes`, which end with a whole frame.
    pub fn decode_all(&mut self, mut bytes: &[u8], limit: usize) -> Result<Vec<Vec<u8>>> {
        let mut messages = Vec::new();
        while let Some((&header, rest)) = bytes.split_first_chunk() {
            let cut = rest.split_at_checked(Self::payload_length(header)?);
            let (payload, rest) = cut.ok_or_else(|| Error::protocol("a frame is cut short"))?;
            messages.extend(self.decode(header, payload.to_vec(), limit)?);
            bytes = rest;
        }
        Ok(messages)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_may_span_frames_but_not_pass_its_limit() {
        let message: Vec<u8> = (0..3 * FRAME_BYTES + 7).map(|at| (at / 100) as u8).collect();
        let mut bytes = Vec::new();
        Encoder::default().encode(&message, &mut bytes);
        Encoder::default().encode(b"next", &mut bytes);
        assert!(bytes.len() < message.len() / 10);
        assert_eq!(Decoder::default().decode_all(&bytes, message.len()).unwrap(), [&message[..], b"next"]);
        assert!(Decoder::default().decode_all(&bytes, message.len() - 1).is_err());
    }

    #[test]
    fn a_frame_that_unpacks_to_over_the_bound_is_refused() {
        let bomb = zstd::bulk::compress(&vec![0; FRAME_BYTES + 1], 1).unwrap();
        assert!(Decoder::default().decode([COMPRESSED, 0, 0, 0], bomb, usize::MAX).is_err());
        assert!(Decoder::payload_length([0, 0x10, 0, 1]).is_err());
    }
}
