//! The folders of `node` and `replica` import only from those below them, and keep to their doors.
//!
//! It reads the sources as tokens, so comments do not count. Nor do items under `#[cfg(test)]`.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

struct Rules {
    /// From the top down.
    folders: &'static [&'static str],
    doors: &'static [Door],
}

/// Names that only one folder may use.
struct Door {
    folder: &'static str,
    /// Each is matched against every run of a path's segments.
    paths: &'static [&'static str],
    /// Each is matched against the start of every string.
    strings: &'static [&'static str],
}

const fn system_door(folder: &'static str) -> Door {
    Door {
        folder,
        paths: &[
            "std::os",
            "libc",
            "rustix",
            "signal_hook",
            "if_addrs",
            "socket2",
            "gethostname",
            "getrandom",
            "dirs::data_local_dir",
            "tokio::net::unix",
            "UnixStream",
            "UnixListener",
            "UnixDatagram",
            "TryLockError",
            "File::lock",
            "File::try_lock",
            "lock_shared",
            "try_lock_shared",
            "unlock",
            "target_os",
            "target_family",
            "target_vendor",
            "unix",
            "windows::",
        ],
        strings: &["/proc", "/sys/", "/dev/"],
    }
}

const NODE: Rules = Rules {
    folders: &[
        "api", "typed", "ipc", "owner", "files", "net", "relay", "spaces", "requests", "folder", "types",
        "platform",
    ],
    doors: &[system_door("platform")],
};

const REPLICA: Rules = Rules {
    folders: &["writer", "reader", "storage", "doc", "merge", "members", "model"],
    doors: &[
        system_door("storage"),
        Door { folder: "storage", paths: &["rusqlite", "std::fs"], strings: &[] },
        Door { folder: "doc", paths: &["loro::"], strings: &[] },
    ],
};

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Word(&'a str),
    /// What stands between a string's quotes.
    Text(&'a str),
    /// `::`
    Separator,
    Mark(char),
}

use Token::{Mark, Separator, Text, Word};

/// The first token of `source`, or none for space, a comment or a character. Also gives its length.
fn first_token(source: &str) -> (Option<Token<'_>>, usize) {
    let past =
        |from: usize, end: &str| source[from..].find(end).map_or(source.len(), |at| from + at + end.len());
    let first = source.chars().next().unwrap();
    if source.starts_with("//") {
        return (None, past(0, "\n"));
    }
    if source.starts_with("/*") {
        return (None, past(2, "*/"));
    }
    if source.starts_with("::") {
        return (Some(Separator), 2);
    }
    if let Some(raw) = source.strip_prefix("br").or(source.strip_prefix('r'))
        && let Some(text) = raw.trim_start_matches('#').strip_prefix('"')
    {
        let end = format!("\"{}", &raw[..raw.len() - text.len() - 1]);
        let start = source.len() - text.len();
        let length = past(start, &end);
        return (Some(Text(&source[start..length - end.len()])), length);
    }
    match first {
        '"' => {
            let mut end = 1;
            while source.as_bytes()[end] != b'"' {
                end += if source.as_bytes()[end] == b'\\' { 2 } else { 1 };
            }
            (Some(Text(&source[1..end])), end + 1)
        }
        '\'' if source[1..].starts_with('\\') => (None, past(3, "'")),
        '\'' if source.chars().nth(2) == Some('\'') => (None, past(1, "'")),
        _ if first.is_whitespace() => (None, first.len_utf8()),
        _ if first.is_alphanumeric() || first == '_' => {
            let length = source.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(source.len());
            (Some(Word(&source[..length])), length)
        }
        _ => (Some(Mark(first)), first.len_utf8()),
    }
}

fn tokens(mut source: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    while !source.is_empty() {
        let (token, length) = first_token(source);
        tokens.extend(token);
        source = &source[length..];
    }
    tokens
}

/// The length of the item that `tokens` start with: up to its `;`, or to the end of its braces.
fn item_length(tokens: &[Token]) -> usize {
    let mut depth = 0;
    for (index, token) in tokens.iter().enumerate() {
        match token {
            Mark('{' | '(' | '[') => depth += 1,
            Mark('}' | ')' | ']') if depth == 0 => return index,
            Mark('}') if depth == 1 => return index + 1,
            Mark('}' | ')' | ']') => depth -= 1,
            Mark(';') if depth == 0 => return index + 1,
            _ => {}
        }
    }
    tokens.len()
}

/// Reads the path or `use` tree at the start of `tokens` into `found`. Returns its length.
fn read_tree<'a>(tokens: &[Token<'a>], mut path: Vec<&'a str>, found: &mut Vec<Vec<&'a str>>) -> usize {
    let mut at = 0;
    loop {
        match tokens[at..] {
            [Word(segment), Separator, ..] => {
                path.push(segment);
                at += 2;
            }
            [Word(segment), ..] => {
                path.push(segment);
                found.push(path);
                return at + 1;
            }
            [Mark('{'), ..] => {
                at += 1;
                while tokens[at] != Mark('}') {
                    at += match tokens[at..] {
                        [Word("as"), ..] => 2,
                        [Word(_), ..] => read_tree(&tokens[at..], path.clone(), found),
                        [Mark('*'), ..] => read_tree(&tokens[at..], path.clone(), found) + 1,
                        _ => 1,
                    };
                }
                return at + 1;
            }
            _ => {
                found.push(path);
                return at;
            }
        }
    }
}

