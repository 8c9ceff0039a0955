//! An open space: its replica, its conversations with peers, and all who wait on it.

use std::{sync::Arc, time::Duration};

use parrotlet_replica::{Commit, Error, Hash, Origin, Replica, Result, SpaceName};
use parrotlet_sync::{Barrier, LinkId, Message, SpaceSync, Verdict, transfer};
use tokio::sync::{oneshot, watch};

use super::{
    actor::SpaceActor,
    compaction::Compaction,
    peer_link::{Fetched, PeerLink, PeerLinks},
    presence::Presences,
    registry::SpaceEnv,
    subscriptions::Subscriptions,
    sync_state::StateWatchers,
};
use crate::{
    folder::{FileWitness, is_empty_file, members_backup, remove_space_file},
    platform::uptime,
    types::SyncState,
};

/// How long an acknowledgement waits for a commit to share.
const FLUSH_AFTER: Duration = Duration::from_millis(50);
/// How long peers wait while the replica has changes that it could not commit.
const UNSETTLED_PAUSE: Duration = Duration::from_secs(2);
/// How often to try again to finish a purge that a reader holds up.
const ERASURE_PAUSE: Duration = Duration::from_millis(500);
/// When a space that is in use looks for files that crashes have left. A short command never does.
const FIRST_SWEEP: Duration = Duration::from_secs(60);
const SWEEP_EVERY: Duration = Duration::from_secs(24 * 60 * 60);

type AfterCommit = Box<dyn FnOnce(&mut OpenSpace, Result<()>) + Send>;

/// Only its actor's jobs reach it, one at a time. All times are uptimes.
pub(crate) struct OpenSpace {
    pub replica: Replica,
    pub sync: SpaceSync,
    pub subscriptions: Subscriptions,
    pub state_watchers: StateWatchers,
    pub presences: Presences,
    pub(super) compaction: Compaction,
    /// No later job may share the open group's commit.
    pub ends_group: bool,
    /// The name to move the space's file to after this group, and who waits for that.
    pub moving: Option<(SpaceName, oneshot::Sender<Result<()>>)>,
    links: PeerLinks,
    barriers: Vec<(Barrier, watch::Sender<Verdict>)>,
    after_commit: Vec<AfterCommit>,
    flush_at: Option<Duration>,
    sweep_at: Duration,
    erase_at: Option<Duration>,
}

impl OpenSpace {
    pub(super) fn open(actor: &SpaceActor) -> Result<Self> {
        let env = &actor.env;
        if is_empty_file(&actor.file) && members_backup::read(&actor.file).is_some() {
            return Err(Error::DamagedStore { detail: format!("{:?} is empty", actor.file) });
        }
        env.folder.create_space_file(&actor.file)?;
        let identity = env.identity(&actor.name);
        let witness = FileWitness::new(&actor.file, env.settings.witness_dir.clone());
        Ok(Self {
            replica: Replica::open(actor.reader.clone(), identity, Box::new(witness))?,
            sync: SpaceSync::default(),
            subscriptions: Subscriptions::default(),
            state_watchers: StateWatchers::default(),
            presences: Presences::default(),
            compaction: Compaction::default(),
            ends_group: false,
            moving: None,
            links: PeerLinks::new(),
            barriers: Vec::new(),
            after_commit: Vec::new(),
            flush_at: None,
            erase_at: None,
            sweep_at: uptime() + FIRST_SWEEP,
        })
    }

    /// Runs `then` once the open group is committed, or has failed.
    pub fn after_commit(&mut self, then: impl FnOnce(&mut Self, Result<()>) + Send + 'static) {
        self.after_commit.push(Box::new(then));
    }

    /// Whether anyone waits for the open group's commit.
    pub(super) fn is_awaited(&self) -> bool {
        !self.after_commit.is_empty()
    }

    /// Commits, then tells peers, subscribers and callers. Returns when to do so again.
    pub(super) fn commit_and_tell(&mut self, actor: &Arc<SpaceActor>) -> Option<Duration> {
        let now = uptime();
        self.do_due_upkeep(now);
        let commit = self.sync.commit(&mut self.replica, now);
        match &commit {
            Ok(commit) => self.spread(actor, commit, now),
            Err(error) => {
                self.talk_to_peers(actor, now);
                tracing::error!(space = ?actor.name, %error, "cannot commit");
            }
        }
        self.finish_erasure(now);
        self.answer_callers(commit.map(|_| ()));
        self.state_watchers.report(&actor.env, &self.replica, &self.sync, &self.links);

        let deadlines = [
            self.plan_flush(now),
            self.erase_at,
            self.peers_deadline(now),
            self.sync.commit_deadline(now),
            self.presences.report(&self.replica, &self.sync, &self.links, now),
            self.compaction.poll(actor, now),
        ];
        deadlines.into_iter().flatten().min()
    }

