//! Assets. What blocks in the Rust API runs on a thread of its own.

use std::{
    io::Write,
    sync::{Arc, Mutex, PoisonError},
    time::SystemTime,
};

use parrotlet::{Asset, AssetWriter, Error, Progress};

use crate::{
    convert::{Out, count, optional_position, parse_optional, position, records},
    error::Result,
    pending::*,
    records::SyncProgress,
    space::RawSpace,
};

records! {
    AssetInfo {
        name: String,
        /// Its content's BLAKE3 hash, in hex.
        hash: String,
        size: i64,
        added_at: SystemTime,
        /// Its content is on this device.
        here: bool,
        /// Another device has said that it holds the content.
        elsewhere: bool,
    }
}

#[derive(uniffi::Object)]
pub struct RawAsset(Asset);

/// `None` until its first bytes, so that making one does not touch the disk.
#[derive(uniffi::Object)]
pub struct RawAssetWriter(Asset, Arc<Mutex<Option<AssetWriter>>>);

#[uniffi::export]
impl RawSpace {
    pub fn asset(&self, name: String) -> Result<Arc<RawAsset>> {
        Ok(Arc::new(RawAsset(self.0.asset(name)?)))
    }

    pub fn assets(&self, prefix: String, after: Option<String>, limit: i64) -> Result<Arc<PendingAssets>> {
        PendingAssets::of(self.0.assets(&prefix, parse_optional(after)?, count("limit", limit)?))
    }
}

#[uniffi::export]
impl RawAsset {
    pub fn name(&self) -> Result<String> {
        Ok(self.0.name().to_string())
    }

    pub fn info(&self) -> Result<Arc<PendingAssetInfo>> {
        PendingAssetInfo::of(self.0.info())
    }

    pub fn add(&self, bytes: Vec<u8>) -> Result<Arc<PendingAssetInfo>> {
        let asset = self.0.clone();
        PendingAssetInfo::of(on_thread(move || asset.add(&bytes[..])))
    }

    pub fn add_file(&self, file: String) -> Result<Arc<PendingAssetInfo>> {
        let asset = self.0.clone();
        PendingAssetInfo::of(on_thread(move || asset.add_file(file)))
    }

    pub fn writer(&self) -> Result<Arc<RawAssetWriter>> {
        Ok(Arc::new(RawAssetWriter(self.0.clone(), Arc::default())))
    }

    pub fn read(&self, offset: i64, length: Option<i64>) -> Result<Arc<PendingBytes>> {
        let asset = self.0.clone();
        let offset = position("offset", offset)?;
        let length = optional_position("length", length)?;
        PendingBytes::of(on_thread(move || asset.read_range(offset, length.unwrap_or(u64::MAX))))
    }

    pub fn save(&self, file: String) -> Result<Arc<PendingNothing>> {
        let asset = self.0.clone();
        PendingNothing::of(on_thread(move || asset.save(file)))
    }

    pub fn remove(&self) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.remove())
    }

    pub fn rename(&self, to: String) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.rename(&to))
    }

    pub fn conflicts(&self) -> Result<Arc<PendingConflicts>> {
        PendingConflicts::of(self.0.conflicts())
    }

    pub fn fetch(&self) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.fetch())
    }

    pub fn fetch_progress(&self, known: Option<SyncProgress>) -> Result<Arc<PendingProgress>> {
        PendingProgress::of(self.0.fetch_progress(
            known.map(|known| Progress { done: known.done as u64, total: known.total as u64 }),
        ))
    }

    pub fn evict(&self) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.evict())
    }
}

impl RawAssetWriter {
    /// `work` gets the writer, and gives it back unless it is done with it.
    fn with<T: Send + 'static, F>(&self, work: F) -> impl Future<Output = parrotlet::Result<T>> + use<T, F>
    where
        F: FnOnce(AssetWriter) -> parrotlet::Result<(T, Option<AssetWriter>)> + Send + 'static,
    {
        let asset = self.0.clone();
        let slot = self.1.clone();
        on_thread(move || {
            let mut slot = slot.lock().unwrap_or_else(PoisonError::into_inner);
            let result;
            (result, *slot) = work(slot.take().map_or_else(|| asset.writer(), Ok)?)?;
            Ok(result)
        })
    }
}

/// The host waits for each call before the next, and makes none after one that failed.
#[uniffi::export]
impl RawAssetWriter {
    pub fn write(&self, bytes: Vec<u8>) -> Result<Arc<PendingNothing>> {
        let name = self.0.name().to_string();
        let write = move |mut writer: AssetWriter| {
            writer.write_all(&bytes).map_err(|error| Error::file(name.as_ref(), error))?;
            Ok(((), Some(writer)))
        };
        PendingNothing::of(self.with(write))
    }

    pub fn finish(&self) -> Result<Arc<PendingAssetInfo>> {
        PendingAssetInfo::of(self.with(|writer| Ok((writer.finish().wait()?, None))))
    }
}
