//! Gathering files that have been read, for a space to take in with one commit.

use std::{
    io::{self, BufReader, Read, Seek},
    path::Path,
};

use parrotlet_replica::{AssetName, Error, FileChange, FileContent, Hash, IfUnknown, Result, Staging};

use super::reading::{Content, Reading};
use crate::platform::System;

const MOST_FILES: usize = 500;
const MOST_BYTES: usize = 8 << 20;
/// An asset keeps a file open while it is under way, so it counts as this many bytes.
const ASSET_WEIGHT: usize = MOST_BYTES / 32;

/// A source that fails once it is told to stop, so that a large copy does not hold up closing.
pub(super) struct Stoppable<'a, R> {
    pub source: R,
    pub must_stop: &'a dyn Fn() -> bool,
}

impl<R: Read> Read for Stoppable<'_, R> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if (self.must_stop)() { Err(io::Error::other(Error::Closed)) } else { self.source.read(bytes) }
    }
}

#[derive(Default)]
pub(super) struct Inbox {
    pub changes: Vec<FileChange>,
    pub staged: Vec<Staging>,
    weight: usize,
}

/// Where assets' contents are staged, and which the space has already.
pub(super) struct Stock<'a> {
    pub assets_root: &'a Path,
    pub stored_content: &'a dyn Fn(&AssetName) -> Option<Hash>,
    pub must_stop: &'a dyn Fn() -> bool,
}

impl Inbox {
    pub fn is_full(&self) -> bool {
        self.changes.len() >= MOST_FILES || self.weight >= MOST_BYTES
    }

    /// A file that is no text is copied now, unless its asset has that content or it `is_as_recorded`.
    pub fn add(
        &mut self,
        path: &str,
        reading: Reading,
        is_as_recorded: bool,
        if_unknown: IfUnknown,
        stock: &Stock,
    ) -> Result<()> {
        let Reading { record: mut found, content, mut file } = reading;
        let content = match content {
            Content::Text(text) => {
                self.weight += text.len();
                FileContent::Text(text)
            }
            _ if is_as_recorded
                || (stock.stored_content)(&found.name.as_str().parse()?) == Some(found.hash) =>
            {
                FileContent::Asset(None)
            }
            _ => {
                let mut staging = Staging::new(stock.assets_root, &System)?;
                let copied = file.rewind().and_then(|()| {
                    let source = Stoppable { source: &file, must_stop: stock.must_stop };
                    io::copy(&mut BufReader::with_capacity(1 << 20, source), &mut staging)
                });
                copied.map_err(|error| Error::file(Path::new(path), error))?;
                let staged = staging.finish()?;
                found.hash = staged.outline.hash;
                self.weight += ASSET_WEIGHT;
                self.staged.push(staging);
                FileContent::Asset(Some(staged))
            }
        };
        self.changes.push(FileChange::Saved { path: path.into(), found, content, if_unknown });
        Ok(())
    }
}
