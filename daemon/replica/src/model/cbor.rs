//! CBOR, the encoding of stored records and of messages. Fields are named, and readers skip the
//! ones they do not know.

use serde::{Serialize, de::DeserializeOwned};

use super::error::{Error, Result};

/// Encodes a record or a message.
pub fn encode<T: Serialize + ?Sized>(value: &T) -> Result<Vec<u8>> {
    // Most records fit, and so are never moved.
    let mut out = minicbor_serde::Serializer::new(Vec::with_capacity(256));
    value.serialize(&mut out).map_err(Error::internal)?;
    Ok(out.into_encoder().into_writer())
}

/// Decodes what another process sent.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    minicbor_serde::from_slice(bytes).map_err(Error::protocol)
}

/// Decodes the first item of `bytes`, and returns it with the bytes that follow.
pub fn decode_first<T: DeserializeOwned>(bytes: &[u8]) -> Result<(T, &[u8])> {
    let mut source = minicbor_serde::Deserializer::new(bytes);
    let item = T::deserialize(&mut source).map_err(Error::protocol)?;
    Ok((item, &bytes[source.decoder().position()..]))
}

pub(crate) fn decode_stored<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    minicbor_serde::from_slice(bytes).map_err(Error::damaged_store)
}
