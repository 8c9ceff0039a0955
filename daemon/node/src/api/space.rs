//! A handle on one space.

use std::time::Duration;

use parrotlet_replica::{
    AssetInfo, AssetName, Conflict, DeviceId, DocName, Existence, Hit, LogEntry, LogOptions, Member,
    QueuedOp, Result, Role, SearchOptions, SpaceName, SpaceStats, Value,
};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{
    asset::Asset,
    document::Document,
    node::Node,
    presence::PresenceWatch,
    watch::{SyncWatch, Watch, WatchOptions},
};
use crate::{
    requests,
    types::{Call, Code, Invitation, Presence, SyncOptions, SyncState},
};

/// Documents and members that sync together.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let node = parrotlet::Options::new(folder.path()).online(false).open()?;
/// use parrotlet::{ListOptions, SearchOptions};
///
/// let space = node.space("default")?;
/// space.doc("recipes/soup")?.set_text("Leeks and potatoes").wait()?;
/// space.doc("diary")?.set_text("It rained").wait()?;
///
/// assert_eq!(space.list("recipes/", ListOptions::default()).wait()?, ["recipes/soup".parse()?]);
/// assert_eq!(space.search("leeks", SearchOptions::default()).wait()?.len(), 1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Space {
    pub(super) node: Node,
    name: SpaceName,
}

/// A space that this device has left.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Left {
    /// Its documents and unsent edits can still be read under this name.
    pub kept_as: SpaceName,
    /// A member has heard of it. If none has, one is told when it is next met.
    pub heard: bool,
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
    /// Starts after this name, or with `None` at the first.
    pub fn after(self, after: Option<DocName>) -> Self {
        Self { after, ..self }
    }

    /// Sets the most names that a page may have.
    pub fn limit(self, limit: u32) -> Self {
        Self { limit, ..self }
    }

    /// Chooses the deleted documents instead of the live ones.
    pub fn deleted(self, deleted: bool) -> Self {
        Self { deleted, ..self }
    }
}

impl Space {
    pub(super) fn new(node: Node, name: SpaceName) -> Self {
        Self { node, name }
    }

    /// What this device calls the space. Other members may call it otherwise.
    pub fn name(&self) -> &SpaceName {
        &self.name
    }

    /// A handle on a document, which comes into being at its first write.
    pub fn doc(&self, name: impl AsRef<str>) -> Result<Document> {
        Ok(Document::new(self.clone(), name.as_ref().parse()?))
    }

    /// One page of the names that start with `prefix`, in code-point order.
    pub fn list(&self, prefix: &str, options: ListOptions) -> Call<Vec<DocName>> {
        self.node.call(requests::List {
            space: self.name.clone(),
            prefix: DocName::normalize_prefix(prefix),
            after: options.after,
            existence: if options.deleted { Existence::Deleted } else { Existence::Live },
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
            if let Ok(names) = &page
                && names.len() == options.limit as usize
                && let Some(last) = names.last()
            {
                next = Some(options.after(Some(last.clone())));
            }
            Some(page)
        })
    }

    /// Its counts of documents, assets and unsent operations, and the checksum by which two devices compare.
    pub fn stats(&self) -> Call<SpaceStats> {
        self.node.call(requests::ReadSpaceStats { space: self.name.clone() })
    }

    /// Watches the documents whose names start with `prefix`. The watch is in place when the call ends.
    pub fn watch(&self, prefix: &str, options: WatchOptions) -> Call<Watch> {
        Watch::start(self.clone(), DocName::normalize_prefix(prefix), false, options)
    }

    /// The places where changes made apart overlapped, by name and path. It is the same on devices that are in sync.
    ///
    /// Each stays until it is [dismissed](Self::dismiss), or its place is edited.
    pub fn conflicts(&self) -> Call<Vec<Conflict>> {
        self.node.call(requests::Conflicts { space: self.name.clone(), of: None })
    }

    /// Takes a conflict off the list on every device, by its id or the start of it. No content changes.
    ///
    /// Gives 1, or 0 if the conflict has ended already.
    pub fn dismiss(&self, id: &str) -> Call<u64> {
        self.node.call(requests::Dismiss { space: self.name.clone(), id: Some(id.into()) })
    }

    /// Dismisses every open conflict, and gives their number.
    pub fn dismiss_all(&self) -> Call<u64> {
        self.node.call(requests::Dismiss { space: self.name.clone(), id: None })
    }

    /// How many operations are pending or have failed, how many conflicts are open, and how each other member stands.
    pub fn sync_state(&self) -> Call<SyncState> {
        self.node.call(requests::ReadSyncState { space: self.name.clone() })
    }

    /// Ends once the node is not suspended, since a watch's request waits for that.
    pub(super) fn resumed(&self) -> Call<()> {
        self.node.call(requests::NextSyncState { space: self.name.clone(), unless: None }).map(drop)
    }

    /// Gives the present sync state, and then the latest whenever it has changed.
    pub fn watch_sync(&self) -> SyncWatch {
        SyncWatch::new(self.clone())
    }

