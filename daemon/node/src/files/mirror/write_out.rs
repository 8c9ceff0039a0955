//! Giving a mirror's files what has happened in the space.

use std::{
    collections::HashSet,
    fs::Metadata,
    io::{self, ErrorKind},
};

use parrotlet_replica::{AssetInfo, DocName, Error, FileName, FileRecord, Hash, Result, Source};

use super::{pass::State, texts::Texts};
use crate::{
    files::{
        inbox::Stoppable,
        outbox::{self, Delivery, Outbox},
        placing::{COLLIDES, Place, place},
        reading::holds,
        tree::Tree,
    },
    platform::stat_of,
    spaces::CheckedContent,
    types::encode_text,
};

const NOT_HERE: &str = "its content has not come to this device yet";
const CONFINED: &str = "; a systemd system unit needs the folder in its ReadWritePaths";

/// What becomes of a name in one pass.
enum Step {
    /// Its file is right, or is on its way.
    Done,
    /// It is looked at again in the next pass. A reason is shown as a problem.
    Later(Option<String>),
}

impl State {
    pub fn write_out(&mut self, tree: &Tree) -> Result<()> {
        let (names, tx) =
            self.space.read_here(|reader| reader.changed_names(&self.entry.prefix, self.seen_tx))?;
        self.seen_tx = tx;
        self.owed.extend(names.into_iter().map(|name| (name, None)));
        // Files go and move first, since others may need their paths.
        let mut sources = self.sources()?;
        if self.clear_away(tree, &sources)? {
            sources = self.sources()?;
        }
        let is_new_text = |(name, source): &&(FileName, Source)| {
            matches!(source, Source::Text(_))
                && self.records.of(name).is_none()
                && self.path_for(&name.name).is_some()
        };
        let expected = sources.iter().filter(is_new_text).map(|(name, _)| name.name.clone()).collect();
        let space = self.space.clone();
        std::thread::scope(|scope| self.write_all(tree, sources, &Texts::start(scope, space, expected)))
    }

    fn write_all(&mut self, tree: &Tree, sources: Vec<(FileName, Source)>, texts: &Texts) -> Result<()> {
        let mut outbox = Outbox::new(tree);
        let mut planned = HashSet::new();
        for (name, source) in sources {
            if self.must_stop() {
                return Err(Error::Closed);
            }
            let step = self.write(tree, &mut outbox, &mut planned, &name, source, texts);
            self.note_step(name, step);
            if outbox.is_full() {
                self.deliver(&mut outbox)?;
            }
        }
        self.deliver(&mut outbox)
    }

    /// What the space has for each name that is owed. Those whose files are right already are owed no longer.
    fn sources(&mut self) -> Result<Vec<(FileName, Source)>> {
        if self.owed.is_empty() {
            return Ok(Vec::new());
        }
        let version_of = |name| self.records.of(name).and_then(|(_, record)| record.version.clone());
        let asked: Vec<_> = self.owed.keys().map(|name| (name.clone(), version_of(name))).collect();
        let found = self.space.read_here(|reader| reader.sources(&asked))?;
        self.owed.clear();
        let mut sources = Vec::new();
        for ((name, _), source) in asked.into_iter().zip(found) {
            match source {
                Ok(source) if self.is_right(&name, &source) => {}
                Ok(source) => {
                    self.owed.insert(name.clone(), None);
                    sources.push((name, source));
                }
                Err(error) => _ = self.owed.insert(name, Some(error.to_string())),
            }
        }
        Ok(sources)
    }

    fn is_right(&self, name: &FileName, source: &Source) -> bool {
        match (self.records.of(name), source) {
            (Some((path, record)), _) if self.is_displaced(path, record) => false,
            (Some((_, record)), Source::Text(version)) => record.version.as_ref() == Some(version),
            (Some((_, record)), Source::Asset(info)) => record.hash == info.hash,
            (Some(_), _) | (None, Source::Text(_) | Source::Asset(_)) => false,
            (None, _) => true,
        }
    }

