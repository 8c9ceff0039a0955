//! Every operation, once: its name on the local socket, its fields, its result and what the owner does.
//!
//! A node that owns its folder starts these directly. An attached one sends them to the owner, and
//! again to the next if that one leaves, so each must be harmless to repeat.

mod watching;

use std::{
    collections::BTreeMap,
    net::SocketAddr,
    path::PathBuf,
    sync::{Arc, Mutex},
    time::Duration,
};

use parrotlet_replica::{
    AssetInfo, AssetName, Cursor, DeviceId, DeviceName, DocName, DocStats, Error, Existence, Hash, Hit,
    Location, LogEntry, LogOptions, Member, Path, QueuedOp, Receipt, Result, Role, SearchOptions, SpaceName,
    SpaceStats, StagedAsset, Staging, TextRun, TextUnit, TxId, UndoStack, Value, Version, Write, cbor,
};
use parrotlet_sync::presence::Topic;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_bytes::ByteBuf;

pub(crate) use self::watching::{Filter, Listing, Page, Position};
use crate::{
    owner::Owner,
    types::{
        Advertisement, Cancelled, Code, Device, Diagnosis, Invitation, JoinOptions, Joined, NetworkSettings,
        PeerAddress, Presence, Progress, Reply, Status, SyncOptions, SyncState,
    },
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Read,
    /// Refused on a read-only node, and finished before the node closes.
    Write,
    /// A write that waits on others, and so is cancelled when its caller loses interest.
    SlowWrite,
    Wait,
    /// A wait for news, which outlasts a suspension.
    Watch,
}

pub(crate) trait Request: Serialize + DeserializeOwned + Send + Sync + 'static {
    type Output: Serialize + DeserializeOwned + Send + 'static;
    const NAME: &str;
    const KIND: Kind;

    /// Must not block: operations that change a space are queued in the order of these calls.
    fn start(self: Arc<Self>, owner: &Arc<Owner>, reply: Reply<Self::Output>);
}

macro_rules! operations {
    ($(
        $kind:ident $name:literal $op:ident { $($field:ident: $type:ty),* } -> $output:ty
            = |$this:pat_param, $owner:pat_param, $reply:pat_param| $start:expr;
    )*) => {
        $(
            #[derive(Serialize, Deserialize)]
            pub(crate) struct $op { $(pub $field: $type),* }

            impl Request for $op {
                type Output = $output;
                const NAME: &str = $name;
                const KIND: Kind = Kind::$kind;

                fn start(self: Arc<Self>, $owner: &Arc<Owner>, $reply: Reply<$output>) {
                    let $this = self;
                    $start
                }
            }
        )*

        /// Starts an operation that came over the local socket.
        pub(crate) fn start_encoded(
            name: &str,
            body: &[u8],
            owner: &Arc<Owner>,
            cancelled: Cancelled,
            answer: impl FnOnce(Result<Vec<u8>>) + Send + 'static,
        ) {
            match name {
                $($name => match cbor::decode::<$op>(body) {
                    Ok(op) => {
                        let encode = |result: Result<$output>| answer(result.and_then(|output| cbor::encode(&output)));
                        Arc::new(op).start(owner, owner.reply(cancelled, encode))
                    }
                    Err(error) => answer(Err(Error::Unsupported { what: format!("this form of {name:?} ({error})") })),
                },)*
                _ => answer(Err(Error::Unsupported { what: format!("the operation {name:?}") })),
            }
        }
    };
}

/// A document, now or at a version.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Target {
    pub space: SpaceName,
    pub doc: DocName,
    pub at: Option<Version>,
}

/// Keeps a staged file for as long as its operation is under way, although the caller may drop the call.
#[derive(Serialize, Deserialize)]
pub(crate) struct Held {
    #[serde(skip)]
    pub _file: Option<Staging>,
}

