//! Whether a text is sound JSON, or has sound front matter. A key that stands twice is unsound, since readers
//! disagree about which one counts.

use std::{collections::HashSet, fmt};

use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use yaml_rust2::parser::{Event, Parser};

use super::lines::{Line, join_lines};

/// Anything longer between two rules is taken for part of the body.
const MAX_FRONT_MATTER_BYTES: usize = 256 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    Json,
    Yaml,
    Toml,
}

impl Format {
    pub fn is_sound(self, text: &str) -> bool {
        match self {
            Self::Json => {
                text.trim_start().starts_with(['{', '[']) && serde_json::from_str::<SoundJson>(text).is_ok()
            }
            Self::Yaml => is_sound_yaml(text),
            Self::Toml => text.parse::<toml::Table>().is_ok(),
        }
    }
}

/// The closed block at the very top of a text.
#[derive(Clone, Copy)]
pub(super) struct FrontMatter<'a, 'b> {
    pub format: Format,
    /// With the lines that open and close it.
    pub lines: &'b [Line<'a>],
}

impl<'a, 'b> FrontMatter<'a, 'b> {
    pub fn find(lines: &'b [Line<'a>]) -> Option<Self> {
        let (format, closers): (_, &[&str]) = match lines.first()?.text.trim_end() {
            "---" => (Format::Yaml, &["---", "..."]),
            "+++" => (Format::Toml, &["+++"]),
            _ => return None,
        };
        let closer = (1..lines.len()).find(|&at| closers.contains(&lines[at].text.trim_end()))?;
        let lines = &lines[..=closer];
        (lines.iter().map(Line::len).sum::<usize>() <= MAX_FRONT_MATTER_BYTES)
            .then_some(Self { format, lines })
    }

    pub fn content(&self) -> &'b [Line<'a>] {
        &self.lines[1..self.lines.len() - 1]
    }

    pub fn is_sound(&self) -> bool {
        let content: Vec<_> = self.content().iter().map(|line| Line { text: line.text, end: "\n" }).collect();
        self.format.is_sound(&join_lines(&content).unwrap_or_default())
    }
}

/// A collection that the parser is inside.
enum Collection {
    Sequence,
    Mapping { keys: HashSet<String>, expects_key: bool },
}

/// One mapping, or nothing. This reads the parser's events and builds no value, so it expands no alias and
/// does not recurse.
fn is_sound_yaml(text: &str) -> bool {
    let mut parser = Parser::new_from_str(text);
    let mut open = Vec::new();
    let mut documents = 0;
    while let Ok((event, _)) = parser.next_token() {
        match event {
            Event::StreamEnd => return documents <= 1,
            Event::DocumentStart => documents += 1,
            Event::SequenceEnd | Event::MappingEnd => drop(open.pop()),
            Event::Nothing | Event::StreamStart | Event::DocumentEnd => {}
            Event::Scalar(..) | Event::Alias(_) | Event::SequenceStart(..) | Event::MappingStart(..) => {
                match open.last_mut() {
                    // Prose between two horizontal rules parses too.
                    None if !matches!(event, Event::MappingStart(..)) => return false,
                    Some(Collection::Mapping { keys, expects_key }) => {
                        if *expects_key
                            && let Event::Scalar(key, ..) = &event
                            && !keys.insert(key.clone())
                        {
                            return false;
                        }
                        *expects_key = !*expects_key;
                    }
                    _ => {}
                }
                match event {
                    Event::SequenceStart(..) => open.push(Collection::Sequence),
                    Event::MappingStart(..) => {
                        open.push(Collection::Mapping { keys: HashSet::new(), expects_key: true })
                    }
                    _ => {}
                }
            }
        }
    }
    false
}

/// Any JSON value in which no object has a key twice. `serde_json` bounds the depth.
struct SoundJson;

impl<'de> Deserialize<'de> for SoundJson {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self)
    }
}

impl<'de> Visitor<'de> for SoundJson {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_bool<E>(self, _: bool) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_i64<E>(self, _: i64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_u64<E>(self, _: u64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_f64<E>(self, _: f64) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_str<E>(self, _: &str) -> Result<Self, E> {
        Ok(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self, A::Error> {
        let mut keys = HashSet::new();
        while let Some((key, Self)) = entries.next_entry::<String, Self>()? {
            if !keys.insert(key) {
                return Err(A::Error::custom("a key stands twice"));
            }
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_twice_in_one_mapping_is_unsound() {
        assert!(Format::Json.is_sound(r#"[{"a": {"a": 1}}, {"a": null}]"#));
        assert!(!Format::Json.is_sound(r#"[{"a": 1, "\u0061": 2}]"#));
        assert!(Format::Yaml.is_sound("a:\n  a: a\nb: [a, a]"));
        assert!(!Format::Yaml.is_sound("a: [1]\nb: 2\n'a': 3"));
        assert!(!Format::Toml.is_sound("a = 1\na = 2"));
    }

    #[test]
    fn prose_is_not_structured() {
        assert!(!Format::Json.is_sound("12"));
        assert!(!Format::Yaml.is_sound("Just a thought."));
        assert!(Format::Yaml.is_sound("# Only a comment"));
    }

    #[test]
    fn depth_and_aliases_do_not_blow_up() {
        let deep = "[".repeat(20_000);
        assert!(!Format::Json.is_sound(&deep));
        assert!(!Format::Yaml.is_sound(&format!("a: {deep}")));
        assert!(!Format::Toml.is_sound(&format!("a = {deep}")));
        assert!(Format::Yaml.is_sound(&format!("a:\n{}x", "- ".repeat(20_000))));
        let doubling: String = (1..80).map(|n| format!("k{n}: &k{n} [*k{0}, *k{0}]\n", n - 1)).collect();
        assert!(Format::Yaml.is_sound(&format!("k0: &k0 x\n{doubling}")));
    }
}
