//! All that a mirror knows between passes, and the order of one pass.

use std::{
    collections::{BTreeMap, BTreeSet},
    io::ErrorKind,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};

use parrotlet_replica::{
    Error, FileChange, FileName, FileNote, FileOutcome, FileStat, FolderId, Hash, Result, Staging,
};

use super::{moves, records::Records, rules::Rules};
use crate::{
    files::{
        outbox,
        tree::{Tree, folder_id},
    },
    folder::{MirrorEntry, MirrorList},
    spaces::SpaceActor,
    types::{FileProblem, MirrorStatus},
};

/// A deletion of more than this many files, and of more than half of them, has to be confirmed.
const MASS_DELETION: usize = 10;
/// How many skipped paths, and how many problems, the status lists.
const LISTED: usize = 100;
/// How soon to look again at what a pass found in use: a file, or the folder, by an import or an export.
const RECHECK_PAUSE: Duration = Duration::from_millis(100);
/// A copy on FAT has its time rounded by this many nanoseconds.
const COARSEST_TIME: i64 = 2_000_000_000;
const OLDER_COPY: &str = "the folder has been replaced by an older copy; take every device back to it with \
    `parrotlet mirror resume`; to bring it up to date, remove the mirror and add it";
const HOW_TO_GO_ON: &str = "put them back, or delete them on every device with `parrotlet mirror resume`; \
    to have them written again, remove the mirror and add it";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    /// Nothing is changed.
    Looking,
    Working,
    /// Deletions travel at once, however many they are.
    Confirming,
}

/// A file that differs from its record, or has none.
pub(super) struct Changed {
    pub stat: FileStat,
    /// Since when it has had this stat, and since when it has waited in all.
    pub quiet_since: Instant,
    pub noticed: Instant,
    /// Of its content with this stat, once that was needed.
    pub hash: Option<Hash>,
    /// It may be an editor's backup, which goes when the save is done.
    pub may_be_backup: bool,
    /// Why it was not taken in, and when that was tried.
    pub refusal: Option<(String, Instant)>,
}

pub(super) struct State {
    pub entry: MirrorEntry,
    list: Arc<MirrorList>,
    pub space: Arc<SpaceActor>,
    id: FolderId,
    must_stop: Arc<AtomicBool>,
    /// How the records were loaded, if they have been. Only looking leaves the plans that a kill cut short.
    loaded_in: Option<Mode>,
    pub records: Records,
    pub rules: Rules,

    /// The paths to scan, each with all below it. The empty one is the whole folder.
    pub doubted: BTreeSet<String>,
    pub changed: BTreeMap<String, Changed>,
    /// The recorded files that are not there, each with when that was noticed.
    pub vanished: BTreeMap<String, Instant>,
    pub skipped: BTreeMap<String, &'static str>,
    pub unreadable: BTreeMap<String, String>,

    /// The space's last commit whose names were added to `owed`.
    pub seen_tx: u64,
    /// The names whose files may be behind, each with why it could not be written.
    pub owed: BTreeMap<FileName, Option<String>>,

    pub is_missing: bool,
    pub is_locked_out: bool,
    paused: Option<String>,
    /// Why the system does not tell of changes.
    pub unwatched: Option<String>,
    failure: Option<String>,
}

impl State {
    pub fn new(
        entry: MirrorEntry,
        list: Arc<MirrorList>,
        space: Arc<SpaceActor>,
        must_stop: Arc<AtomicBool>,
    ) -> Self {
        Self {
            id: folder_id(Path::new(&entry.folder), &entry.prefix),
            entry,
            list,
            space,
            must_stop,
            loaded_in: None,
            records: Records::default(),
            rules: Rules::default(),
            doubted: BTreeSet::new(),
            changed: BTreeMap::new(),
            vanished: BTreeMap::new(),
            skipped: BTreeMap::new(),
            unreadable: BTreeMap::new(),
            seen_tx: 0,
            owed: BTreeMap::new(),
            is_missing: false,
            is_locked_out: false,
            paused: None,
            unwatched: None,
            failure: None,
        }
    }

