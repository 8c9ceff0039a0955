//! What a space does.

use std::{sync::Arc, time::SystemTime};

use parrotlet::{ListOptions, MirrorOptions, Role, Space, SyncOptions};

use crate::{
    convert::{count, milliseconds, optional_position, parse_all, parse_optional, position, seconds},
    document::RawDocument,
    error::Result,
    pending::*,
    watch::{RawSyncStates, watch_options},
};

#[derive(uniffi::Object)]
pub struct RawSpace(pub Space);

#[uniffi::export]
impl RawSpace {
    pub fn name(&self) -> Result<String> {
        Ok(self.0.name().to_string())
    }

    pub fn doc(&self, name: String) -> Result<Arc<RawDocument>> {
        Ok(Arc::new(RawDocument(self.0.doc(name)?)))
    }

    pub fn list(
        &self,
        prefix: String,
        after: Option<String>,
        limit: i64,
        deleted: bool,
    ) -> Result<Arc<PendingStrings>> {
        let options = ListOptions::default()
            .after(parse_optional(after)?)
            .limit(count("limit", limit)?)
            .deleted(deleted);
        PendingStrings::of(self.0.list(&prefix, options))
    }

    pub fn stats(&self) -> Result<Arc<PendingSpaceStats>> {
        PendingSpaceStats::of(self.0.stats())
    }

    pub fn watch(
        &self,
        prefix: String,
        present: bool,
        updates: bool,
        backlog: i64,
    ) -> Result<Arc<PendingWatch>> {
        PendingWatch::of(self.0.watch(&prefix, watch_options(present, updates, backlog)?))
    }

    pub fn sync_state(&self) -> Result<Arc<PendingSyncState>> {
        PendingSyncState::of(self.0.sync_state())
    }

    pub fn sync_states(&self) -> Result<Arc<RawSyncStates>> {
        Ok(Arc::new(RawSyncStates::new(self.0.watch_sync())))
    }

    pub fn wait_synced(
        &self,
        timeout: f64,
        peers: Vec<String>,
        device: Option<String>,
    ) -> Result<Arc<PendingStrings>> {
        let mut options = SyncOptions::from(seconds("timeout", timeout)?);
        options.peers = parse_all(peers)?;
        options.device = parse_optional(device)?;
        PendingStrings::of(self.0.wait_synced(options))
    }

    pub fn invite(&self, role: Role, expires: f64) -> Result<Arc<PendingInvitation>> {
        PendingInvitation::of(self.0.invite(role, seconds("expiry", expires)?))
    }

    pub fn wait_joined(&self, code: String) -> Result<Arc<PendingMember>> {
        PendingMember::of(self.0.wait_joined(&code.parse()?))
    }

    pub fn cancel_invitation(&self, code: String) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.cancel_invitation(&code.parse()?))
    }

    pub fn devices(&self) -> Result<Arc<PendingMembers>> {
        PendingMembers::of(self.0.devices())
    }

    pub fn set_role(&self, device: String, role: Role) -> Result<Arc<PendingMember>> {
        PendingMember::of(self.0.set_role(&device, role))
    }

    pub fn revoke(&self, device: String) -> Result<Arc<PendingMember>> {
        PendingMember::of(self.0.revoke(&device))
    }

    pub fn rename_device(&self, device: String, name: String) -> Result<Arc<PendingMember>> {
        PendingMember::of(self.0.rename_device(&device, &name))
    }

    pub fn leave(&self) -> Result<Arc<PendingLeft>> {
        PendingLeft::of(self.0.leave())
    }

    pub fn queue(&self, after: i64, limit: i64) -> Result<Arc<PendingQueue>> {
        PendingQueue::of(self.0.queue(position("operation", after)?, count("limit", limit)?))
    }

    pub fn export_failed(&self, op: i64) -> Result<Arc<PendingBytes>> {
        PendingBytes::of(self.0.export_failed(position("operation", op)?))
    }

    pub fn retry(&self, op: Option<i64>) -> Result<Arc<PendingCount>> {
        PendingCount::of(self.0.retry(optional_position("operation", op)?))
    }

    pub fn discard(&self, op: Option<i64>) -> Result<Arc<PendingCount>> {
        PendingCount::of(self.0.discard(optional_position("operation", op)?))
    }

    pub fn add_mirror(
        &self,
        folder: String,
        prefix: String,
        encoding: Option<String>,
    ) -> Result<Arc<PendingMirror>> {
        let options = MirrorOptions::default().prefix(prefix).encoding(parse_optional(encoding)?);
        PendingMirror::of(self.0.add_mirror(folder, options))
    }

    pub fn mirrors(&self) -> Result<Arc<PendingMirrors>> {
        PendingMirrors::of(self.0.mirrors())
    }

    pub fn remove_mirror(&self, folder: String) -> Result<Arc<PendingNothing>> {
        PendingNothing::of(self.0.remove_mirror(folder))
    }

    pub fn resume_mirror(&self, folder: String) -> Result<Arc<PendingMirror>> {
        PendingMirror::of(self.0.resume_mirror(folder))
    }

    pub fn import_folder(
        &self,
        folder: String,
        encoding: Option<String>,
    ) -> Result<Arc<PendingImportReport>> {
        let space = self.0.clone();
        let encoding = parse_optional(encoding)?;
        PendingImportReport::of(on_thread(move || space.import_folder(folder, encoding, |_| {})))
    }

    pub fn export_folder(&self, folder: String, at: Option<SystemTime>) -> Result<Arc<PendingExportReport>> {
        let space = self.0.clone();
        PendingExportReport::of(on_thread(move || space.export_folder(folder, at.map(milliseconds), |_| {})))
    }
}
