//! What users do to notes: they save texts and lists, type, undo, rename, delete and replace attachments.

use parrotlet_replica::*;
use serde_json::json;

use super::{
    Simulation,
    meaning::{Note, words_in},
};
use crate::support::world::name;

const NOTES: [&str; 4] = ["note a", "note b", "note c", "Note a"];
const FILES: [&str; 3] = ["a.png", "b.png", "c.png"];

fn edit_of(operation: Operation) -> Action {
    Action::Edit { operations: vec![operation], base: None, unit: TextUnit::Scalar }
}

fn save_of(text: &str) -> Action {
    edit_of(Operation::SetText { path: "text".into(), text: text.into() })
}

impl Simulation {
    pub(super) fn work_on_notes(&mut self, device: usize, roles_change: bool) {
        if !self.world[device].replica().role().is_some_and(Role::may_write) {
            return;
        }
        // Most work goes to the notes that are there, so that changes meet.
        let live = self.world[device].names(Existence::Live);
        let doc = self.pick(live).filter(|_| self.random.below(8) > 0);
        let doc = doc.unwrap_or_else(|| NOTES[self.random.below(2)].into());
        let in_conflicts = self.disk(device).conflict_records();
        match self.random.below(40) {
            0..14 => self.save_text(device, &doc),
            14..17 => self.save_twice(device, &doc),
            17..23 => self.save_list(device, &doc),
            23..26 => self.type_word(device, &doc),
            26..29 => self.take_back(device, &doc),
            29..32 => {
                _ = self.act(device, &doc, Action::Rename { to: name(NOTES[self.random.below(NOTES.len())]) })
            }
            32 => _ = self.act(device, &doc, Action::Delete),
            33 => _ = self.act(device, NOTES[self.random.below(NOTES.len())], Action::Restore),
            34..39 => self.work_on_files(device),
            _ if roles_change => self.change_member(device),
            _ => {}
        }
        // An edit of its place ends a conflict, and so drops the version that only the conflict held.
        if !in_conflicts.is_empty() {
            let disk = self.disk(device);
            let left = format!("{} {:?}", disk.conflict_records(), disk.notes());
            for word in words_in(&in_conflicts).filter(|word| !left.contains(word)) {
                self.authorship.words.entry(word).and_modify(|story| story.removed = true);
            }
        }
    }

    /// What the user has before their eyes. A deleted note is restored first, as any write would do.
    fn open_note(&mut self, device: usize, doc: &str) -> Option<Note> {
        if self.world[device].names(Existence::Deleted).iter().any(|deleted| deleted == doc) {
            self.act(device, doc, Action::Restore)?;
        }
        if !self.world[device].names(Existence::Live).iter().any(|live| live == doc) {
            return Some(Note::default());
        }
        let note = self.disk(device).note(doc);
        self.authorship.check_shown(doc, &note);
        Some(note)
    }

    /// Carries out a write that is to turn `before` into `after`. Returns whether the call returned.
    fn write_note(&mut self, device: usize, doc: &str, action: Action, before: &Note, after: &Note) -> bool {
        if self.act(device, doc, action).is_none() {
            return false;
        }
        assert_eq!(
            &self.disk(device).note(doc),
            after,
            "device {device} does not show what it wrote in {doc}"
        );
        let kept = after.words();
        kept.iter().for_each(|word| self.authorship.of(word).returned = true);
        self.authorship.note_change(before, after);
        true
    }

    fn change_lines(&mut self, device: usize, lines: &mut Vec<String>) {
        let word = self.authorship.new_word(device);
        let is_twin = |line: &str| {
            self.authorship.words.get(line.trim()).is_some_and(|word| !word.twin_lines.is_empty())
        };
        let at = self.pick((0..lines.len()).filter(|at| !is_twin(&lines[*at])));
        let Some(at) = at.filter(|_| self.random.below(3) > 0) else {
            let more = [(); 2].map(|()| self.authorship.new_word(device));
            return lines.insert(self.random.below(lines.len() + 1), format!("{word} {}", more.join(" ")));
        };
        let mut words: Vec<&str> = lines[at].split_whitespace().collect();
        let place = self.random.below(words.len().max(1));
        match self.random.below(8) {
            0 => return drop(lines.remove(at)),
            1 => {
                let moved = lines.remove(at);
                let to = self.random.below(lines.len() + 1);
                // Moving a line past others reads the same as moving those.
                let shifted = lines[at.min(to)..at.max(to)].iter().chain([&moved]);
                self.authorship.disturbed_lines.extend(shifted.cloned());
                return lines.insert(to, moved);
            }
            2 if words.len() > 1 => _ = words.remove(place),
            3..6 if !words.is_empty() => words[place] = &word,
            _ => words.insert(place, &word),
        }
        lines[at] = words.join(" ");
    }

