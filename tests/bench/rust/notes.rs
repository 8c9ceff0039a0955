//! Stores of any size, from a file with one note a line.

use std::{
    collections::VecDeque,
    fs::File,
    io::{BufRead, BufReader},
    path::Path,
};

use parrotlet::{Options, SearchOptions, Space};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{
    Result,
    peer::wait_all,
    timing::{each, percentile, timed},
};

/// How many calls are under way at once.
const WINDOW: usize = 2000;

#[derive(Deserialize)]
struct Note {
    name: String,
    text: String,
    commits: usize,
}

fn read(file: &Path) -> Result<impl Iterator<Item = Result<Note>>> {
    Ok(BufReader::new(File::open(file)?).lines().map(|line| Ok(serde_json::from_str(&line?)?)))
}

pub fn open(dir: &Path) -> Result<Space> {
    Ok(Options::new(dir).online(false).open()?.space("default")?)
}

pub fn seed(dir: &Path, file: &Path) -> Result<()> {
    let (space, mut writes) = (open(dir)?, VecDeque::new());
    for note in read(file)? {
        let Note { name, text, commits } = note?;
        let (doc, characters) = (space.doc(name)?, Vec::from_iter(text.chars()));
        let cut = |turn: usize| characters.len() * turn / commits;
        // Back to front, since Loro would merge a run of appends into one operation.
        writes.push_back(doc.set_text(String::from_iter(&characters[cut(commits - 1)..])));
        for turn in (0..commits - 1).rev() {
            let piece = String::from_iter(&characters[cut(turn)..cut(turn + 1)]);
            writes.push_back(doc.edit(|tx| tx.splice("text", 0, 0, piece)));
        }
        wait_all(writes.drain(..writes.len().saturating_sub(WINDOW)))?;
    }
    Ok(wait_all(writes)?)
}

pub fn verify(dir: &Path, file: &Path) -> Result<()> {
    let (space, mut count) = (open(dir)?, 0);
    for note in read(file)? {
        let note = note?;
        if space.doc(&note.name)?.text().wait()? != note.text {
            return Err(format!("{:?} is not what was written", note.name).into());
        }
        count += 1;
    }
    if space.stats().wait()?.documents == count { Ok(()) } else { Err("there are other documents".into()) }
}

/// Each query is one or two words from the middle of a note, the last as a prefix in every other one.
pub fn search(dir: &Path, file: &Path) -> Result<Value> {
    let (space, mut queries) = (open(dir)?, Vec::new());
    for (turn, note) in read(file)?.step_by(37).take(200).enumerate() {
        let text = note?.text;
        let words: Vec<_> = text
            .split_whitespace()
            .filter(|word| word.len() > 3 && word.chars().all(char::is_alphabetic))
            .collect();
        let chosen = words[words.len() / 2..].iter().take(1 + turn % 2).copied().collect::<Vec<_>>();
        queries.extend((!chosen.is_empty()).then(|| chosen.join(" ") + if turn % 4 < 2 { "" } else { "*" }));
    }
    let ask = |turn: u64| -> Result<()> {
        let query = &queries[turn as usize];
        let hits = space.search(query, SearchOptions::default().limit(20)).wait()?;
        if hits.is_empty() { Err(format!("{query:?} found nothing").into()) } else { Ok(()) }
    };
    let (first, times) = (timed(|| ask(0))?.0, each(queries.len() as u64, ask)?);
    Ok(json!({
        "first search, which makes the index, s": first / 1000.0,
        "search p50, ms": percentile(&times, 50),
        "search p99, ms": percentile(&times, 99),
    }))
}
