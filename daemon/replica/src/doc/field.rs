//! A text field's own copy of its document.
//!
//! The copy holds exactly what the field shows. So each keystroke is placed among the characters that the typist saw, however
//! many edits are on their way in either direction.

use loro::{Container, ValueOrContainer};

use super::{Cursor, Doc, decode_vector, encode_vector, random_writer, utf16};
use crate::model::{Environment, Error, Operation, Path, Result, TextUnit, Vector};

/// What a text field shows.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FieldState {
    /// The whole text.
    pub text: String,
    /// The caret's position, in the node's text unit.
    pub caret: u64,
}

/// The replacement that turns one text into another, in scalars.
#[derive(Debug, PartialEq, Eq)]
struct Replacement {
    start: usize,
    removed: usize,
    inserted: usize,
}

impl Replacement {
    /// Where equal letters leave a choice, it ends at `caret`, as typing does.
    fn between(old: &str, new: &str, caret: usize) -> Self {
        let equal = |pair: &(char, char)| pair.0 == pair.1;
        let old_length = old.chars().count();
        let new_length = new.chars().count();
        let from_end = old.chars().rev().zip(new.chars().rev());
        let tail = from_end.take(new_length.saturating_sub(caret)).take_while(equal).count();
        let start =
            old.chars().zip(new.chars()).take(old_length.min(new_length) - tail).take_while(equal).count();
        // The caret may be beyond the change, as when an input method corrects the word before it.
        let from_end = old.chars().rev().zip(new.chars().rev());
        let tail = from_end.take(old_length.min(new_length) - start).take_while(equal).count();
        Self { start, removed: old_length - tail - start, inserted: new_length - tail - start }
    }

    fn moves(&self, position: usize) -> usize {
        if position <= self.start {
            position
        } else {
            position.max(self.start + self.removed) - self.removed + self.inserted
        }
    }
}

#[doc(hidden)]
pub struct FieldCopy {
    doc: Doc,
    path: Path,
    unit: TextUnit,
    writer: u64,
    /// How many of this field's operations are known to be stored.
    stored_own: i32,
    text: String,
    /// In scalars.
    caret: usize,
    /// Why the field takes no more edits.
    ended: Option<Error>,
}

impl FieldCopy {
    pub fn new(path: Path, unit: TextUnit, env: &dyn Environment) -> Self {
        let writer = random_writer(env);
        Self {
            doc: Doc::default(),
            path,
            unit,
            writer,
            stored_own: 0,
            text: String::new(),
            caret: 0,
            ended: None,
        }
    }

    pub fn state(&self) -> FieldState {
        let caret = match self.unit {
            TextUnit::Scalar => self.caret,
            TextUnit::Utf16 => self.text.chars().take(self.caret).map(char::len_utf16).sum(),
        };
        FieldState { text: self.text.clone(), caret: caret as u64 }
    }

    pub fn move_caret_to_end(&mut self) {
        self.caret = self.text.chars().count();
    }

    /// The copy's operations that are known to be stored.
    pub fn stored(&self) -> Vector {
        let stored = |(writer, end)| (writer, if writer == self.writer { self.stored_own } else { end });
        self.doc.vector.iter().map(stored).collect()
    }

    pub fn note_stored(&mut self, stored: &Vector) {
        self.stored_own = self.stored_own.max(stored.get(self.writer));
    }

    pub fn vector(&self) -> &Vector {
        &self.doc.vector
    }

    pub fn encoded_vector(&self) -> Vec<u8> {
        encode_vector(&self.doc.vector)
    }

    pub fn decode_vector(encoded: &[u8]) -> Result<Vector> {
        decode_vector(encoded)
    }

    /// Takes what the field shows now. Returns whether the text has changed.
    pub fn edit(&mut self, text: &str, caret: u64) -> Result<bool> {
        self.ended.clone().map_or(Ok(()), Err)?;
        let caret = self.scalars_before(text, caret)?;
        let has_changed = text != self.text;
        if has_changed {
            let operation = self.operation_for(text, caret)?;
            self.doc
                .edit(&[operation], None, TextUnit::Scalar, self.writer)
                .map_err(|error| self.end(error))?;
            self.text = text.into();
        }
        self.caret = caret;
        Ok(has_changed)
    }