operations! {
    Write "write" WriteDoc { space: SpaceName, write: Write } -> Receipt
        = |op, owner, reply| owner.space(&op.space).write(reply, move |replica| replica.write(&op.write));

    Read "value" ReadValue { of: Target, path: Path } -> (Value, Version)
        = |op, owner, reply| owner.space(&op.of.space).read(reply, move |r| r.value(&op.of.doc, &op.path, op.of.at.as_ref()));
    Read "text" ReadText { of: Target, path: Path } -> (String, Version)
        = |op, owner, reply| owner.space(&op.of.space).read(reply, move |r| r.text(&op.of.doc, &op.path, op.of.at.as_ref()));
    Read "delta" ReadDelta { of: Target, path: Path } -> (Vec<TextRun>, Version)
        = |op, owner, reply| owner.space(&op.of.space).read(reply, move |r| r.runs(&op.of.doc, &op.path, op.of.at.as_ref()));
    Read "cursor" MakeCursor { of: Target, path: Path, position: u64, unit: TextUnit } -> Cursor
        = |op, owner, reply| owner.space(&op.of.space).read(reply, move |reader| {
            reader.cursor(&op.of.doc, &op.path, op.position, op.unit, op.of.at.as_ref())
        });
    Read "locate" Locate { of: Target, cursor: Cursor, unit: TextUnit } -> Option<Location>
        = |op, owner, reply| owner.space(&op.of.space).read(reply, move |r| r.locate(&op.of.doc, &op.cursor, op.unit, op.of.at.as_ref()));
    Read "export_loro" ExportLoro { of: Target, since: Option<ByteBuf> } -> ByteBuf
        = |op, owner, reply| owner.space(&op.of.space).read(reply, move |reader| {
            reader.export(&op.of.doc, op.since.as_ref().map(|since| &since[..]), op.of.at.as_ref()).map(ByteBuf::from)
        });
    Read "loro_vector" LoroVector { of: Target } -> ByteBuf
        = |op, owner, reply| owner.space(&op.of.space).read(reply, move |r| r.loro_vector(&op.of.doc).map(ByteBuf::from));
    Read "version" ReadVersion { of: Target } -> Version
        = |op, owner, reply| owner.space(&op.of.space).read(reply, move |reader| reader.version(&op.of.doc));
    Read "search_text" ReadSearchText { of: Target } -> Option<String>
        = |op, owner, reply| owner.space(&op.of.space).read(reply, move |reader| reader.search_text(&op.of.doc));
    Read "doc_stats" ReadDocStats { of: Target } -> DocStats
        = |op, owner, reply| owner.space(&op.of.space).read(reply, move |reader| reader.doc_stats(&op.of.doc));

    Read "log" Log { space: SpaceName, doc: Option<DocName>, options: LogOptions } -> Vec<LogEntry> =
        |op, owner, reply| owner.space(&op.space).read(reply, move |reader| reader.log(op.doc.as_ref(), &op.options));
    Read "latest" Latest { space: SpaceName } -> Vec<LogEntry> =
        |op, owner, reply| owner.space(&op.space).read(reply, |reader| reader.latest());
    Read "version_at" VersionAt { of: Target, time: u64 } -> Version =
        |op, owner, reply| owner.space(&op.of.space).read(reply, move |reader| reader.version_at(&op.of.doc, op.time));
    Read "undo_stack" ReadUndoStack { of: Target, limit: u32 } -> UndoStack =
        |op, owner, reply| owner.space(&op.of.space).read(reply, move |r| r.undo_stack(&op.of.doc, op.limit as usize));
    Read "search" Search { space: SpaceName, query: String, options: SearchOptions, unit: TextUnit } -> Vec<Hit> =
        |op, owner, reply| owner.spawn(reply, owner.space(&op.space).search(op));
    Write "clear_index" ClearIndex { space: SpaceName } -> () =
        |op, owner, reply| owner.space(&op.space).write(reply, |replica| replica.clear_index());

    Read "list" List { space: SpaceName, prefix: String, after: Option<DocName>, existence: Existence, limit: u32 } -> Vec<DocName>
        = |op, owner, reply| owner.space(&op.space).read(reply, move |reader| {
            reader.list(&op.prefix, op.after.as_ref(), op.existence, op.limit as usize)
        });
    Read "space_stats" ReadSpaceStats { space: SpaceName } -> SpaceStats
        = |op, owner, reply| owner.space(&op.space).read_flushed(reply, |reader| reader.stats());
    Write "write_asset" WriteAsset { space: SpaceName, name: AssetName, content: Option<StagedAsset>, tx_id: TxId, staging: Held } -> bool =
        |op, owner, reply| owner.space(&op.space).write(reply, move |r| r.write_asset(&op.name, op.content.as_ref(), &op.tx_id));
    Read "asset" ReadAsset { space: SpaceName, name: AssetName } -> AssetInfo =
        |op, owner, reply| owner.space(&op.space).read_flushed(reply, move |reader| reader.asset(&op.name));
    Read "assets" Assets { space: SpaceName, prefix: String, after: Option<AssetName>, limit: u32 } -> Vec<AssetInfo> =
        |op, owner, reply| owner.space(&op.space).read_flushed(reply, move |r| r.assets(&op.prefix, op.after.as_ref(), op.limit as usize));
    Read "locate_asset" LocateAsset { space: SpaceName, name: AssetName } -> StagedAsset =
        |op, owner, reply| owner.space(&op.space).read(reply, move |reader| reader.locate_asset(&op.name));
    Read "check_piece" CheckPiece { space: SpaceName, hash: Hash, piece: u64 } -> () =
        |op, owner, reply| owner.space(&op.space).write(reply, move |replica| replica.check_piece(op.hash, op.piece));
    Write "evict" Evict { space: SpaceName, name: AssetName } -> () =
        |op, owner, reply| owner.space(&op.space).write(reply, move |replica| replica.evict(&op.name));
    Wait "fetch_asset" FetchAsset { space: SpaceName, name: AssetName, tells_progress: bool, unless: Option<Progress>, network: NetworkSettings } -> Progress =
        |op, owner, reply| owner.spawn(reply, owner.clone().fetch_asset(op));

    Watch "publish" Publish { space: SpaceName, topic: Topic, value: Value } -> () =
        |op, owner, reply| owner.space(&op.space).publish(op, reply);
    Watch "next_presence" NextPresence { space: SpaceName, doc: Option<DocName>, unless: Option<Vec<Presence>> } -> Vec<Presence> =
        |op, owner, reply| owner.space(&op.space).next_presence(op, reply);

    Wait "doctor" Doctor { repair: bool, network: Option<NetworkSettings> } -> Diagnosis =
        |op, owner, reply| owner.clone().doctor(op, reply);
    Wait "backup" Backup { folder: PathBuf } -> () =
        |op, owner, reply| owner.spawn(reply, owner.clone().backup(op));
    Read "spaces" Spaces {} -> Vec<SpaceName>
        = |_, owner, reply| owner.spawn(reply, owner.clone().space_names());
    Read "device" ReadDevice {} -> Device
        = |_, owner, reply| reply.send(Ok(owner.device()));
    Read "status" ReadStatus {} -> Status
        = |_, owner, reply| owner.spawn(reply, owner.clone().status());

    Read "devices" Devices { space: SpaceName } -> Vec<Member> =
        |op, owner, reply| owner.space(&op.space).read(reply, |reader| {
            Ok(reader.roster()?.iter().flat_map(|roster| roster.members.iter().cloned()).collect())
        });
    Write "set_role" SetRole { space: SpaceName, device: String, role: Role } -> Member =
        |op, owner, reply| owner.space(&op.space).write(reply, move |replica| replica.set_role(&op.device, op.role));
    Write "revoke" Revoke { space: SpaceName, device: String } -> Member =
        |op, owner, reply| owner.space(&op.space).write(reply, move |replica| replica.revoke(&op.device));
    Write "rename_device" RenameDevice { space: SpaceName, device: String, name: DeviceName } -> Member =
        |op, owner, reply| owner.space(&op.space).write(reply, move |r| r.rename(&op.device, op.name.clone()));
    Write "rename" Rename { name: DeviceName } -> () =
        |op, owner, reply| owner.spawn(reply, owner.clone().rename(op));
    SlowWrite "leave" Leave { space: SpaceName, network: NetworkSettings } -> (SpaceName, bool) =
        |op, owner, reply| owner.spawn(reply, owner.clone().leave(op));

    Read "queue" Queue { space: SpaceName, after: u64, limit: u32 } -> Vec<QueuedOp>
        = |op, owner, reply| owner.space(&op.space).read_flushed(reply, move |reader| reader.queue(op.after, op.limit as usize));
    Read "export_failed" ExportFailed { space: SpaceName, op: u64 } -> ByteBuf
        = |op, owner, reply| owner.space(&op.space).read(reply, move |r| r.export_failed(op.op).map(ByteBuf::from));
    Write "retry" Retry { space: SpaceName, op: Option<u64> } -> u64
        = |op, owner, reply| owner.space(&op.space).write(reply, move |replica| match replica.retry(op.op)? {
            (count, None) => Ok(count),
            (_, Some(error)) => Err(error),
        });
    Write "discard" Discard { space: SpaceName, op: Option<u64> } -> u64
        = |op, owner, reply| owner.space(&op.space).write(reply, move |replica| replica.discard(op.op));

    // A subscription lasts for as long as its operation, which is never answered.
    Watch "subscribe" Subscribe { space: SpaceName, id: u64, filter: Filter, position: Mutex<Position> } -> ()
        = |op, owner, reply| owner.space(&op.space).subscribe(op.id, op.filter.clone(), &op.position, reply);
    Watch "next_events" NextEvents { space: SpaceName, id: u64, wait: bool } -> Page
        = |op, owner, reply| owner.space(&op.space).next_events(op.id, op.wait, reply);
    Read "sync_state" ReadSyncState { space: SpaceName } -> SyncState
        = |op, owner, reply| owner.space(&op.space).sync_state(None, reply);
    Watch "next_sync_state" NextSyncState { space: SpaceName, unless: Option<SyncState> } -> SyncState
        = |op, owner, reply| owner.space(&op.space).sync_state(op.unless.clone(), reply);

    Wait "listen" Listen { network: NetworkSettings } -> Vec<SocketAddr>
        = |op, owner, reply| owner.spawn(reply, owner.clone().listen(op));
    Watch "stay_online" StayOnline { network: NetworkSettings } -> ()
        = |op, owner, reply| owner.spawn(reply, owner.clone().stay_online(op));
    Wait "network_changed" NetworkChanged {} -> ()
        = |_, owner, reply| owner.network_changed(reply);
    Watch "advertisement" NextAdvertisement { unless: Option<Advertisement>, network: NetworkSettings } -> Advertisement
        = |op, owner, reply| owner.spawn(reply, owner.clone().advertisement(op));
    Wait "report_peer" ReportPeer { name: String, txt: BTreeMap<String, String>, addresses: Vec<PeerAddress> } -> ()
        = |op, owner, reply| owner.spawn(reply, owner.clone().report_peer(op));
    Wait "await_daemon" AwaitDaemon {} -> ()
        = |_, owner, reply| owner.spawn(reply, owner.clone().await_daemon());
    Wait "sync" WaitSynced { space: SpaceName, options: SyncOptions, network: NetworkSettings } -> Vec<DeviceId>
        = |op, owner, reply| owner.spawn(reply, owner.clone().wait_synced(op));
    SlowWrite "invite" Invite { space: SpaceName, code: Code, role: Role, lifetime: Duration, network: NetworkSettings } -> Invitation
        = |op, owner, reply| owner.spawn(reply, owner.clone().invite(op));
    Wait "await_join" AwaitJoin { space: SpaceName, code: Code, network: NetworkSettings } -> Member
        = |op, owner, reply| owner.spawn(reply, owner.clone().await_join(op));
    Write "cancel_invitation" CancelInvitation { space: SpaceName, code: Code } -> ()
        = |op, owner, reply| owner.space(&op.space).write(reply, move |r| r.cancel_invitation(op.code.selector()).map(drop));
    SlowWrite "join" Join { code: Code, options: JoinOptions, network: NetworkSettings } -> (Joined, bool)
        = |op, owner, reply| owner.spawn(reply, owner.clone().join(op));
}
