//! An open space: its replica, its conversations with peers, and all who wait on it.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use parrotlet_replica::{Error, Origin, Replica, Result, SpaceName};
use parrotlet_sync::{Barrier, LinkId, Message, SpaceSync, Verdict};
use tokio::sync::{oneshot, watch};

use super::{actor::SpaceActor, compaction::Compaction, presence::Presences, subscriptions::Subscriptions};
use crate::{
    folder::{FileWitness, members_backup, remove_space_file},
    net::Link,
    owner::StateWatchers,
    platform::uptime,
};

/// How long an acknowledgement waits for a commit to share.
const FLUSH_AFTER: Duration = Duration::from_millis(50);

/// When a space that is in use looks for files that crashes have left. A short command never does.
const FIRST_SWEEP: Duration = Duration::from_secs(60);
const SWEEP_EVERY: Duration = Duration::from_secs(24 * 60 * 60);

type AfterCommit = Box<dyn FnOnce(&mut OpenSpace, Result<()>) + Send>;

pub(crate) struct OpenSpace {
    pub replica: Replica,
    pub sync: SpaceSync,
    pub links: BTreeMap<LinkId, Arc<Link>>,
    pub subscriptions: Subscriptions,
    pub barriers: Vec<(Barrier, watch::Sender<Verdict>)>,
    pub state_watchers: StateWatchers,
    pub compaction: Compaction,
    pub presences: Presences,
    /// No later job may share the open group's commit.
    pub ends_group: bool,
    /// The name to move the space's file to after this group, and who waits for that.
    pub moving: Option<(SpaceName, oneshot::Sender<Result<()>>)>,
    after_commit: Vec<AfterCommit>,
    flush_at: Option<Duration>,
    sweep_at: Duration,
}

impl OpenSpace {
    pub fn open(space: &SpaceActor) -> Result<Self> {
        let env = &space.env;
        if space.file.metadata().is_ok_and(|file| file.len() == 0)
            && members_backup::read(&space.file).is_some()
        {
            return Err(Error::DamagedStore { detail: format!("{:?} is empty", space.file) });
        }
        env.folder.create_space_file(&space.file)?;
        let identity = env.identity(&space.name);
        let witness = FileWitness::new(&space.file, env.settings.witness_dir.clone());
        let replica = Replica::open(space.reader.clone(), identity, Box::new(witness))?;
        let (sync, links, subscriptions, barriers, state_watchers, compaction, after_commit) =
            Default::default();
        Ok(Self {
            replica,
            sync,
            links,
            subscriptions,
            barriers,
            state_watchers,
            compaction,
            presences: Presences::default(),
            ends_group: false,
            moving: None,
            after_commit,
            flush_at: None,
            sweep_at: uptime() + FIRST_SWEEP,
        })
    }

    /// Runs `then` once the open group is committed, or has failed.
    pub fn after_commit(&mut self, then: impl FnOnce(&mut Self, Result<()>) + Send + 'static) {
        self.after_commit.push(Box::new(then));
    }

    pub fn is_awaited(&self) -> bool {
        !self.after_commit.is_empty()
    }

    /// Commits, then tells peers, subscribers and callers. Returns the uptime at which to do so again.
    pub fn settle(&mut self, space: &Arc<SpaceActor>) -> Option<Duration> {
        let now = uptime();
        if self.sweep_at <= now {
            self.sweep_at = now + SWEEP_EVERY;
            // What stays is tried again next time.
            let _ = self.replica.sweep();
        }
        if self.flush_at.take_if(|at| *at <= now).is_some() {
            // A failure fails the commit too, and is reported there.
            let _ = self.replica.flush();
        }
        let commit = self.sync.commit(&mut self.replica, now);
        // Before anything is sent, since the rosters say which space a peer's answer is for.
        if commit.as_ref().is_ok_and(|commit| commit.roster) {
            self.publish_roster(space);
        }
        // Waking a thread takes time, so whoever the news is for comes first: peers for ours, subscribers for theirs.
        let is_ours = commit.iter().flat_map(|commit| &commit.docs).any(|doc| doc.origin == Origin::Local);
        if let (Ok(commit), false) = (&commit, is_ours) {
            self.subscriptions.committed(&mut self.replica, commit);
        }
        self.fetch_contents(space, now);
        self.advance_barriers();
        self.transmit(space, now);
        self.advance_barriers();
        match &commit {
            Ok(commit) => {
                if is_ours {
                    self.subscriptions.committed(&mut self.replica, commit);
                }
                self.state_watchers.committed(commit);
                self.compaction.committed(commit, now);
            }
            Err(error) => tracing::error!(space = ?space.name, %error, "cannot commit"),
        }
        let result = commit.map(drop);
        for then in std::mem::take(&mut self.after_commit) {
            then(self, result.clone());
        }
        self.report_state(&space.env);

        self.flush_at = self.flush_at.or(Some(now + FLUSH_AFTER)).filter(|_| self.replica.has_unflushed());
        let ready = self.links.iter().filter(|(_, link)| link.has_room());
        let walks = ready.filter_map(|(id, _)| self.sync.poll_deadline(&self.replica, *id)).min();
        let walks = walks.map(|at| if self.replica.is_settled() { at } else { now + Duration::from_secs(2) });
        [
            self.flush_at,
            walks,
            self.sync.commit_deadline(now),
            self.report_presence(now),
            self.compaction.poll(space, now),
        ]
        .into_iter()
        .flatten()
        .min()
    }

