//! What a user typed, as terms that must all be found. Nothing is a syntax error.

use std::ops::Range;

use crate::model::words::{self, Word};

/// Words that must stand in a row.
pub(super) struct Term {
    words: Vec<String>,
    /// The last may be only the start of a word.
    is_prefix: bool,
}

/// Text between two quotes is a phrase, and a `*` at a term's end makes it a prefix.
pub(super) fn parse(query: &str) -> Vec<Term> {
    let parts: Vec<_> = query.split(['"', '“', '”']).collect();
    let mut terms = Vec::new();
    for (index, part) in parts.iter().enumerate() {
        match parts.get(index + 1) {
            Some(next) if index % 2 == 1 => terms.push(Term::new(part, next.starts_with('*'))),
            _ => terms.extend(part.split_whitespace().map(|text| Term::new(text, false))),
        }
    }
    terms.retain(|term| !term.words.is_empty());
    terms
}

impl Term {
    fn new(text: &str, starred: bool) -> Self {
        Self {
            words: words::of(text).into_iter().map(|word| word.text).collect(),
            is_prefix: starred || text.ends_with('*'),
        }
    }

    /// In FTS5's syntax. A word holds no quote.
    pub fn expression(&self) -> String {
        format!("\"{}\"{}", self.words.join(" "), if self.is_prefix { "*" } else { "" })
    }

    /// Where it stands among the words of a text, in bytes.
    pub fn places<'a>(&'a self, text: &'a [Word]) -> impl Iterator<Item = Range<usize>> + 'a {
        let last = self.words.len() - 1;
        let fits = move |(index, (found, wanted)): (usize, (&Word, &String))| {
            found.text == *wanted || (self.is_prefix && index == last && found.text.starts_with(wanted))
        };
        let found =
            text.windows(last + 1).filter(move |run| run.iter().zip(&self.words).enumerate().all(fits));
        found.map(move |run| run[0].range.start..run[last].range.end)
    }
}
