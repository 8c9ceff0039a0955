//! The handlers that write and read one document.

use std::sync::Arc;

use serde_bytes::ByteBuf;

use super::{Owner, ReplyTo};
use crate::requests::{
    ExportLoro, Locate, LoroVector, MakeCursor, ReadDelta, ReadDocStats, ReadSearchText, ReadText, ReadValue,
    ReadVersion, WriteBatch, WriteDoc,
};

pub(super) fn write(owner: &Owner, request: Arc<WriteDoc>, reply: ReplyTo<WriteDoc>) {
    owner.space(&request.space).write_doc(request, reply);
}

pub(super) fn write_batch(owner: &Owner, request: Arc<WriteBatch>, reply: ReplyTo<WriteBatch>) {
    owner.space(&request.space).write(reply, move |replica| replica.write_batch(&request.writes));
}

pub(super) fn value(owner: &Owner, request: Arc<ReadValue>, reply: ReplyTo<ReadValue>) {
    let space = owner.space(&request.of.space);
    space.read(reply, move |reader| reader.value(&request.of.doc, &request.path, request.of.at.as_ref()));
}

pub(super) fn text(owner: &Owner, request: Arc<ReadText>, reply: ReplyTo<ReadText>) {
    let space = owner.space(&request.of.space);
    space.read(reply, move |reader| reader.text(&request.of.doc, &request.path, request.of.at.as_ref()));
}

pub(super) fn delta(owner: &Owner, request: Arc<ReadDelta>, reply: ReplyTo<ReadDelta>) {
    let space = owner.space(&request.of.space);
    space.read(reply, move |reader| reader.runs(&request.of.doc, &request.path, request.of.at.as_ref()));
}

pub(super) fn cursor(owner: &Owner, request: Arc<MakeCursor>, reply: ReplyTo<MakeCursor>) {
    owner.space(&request.of.space).read(reply, move |reader| {
        reader.cursor(&request.of.doc, &request.path, request.position, request.unit, request.of.at.as_ref())
    });
}

pub(super) fn locate(owner: &Owner, request: Arc<Locate>, reply: ReplyTo<Locate>) {
    owner.space(&request.of.space).read(reply, move |reader| {
        reader.locate(&request.of.doc, &request.cursor, request.unit, request.of.at.as_ref())
    });
}

pub(super) fn export_loro(owner: &Owner, request: Arc<ExportLoro>, reply: ReplyTo<ExportLoro>) {
    owner.space(&request.of.space).read(reply, move |reader| {
        let since = request.since.as_ref().map(|since| since.as_slice());
        reader.export(&request.of.doc, since, request.of.at.as_ref()).map(ByteBuf::from)
    });
}

pub(super) fn loro_vector(owner: &Owner, request: Arc<LoroVector>, reply: ReplyTo<LoroVector>) {
    let space = owner.space(&request.of.space);
    space.read(reply, move |reader| reader.loro_vector(&request.of.doc).map(ByteBuf::from));
}

pub(super) fn version(owner: &Owner, request: Arc<ReadVersion>, reply: ReplyTo<ReadVersion>) {
    owner.space(&request.of.space).read(reply, move |reader| reader.version(&request.of.doc));
}

pub(super) fn search_text(owner: &Owner, request: Arc<ReadSearchText>, reply: ReplyTo<ReadSearchText>) {
    owner.space(&request.of.space).read(reply, move |reader| reader.search_text(&request.of.doc));
}

pub(super) fn stats(owner: &Owner, request: Arc<ReadDocStats>, reply: ReplyTo<ReadDocStats>) {
    owner.space(&request.of.space).read(reply, move |reader| reader.doc_stats(&request.of.doc));
}
