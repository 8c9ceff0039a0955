//! Getting missing contents into a space, and waiting for one.

use std::{sync::Arc, time::Duration};

use parrotlet_replica::{Hash, Result};
use parrotlet_sync::transfer::Request;

use super::Owner;
use crate::{
    requests::FetchAsset,
    spaces::{OpenSpace, SpaceActor},
    types::Progress,
};

/// How often a wait looks at how much has come.
const LOOK_EVERY: Duration = Duration::from_millis(20);

impl OpenSpace {
    pub fn fetch_contents(&mut self, space: &Arc<SpaceActor>, now: Duration) {
        let Some(id) = self.replica.members().map(|members| members.space()) else { return };
        let Some((link, missing)) = self.sync.poll_fetch(&self.replica, now) else { return };
        let Some(link) = self.links.get(&link).cloned() else { return self.sync.fetched(None) };
        let space = space.clone();
        space.env.runtime.clone().spawn(async move {
            let (arrived, ended) = link.fetch(id, space.reader.clone(), missing.clone()).await;
            let next = Request::stopped_at(&missing, &arrived);
            let this = space.clone();
            space.post(move |open_space| {
                let Ok(open_space) = open_space else { return };
                let taken = arrived.iter().try_for_each(|staged| open_space.replica.take_content(staged));
                open_space.after_commit(move |open_space, committed| {
                    open_space.sync.fetched(
                        ended.and(taken).and(committed).err().map(|error| (next, error.to_string())),
                    );
                    this.wake();
                });
            });
        });
    }
}

impl SpaceActor {
    /// For a piece that a reader has found damaged.
    pub fn check_piece(self: &Arc<Self>, hash: Hash, piece: u64) {
        self.post(move |open_space| {
            if let Err(error) = open_space.and_then(|open_space| open_space.replica.check_piece(hash, piece))
            {
                tracing::warn!(%error, "cannot set damaged content aside");
            }
        });
    }
}

impl Owner {
    pub async fn fetch_asset(self: Arc<Self>, op: Arc<FetchAsset>) -> Result<Progress> {
        let (space, mut asked_for, mut dialling) = (self.space(&op.space), None, None);
        loop {
            let name = op.name.clone();
            let look = move |reader: &parrotlet_replica::Reader| {
                let info = reader.asset(&name)?;
                Ok((reader.asset_dir()?.map_or(0, |asset_dir| asset_dir.received(info.hash)), info))
            };
            let (received, info) = space.inspect(look).await?;
            let progress = Progress {
                done: if info.here { info.size } else { received.min(info.size.saturating_sub(1)) },
                total: info.size,
            };
            if !info.here && asked_for.replace(info.hash) != Some(info.hash) {
                let name = op.name.clone();
                space.run(move |replica| replica.ask_for(&name)).await?;
                dialling.replace(self.network(&op.network).await?.dial_also(&op.network.peers));
            }
            if info.here || (op.tells_progress && op.unless != Some(progress)) {
                return Ok(progress);
            }
            tokio::time::sleep(LOOK_EVERY).await;
        }
    }
}
