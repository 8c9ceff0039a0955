//! Whether a person would accept what the notes have become. This knows nothing of how the product merges.
//!
//! Each word that a user writes is new, and has the form `<w12>`. So each can be followed through every merge.

use std::collections::{BTreeMap, BTreeSet};

use parrotlet_replica::{Action, Existence, Role};

use super::Simulation;

/// A document as stock Loro reads it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Note {
    pub text: String,
    /// Each is `{"id": WORD, "title": WORD, "done": BOOL}`.
    pub items: Vec<serde_json::Value>,
}

/// All in `text` that has the form of a word, whatever is around it.
pub fn words_in(text: &str) -> impl Iterator<Item = String> {
    text.split('<').skip(1).filter_map(|rest| Some(format!("<{}>", rest.split_once('>')?.0)))
}

impl Note {
    pub fn words(&self) -> Vec<String> {
        let of_items =
            self.items.iter().flat_map(|item| [&item["id"], &item["title"]]).filter_map(|word| word.as_str());
        self.text.split_whitespace().chain(of_items).map(String::from).collect()
    }
}

#[derive(Debug, Default)]
pub struct Word {
    pub author: usize,
    /// The call that wrote it returned.
    pub returned: bool,
    /// A user removed it, or replaced the asset that it is the content of.
    pub removed: bool,
    /// A device that held it was restored from a backup without it.
    pub rolled_back: bool,
    /// If it is a line that two devices each added to equal texts: that line and its neighbours.
    pub twin_lines: Vec<String>,
    /// The devices on which an undo or a revert brought it back.
    pub brought_back_on: BTreeSet<usize>,
}

#[derive(Default)]
pub struct Authorship {
    pub words: BTreeMap<String, Word>,
    /// The lines that a user changed, moved or removed. Next to one, two equal new lines may be at different places.
    pub disturbed_lines: BTreeSet<String>,
}

impl Authorship {
    pub fn new_word(&mut self, author: usize) -> String {
        let word = format!("<w{}>", self.words.len());
        self.words.insert(word.clone(), Word { author, ..Word::default() });
        word
    }

    pub fn of(&mut self, word: &str) -> &mut Word {
        self.words.get_mut(word).unwrap_or_else(|| panic!("nobody wrote {word:?}"))
    }

    pub fn note_change(&mut self, before: &Note, after: &Note) {
        let gone = before.text.lines().filter(|line| after.text.lines().all(|kept| kept != *line));
        self.disturbed_lines.extend(gone.map(String::from));
        // A conflict shows a word in both versions of its line, and two users may each remove one of them.
        let (before, after) = (before.words(), after.words());
        let count = |words: &[String], word: &String| words.iter().filter(|found| *found == word).count();
        for word in before.iter().filter(|word| count(&after, word) < count(&before, word)) {
            self.of(word).removed = true;
        }
    }

    pub fn rolled_back<'a>(&mut self, words: impl Iterator<Item = &'a String>) {
        for word in words {
            self.words.entry(word.clone()).and_modify(|word| word.rolled_back = true);
        }
    }

    /// What a writer is shown holds no word that nobody wrote, and no item twice.
    #[track_caller]
    pub fn check_shown(&self, name: &str, note: &Note) {
        for word in note.words() {
            assert!(
                self.words.get(&word).is_some_and(|word| word.returned),
                "nobody wrote {word:?} in {name}: {note:?}"
            );
        }
        let ids: BTreeSet<_> = note.items.iter().map(|item| item["id"].to_string()).collect();
        assert!(!ids.contains("null"), "an item has lost its id in {name}: {note:?}");
        assert_eq!(ids.len(), note.items.len(), "an item is doubled in {name}: {note:?}");
    }
}

impl Simulation {
    fn writers(&mut self) -> Vec<usize> {
        let members = self.world[0].replica().members().unwrap().clone();
        let writes = |device: &usize| members.role(&self.world[*device].id()).is_some_and(Role::may_write);
        (0..self.world.devices.len()).filter(writes).collect()
    }

    /// Prints the notes and conflicts that hold `word` on each device.
    pub(super) fn follow_word(&self, word: &str) {
        for device in 0..self.world.devices.len() {
            let disk = self.disk(device);
            let holders = disk.notes().into_iter().filter(|(_, note)| note.words().contains(&word.into()));
            let mut places: Vec<_> = holders.map(|(name, _)| name).collect();
            places.extend(disk.conflict_records().contains(word).then(|| "a conflict".into()));
            places.extend(disk.asset_contents().contains(&word.into()).then(|| "an asset".into()));
            print!("{device}: {places:?}; ");
        }
        println!();
    }

    /// How many settlements the founder holds.
    pub(super) fn settlements(&self) -> i64 {
        self.disk(0).column("SELECT count(*) FROM stamps WHERE device = zeroblob(32)", [])[0]
    }

    /// While nobody writes. Each settlement slows the next, so waiting for an endless run of them would take hours.
    pub(super) fn check_settling_ends(&self, settled_before: i64) {
        assert!(self.settlements() - settled_before < 300, "settling does not come to rest");
    }

    /// Once all are quiet, restarting and meeting again must change nothing.
    fn check_rest(&mut self) {
        let state = |this: &Self| (this.disk(0).summary(), this.disk(0).notes());
        let before = state(self);
        self.world.disconnect_all();
        self.world.devices.iter_mut().for_each(|device| device.restart());
        self.heal();
        assert_eq!(state(self), before, "settling does not come to rest");
    }

    pub(super) fn check_meaning(&mut self) {
        // A deleted document is not settled until it comes back.
        for name in self.world[0].names(Existence::Deleted) {
            self.world[0].act(&name, Action::Restore).unwrap();
        }
        self.heal();
        self.check_rest();
        let truth = self.disk(0);
        let notes = truth.notes();
        let writers = self.writers();
        for &writer in &writers {
            assert_eq!(self.disk(writer).notes(), notes, "device {writer} has other notes");
            assert_eq!(
                self.world[writer].conflicts(),
                self.world[0].conflicts(),
                "device {writer} has other conflicts"
            );
        }
        let mut standing = truth.asset_contents();
        for (name, note) in &notes {
            self.authorship.check_shown(name, note);
            standing.extend(note.words());
        }
        let conflicts = truth.conflict_records();
        for (word, story) in &self.authorship.words {
            let count = standing.iter().filter(|found| *found == word).count();
            let is_disturbed =
                story.twin_lines.iter().any(|line| self.authorship.disturbed_lines.contains(line));
            let may_repeat = story.twin_lines.is_empty()
                || is_disturbed
                || story.removed
                || !story.brought_back_on.is_empty();
            let is_doubled = notes.values().any(|note| note.text.matches(word).count() > 1);
            assert!(
                !is_doubled || may_repeat,
                "{word} was added twice, and stands {count} times: {notes:#?}"
            );
            // A device is also out if its inviter was revoked meanwhile.
            let was_cut =
                self.ledger.cut.contains(&self.world[story.author].id()) || !writers.contains(&story.author);
            let is_excused = !story.returned || story.removed || story.rolled_back || was_cut;
            let is_there = count > 0 || conflicts.contains(word);
            // A writer that was out for a while has its unsent edits in its queue, as failed.
            let has_failed =
                || !self.ledger.cut.is_empty() && self.disk(story.author).words_set_aside().contains(word);
            assert!(is_there || is_excused || has_failed(), "{word} is lost: {story:?}\n{notes:#?}");
        }
    }
}