    /// Ends once a member has been reached, and this device and each reached member, asked afresh,
    /// hold all that the other held at the call and may pass on. Gives the members that it reached.
    ///
    /// A [relay](Self::add_relay) counts as a member does, so the list may be empty.
    ///
    /// The space's [mirrors](Self::add_mirror) take in their folders' changes first, and write out what has come afterwards.
    pub fn wait_synced(&self, options: impl Into<SyncOptions>) -> Call<Vec<DeviceId>> {
        self.node.call(requests::WaitSynced {
            space: self.name.clone(),
            options: options.into(),
            network: self.node.network(),
        })
    }

    /// Opens an invitation. It outlives this node, but can only be used while some node has the network open.
    pub fn invite(&self, role: Role, lifetime: Duration) -> Call<Invitation> {
        self.node.call(requests::Invite {
            space: self.name.clone(),
            code: Code::generate(),
            role,
            lifetime,
            network: self.node.network(),
        })
    }

    /// Gives the device that uses `code`, or fails when the code can no longer be used.
    pub fn wait_joined(&self, code: &Code) -> Call<Member> {
        self.node.call(requests::AwaitJoin {
            space: self.name.clone(),
            code: code.clone(),
            network: self.node.network(),
        })
    }

    /// Closes an invitation. A device that then tries its code gets
    /// [`Error::CodeCancelled`](crate::Error::CodeCancelled).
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

    /// One page of the transactions that changed content, newest first. It is the same on devices that are in sync.
    pub fn log(&self, options: LogOptions) -> Call<Vec<LogEntry>> {
        self.node.call(requests::Log { space: self.name.clone(), doc: None, options })
    }

    /// The last entry of each device in the log.
    pub fn latest(&self) -> Call<Vec<LogEntry>> {
        self.node.call(requests::Latest { space: self.name.clone() })
    }

    /// The documents that hold all the words of `query`, the best first. `"two words"` is a phrase and `wor*` a prefix.
    pub fn search(&self, query: &str, options: SearchOptions) -> Call<Vec<Hit>> {
        self.node.call(requests::Search {
            space: self.name.clone(),
            query: query.into(),
            options,
            unit: self.node.text_unit(),
        })
    }

    /// Drops the search index, which frees its space. The next search makes it again.
    pub fn clear_index(&self) -> Call<()> {
        self.node.call(requests::ClearIndex { space: self.name.clone() })
    }

    /// The members, this device among them.
    pub fn devices(&self) -> Call<Vec<Member>> {
        self.node.call(requests::Devices { space: self.name.clone() })
    }

    /// For an admin. `device` is a name, an id or the start of an id.
    pub fn set_role(&self, device: &str, role: Role) -> Call<Member> {
        self.node.call(requests::SetRole { space: self.name.clone(), device: device.into(), role })
    }

    /// For an admin: puts a device out. Each member cuts it off as soon as that member has heard.
    pub fn revoke(&self, device: &str) -> Call<Member> {
        self.node.call(requests::Revoke { space: self.name.clone(), device: device.into() })
    }

    /// Names a member in this space. Only an admin can name another.
    pub fn rename_device(&self, device: &str, name: &str) -> Call<Member> {
        Call::attempt(|| {
            let name = name.parse()?;
            Ok(self.node.call(requests::RenameDevice {
                space: self.name.clone(),
                device: device.into(),
                name,
            }))
        })
    }

    /// Takes this device out of the space, and frees the name. It spends a few seconds at most on
    /// handing over unsent edits and on saying goodbye.
    pub fn leave(&self) -> Call<Left> {
        let leave = requests::Leave { space: self.name.clone(), network: self.node.network() };
        self.node.call(leave).map(|(kept_as, heard)| Left { kept_as, heard })
    }

    /// A handle on an asset, which comes into being when content is added.
    pub fn asset(&self, name: impl AsRef<str>) -> Result<Asset> {
        Ok(Asset::new(self.clone(), name.as_ref().parse()?))
    }

    /// Up to `limit` of the assets whose names start with `prefix` and come `after` one, in code-point order.
    pub fn assets(&self, prefix: &str, after: Option<AssetName>, limit: u32) -> Call<Vec<AssetInfo>> {
        let prefix = DocName::normalize_prefix(prefix);
        self.node.call(requests::Assets { space: self.name.clone(), prefix, after, limit })
    }

    /// Shows a value until it is set to null, or this node closes. It returns at once, and is never stored.
    pub fn set_presence(&self, key: &str, value: impl Into<Value>) -> Result<()> {
        self.node.running().publish(self.name(), (None, key.into()), value.into())
    }

    /// What the connected members show now, for the space and for each of its documents.
    pub fn presence(&self) -> Call<Vec<Presence>> {
        self.watch_presence().ask()
    }

    /// Gives [`presence`](Self::presence) as it is now, and then whenever it has changed.
    pub fn watch_presence(&self) -> PresenceWatch {
        PresenceWatch::new(self.clone(), None)
    }
}
