//! Giving the space what has happened to a mirror's files, once an editor can be trusted to have finished.

use std::{
    collections::BTreeSet,
    io::{self, ErrorKind},
    time::{Duration, Instant},
};

use parrotlet_replica::{DocName, Error, FileChange, FileName, FileRecord, IfUnknown, Result, Role};

use super::{
    moves::{self, Moves},
    pass::{Changed, Mode, State},
};
use crate::{
    files::{
        inbox::{Inbox, Stock},
        outbox,
        reading::{self, Reading, holds},
        tree::Tree,
    },
    platform::{self, is_being_written},
};

/// How long a file must have stayed as it is.
const QUIET: Duration = Duration::from_millis(40);
/// The same for an empty file, which may be one that was truncated, for a backup, and for the last of some deletions.
const LONG_QUIET: Duration = Duration::from_secs(2);
/// The same for a file that a program keeps open for writing, and how often to ask whether it still does.
const OPEN_QUIET: Duration = Duration::from_secs(10);
const OPEN_PAUSE: Duration = Duration::from_millis(100);
/// How long a moved file's old path must have stayed free. An editor may move a file aside, and write a new one.
const MOVE_QUIET: Duration = Duration::from_millis(500);
/// A file that is never quiet is taken in this often.
const LONGEST_WAIT: Duration = Duration::from_secs(2);
/// How soon a file that was refused is tried again, if it has not changed.
const RETRY: Duration = Duration::from_secs(30);

const NOT_A_WRITER: &str = "it has changed here, and this device may only read the space; it is left as it is, \
    and if you delete it the space's version is written";

enum Attempt {
    Read(Box<Reading>),
    NotBefore(Instant),
    /// It is no longer as it was scanned.
    Outdated,
}

impl Changed {
    fn ready_at(&self) -> Instant {
        match &self.refusal {
            Some((_, tried)) => *tried + RETRY,
            None if self.stat.size == 0 => self.quiet_since + LONG_QUIET,
            None if self.may_be_backup => (self.quiet_since + LONG_QUIET).min(self.noticed + LONGEST_WAIT),
            None => (self.quiet_since + QUIET).min(self.noticed + LONGEST_WAIT),
        }
    }
}

impl State {
    /// Returns when the first of the files that have to wait will be ready.
    pub fn take_in(&mut self, tree: &Tree, moves: Moves, mode: Mode) -> Result<Option<Instant>> {
        let now = Instant::now();
        let ready_at = |from: &String| self.vanished.get(from).map_or(now, |since| *since + MOVE_QUIET);
        let (ready, waiting): (Moves, Moves) = moves.into_iter().partition(|(_, from)| ready_at(from) <= now);
        let mut waits: Vec<_> = waiting.values().map(ready_at).collect();
        self.take_moves(tree, ready)?;
        moves::mark_backups(self);
        waits.extend(self.take_saves(tree, &waiting)?);
        if waiting.is_empty() {
            waits.extend(self.take_deletions(tree, mode)?);
        }
        Ok(waits.into_iter().min())
    }

    fn name_for(&self, path: &str) -> Result<DocName> {
        format!("{}{path}", self.entry.prefix).parse()
    }

    /// Notes a file's record, and has the space's side of it looked at.
    fn settle(&mut self, path: &str, record: Option<FileRecord>) {
        let names =
            [record.as_ref().map(FileName::of), self.records.set(path, record).as_ref().map(FileName::of)];
        self.owed.extend(names.into_iter().flatten().map(|name| (name, None)));
    }

