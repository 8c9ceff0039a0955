//! Text positions in UTF-16 units, for hosts whose strings count so.

use std::collections::{BTreeMap, HashMap};

use loro::{Container, ContainerID, Frontiers, LoroDoc, LoroText, cursor::PosType};

use super::past;
use crate::model::{Result, TextStep};

/// The scalar position that `units` is in `text`. `None` if that is inside a character, or past the end.
pub(super) fn scalars_in(text: &LoroText, units: usize) -> Option<usize> {
    let scalars = text.convert_pos(units, PosType::Utf16, PosType::Unicode)?;
    (units_in(text, scalars) == Some(units)).then_some(scalars)
}

pub(super) fn units_in(text: &LoroText, scalars: usize) -> Option<usize> {
    text.convert_pos(scalars, PosType::Unicode, PosType::Utf16)
}

/// Like `scalars_in`, for a text that is not a document's.
pub(super) fn scalars_in_str(text: &str, units: usize) -> Option<usize> {
    let ends = text.chars().scan(0, |end, c| {
        *end += c.len_utf16();
        Some(*end)
    });
    [0].into_iter().chain(ends).position(|end| end == units)
}

fn wide_in(text: &str) -> impl Iterator<Item = u64> {
    (0..).zip(text.chars()).filter(|(_, c)| c.len_utf16() == 2).map(|(position, _)| position)
}

/// Where the characters that take two units are, in the texts that changed while watched.
///
/// Loro's events count scalars and do not say what was deleted, so converting them needs the text
/// as it was. Going back to that is slow, so it is done once for a text, and this is kept up to date.
#[derive(Default)]
pub(super) struct WideCharacters {
    /// The state that it describes.
    pub at: Frontiers,
    pub texts: HashMap<ContainerID, Vec<u64>>,
}

impl WideCharacters {
    /// `steps` in UTF-16 units. They changed the text `id` when the document was in the state `at`.
    pub fn convert(&mut self, loro: &LoroDoc, id: &ContainerID, steps: &[TextStep]) -> Result<Vec<TextStep>> {
        let old = match self.texts.remove(id) {
            Some(known) => known,
            None if steps.iter().all(|step| matches!(step, TextStep::Insert { .. })) => {
                return Ok(steps.to_vec());
            }
            None => match past::copy_at(loro, &self.at)?.get_container(id.clone()) {
                Some(Container::Text(text)) => wide_in(&text.to_string()).collect(),
                _ => Vec::new(),
            },
        };
        let mut old = &old[..];
        let mut new = Vec::new();
        let mut passed = 0;
        let mut written = 0;
        let mut convert = |step: &TextStep| {
            let (count, marks) = match step {
                TextStep::Insert { text, .. } => {
                    new.extend(wide_in(text).map(|position| written + position));
                    written += text.chars().count() as u64;
                    return step.clone();
                }
                TextStep::Retain { count, marks } => (*count, Some(BTreeMap::clone(marks))),
                TextStep::Delete { count } => (*count, None),
            };
            let wide;
            (wide, old) = old.split_at(old.partition_point(|position| *position < passed + count));
            if marks.is_some() {
                new.extend(wide.iter().map(|position| position - passed + written));
                written += count;
            }
            passed += count;
            let count = count + wide.len() as u64;
            marks.map_or(TextStep::Delete { count }, |marks| TextStep::Retain { count, marks })
        };
        let converted = steps.iter().map(&mut convert).collect();
        new.extend(old.iter().map(|position| position - passed + written));
        self.texts.insert(id.clone(), new);
        Ok(converted)
    }
}
