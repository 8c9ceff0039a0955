//! Which handler each request has, and finding a request by its name on the local socket.

use std::sync::Arc;

use parrotlet_replica::{Error, Result, cbor};

use super::{
    Owner, ReplyTo, assets, backup, conflicts, doctor, documents, files, history, invitations, members,
    network, presence, queries, queue, relays, search, status, sync_wait, watching,
};
use crate::{
    requests::{self, Request},
    types::Cancelled,
};

/// A request that has a row in the table below. Only such a one can be submitted.
pub(crate) trait Handled: Request {
    /// Must not block: requests that change a space are queued in the order of these calls.
    fn start(self: Arc<Self>, owner: &Arc<Owner>, reply: ReplyTo<Self>);
}

macro_rules! handlers {
    ($($request:ident => $handler:expr,)*) => {
        $(impl Handled for requests::$request {
            fn start(self: Arc<Self>, owner: &Arc<Owner>, reply: ReplyTo<Self>) {
                $handler(owner, self, reply)
            }
        })*

        /// Starts a request that came over the local socket.
        pub(crate) fn start_encoded(
            name: &str,
            body: &[u8],
            owner: &Arc<Owner>,
            cancelled: Cancelled,
            answer: impl FnOnce(Result<Vec<u8>>) + Send + 'static,
        ) {
            match name {
                $(requests::$request::NAME => decode_and_start::<requests::$request>(body, owner, cancelled, answer),)*
                _ => answer(Err(Error::Unsupported { what: format!("the operation {name:?}") })),
            }
        }
    };
}

handlers! {
    WriteDoc => documents::write,
    WriteBatch => documents::write_batch,
    ReadValue => documents::value,
    ReadText => documents::text,
    ReadDelta => documents::delta,
    MakeCursor => documents::cursor,
    Locate => documents::locate,
    ExportLoro => documents::export_loro,
    LoroVector => documents::loro_vector,
    ReadVersion => documents::version,
    ReadSearchText => documents::search_text,
    ReadDocStats => documents::stats,

    Log => history::log,
    Latest => history::latest,
    VersionAt => history::version_at,
    ReadUndoStack => history::undo_stack,

    Conflicts => conflicts::list,
    Dismiss => conflicts::dismiss,

    List => search::list,
    Search => task(search::search),
    ClearIndex => search::clear_index,

    RunQuery => queries::run,
    PrepareQuery => task(queries::prepare),
    NextRows => task(queries::next),
    Explain => queries::explain,
    CreateIndex => task(queries::create_index),
    DropIndex => queries::drop_index,
    Indexes => queries::indexes,

    WriteAsset => assets::write,
    RenameAsset => assets::rename,
    ReadAsset => assets::info,
    Assets => assets::list,
    LocateAsset => assets::locate,
    CheckPiece => assets::check_piece,
    Evict => assets::evict,
    FetchAsset => task(assets::fetch),

    ReadFileNotes => files::notes,
    ReadFileText => files::text,
    ChangeFiles => files::change,
    AddMirror => task(files::add_mirror),
    Mirrors => task(files::mirrors),
    RemoveMirror => task(files::remove_mirror),
    ResumeMirror => task(files::resume_mirror),

    Publish => presence::publish,
    NextPresence => presence::next,

    Doctor => doctor::start,
    Backup => task(backup::back_up),

    Spaces => task(status::spaces),
    ReadDevice => status::device,
    ReadStatus => task(status::status),
    ReadSpaceStats => status::space_stats,
    AwaitDaemon => task(status::await_daemon),

    Devices => members::devices,
    SetRole => members::set_role,
    Revoke => members::revoke,
    RenameDevice => members::rename_device,
    Rename => task(members::rename),
    Leave => task(members::leave),

    Queue => queue::list,
    ExportFailed => queue::export_failed,
    Retry => queue::retry,
    Discard => queue::discard,

    Subscribe => watching::subscribe,
    NextEvents => watching::next_events,
    ReadSyncState => watching::sync_state,
    NextSyncState => watching::next_sync_state,

    Listen => task(network::listen),
    StayOnline => task(network::stay_online),
    NetworkChanged => network::changed,
    NextAdvertisement => task(network::advertisement),
    ReportPeer => task(network::report_peer),
    WaitSynced => task(sync_wait::wait_synced),
    SyncSpace => task(sync_wait::sync_space),

    Invite => task(invitations::invite),
    AwaitJoin => task(invitations::await_join),
    CancelInvitation => invitations::cancel,
    Join => task(invitations::join),

    AddRelay => task(relays::add),
    RemoveRelay => task(relays::remove),
    Relays => task(relays::list),
    InviteByRelay => task(relays::invite),
    JoinByRelay => task(relays::join),
    Joining => relays::joining,
}

/// Makes a handler of an async function. It runs as a task, which ends if its caller loses interest.
fn task<R: Request, Work: Future<Output = Result<R::Output>> + Send + 'static>(
    work: fn(Arc<Owner>, Arc<R>) -> Work,
) -> impl FnOnce(&Arc<Owner>, Arc<R>, ReplyTo<R>) {
    move |owner, request, reply| {
        owner.env().runtime.spawn(reply.follow(work(owner.clone(), request)));
    }
}

fn decode_and_start<R: Handled>(
    body: &[u8],
    owner: &Arc<Owner>,
    cancelled: Cancelled,
    answer: impl FnOnce(Result<Vec<u8>>) + Send + 'static,
) {
    match cbor::decode::<R>(body) {
        Ok(request) => {
            let encode = |result: Result<R::Output>| answer(result.and_then(|output| cbor::encode(&output)));
            Arc::new(request).start(owner, owner.reply(cancelled, encode));
        }
        Err(error) => {
            answer(Err(Error::Unsupported { what: format!("this form of {:?} ({error})", R::NAME) }))
        }
    }
}
