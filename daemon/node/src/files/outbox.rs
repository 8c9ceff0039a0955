//! Creating, replacing and removing files so that no save is lost, whenever it comes and wherever the process is killed.
//!
//! New content goes to a temporary file, and the plan for it into the space. The two files are then exchanged in one step,
//! and the old one is checked under its temporary name: if somebody has written to it after all, it is put back. After a kill,
//! the temporary file's content tells how far the plan had come.

use std::{
    collections::BTreeSet,
    fs::File,
    io::{self, ErrorKind, Read, Seek, Write},
    time::{Duration, UNIX_EPOCH},
};

use parrotlet_replica::{FileChange, FileNote, FileRecord, FileStat, Hash, Result, Swap};

use super::{
    placing::{ALTERNATIVES, alternative},
    reading::{hash_of, holds},
    tree::{Tree, sibling, split, temporary_beside},
};
use crate::platform::{self, stat_of, wall_ms};

const MOST_FILES: usize = 2000;
const MOST_BYTES: u64 = 64 << 20;
/// With more files than this, flushing their whole file system is quicker than flushing each.
const FLUSHED_SINGLY: usize = 16;

/// Stores notes durably, all or none.
pub(super) type Store<'a> = &'a dyn Fn(Vec<FileChange>) -> Result<()>;

pub(super) fn note(path: &str, record: Option<FileRecord>) -> FileChange {
    FileChange::Note { path: path.into(), note: record.map(FileNote::Known) }
}

pub(super) enum Delivery {
    Done,
    /// The file is not as its record says, or has appeared, and was left as it is.
    Overtaken,
    Failed(io::Error),
}

struct Planned {
    temporary: String,
    swap: Swap,
}

pub(super) struct Outbox<'a> {
    tree: &'a Tree,
    planned: Vec<Planned>,
    bytes: u64,
    /// Notes that go with the next commit.
    pub notes: Vec<FileChange>,
}

impl<'a> Outbox<'a> {
    pub fn new(tree: &'a Tree) -> Self {
        Self { tree, planned: Vec::new(), bytes: 0, notes: Vec::new() }
    }

    pub fn is_full(&self) -> bool {
        self.planned.len() + self.notes.len() >= MOST_FILES || self.bytes >= MOST_BYTES
    }

    /// Plans to put `content` at `path`, in place of the file that `old` describes. It fills in the hash and the stat of `new`.
    pub fn write(
        &mut self,
        path: &str,
        old: Option<FileRecord>,
        mut new: FileRecord,
        content: impl Read,
        edited_at: Option<u64>,
    ) -> io::Result<()> {
        let temporary = temporary_beside(path);
        let (folder, name) = split(&temporary);
        let dir = self.tree.folder(folder, true)?;
        let fill = |mut file: File| {
            if let Some(replaced) = old.as_ref().and(self.tree.look_at(path)?) {
                platform::take_over_rights(&file, &replaced)?;
            }
            let hash = copy_and_hash(content, &mut file)?;
            let now = wall_ms();
            file.set_modified(UNIX_EPOCH + Duration::from_millis(edited_at.map_or(now, |at| at.min(now))))?;
            Ok::<_, io::Error>((hash, stat_of(&file.metadata()?)))
        };
        (new.hash, new.stat) = fill(dir.create_file(name)?).inspect_err(|_| _ = dir.remove_file(name))?;
        self.bytes += new.stat.size;
        self.planned.push(Planned { swap: Swap { path: path.into(), old, new: Some(new) }, temporary });
        Ok(())
    }

    pub fn remove(&mut self, path: &str, old: FileRecord) {
        let swap = Swap { path: path.into(), old: Some(old), new: None };
        self.planned.push(Planned { temporary: temporary_beside(path), swap });
    }