/// What one file names and declares.
#[derive(Default)]
struct Contents<'a> {
    /// With `super` and `self` resolved, so that each path within the crate starts with `crate`.
    paths: Vec<Vec<&'a str>>,
    strings: Vec<&'a str>,
    types: Vec<&'a str>,
    /// The types that it has an `impl` with no trait for.
    extended: Vec<&'a str>,
}

impl<'a> Contents<'a> {
    fn of(file: &'a str, source: &'a str) -> Self {
        let file = file.trim_end_matches(".rs").trim_end_matches("/mod");
        let module: Vec<_> = ["crate"].into_iter().chain(file.split('/')).collect();
        let mut contents = Self::default();
        contents.read(&tokens(source), &module);
        contents
    }

    fn read(&mut self, mut rest: &[Token<'a>], module: &[&'a str]) {
        while !rest.is_empty() {
            let length = match *rest {
                [Mark('#'), Mark('['), Word("cfg"), Mark('('), Word("test"), Mark(')'), ..] => {
                    item_length(rest)
                }
                // A visibility imports nothing.
                [Word("pub"), Mark('('), ..] => rest.iter().position(|token| *token == Mark(')')).unwrap(),
                [Word("mod"), Word(name), Mark('{'), ..] => {
                    let length = item_length(rest);
                    self.read(&rest[3..length], &[module, &[name]].concat());
                    length
                }
                [Word("struct" | "enum"), Word(name), ..] => {
                    self.types.push(name);
                    2
                }
                [Word("impl"), ..] => {
                    self.extended.extend(inherent_impl(&rest[1..]));
                    1
                }
                [Word(_), ..] => {
                    let mut found = Vec::new();
                    let length = read_tree(rest, Vec::new(), &mut found);
                    self.paths.extend(found.iter().map(|path| resolve(path, module)));
                    length
                }
                [Text(text), ..] => {
                    self.strings.push(text);
                    1
                }
                _ => 1,
            };
            rest = &rest[length..];
        }
    }
}

/// The type that an `impl` block is for, given what follows the keyword, unless it implements a trait.
fn inherent_impl<'a>(tokens: &[Token<'a>]) -> Option<&'a str> {
    let mut depth = 0;
    let mut name = None;
    for token in tokens {
        match *token {
            Mark('<') => depth += 1,
            Mark('>') if depth > 0 => depth -= 1,
            _ if depth > 0 => {}
            Word("for") => return None,
            Word("where") | Mark('{') => return name,
            Word(word) => name = Some(word),
            Separator => {}
            _ => return None,
        }
    }
    None
}

