//! The handlers that serve import and export, and add and remove mirrors.

use std::sync::Arc;

use parrotlet_replica::Result;

use super::{Owner, ReplyTo};
use crate::{
    requests::{AddMirror, ChangeFiles, Mirrors, ReadFileNotes, ReadFileText, RemoveMirror, ResumeMirror},
    types::MirrorStatus,
};

pub(super) fn notes(owner: &Owner, request: Arc<ReadFileNotes>, reply: ReplyTo<ReadFileNotes>) {
    owner.space(&request.space).read(reply, move |reader| reader.file_notes(request.folder));
}

pub(super) fn text(owner: &Owner, request: Arc<ReadFileText>, reply: ReplyTo<ReadFileText>) {
    let space = owner.space(&request.of.space);
    space.read(reply, move |reader| reader.file_text(&request.of.doc, request.of.at.as_ref()));
}

pub(super) fn change(owner: &Owner, request: Arc<ChangeFiles>, reply: ReplyTo<ChangeFiles>) {
    owner
        .space(&request.space)
        .write(reply, move |replica| replica.change_files(request.folder, &request.changes));
}

pub(super) async fn add_mirror(owner: Arc<Owner>, request: Arc<AddMirror>) -> Result<MirrorStatus> {
    super::relays::check_holds_no_relay(&owner, request.folder.as_ref()).await?;
    owner.mirrors.add(&request.space, &request.folder, &request.prefix, request.encoding.clone()).await
}

pub(super) async fn mirrors(owner: Arc<Owner>, request: Arc<Mirrors>) -> Result<Vec<MirrorStatus>> {
    owner.mirrors.statuses(&request.space).await
}

pub(super) async fn remove_mirror(owner: Arc<Owner>, request: Arc<RemoveMirror>) -> Result<()> {
    owner.mirrors.remove(&request.space, &request.folder).await
}

pub(super) async fn resume_mirror(owner: Arc<Owner>, request: Arc<ResumeMirror>) -> Result<MirrorStatus> {
    owner.mirrors.resume(&request.space, &request.folder).await
}