    /// Carries out all that is planned, and stores the records. Returns each plan with how it went.
    pub fn deliver(&mut self, store: Store) -> Result<Vec<(Swap, Delivery)>> {
        self.flush_contents();
        let mut notes = std::mem::take(&mut self.notes);
        notes.extend(self.planned.iter().map(|Planned { temporary, swap }| FileChange::Note {
            path: temporary.clone(),
            note: Some(FileNote::Swap(Box::new(swap.clone()))),
        }));
        if !notes.is_empty() {
            store(notes)?;
        }
        // From here on their temporary files may hold what users saved, and only `recover` may remove those.
        let mut planned = std::mem::take(&mut self.planned);
        self.bytes = 0;
        let mut deliveries: Vec<_> = planned.iter_mut().map(|plan| carry_out(self.tree, plan)).collect();
        flush_names(self.tree, &planned);
        let mut notes = Vec::new();
        for (plan, delivery) in planned.iter().zip(&mut deliveries) {
            // A program may have found the old file by its name just before the exchange, and opened it just after.
            if matches!(delivery, Delivery::Done) {
                *delivery = check_displaced(self.tree, plan);
            }
            if matches!(delivery, Delivery::Done) {
                notes.push(note(&plan.swap.path, plan.swap.new.clone()));
            }
            notes.push(note(&plan.temporary, None));
        }
        if !notes.is_empty() {
            store(notes)?;
        }
        for (plan, delivery) in planned.iter().zip(&deliveries) {
            let is_left_over = match delivery {
                Delivery::Done => plan.swap.old.is_some(),
                Delivery::Overtaken => true,
                // A file that could not be put back keeps its temporary name, and is better litter than lost.
                Delivery::Failed(_) => is_ours(self.tree, plan),
            };
            if is_left_over {
                tidy_up(self.tree, plan);
            }
        }
        Ok(planned.into_iter().map(|plan| plan.swap).zip(deliveries).collect())
    }

    fn flush_contents(&self) {
        let written: Vec<_> = self.planned.iter().filter(|plan| plan.swap.new.is_some()).collect();
        if written.len() <= FLUSHED_SINGLY || !self.tree.dir.flush_file_system() {
            for plan in written {
                // Some file systems cannot, and the file is sound all the same.
                let _ = self.tree.open_file(&plan.temporary).and_then(|(file, _)| platform::flush(&file));
            }
        }
    }
}

impl Drop for Outbox<'_> {
    fn drop(&mut self) {
        for plan in &self.planned {
            tidy_up(self.tree, plan);
        }
    }
}

fn copy_and_hash(mut content: impl Read, file: &mut File) -> io::Result<Hash> {
    let mut hasher = blake3::Hasher::new();
    let mut buffer = [0; 32 << 10];
    loop {
        match content.read(&mut buffer)? {
            0 => return Ok(Hash(hasher.finalize().into())),
            count => {
                hasher.update(&buffer[..count]);
                file.write_all(&buffer[..count])?;
            }
        }
    }
}

fn flush_names(tree: &Tree, planned: &[Planned]) {
    let folders: BTreeSet<_> = planned.iter().map(|plan| split(&plan.swap.path).0).collect();
    if folders.len() <= FLUSHED_SINGLY || !tree.dir.flush_file_system() {
        for folder in folders {
            let _ = tree.folder(folder, false).and_then(|dir| dir.flush());
        }
    }
}

fn tidy_up(tree: &Tree, plan: &Planned) {
    let _ = tree.remove_file(&plan.temporary);
    if plan.swap.new.is_none() {
        tree.remove_empty_folders(&plan.swap.path);
    }
}

/// Whether the temporary file holds the new content.
fn is_ours(tree: &Tree, plan: &Planned) -> bool {
    plan.swap.new.as_ref().is_some_and(|new| holds(tree, &plan.temporary, new, true))
}

fn carry_out(tree: &Tree, plan: &mut Planned) -> Delivery {
    if plan.swap.old.as_ref().is_some_and(|old| !holds(tree, &plan.swap.path, old, false)) {
        return Delivery::Overtaken;
    }
    match move_into_place(tree, plan) {
        Ok(()) => {}
        Err(error) if matches!(error.kind(), ErrorKind::AlreadyExists | ErrorKind::NotFound) => {
            return Delivery::Overtaken;
        }
        Err(error) => return Delivery::Failed(error),
    }
    let delivery = check_displaced(tree, plan);
    if let Some(new) = &mut plan.swap.new {
        // The rename has changed one of its times. Any write would have changed the other, which was set by hand.
        let now = tree.look_at(&plan.swap.path).ok().flatten().map(|found| stat_of(&found));
        let is_untouched = |now: &FileStat| FileStat { changed: new.stat.changed, ..*now } == new.stat;
        new.stat.changed = now.filter(is_untouched).map_or(0, |now| now.changed);
    }
    delivery
}

