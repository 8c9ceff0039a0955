//! The operations that rename this device and leave a space.

use std::{sync::Arc, time::Duration};

use parrotlet_replica::{Error, Result, SpaceName};
use tokio::sync::oneshot;

use super::Owner;
use crate::{
    platform::{self, lock},
    requests::{Leave, Rename, WaitSynced},
};

/// How long leaving waits for a member to take the unsent edits, and then to hear the goodbye.
const PATIENCE: Duration = Duration::from_secs(3);

impl Owner {
    pub async fn rename(self: Arc<Self>, op: Arc<Rename>) -> Result<()> {
        let env = &self.registry.env;
        env.folder.set_device_name(&op.name)?;
        *lock(&env.name) = op.name.clone();
        self.registry.load().await?;
        for space in self.registry.in_use() {
            let name = op.name.clone();
            space.post(|open_space| {
                drop(open_space.map(|open_space| open_space.replica.set_device_name(name)))
            });
        }
        for roster in
            self.registry.rosters().iter().filter(|roster| roster.members.get(&env.key.id()).is_some())
        {
            let name = op.name.clone();
            self.space(&roster.name)
                .run(|replica| replica.rename(&replica.device().to_string(), name))
                .await?;
        }
        Ok(())
    }

    /// Returns the name under which the space is kept, and whether a member has heard.
    pub async fn leave(self: Arc<Self>, op: Arc<Leave>) -> Result<(SpaceName, bool)> {
        self.registry.load().await?;
        let roster = self.registry.roster(&op.space).filter(|roster| !roster.is_left());
        roster.ok_or_else(|| Error::NoSuchSpace { space: op.space.to_string() })?;
        let space = self.space(&op.space);
        let (pending, _) = space.run(|replica| replica.may_leave().and(replica.queue_counts())).await?;
        if pending > 0 {
            let wait =
                WaitSynced { space: op.space.clone(), options: PATIENCE.into(), network: op.network.clone() };
            // What stays unsent is set aside.
            let _ = self.clone().wait_synced(Arc::new(wait)).await;
        }
        let (old, tag) = (op.space.as_str(), u32::from_be_bytes(platform::random()));
        let name: SpaceName = format!("{}.left-{tag:08x}", &old[..old.floor_char_boundary(200)]).parse()?;
        let ((done, moved), kept) = (oneshot::channel(), name.clone());
        space.post(move |open_space| {
            match open_space.and_then(|open_space| open_space.replica.leave(&name).map(|()| open_space)) {
                Ok(open_space) => {
                    open_space.ends_group = true;
                    open_space.after_commit(|open_space, committed| match committed {
                        Ok(()) => open_space.moving = Some((name, done)),
                        failed => drop(done.send(failed)),
                    });
                }
                Err(error) => drop(done.send(Err(error))),
            }
        });
        moved.await.map_err(Error::internal)??;

        let mut rosters = self.registry.env.rosters.subscribe();
        let goodbye = async {
            let _dialling = self.network(&op.network).await.ok()?.dial_also(&op.network.peers);
            rosters
                .wait_for(|rosters| rosters.get(&kept).is_some_and(|roster| !roster.farewell))
                .await
                .ok()
                .map(drop)
        };
        let heard = matches!(tokio::time::timeout(PATIENCE, goodbye).await, Ok(Some(())));
        Ok((kept, heard))
    }
}
