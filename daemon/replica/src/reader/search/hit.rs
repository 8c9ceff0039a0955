//! What a search found in one document, and where.

use serde::{Deserialize, Serialize};

use super::query::Term;
use crate::model::{
    DocName, Path, TextUnit,
    words::{self, Texts},
};

const MATCHES: usize = 100;
/// Characters of a snippet before its first match, and in all.
const LEAD: usize = 40;
const SNIPPET: usize = 140;

/// A document or page that a search found.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Hit {
    /// The document, or the page.
    pub doc: DocName,
    /// Greater is better. It compares the hits of one search only.
    pub score: f64,
    /// One line around the first match.
    pub snippet: String,
    /// The first hundred, in order.
    pub matches: Vec<Match>,
}

/// A place that matched. Its positions count the node's text unit.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Match {
    /// The document that it is in.
    pub doc: DocName,
    /// Empty if it is in the search text that a host supplied.
    pub path: Path,
    /// The position of its first character.
    pub start: u64,
    /// The position after its last.
    pub end: u64,
}

fn snippet(text: &str, at: usize) -> String {
    let start = text[..at].char_indices().rev().take(LEAD).last().map_or(at, |(start, _)| start);
    let shown: String = text[start..].chars().take(SNIPPET).collect();
    let dots = |cut: bool| if cut { "…" } else { "" };
    let line = shown.split_whitespace().collect::<Vec<_>>().join(" ");
    format!("{}{line}{}", dots(start > 0), dots(start + shown.len() < text.len()))
}

impl Hit {
    pub(super) fn new(
        doc: DocName,
        score: f64,
        docs: &[(DocName, Texts)],
        terms: &[Term],
        unit: TextUnit,
    ) -> Self {
        let mut hit = Self { doc, score, snippet: String::new(), matches: Vec::new() };
        let length = |text: &str| {
            (if unit == TextUnit::Utf16 { text.encode_utf16().count() } else { text.chars().count() }) as u64
        };
        for (doc, (path, text)) in
            docs.iter().flat_map(|(doc, texts)| texts.iter().map(move |text| (doc, text)))
        {
            let words = words::of(text);
            let mut places: Vec<_> =
                terms.iter().flat_map(|term| term.places(&words).take(MATCHES)).collect();
            places.sort_by_key(|place| (place.start, place.end));
            places.dedup();
            let mut counted = 0;
            let mut start = 0;
            for place in places.into_iter().take(MATCHES - hit.matches.len()) {
                if hit.matches.is_empty() {
                    hit.snippet = snippet(text, place.start);
                }
                start += length(&text[std::mem::replace(&mut counted, place.start)..place.start]);
                hit.matches.push(Match {
                    doc: doc.clone(),
                    path: path.clone(),
                    start,
                    end: start + length(&text[place]),
                });
            }
        }
        hit
    }
}
