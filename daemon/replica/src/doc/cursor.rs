//! Places in a text or list that stay with their character or item as others are edited.

use std::{fmt, str::FromStr};

use data_encoding::BASE32_DNSSEC as BASE32;
use loro::{Container, ContainerType, ValueOrContainer, cursor::Side};
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{
    Doc,
    list::{self, Element},
    observe::path_of,
    read::{kind_of, out_of_range, wrong_type},
    utf16,
};
use crate::model::{Error, Path, Result, TextUnit, cbor};

/// The place before one character or item, or the end. Its text form is opaque, and means the
/// same on every device.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Cursor {
    place: ByteBuf,
    /// Loro's cursor stays behind when an item moves. This follows the item.
    element: Option<Element>,
}

/// Where a cursor is now.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Location {
    /// The text or list.
    pub path: Path,
    /// The place in it, counted in the node's text unit for a text.
    pub position: u64,
    /// Its character or item was deleted, and `position` is where that would be.
    pub deleted: bool,
}

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "c{}", BASE32.encode(&cbor::encode(&(&self.place, self.element)).map_err(|_| fmt::Error)?))
    }
}

impl FromStr for Cursor {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let bytes = text.strip_prefix('c').and_then(|rest| BASE32.decode(rest.as_bytes()).ok());
        let (place, element) = bytes.and_then(|bytes| cbor::decode(&bytes).ok()).ok_or_else(not_a_cursor)?;
        Ok(Self { place, element })
    }
}

impl TryFrom<String> for Cursor {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Cursor> for String {
    fn from(cursor: Cursor) -> Self {
        cursor.to_string()
    }
}

fn not_a_cursor() -> Error {
    Error::invalid("cursor", "it is not a token that Parrotlet gave out")
}

impl Doc {
    pub fn cursor(&mut self, path: &Path, position: u64, unit: TextUnit) -> Result<Cursor> {
        self.guard(|doc| {
            let index = usize::try_from(position).unwrap_or(usize::MAX);
            let (length, place, element) = match doc.find(path)? {
                ValueOrContainer::Container(Container::Text(text)) if unit == TextUnit::Utf16 => {
                    let scalars = utf16::scalars_in(&text, index.min(text.len_utf16()));
                    let inside = || Error::invalid("position", format!("{position} is inside a character"));
                    (text.len_utf16(), text.get_cursor(scalars.ok_or_else(inside)?, Side::Middle), None)
                }
                ValueOrContainer::Container(Container::Text(text)) => {
                    (text.len_unicode(), text.get_cursor(index, Side::Middle), None)
                }
                ValueOrContainer::Container(Container::List(list)) => {
                    (list.len(), list.get_cursor(index, Side::Middle), None)
                }
                ValueOrContainer::Container(Container::MovableList(list)) => (
                    list.len(),
                    list.get_cursor(index, Side::Middle),
                    list::element_at(&doc.loro, &list, index),
                ),
                other => return Err(wrong_type(&path.0, "a text or a list", kind_of(&other))),
            };
            let place =
                place.filter(|_| index <= length).ok_or_else(|| out_of_range(&path.0, position, length))?;
            Ok(Cursor { place: place.encode().into(), element })
        })
    }

    /// `None` if the text or list is deleted, or the edit that the cursor is on has not come yet.
    pub fn locate(&mut self, cursor: &Cursor, unit: TextUnit) -> Result<Option<Location>> {
        self.guard(|doc| {
            let place = loro::cursor::Cursor::decode(&cursor.place).map_err(|_| not_a_cursor())?;
            let kind = place.container.container_type();
            if ![ContainerType::Text, ContainerType::List, ContainerType::MovableList].contains(&kind) {
                return Err(not_a_cursor());
            }
            if place.id.is_some_and(|id| !(0..doc.vector.get(id.peer)).contains(&id.counter)) {
                return Ok(None);
            }
            let container = doc.loro.get_container(place.container.clone());
            let (Some(container), Some(path)) = (container, doc.loro.get_path_to_container(&place.container))
            else {
                return Ok(None);
            };
            let found = doc.loro.get_cursor_pos(&place).ok();
            let mut at = found.map(|found| (found.current.pos, found.update.is_some()));
            if let (Container::MovableList(list), Some(element)) = (&container, cursor.element)
                && at.is_none_or(|(index, _)| list::element_at(&doc.loro, list, index) != Some(element))
            {
                let left_behind = at.map_or(list.len(), |(index, _)| index.min(list.len()));
                at = Some(
                    list::index_of(&doc.loro, list, element)
                        .map_or((left_behind, true), |index| (index, false)),
                );
            }
            if let (Container::Text(text), TextUnit::Utf16) = (&container, unit) {
                at = at.and_then(|(scalars, deleted)| Some((utf16::units_in(text, scalars)?, deleted)));
            }
            Ok(at.map(|(position, deleted)| Location {
                path: path_of(&path),
                position: position as u64,
                deleted,
            }))
        })
    }
}
