//! Cutting a text into words. They end at white space, and in scripts without it at Unicode's word
//! boundaries. No grapheme is split.

use std::ops::Range;

use unicode_segmentation::UnicodeSegmentation;

/// A text as words, and the gaps of white space around them.
pub(super) struct Words<'a> {
    text: &'a str,
    spans: Vec<Range<usize>>,
    pub list: Vec<&'a str>,
}

impl<'a> Words<'a> {
    pub fn of(text: &'a str) -> Self {
        let mut spans = Vec::new();
        for run in runs_between_spaces(text) {
            split_run(text, run, &mut spans);
        }
        let list = spans.iter().map(|span| &text[span.clone()]).collect();
        Self { text, spans, list }
    }

    pub fn len(&self) -> usize {
        self.list.len()
    }

    /// The bytes of word `index`.
    pub fn span(&self, index: usize) -> Range<usize> {
        self.spans[index].clone()
    }

    /// The bytes of the gap before word `index`, or after the last word if `index` is their number.
    pub fn gap_span(&self, index: usize) -> Range<usize> {
        let start = index.checked_sub(1).map_or(0, |previous| self.spans[previous].end);
        start..self.spans.get(index).map_or(self.text.len(), |span| span.start)
    }

    pub fn gap(&self, index: usize) -> &'a str {
        &self.text[self.gap_span(index)]
    }

    /// The gap before word `index`, if there is a word on each side of it.
    pub fn inner_gap(&self, index: usize) -> Option<&'a str> {
        (0 < index && index < self.len()).then(|| self.gap(index))
    }

    /// One or more words, with the gaps between them.
    pub fn phrase(&self, words: Range<usize>) -> &'a str {
        &self.text[self.spans[words.start].start..self.spans[words.end - 1].end]
    }
}

fn runs_between_spaces(text: &str) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    let mut add = |piece: Range<usize>| match runs.last_mut() {
        Some(run) if run.end == piece.start => run.end = piece.end,
        _ => runs.push(piece),
    };
    if text.is_ascii() {
        // The same as below, many times faster.
        let printed = text.bytes().enumerate().filter(|(_, byte)| !char::from(*byte).is_whitespace());
        printed.for_each(|(at, _)| add(at..at + 1));
    } else {
        let printed =
            text.grapheme_indices(true).filter(|(_, grapheme)| !grapheme.chars().all(char::is_whitespace));
        printed.for_each(|(at, grapheme)| add(at..at + grapheme.len()));
    }
    runs
}

fn split_run(text: &str, run: Range<usize>, spans: &mut Vec<Range<usize>>) {
    let piece = &text[run.clone()];
    let mut start = run.start;
    if !piece.is_ascii() && piece.contains(is_written_without_spaces) {
        let mut graphemes = piece.grapheme_indices(true).map(|(at, _)| at).peekable();
        for (at, word) in piece.split_word_bound_indices().skip(1) {
            while graphemes.next_if(|&grapheme| grapheme < at).is_some() {}
            let is_by_such_script = word.starts_with(is_written_without_spaces)
                || piece[..at].ends_with(is_written_without_spaces);
            if is_by_such_script && graphemes.peek() == Some(&at) {
                spans.push(start..run.start + at);
                start = run.start + at;
            }
        }
    }
    spans.push(start..run.end);
}

fn is_written_without_spaces(c: char) -> bool {
    matches!(c,
        '\u{0E00}'..='\u{109F}' // Thai, Lao, Tibetan and Myanmar
        | '\u{1780}'..='\u{17FF}' // Khmer
        | '\u{1950}'..='\u{1AAF}' // The Tai scripts
        | '\u{2E80}'..='\u{312F}' // Radicals, punctuation, kana and Bopomofo
        | '\u{3190}'..='\u{A4CF}' // Han and Yi
        | '\u{F900}'..='\u{FAFF}' // Han for compatibility
        | '\u{FF00}'..='\u{FF9F}' // Full-width forms and half-width kana
        | '\u{20000}'..='\u{3FFFF}' // Rarer Han
    )
}