    /// Adds to the open group the work that waited for its time.
    fn do_due_upkeep(&mut self, now: Duration) {
        if self.sweep_at <= now {
            self.sweep_at = now + SWEEP_EVERY;
            // What stays is tried again next time.
            let _ = self.replica.sweep();
        }
        if self.flush_at.is_some_and(|at| at <= now) {
            self.flush_at = None;
            // A failure fails the commit too, and is reported there.
            let _ = self.replica.flush();
        }
    }

    fn finish_erasure(&mut self, now: Duration) {
        if self.erase_at.is_none_or(|at| at <= now) {
            self.erase_at = (!self.replica.finish_erasure()).then(|| uptime() + ERASURE_PAUSE);
        }
    }

    /// Tells peers, subscribers and the space's own bookkeeping of a commit.
    fn spread(&mut self, actor: &Arc<SpaceActor>, commit: &Commit, now: Duration) {
        // Before anything is sent, since the rosters say which space a peer's answer is for.
        if commit.roster {
            self.publish_roster(actor);
        }
        // Waking a thread takes time, so whoever the news is for comes first.
        if commit.docs.iter().any(|doc| doc.origin == Origin::Local) {
            self.talk_to_peers(actor, now);
            self.subscriptions.committed(&mut self.replica, commit);
            actor.env.edited.notify_one();
        } else {
            self.subscriptions.committed(&mut self.replica, commit);
            self.talk_to_peers(actor, now);
        }
        if !commit.docs.is_empty()
            || !commit.facts.is_empty()
            || commit.roster
            || commit.assets_arrived
            || commit.assets_missing
        {
            actor.tell_listeners(commit);
        }
        self.state_watchers.committed(commit);
        self.compaction.committed(commit, now);
    }

    fn publish_roster(&self, actor: &SpaceActor) {
        let named = self.replica.roster().and_then(|roster| actor.env.named(roster.clone(), &actor.file));
        if let Some(roster) = named {
            members_backup::write(&actor.file, &roster);
            actor.env.rosters.send_modify(|rosters| {
                rosters.insert(actor.name.clone(), roster);
            });
        }
    }

    fn talk_to_peers(&mut self, actor: &Arc<SpaceActor>, now: Duration) {
        self.fetch_contents(actor, now);
        // Before transmitting, the barriers plan their probes. After it, what was acknowledged counts.
        self.advance_barriers();
        self.transmit(actor, now);
        self.advance_barriers();
    }

    fn answer_callers(&mut self, committed: Result<()>) {
        for then in std::mem::take(&mut self.after_commit) {
            then(self, committed.clone());
        }
    }

    /// Returns when the acknowledgements that no commit has taken along get one of their own.
    fn plan_flush(&mut self, now: Duration) -> Option<Duration> {
        if !self.replica.has_unflushed() {
            self.flush_at = None;
        } else if self.flush_at.is_none() {
            self.flush_at = Some(now + FLUSH_AFTER);
        }
        self.flush_at
    }

    /// When there is next something to send. A link with no room wakes the space by itself.
    fn peers_deadline(&self, now: Duration) -> Option<Duration> {
        let ready = self.links.iter().filter(|(_, link)| link.has_room());
        let earliest = ready.filter_map(|(id, _)| self.sync.poll_deadline(&self.replica, *id)).min()?;
        Some(if self.replica.is_settled() { earliest } else { now + UNSETTLED_PAUSE })
    }

    fn transmit(&mut self, actor: &Arc<SpaceActor>, now: Duration) {
        let Some(space) = self.replica.members().map(|members| members.space()) else { return };
        for (id, link) in &self.links {
            while link.has_room_or_wakes(actor) {
                match self.sync.poll_transmit(&mut self.replica, *id, now) {
                    Ok(Some(message)) => link.send(space, message),
                    Ok(None) => break,
                    Err(error) => {
                        link.fail(&error);
                        break;
                    }
                }
            }
        }
    }

