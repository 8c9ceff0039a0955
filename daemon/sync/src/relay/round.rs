//! One visit to a relay, and the steps that all its parts share.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

use parrotlet_replica::{
    DeviceId, DeviceKey, Environment, Error, Hash, Members, Reader, RelayId, Replica, Result, Roster,
};
use serde::{Serialize, de::DeserializeOwned};

use super::{
    ledger::{Detail, Ledger, Reading, Summary, is_writer},
    names::{Kind, LOG, Name},
    records::Dated,
    sealing::{MOST_BYTES, SMALL_BYTES, Sealed, Sealer, Secret},
    store::{Listed, Local, Store},
};

/// How hard a round tries.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// It tries again all that has failed before, and looks over the assets' pieces too.
    pub is_thorough: bool,
    /// Somebody has asked for it, and so has seen what the round before has reported.
    pub is_asked_for: bool,
    /// How long something may be missing or damaged before this device acts on it. A synced folder shows files late and in part.
    pub patience: Duration,
    /// This device is about to remove the relay, and leaves word of that there.
    pub is_last: bool,
}

/// What a round has done.
#[derive(Clone, Debug, Default)]
pub struct Outcome {
    pub has_read: bool,
    pub has_written: bool,
    /// It has filled the relay again, after that had lost something.
    pub has_refilled: bool,
    /// It has stopped early, and the next should follow at once.
    pub has_more: bool,
    /// Something waits for the patience to run out.
    pub is_waiting: bool,
    /// Why this device may lack something that another has put on the relay, for people.
    pub lacks: Vec<String>,
    /// The commit up to which all is on the relay that this device may put there.
    pub sent_tx: u64,
}

pub struct Round<'a> {
    pub(super) store: &'a dyn Store,
    local: &'a dyn Local,
    pub(super) env: &'a dyn Environment,
    pub(super) relay: RelayId,
    pub(super) effort: Effort,
    pub(super) key: Arc<DeviceKey>,
    pub(super) reader: Arc<Reader>,
    /// As of the start, or of the last entries that this round has merged.
    pub(super) roster: Roster,
    epoch: u64,
    pub(super) ledger: Ledger,
    pub(super) outcome: Outcome,
    /// What has gone wrong in this round without ending it, for people.
    pub(super) problems: Vec<String>,
    pub(super) listed_pieces: Option<BTreeMap<String, Listed>>,
    /// The contents that this device wants, and the relay has not got.
    pub(super) absent_contents: Vec<Hash>,
}

impl<'a> Round<'a> {
    /// Fails if the relay or the replica does. What it did until then stays done.
    pub fn run(
        store: &'a dyn Store,
        local: &'a dyn Local,
        env: &'a dyn Environment,
        relay: RelayId,
        effort: Effort,
    ) -> Result<Outcome> {
        let load = move |replica: &mut Replica| {
            let roster = replica
                .roster()
                .filter(|roster| roster.relays.iter().any(|known| known.address.id() == relay));
            let roster = roster.cloned().ok_or_else(|| Error::invalid("relay", "it has been removed"))?;
            Ok((
                replica.key().clone(),
                replica.reader().clone(),
                roster,
                replica.relay_epoch()?,
                Ledger::load(replica, relay)?,
            ))
        };
        let (key, reader, roster, epoch, ledger) = local.run(load)?;
        let outcome = Outcome::default();
        let mut round = Self {
            store,
            local,
            env,
            relay,
            effort,
            key,
            reader,
            roster,
            epoch,
            ledger,
            outcome,
            problems: Vec::new(),
            listed_pieces: None,
            absent_contents: Vec::new(),
        };
        match round.visit() {
            Ok(()) => Ok(round.outcome),
            Err(Error::Cancelled) => Ok(Outcome { has_more: true, ..round.outcome }),
            // The ledger in memory is only saved after a failure that has left the replica as the ledger says.
            Err(error @ Error::Relay { .. }) => round.report_failure(&error).and(Err(error)),
            Err(error) => Err(error),
        }
    }

