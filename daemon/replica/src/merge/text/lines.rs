//! Cutting a text into lines, which compare without their ends.

use std::hash::{Hash, Hasher};

/// A line with its end: LF, CRLF, a lone CR, or none on the last line.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line<'a> {
    pub text: &'a str,
    pub end: &'a str,
}

impl Line<'_> {
    /// In bytes, with the end.
    pub fn len(&self) -> usize {
        self.text.len() + self.end.len()
    }

    pub fn is_blank(&self) -> bool {
        self.text.trim_start().is_empty()
    }

    /// Whether the line says something of its own. Blank lines, brackets, rules and code fences do not, so
    /// two of them may be equal by chance.
    pub fn has_substance(&self) -> bool {
        self.fence().is_none() && self.text.chars().any(|c| c.is_alphanumeric() || c >= FIRST_EMOJI)
    }

    /// The marker, if this line opens or closes a block of code in Markdown.
    pub fn fence(&self) -> Option<&'static str> {
        ["```", "~~~"].into_iter().find(|fence| self.text.trim_start().starts_with(fence))
    }

    /// In bytes.
    pub fn indent(&self) -> usize {
        self.text.len() - self.text.trim_start().len()
    }

    /// The level of a Markdown heading.
    pub fn heading_level(&self) -> Option<usize> {
        let title = self.text.trim_start_matches('#');
        let level = self.text.len() - title.len();
        ((1..=6).contains(&level) && title.starts_with(' ')).then_some(level)
    }
}

/// The symbols below this are mostly for drawing boxes and rules.
const FIRST_EMOJI: char = '\u{2600}';

impl PartialEq for Line<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Eq for Line<'_> {}

impl Hash for Line<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.text.hash(state);
    }
}

pub(super) fn split_lines(mut rest: &str) -> Vec<Line<'_>> {
    let mut lines = Vec::new();
    while !rest.is_empty() {
        let length = rest.bytes().position(|byte| byte == b'\n' || byte == b'\r').unwrap_or(rest.len());
        let (text, tail) = rest.split_at(length);
        let (end, tail) = tail.split_at(if tail.starts_with("\r\n") { 2 } else { tail.len().min(1) });
        lines.push(Line { text, end });
        rest = tail;
    }
    lines
}

/// The byte at which each line starts, and then the end of the last.
pub(super) fn line_starts(lines: &[Line], first: usize) -> Vec<usize> {
    let mut starts = Vec::with_capacity(lines.len() + 1);
    let mut start = first;
    for line in lines {
        starts.push(start);
        start += line.len();
    }
    starts.push(start);
    starts
}

/// The lines as one text without its last line end, or `None` if there are none.
pub(super) fn join_lines(lines: &[Line]) -> Option<String> {
    let (last, others) = lines.split_last()?;
    let ended = others.iter().flat_map(|line| [line.text, if line.end.is_empty() { "\n" } else { line.end }]);
    Some(ended.chain([last.text]).collect())
}