    pub fn must_stop(&self) -> bool {
        self.must_stop.load(Ordering::SeqCst)
    }

    /// Has the space take `changes`, durably. `staged` holds the contents that they refer to.
    pub fn store(&self, changes: Vec<FileChange>, staged: Vec<Staging>) -> Result<Vec<Result<FileOutcome>>> {
        if changes.is_empty() {
            return Ok(Vec::new());
        }
        let id = self.id;
        let outcomes = pollster::block_on(self.space.run(move |replica| replica.change_files(id, &changes)));
        drop(staged);
        outcomes
    }

    /// Returns when files that have only just changed will be ready, if there are any.
    pub fn pass(&mut self, mode: Mode) -> Result<Option<Instant>> {
        self.is_locked_out = false;
        let Some(tree) = self.open() else { return Ok(None) };
        self.is_locked_out = !tree.dir.try_lock();
        if self.is_locked_out {
            return Ok(Some(Instant::now() + RECHECK_PAUSE));
        }
        self.load(&tree, mode)?;
        if let Err(reason) = self.follow_rules(&tree) {
            self.pause(Some(reason));
            return Ok(None);
        }
        self.scan(&tree, mode);
        if self.entry.is_new && mode != Mode::Looking {
            self.forget_vanished()?;
        }
        let moves = moves::find(self, &tree);
        let identity = tree.dir.identity().map_err(|error| Error::file(&tree.root, error))?;
        let moved = moves.values().filter(|from| self.vanished.contains_key(*from)).count();
        self.pause(self.reason_to_pause(moved, identity).filter(|_| mode != Mode::Confirming));
        if self.paused.is_some() {
            return Ok(None);
        } else if mode == Mode::Looking {
            self.note_refusals(&tree)?;
            return Ok(None);
        }
        let ready_at = self.take_in(&tree, moves, mode)?;
        self.write_out(&tree)?;
        self.update_entry(identity)?;
        let has_more = !self.doubted.is_empty() || self.rules.are_outdated(&tree);
        Ok(ready_at.into_iter().chain(has_more.then(|| Instant::now() + RECHECK_PAUSE)).min())
    }

    fn open(&mut self) -> Option<Tree> {
        let opened = Tree::open(Path::new(&self.entry.folder));
        self.is_missing = opened.is_err();
        if let Err(error) = &opened {
            self.doubt_all();
            self.pause(Some(match error.kind() {
                ErrorKind::NotFound => "the folder is missing; the mirror goes on when it is back".into(),
                _ => format!("the folder cannot be opened: {error}"),
            }));
        }
        opened.ok()
    }

    fn load(&mut self, tree: &Tree, mode: Mode) -> Result<()> {
        if self.loaded_in.is_some_and(|loaded_in| loaded_in != Mode::Looking || mode == Mode::Looking) {
            return Ok(());
        }
        let mut notes = self.space.read_here(|reader| reader.file_notes(self.id))?;
        notes.retain(|(_, note)| mode != Mode::Looking || matches!(note, FileNote::Known(_)));
        self.records =
            Records::new(outbox::recover(tree, notes, &|notes| self.store(notes, Vec::new()).map(drop))?);
        self.changed.clear();
        self.vanished.clear();
        self.loaded_in = Some(mode);
        self.start_afresh();
        Ok(())
    }

    fn follow_rules(&mut self, tree: &Tree) -> Result<(), String> {
        if self.rules.are_outdated(tree) {
            self.rules = Rules::read(tree)?;
            self.start_afresh();
        }
        Ok(())
    }

    /// Has every file and every name looked at again.
    fn start_afresh(&mut self) {
        self.doubt_all();
        self.seen_tx = 0;
        let names = self.records.by_path().values().map(FileName::of);
        self.owed = names.map(|name| (name, None)).collect();
    }

