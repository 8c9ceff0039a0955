//! Telling which files are known ones under another path.

use std::{
    collections::{BTreeMap, HashMap, HashSet},
    path::Path,
};

use parrotlet_replica::{FileRecord, FileStat};

use super::{pass::State, records::Records};
use crate::files::{
    reading::{self, Content, hash_of},
    tree::{Tree, split},
};

/// Texts are compared by their lines only while there are no more than this many on either side.
const MOST_COMPARED: usize = 32;
const MOST_COMPARED_BYTES: u64 = 1 << 20;
/// Fewer shared lines than this may be chance.
const LEAST_SHARED_LINES: usize = 3;

/// The old path of each moved file, by its new one.
pub(super) type Moves = BTreeMap<String, String>;

/// The files of either side that have no partner yet.
struct Unpaired {
    vanished: BTreeMap<String, FileRecord>,
    new: Vec<(String, FileStat)>,
    moves: Moves,
}

impl Unpaired {
    /// `source_of` gives the old path of a new file, among those that are still unpaired.
    fn pair(
        &mut self,
        mut source_of: impl FnMut(&str, &FileStat, &BTreeMap<String, FileRecord>) -> Option<String>,
    ) {
        self.new.retain(|(path, stat)| {
            let Some(from) = source_of(path, stat, &self.vanished) else { return true };
            self.vanished.remove(&from);
            self.moves.insert(path.clone(), from);
            false
        });
    }
}

/// A file is known by its inode, or else by its content, or else by most of its lines.
pub(super) fn find(state: &mut State, tree: &Tree) -> Moves {
    let moves = among_used_paths(state);
    if state.vanished.is_empty() {
        return moves;
    }
    let sources: HashSet<_> = moves.values().collect();
    let recorded = |path: &String| Some((path.clone(), state.records.get(path)?.clone()));
    let new = state.changed.iter().filter(|(path, file)| {
        (state.records.get(path).is_none() || sources.contains(path))
            && !moves.contains_key(*path)
            && file.refusal.is_none()
    });
    let mut unpaired = Unpaired {
        new: new.map(|(path, file)| (path.clone(), file.stat)).collect(),
        vanished: state.vanished.keys().filter_map(recorded).collect(),
        moves,
    };
    pair_by_inode(&mut unpaired);
    pair_by_content(&mut unpaired, state, tree);
    if (1..=MOST_COMPARED).contains(&unpaired.new.len()) && unpaired.vanished.len() <= MOST_COMPARED {
        pair_by_lines(&mut unpaired, state, tree);
    }
    unpaired.moves
}

/// A new file often gets the inode of one that was just deleted, but not its time of birth.
fn identity(stat: &FileStat) -> (u64, i64) {
    (stat.inode, if stat.born == 0 { stat.modified } else { stat.born })
}

/// An editor that moves a file aside before it saves gives it another ending, such as `.bak`.
pub(super) fn is_no_backup(from: &str, to: &str) -> bool {
    Path::new(from).extension() == Path::new(to).extension()
}

/// Marks each new file that is a known one moved aside, or seems to be its copy with another ending.
/// The mark has to last, since nothing shows that any more once the save has been taken in.
pub(super) fn mark_backups(state: &mut State) {
    let displaced: HashSet<_> = displaced(state).into_keys().collect();
    for (path, file) in state.changed.iter_mut().filter(|(path, _)| state.records.get(path).is_none()) {
        file.may_be_backup |= displaced.contains(&identity(&file.stat))
            || namesakes(&state.records, path).any(|record| record.stat.size == file.stat.size);
    }
}

/// For `a.bak` these are `a` and the likes of `a.md`.
fn namesakes<'a>(records: &'a Records, path: &str) -> impl Iterator<Item = &'a FileRecord> {
    let stem = Path::new(path).with_extension("").to_string_lossy().into_owned();
    // `/` is the character after `.`.
    let with_endings = records.by_path().range(format!("{stem}.")..format!("{stem}/"));
    records.get(&stem).into_iter().chain(with_endings.map(|(_, record)| record).take(MOST_COMPARED))
}

/// The recorded paths that hold other files by now, by the identity of the file that each had.
fn displaced(state: &State) -> HashMap<(u64, i64), &String> {
    let displaced = state.changed.iter().filter_map(|(path, file)| {
        let had = identity(&state.records.get(path)?.stat);
        (had != identity(&file.stat)).then_some((had, path))
    });
    displaced.collect()
}

