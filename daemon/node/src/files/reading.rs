//! Reading a file as a text or as an asset, and telling whether it still holds what its record says.

use std::{
    fs::{File, Metadata},
    io::{self, Read, Seek},
    time::Duration,
};

use parrotlet_replica::{DocName, Error, FileRecord, FileStat, Hash, limits};

use super::tree::Tree;
use crate::{
    platform::{is_being_written, stat_of, wall_ms},
    types::{SNIFFED_BYTES, TextEncoding, decode_with_form, is_binary},
};

pub(super) enum Content {
    Text(String),
    Binary,
    /// It seems to be text, in an encoding that nobody has named. The error says what to do.
    Undecodable(Error),
}

pub(super) struct Reading {
    /// It has no version yet.
    pub record: FileRecord,
    pub content: Content,
    pub file: File,
}

impl Reading {
    /// Whether the file has changed since the reading began.
    pub fn is_outdated(&self) -> bool {
        let stat = self.record.stat;
        !self
            .file
            .metadata()
            .is_ok_and(|now| (stat_of(&now).size, stat_of(&now).modified) == (stat.size, stat.modified))
    }
}

/// How long ago a file last changed, by the wall clock.
pub(super) fn age_of(stat: &FileStat) -> Duration {
    Duration::from_millis(wall_ms().saturating_sub((stat.changed / 1_000_000).max(0) as u64))
}

/// As a record is to have it. A file that changed within the last tick of its disk's clock can change again unnoticed.
fn stat_to_record(file: &Metadata) -> FileStat {
    let stat = stat_of(file);
    let counts_seconds = stat.changed % 10_000_000 == 0;
    let tick = Duration::from_millis(if counts_seconds { 2500 } else { 20 });
    FileStat { changed: if age_of(&stat) < tick { 0 } else { stat.changed }, ..stat }
}

/// Whether a file with this `stat` need not be read.
pub(super) fn is_unchanged(record: &FileRecord, stat: &FileStat) -> bool {
    record.stat.changed != 0 && record.stat == *stat
}

pub(super) fn hash_of(source: impl Read) -> io::Result<Hash> {
    Ok(Hash(blake3::Hasher::new().update_reader(source)?.finalize().into()))
}

/// Whether the file at `path` has the content of `record`, and nobody is writing it. A rename counts as no change if `was_moved`.
pub(super) fn holds(tree: &Tree, path: &str, record: &FileRecord, was_moved: bool) -> bool {
    let Ok((file, _)) = tree.open_file(path) else { return false };
    // In this order, a writer that closes the file in between is still noticed.
    !is_being_written(&file)
        && file.metadata().is_ok_and(|found| {
            let stat = stat_of(&found);
            let stat = if was_moved { FileStat { changed: record.stat.changed, ..stat } } else { stat };
            is_unchanged(record, &stat)
                || (stat.size == record.stat.size && hash_of(&file).ok() == Some(record.hash))
        })
}

/// `None` for a file that is binary or too large for a document, which is not read whole.
fn read_if_text(mut file: &File, size: u64) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::with_capacity(SNIFFED_BYTES.min(size as usize + 1));
    (&mut file).take(SNIFFED_BYTES as u64).read_to_end(&mut bytes)?;
    if bytes.len() == SNIFFED_BYTES {
        if is_binary(&bytes) || size >= (limits::TRANSACTION - limits::DOC_NAME) as u64 {
            return Ok(None);
        }
        file.take(limits::TRANSACTION as u64).read_to_end(&mut bytes)?;
    }
    Ok((!is_binary(&bytes)).then_some(bytes))
}

/// The file at `path`, which is to be called `name`. Where no `legacy` encoding is named, that of its `known` record holds.
pub(super) fn read(
    tree: &Tree,
    path: &str,
    name: DocName,
    legacy: Option<TextEncoding>,
    known: Option<&FileRecord>,
) -> io::Result<Reading> {
    let (mut file, found) = tree.open_file(path)?;
    let stat = stat_to_record(&found);
    let code_page = known.and_then(|known| known.form.clone()).filter(|form| !form.has_mark);
    let (hash, content, form) = match read_if_text(&file, stat.size)? {
        Some(bytes) => {
            let hash = Hash(blake3::hash(&bytes).into());
            let legacy = legacy.or_else(|| code_page.as_ref()?.encoding.parse().ok());
            match decode_with_form(bytes, legacy) {
                // ASCII is the same in most code pages, so it says nothing against the one that the file had.
                Ok((text, None)) if text.is_ascii() => {
                    (hash, Content::Text(text), code_page.filter(|form| !form.encoding.starts_with("UTF")))
                }
                Ok((text, form)) => (hash, Content::Text(text), form),
                Err(error) => (hash, Content::Undecodable(error), None),
            }
        }
        None => {
            file.rewind()?;
            (hash_of(&file)?, Content::Binary, None)
        }
    };
    Ok(Reading { record: FileRecord { name, version: None, hash, stat, form }, content, file })
}
