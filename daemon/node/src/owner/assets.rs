//! The handlers that write, find and fetch assets.

use std::{sync::Arc, time::Duration};

use parrotlet_replica::{AssetInfo, AssetName, Reader, Result};

use super::{Owner, ReplyTo};
use crate::{
    requests::{Assets, CheckPiece, Evict, FetchAsset, LocateAsset, ReadAsset, RenameAsset, WriteAsset},
    types::Progress,
};

/// How often a wait looks at how much has come.
const LOOK_EVERY: Duration = Duration::from_millis(20);

pub(super) fn write(owner: &Owner, request: Arc<WriteAsset>, reply: ReplyTo<WriteAsset>) {
    owner.space(&request.space).write(reply, move |replica| {
        replica.write_asset(&request.name, request.content.as_ref(), &request.tx_id)
    });
}

pub(super) fn rename(owner: &Owner, request: Arc<RenameAsset>, reply: ReplyTo<RenameAsset>) {
    let space = owner.space(&request.space);
    space.write(reply, move |replica| replica.rename_asset(&request.name, &request.to, &request.tx_id));
}

pub(super) fn info(owner: &Owner, request: Arc<ReadAsset>, reply: ReplyTo<ReadAsset>) {
    owner.space(&request.space).read_flushed(reply, move |reader| reader.asset(&request.name));
}

pub(super) fn list(owner: &Owner, request: Arc<Assets>, reply: ReplyTo<Assets>) {
    owner.space(&request.space).read_flushed(reply, move |reader| {
        reader.assets(&request.prefix, request.after.as_ref(), request.limit as usize)
    });
}

pub(super) fn locate(owner: &Owner, request: Arc<LocateAsset>, reply: ReplyTo<LocateAsset>) {
    owner.space(&request.space).read(reply, move |reader| reader.locate_asset(&request.name));
}

pub(super) fn check_piece(owner: &Owner, request: Arc<CheckPiece>, reply: ReplyTo<CheckPiece>) {
    owner.space(&request.space).write(reply, move |replica| replica.check_piece(request.hash, request.piece));
}

pub(super) fn evict(owner: &Owner, request: Arc<Evict>, reply: ReplyTo<Evict>) {
    owner.space(&request.space).write(reply, move |replica| replica.evict(&request.name));
}

pub(super) async fn fetch(owner: Arc<Owner>, request: Arc<FetchAsset>) -> Result<Progress> {
    let space = owner.space(&request.space);
    // The name may come to stand for other content meanwhile, which must then be asked for too.
    let mut asked_for = None;
    let mut _dialling = None;
    loop {
        let name = request.name.clone();
        let (info, progress) = space.inspect(move |reader| progress_of(reader, &name)).await?;
        if !info.here && asked_for != Some(info.hash) {
            asked_for = Some(info.hash);
            let name = request.name.clone();
            space.run(move |replica| replica.ask_for(&name)).await?;
            owner.relays.start();
            _dialling = Some(owner.network(&request.network).await?.dial_also(&request.network.peers));
        }
        if info.here || (request.tells_progress && request.unless != Some(progress)) {
            return Ok(progress);
        }
        tokio::time::sleep(LOOK_EVERY).await;
    }
}

/// In bytes. The last one counts only once the content is stored.
fn progress_of(reader: &Reader, name: &AssetName) -> Result<(AssetInfo, Progress)> {
    let info = reader.asset(name)?;
    let received = reader.asset_dir()?.map_or(0, |asset_dir| asset_dir.received(info.hash));
    let done = if info.here { info.size } else { received.min(info.size.saturating_sub(1)) };
    let progress = Progress { done, total: info.size };
    Ok((info, progress))
}
