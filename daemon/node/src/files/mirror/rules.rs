//! Which paths stay out of a mirror.

use std::io::{ErrorKind, Read};

use ignore::{
    Match,
    gitignore::{Gitignore, GitignoreBuilder},
};
use parrotlet_replica::FileStat;

use crate::{
    files::tree::{Tree, folders_above, is_litter, split},
    platform::stat_of,
    types::decode_text,
};

const RULES_FILE: &str = ".parrotletignore";
const MOST_BYTES: u64 = 1 << 20;

/// Hidden folders, and the working files of Vim, Emacs, Kate, GNOME, JetBrains, office suites, browsers, NFS and FUSE.
const DEFAULTS: [&str; 19] = [
    ".*/",
    "*.sw[nopx]",
    ".*.sw[a-z]",
    "4913",
    "*~",
    ".#*",
    "\\#*#",
    "*.kate-swp",
    ".goutputstream-*",
    "*___jb_*___",
    ".~lock.*#",
    "~$*",
    "*.tmp",
    "*.crdownload",
    "*.part",
    "*.crswap",
    ".nfs[0-9a-f]*",
    ".fuse_hidden*",
    "/lost+found/",
];

pub(super) struct Rules {
    patterns: Gitignore,
    /// That of the file when it was read, if there was one.
    read_from: Option<FileStat>,
    /// The lines that could not be used, for people.
    pub mistakes: Vec<String>,
}

impl Default for Rules {
    fn default() -> Self {
        Self::of("", None)
    }
}

impl Rules {
    fn of(text: &str, read_from: Option<FileStat>) -> Self {
        let mut builder = GitignoreBuilder::new("");
        let mut mistakes = Vec::new();
        let numbered = (1..).zip(text.lines());
        for (number, line) in DEFAULTS.into_iter().map(|line| (0, line)).chain(numbered) {
            if let Err(error) = builder.add_line(None, line) {
                mistakes.push(format!("{RULES_FILE}, line {number}: {error}"));
            }
        }
        let patterns = builder.build().inspect_err(|error| mistakes.push(format!("{RULES_FILE}: {error}")));
        Self { patterns: patterns.unwrap_or(Gitignore::empty()), read_from, mistakes }
    }

    fn stat_in(tree: &Tree) -> Option<FileStat> {
        tree.look_at(RULES_FILE).ok().flatten().map(|found| stat_of(&found))
    }

    pub fn are_outdated(&self, tree: &Tree) -> bool {
        Self::stat_in(tree) != self.read_from
    }

    /// The error is for people. With rules that cannot be read, nothing may travel.
    pub fn read(tree: &Tree) -> Result<Self, String> {
        let stat = Self::stat_in(tree);
        let mut bytes = Vec::new();
        let read =
            tree.open_file(RULES_FILE).and_then(|(file, _)| file.take(MOST_BYTES).read_to_end(&mut bytes));
        let text = match read {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(error.to_string()),
            _ => decode_text(bytes, None).map_err(|error| error.to_string()),
        };
        Ok(Self::of(&text.map_err(|why| format!("{RULES_FILE} cannot be read: {why}"))?, stat))
    }

    /// Why `path` stays out, given that the folders above it do not.
    pub fn reason_against(&self, path: &str, is_folder: bool) -> Option<&'static str> {
        match self.patterns.matched(path, is_folder) {
            Match::Ignore(pattern) if !DEFAULTS.contains(&pattern.original()) => {
                Some(".parrotletignore says so")
            }
            Match::Ignore(_) if is_folder => Some("it is a hidden folder"),
            Match::Ignore(_) => Some("it is a program's working file"),
            Match::None if !is_folder && is_litter(split(path).1) => Some("it is a file manager's file"),
            _ => None,
        }
    }

    pub fn excludes_a_folder_above(&self, path: &str) -> bool {
        folders_above(path).any(|folder| self.reason_against(folder, true).is_some())
    }

    pub fn excludes_file(&self, path: &str) -> bool {
        self.excludes_a_folder_above(path) || self.reason_against(path, false).is_some()
    }
}
