//! The notes on the files in users' folders.

use rusqlite::params;

use super::{connection::Sqlite, statements::record};
use crate::model::{FileNote, FolderId, Result, cbor};

/// A note that cannot be read counts as none, which is safe: a file with no note is never taken for a deletion or overwritten unkept.
pub trait FileStorage {
    fn file_notes(&self, folder: FolderId) -> Result<Vec<(String, FileNote)>>;
    fn file_note(&self, folder: FolderId, path: &str) -> Result<Option<FileNote>>;
    /// `None` forgets the path.
    fn set_file_note(&self, folder: FolderId, path: &str, note: Option<&FileNote>) -> Result<()>;
}

impl FileStorage for Sqlite {
    fn file_notes(&self, folder: FolderId) -> Result<Vec<(String, FileNote)>> {
        let sql = "SELECT path, note FROM files WHERE folder = ?";
        let rows = self.all(sql, [folder.0 as i64], |row| Ok(row.get(0).ok().zip(record(row, 1).ok())))?;
        Ok(rows.into_iter().flatten().collect())
    }

    fn file_note(&self, folder: FolderId, path: &str) -> Result<Option<FileNote>> {
        let sql = "SELECT note FROM files WHERE folder = ? AND path = ?";
        Ok(self.one(sql, params![folder.0 as i64, path], |row| Ok(record(row, 0).ok()))?.flatten())
    }

    fn set_file_note(&self, folder: FolderId, path: &str, note: Option<&FileNote>) -> Result<()> {
        let folder = folder.0 as i64;
        match note {
            Some(note) => {
                self.run("REPLACE INTO files VALUES (?, ?, ?)", params![folder, path, cbor::encode(note)?])?
            }
            None => self.run("DELETE FROM files WHERE folder = ? AND path = ?", params![folder, path])?,
        };
        Ok(())
    }
}
