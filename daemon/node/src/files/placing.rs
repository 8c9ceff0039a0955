//! Choosing the path of a document's or an asset's file: its name if that will do, and otherwise one like it.

use std::{fs::Metadata, io};

use parrotlet_replica::Hash;

use super::tree::{Tree, is_temporary, join};
use crate::folder::is_data_folder;

/// Most file systems allow no more bytes in one name.
const NAME_BYTES: usize = 255;
pub(super) const ALTERNATIVES: u32 = 100;
pub(super) const COLLIDES: &str = "its name collides with another document's on this disk";

pub(super) struct Place {
    pub path: String,
    /// The plain file that is there, if there is one.
    pub found: Option<Metadata>,
    /// What stood in the way, if the path is not the name.
    pub reason: Option<&'static str>,
}

/// Another name for one part of a path, which keeps its extension and is the same each time.
pub(super) fn alternative(part: &str, attempt: u32) -> String {
    let (stem, extension) = match part.rsplit_once('.') {
        Some((stem, extension)) if !stem.is_empty() && (1..=16).contains(&extension.len()) => {
            (stem, &part[stem.len()..])
        }
        _ => (part, ""),
    };
    let hash = Hash::of("parrotlet export", &[part.as_bytes(), &attempt.to_be_bytes()]);
    let stem =
        if stem.bytes().all(|byte| byte == b'.') { "_" } else { &stem[..stem.floor_char_boundary(200)] };
    format!("{stem}~{hash:.8}{extension}")
}

/// `is_claimed` says whether a path, with what is there, belongs to another name. Nothing is created.
pub(super) fn place(
    tree: &Tree,
    name: &str,
    is_claimed: impl Fn(&str, Option<&Metadata>) -> Option<&'static str>,
) -> io::Result<Place> {
    let mut place = Place { path: String::new(), found: None, reason: None };
    let mut parts = name.split('/').peekable();
    while let Some(part) = parts.next() {
        let is_folder = parts.peek().is_some();
        place = place_part(tree, place, part, |path, found| {
            found
                .and_then(|found| obstacle(tree, path, found, is_folder))
                .or_else(|| if is_folder { None } else { is_claimed(path, found) })
        })?;
    }
    Ok(place)
}

/// Why `found` cannot give way to, or serve as, a folder or a file.
fn obstacle(tree: &Tree, path: &str, found: &Metadata, for_folder: bool) -> Option<&'static str> {
    match (for_folder, found.is_dir()) {
        _ if found.is_symlink() => Some("a symbolic link is in the way"),
        (_, true) if is_data_folder(&tree.root.join(path)) => Some("a data folder is in the way"),
        (true, true) => None,
        (true, false) => Some("its folder's name collides with a file"),
        (false, true) => Some("its name collides with a folder"),
        _ => (!found.is_file()).then_some("a special file is in the way"),
    }
}

fn place_part(
    tree: &Tree,
    folder: Place,
    part: &str,
    obstacle_at: impl Fn(&str, Option<&Metadata>) -> Option<&'static str>,
) -> io::Result<Place> {
    let mut reason = folder.reason;
    let mut obstacle = match part {
        "" | "." | ".." => Some("its name is not a path inside the folder"),
        _ if part.len() > NAME_BYTES => Some("its name is too long for a file"),
        _ => is_temporary(part).then_some("its name is that of a temporary file"),
    };
    for attempt in 0..ALTERNATIVES {
        reason = reason.or(obstacle);
        let path = join(&folder.path, &obstacle.map_or_else(|| part.into(), |_| alternative(part, attempt)));
        let found = tree.look_at(&path)?;
        obstacle = obstacle_at(&path, found.as_ref());
        if obstacle.is_none() {
            return Ok(Place { path, found, reason });
        }
    }
    Err(io::Error::other("no free name was found for it"))
}