fn move_into_place(tree: &Tree, Planned { temporary, swap }: &Planned) -> io::Result<()> {
    let (folder, name) = split(&swap.path);
    let temporary_name = split(temporary).1;
    let dir = tree.folder(folder, false)?;
    match (&swap.old, &swap.new) {
        (None, _) => dir.rename_to_free(temporary_name, &dir, name),
        (_, None) => dir.rename_to_free(name, &dir, temporary_name),
        _ => {
            let (mut old_file, before) = dir.open_file(name)?;
            let is_gone = !dir.exchange_or_replace(temporary_name, name)?;
            // With no exchange, what was saved in the last moment can be read only through the open file.
            if is_gone && old_file.metadata()?.modified()? != before.modified()? {
                old_file.rewind()?;
                io::copy(&mut old_file, &mut dir.create_file(temporary_name)?)?;
            }
            Ok(())
        }
    }
}

/// After the move: puts the old file back if it is not as its record says.
fn check_displaced(tree: &Tree, plan: &Planned) -> Delivery {
    let Some(old) = &plan.swap.old else { return Delivery::Done };
    if holds(tree, &plan.temporary, old, true) || matches!(tree.look_at(&plan.temporary), Ok(None)) {
        return Delivery::Done;
    }
    put_back(tree, plan).unwrap_or_else(Delivery::Failed)
}

/// If its path has been saved to again, both saves are kept, and the displaced one gets a name beside it.
fn put_back(tree: &Tree, plan: &Planned) -> io::Result<Delivery> {
    let Planned { temporary, swap } = plan;
    let (folder, name) = split(&swap.path);
    if swap.new.as_ref().is_some_and(|new| holds(tree, &swap.path, new, true)) {
        let is_exchanged = tree.folder(folder, false)?.exchange_or_replace(split(temporary).1, name)?;
        if is_exchanged && !is_ours(tree, plan) {
            keep_beside(tree, plan)?;
        }
        return Ok(Delivery::Overtaken);
    }
    match tree.move_file(temporary, &swap.path) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            keep_beside(tree, plan).map(|()| Delivery::Done)
        }
        moved => moved.map(|()| Delivery::Overtaken),
    }
}

fn keep_beside(tree: &Tree, Planned { temporary, swap }: &Planned) -> io::Result<()> {
    for attempt in 0..ALTERNATIVES {
        let path = sibling(&swap.path, &alternative(split(&swap.path).1, attempt));
        match tree.move_file(temporary, &path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            moved => {
                return moved.inspect(|()| {
                    tracing::warn!(?path, "a file was saved while it was replaced; both are kept")
                });
            }
        }
    }
    Err(ErrorKind::AlreadyExists.into())
}

/// The records among a folder's `notes`, once each plan that a kill cut short is finished or called off.
pub(super) fn recover(
    tree: &Tree,
    notes: Vec<(String, FileNote)>,
    store: Store,
) -> Result<Vec<(String, FileRecord)>> {
    let mut records = Vec::with_capacity(notes.len());
    let mut planned = Vec::new();
    for (path, note) in notes {
        match note {
            FileNote::Known(record) => records.push((path, record)),
            FileNote::Swap(swap) => planned.push(Planned { temporary: path, swap: *swap }),
        }
    }
    let mut notes = Vec::new();
    let mut done = Vec::new();
    planned.retain(|plan| {
        match if was_moved(tree, plan) { check_displaced(tree, plan) } else { Delivery::Overtaken } {
            Delivery::Done => done.push(plan.swap.clone()),
            Delivery::Overtaken => {}
            Delivery::Failed(_) => return false,
        }
        notes.push(note(&plan.temporary, None));
        true
    });
    let replaced: BTreeSet<_> = done.iter().map(|swap| swap.path.clone()).collect();
    records.retain(|(path, _)| !replaced.contains(path));
    for Swap { path, new, .. } in done {
        notes.push(note(&path, new.clone()));
        records.extend(new.map(|new| (path, new)));
    }
    if !notes.is_empty() {
        store(notes)?;
    }
    planned.iter().for_each(|plan| tidy_up(tree, plan));
    Ok(records)
}

/// Whether the file of a plan that was cut short had been moved into place.
fn was_moved(tree: &Tree, Planned { temporary, swap }: &Planned) -> bool {
    let hash_at = |path| tree.open_file(path).and_then(|(file, _)| hash_of(file)).ok();
    match (&swap.new, hash_at(temporary)) {
        (Some(new), Some(held)) => held != new.hash,
        // A power cut may have taken the temporary file's name.
        (Some(_), None) => {
            hash_at(&swap.path).is_some_and(|held| swap.old.as_ref().is_none_or(|old| old.hash != held))
        }
        (None, held) => held.is_some(),
    }
}