fn resolve<'a>(path: &[&'a str], module: &[&'a str]) -> Vec<&'a str> {
    let is_relative = matches!(path, ["super", ..] | ["self", _, ..]);
    let mut resolved = if is_relative { module.to_vec() } else { Vec::new() };
    for segment in path {
        match *segment {
            "self" => {}
            "super" => resolved.truncate(resolved.len().saturating_sub(1)),
            other => resolved.push(other),
        }
    }
    resolved
}

impl Rules {
    fn rank(&self, folder: &str) -> Option<usize> {
        self.folders.iter().position(|known| *known == folder)
    }

    /// What is wrong with a crate, given each file's source by its path under `src`.
    fn check(&self, sources: &BTreeMap<String, String>) -> BTreeSet<String> {
        let mut faults = BTreeSet::new();
        let mut files = Vec::new();
        for (file, source) in sources.iter().filter(|(file, _)| *file != "lib.rs") {
            match file.split_once('/') {
                Some((folder, _)) if self.rank(folder).is_some() => {
                    files.push((file, folder, Contents::of(file, source)))
                }
                _ => {
                    faults.insert(format!("{file} is in no listed folder"));
                }
            }
        }
        let homes_of = |name: &str| -> Vec<&str> {
            files
                .iter()
                .filter(|(.., contents)| contents.types.contains(&name))
                .map(|(_, folder, _)| *folder)
                .collect()
        };
        for (file, folder, contents) in &files {
            let imports = contents.paths.iter().filter_map(|path| self.check_import(folder, path));
            let doors =
                self.doors.iter().filter(|door| door.folder != *folder).flat_map(|door| door.check(contents));
            faults.extend(imports.chain(doors).map(|fault| format!("{file} {fault}")));
            for name in &contents.extended {
                let homes = homes_of(name);
                if !homes.is_empty() && !homes.contains(folder) {
                    faults.insert(format!("{file} adds methods to {name}, which is in {}", homes[0]));
                }
            }
        }
        faults
    }

    fn check_import(&self, folder: &str, path: &[&str]) -> Option<String> {
        let ["crate", within @ ..] = path else { return None };
        match within.first().and_then(|target| self.rank(target)) {
            None => Some(format!("reaches {} through lib.rs", path.join("::"))),
            rank if rank < self.rank(folder) => {
                Some(format!("imports from {}, which is above it", within[0]))
            }
            Some(_) => None,
        }
    }
}

impl Door {
    fn check(&self, contents: &Contents) -> Vec<String> {
        let paths: Vec<_> = contents.paths.iter().map(|path| format!("::{}::", path.join("::"))).collect();
        // A name that ends with `::` must have something after it, since a variable may be called so too.
        let is_named = |name: &str| match name.strip_suffix("::") {
            Some(root) => contents.paths.iter().any(|path| path.len() > 1 && path[0] == root),
            None => paths.iter().any(|path| path.contains(&format!("::{name}::"))),
        };
        let named = self.paths.iter().filter(|name| is_named(name));
        let quoted =
            self.strings.iter().filter(|start| contents.strings.iter().any(|text| text.starts_with(**start)));
        named.chain(quoted).map(|name| format!("names {name}, which only {} may", self.folder)).collect()
    }
}

fn read_sources(root: &Path, folder: &Path, sources: &mut BTreeMap<String, String>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            read_sources(root, &path, sources);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let name = path.strip_prefix(root).unwrap().display().to_string();
            sources.insert(name, fs::read_to_string(&path).unwrap());
        }
    }
}

fn assert_kept(name: &str, rules: &Rules) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../daemon").join(name).join("src");
    for folder in rules.folders {
        assert!(root.join(folder).is_dir(), "{name} has no folder {folder}");
    }
    let mut sources = BTreeMap::new();
    read_sources(&root, &root, &mut sources);
    let faults = rules.check(&sources);
    assert!(faults.is_empty(), "docs/architecture.md has the order of {name}'s folders: {faults:#?}");
}

