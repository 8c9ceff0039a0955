//! Cutting text into the words that are indexed, whatever their letter case and accents.
//!
//! In scripts that put no space between words, each character is a word, and a query is a phrase of them.

use std::ops::Range;

use unicode_normalization::char::{decompose_compatible, is_combining_mark};

use super::path::Path;

/// Stands for a gap between two such characters. No text gives this word, nor the next.
const BREAK: &str = "\u{b7}";
/// Keeps a phrase from reaching across two texts.
const END: &str = "\u{b6}";
const LONGEST_BYTES: usize = 128;

pub(crate) struct Word {
    pub text: String,
    /// In bytes of the text that it is from.
    pub range: Range<usize>,
}

/// It changes with the rules here and with Unicode's tables. An index of another version is made again.
pub(crate) fn version() -> String {
    format!("1 {:?} {:?}", char::UNICODE_VERSION, unicode_normalization::UNICODE_VERSION).replace(' ', "")
}

fn is_unspaced(c: char) -> bool {
    matches!(u32::from(c),
        0x0E00..=0x0EFF // Thai and Lao
        | 0x1000..=0x109F | 0x1780..=0x17FF // Myanmar and Khmer
        | 0x1100..=0x11FF // Hangul, taken apart
        | 0x3005..=0x3007 | 0x3040..=0x30FF | 0x31F0..=0x31FF // Kana
        | 0x3400..=0x9FFF | 0xF900..=0xFAFF | 0x20000..=0x3FFFF) // Han
}

/// A Hangul syllable's vowel or last consonant, or a kana's voicing.
fn completes_syllable(c: char) -> bool {
    matches!(u32::from(c), 0x1160..=0x11FF | 0x3099 | 0x309A)
}

/// Accents, Hebrew's and Arabic's vowel points, and characters that do not show. Other scripts' marks are letters.
fn is_ignored(c: char) -> bool {
    let is_accent = matches!(u32::from(c), 0x300..=0x6FF | 0x1AB0..=0x1AFF | 0x1DC0..=0x1DFF | 0x20D0..=0x20FF | 0xFE00..=0xFE2F);
    (is_accent && is_combining_mark(c)) || matches!(c, '\u{ad}' | '\u{640}' | '\u{200d}')
}

fn push_folded(c: char, out: &mut String) {
    for c in c.to_lowercase() {
        match c {
            'ß' => out.push_str("ss"),
            'æ' => out.push_str("ae"),
            'œ' => out.push_str("oe"),
            'ς' => out.push('σ'),
            'ı' => out.push('i'),
            'ø' => out.push('o'),
            'ł' => out.push('l'),
            'đ' => out.push('d'),
            other => out.push(other),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Letters,
    Syllable,
    /// The end of `c++` or `f#`.
    Signs,
}

pub(crate) fn of(text: &str) -> Vec<Word> {
    // The kind of the last word, and whether the last character was part of it.
    let mut words = Vec::<Word>::new();
    let mut last = Kind::Letters;
    let mut open = false;
    for (start, whole) in text.char_indices() {
        let range = start..start + whole.len_utf8();
        decompose_compatible(whole, |c| {
            if is_ignored(c) {
                return words
                    .last_mut()
                    .filter(|_| open)
                    .into_iter()
                    .for_each(|word| word.range.end = range.end);
            }
            let kind = match c {
                '+' | '#' if open && last != Kind::Syllable => Kind::Signs,
                _ if !(c.is_alphanumeric() || (!c.is_ascii() && is_combining_mark(c))) => {
                    return open = false;
                }
                _ if is_unspaced(c) => Kind::Syllable,
                _ => Kind::Letters,
            };
            if open && (last, kind) == (Kind::Signs, Kind::Letters) {
                // They only joined two words, as in `ctrl+c`.
                words.pop();
            } else if !open && (last, kind) == (Kind::Syllable, Kind::Syllable) {
                words.push(Word { text: BREAK.into(), range: start..start });
            }
            if !(open && kind == last && (kind != Kind::Syllable || completes_syllable(c))) {
                words.push(Word { text: String::new(), range: range.clone() });
            }
            if let Some(word) = words.last_mut() {
                word.range.end = range.end;
                if word.text.len() < LONGEST_BYTES {
                    push_folded(c, &mut word.text);
                }
            }
            last = kind;
            open = true;
        });
    }
    words
}

/// What the index is given for a document.
pub(crate) fn of_texts(texts: &Texts) -> String {
    let mut out = String::new();
    for (_, text) in texts {
        of(text).iter().map(|word| word.text.as_str()).chain([END]).for_each(|word| out.extend([word, " "]));
    }
    out
}

/// A document's texts, each with its path. That of a host's own search text is empty.
pub type Texts = Vec<(Path, String)>;