    /// A file that an earlier import or export knew, and that is gone when a mirror begins, is written again.
    fn forget_vanished(&mut self) -> Result<()> {
        let paths: Vec<_> = std::mem::take(&mut self.vanished).into_keys().collect();
        self.store(paths.iter().map(|path| outbox::note(path, None)).collect(), Vec::new())?;
        for path in paths {
            self.records.set(&path, None);
        }
        Ok(())
    }

    /// `moved` of the vanished files have turned up elsewhere.
    fn reason_to_pause(&self, moved: usize, identity: u64) -> Option<String> {
        let gone = self.vanished.len() - moved;
        let all = self.records.by_path().len();
        let is_replaced = identity != self.entry.identity;
        let is_older = |(path, file): (&String, &Changed)| {
            self.records
                .get(path)
                .is_some_and(|record| file.stat.modified < record.stat.modified - COARSEST_TIME)
        };
        let what = if self.entry.is_new {
            return None;
        } else if gone == 0 {
            return (is_replaced && self.changed.iter().any(is_older)).then(|| OLDER_COPY.into());
        } else if is_replaced {
            "the folder is unmounted or has been replaced"
        } else if gone == all && gone > 1 && self.changed.is_empty() {
            "the folder is suddenly empty"
        } else if gone > MASS_DELETION && gone * 2 > all {
            "this looks like a mass deletion"
        } else {
            return None;
        };
        Some(format!("{what}: {gone} of its {all} files are gone; {HOW_TO_GO_ON}"))
    }

    fn pause(&mut self, reason: Option<String>) {
        if let (None, Some(reason)) = (&self.paused, &reason) {
            tracing::info!(folder = ?self.entry.folder, "a mirror is paused: {reason}");
        }
        self.paused = reason;
    }

    fn update_entry(&mut self, identity: u64) -> Result<()> {
        let is_whole = self.vanished.is_empty();
        let now = MirrorEntry {
            is_new: false,
            identity: if is_whole { identity } else { self.entry.identity },
            ..self.entry.clone()
        };
        if now == self.entry {
            return Ok(());
        }
        self.list.change(|entries| {
            if let Some(listed) = entries.iter_mut().find(|listed| **listed == self.entry) {
                *listed = now.clone();
            }
            Ok(())
        })?;
        self.entry = now;
        Ok(())
    }

    /// After a failure, what is in memory may differ from what is stored.
    pub fn note_failure(&mut self, error: Option<&Error>) {
        let failure = error.map(Error::to_string);
        if let Some(error) = error {
            self.loaded_in = None;
            if failure != self.failure && !self.must_stop() {
                tracing::warn!(folder = ?self.entry.folder, %error, "a mirror cannot go on; it keeps trying");
            }
        }
        self.failure = failure;
    }

    pub fn status(&self) -> MirrorStatus {
        let unwatched = self.unwatched.iter().filter(|_| !self.is_missing);
        let general = (self.paused.iter().map(|reason| format!("paused: {reason}")))
            .chain(self.failure.clone())
            .chain(
                unwatched.map(|reason| format!("changes are noticed only every few seconds, since {reason}")),
            )
            .chain(self.rules.mistakes.iter().cloned());
        let refused =
            self.changed.iter().filter_map(|(path, file)| Some((path.as_str(), &file.refusal.as_ref()?.0)));
        let unwritten =
            self.owed.iter().filter_map(|(file, reason)| Some((file.name.as_str(), reason.as_ref()?)));
        let unreadable = self.unreadable.iter().map(|(path, reason)| (path.as_str(), reason));
        let of_files =
            unreadable.chain(refused).chain(unwritten).map(|(name, reason)| format!("{name:?}: {reason}"));
        MirrorStatus {
            folder: self.entry.folder.clone(),
            prefix: self.entry.prefix.clone(),
            files: self.records.by_path().len() as u64,
            paused: self.paused.clone(),
            skipped: self
                .skipped
                .iter()
                .take(LISTED)
                .map(|(path, reason)| FileProblem::new(path, reason))
                .collect(),
            problems: general.chain(of_files.take(LISTED)).collect(),
        }
    }
}