#[test]
fn the_folders_of_node_keep_their_order_and_their_doors() {
    assert_kept("node", &NODE);
}

#[test]
fn the_folders_of_replica_keep_their_order_and_their_doors() {
    assert_kept("replica", &REPLICA);
}

fn faults_of(rules: &Rules, file: &str, source: &str) -> Vec<String> {
    let sources = [
        ("lib.rs", "pub use crate::api::Node;"),
        ("types/call.rs", "pub struct Call<T>(T);"),
        (file, source),
    ];
    let sources = sources.map(|(file, source)| (file.to_owned(), source.to_owned()));
    rules.check(&sources.into()).into_iter().collect()
}

#[test]
fn each_kind_of_breach_is_found() {
    for (rules, file, source, fault) in [
        (&NODE, "net/a.rs", "use crate::{types::Call, owner::{self, Owner}};", "imports from owner"),
        (&NODE, "net/a.rs", "fn f() { let c = '\"'; crate::api::open::<u8>(); }", "imports from api"),
        (&NODE, "net/a.rs", "use super::super::ipc::Router;", "imports from ipc"),
        (&NODE, "net/mod.rs", "use super::{owner as o};", "imports from owner"),
        (&NODE, "net/mod.rs", "mod inner { use super::super::owner::*; }", "imports from owner"),
        (&NODE, "net/a.rs", "#[cfg(test)] use x::y; use crate::owner;", "imports from owner"),
        (&NODE, "net/a.rs", "use crate::Error;", "through lib.rs"),
        (&NODE, "net/a.rs", "use crate::*;", "through lib.rs"),
        (&NODE, "net/a.rs", "use crate::{types, *};", "through lib.rs"),
        (&NODE, "net/a.rs", "use crate as root;", "through lib.rs"),
        (&NODE, "net/mod.rs", "use super::Node;", "through lib.rs"),
        (&NODE, "net/a.rs", "impl<T: Send> Call<T> {}", "adds methods to Call"),
        (&NODE, "unlisted/mod.rs", "", "in no listed folder"),
        (&NODE, "loose.rs", "", "in no listed folder"),
        (&NODE, "net/a.rs", "use std::{io, os::fd::AsRawFd};", "names std::os"),
        (&NODE, "net/a.rs", "use tokio::net::{UdpSocket, UnixStream};", "names UnixStream"),
        (&NODE, "net/a.rs", "const A: bool = cfg!(target_os = \"ios\");", "names target_os"),
        (&NODE, "net/a.rs", "const A: &str = r#\"/proc/self\"#;", "names /proc"),
        (&REPLICA, "model/a.rs", "use crate::doc::Doc;", "imports from doc"),
        (&REPLICA, "writer/a.rs", "fn f(_: loro::LoroDoc) {}", "names loro"),
        (&REPLICA, "reader/a.rs", "use rusqlite::Connection;", "names rusqlite"),
        (&REPLICA, "writer/a.rs", "use std::{fs, io};", "names std::fs"),
    ] {
        let faults = faults_of(rules, file, source);
        assert!(
            faults.iter().any(|found| found.starts_with(file) && found.contains(fault)),
            "{source}: {faults:?}"
        );
    }
}

#[test]
fn comments_tests_and_imports_from_below_are_no_breach() {
    let source = r#"
        //! See [`crate::Node`] and `/proc`.
        use super::{stream, super::types::Call};
        use crate::{net::quic, platform::{self, lock}};
        impl Clone for Call<u8> {}
        pub(crate) fn f<'a>(&'a self) -> &'a str { self.g(); "crate::api" }
        #[cfg(test)]
        mod tests { use crate::api::Options; use std::os::unix; }
    "#;
    assert_eq!(faults_of(&NODE, "net/a.rs", source), [""; 0]);
}