    fn save_text(&mut self, device: usize, doc: &str) {
        let Some(before) = self.open_note(device, doc) else { return };
        let mut lines: Vec<String> = before.text.lines().map(String::from).collect();
        (0..=self.random.below(3)).for_each(|_| self.change_lines(device, &mut lines));
        let line_end = if before.text.contains('\r') != (self.random.below(15) == 0) { "\r\n" } else { "\n" };
        let text = lines.join(line_end) + if self.random.below(10) > 0 { line_end } else { "" };
        self.write_note(device, doc, save_of(&text), &before, &Note { text, ..before.clone() });
    }

    /// Two devices that have the same version of a note add the same line to it.
    fn save_twice(&mut self, device: usize, doc: &str) {
        let version = |this: &Self, device: usize| this.world[device].reader().version(&name(doc)).ok();
        let others: Vec<_> =
            (0..self.world.devices.len()).filter(|other| *other != device && self.commit(*other)).collect();
        let other =
            self.pick(others.into_iter().filter(|other| version(self, *other) == version(self, device)));
        let Some(other) = other.filter(|_| version(self, device).is_some()) else { return };
        let Some(before) = self.open_note(device, doc) else { return };
        // With no line beside it, nothing says that the two are at one place once the note has met another.
        if self.disk(other).note(doc) != before || before.text.trim().is_empty() {
            return;
        }
        let word = self.authorship.new_word(device);
        let mut lines: Vec<&str> = before.text.lines().collect();
        let at = self.random.below(lines.len() + 1);
        lines.insert(at, &word);
        let around = lines.iter().take(at + 2).skip(at.saturating_sub(1));
        self.authorship.of(&word).twin_lines = around.map(|line| line.to_string()).collect();
        let after = Note { text: lines.join("\n") + "\n", ..before.clone() };
        for each in [other, device] {
            if self.write_note(each, doc, save_of(&after.text), &before, &after) {
                self.authorship.of(&word).author = each;
            }
        }
    }

    fn save_list(&mut self, device: usize, doc: &str) {
        let Some(before) = self.open_note(device, doc) else { return };
        let mut items = before.items.clone();
        let [id, title] = [(); 2].map(|()| self.authorship.new_word(device));
        let at = self.random.below(items.len().max(1));
        match self.random.below(7) {
            0 | 1 if at < items.len() => items[at]["done"] = json!(items[at]["done"] != true),
            2 if at < items.len() => items[at]["title"] = json!(title),
            3 if at < items.len() => _ = items.remove(at),
            4 if at < items.len() => items.rotate_left(at),
            _ => items.insert(at, json!({"id": id, "title": title, "done": false})),
        }
        let value = json!(items).to_string().parse().unwrap();
        let set = edit_of(Operation::Set { path: "items".into(), value });
        self.write_note(device, doc, set, &before, &Note { items, ..before.clone() });
    }

    /// The word has a space on each side, since typing merges letter by letter and may land anywhere.
    fn type_word(&mut self, device: usize, doc: &str) {
        let Some(before) = self.open_note(device, doc) else { return };
        let position = self.pick(before.text.match_indices(' ').map(|(at, _)| at)).unwrap_or(0);
        let typed = format!(" {} ", self.authorship.new_word(device));
        let mut after = before.clone();
        after.text.insert_str(position, &typed);
        let splice =
            Operation::Splice { path: "text".into(), position: position as u64, delete: 0, text: typed };
        self.write_note(device, doc, edit_of(splice), &before, &after);
    }

    fn take_back(&mut self, device: usize, doc: &str) {
        let Some(before) = self.open_note(device, doc) else { return };
        let action = if self.random.below(3) == 0 { Action::Redo } else { Action::Undo { tx_id: None } };
        if self.act(device, doc, action).is_none() {
            return;
        }
        let after = self.disk(device).note(doc);
        self.authorship.check_shown(doc, &after);
        self.authorship.note_change(&before, &after);
        let (before, after) = (before.words(), after.words());
        for word in after.iter().filter(|word| !before.contains(word)) {
            self.authorship.of(word).brought_back_on.insert(device);
        }
    }

    fn work_on_files(&mut self, device: usize) {
        let [file, other] = [(); 2].map(|()| FILES[self.random.below(FILES.len())]);
        if self.random.below(4) == 0 {
            let renamed = self.world[device].rename_asset(file, other);
            return self.expect_excused(device, renamed.err());
        }
        let replaced = self.world[device].reader().asset(&file.parse().unwrap()).ok().map(|asset| asset.hash);
        let content = (self.random.below(6) > 0).then(|| self.authorship.new_word(device));
        let written = self.world[device].write_asset(file, content.as_ref().map(String::as_bytes));
        if written.is_ok() {
            content.iter().for_each(|word| self.authorship.of(word).returned = true);
            for (word, story) in &mut self.authorship.words {
                story.removed |= replaced == Some(Hash(blake3::hash(word.as_bytes()).into()));
            }
        }
        self.expect_excused(device, written.err());
    }
}