    /// Starts a transfer of missing assets' contents, if one is due.
    fn fetch_contents(&mut self, actor: &Arc<SpaceActor>, now: Duration) {
        let Some(space) = self.replica.members().map(|members| members.space()) else { return };
        let Some((link, missing)) = self.sync.poll_fetch(&self.replica, now) else { return };
        let Some(link) = self.links.get(&link).cloned() else { return self.sync.fetched(None) };
        let actor = actor.clone();
        actor.env.runtime.clone().spawn(async move {
            let fetched = link.fetch(space, actor.reader.clone(), missing.clone()).await;
            let stopped_at = transfer::Request::stopped_at(&missing, &fetched.arrived);
            actor.clone().post_if_open(move |open| open.store_contents(actor, fetched, stopped_at));
        });
    }

    /// `stopped_at` is the content that a failure is laid to.
    fn store_contents(&mut self, actor: Arc<SpaceActor>, fetched: Fetched, stopped_at: Hash) {
        let taken = fetched.arrived.iter().try_for_each(|staged| self.replica.take_content(staged));
        self.after_commit(move |open, committed| {
            let failure = fetched.ended.and(taken).and(committed).err();
            open.sync.fetched(failure.map(|error| (stopped_at, error.to_string())));
            actor.wake();
        });
    }

    /// Starts a wait for sync, which lasts until its verdicts are dropped. Call it between two groups.
    pub fn add_barrier(&mut self) -> watch::Receiver<Verdict> {
        let (sender, verdicts) = watch::channel(Verdict::default());
        self.barriers.push((Barrier::new(&self.replica), sender));
        verdicts
    }

    fn advance_barriers(&mut self) {
        let Self { barriers, sync, replica, .. } = self;
        barriers.retain_mut(|(barrier, verdicts)| verdicts.send(barrier.advance(sync, replica)).is_ok());
    }

    pub fn sync_state(&mut self, env: &SpaceEnv) -> Result<SyncState> {
        self.state_watchers.state(env, &self.replica, &self.sync, &self.links)
    }

    pub(super) fn connect(&mut self, link: &Arc<dyn PeerLink>) {
        self.sync.connect(link.id(), link.peer());
        self.links.entry(link.id()).or_insert_with(|| link.clone());
    }

    pub(super) fn receive(&mut self, link: &Arc<dyn PeerLink>, message: Message) {
        self.connect(link);
        if let Err(error) = self.sync.handle(&mut self.replica, link.id(), message, uptime()) {
            link.fail(&error);
        }
    }

    pub(super) fn disconnect(&mut self, link: LinkId) {
        // Not before the commit: what the peer said last may complete a wait.
        self.after_commit(move |open, _| {
            open.sync.disconnect(link);
            open.links.remove(&link);
            open.advance_barriers();
        });
    }

    pub(super) fn close(mut self, actor: &SpaceActor) -> Result<()> {
        self.compaction.finish(&mut self.replica);
        let exists = self.replica.roster().is_some();
        self.replica.close()?;
        if !exists {
            // It was only watched, or its first write was refused.
            remove_space_file(&actor.file);
        }
        Ok(())
    }

    /// Moves the file to `name`. A new, empty space takes this one's place in `slot`, with its watchers and links.
    pub(super) fn move_out(self, actor: &SpaceActor, name: SpaceName, slot: &mut Option<Self>) -> Result<()> {
        let Self { replica, links, subscriptions, state_watchers, .. } = self;
        let env = &actor.env;
        let roster = replica.roster().cloned();
        let file = env.folder.space_file(&name);
        let moved = actor.reader.exclusively(|| {
            replica.close()?;
            env.folder.move_space_file(&actor.file, &file)?;
            env.folder.create_space_file(&actor.file)
        });
        if let Some(roster) = roster.and_then(|roster| env.named(roster, &file))
            && file.exists()
        {
            env.rosters.send_modify(|rosters| {
                rosters.remove(&actor.name);
                rosters.insert(name, roster);
            });
        }
        let fresh = slot.insert(Self { subscriptions, state_watchers, ..Self::open(actor)? });
        fresh.subscriptions.tell_replica(&mut fresh.replica);
        for link in links.values() {
            fresh.connect(link);
        }
        moved
    }

    /// After a panic, or before a repair. The peers connect again, and start afresh.
    pub(super) fn abandon(self) {
        for link in self.links.values() {
            link.fail(&Error::internal("its space was opened afresh"));
        }
    }
}