    fn visit(&mut self) -> Result<()> {
        self.look()?;
        self.read_envelopes()?;
        if !self.is_member() {
            self.say_farewell()?;
            return self.report();
        }
        let answered = self.answer_requests()?;
        self.pull()?;
        self.report_damage()?;
        if !self.outcome.is_waiting {
            self.write_envelope()?;
            self.forget_requests(answered)?;
        }
        if self.may_write() && !self.outcome.is_waiting {
            self.push()?;
        }
        self.exchange_contents()?;
        if self.may_write() && !self.outcome.is_waiting && !self.outcome.has_more {
            self.checkpoint_if_due()?;
            self.exchange_receipts()?;
            self.clean_up()?;
            self.announce_removal()?;
        }
        self.report()?;
        self.follow_removals()
    }

    pub(super) fn members(&self) -> &Members {
        &self.roster.members
    }

    pub(super) fn device(&self) -> DeviceId {
        self.key.id()
    }

    pub(super) fn is_member(&self) -> bool {
        self.members().get(&self.device()).is_some()
    }

    pub(super) fn may_write(&self) -> bool {
        is_writer(self.members(), self.device())
    }

    pub(super) fn sealer(&self) -> Sealer<'_> {
        Sealer { space: self.members().space(), key: &self.key, env: self.env }
    }

    /// Whether this long has passed since a time by this device's clock. A clock that has gone back ends the wait.
    pub(super) fn has_passed(&self, time: Duration, since: u64) -> bool {
        u128::from(self.env.wall_ms().abs_diff(since)) >= time.as_millis()
    }

    /// Commits the changed notes together with `job`.
    ///
    /// If the members have changed meanwhile it does neither, and ends the round. So nothing is taken from a device that has just
    /// been revoked, and nothing is read from the replica to be sealed under a key that such a one has.
    pub(super) fn commit<T: Send + 'static>(
        &mut self,
        job: impl FnOnce(&mut Replica) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let unsaved = self.ledger.take_unsaved()?;
        let expected = (Some(self.members().digest()), self.epoch);
        self.local.run(move |replica| {
            if (replica.members().map(Members::digest), replica.relay_epoch()?) != expected {
                return Err(Error::Cancelled);
            }
            let result = job(replica)?;
            unsaved.save(replica).map(|()| result)
        })
    }

    /// Like `commit`, for a job that may change the members.
    pub(super) fn change_members<T: Send + 'static>(
        &mut self,
        job: impl FnOnce(&mut Replica) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (result, roster) = self.commit(|replica| Ok((job(replica)?, replica.roster().cloned())))?;
        self.roster = roster.ok_or(Error::Cancelled)?;
        Ok(result)
    }

    /// Brings the notes up to date with the list of the relay's log.
    pub(super) fn look(&mut self) -> Result<()> {
        let now = self.env.wall_ms();
        // The bound grows with the clock, so nobody can take a height that leaves none above it.
        let greatest_height = now.max(1 << 40);
        let mut present = BTreeSet::new();
        self.ledger.vanished.clear();
        for listed in self.store.list(LOG)? {
            let Some(name) = listed.name.parse::<Name>().ok().filter(|name| name.height <= greatest_height)
            else {
                continue;
            };
            present.insert(name);
            if self
                .ledger
                .get(name)
                .is_none_or(|note| (note.size, &note.version) != (listed.size, &listed.version))
            {
                let is_new = self.ledger.get(name).is_none();
                let note = self.ledger.edit(name);
                note.size = listed.size;
                note.version = listed.version;
                note.reading = Reading::Unread;
                note.is_suspect = !is_new;
                note.first_seen = if is_new { now } else { note.first_seen };
            }
            self.ledger.note_modified(name, listed.modified);
        }
        self.ledger.vanished =
            self.ledger.all().map(|(name, _)| name).filter(|name| !present.contains(name)).collect();
        Ok(())
    }

    /// Reads an object, and notes how that went. `None` if it cannot be opened.
    pub(super) fn read<T: DeserializeOwned>(&mut self, name: Name) -> Result<Option<(DeviceId, Dated<T>)>> {
        let most = if name.kind.is_from_anybody() { SMALL_BYTES } else { MOST_BYTES };
        let size = self.ledger.get(name).map_or(0, |note| note.size);
        let Some(bytes) = self.store.get(&name.path(), size.min(most))? else {
            // A clean-up has overtaken this round, or the relay lists what it has not got.
            self.ledger.edit(name);
            self.ledger.vanished.insert(name);
            return Ok(None);
        };
        let sealed =
            Some(bytes).filter(|bytes| name.is_name_of(bytes)).and_then(|bytes| Sealed::parse(bytes).ok());
        let sealed =
            sealed.filter(|sealed| (sealed.header.kind, sealed.header.height) == (name.kind, name.height));
        let opened = sealed.ok_or(Reading::Damaged).and_then(|sealed| self.open(sealed));
        let note = self.ledger.edit(name);
        note.reading = opened.as_ref().err().copied().unwrap_or(Reading::Sound);
        note.is_unchecked = false;
        note.is_suspect = false;
        Ok(opened.ok())
    }

    fn open<T: DeserializeOwned>(&mut self, sealed: Sealed) -> Result<(DeviceId, Dated<T>), Reading> {
        let id = sealed.header.key;
        let key = self.ledger.key(id).filter(|_| sealed.header.kind != Kind::Envelope).cloned();
        let secret = key.as_ref().map(|key| key.secret).or_else(|| self.sealer().unwrap(&sealed));
        let secret = secret
            .filter(|_| key.is_some() || sealed.header.kind == Kind::Envelope)
            .ok_or(Reading::Locked(id))?;
        let (author, body) = self.sealer().open(sealed, secret).map_err(|_| Reading::Damaged)?;
        if let Some(key) = key.filter(|_| is_writer(self.members(), author)) {
            self.ledger.progress.adopt_key(key);
        }
        Ok((author, body))
    }

    /// Whether it is worth reading an object that is not known to be sound.
    pub(super) fn is_worth_reading(&self, name: Name) -> bool {
        self.ledger.get(name).is_some_and(|note| match note.reading {
            Reading::Unread => true,
            Reading::Damaged => self.effort.is_thorough,
            Reading::Locked(key) => name.kind != Kind::Envelope && self.ledger.key(key).is_some(),
            Reading::Sound => false,
        })
    }

    /// The last object of each author, but for those that a checkpoint has made needless.
    pub(super) fn heads(&self) -> Vec<Name> {
        let mut authors = BTreeSet::new();
        let floor = self.ledger.checkpoint_height(self.members());
        let latest = self
            .ledger
            .trusted(self.members())
            .rev()
            .filter(|(name, _)| name.kind != Kind::Envelope && name.height >= floor);
        latest.filter(|(_, summary)| authors.insert(summary.author)).map(|(name, _)| name).collect()
    }

    /// Puts an object on the relay, and notes it as one that this device holds. It is not known to be sound there.
    pub(super) fn write<T: Serialize>(
        &mut self,
        kind: Kind,
        secret: Secret,
        holders: &[DeviceId],
        says: &T,
        detail: Option<Detail>,
    ) -> Result<Name> {
        let highest = self.ledger.trusted(self.members()).next_back().map_or(0, |(name, _)| name.height);
        let height = highest.max(self.ledger.progress.height).saturating_add(1);
        let dated = Dated { time: self.env.wall_ms(), after: self.heads(), says };
        let object = self.sealer().seal(kind, height, secret, holders, &dated)?;
        let name = Name::of(kind, height, &object);
        let size = object.len() as u64;
        self.outcome.has_written = true;
        let version = self.store.put(&name.path(), object)?;

        let author = self.device();
        self.ledger.progress.height = height;
        let note = self.ledger.edit(name);
        note.size = size;
        note.version = version;
        note.first_seen = dated.time;
        note.reading = Reading::Sound;
        note.is_unchecked = true;
        note.is_held = true;
        note.summary = detail.map(|detail| Summary { author, time: dated.time, after: dated.after, detail });
        Ok(name)
    }

    /// The secret to seal under, which `write_envelope` has made sure of.
    pub(super) fn secret(&self) -> Result<Secret> {
        self.ledger
            .sealing_secret(self.members())
            .ok_or_else(|| Error::internal("there is no key to seal under"))
    }
}