    /// All that is not known to be stored, as one update.
    pub fn unstored(&mut self) -> Result<Option<Vec<u8>>> {
        let stored = self.stored();
        (stored != self.doc.vector).then(|| self.doc.updates_since(&stored)).transpose()
    }

    fn scalars_before(&self, text: &str, caret: u64) -> Result<usize> {
        let position = usize::try_from(caret).unwrap_or(usize::MAX);
        let scalars = match self.unit {
            TextUnit::Scalar => Some(position).filter(|position| *position <= text.chars().count()),
            TextUnit::Utf16 => utf16::scalars_in_str(text, position),
        };
        scalars.ok_or_else(|| {
            Error::invalid("caret", format!("{caret} is beyond the text, or inside a character"))
        })
    }

    fn operation_for(&mut self, text: &str, caret: usize) -> Result<Operation> {
        let path = self.path.clone();
        // Two devices that each made a text of a plain string would double it.
        if !self.text.is_empty() && !self.is_text()? {
            return Ok(Operation::Set { path, value: text.into() });
        }
        let Replacement { start, removed, inserted } = Replacement::between(&self.text, text, caret);
        let typed = text.chars().skip(start).take(inserted).collect();
        Ok(Operation::Splice { path, position: start as u64, delete: removed as u64, text: typed })
    }

    fn is_text(&mut self) -> Result<bool> {
        let path = &self.path;
        self.doc.guard(|doc| {
            Ok(matches!(doc.find_text(path), Ok(ValueOrContainer::Container(Container::Text(_)))))
        })
    }

    /// Takes in others' edits, and returns whether the text has changed.
    pub fn import(&mut self, update: &[u8]) -> Result<bool> {
        self.ended.clone().map_or(Ok(()), Err)?;
        self.import_and_follow(update).map_err(|error| self.end(error))
    }

    /// Refuses all further edits with `cause`, and gives it back.
    pub fn end(&mut self, cause: Error) -> Error {
        self.ended.insert(cause).clone()
    }

    fn import_and_follow(&mut self, update: &[u8]) -> Result<bool> {
        // The caret holds on to the character before it, so that what another types right there comes after it.
        let anchor = self.doc.cursor(&self.path, self.caret.saturating_sub(1) as u64, TextUnit::Scalar).ok();
        self.doc.change(|doc| Ok(doc.loro.import(update).map(drop)?))?;
        self.doc.advance(true)?;
        let caret = anchor.map(|anchor| self.follow(&anchor)).transpose()?.flatten();
        let text = match self.doc.text(&self.path) {
            Err(Error::NoSuchPath { .. }) => String::new(),
            Err(Error::WrongType { found, .. }) if found == "null" => String::new(),
            text => text?,
        };
        let caret =
            caret.unwrap_or_else(|| Replacement::between(&self.text, &text, usize::MAX).moves(self.caret));
        self.caret = caret.min(text.chars().count());
        Ok(std::mem::replace(&mut self.text, text) != self.text)
    }

    /// Moves the path to where the text is now, which differs if it is in a list's item, and returns the caret.
    fn follow(&mut self, anchor: &Cursor) -> Result<Option<usize>> {
        let Some(location) = self.doc.locate(anchor, TextUnit::Scalar)? else {
            // Another item may have taken its position.
            let is_in_list = self.path.0.iter().skip(1).any(|segment| segment.index().is_some());
            let gone = Error::NoSuchPath { operation: None, path: self.path.to_string() };
            return if is_in_list { Err(gone) } else { Ok(None) };
        };
        if location.path.0.len() > 1 {
            self.path = location.path;
        }
        Ok(Some(if self.caret == 0 {
            0
        } else {
            location.position as usize + usize::from(!location.deleted)
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_caret_says_which_of_equal_letters_was_typed() {
        let between = |old, new, caret| {
            let Replacement { start, removed, inserted } = Replacement::between(old, new, caret);
            (start, removed, inserted)
        };
        assert_eq!(between("aa", "aaa", 1), (0, 0, 1));
        assert_eq!(between("aa", "aaa", 3), (2, 0, 1));
        assert_eq!(between("aaa", "aa", 1), (1, 1, 0));
        assert_eq!(between("teh cat", "the cat", 7), (1, 2, 2));
        assert_eq!(between("😀", "😁", 1), (0, 1, 1));
    }
}
