//! A handle on one space.

use std::{path::Path, time::Duration};

use parrotlet_replica::{
    DeviceId, DocName, Existence, Member, QueuedOp, Result, Role, SpaceName, SpaceStats,
};
use serde_bytes::ByteBuf;

use super::{
    document::Document,
    node::Node,
    watch::{SyncWatch, Watch, WatchOptions},
};
use crate::{
    files::{self, ExportReport, ImportReport},
    requests,
    types::{Call, Code, Invitation, Progress, SyncOptions, SyncState, TextEncoding},
};

/// Documents and members that sync together.
#[derive(Clone)]
pub struct Space {
    pub(crate) node: Node,
    name: SpaceName,
}

/// One page of a listing.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[must_use]
pub struct ListOptions {
    /// The last name of the page before.
    pub after: Option<DocName>,
    /// 1,000 by default. A shorter page is the last.
    pub limit: u32,
    /// Lists the deleted documents instead.
    pub deleted: bool,
}

impl Default for ListOptions {
    fn default() -> Self {
        Self { after: None, limit: 1000, deleted: false }
    }
}

impl ListOptions {
    pub fn after(self, after: Option<DocName>) -> Self {
        Self { after, ..self }
    }

    pub fn limit(self, limit: u32) -> Self {
        Self { limit, ..self }
    }

    pub fn deleted(self, deleted: bool) -> Self {
        Self { deleted, ..self }
    }
}

impl Space {
    pub(super) fn new(node: Node, name: SpaceName) -> Self {
        Self { node, name }
    }

    pub fn name(&self) -> &SpaceName {
        &self.name
    }

    /// A handle on a document, which comes into being at its first write.
    pub fn doc(&self, name: impl AsRef<str>) -> Result<Document> {
        Ok(Document::new(self.clone(), name.as_ref().parse()?))
    }

    /// One page of the names that start with `prefix`, in code-point order.
    pub fn list(&self, prefix: &str, options: ListOptions) -> Call<Vec<DocName>> {
        let (space, prefix) = (self.name.clone(), DocName::normalize_prefix(prefix));
        let existence = if options.deleted { Existence::Deleted } else { Existence::Live };
        self.node.call(requests::List {
            space,
            prefix,
            after: options.after,
            existence,
            limit: options.limit,
        })
    }

    /// All the pages of [`list`](Self::list), each fetched, blocking, when it is asked for.
    pub fn list_paged(
        &self,
        prefix: &str,
        options: ListOptions,
    ) -> impl Iterator<Item = Result<Vec<DocName>>> {
        let mut next = Some(options);
        std::iter::from_fn(move || {
            let options = next.take()?;
            let page = self.list(prefix, options.clone()).wait();
            let full = page.as_ref().ok().filter(|page| page.len() == options.limit as usize);
            next = full.and_then(|page| page.last()).map(|last| options.after(Some(last.clone())));
            Some(page)
        })
    }

    pub fn stats(&self) -> Call<SpaceStats> {
        self.node.call(requests::ReadSpaceStats { space: self.name.clone() })
    }

    /// Watches the documents whose names start with `prefix`. The watch is in place when the call ends.
    pub fn watch(&self, prefix: &str, options: WatchOptions) -> Call<Watch> {
        Watch::start(self.clone(), DocName::normalize_prefix(prefix), false, options)
    }

    pub fn sync_state(&self) -> Call<SyncState> {
        self.node.call(requests::ReadSyncState { space: self.name.clone() })
    }

    /// Gives the present sync state, and then the latest whenever it has changed.
    pub fn watch_sync(&self) -> SyncWatch {
        SyncWatch::new(self.clone())
    }

    /// Ends once a member has been reached, and this device and each reached member, asked afresh,
    /// hold all that the other held at the call and may pass on. Gives the members that it reached.
    pub fn wait_synced(&self, options: impl Into<SyncOptions>) -> Call<Vec<DeviceId>> {
        self.node.call(requests::WaitSynced {
            space: self.name.clone(),
            options: options.into(),
            network: self.node.network(),
        })
    }

    /// Opens an invitation. It outlives this node, but can only be used while some node has the network open.
    pub fn invite(&self, role: Role, lifetime: Duration) -> Call<Invitation> {
        let (space, network) = (self.name.clone(), self.node.network());
        self.node.call(requests::Invite { space, code: Code::generate(), role, lifetime, network })
    }

    /// Gives the device that uses `code`, or fails when the code can no longer be used.
    pub fn wait_joined(&self, code: &Code) -> Call<Member> {
        self.node.call(requests::AwaitJoin {
            space: self.name.clone(),
            code: code.clone(),
            network: self.node.network(),
        })
    }

    pub fn cancel_invitation(&self, code: &Code) -> Call<()> {
        self.node.call(requests::CancelInvitation { space: self.name.clone(), code: code.clone() })
    }

    /// Up to `limit` pending and failed operations whose id is over `after`, oldest first.
    pub fn queue(&self, after: u64, limit: u32) -> Call<Vec<QueuedOp>> {
        self.node.call(requests::Queue { space: self.name.clone(), after, limit })
    }

    /// The Loro bytes that were set aside when the operation `op` failed.
    pub fn export_failed(&self, op: u64) -> Call<Vec<u8>> {
        self.node.call(requests::ExportFailed { space: self.name.clone(), op }).map(ByteBuf::into_vec)
    }

    /// Applies what was set aside for `op`, or for every failed operation, as a new edit. Gives the
    /// number of operations that this settled. Retrying all also lifts the quarantine on blobs.
    pub fn retry(&self, op: Option<u64>) -> Call<u64> {
        self.node.call(requests::Retry { space: self.name.clone(), op })
    }

    /// Drops what was set aside for `op`, or for every failed operation, for good.
    pub fn discard(&self, op: Option<u64>) -> Call<u64> {
        self.node.call(requests::Discard { space: self.name.clone(), op })
    }

    /// Sets the text of one document for each text file under `folder`, and adds each other file as
    /// an asset. Each is named by its relative path.
    ///
    /// A file that cannot be read or decoded is reported, and the rest go on. This blocks.
    pub fn import_folder(
        &self,
        folder: impl AsRef<Path>,
        legacy: Option<TextEncoding>,
        progress: impl FnMut(Progress),
    ) -> Result<ImportReport> {
        files::import_folder(self, folder.as_ref(), legacy, progress)
    }

    /// Writes each document's root text, and each asset, to the file of its name under `folder`. Other files stay.
    ///
    /// A document whose name cannot be a file's, or collides with another, gets a name with `~` and
    /// a hash in it, and is reported. With `at`, in milliseconds since 1970, it writes the space as it
    /// was then. This blocks.
    pub fn export_folder(
        &self,
        folder: impl AsRef<Path>,
        at: Option<u64>,
        progress: impl FnMut(Progress),
    ) -> Result<ExportReport> {
        files::export_folder(self, folder.as_ref(), at, progress)
    }
}