/// The moves of files whose old paths hold other files by now, as after a swap of two names.
fn among_used_paths(state: &State) -> Moves {
    let mut displaced = displaced(state);
    let moved = state.changed.iter().filter(|(_, file)| file.refusal.is_none()).filter_map(|(to, file)| {
        let from = displaced.remove(&identity(&file.stat)).filter(|from| is_no_backup(from, to))?;
        Some((to.clone(), from.clone()))
    });
    let mut moves: Moves = moved.collect();
    // A file that has taken the place of one which has not moved is a save of that one.
    loop {
        let sources: HashSet<_> = moves.values().cloned().collect();
        moves.retain(|to, _| state.records.get(to).is_none() || sources.contains(to));
        if moves.len() == sources.len() {
            return moves;
        }
    }
}

/// Pairs of an old and a new path, in chains that free each path before it is taken. A ring goes by way of a `spare` path.
pub(super) fn in_order(mut moves: Moves, spare: impl Fn(&str) -> String) -> Vec<Vec<(String, String)>> {
    let sources: HashSet<_> = moves.values().cloned().collect();
    let (free, taken): (Vec<_>, Vec<_>) = moves.keys().cloned().partition(|to| !sources.contains(to));
    let mut chains = Vec::new();
    for end in free.into_iter().chain(taken) {
        let mut chain = Vec::new();
        let mut to = end.clone();
        while let Some(mut from) = moves.remove(&to) {
            if from == end {
                from = spare(&end);
                chain.insert(0, (end.clone(), from.clone()));
            }
            chain.push((from.clone(), std::mem::replace(&mut to, from)));
        }
        chains.extend((!chain.is_empty()).then_some(chain));
    }
    chains
}

fn pair_by_inode(unpaired: &mut Unpaired) {
    let mut sources: HashMap<_, _> =
        unpaired.vanished.iter().map(|(path, record)| (identity(&record.stat), path.clone())).collect();
    unpaired.pair(|_, stat, _| sources.remove(&identity(stat)));
}

fn pair_by_content(unpaired: &mut Unpaired, state: &mut State, tree: &Tree) {
    let mut sources = HashMap::<_, Vec<String>>::new();
    for (path, record) in unpaired.vanished.iter().filter(|(_, record)| record.stat.size > 0) {
        sources.entry(record.hash).or_default().push(path.clone());
    }
    let sizes: HashSet<_> = unpaired.vanished.values().map(|record| record.stat.size).collect();
    unpaired.pair(|path, stat, _| {
        let file = state.changed.get_mut(path).filter(|_| sizes.contains(&stat.size))?;
        file.hash = file.hash.or_else(|| tree.open_file(path).and_then(|(file, _)| hash_of(file)).ok());
        let equals = sources.get_mut(&file.hash?).filter(|equals| !equals.is_empty())?;
        let namesake = equals.iter().position(|from| split(from).1 == split(path).1);
        Some(equals.swap_remove(namesake.unwrap_or(0)))
    });
}

fn lines_of(text: &str) -> HashSet<String> {
    text.lines().map(str::trim).filter(|line| !line.is_empty()).map(String::from).collect()
}

/// For a file that was moved and then saved by an editor that makes a new one.
fn pair_by_lines(unpaired: &mut Unpaired, state: &State, tree: &Tree) {
    let old_lines = |(path, record): (&String, &FileRecord)| {
        let version = record.version.as_ref().filter(|_| record.stat.size <= MOST_COMPARED_BYTES)?;
        let old = state.space.read_here(|reader| reader.file_text(&record.name, Some(version))).ok()?;
        Some((path.clone(), lines_of(&old.text)))
    };
    let sources: Vec<_> = unpaired.vanished.iter().filter_map(old_lines).collect();
    unpaired.pair(|path, stat, vanished| {
        let name = path.parse().ok().filter(|_| stat.size <= MOST_COMPARED_BYTES && !sources.is_empty())?;
        let Content::Text(text) = reading::read(tree, path, name, None, None).ok()?.content else {
            return None;
        };
        let lines = lines_of(&text);
        let alike =
            sources.iter().filter(|(from, _)| vanished.contains_key(from)).filter_map(|(from, old)| {
                let shared = old.intersection(&lines).count();
                (shared >= LEAST_SHARED_LINES && shared * 3 >= 2 * old.len().max(lines.len()))
                    .then_some((shared, from))
            });
        alike.max().map(|(_, from)| from.clone())
    });
}