    fn publish_roster(&self, space: &SpaceActor) {
        let named = self.replica.roster().and_then(|roster| space.env.named(roster.clone(), &space.file));
        if let Some(roster) = named {
            members_backup::write(&space.file, &roster);
            space.env.rosters.send_modify(|rosters| drop(rosters.insert(space.name.clone(), roster)));
        }
    }

    /// Before transmitting this plans probes; after it, what was acknowledged counts.
    fn advance_barriers(&mut self) {
        let Self { barriers, sync, replica, .. } = self;
        barriers.retain_mut(|(barrier, verdicts)| verdicts.send(barrier.advance(sync, replica)).is_ok());
    }

    fn transmit(&mut self, space: &Arc<SpaceActor>, now: Duration) {
        let Some(id) = self.replica.members().map(|members| members.space()) else { return };
        for link in self.links.values() {
            while link.has_room_or_wakes(space) {
                match self.sync.poll_transmit(&mut self.replica, link.id, now) {
                    Ok(Some(message)) => link.send(id, message),
                    Ok(None) => break,
                    Err(error) => {
                        link.fail(&error);
                        break;
                    }
                }
            }
        }
    }

    fn connect(&mut self, link: &Arc<Link>) {
        self.sync.connect(link.id, link.peer);
        self.links.entry(link.id).or_insert_with(|| link.clone());
    }

    pub fn close(mut self, space: &SpaceActor) -> Result<()> {
        self.compaction.finish(&mut self.replica);
        let exists = self.replica.roster().is_some();
        self.replica.close()?;
        if !exists {
            // It was only watched, or its first write was refused.
            remove_space_file(&space.file);
        }
        Ok(())
    }

    /// Moves the file to `name`, and leaves in `slot` a newly opened space for this one's name, with its watchers.
    pub fn move_out(self, space: &SpaceActor, name: SpaceName, slot: &mut Option<Self>) -> Result<()> {
        let Self { replica, links, subscriptions, state_watchers, .. } = self;
        let (env, roster) = (&space.env, replica.roster().cloned());
        let file = env.folder.space_file(&name);
        let moved = space.reader.exclusively(|| {
            replica.close()?;
            env.folder.move_space_file(&space.file, &file)?;
            env.folder.create_space_file(&space.file)
        });
        if let Some(roster) = roster.and_then(|roster| env.named(roster, &file)).filter(|_| file.exists()) {
            env.rosters.send_modify(|rosters| {
                rosters.remove(&space.name);
                rosters.insert(name, roster);
            });
        }
        let open_space = slot.insert(Self { subscriptions, state_watchers, ..Self::open(space)? });
        open_space.subscriptions.tell_replica(&mut open_space.replica);
        links.values().for_each(|link| open_space.connect(link));
        moved
    }

    /// After a panic, or before a repair. The peers connect again, and start afresh.
    pub fn abandon(self) {
        self.links.values().for_each(|link| link.fail(&Error::internal("its space was opened afresh")));
    }
}

/// What a link asks of a space. A space that cannot be opened does not answer, and stops no other.
impl SpaceActor {
    pub fn connect(self: &Arc<Self>, link: Arc<Link>) {
        self.post(move |open_space| match open_space {
            Ok(open_space) if !link.has_ended() => open_space.connect(&link),
            Ok(_) => {}
            Err(error) => tracing::warn!(%error, "cannot open a space for a peer"),
        });
    }

    /// `held` is dropped once the message is dealt with.
    pub fn receive(self: &Arc<Self>, link: Arc<Link>, message: Message, held: impl Send + 'static) {
        self.post(move |open_space| {
            if let Ok(open_space) = open_space {
                open_space.connect(&link);
                if let Err(error) =
                    open_space.sync.handle(&mut open_space.replica, link.id, message, uptime())
                {
                    link.fail(&error);
                }
            }
            drop(held);
        });
    }

    pub fn disconnect(self: &Arc<Self>, link: LinkId) {
        self.post(move |open_space| {
            let Ok(open_space) = open_space else { return };
            // Not before the commit: what the peer said last may complete a wait.
            open_space.after_commit(move |open_space, _| {
                open_space.sync.disconnect(link);
                open_space.links.remove(&link);
                open_space.advance_barriers();
            });
        });
    }
}