    /// A move that the space refuses, as to the name of a deleted document, goes on as a new file and a deletion.
    fn take_moves(&mut self, tree: &Tree, mut moves: Moves) -> Result<()> {
        moves.retain(|to, from| {
            moves::is_no_backup(from, to)
                || from.to_lowercase() == to.to_lowercase()
                || matches!(tree.look_at(from), Ok(None))
        });
        let spare = |path: &str| format!("{path}.{:08x}", u32::from_be_bytes(platform::random()));
        for chains in moves::in_order(moves, spare).chunks(200) {
            if self.must_stop() {
                return Err(Error::Closed);
            }
            let named =
                chains.iter().flatten().filter_map(|(from, to)| Some((self.name_for(to).ok()?, from, to)));
            let named: Vec<_> = named.collect();
            let changes = named.iter().map(|(name, from, to)| FileChange::Moved {
                from: from.to_string(),
                to: to.to_string(),
                name: name.clone(),
            });
            for ((_, from, to), outcome) in named.iter().zip(self.store(changes.collect(), Vec::new())?) {
                if let Ok(outcome) = outcome {
                    self.vanished.remove(*from);
                    self.settle(from, None);
                    self.settle(to, outcome.record);
                }
            }
        }
        Ok(())
    }

    /// `moving` are new files that wait to be taken as moves.
    fn take_saves(&mut self, tree: &Tree, moving: &Moves) -> Result<Option<Instant>> {
        let mut waits = Vec::new();
        let mut inbox = Inbox::default();
        let mut new_names = BTreeSet::new();
        let paths: Vec<_> = self.changed.keys().filter(|path| !moving.contains_key(*path)).cloned().collect();
        for path in paths {
            if self.must_stop() {
                return Err(Error::Closed);
            }
            let added = self.attempt(tree, &path, &mut new_names).and_then(|attempt| match attempt {
                Attempt::Read(reading) => self.add(&mut inbox, &path, *reading),
                Attempt::NotBefore(at) => {
                    waits.extend(
                        self.changed.get(&path).is_some_and(|file| file.refusal.is_none()).then_some(at),
                    );
                    Ok(())
                }
                Attempt::Outdated => {
                    self.doubted.insert(path.clone());
                    Ok(())
                }
            });
            if let Err(error) = added {
                self.refuse(&path, error);
            }
            if inbox.is_full() {
                self.store_saves(std::mem::take(&mut inbox))?;
            }
        }
        self.store_saves(inbox)?;
        Ok(waits.into_iter().min())
    }

