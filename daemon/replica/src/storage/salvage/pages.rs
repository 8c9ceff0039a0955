//! Reading the records on one page of a SQLite file, by its documented format, with no trust in any byte.
//!
//! SQLite's own recovery code is not part of the library that is bundled.

use std::{fs::File, os::unix::fs::FileExt};

use rusqlite::types::Value;

pub(super) const HEADER_BYTES: usize = 100;
/// Every space's file has SQLite's default.
pub(super) const PAGE_BYTES: usize = 4096;

const TABLE_LEAF: u8 = 0x0d;
const INDEX_LEAF: u8 = 0x0a;
const INDEX_INTERIOR: u8 = 0x02;

/// The most and the least of a record that stays on its page. The rest goes to a chain of overflow pages.
const MOST_ON_TABLE_PAGE: usize = PAGE_BYTES - 35;
const MOST_ON_INDEX_PAGE: usize = (PAGE_BYTES - 12) * 64 / 255 - 23;
const LEAST_ON_PAGE: usize = (PAGE_BYTES - 12) * 32 / 255 - 23;
const OVERFLOW_BYTES: usize = PAGE_BYTES - 4;

pub(super) struct Record {
    /// `None` in an index, and in a table without row ids.
    pub row_id: Option<i64>,
    pub values: Vec<Value>,
}

pub(super) struct Pages {
    file: File,
    count: u64,
}

impl Pages {
    pub fn new(file: File, count: u64) -> Self {
        Self { file, count }
    }

    /// Pages are numbered from 1.
    fn page(&self, number: u64) -> Option<Vec<u8>> {
        let mut page = vec![0; PAGE_BYTES];
        self.file.read_exact_at(&mut page, number.checked_sub(1)? * PAGE_BYTES as u64).ok()?;
        Some(page)
    }

    /// Those that can be read whole. A page of another kind has none.
    pub fn records(&self, number: u64) -> impl Iterator<Item = Record> {
        let page = self.page(number).unwrap_or(vec![0; PAGE_BYTES]);
        let cells = match page[0] {
            TABLE_LEAF | INDEX_LEAF | INDEX_INTERIOR => usize::from(u16::from_be_bytes([page[3], page[4]])),
            _ => 0,
        };
        let pointers = if page[0] == INDEX_INTERIOR { 12 } else { 8 };
        (0..cells).filter_map(move |cell| {
            let pointer = page.get(pointers + 2 * cell..)?.first_chunk()?;
            self.cell(page[0], page.get(usize::from(u16::from_be_bytes(*pointer))..)?)
        })
    }

    fn cell(&self, kind: u8, mut bytes: &[u8]) -> Option<Record> {
        if kind == INDEX_INTERIOR {
            // The number of its left child comes first.
            bytes.split_off(..4)?;
        }
        let length =
            take_varint(&mut bytes).filter(|length| *length <= self.count * PAGE_BYTES as u64)? as usize;
        let row_id = if kind == TABLE_LEAF { Some(take_varint(&mut bytes)? as i64) } else { None };
        let most = if kind == TABLE_LEAF { MOST_ON_TABLE_PAGE } else { MOST_ON_INDEX_PAGE };
        let on_page = if length <= most {
            length
        } else {
            let filling_whole_pages = LEAST_ON_PAGE + (length - LEAST_ON_PAGE) % OVERFLOW_BYTES;
            if filling_whole_pages <= most { filling_whole_pages } else { LEAST_ON_PAGE }
        };
        let mut payload = bytes.split_off(..on_page)?.to_vec();
        let mut link = bytes.first_chunk().copied();
        while payload.len() < length {
            let page = self.page(u32::from_be_bytes(link?).into())?;
            link = page.first_chunk().copied();
            payload.extend(&page[4..][..OVERFLOW_BYTES.min(length - payload.len())]);
        }
        Some(Record { row_id, values: values_of(&payload)? })
    }
}

/// Seven bits from each byte until one has its top bit clear, and all eight from a ninth.
fn take_varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for _ in 0..8 {
        let byte = *bytes.split_off_first()?;
        number = number << 7 | u64::from(byte & 0x7f);
        if byte < 0x80 {
            return Some(number);
        }
    }
    Some(number << 8 | u64::from(*bytes.split_off_first()?))
}

/// `None` unless the record's header accounts for exactly its bytes. No table here has a column of floats.
fn values_of(payload: &[u8]) -> Option<Vec<Value>> {
    let header_length = usize::try_from(take_varint(&mut &payload[..])?).ok()?;
    let (mut header, mut body) = payload.split_at_checked(header_length)?;
    take_varint(&mut header)?;
    let mut values = Vec::new();
    while !header.is_empty() {
        values.push(match usize::try_from(take_varint(&mut header)?).ok()? {
            0 => Value::Null,
            kind @ 1..=6 => Value::Integer(integer(body.split_off(..[1, 2, 3, 4, 6, 8][kind - 1])?)),
            kind @ (8 | 9) => Value::Integer(kind as i64 - 8),
            kind @ 12.. if kind % 2 == 0 => Value::Blob(body.split_off(..(kind - 12) / 2)?.to_vec()),
            kind @ 12.. => Value::Text(str::from_utf8(body.split_off(..(kind - 13) / 2)?).ok()?.into()),
            _ => return None,
        });
    }
    body.is_empty().then_some(values)
}

/// Big-endian, in two's complement.
fn integer(bytes: &[u8]) -> i64 {
    let sign = if bytes[0] < 0x80 { 0 } else { -1 };
    bytes.iter().fold(sign, |number, byte| number << 8 | i64::from(*byte))
}