    /// The path that a name has if nothing is in the way. `None` for one that is not this mirror's.
    fn path_for<'a>(&self, name: &'a DocName) -> Option<&'a str> {
        name.as_str().strip_prefix(&self.entry.prefix).filter(|path| !self.rules.excludes_file(path))
    }

    /// Whether a file has another path than its name gives.
    pub fn is_displaced(&self, path: &str, record: &FileRecord) -> bool {
        let natural = record.name.as_str().strip_prefix(&self.entry.prefix);
        natural != Some(path) && natural != Some(&DocName::normalize_prefix(path))
    }

    pub fn written_as(path: &str, reason: Option<&str>) -> String {
        format!(
            "it is written as {path:?}, since {}",
            reason.unwrap_or("its name is taken here, or is no path")
        ) + "; give it another name"
    }

    /// Whether a file has a change of its own that the space has yet to take.
    fn is_busy(&self, path: &str) -> bool {
        self.changed.contains_key(path) || self.vanished.contains_key(path)
    }

    fn note_step(&mut self, name: FileName, step: io::Result<Step>) {
        match step {
            Ok(Step::Done) => _ = self.owed.remove(&name),
            Ok(Step::Later(reason)) => _ = self.owed.insert(name, reason),
            Err(error) => {
                let advice = if error.kind() == ErrorKind::ReadOnlyFilesystem { CONFINED } else { "" };
                self.owed.insert(name, Some(format!("it cannot be written: {error}{advice}")));
            }
        }
    }

    /// Removes the files of what is gone, and moves those of what was renamed. Returns whether it did either.
    fn clear_away(&mut self, tree: &Tree, sources: &[(FileName, Source)]) -> Result<bool> {
        let mut outbox = Outbox::new(tree);
        let mut has_cleared = false;
        for (name, source) in sources {
            let Some((path, record)) =
                self.records.of(name).map(|(path, record)| (path.clone(), record.clone()))
            else {
                continue;
            };
            if self.is_busy(&path) || self.rules.excludes_file(&path) {
                continue;
            }
            match source {
                Source::Text(_) | Source::Asset(_) => continue,
                // The file may be all that is left of it, and is taken in as a new one.
                Source::Unknown => {
                    outbox.notes.push(outbox::note(&path, None));
                    self.records.set(&path, None);
                    self.doubted.insert(path);
                }
                Source::Renamed(new) if self.relocate(tree, &mut outbox, &path, &record, new) => {}
                Source::Gone | Source::Succeeded | Source::Renamed(_) => outbox.remove(&path, record),
            }
            has_cleared = true;
            if outbox.is_full() {
                self.deliver(&mut outbox)?;
            }
        }
        self.deliver(&mut outbox).map(|()| has_cleared)
    }

    /// Moves a file to the path that `name` gives, if that is free. After a kill, this is taken for a move by the user.
    fn relocate(
        &mut self,
        tree: &Tree,
        outbox: &mut Outbox,
        from: &str,
        record: &FileRecord,
        name: &DocName,
    ) -> bool {
        let new_name = FileName { name: name.clone(), is_asset: record.is_asset() };
        let Some(to) =
            self.path_for(name).filter(|_| self.records.of(&new_name).is_none_or(|(path, _)| path == from))
        else {
            return false;
        };
        let is_free =
            |place: Place| place.path == to && place.found.is_none() && self.records.get(to).is_none();
        if !place(tree, to, |_, _| None).is_ok_and(is_free)
            || !holds(tree, from, record, false)
            || tree.move_file(from, to).is_err()
        {
            return false;
        }
        tree.remove_empty_folders(from);
        let moved = FileRecord { name: name.clone(), ..record.clone() };
        outbox.notes.extend([outbox::note(from, None), outbox::note(to, Some(moved.clone()))]);
        self.records.set(from, None);
        self.records.set(to, Some(moved));
        self.owed.insert(new_name, None);
        true
    }

    /// `planned` are the paths of the new files in this pass.
    fn write(
        &mut self,
        tree: &Tree,
        outbox: &mut Outbox,
        planned: &mut HashSet<String>,
        name: &FileName,
        source: Source,
        texts: &Texts,
    ) -> io::Result<Step> {
        let Some(natural) = self.path_for(&name.name) else { return Ok(Step::Done) };
        if !matches!(source, Source::Text(_) | Source::Asset(_)) {
            return Ok(Step::Later(None));
        }
        if let Some((path, record)) =
            self.records.of(name).map(|(path, record)| (path.clone(), record.clone()))
            && self.is_displaced(&path, &record)
            && !self.is_busy(&path)
            && !planned.contains(natural)
        {
            self.relocate(tree, outbox, &path, &record, &name.name);
        }
        let (path, old, reason) = match self.records.of(name) {
            Some((path, _)) if self.is_busy(path) => return Ok(Step::Later(None)),
            Some((path, record)) => {
                let is_behind = !self.is_right(name, &source) && !self.is_displaced(path, record);
                if is_behind && !holds(tree, path, record, false) {
                    return Ok(self.wait_for_writer(path.clone()));
                }
                (path.clone(), Some(record.clone()), None)
            }
            None => match place(tree, natural, |path, found| self.claim_on(path, found, planned))? {
                // It is a file of the user's that the space has yet to take in.
                Place { found: Some(_), .. } => return Ok(Step::Later(None)),
                Place { path, reason, .. } => (path, None, reason),
            },
        };
        let mut new = FileRecord {
            name: name.name.clone(),
            version: None,
            hash: Hash::default(),
            stat: Default::default(),
            form: None,
        };
        let remark = self.is_displaced(&path, &new).then(|| {
            Self::written_as(&path, reason.or(Some(COLLIDES).filter(|_| self.records.get(natural).is_some())))
        });
        match source {
            Source::Asset(info) if old.as_ref().is_some_and(|old| old.hash == info.hash) => {}
            Source::Asset(info) => match self.content_of(&info)? {
                Some(content) => {
                    let content = Stoppable { source: content, must_stop: &|| self.must_stop() };
                    outbox.write(&path, old, new, content, Some(info.added_at))?;
                }
                None => return Ok(Step::Later(Some(NOT_HERE.into()))),
            },
            Source::Text(version)
                if old.as_ref().is_some_and(|old| old.version.as_ref() == Some(&version)) => {}
            _ => {
                let read = match texts.read(&name.name) {
                    // It has changed since it was looked at, and that commit brings it up again.
                    Err(
                        Error::NoSuchDocument { .. }
                        | Error::Deleted { .. }
                        | Error::NoSuchPath { .. }
                        | Error::WrongType { .. },
                    ) => {
                        return Ok(Step::Done);
                    }
                    read => read.map_err(io::Error::other)?,
                };
                let (bytes, form) = encode_text(read.text, old.as_ref().and_then(|old| old.form.as_ref()));
                new = FileRecord {
                    version: Some(read.version),
                    form,
                    hash: Hash(blake3::hash(&bytes).into()),
                    ..new
                };
                match old {
                    Some(old) if old.hash == new.hash => {
                        let record = FileRecord { stat: old.stat, ..new };
                        outbox.notes.push(outbox::note(&path, Some(record.clone())));
                        self.records.set(&path, Some(record));
                    }
                    old => outbox.write(&path, old, new, &bytes[..], read.edited_at)?,
                }
            }
        }
        planned.insert(path);
        Ok(remark.map_or(Step::Done, |remark| Step::Later(Some(remark))))
    }

    /// For a file that a program has open for writing, or has just changed.
    fn wait_for_writer(&mut self, path: String) -> Step {
        self.doubted.insert(path);
        Step::Later(None)
    }

    /// Why a path is another name's. On a disk that ignores letter case, only the file that is found there tells.
    fn claim_on(
        &self,
        path: &str,
        found: Option<&Metadata>,
        planned: &HashSet<String>,
    ) -> Option<&'static str> {
        let is_recorded = |found: &Metadata| {
            let inode = stat_of(found).inode;
            !self.changed.contains_key(path)
                && self.records.by_path().values().any(|record| record.stat.inode == inode)
        };
        (planned.contains(path) || self.records.get(path).is_some() || found.is_some_and(is_recorded))
            .then_some(COLLIDES)
    }

    /// `None` until it has come. A device that fetches on demand asks for it.
    fn content_of(&self, info: &AssetInfo) -> io::Result<Option<CheckedContent>> {
        if !info.here && self.space.env.settings.assets_on_demand {
            let name = info.name.clone();
            pollster::block_on(self.space.run(move |replica| replica.ask_for(&name)))
                .map_err(io::Error::other)?;
        }
        self.space.content(info.hash).map_err(io::Error::other)
    }

    fn deliver(&mut self, outbox: &mut Outbox) -> Result<()> {
        for (swap, delivery) in outbox.deliver(&|notes| self.store(notes, Vec::new()).map(drop))? {
            let Some(name) = swap.new.as_ref().or(swap.old.as_ref()).map(FileName::of) else { continue };
            match delivery {
                Delivery::Done => _ = self.records.set(&swap.path, swap.new),
                Delivery::Overtaken => {
                    self.owed.insert(name, None);
                    self.doubted.insert(swap.path);
                }
                Delivery::Failed(error) => self.note_step(name, Err(error)),
            }
        }
        Ok(())
    }
}