    /// `new_names` are those of the files with no record that this pass has read.
    fn attempt(&self, tree: &Tree, path: &str, new_names: &mut BTreeSet<DocName>) -> Result<Attempt> {
        let Some(file) = self.changed.get(path) else { return Ok(Attempt::Outdated) };
        let now = Instant::now();
        if file.ready_at() > now {
            return Ok(Attempt::NotBefore(file.ready_at()));
        }
        let failed = |error| Error::file(path.as_ref(), error);
        let opened = match tree.open_file(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Attempt::Outdated),
            opened => opened.map_err(failed)?.0,
        };
        if is_being_written(&opened) && (file.stat.size == 0 || now < file.quiet_since + OPEN_QUIET) {
            let has_waited_long = now > file.noticed + OPEN_QUIET;
            return Ok(Attempt::NotBefore(now + if has_waited_long { LONG_QUIET } else { OPEN_PAUSE }));
        }
        let known = self.records.get(path);
        let name = known.map_or_else(|| self.name_for(path), |known| Ok(known.name.clone()))?;
        let legacy = self.entry.encoding.as_ref().and_then(|name| name.parse().ok());
        let reading = reading::read(tree, path, name.clone(), legacy, known).map_err(failed)?;
        let is_as_scanned =
            (reading.record.stat.size, reading.record.stat.modified) == (file.stat.size, file.stat.modified);
        if reading.is_outdated()
            || (!is_as_scanned && (reading.record.stat.size == 0 || now < file.noticed + LONGEST_WAIT))
        {
            return Ok(Attempt::Outdated);
        }
        if known.is_none() && (!new_names.insert(name.clone()) || self.has_twin(path, &name)) {
            return Err(failed(io::Error::other(
                "another file has the same name, with its accents encoded differently",
            )));
        }
        Ok(Attempt::Read(Box::new(reading)))
    }

    /// Whether another file that is there has a path which gives the same name.
    fn has_twin(&self, path: &str, name: &DocName) -> bool {
        [false, true]
            .into_iter()
            .filter_map(|is_asset| self.records.of(&FileName { name: name.clone(), is_asset }))
            .any(|(other, _)| {
                other != path
                    && !self.vanished.contains_key(other)
                    && self.name_for(other).as_ref() == Ok(name)
            })
    }

    fn add(&self, inbox: &mut Inbox, path: &str, reading: Reading) -> Result<()> {
        let stock = Stock {
            assets_root: &self.space.env.folder.assets(),
            stored_content: &|name| {
                Some(self.space.read_here(|reader| reader.locate_asset(name)).ok()?.outline.hash)
            },
            must_stop: &|| self.must_stop(),
        };
        let known = self.records.get(path);
        let is_as_recorded = known.is_some_and(|known| known.is_asset() && known.hash == reading.record.hash);
        let if_unknown = if self.entry.is_new { IfUnknown::Merge } else { IfUnknown::MergeAsNew };
        inbox.add(path, reading, is_as_recorded, if_unknown, &stock)
    }

    fn store_saves(&mut self, Inbox { changes, staged, .. }: Inbox) -> Result<()> {
        let path_of = |change: &FileChange| match change {
            FileChange::Saved { path, .. } => Some(path.clone()),
            _ => None,
        };
        let paths: Vec<_> = changes.iter().filter_map(path_of).collect();
        for (path, outcome) in paths.into_iter().zip(self.store(changes, staged)?) {
            match outcome {
                Ok(outcome) => {
                    self.changed.remove(&path);
                    self.settle(&path, outcome.record);
                }
                Err(error) => self.refuse(&path, error),
            }
        }
        Ok(())
    }

    fn refuse(&mut self, path: &str, error: Error) {
        let reason = match error {
            Error::NotWriter { .. } => NOT_A_WRITER.into(),
            Error::File { detail, .. } => detail,
            other => other.to_string(),
        };
        if let Some(file) = self.changed.get_mut(path) {
            file.refusal = Some((reason, Instant::now()));
        }
    }

    /// For a pass that only looks: finds the changes that this device could not pass on.
    pub fn note_refusals(&mut self, tree: &Tree) -> Result<()> {
        let roster = self.space.read_here(|reader| reader.roster())?;
        let own = self.space.env.key.id();
        if roster.is_some_and(|roster| !roster.members.role(&own).is_some_and(Role::may_write)) {
            for (path, file) in &mut self.changed {
                if !self.records.get(path).is_some_and(|record| holds(tree, path, record, false)) {
                    file.refusal = Some((NOT_A_WRITER.into(), Instant::now()));
                }
            }
        }
        let displaced =
            self.records.by_path().iter().filter(|(path, record)| self.is_displaced(path, record));
        let reasons =
            displaced.map(|(path, record)| (FileName::of(record), Some(Self::written_as(path, None))));
        self.owed = reasons.collect();
        Ok(())
    }

    /// They wait until no file has vanished for a while. One that the space refuses, or has changed since, is written again.
    fn take_deletions(&mut self, tree: &Tree, mode: Mode) -> Result<Option<Instant>> {
        let Some(last) = self.vanished.values().max() else { return Ok(None) };
        if mode != Mode::Confirming && last.elapsed() < LONG_QUIET {
            return Ok(Some(*last + LONG_QUIET));
        }
        // With no watch, nothing has told of files that have come back or gone since.
        let before: Vec<_> = self.vanished.keys().cloned().collect();
        self.scan_within(tree, "", mode);
        if mode != Mode::Confirming
            && (self.vanished.keys().ne(&before) || !moves::find(self, tree).is_empty())
        {
            return Ok(Some(Instant::now() + QUIET));
        }
        let paths: Vec<_> = std::mem::take(&mut self.vanished).into_keys().collect();
        for batch in paths.chunks(500) {
            let changes = batch.iter().map(|path| FileChange::Deleted { path: path.clone() });
            let outcomes = self.store(changes.collect(), Vec::new())?;
            let refused = batch.iter().zip(outcomes).filter(|(_, outcome)| outcome.is_err());
            self.store(refused.map(|(path, _)| outbox::note(path, None)).collect(), Vec::new())?;
            for path in batch {
                self.settle(path, None);
            }
        }
        Ok(None)
    }
}
